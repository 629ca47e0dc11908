"""Correlated random intercepts and slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.effects.unstructured import UnstructuredPrecision, partial_correlations
from inla_lite.errors import InputError
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite.mappers.nodes import LevelMapper, settled_levels
from inla_lite.priors.hyperparameter import Setting, Spread, one_each
from inla_lite.priors.scales import correlation
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_MOST_COEFFICIENTS = 5
_NEAR_SDS, _FAR_SDS = 2.0, 5.0
"""How far a covariate's mean may lie from zero before it is centred, and before we warn where it can't be."""


class Slopes(Effect):
    """An intercept and slopes for each level of a column, jointly normal. ``slopes(g, x)`` is lme4's ``(1 + x | g)``.

    The hyperparameters are ``sigma_Intercept``, ``sigma_x`` and ``rho``. With three coefficients or more, the
    correlations are ``rho_Intercept_x``, ``rho_Intercept_z``, and then partial ones such as ``rho_x_z|Intercept``.

    Parameters
    ----------
    sigma : prior, float or a list with one for each coefficient, optional
    rho : prior, float or a list with one for each pair, optional
        By default the correlation matrix has the LKJ prior with shape 2.
    intercept : bool
    origin : float or a list with one for each covariate, optional
        The covariates' values at which a level's line equals its intercept. By default it is 0, as in lme4. But a
        covariate whose mean lies over two standard deviations from 0, such as a calendar year, counts from its mean,
        unless you state ``rho`` or the intercept's ``sigma``. The summary says so. Dates count in days since 1970.

    Examples
    --------
    >>> import inla_lite as il
    >>> soil = il.Slopes(rho=0)
    >>> fit = il.fit("log(zinc) ~ dist + soil(soil, dist)", il.datasets.meuse().data, effects={"soil": soil})
    >>> fit.effects["soil"].index[:2].tolist()
    [('1', 'Intercept'), ('1', 'dist')]
    """

    column_count = None

    def __init__(
        self,
        *,
        sigma: Setting | Sequence[Setting] = None,
        rho: Setting | Sequence[Setting] = None,
        intercept: bool = True,
        origin: float | Sequence[float] | None = None,
    ) -> None:
        self._sigma, self._rho, self._intercept, self._origin = sigma, rho, intercept, origin

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        names = ["Intercept"] * self._intercept + list(inputs.columns[1:])
        if not 2 <= len(names) <= _MOST_COEFFICIENTS:
            raise InputError(
                f"It takes a column of groups and then covariates, for 2 to {_MOST_COEFFICIENTS} coefficients. "
                "For one alone, use iid(group) or iid(group, by=x)."
            )
        columns, covariates = inputs.columns[1:], coordinates(inputs.iloc[:, 1:])[context.observed]
        if (still := np.ptp(covariates, axis=0) == 0).any():
            raise InputError(f"Column {columns[still][0]!r} is the same in every row, so it has no slope.")
        origin, axes = self._origin_for(covariates, context), tuple(Axis.of(inputs[name]) for name in columns)
        mapper = _SlopeMapper(settled_levels(inputs.iloc[:, 0], context.choices), tuple(names), origin, axes)
        hyperparameters = [
            Spread(setting, suffix=f"_{name}").hyperparameter(context.typical * reach, r_inla=None)
            for name, setting, reach in zip(
                names, one_each(self._sigma, len(names), "sigma"), self._reaches(covariates - origin), strict=True
            )
        ]
        correlations = partial_correlations(names, one_each(self._rho, len(names) * (len(names) - 1) // 2, "rho"), 2)
        hyperparameters += correlations if len(names) > 2 else [replace(correlations[0], scales=(correlation("rho"),))]
        levels = len(mapper.groups.nodes)
        description = f"{len(names)} correlated coefficients for each of {levels:,} levels"
        if moved := [
            f"{name} = {f'{value:.8g}' if axis.kind == 'numbers' else axis.labels(np.array([value]))[0]}"
            for name, value, axis in zip(columns, origin, axes, strict=True)
            if value
        ]:
            description += f", with the intercept at {' and '.join(moved)}"
        notes = () if self._origin is not None else _far_origins(columns, covariates - origin, self._intercept)
        return _BoundSlopes(
            description, tuple(hyperparameters), UnstructuredPrecision(levels, len(names)), mapper, notes=notes
        )

    def _origin_for(self, covariates: Matrix, context: Context) -> Vector:
        count = covariates.shape[1]
        if self._origin is not None:
            stated: list[Any] = one_each(self._origin, count, "origin")
            if not all(isinstance(value, Real) and np.isfinite(float(value)) for value in stated):
                raise InputError(f"origin must be a number, or one for each covariate, not {self._origin!r}.")
            return np.array(stated, dtype=float)
        # What the user says of the intercept is about the value at zero.
        if self._intercept:
            sigmas = one_each(self._sigma, count + 1, "sigma")
            if all(each is None for each in (sigmas[0], *one_each(self._rho, count * (count + 1) // 2, "rho"))):
                return context.choices.settle("slopes' origin", _default_origin, covariates)
        return np.zeros(count)

    def _reaches(self, covariates: Matrix) -> list[float]:
        """How large each coefficient must be to move the predictor by about 1."""
        spreads = covariates.std(axis=0) if self._intercept else np.sqrt(np.mean(covariates**2, axis=0))
        # The intercept is the value at the origin, which slopes move the more, the farther off the covariates lie.
        return [float(np.hypot(1, np.linalg.norm(covariates.mean(axis=0) / spreads)))] * self._intercept + [
            *1 / spreads
        ]


def _default_origin(covariates: Matrix) -> Vector:
    """Lines that differ in slope differ far more at a distant origin, so that their intercepts and slopes have a
    correlation of nearly -1 or 1. The prior all but rules that out, and would shrink the slopes to nothing instead."""
    mean = covariates.mean(axis=0)
    return np.where(np.abs(mean) > _NEAR_SDS * covariates.std(axis=0), mean, 0.0)


def _far_origins(columns: pd.Index, covariates: Matrix, has_intercept: bool) -> tuple[str, ...]:
    means = covariates.mean(axis=0)
    far = columns[np.abs(means) > _FAR_SDS * covariates.std(axis=0)]
    cause = (
        "the priors that you gave are about the intercepts at zero" if has_intercept else "every line starts at zero"
    )
    return tuple(
        f"Column {name!r} lies far from zero, and {cause}. That can shrink the slopes to nothing. Count from the means "
        f"with origin=[{', '.join(f'{mean:.8g}' for mean in means)}], or give origin=0 if zero is meant."
        for name in far
    )


@dataclass(frozen=True, eq=False)
class _SlopeMapper:
    groups: LevelMapper
    names: tuple[str, ...]
    origin: Vector
    axes: tuple[Axis, ...]

    @property
    def nodes(self) -> pd.Index:
        return pd.MultiIndex.from_product([self.groups.nodes, self.names], names=[self.groups.nodes.name, "term"])

    def design(self, inputs: pd.DataFrame) -> Sparse:
        for axis, (_, column) in zip(self.axes, inputs.iloc[:, 1:].items(), strict=True):
            axis.require(column)
        width, covariates = len(self.names), coordinates(inputs.iloc[:, 1:]) - self.origin
        values = np.column_stack([np.ones(len(inputs)), covariates])[:, -width:]
        nodes = width * self.groups.design(inputs).indices[:, None] + np.arange(width)
        shape = len(inputs), width * len(self.groups.nodes)
        return sparse.csr_array((values.ravel(), nodes.ravel(), width * np.arange(len(inputs) + 1)), shape)

    def positions(self, inputs: pd.DataFrame) -> None:
        return None


@dataclass(frozen=True, eq=False)
class _BoundSlopes(Component):
    mapper: _SlopeMapper
    notes: tuple[str, ...] = ()

    def review(self, theta: Vector) -> list[str]:
        return list(self.notes)

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        if (groups := self.mapper.groups.extended(inputs)) is None:
            return None
        precision = UnstructuredPrecision(len(groups.nodes), len(self.mapper.names))
        wider = replace(self, precision=precision, mapper=replace(self.mapper, groups=groups))
        return wider, np.arange(self.precision.pattern.size)
