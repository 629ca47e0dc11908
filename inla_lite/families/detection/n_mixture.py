"""How many individuals a site has, from repeated counts that miss some (Royle 2004).

The sum over the unknown number N needs no upper limit. The product of the visits' ``N (N - 1) ... (N - count + 1)`` is
a finite combination of such falling powers, and the Poisson mean of each is a power of the rate.
"""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.counts.discrete import draw_poisson
from inla_lite.families.detection.repeated_visits import RepeatedVisits, first_detection, visits_of
from inla_lite.families.family import Observations
from inla_lite.families.jets import lift
from inla_lite.families.links import LOG
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.compiling import kernel

_LARGEST_COUNT = 500


class NMixture(RepeatedVisits):
    """A site has a Poisson number of individuals, and each visit counts a binomial part of them.

    The formula is that of the log of their expected number, the ``abundance``. The table is as for ``Occupancy``.

    Parameters
    ----------
    site : str
        The column that labels each visit's site.

    Examples
    --------
    >>> NMixture().describe()
    "n_mixture, by 'site', with the log link for abundance"
    """

    name, link, main_parameter = "n_mixture", LOG, "abundance"

    def quantity(self, response: str) -> str:
        return "the abundance"

    def check(self, data: Observations) -> None:
        data.refuse((data.y < 0) | (data.y != np.round(data.y)), "is not a count", "Mark a missed visit with NaN.")
        remedy = (
            "Such counts say little of detection. Fit them with family='negative_binomial' and an effect of the site."
        )
        data.refuse(data.y > _LARGEST_COUNT, f"is above the limit of {_LARGEST_COUNT}", remedy)

    def crude_predictor(self, data: Observations) -> Vector:
        return np.log(2 * np.nanmean(visits_of(data), axis=1) + 0.5)

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        visits = visits_of(data)
        counts, total, log_missed = np.nan_to_num(visits), 0.0, 0.0
        for count, is_made, detection in zip(counts.T, np.isfinite(visits).T, theta[0], strict=True):
            total = total + count * detection - special.gammaln(count + 1)
            log_missed = log_missed + is_made * special.log_expit(-detection)
        series = lift(partial(_log_series, counts), predictor + log_missed)
        return total + series + np.exp(np.minimum(predictor, 200.0)) * np.expm1(log_missed)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return special.pdtr(data.y, LOG.inverse(predictor) * first_detection(theta))

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        below = special.pdtr(np.maximum(data.y - 1, 0), LOG.inverse(predictor) * first_detection(theta))
        return (data.y > 0) * below, self.cdf(data, predictor, theta)

    def _individuals(self, predictor: Matrix, rng: np.random.Generator) -> Matrix:
        return draw_poisson(LOG.inverse(predictor), rng)

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        chance = first_detection(theta)
        return chance * mean, chance * mean + chance**2 * variance


def _log_series(counts: Matrix, log_rate: Any) -> Any:
    """The log of each site's polynomial, and three derivatives in the log rate of those that all visits miss."""
    log_rate = np.broadcast_to(log_rate, np.broadcast_shapes(np.shape(log_rate), counts.shape[:1]))
    flat = np.array(log_rate, dtype=float).reshape(-1, len(counts))
    coefficients, kinds = _polynomials(counts.tobytes(), counts.shape[1])
    return _cumulants(coefficients, kinds, counts.max(axis=1), flat).reshape(4, *log_rate.shape)


@lru_cache(maxsize=32)
def _polynomials(counts: bytes, visits: int) -> tuple[Matrix, Indices]:
    """The log coefficients for each set of counts, from the power of the largest count up, and the set of each site."""
    sets, kinds = np.unique(np.sort(np.frombuffer(counts).reshape(-1, visits)), axis=0, return_inverse=True)
    found = np.full((len(sets), int(sets[:, :-1].sum(axis=1).max()) + 1), -np.inf)
    found[:, 0], powers = 0.0, sets[:, -1:] + np.arange(found.shape[1])
    for column in sets.T[:-1]:
        for step in range(int(column.max())):
            # Times N - step, a falling power k gives the next one, and k - step times itself.
            old = found[rows := column > step]
            new = old + np.log(powers[rows] - step)
            new[:, 1:] = np.logaddexp(new[:, 1:], old[:, :-1])
            found[rows] = new
    return found, kinds.ravel()


@kernel
def _cumulants(coefficients: Matrix, kinds: Indices, lowest: Vector, log_rates: Matrix) -> Matrix:
    """The derivatives of the log of a sum of exponentials are the cumulants of their powers."""
    found = np.empty((4, *log_rates.shape))
    for site in range(len(kinds)):
        own = coefficients[kinds[site]]
        size = np.sum(own > -np.inf)
        for node in range(len(log_rates)):
            at, peak = log_rates[node, site], 0
            for k in range(1, size):
                if own[k] + k * at > own[peak] + peak * at:
                    peak = k
            total, first, second, third = 0.0, 0.0, 0.0, 0.0
            for k in range(size):
                gap = k - peak
                height = own[k] - own[peak] + gap * at
                if height > -45 or gap == 0:
                    weight = math.exp(height)
                    total, first = total + weight, first + weight * gap
                    second, third = second + weight * gap * gap, third + weight * gap * gap * gap
            first, second, third = first / total, second / total, third / total
            found[0, node, site] = own[peak] + (lowest[site] + peak) * at + math.log(total)
            found[1, node, site] = lowest[site] + peak + first
            found[2, node, site] = second - first * first
            found[3, node, site] = third - first * (3 * second - 2 * first * first)
    return found
