"""Links between the mean of the response and the predictor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from inla_lite.errors import InputError, listing
from inla_lite.families.expansion import Expansion
from inla_lite_base.arrays import Matrix, Vector

SomeLink = TypeVar("SomeLink", bound="Link")

LARGEST = 1e150
"""Where a mean or an sd stops growing. Only a predictor that the data don't bound gets there, and a fit warns of it."""
_BLOCK_VALUES = 2**14


def bounded_exp(logarithm: Any) -> Any:
    """The exponential, which stops at ``LARGEST`` so that its square is finite too."""
    return np.exp(np.minimum(logarithm, math.log(LARGEST)))


def normal_quadrature(points: int) -> tuple[Vector, Vector]:
    """Gauss-Hermite nodes and weights for an expectation under the standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()


def normal_moments(
    given: Callable[[Matrix], tuple[Any, Any]], mean: Matrix, sd: Matrix, *, growth: float = 0.0
) -> tuple[Matrix, Matrix]:
    """The mean and variance of a quantity, from those ``given`` a normal predictor.

    The quantity's size may change as fast as ``exp(growth * predictor)``, which moves its mass into the tails.
    ``given`` must broadcast over a leading axis.
    """
    # Gauss-Hermite nodes would step over the bend of a link when the sd is large.
    widest = min(float(sd.max(initial=0.0)), 4.0 if growth else 20.0)
    step = 0.7 / max(1.0, widest)
    count = math.ceil((6 + 2 * growth * widest) / step)
    nodes = step * np.arange(-count, count + 1)
    weights = np.exp(-(nodes**2) / 2)
    centre = given(mean)[0]
    first, second = np.zeros_like(centre), np.zeros_like(centre)
    weights, height = weights / weights.sum(), max(_BLOCK_VALUES // max(centre.size, 1), 1)
    for start in range(0, len(nodes), height):
        block = slice(start, start + height)
        expected, variance = given(mean + nodes[block].reshape(-1, *[1] * centre.ndim) * sd)
        gaps = expected - centre
        # Added one by one, so that no sum depends on how many rows there are.
        for weight, gap, square in zip(weights[block], gaps, gaps**2 + variance, strict=True):
            first += weight * gap
            second += weight * square
    return centre + first, np.maximum(second - first**2, 0.0)


class Link(ABC):
    """An increasing function from the open interval ``bounds`` to the real line."""

    name: str
    bounds: tuple[float, float]
    takes_exposure = False
    """Whether the predictor is the logarithm of something that an exposure would multiply."""
    vague_sd = 3.0
    """A predictor this uncertain has a posterior that is far from normal."""

    @abstractmethod
    def forward(self, response: Any) -> Any: ...

    @abstractmethod
    def inverse(self, predictor: Any) -> Any: ...

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        """The mean and variance of the inverse link of a normal predictor."""
        return normal_moments(lambda predictor: (self.inverse(predictor), 0.0), mean, sd)

    def expand(self, predictor: Vector) -> Expansion:
        """The inverse link and its derivatives, which a Gaussian or Student t family needs."""
        raise NotImplementedError(f"The {self.name} link must define expand to serve this family.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Identity(Link):
    name, bounds, vague_sd = "identity", (-math.inf, math.inf), math.inf

    def forward(self, response: Any) -> Any:
        return response

    def inverse(self, predictor: Any) -> Any:
        return predictor

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        return mean, sd**2


class Log(Link):
    name, bounds, takes_exposure = "log", (0.0, math.inf), True

    def forward(self, response: Any) -> Any:
        return np.log(response)

    def inverse(self, predictor: Any) -> Any:
        return bounded_exp(predictor)

    def moments(self, mean: Matrix, sd: Matrix) -> tuple[Matrix, Matrix]:
        most, variance = math.log(LARGEST), sd**2
        second = np.exp(2 * np.minimum(mean + variance, most))
        return np.exp(np.minimum(mean + variance / 2, most)), second * -np.expm1(-variance)

    def expand(self, predictor: Vector) -> Expansion:
        mean = np.exp(predictor)
        return Expansion(mean, mean, mean, mean)


IDENTITY, LOG = Identity(), Log()


def choose_link(link: str | Link, family: str, allowed: Sequence[SomeLink]) -> SomeLink:
    """The link that a family's keyword stands for."""
    for known in allowed:
        if isinstance(link, type(known)):
            return link
        if isinstance(link, str) and link.lower() == known.name:
            return known
    raise InputError(
        f"The link of the {family} family must be {'one of ' * (len(allowed) > 1)}"
        f"{listing(known.name for known in allowed)}, not {link!r}. A link has to keep the mean within its range, "
        "whatever the predictor."
    )
