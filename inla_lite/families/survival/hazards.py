"""What the families of times to an event share: proportional hazards, censoring and delayed entry."""

from abc import abstractmethod

import numpy as np

from inla_lite.families.expansion import Expansion, combine, slope
from inla_lite.families.family import Family, Observations, normal_average
from inla_lite.families.links import LARGEST, LOG
from inla_lite.families.probability_links import CLOGLOG
from inla_lite_base.arrays import Mask, Matrix, Vector


class Survival(Family):
    """The hazard is ``exp(predictor)`` times a baseline, which a subclass defines.

    With H the baseline's integral, a row that lasts from its entry to y has the log-likelihood
    ``-exp(predictor) (H(y) - H(entry))``. An event at y adds the log hazard there, and one between y and an upper
    limit adds ``log(1 - exp(-exp(predictor) (H(upper) - H(y))))``.
    """

    link, takes_censoring = LOG, True

    @abstractmethod
    def log_hazard(self, time: Vector, theta: Vector) -> Vector:
        """Of the baseline, at times above zero."""

    @abstractmethod
    def cumulative_hazard(self, time: Vector, theta: Vector) -> Vector:
        """Of the baseline, at finite times from zero on."""

    def log_cumulative_hazard(self, time: Vector, theta: Vector) -> Vector:
        """At times above zero."""
        with np.errstate(divide="ignore"):
            return np.log(self.cumulative_hazard(time, theta))

    @abstractmethod
    def time_at(self, cumulative: Matrix, theta: Vector) -> Matrix:
        """The inverse of ``cumulative_hazard``."""

    @abstractmethod
    def baseline_slopes(self, time: Vector, theta: Vector) -> tuple[Matrix, Matrix]:
        """The finite derivatives of ``log_hazard`` and of ``cumulative_hazard``, with a row a hyperparameter."""

    def check(self, data: Observations) -> None:
        entry, upper, seen, _ = limits(data)
        data.refuse((data.y < 0) | (entry < 0), "has a negative time", "Measure times from the start of the risk.")
        data.refuse(
            seen & (data.y == 0),
            "has an event at time zero",
            "Give a small positive time, or say by when it had happened with Surv(lower=, upper=).",
        )
        data.refuse(upper < data.y, "has an upper limit below its lower one", "Correct or swap them.")
        data.refuse(data.y < entry, "has a time before its entry", "Give both on the same clock.")

    def crude_predictor(self, data: Observations) -> Vector:
        entry, upper, seen, between = limits(data)
        at_risk = np.where(between, (data.y + upper) / 2, data.y) - entry
        usual = np.median(at_risk[at_risk > 0]) if at_risk.any() else 1.0
        return np.log(np.where(seen | between, 1.0, 0.5) / np.where(at_risk > 0, at_risk, usual))

    def _at_risk(self, data: Observations, theta: Vector) -> Vector:
        total = self.cumulative_hazard(data.y, theta)
        return total if data.entry is None else total - self.cumulative_hazard(data.entry, theta)

    def _window(self, data: Observations, between: Mask, theta: Vector) -> Vector:
        assert data.upper is not None
        return self.cumulative_hazard(data.upper[between], theta) - self.cumulative_hazard(data.y[between], theta)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        _, _, seen, between = limits(data)
        lasting = -np.exp(predictor) * self._at_risk(data, theta)
        terms = Expansion(seen * predictor + lasting, seen + lasting, lasting, lasting)
        if not between.any():
            return terms
        window = np.ones(len(between))
        window[between] = self._window(data, between, theta)
        return combine((1.0, terms), (between, CLOGLOG.log_success(predictor + np.log(window))))

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        _, _, seen, between = limits(data)
        lasting = -np.exp(mean + variance / 2) * self._at_risk(data, theta)
        terms = [seen * mean + lasting, seen + lasting, lasting]
        if between.any():
            centre = mean[..., between] + np.log(self._window(data, between, theta))
            event = normal_average(CLOGLOG.log_success, centre, np.broadcast_to(variance, mean.shape)[..., between])
            for term, more in zip(terms, event, strict=False):
                term[..., between] += more
        return Expansion(*terms)

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        seen = limits(data)[2]
        return seen * self.log_hazard(np.where(seen, data.y, 1.0), theta)

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        entry, upper, seen, between = limits(data)
        hazard_slopes, lower_slopes = self.baseline_slopes(data.y, theta)
        risk_slopes = lower_slopes if data.entry is None else lower_slopes - self.baseline_slopes(entry, theta)[1]
        lasting = [-np.exp(predictor) * change for change in risk_slopes]
        changes = [Expansion(seen * own + part, part, part) for own, part in zip(hazard_slopes, lasting, strict=True)]
        if not between.any():
            return changes
        window, shifts = np.ones(len(between)), np.zeros(lower_slopes.shape)
        window[between] = self._window(data, between, theta)
        shifts[:, between] = self.baseline_slopes(upper[between], theta)[1] - lower_slopes[:, between]
        event = slope(CLOGLOG.log_success(predictor + np.log(window)))
        return [combine((1.0, change), (shift / window, event)) for change, shift in zip(changes, shifts, strict=True)]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return -np.expm1(-np.exp(predictor) * self._at_risk(data, theta))

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        _, _, seen, between = limits(data)
        lower, at_risk = self.cdf(data, predictor, theta), self._at_risk(data, theta).copy()
        if between.any():
            at_risk[between] += self._window(data, between, theta)
        return lower, np.where(seen | between, -np.expm1(-np.exp(predictor) * at_risk), 1.0)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        with np.errstate(over="ignore"):  # A hazard that is nil gives an infinite time, which the cap takes.
            times = self.time_at(rng.standard_exponential(predictor.shape) * np.exp(-predictor), theta)
        return np.minimum(times, LARGEST)


def limits(data: Observations) -> tuple[Vector, Vector, Mask, Mask]:
    """The entry, the upper limit, where the event was seen, and where it lies between two finite limits."""
    entry = np.zeros(len(data.y)) if data.entry is None else data.entry
    upper = data.y if data.upper is None else data.upper
    return entry, upper, upper == data.y, (data.y < upper) & (upper < np.inf)


_MOST_SHARE = 0.1
"""Of the rows at risk that have their event together. Log hazard ratios shrink by half of that share or more."""
_FEWEST_TIES = 20


def tie_warnings(family: Family, data: Observations) -> list[str]:
    if not isinstance(family, Survival):
        return []
    times, counts = np.unique(data.y if data.upper is None else data.y[data.upper == data.y], return_counts=True)
    if np.sum(counts - 1) < _FEWEST_TIES:
        return []
    entered = len(data.y) if data.entry is None else np.searchsorted(np.sort(data.entry), times)
    at_risk = np.maximum(entered - np.searchsorted(np.sort(data.y), times), counts)
    if (share := np.average((counts - 1) / at_risk, weights=counts)) <= _MOST_SHARE:
        return []
    return [
        f"The times of {data.name!r} look rounded: an event is typically tied with {share:.0%} of the rows still at "
        "risk. Taking them as exact shrinks the coefficients. Give the interval in which each event lies, with "
        "Surv(lower=..., upper=...)."
    ]
