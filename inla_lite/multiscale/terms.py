"""The terms of a multi-scale model: as a user states them, and bound to the sites."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.linalg import analyse
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Matrix, Sparse, Vector


@dataclass(frozen=True, eq=False)
class _Statement:
    effect: Effect
    columns: str | Sequence[str] = ()
    _: KW_ONLY
    by: str | None = None


@dataclass(frozen=True, eq=False)
class Daily(_Statement):
    """A term that is new each day, and independent of the other days.

    Parameters
    ----------
    effect : Effect
        One with a proper prior and no constraints, such as `Matern` on a mesh of yours, or `IID`.
    columns : str or list of str, optional
        Those of the sites at which it is called. It is zero where one is missing. With none, it has one node.
    by : str, optional
        A column that multiplies it.
    coarse : Effect, optional
        The same effect on a mesh about as coarse as that of the finest shared field. It makes the preconditioner
        cheaper, and doesn't change the model.
    """

    _: KW_ONLY
    coarse: Effect | None = None


@dataclass(frozen=True, eq=False)
class Shared(_Statement):
    """A term that the days share. It is constant, or a weighted sum of its values at some knots in time.

    Parameters
    ----------
    effect, columns, by
        As for `Daily`. A coefficient is ``Shared(IID(sigma=10), by="altitude")``.
    knots : array or sparse matrix, optional
        The weight of each knot on each day, with a row a day. A term with more freedom in time must be able to follow
        any with less, as when its knots include the other's.
    over : Effect, optional
        Of the knots' numbers, such as ``AR1(sigma=1)``. The covariance is the product of the two effects'. By default
        the knots are independent.
    """

    _: KW_ONLY
    knots: Any = None
    over: Effect | None = None


class Separable(NamedTuple):
    """The Kronecker product of a matrix over the knots and one over the nodes."""

    time: Matrix
    space: Sparse

    def times(self, values: np.ndarray) -> np.ndarray:
        """The product with values on the axes (knot, node, column)."""
        return np.array([self.space @ knot for knot in np.tensordot(self.time, values, 1)])


class Term:
    """A statement, bound to the sites. Methods take ``own``, the internal values of all its hyperparameters."""

    def __init__(self, name: str, statement: Daily | Shared, sites: pd.DataFrame, days: int, typical: float) -> None:
        self.name, self._statement = name, statement
        inputs, _ = self._inputs(sites)
        if inputs.empty:
            raise InputError("It is zero or missing at every site. Check its columns, or leave it out.")
        self.in_space = _bind(statement.effect, inputs, typical)
        self.size, self._split = self.in_space.precision.pattern.size, len(self.in_space.hyperparameters)
        self.hyperparameters: tuple[Hyperparameter, ...] = self.in_space.hyperparameters
        self.design, self.analysis = self.design_at(sites), analyse(self.in_space.precision.pattern)
        self.knots = _knots(getattr(statement, "knots", None), days)
        self._in_time: Component | None = None
        self.coarse = self
        if isinstance(statement, Shared) and statement.over is not None:
            self._bind_time(statement.over, typical)
        if isinstance(statement, Daily) and statement.coarse is not None:
            self.coarse = Term(name, replace(statement, effect=statement.coarse, coarse=None), sites, days, typical)
            if _names(self.coarse.hyperparameters) != _names(self.hyperparameters):
                raise InputError("coarse must be the same kind of effect, with the same hyperparameters.")

    def _bind_time(self, effect: Effect, typical: float) -> None:
        count = self.knots.shape[1]
        knots = pd.DataFrame({"knot": range(count)})
        self._in_time = own = _bind(effect, knots, typical)
        if own.precision.pattern.size != count or (own.mapper.design(knots) != sparse.eye_array(count)).nnz:
            raise InputError(f"over must have one node for each of the {count} knots, in their order.")
        self.hyperparameters += own.hyperparameters
        free = _names([each for each in self.hyperparameters if each.prior is not None])
        if twice := [name for name in dict.fromkeys(free) if free.count(name) > 1]:
            raise InputError(f"Both of its effects have {listing(twice)}. Fix it in one, as in over=AR1(sigma=1).")

    def _inputs(self, table: pd.DataFrame) -> tuple[pd.DataFrame, Sparse]:
        """Its columns at the rows where it isn't zero, and the matrix that puts those rows back and multiplies them."""
        columns, by = self._statement.columns, self._statement.by
        columns = [columns] if isinstance(columns, str) else list(columns)
        if missing := [name for name in [*columns, by] if name is not None and name not in table.columns]:
            raise InputError(f"There is no column {listing(missing)}. The table has {listing(table.columns, most=20)}.")
        factors = np.ones(len(table)) if by is None else pd.to_numeric(table[by], errors="coerce").to_numpy(float)
        refuse_rows(~np.isfinite(factors), table.index, f"Column {by!r} has no number", "Give 0 for no effect.")
        inputs = table[columns] if columns else pd.DataFrame({"level": 0}, table.index)
        rows = np.flatnonzero(inputs.notna().all(axis=1) & (factors != 0))
        return inputs.iloc[rows], sparse.csr_array((factors[rows], (rows, range(len(rows)))), (len(table), len(rows)))

    def design_at(self, table: pd.DataFrame) -> Sparse:
        inputs, placing = self._inputs(table)
        if inputs.empty:
            return sparse.csr_array((len(table), self.size))
        between = self.in_space.is_between(inputs)
        refuse_rows(between, inputs.index, f"{self.name!r} has no node", "Add such places to the sites, with no data.")
        design = sparse.csr_array(placing @ self.in_space.mapper.design(inputs))
        design.resize(len(table), self.size)
        return design

    def values(self, own: Vector) -> Vector:
        """Of the precision over the nodes, on its pattern."""
        return self.in_space.precision.values(own[: self._split])

    def precision(self, own: Vector) -> Separable:
        time = np.eye(self.knots.shape[1])
        if self._in_time is not None:
            time = self._in_time.precision.pattern.matrix(self._in_time.precision.values(own[self._split :])).toarray()
        return Separable(time, self.in_space.precision.pattern.matrix(self.values(own)))

    def derivatives(self, own: Vector, jacobian: Matrix) -> Iterator[tuple[Vector, Separable]]:
        """The precision's in each of ``own`` that is not fixed, after the row of the jacobian of ``own`` in theta."""
        precision, in_space, in_time = self.precision(own), self.in_space.precision, self._in_time
        for row, values in zip(jacobian, in_space.derivatives(own[: self._split]), strict=False):
            if row.any():
                yield row, precision._replace(space=in_space.pattern.matrix(values))
        if in_time is not None:
            slopes = in_time.precision.derivatives(own[self._split :])
            for row, values in zip(jacobian[self._split :], slopes, strict=True):
                if row.any():
                    yield row, precision._replace(time=in_time.precision.pattern.matrix(values).toarray())

    def review(self, own: Vector) -> list[str]:
        return [f"Term {self.name!r}: {message}" for message in self.in_space.review(own[: self._split])]


def _names(parameters: Sequence[Hyperparameter]) -> list[str]:
    return [each.scales[0].name for each in parameters]


def _bind(effect: Effect, inputs: pd.DataFrame, typical: float) -> Component:
    if not isinstance(effect, Effect):
        raise InputError(f"It takes an effect, such as Matern(mesh) or IID(), not {effect!r}.")
    component = effect.bind(inputs, Context(typical, np.ones(len(inputs), bool), False, "auto"))
    if component.constraints is not None or component.precision.null_space.shape[1]:
        raise InputError("Its prior can't be improper or constrained. Use an effect such as Matern, AR1 or IID.")
    return component


def _knots(given: Any, days: int) -> Sparse:
    try:
        knots = sparse.csr_array(np.ones((days, 1)) if given is None else given, dtype=float, copy=True)
    except (TypeError, ValueError):
        knots = sparse.csr_array((0, 0))
    if knots.ndim != 2 or knots.shape[0] != days or not (np.isfinite(knots.data).all() and knots.data.any()):
        raise InputError(f"knots must hold weights, with a row for each of the {days:,} days and a column a knot.")
    knots.sum_duplicates()
    return knots
