"""The likelihood of a Hawkes process.

Given the triggering parameters, the intensity at an event is ``exp(predictor)`` plus a known number, so each row's
likelihood is a function of its own linear predictor. Those parameters are therefore the family's hyperparameters,
and nothing is linearised.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from inla_lite.families import Expansion, Observations
from inla_lite.families.family import normal_average
from inla_lite.model.observations.patterns.poisson_likelihood import PoissonProcess, integrand
from inla_lite.model.observations.patterns.triggering import Excitation, Triggering
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Indices, Vector

_REMEMBERED = 16


@dataclass(frozen=True, eq=False)
class Numbered(Observations):
    event: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Each row's number among the events, or -1."""


class HawkesProcess(PoissonProcess):
    name = "Hawkes process"

    def __init__(
        self, level: float, triggering: Triggering, parameters: tuple[Hyperparameter, ...], unit: float
    ) -> None:
        self.level, self.triggering, self._parameters = level, triggering, parameters
        self.units = np.array([1.0, 1.0, 1.0, 1.0, unit])[triggering.active]
        """What theta is multiplied by, to be the triggering's own."""
        self._known: dict[bytes, Excitation] = {}

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return self._parameters

    def _excitation(self, theta: Vector) -> Excitation:
        """Newton's method asks many times at each theta. Threads may share the dict: at worst they repeat work."""
        if (found := self._known.get(key := theta.tobytes())) is None:
            found = self.triggering.at(theta * self.units)
            self._known = {**dict(list(self._known.items())[-_REMEMBERED:]), key: found}
        return found

    def _events(self, data: Observations, theta: Vector) -> tuple[Indices, Indices, Excitation]:
        assert isinstance(data, Numbered)
        rows = np.flatnonzero(data.event >= 0)
        return rows, data.event[rows], self._excitation(theta)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        rows, events, excitation = self._events(data, theta)
        return _with_rows(
            integrand(data, predictor, 0.0), rows, _log_sum(predictor[..., rows], excitation.log_rate[events])
        )

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        rows, events, excitation = self._events(data, theta)
        terms = integrand(data, mean, variance)
        if not len(rows):
            return terms
        return _with_rows(
            terms,
            rows,
            normal_average(lambda at: _log_sum(at, excitation.log_rate[events]), mean[rows], variance[rows]),
        )

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        (rows, events, excitation), constant = self._events(data, theta), np.zeros(len(data.y))
        constant[rows] = -excitation.offspring[events]
        return constant

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        rows, events, excitation = self._events(data, theta)
        terms = _log_sum(predictor[..., rows], excitation.log_rate[events])
        found, pulls = np.zeros((len(theta), 3, *predictor.shape)), [1 - terms.first, -terms.second, -terms.third]
        for change, of_rate, of_offspring in zip(
            found, excitation.log_rate_slopes, excitation.offspring_slopes, strict=True
        ):
            change[..., rows] = of_rate[events] * np.array(pulls)
            change[0][..., rows] -= of_offspring[events]
        return [Expansion(*(unit * change)) for unit, change in zip(self.units, found, strict=True)]


def _log_sum(predictor: Vector, log_rate: Vector) -> Expansion:
    share = special.expit(predictor - log_rate)
    bend = share * (1 - share)
    return Expansion(np.logaddexp(predictor, log_rate), share, bend, bend * (1 - 2 * share))


def _with_rows(terms: Expansion, rows: Indices, own: Expansion) -> Expansion:
    found = np.array(terms)
    for whole, part in zip(found, own, strict=True):
        whole[..., rows] = part
    return Expansion(*found)
