"""Signal that a random walk misses between its knots, where close values of its column had to share them.

The fitted sigma can't show it, since what the knots don't resolve is taken for noise. The residuals can.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from inla_lite.effects.temporal.walk_forecast import OpenWalk
from inla_lite.model.terms import Term
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.sites import Sites
from inla_lite.results.findings import Finding
from inla_lite_base.arrays import Indices, Vector

_BY_CHANCE = 4.0
"""In standard errors. With a dozen tests, one true model in a few thousand passes it."""
_CYCLE_BY_CHANCE = 1e-4
_FEWEST_BLOCKS, _FEWEST_CYCLES, _KNOTS_IN_A_CYCLE = 4, 15, 4
_THINNED = 1.1
"""With fewer values for each knot, a cycle that the walk misses is no fault of the knots."""


def walks_with_merged_knots(terms: Iterable[Term]) -> list[Term]:
    return [term for term in terms if isinstance(term.component, OpenWalk) and term.component.missed > 0]


def merged_knot_findings(mixture: LatentMixture, terms: Iterable[Term]) -> Iterator[Finding]:
    sites = Sites(mixture, mixture.mode)
    for term in terms:
        if _has_pattern(sites, term):
            yield Finding(
                "model",
                True,
                f"Effect {term.name!r}: close values share knots, and the residuals show a pattern between those, "
                "which the walk can't follow. Use rw1, fit a shorter stretch, or add a term for any short cycle. If "
                "the column is skewed, transform it, and correct any outlying value.",
            )


def _has_pattern(sites: Sites, term: Term) -> bool:
    """A row's place is counted in knots, and its score is the slope of its log-likelihood in the walk's value."""
    design = sites.model.design.matrix[:, term.nodes]
    rows = np.flatnonzero(multipliers := design.sum(axis=1))
    places = (design @ np.arange(design.shape[1]))[rows] / multipliers[rows]
    distinct, value = np.unique(places.round(9), return_inverse=True)
    scores = (multipliers * sites.terms.first)[rows]
    sums, squares = (np.bincount(value, each).astype(float) for each in (scores, scores**2))
    interval, least = np.floor(distinct).astype(int), np.zeros(len(distinct))
    if not sites.model.likelihood.family.is_gaussian:
        least = np.bincount(value, (multipliers**2 * sites.curvature[: len(multipliers)])[rows]).astype(float)
    return _runs_together(sums, squares, least, interval) or _has_short_cycle(sums, len(np.unique(interval)))


def _runs_together(sums: Vector, squares: Vector, least: Vector, interval: Indices) -> bool:
    """Whether blocks of 1, 2, 4 or more neighbouring values within an interval have scores of one sign.

    The products of the scores within a block then add up to more than zero. They are scaled by the scores' own
    squares, so neither outliers nor too much dispersion count. Where events are rare, a block without any has scores of
    one sign and tiny squares, so the scale is at ``least`` the variance that the model expects.
    """
    counts, rank = np.bincount(interval)[interval], np.arange(len(interval)) - np.searchsorted(interval, interval)
    for size in 2 ** np.arange(int(np.log2(counts.max())) + 1):
        is_used = counts >= max(int(size), 2)
        _, block = np.unique((interval * len(interval) + rank // size)[is_used], return_inverse=True)
        totals, spreads, expected = (np.bincount(block, each[is_used]) for each in (sums, squares, least))
        spreads = np.maximum(spreads, expected)
        if (count := np.count_nonzero(spreads)) >= _FEWEST_BLOCKS:
            # The cube root of a chi-squared mean is nearly normal (Wilson and Hilferty).
            ratio, variance = np.mean(totals[spreads > 0] ** 2 / spreads[spreads > 0]), 2 / (9 * count)
            if np.cbrt(ratio) > 1 + _BY_CHANCE * np.sqrt(variance):
                return True
    return False


def _has_short_cycle(sums: Vector, intervals: int) -> bool:
    """Fisher's test of the periodogram's peak, among cycles that span too few knots for the walk to follow them."""
    power = np.abs(np.fft.rfft(sums)[intervals // _KNOTS_IN_A_CYCLE + 1 :]) ** 2
    if len(sums) < _THINNED * intervals or len(power) < _FEWEST_CYCLES:
        return False
    return bool(power.max() > power.mean() * np.log(len(power) / _CYCLE_BY_CHANCE))
