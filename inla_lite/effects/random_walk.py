"""Random walks along a line."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from inla_lite.effects.effect import Component, Context, Effect, combine_constraints, require_columns
from inla_lite.effects.mappers import MeshMapper, coordinates
from inla_lite.effects.structure import Structure
from inla_lite.errors import InputError
from inla_lite.linalg import Constraints
from inla_lite.priors.hyperparameter import Setting, Spread
from mesh import mesh_1d
from mesh.arrays import Vector

_EVEN_KNOTS = 200


class _RandomWalk(Effect):
    """
    The walk has a node at each knot, and is linear between knots. Uneven gaps count at their length.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    knots : array, optional
        By default the distinct values of the column; dates count in days. If some of them lie so close that
        rounding would spoil the walk, as with a continuous covariate, there are 200 even knots.
    cyclic : bool
        Join the last knot to the first, one smallest gap later. If the data may lack the cycle's first or last
        value, give ``period``.
    period : float, optional
        The length of the cycle. Giving it makes the walk cyclic.
    scale : bool
        Make sigma the typical standard deviation of the walk, whatever the number and spacing of the knots.
        Otherwise it is that of a difference over one unit of the column.
    sum_to_zero : bool, optional
        By default true, unless no intercept or earlier walk carries the overall level.
    constraints : Constraints, optional
    """

    _order: int
    _finest: float
    """The most times that the smallest gap may go into the span. The condition number is about its power of
    twice the order."""

    def __init__(
        self,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        knots: ArrayLike | None = None,
        cyclic: bool = False,
        period: float | None = None,
        scale: bool = True,
        sum_to_zero: bool | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self._spread, self._knots, self._scale = Spread(sigma, precision), knots, scale
        self._cyclic, self._period = cyclic or period is not None, period
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, 1)
        knots = self._choose_knots(coordinates(inputs)[:, 0])
        description = f"random walk of order {self._order} on {len(knots):,} knots"
        if self._cyclic:
            period = self._period or np.ptp(knots) + np.diff(knots).min()
            if not period > np.ptp(knots):
                raise InputError(f"The knots span a whole period of {period:g}. Leave out the one that ends the cycle.")
            line = mesh_1d(np.append(knots, knots[0] + period), boundary="cyclic")
            description += f", with period {period:g}"
        else:
            line = mesh_1d(knots, boundary="free")
        # These are the matrices of Lindgren and Rue (2008), and on knots one apart the squared differences.
        matrix = line.fem().energy if self._order == 1 else line.fem().second_order
        trends = np.vander((knots - knots.mean()) / knots.std(), 1 if self._cyclic else self._order)
        structure = Structure.of(matrix, trends, solver=context.solver)
        if self._scale:
            structure = structure.standardised()
        sum_to_zero = context.has_level if self._sum_to_zero is None else self._sum_to_zero
        remedy = "Give the walk knots= that reach them, or add them to the data with a missing response."
        sigma = self._spread.hyperparameter(context.typical / structure.reference_sd)
        # A walk that follows the data from knot to knot may be a mode of its own.
        rough = context.typical * math.sqrt(np.median(structure.structure[structure.pattern.diagonal])) / 3
        return Component(
            description,
            (replace(sigma, other_starts=(math.log(rough),)),),
            structure,
            MeshMapper(line, _labels(knots, inputs.iloc[:, 0]), remedy),
            combine_constraints(np.ones(len(knots)), sum_to_zero, self._constraints),
        )

    def _choose_knots(self, values: Vector) -> Vector:
        if self._knots is not None:
            knots = coordinates(pd.DataFrame({"knots": self._knots}))[:, 0]
            if np.any(np.diff(knots) <= 0):
                raise InputError("The knots must rise. Sort them, and leave out repeats.")
        else:
            knots = np.unique(values if self._period is None else values.min() + (values - values.min()) % self._period)
        if len(knots) < (least := 3 if self._cyclic else self._order + 1):
            raise InputError(f"It needs {least} distinct values or more, and has {len(knots)}. Use a fixed term.")
        gaps = np.diff(knots)
        if np.ptp(knots) <= self._finest * gaps.min():
            return knots
        if self._knots is None and gaps.min() < 0.5 * np.median(gaps):
            return np.linspace(knots[0], knots[-1], _EVEN_KNOTS)
        raise InputError(
            f"The smallest gap between knots is under 1/{self._finest:,.0f} of their span, where rounding spoils "
            "this walk. Give fewer, as in knots=np.linspace(first, last, 500)."
        )


def _labels(knots: Vector, column: pd.Series) -> pd.Index:
    """The knots in the column's own type, where they can be."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return (pd.Timestamp(0, tz=column.dt.tz) + pd.to_timedelta(knots, "D").round("ms")).rename(column.name)
    whole = pd.api.types.is_integer_dtype(column) and np.all(knots == np.round(knots))
    return pd.Index(knots.astype(int) if whole else knots, name=column.name)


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
    _order, _finest = 1, 1e6


class RW2(_RandomWalk):
    __doc__ = f"""A random walk of the second order, which is smooth and leaves a straight line free.
    {_RandomWalk.__doc__}
    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ curve(elev)", il.datasets.meuse().data, effects={{"curve": il.RW2()}})
    >>> list(fit.hyper.index)
    ['family.sigma', 'curve.sigma']
    """
    _order, _finest = 2, 2000.0
