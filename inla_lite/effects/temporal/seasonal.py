"""A seasonal pattern that may change slowly."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.effects.structure import Structure
from inla_lite.effects.temporal.clock import STEP, Series, TimeMapper, check_step
from inla_lite.errors import InputError
from inla_lite.linalg.factor import Solver
from inla_lite.priors.hyperparameter import Setting, Spread
from inla_lite_base.arrays import Vector

_MOST_ENTRIES = 20_000_000


class Seasonal(Effect):
    __doc__ = f"""A seasonal effect: the sums over ``period`` successive steps are independent and normal.

    A pattern that repeats exactly, and sums to zero, is left free. Each season therefore needs data. For a smooth
    pattern over a long period, use ``RW2(period=...)``.

    Parameters
    ----------
    period : int
        In steps.
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    scale : bool, optional
        Make sigma the typical distance from the repeating pattern. Otherwise it is the sd of a sum. True, but for
        ``defaults="r-inla"``.
    {STEP}

    Examples
    --------
    >>> import inla_lite as il
    >>> counts = {{"quarter": range(8), "n": [12, 25, 41, 18, 14, 28, 39, 15]}}
    >>> fit = il.fit("n ~ season(quarter)", counts, family="poisson", effects={{"season": il.Seasonal(4)}})
    >>> int(fit.predict({{"quarter": [8, 9, 10, 11]}}, scale="link")["mean"].idxmax())
    2
    """

    def __init__(
        self,
        period: int,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        scale: bool | None = None,
        step: object = None,
    ) -> None:
        if not (isinstance(period, int | np.integer) and period > 1):
            raise InputError(f"period must be a whole number of steps, 2 or more, not {period!r}.")
        self._period, self._spread, self._scale = int(period), Spread(sigma, precision), scale
        self._step = check_step(step)

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = TimeMapper.of(inputs, context, self._step, whole=True)
        seen = mapper.clock.ticks(inputs.iloc[context.observed, 0])
        if (seasons := len(np.unique(seen % self._period))) < self._period:
            raise InputError(
                f"In steps of {mapper.clock}, only {seasons} of the {self._period} seasons have a response. "
                f"Check period and step, or use RW2(period={self._period}), which bridges the others."
            )
        # Rows that are added for a forecast must not change the prior.
        unscaled = _structure(np.arange(seen.min(), seen.max() + 1), self._period, 1.0, context.solver)
        unit = unscaled.reference_sd if context.scales(self._scale) else 1.0
        precision_at = partial(_structure, period=self._period, unit=unit, solver=context.solver)
        return Series(
            f"seasonal effect of period {self._period}, on {len(mapper.ticks):,} steps of {mapper.clock}",
            (self._spread.hyperparameter(context.typical * unit / unscaled.reference_sd),),
            precision_at(mapper.ticks),
            mapper=mapper,
            precision_at=precision_at,
            needs_every_step=True,
        )


def _structure(ticks: Vector, period: int, unit: float, solver: str | Solver) -> Structure:
    size = len(ticks)
    if size * period > _MOST_ENTRIES:
        raise InputError(f"Steps times period may be {_MOST_ENTRIES:,}, not {size * period:,}. Use RW2(period=...).")
    sums = sparse.diags_array([unit] * period, offsets=range(period), shape=(size - period + 1, size)).tocsr()
    season = np.arange(size)[:, None] % period
    patterns = (season == np.arange(1, period)).astype(float) - (season == 0)
    return Structure.of(sums.T @ sums, patterns, solver=solver)
