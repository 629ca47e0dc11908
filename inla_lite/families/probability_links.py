"""Links to a probability. They give the logarithms of it and of its complement, which stay exact in the tails."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.expansion import Expansion, choose
from inla_lite.families.links import Link
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.compiling import kernel

_CERTAIN = 200.0
"""A log hazard that leaves no chance of survival, while the cube of the hazard is still finite."""


class ProbabilityLink(Link):
    bounds = (0.0, 1.0)

    @abstractmethod
    def log_success(self, predictor: Vector) -> Expansion:
        """The logarithm of the inverse link."""

    def log_failure(self, predictor: Vector) -> Expansion:
        """The logarithm of one less the inverse link. This serves for a symmetric link."""
        value, first, second, third = self.log_success(-predictor)
        return Expansion(value, -first, second, -third)

    def shapes(self, predictor: Vector, log_total: float) -> tuple[Vector, Vector]:
        """Those of the beta distribution with this mean and this sum of shapes."""
        logs = self.log_success(predictor).value, self.log_failure(predictor).value
        a, b = (np.exp(np.maximum(value + log_total, -700)) for value in logs)
        return a, b

    def expand(self, predictor: Vector) -> Expansion:
        value, first, second, third = self.log_success(predictor)
        p = np.exp(value)
        return Expansion(p, p * first, p * (second + first**2), p * (third + first * (3 * second + first**2)))


class Logit(ProbabilityLink):
    name = "logit"

    def forward(self, response: Any) -> Any:
        return special.logit(response)

    def inverse(self, predictor: Any) -> Any:
        with np.errstate(over="ignore"):  # This is three times as quick as SciPy's expit.
            return 1 / (1 + np.exp(np.negative(predictor)))

    def log_success(self, predictor: Vector) -> Expansion:
        odds = np.exp(-np.abs(predictor))
        smaller, positive = odds / (1 + odds), predictor > 0
        curvature = smaller * (1 - smaller)
        return Expansion(
            np.minimum(predictor, 0) - np.log1p(odds),
            np.where(positive, smaller, 1 - smaller),
            -curvature,
            np.where(positive, curvature, -curvature) * (1 - 2 * smaller),
        )


class Probit(ProbabilityLink):
    name = "probit"

    def forward(self, response: Any) -> Any:
        return special.ndtri(response)

    def inverse(self, predictor: Any) -> Any:
        return special.ndtr(predictor)

    def log_success(self, predictor: Vector) -> Expansion:
        value, ratio = special.log_ndtr(predictor), math.sqrt(2 / math.pi) / special.erfcx(-predictor / math.sqrt(2))
        gap = predictor + ratio
        terms = Expansion(value, ratio, -ratio * gap, ratio * (gap * (gap + ratio) - 1))
        if not np.any(far := predictor < -40):
            return terms
        # There the gap is lost in rounding, and the series of Mills's ratio takes over.
        x = np.minimum(predictor, -40)
        u = 1 / (x * x)
        second, third = -1 + u * (1 - u * (6 - u * (50 - 518 * u))), -u / x * (2 - u * (24 - u * (300 - 4144 * u)))
        return choose(far, (value, ratio, second, third), terms)


class Cloglog(ProbabilityLink):
    """The chance of at least one event, where the predictor is the logarithm of their expected number."""

    name, takes_exposure = "cloglog", True

    def forward(self, response: Any) -> Any:
        return np.log(-np.log1p(-response))

    def inverse(self, predictor: Any) -> Any:
        return -np.expm1(-np.exp(np.minimum(predictor, _CERTAIN)))

    def log_success(self, predictor: Vector) -> Expansion:
        rate = np.exp(np.minimum(predictor, _CERTAIN))
        first, small = 1 / special.exprel(rate), np.minimum(rate, 0.01)
        bend = np.where(rate < 0.01, -small * (1 / 2 + small * (1 / 12 - small * small / 720)), 1 - rate - first)
        value = np.where(rate < 1, predictor + np.log(special.exprel(-rate)), np.log1p(-np.exp(-np.maximum(rate, 1))))
        return Expansion(value, first, first * bend, first * (bend * (bend - first) - rate))

    def log_failure(self, predictor: Vector) -> Expansion:
        minus_rate = -np.exp(np.minimum(predictor, _CERTAIN))
        return Expansion(minus_rate, minus_rate, minus_rate, minus_rate)


def expand_logistic(successes: Vector, failures: Vector | float, predictor: Vector) -> Expansion:
    """``successes * log(p) + failures * log(1 - p)`` under the logit link, in one pass."""
    shape = np.broadcast(successes, failures, predictor).shape
    # Counts are the same along the leading axes of a quadrature's nodes.
    is_by_row = max(np.ndim(successes), np.ndim(failures)) < 2
    counts, terms = np.empty((2, *(shape[-1:] if is_by_row else shape))), np.empty((4, *shape))
    counts[0], counts[1], terms[0] = successes, failures, predictor
    if terms.size:
        np.log1p(np.exp(-np.abs(predictor), out=terms[1, ...]), out=terms[2, ...])
        _finish_logistic(counts.reshape(2, -1), terms.reshape(4, -1))
    return Expansion(terms[0], terms[1], terms[2], terms[3])


@kernel
def _finish_logistic(counts: Matrix, terms: Matrix) -> None:
    """The terms start as the predictor, the odds of the rarer outcome, and the log of one plus those odds."""
    for start in range(0, terms.shape[1], counts.shape[1]):
        for row in range(counts.shape[1]):
            at, total = np.uint64(start + row), counts[0, row] + counts[1, row]
            # In terms of the smaller of p and 1 - p, nothing overflows or cancels.
            predictor, smaller = terms[0, at], terms[1, at] / (1 + terms[1, at])
            excess, signed = (-counts[1, row], total) if predictor > 0 else (counts[0, row], -total)
            curvature = smaller * (1 - smaller)
            terms[0, at] = excess * predictor - total * terms[2, at]
            terms[1, at] = excess + signed * smaller
            terms[2, at] = -total * curvature
            terms[3, at] = signed * curvature * (1 - 2 * smaller)


LOGIT, PROBIT, CLOGLOG = Logit(), Probit(), Cloglog()
PROBABILITY_LINKS = (LOGIT, PROBIT, CLOGLOG)
