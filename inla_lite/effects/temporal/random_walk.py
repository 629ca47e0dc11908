"""Random walks along a line."""

import math
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from inla_lite.components.effect import Component, Context, Effect, combine_constraints, require_columns
from inla_lite.effects.structure import Structure
from inla_lite.effects.temporal.knots import Limits, check_knots, distinct, lost_resolution, thin
from inla_lite.effects.temporal.walk_forecast import OpenWalk, missed_between
from inla_lite.errors import InputError
from inla_lite.linalg import Constraints
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.priors.hyperparameter import Setting, Spread
from inla_lite_base.arrays import Mask, Vector
from mesh import Mesh1D, mesh_1d


class _RandomWalk(Effect):
    """
    The walk has a node at each knot, and is linear between knots. Uneven gaps count at their length. In
    predicting, it carries on beyond its first and last knots.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    knots : array, optional
        By default the distinct values of the column; dates count in days. Values so close that rounding would
        spoil the walk share knots, and a continuous covariate gets a limited number, along its quantiles. A
        covariate that is read from a map all over a window gets at most 100, or 400 for the first order.
    cyclic : bool
        Join the last knot to the first, one smallest gap later. If the data may lack the cycle's first or last
        value, give ``period``.
    period : float, optional
        The length of the cycle. Giving it makes the walk cyclic.
    scale : bool, optional
        Make sigma the typical standard deviation of the walk, whatever the number and spacing of the knots.
        Otherwise it is that of a difference over one unit of the column. True, but for ``defaults="r-inla"``.
    sum_to_zero : bool, optional
        By default true, unless no intercept or earlier walk carries the overall level. With
        ``defaults="r-inla"`` it is always true, but for the second factor of a product.
    constraints : Constraints, optional
    """

    _order: int
    _limits: Limits

    def __init__(
        self,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        knots: ArrayLike | None = None,
        cyclic: bool = False,
        period: float | None = None,
        scale: bool | None = None,
        sum_to_zero: bool | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        if not (period is None or (isinstance(period, Real) and 0 < period < math.inf)):
            raise InputError(f"period must be a number above zero, in days for dates, not {period!r}.")
        self._spread, self._knots, self._scale = Spread(sigma, precision), knots, scale
        self._cyclic, self._period = cyclic or period is not None, period
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, 1)
        column, values = inputs.iloc[:, 0], coordinates(inputs)[:, 0]
        limits = context.choices.rule(f"knots of order {self._order}", self._limits)
        line = context.choices.settle("knots", self._line, column, values, context, limits)
        knots = line.knots[: line.size]
        description = f"random walk of order {self._order} on {len(knots):,} knots"
        description += f", with period {np.ptp(line.knots):g}" if self._cyclic else ""

        # Rows that are added for a forecast change neither the prior nor the level of the others, but in R-INLA.
        spanning, structure = self._spanning(knots, values[context.observed]), self._structure(line, context.solver)
        spanning |= context.follows_r_inla()
        if not spanning.all():
            seen = self._structure(mesh_1d(knots[spanning], boundary="free"), context.solver)
            structure = replace(structure, reference_sd=seen.reference_sd)
        unit = 1.0
        if context.scales(self._scale):
            unit, structure = structure.reference_sd, structure.standardised()
        elif self._cyclic and context.follows_r_inla():
            # R-INLA takes the knots of a cycle to be one apart, whatever their values.
            unit = float(np.diff(line.knots).mean()) ** (self._order - 0.5)
            in_steps = replace(structure, reference_sd=unit).standardised()
            structure = replace(in_steps, reference_sd=structure.reference_sd / unit)

        sigma = self._spread.hyperparameter(context.typical / structure.reference_sd)
        # A fixed sigma that is clear of the floor is used exactly.
        floored = structure.floored(context.typical)
        structure = structure if sigma.prior is None and math.exp(sigma.start) >= 2 * floored.floor else floored
        # A walk that follows the data from knot to knot may be a mode of its own.
        rough = context.typical * math.sqrt(np.median(structure.structure[structure.pattern.diagonal][spanning])) / 3
        sum_to_zero = context.sums_to_zero(self._sum_to_zero, context.has_level)
        remedy = "Give the walk knots= that reach them."
        lost, missed = self._losses(line, values[context.observed])
        return OpenWalk(
            description,
            (replace(sigma, other_starts=(math.log(rough),)),),
            constraints=combine_constraints(spanning.astype(float), sum_to_zero, self._constraints),
            precision=structure,
            mapper=MeshMapper(line, _labels(knots, column), remedy, (Axis.of(column),)),
            order=self._order,
            structure_on=partial(self._structure, solver=context.solver),
            unit=unit,
            ends=(knots[spanning][0], knots[spanning][-1]),
            floor=structure.floor,
            lost=lost,
            missed=missed / unit / context.typical,
        )

    def _line(self, column: pd.Series, values: Vector, context: Context, limits: Limits) -> Mesh1D:
        observed = values[context.observed]
        knots = distinct(values, self._period) if self._knots is None else self._given_knots(column)
        least = 3 if self._cyclic else self._order + 1
        if len(knots) < least:
            raise InputError(f"It needs {least} distinct values or more, and has {len(knots)}. Use a fixed term.")
        if self._cyclic:
            gaps = np.diff(knots)
            period = self._period or np.ptp(knots) + (gaps.min() if limits.allow(knots) else np.median(gaps))
            if self._knots is not None and not period > np.ptp(knots) * (1 + 1e-9):
                raise InputError(f"The knots span a whole period of {period:g}. Leave out the one that ends the cycle.")
            knots = observed = np.append(knots, knots[0] + period)
        if self._knots is None:
            knots = thin(knots, observed.min(), observed.max(), limits, is_mapped=context.is_mapped)
            if len(knots) - self._cyclic < least:
                raise InputError("Nearly all its values crowd together. Transform the column, or correct any outlier.")
        else:
            check_knots(knots[:-1] if self._cyclic and not self._period else knots, limits)
        return mesh_1d(knots, boundary="cyclic" if self._cyclic else "free")

    def _given_knots(self, column: pd.Series) -> Vector:
        given = pd.DataFrame({"knots": self._knots})
        if Axis.of(given["knots"]).kind != "numbers":
            Axis.of(column).require(given["knots"])
        knots = coordinates(given)[:, 0]
        if np.any(np.diff(knots) <= 0):
            raise InputError("The knots must rise. Sort them, and leave out repeats.")
        return knots

    def _spanning(self, knots: Vector, observed: Vector) -> Mask:
        """The default knots that span the observed rows, if they can carry a walk of their own. Or else all."""
        first = knots[max(np.searchsorted(knots, observed.min(), side="right") - 1, 0)]
        last = knots[min(np.searchsorted(knots, observed.max() - 1e-11 * np.ptp(knots)), len(knots) - 1)]
        spanning = (knots >= first) & (knots <= last)
        is_usable = self._knots is None and not self._cyclic and spanning.sum() > self._order
        return spanning if is_usable else np.ones(len(knots), bool)

    def _structure(self, line: Mesh1D, solver: str | Solver) -> Structure:
        # These are the matrices of Lindgren and Rue (2008), and on knots one apart the squared differences.
        matrix, knots = line.fem().energy if self._order == 1 else line.fem().second_order, line.knots[: line.size]
        trends = np.vander((knots - knots.mean()) / knots.std(), 1 if self._cyclic else self._order)
        return Structure.of(matrix, trends, solver=solver)

    def _losses(self, line: Mesh1D, observed: Vector) -> tuple[str | None, float]:
        """A warning that merged knots hide much, and the sd that they miss of an unscaled walk with sigma 1."""
        if self._knots is not None:
            return None, 0.0
        knots = line.knots
        values = distinct(np.append(observed, knots[0]), self._period) if self._period else distinct(observed, None)
        return lost_resolution(values, knots, self._limits, observed), missed_between(knots, values, self._order)


def _labels(knots: Vector, column: pd.Series) -> pd.Index:
    """The knots in the column's own type, where they can be."""
    whole = pd.api.types.is_integer_dtype(column) and np.all(knots == np.round(knots))
    return Axis.of(column).labels(knots.astype(int) if whole else knots).rename(column.name)


class RW1(_RandomWalk):
    __doc__ = f"""A random walk of the first order: its steps are independent.
    {_RandomWalk.__doc__}
    Examples
    --------
    >>> import inla_lite as il
    >>> walk = il.RW1(knots=[0, 0.25, 0.5, 0.75, 1])
    >>> fit = il.fit("log(zinc) ~ walk(dist)", il.datasets.meuse().data, effects={{"walk": walk}})
    >>> len(fit.effects["walk"])
    5
    """
    _order, _limits = 1, Limits(finest=1e6, continuous=2000, mapped=400)


class RW2(_RandomWalk):
    __doc__ = f"""A random walk of the second order, which is smooth and leaves a straight line free.
    {_RandomWalk.__doc__}
    Notes
    -----
    Values that are closer than 1/2,000 of the span share knots, and closer ``knots`` are refused. A continuous
    covariate with such values gets at most 1,000 knots, along its quantiles. A regular series has no such cap. For an
    ``RW1``, these limits are 1/1,000,000 and 2,000.

    A very stiff walk on many knots can't be computed, because of rounding. So its variance is ``sigma^2 + floor^2``,
    with a small floor, unless you fix sigma at twice the floor or more. The floor of an ``RW2`` is about 0.9% of the
    response's sd on 2,000 knots, 0.05% on 366, and less on fewer.

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ curve(elev)", il.datasets.meuse().data, effects={{"curve": il.RW2()}})
    >>> list(fit.hyper.index)
    ['family.sigma', 'curve.sigma']
    """
    _order, _limits = 2, Limits(finest=2000, continuous=1000, mapped=100)
