"""The protocol of a likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from inla_lite.choices import Choices
from inla_lite.errors import refuse_rows
from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.jets import Jet, lift, value_of
from inla_lite.families.links import LARGEST, Link, normal_quadrature
from inla_lite.families.parameter import Parameter
from inla_lite.priors import Hyperparameter, Normal
from inla_lite.recording import Recorded
from inla_lite_base.arrays import Mask, Matrix, Vector

_NODES, _WEIGHTS = normal_quadrature(15)
_STEP, _STENCIL = 1e-3, ((-2, 1 / 12), (-1, -2 / 3), (1, 2 / 3), (2, -1 / 12))


@dataclass(frozen=True, eq=False)
class Observations:
    """The observed responses, with the names and row labels that an error message needs."""

    y: Vector
    trials: Vector
    """What is known of each row's noise: its number of trials, or its standard error if the family ``has_se``."""
    name: str = "y"
    index: Any = None
    upper: Vector | None = None
    """With censoring, an event lies between ``y`` and this. It equals ``y`` if it was seen, and may be infinite."""
    entry: Vector | None = None
    """With delayed entry, the time from which each row was at risk."""
    visits: Matrix | None = None
    """Where a row is a site: the response of each visit to it, padded with NaN. ``y`` is then the first of them."""

    def take(self, rows: Any) -> "Observations":
        """Some of the rows, by position."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: value[rows] for name, value in given.items() if np.ndim(value)})

    def refuse(self, bad: Mask, problem: str, remedy: str) -> None:
        """Raise an error for the rows where ``bad`` holds, if there are any."""
        index = np.arange(len(self.y)) if self.index is None else self.index
        refuse_rows(bad, index, f"The response {self.name!r} {problem}", remedy)

    def require_counts(self, *, whole: bool = True) -> None:
        self.refuse(self.y < 0, "is negative", "A count can't be: correct it, or mark it as missing with NaN.")
        self.refuse(
            whole & (self.y != np.round(self.y)),
            "is not a whole number",
            "Give the counts themselves, with trials= for a proportion or exposure= for a rate. If they are "
            "estimates of counts, allow that with whole=False, as in family=families.Poisson(whole=False).",
        )


def normal_average(expand: Callable[[Matrix], Expansion], mean: Vector, variance: Vector) -> Expansion:
    at_nodes = expand(mean + _NODES.reshape(-1, *[1] * mean.ndim) * np.sqrt(variance))
    return Expansion._make(
        [*((_WEIGHTS @ term.reshape(len(_NODES), -1)).reshape(mean.shape) for term in at_nodes[:3]), 0.0]
    )


class Family(Recorded, ABC):
    """The distribution of a response, given its predictor and the family's own hyperparameters.

    ``theta`` holds the internal values of all of ``hyperparameters``, fixed ones too. Methods work element by
    element, and broadcast over leading axes of the predictor.
    """

    name: str
    link: Link
    takes_trials = False
    takes_censoring = False
    has_se = False
    is_discrete = False
    is_gaussian = False
    """Whether the response is the predictor plus normal noise, which makes the Laplace approximation exact."""
    main_parameter = "mean"
    """The name of what the response's own formula predicts."""
    submodel_parameters: tuple[Parameter, ...] = ()
    """The others that can have a predictor. An element of ``theta`` that is one has a value for each row."""
    offset_parameter: str | None = None
    """The one of those whose predictor takes the offset and the exposure, if the main one doesn't."""
    has_whole_mean = False
    """Whether predictions are of ``whole_mean`` even with no submodel, because that depends on the hyperparameters."""
    coefficient_prefix: str | None = None
    """For the names of the main formula's coefficients, where its predictor is one of several equals."""
    level_prior: Normal | None = None
    """The intercept's default prior, where a flat one would leave the posterior improper."""
    site_column: str | None = None
    """The column that names each row's site, if the rows are visits and the likelihood is that of whole sites."""

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        """The hyperparameters, with default priors for a predictor that varies by about ``typical``."""
        return ()

    def describe(self) -> str:
        return f"{self.name}, with the {self.link.name} link"

    def check(self, data: Observations) -> None:
        """Refuse responses that the family can't produce."""

    def review(self, data: Observations) -> list[str]:
        """What to warn of in responses that it can produce."""
        return []

    def quantity(self, response: str) -> str | None:
        """Words for what predictions are of, if that is not the mean of this response."""
        return None

    def with_se(self) -> "Family | None":
        """A copy that reads known standard errors in the place of trials, if the family can."""
        return None

    def for_data(self, data: Observations) -> "Family":
        """The family with any settings that it takes from the data. The original stays as it was."""
        return self

    def _settled(self, data: Observations, choices: Choices) -> "Family":
        """A family whose rule shapes the likelihood, and not only its priors, puts that rule on record here."""
        return self.for_data(data)

    @abstractmethod
    def crude_predictor(self, data: Observations) -> Vector:
        """A finite estimate of each row's predictor from that row alone."""

    @abstractmethod
    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        """The log-likelihood less ``log_constant``, and its first three derivatives."""

    @abstractmethod
    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        """The part of the log-likelihood that is free of the predictor, which Newton steps needn't repeat."""

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        """For each hyperparameter, the derivative in it of the whole log-likelihood and of its first two.

        Unless a family has formulas, they come from differences of the fourth order.
        """
        return [
            combine(
                *((weight / _STEP, self.derivatives(data, predictor, theta + at * step)) for at, weight in _STENCIL)
            )
            for step in _STEP * np.eye(len(theta))
        ]

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        """``expand``, averaged over a normal predictor, up to the second derivative."""
        return normal_average(lambda predictor: self.expand(data, predictor, theta), mean, variance)

    @abstractmethod
    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        """The probability of a response no larger than the observed one."""

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        """The probabilities of a response below what was observed, and of one below or in it.

        They differ for a count, for an exact zero, and for a time that is censored.
        """
        upper = self.cdf(data, predictor, theta)
        if not self.is_discrete:
            return upper, upper
        return np.maximum(upper - np.exp(self.log_likelihood(data, predictor, theta)), 0.0), upper

    @abstractmethod
    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        """A draw of the response for each element of the predictor."""

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        """The mean and variance of the response, given those of the inverse link of the predictor.

        A family for which those two are not enough defines ``predictive_moments`` instead.
        """
        raise NotImplementedError(f"The {self.name} family must define moments or predictive_moments.")

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        """The mean and variance of the response, given a normal predictor."""
        return self.moments(*self.link.moments(mean, sd), trials, theta)

    def derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        """The whole log-likelihood, and its first three derivatives."""
        terms = self.expand(data, predictor, theta)
        return terms._replace(value=terms.value + self.log_constant(data, theta))

    def log_likelihood(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self.expand(data, predictor, theta).value + self.log_constant(data, theta)

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        """The whole log-likelihood, written so that the predictor and the elements of theta may be arrays or jets.

        A family with ``submodel_parameters`` must define it. This form serves for any other.
        """
        at, known = value_of(predictor), np.array([value_of(each) for each in theta], dtype=float)
        total = lift(lambda _: self.derivatives(data, at, known), predictor)
        for place, each in enumerate(theta):
            if isinstance(each, Jet):
                change = self.theta_derivatives(data, at, known)[place]
                total = total + (each - each.value) * lift(lambda _: change, predictor)  # noqa: B023
        return total

    def with_submodels(self, data: Observations, parameters: tuple[Parameter, ...]) -> "Family":
        """The family for a fit in which these parameters have predictors. It may refuse them for these data."""
        return self

    def whole_mean(self, predictor: Any, theta: Any) -> Any:
        """The mean response per trial or unit of exposure, where a parameter that ``is_in_mean`` has a predictor."""
        return self.link.inverse(predictor)


def response_moments(family: Family, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
    """The family's ``predictive_moments``, with a mean and an sd that stop at ``LARGEST``.

    A term that overflows makes its moment infinite, or undefined if another is taken from it. Both mean the cap.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        expected, variance = family.predictive_moments(mean, sd, trials, theta)
    return np.fmin(expected, LARGEST), np.clip(np.fmin(variance, LARGEST**2), 0, None)
