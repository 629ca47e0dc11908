"""Effects with a precision matrix of the user's own."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import eigsh

from inla_lite.components.effect import Component, Context, Effect, combine_constraints, require_columns
from inla_lite.effects.areal.mixing_distance import MixingDistance
from inla_lite.effects.areal.proper_car import mixed_precision
from inla_lite.effects.structure import Structure
from inla_lite.errors import InputError, listing, refuse_rows, require_choice
from inla_lite.graphs.labels import checked_labels, order_doubts
from inla_lite.linalg import Constraints, NotPositiveDefiniteError
from inla_lite.linalg.null_space import find_null_space
from inla_lite.mappers.nodes import indicators
from inla_lite.priors import Beta, Hyperparameter, Interval, LogitNormal
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting
from inla_lite_base.arrays import Sparse, Vector


class Generic(Effect):
    """An effect with the precision ``matrix / sigma ** 2``, or ``(I - beta matrix / largest) / sigma ** 2``.

    These are R-INLA's generic0 and generic1. ``largest`` is the matrix's largest eigenvalue.

    Parameters
    ----------
    matrix : sparse matrix, array or pandas.DataFrame
        Symmetric. For generic0 it is positive definite, or semi-definite.
    form : {"generic0", "generic1"}, optional
        The second if ``beta`` is given, and otherwise the first.
    labels : list, optional
        What the data call its rows. By default a DataFrame's index, or else the numbers from 0.
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    beta : prior or float, optional
        From 0 towards 1. By default it is uniform.
    rank_deficiency : int, optional
        By default the number of eigenvalues that are zero but for rounding. Give it for a rounded matrix.
    scale : bool
        For generic0: make sigma the typical standard deviation of a node.
    sum_to_zero : bool, optional
        By default true if the matrix leaves the overall level free, and something else carries it.
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> kin = il.Generic([[2, -1], [-1, 2]], labels=["a", "b"], sigma=0.5)
    >>> fit = il.fit("n ~ kin(name)", {"name": ["b", "a"], "n": [30, 12]}, family="poisson", effects={"kin": kin})
    >>> list(fit.effects["kin"].index)
    ['a', 'b']
    """

    def __init__(
        self,
        matrix: Any,
        *,
        form: str | None = None,
        labels: Any = None,
        sigma: Setting = None,
        precision: Setting = None,
        beta: Setting = None,
        rank_deficiency: int | None = None,
        scale: bool = False,
        sum_to_zero: bool | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self._form = form or ("generic0" if beta is None else "generic1")
        require_choice("form", self._form, ("generic0", "generic1"))
        check_setting(beta, Interval("beta"), reaches_low=True)
        if beta is not None if self._form == "generic0" else scale or rank_deficiency:
            raise InputError("Only generic1 takes beta, and only generic0 takes scale and rank_deficiency.")
        self._is_unlabelled = labels is None and (
            not isinstance(matrix, pd.DataFrame) or matrix.index.equals(pd.RangeIndex(len(matrix)))
        )
        if isinstance(matrix, pd.DataFrame):
            labels, matrix = matrix.index if labels is None else labels, _aligned(matrix)
        self._matrix = _symmetric(matrix)
        size = self._matrix.shape[0]
        if not (rank_deficiency is None or (isinstance(rank_deficiency, Integral) and 0 <= rank_deficiency < size)):
            raise InputError(f"rank_deficiency must be a whole number from 0 to {size - 1}, not {rank_deficiency!r}.")
        self._labels = pd.RangeIndex(size) if labels is None else checked_labels(labels, size)
        self._is_numbered = labels is None
        self._spread, self._beta, self._nullity, self._scale = Spread(sigma, precision), beta, rank_deficiency, scale
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, 1)
        hyperparameters, precision = self._first(context) if self._form == "generic0" else self._second(context)
        size, sum_to_zero, null_space = len(self._labels), self._sum_to_zero, precision.null_space
        if sum_to_zero is None:
            sum_to_zero = context.has_level and np.sum(null_space.sum(axis=0) ** 2) > (1 - 1e-6) * size
        found = self._labels.get_indexer(inputs.iloc[:, 0])
        return _Bound(
            f"{self._form} effect of {size:,} nodes, of rank {size - null_space.shape[1]:,}",
            hyperparameters,
            precision,
            _LabelMapper(self._labels.rename(inputs.columns[0])),
            combine_constraints(np.ones(size), bool(sum_to_zero), self._constraints),
            may_count_from_one=self._is_numbered and not inputs.iloc[:, 0].isin([0]).any(),
            notes=order_doubts(self._labels, found, inputs.index, inputs.columns[0]) if self._is_unlabelled else (),
        )

    def _first(self, context: Context) -> tuple[tuple[Hyperparameter, ...], Any]:
        try:
            structure = Structure.of(self._matrix, find_null_space(self._matrix, self._nullity), solver=context.solver)
        except NotPositiveDefiniteError:
            raise InputError(
                "The matrix has negative eigenvalues, or more zero ones than expected, so it is no precision. If it "
                "is an adjacency, use Besag or form='generic1'. If it was rounded, give rank_deficiency."
            ) from None
        structure = structure.standardised() if self._scale else structure
        return (self._spread.hyperparameter(context.typical / structure.reference_sd),), structure

    def _second(self, context: Context) -> tuple[tuple[Hyperparameter, ...], Any]:
        size = len(self._labels)
        if size > 200 and self._matrix.nnz:
            largest = eigsh(self._matrix, 1, which="LA", v0=np.random.default_rng(0).uniform(size=size))[0][0]
        else:
            largest = np.linalg.eigvalsh(self._matrix[:200, :200].toarray())[-1]
        if not largest > 1e-12 * abs(self._matrix).max():
            raise InputError("The matrix of generic1 needs a positive eigenvalue. Check its sign.")
        structure = sparse.eye_array(size) - self._matrix / largest
        scale = Interval("beta", measure=MixingDistance.of_precisions(structure))
        r_inla = LogitNormal(0, 0.1**-0.5), scale
        beta = Hyperparameter.of(self._beta, scale, default=Beta(1, 1), guess=0.5, r_inla=r_inla, reaches_low=True)
        return (self._spread.hyperparameter(context.typical), beta), mixed_precision(structure, context.solver)


@dataclass(frozen=True, eq=False)
class _Bound(Component):
    may_count_from_one: bool = False
    notes: tuple[str, ...] = ()

    def review(self, theta: Vector) -> list[str]:
        size = len(self.mapper.nodes)
        doubt = (
            "The matrix's rows count from 0, and the data never name row 0. If they count from 1, as in R, each is "
            f"matched to the wrong row. Say how they count, with labels=range({size}) or labels=range(1, {size + 1})."
        )
        return [doubt] * self.may_count_from_one + list(self.notes)


@dataclass(frozen=True, eq=False)
class _LabelMapper:
    nodes: pd.Index

    def design(self, inputs: pd.DataFrame) -> Sparse:
        column = inputs.iloc[:, 0]
        node = self.nodes.get_indexer(column)
        problem = f"Column {column.name!r} has {listing(column[node < 0].unique())}, which the matrix lacks,"
        remedy = f"Its rows are {listing(self.nodes, most=4)}. Name them with labels=."
        refuse_rows(node < 0, inputs.index, problem, remedy)
        return indicators(node, len(self.nodes))

    def positions(self, inputs: pd.DataFrame) -> None:
        return None


def _aligned(table: pd.DataFrame) -> pd.DataFrame:
    """With its columns in the order of its rows, if they have the same names. A CSV file makes those text."""
    order = table.columns.astype(str).get_indexer_for(table.index.astype(str))
    return table.iloc[:, order] if sorted(order) == list(range(table.shape[1])) else table


def _symmetric(given: Any) -> Sparse:
    try:
        matrix = sparse.csr_array(given if sparse.issparse(given) else np.asarray(given, dtype=float), dtype=float)
    except (TypeError, ValueError):
        raise InputError("Generic takes a square matrix of numbers, sparse or dense.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix.data).all():
        raise InputError(f"Generic takes a square matrix of finite numbers. This one has the shape {matrix.shape}.")
    if abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
        raise InputError("The matrix is not symmetric. Give both of its triangles.")
    return sparse.csr_array((matrix + matrix.T) / 2)
