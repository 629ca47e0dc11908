"""The knots of a random walk: the distinct values of its column, as far as rounding allows."""

import math
from dataclasses import dataclass

import numpy as np

from inla_lite.errors import InputError, Remark
from inla_lite_base.arrays import Indices, Vector

_SLACK = 1 - 1e-6
"""A gap that is just at a limit must pass it in any units."""
_CROWDED_SHARE, _CROWDED_COUNT = 0.02, 10
"""An interval hides much of the data if it holds both this share and this number of the distinct values."""
_EVEN_SHARE = 0.8


@dataclass(frozen=True)
class Limits:
    """How fine the knots may be.

    Attributes
    ----------
    finest : float
        The most times that the smallest gap may go into the span. The condition number is about its power of
        twice the walk's order.
    continuous : int
        The most knots for a continuous covariate.
    mapped : int, optional
        The most for one that is read from a map at integration points. Each of its values then meets a field's nodes
        all along a contour, so the knots are a dense block of the factor, and cost by the cube of their number.
    """

    finest: float
    continuous: int
    mapped: int | None = None

    def gap(self, values: Vector) -> float:
        return _SLACK * float(np.ptp(values)) / self.finest

    def allow(self, knots: Vector) -> bool:
        return bool(np.diff(knots).min() >= self.gap(knots))


def check_knots(knots: Vector, limits: Limits) -> None:
    if not limits.allow(knots):
        raise InputError(
            f"The smallest gap between knots is under 1/{limits.finest:,.0f} of their span, where rounding spoils "
            "this walk. Give fewer, as in knots=np.linspace(first, last, 500)."
        )


def distinct(values: Vector, period: float | None) -> Vector:
    """The values or their phases, in rising order. Those that differ only by rounding count once."""
    values = np.unique(values)
    rounding = 8 * float(np.spacing(np.abs(values).max()))
    if period is None:
        return values[_apart(values, max(rounding, 1e-12 * np.ptp(values)))]
    tolerance = max(rounding, 1e-7 * period)
    cycles = np.floor((values - values[0] + tolerance) / period)
    phases = values - cycles * period
    ordered = np.sort(phases)
    groups = np.searchsorted(ordered[_apart(ordered, tolerance)], phases, side="right")
    # The earliest value of each phase has the least rounding, and is the label that the user expects.
    return phases[np.unique(groups, return_index=True)[1]]


def thin(values: Vector, first: float, last: float, limits: Limits, *, is_mapped: bool = False) -> Vector:
    """Knots among distinct values. Those from ``first`` to ``last``, where the responses are, get chosen first."""
    if is_mapped and limits.mapped and len(values) > limits.mapped:
        values = _at_quantiles(values, limits.mapped)
    if limits.allow(values):
        return values
    gap, inner = limits.gap(values), values[(values >= first) & (values <= last)]
    if len(inner) < 2 or np.ptp(inner) < gap:
        inner = values
    if len(inner) > limits.continuous and np.diff(inner).min() < gap and not _steps(inner):
        inner = _at_quantiles(inner, limits.continuous)
    inner = _between_ends(inner, gap)
    before = -_beyond(-values[values < inner[0]][::-1], -inner[0], gap)[::-1]
    return np.concatenate([before, inner, _beyond(values[values > inner[-1]], inner[-1], gap)])


def lost_resolution(values: Vector, knots: Vector, limits: Limits, observed: Vector) -> Remark | None:
    """What the knots hide of the distinct values that have a response, if that is much.

    It is an error only if the response changes between the knots, which a diagnosis reads off the residuals.
    """
    between = values[~np.isin(values, knots)]
    if len(between) == 0:
        return None
    most = int(np.bincount(np.searchsorted(knots, between)).max())
    if most >= max(_CROWDED_COUNT, _CROWDED_SHARE * len(values)):
        return Remark(
            f"{most / len(values):.0%} of the column's distinct values lie between the same two knots, where the "
            "walk is a straight line. Closer knots would be spoiled by rounding. Transform the column, as by a "
            "logarithm or ranks, correct any outlying value, or choose knots=."
        )
    has_lost_step = _is_series(observed) and any(step < limits.gap(knots) for step in _steps(values))
    if len(between) > _CROWDED_SHARE * len(values) and has_lost_step:
        return Remark(
            f"The {len(values):,} distinct values are thinned to {len(knots):,} knots, as closer ones would be "
            "spoiled by rounding. The walk can't follow changes from one value to the next. If those matter, use "
            "rw1 or fit a shorter stretch. If not, choose knots=."
        )
    return None


def _is_series(observed: Vector) -> bool:
    """Its times have about as many rows each. A covariate that is rounded has a step too, but uneven counts."""
    counts = np.unique(observed, return_counts=True)[1]
    return bool(np.mean(np.abs(counts / np.median(counts) - 1) < 0.25) > _EVEN_SHARE)


def _steps(values: Vector) -> list[float]:
    """The step of a series: a gap that makes up half of the gaps, or half of the span. A covariate has none."""
    gaps, steps = np.sort(np.diff(values)), []
    for weights in (np.ones(len(gaps)), gaps) if len(gaps) else ():
        step = gaps[np.searchsorted(np.cumsum(weights), weights.sum() / 2)]
        if weights[np.abs(gaps / step - 1) < 0.3].sum() > weights.sum() / 2:
            steps.append(float(step))
    return steps


def _at_quantiles(values: Vector, count: int) -> Vector:
    """Mostly at even quantiles. A fifth go by length, so that a sparse tail isn't one straight line."""
    progress = 0.8 * np.linspace(0, 1, len(values)) + 0.2 * (values - values[0]) / np.ptp(values)
    return values[np.unique(np.searchsorted(progress, np.linspace(0, 1, count) - 1e-9))]


def _apart(values: Vector, gap: float) -> Indices:
    """The positions of the first of some rising values, and of each next one that is at least ``gap`` on."""
    following, kept = np.searchsorted(values, values + gap, side="right").tolist(), [0]
    while following[kept[-1]] < len(values):
        kept.append(following[kept[-1]])
    return np.array(kept)


def _between_ends(values: Vector, gap: float) -> Vector:
    kept = values[_apart(values, gap)]
    return np.append(kept[: max(len(kept) - 1, 1)], values[-1])


def _beyond(values: Vector, start: float, gap: float) -> Vector:
    """Knots that carry on from ``start`` until they cover the values."""
    if len(values) == 0:
        return values
    end = max(values[-1], math.nextafter(start + gap, math.inf))
    return _between_ends(np.concatenate([[start], values[:-1], [end]]), gap)[1:]
