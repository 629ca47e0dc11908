"""One effect for each of several variables, with correlations between them."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.effects.areal.bym import BYM
from inla_lite.effects.products.kronecker import Kronecker
from inla_lite.effects.unstructured import (
    UnstructuredPrecision,
    partial_correlations,
    partials_of,
    with_plain_correlations,
)
from inla_lite.errors import InputError, listing
from inla_lite.mappers.nodes import LevelMapper, settled_levels
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, Spread, check_setting
from inla_lite.priors.scales import SIGMA, correlation
from inla_lite.recording import by_keyword

MOST_VARIABLES = 5
"""They have 15 hyperparameters, beside those of the effect and of the families."""
_HOW_TO_CALL = (
    "Call it in one likelihood for each variable, as in [observe('a ~ f(x, y)', data), observe('b ~ f(x, y)', data)]. "
    "Or call it in one formula, with the labels of the variables as its last column, as in f(x, y, species)."
)


class Coregional(Kronecker):
    """An effect for each of 2 to 5 variables, which are correlated with each other.

    The covariance of variable a at one place with variable b at another is ``sigma_a sigma_b rho_a_b`` times the
    effect's own correlation. With a field that is the intrinsic model of coregionalisation, and a sum of several is the
    linear one. With ``Besag``, ``BYM2`` or ``Leroux`` it is a multivariate CAR.

    If several likelihoods call it, each is a variable, under its own name. If only one does, the last column of the
    call names each row's variable.

    Parameters
    ----------
    effect : Effect
        Its range and its other hyperparameters are common to the variables. Leave its sigma out.
    sigma : prior, float or dict, optional
        For all the variables, or for those named.
    rho : prior, float or pandas.DataFrame, optional
        A number fixes the correlation of every pair, and a table with the variables as rows and columns fixes each.
        A prior serves only for two variables.
    lkj : float, optional
        The shape of the default prior of the correlation matrix, which is 2. With 1 it is uniform, and higher shapes
        draw it towards independence.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data[::3]
    >>> metals = [il.observe(f"log({metal}) ~ field(x, y)", data) for metal in ("zinc", "lead")]
    >>> fit = il.fit(metals, effects={"field": il.Coregional(il.GP(nu=0.5))}, integration="eb")
    >>> list(fit.hyper.index[2:])
    ['field.range', 'field.sigma_zinc', 'field.sigma_lead', 'field.rho_zinc_lead']
    """

    def __init__(
        self,
        effect: Effect,
        *,
        sigma: Setting | Mapping[Any, Setting] = None,
        rho: Setting | pd.DataFrame = None,
        lkj: float | None = None,
    ) -> None:
        if not isinstance(effect, Effect) or isinstance(effect, Coregional):
            raise InputError("Coregional takes one effect, as in Coregional(GP()) or Coregional(BYM2(graph)).")
        if isinstance(effect, BYM):
            raise InputError("BYM has two sigmas. Use Coregional(BYM2(graph)), or Coregional of both Besag and IID.")
        if any((by_keyword(effect) or {}).get(name) is not None for name in ("sigma", "precision")):
            raise InputError("Each variable has a sigma of its own. State those with Coregional(effect, sigma=...).")
        super().__init__(effect, _Variables(sigma, rho, lkj))

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        if inputs.shape[1] < 2 or inputs.shape[1] == self._first.column_count:
            raise InputError(f"It has only one variable. {_HOW_TO_CALL}")
        product: Any = super().bind(inputs, context)
        own, variables = product.factors
        return replace(product, description=f"{own.description}, for {variables.description}")

    def _with(self, first: Effect | None, second: Effect | None) -> Kronecker:
        twin = copy(self)
        twin._first = first or self._first
        return twin


@dataclass(frozen=True, eq=False)
class VariableMapper(LevelMapper):
    """Its levels are different quantities, each in its own units."""


class _Variables(Effect):
    """The second factor, which has one node for each variable."""

    def __init__(self, sigma: Any, rho: Any, lkj: float | None) -> None:
        for each in sigma.values() if isinstance(sigma, Mapping) else [sigma]:
            check_setting(each, SIGMA)
        if not isinstance(rho, pd.DataFrame):
            check_setting(rho, correlation("rho"))
        if not (lkj is None or (isinstance(lkj, Real) and 0 < float(lkj) < math.inf)):
            raise InputError(f"lkj must be a number above zero, such as 1 for a uniform prior, not {lkj!r}.")
        if lkj is not None and rho is not None:
            raise InputError("Give rho or lkj, not both: lkj is the shape of the prior that rho would replace.")
        self._sigma, self._rho, self._lkj = sigma, rho, lkj

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = _read_variables(inputs.iloc[:, 0], context)
        labels, variable = mapper.nodes, mapper.design(inputs).indices
        if (unseen := np.bincount(variable[context.observed], minlength=len(labels)) == 0).any():
            raise InputError(f"No row of {listing(labels[unseen])} has a response. Leave that variable out.")
        names, shares = list(map(str, labels)), np.ones(len(inputs)) if context.shares is None else context.shares
        sigmas = [
            Spread(setting, suffix=f"_{name}").hyperparameter(
                context.typical * shares[variable == k].max(), r_inla=None
            )
            for k, (name, setting) in enumerate(zip(names, self._sigmas(labels), strict=True))
        ]
        return Component(
            f"the correlated variables {listing(names)}",
            (*sigmas, *self._correlations(labels, names)),
            UnstructuredPrecision(1, len(labels)),
            mapper,
        )

    def _sigmas(self, labels: pd.Index) -> list[Setting]:
        if not isinstance(self._sigma, Mapping):
            return [self._sigma] * len(labels)
        if unknown := [name for name in self._sigma if name not in labels]:
            raise InputError(f"sigma names {listing(unknown)}. The variables are {listing(labels)}.")
        return [self._sigma.get(name) for name in labels]

    def _correlations(self, labels: pd.Index, names: list[str]) -> list[Hyperparameter]:
        rho, count = self._rho, len(labels)
        if isinstance(rho, Real | pd.DataFrame):
            return partial_correlations(names, partials_of(_stated_matrix(rho, labels)), 2)
        if rho is not None and count > 2:
            raise InputError(
                f"The correlations of {count} variables can't each have a prior of their own, since not all their "
                "values go together. Give lkj= for the shape of their joint prior, or fix them with a table."
            )
        settings = [rho] * (count * (count - 1) // 2)
        return with_plain_correlations(partial_correlations(names, settings, self._lkj or 2), names)


def _read_variables(column: pd.Series, context: Context) -> VariableMapper:
    if pd.api.types.is_float_dtype(column):
        raise InputError(f"Its last column, {column.name!r}, holds decimals and not labels. {_HOW_TO_CALL}")
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
    labels = settled_levels(column, context.choices).nodes
    if not 2 <= len(labels) <= MOST_VARIABLES:
        raise InputError(
            f"It takes 2 to {MOST_VARIABLES} variables, and {column.name!r} has {len(labels):,}. {_HOW_TO_CALL} For "
            "many groups with one correlation, use Kronecker(effect, Exchangeable())."
        )
    return VariableMapper(labels)


def _stated_matrix(rho: Any, labels: pd.Index) -> np.ndarray:
    if isinstance(rho, Real):
        matrix = np.where(np.eye(len(labels)), 1.0, float(rho))
    elif all(own.is_unique and {*own} == {*labels} for own in rho.axes):
        matrix = rho.loc[labels, labels].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    else:
        raise InputError(f"The table rho must have a row and a column for each of {listing(labels)}.")
    is_valid = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    if not (is_valid and np.linalg.eigvalsh(matrix)[0] > 1e-10):
        raise InputError(
            f"No {len(labels)} variables can have the correlations that rho states. Their matrix must be symmetric and "
            "positive definite, with ones on its diagonal."
        )
    return matrix
