"""The five ways of approximating a latent Gaussian posterior (Bolin and Lindgren 2015).

Each is some weighted Gaussian configurations, and a rule that turns limits on the field into limits on each.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from excursions.checks import check_choice
from excursions.errors import InputError
from excursions.estimators.boxes import Box
from excursions.estimators.skew_normal import SkewedMixture
from excursions.sources.posterior import Marginals, Posterior, modal_configuration
from excursions.sources.samples import Samples
from excursions.sources.source import Source
from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite_base.arrays import Indices, Vector

MethodName: TypeAlias = Literal["EB", "QC", "NI", "NIQC", "iNIQC"]
METHODS = ("EB", "QC", "NI", "NIQC", "iNIQC")


@dataclass(frozen=True, eq=False)
class Approximation:
    """A posterior under one method. ``marginals`` are exactly those of the distribution that it stands for."""

    source: Posterior
    method: str
    weights: Vector
    marginals: Marginals

    @property
    def matches_quantiles(self) -> bool:
        """Whether every configuration is made to have the marginals of the whole."""
        return self.method in ("QC", "NIQC")

    @property
    def draws_each_location(self) -> bool:
        return bool(getattr(self.source, "draws_each_location", False))

    @cached_property
    def latent_size(self) -> int:
        return int(self.configuration(int(np.argmax(self.weights))).rows.shape[1])

    def moments(self, k: int) -> tuple[Vector, Vector]:
        """The mean and sd of Gaussian configuration k."""
        return self.source.marginals.means[k], self.source.marginals.sds[k]

    def limits(self, k: int, box: Box) -> tuple[Vector, Vector]:
        """The limits on Gaussian configuration k that stand for the box."""
        if self.matches_quantiles:
            mean, sd = self.moments(k)
            # With no variance, the location holds or fails as the marginal says.
            held = np.where(box.marginal > 0.5, np.inf, -np.inf)
            safe, (low, high) = np.where(sd > 0, sd, 1.0), box.scores
            return np.where(sd > 0, mean + safe * low, -held), np.where(sd > 0, mean + safe * high, held)
        if isinstance(self.marginals, SkewedMixture):
            return self.marginals.unwarp(k, box.lower), self.marginals.unwarp(k, box.upper)
        return box.lower, box.upper

    def configuration(self, k: int) -> MappedGaussian:
        """Limits come from the marginals and draws from the configurations, so both must be one distribution."""
        gaussian, (expected, sd) = self.source.configuration(k), self.moments(k)
        if self.draws_each_location:  # Its mean would take as long as the draws.
            return gaussian
        mean, slack = gaussian.mean, 1e-3 * sd + 1e-8 * (np.abs(expected).max() + sd.max())
        if mean.shape != expected.shape or not np.all(np.abs(mean - expected) <= slack):
            raise InputError(
                f"The mean of configuration {k} differs from component {k} of the posterior's marginals. "
                "Build the marginals from the configurations, in the same order."
            )
        return gaussian


@dataclass(frozen=True, eq=False)
class Narrowed(Approximation):
    """Another at some of its locations. Its ``source`` draws those alone, and it takes boxes on all of them."""

    whole: Approximation
    locations: Indices

    @classmethod
    def of(cls, whole: Approximation, locations: Indices) -> "Narrowed":
        part = cast(Any, whole.source).at(locations)
        return cls(part, whole.method, whole.weights, part.marginals, whole, locations)

    def limits(self, k: int, box: Box) -> tuple[Vector, Vector]:
        lower, upper = self.whole.limits(k, box)
        return lower[self.locations], upper[self.locations]


Field: TypeAlias = Approximation | Samples


def approximate(source: Source, method: str | None) -> Field:
    if isinstance(source, Samples):
        if method is not None:
            raise InputError(
                "Samples are counted as they are, and need no approximation. Leave method and marginal out."
            )
        return source
    if method is None and (notable := getattr(source, "notable_skewness", None)) is not None:
        return Approximation(source, "iNIQC", source.marginals.weights, SkewedMixture(source.marginals, notable))
    method = "NI" if method is None else method
    check_choice(method, "method", METHODS)
    normal, mode = source.marginals, modal_configuration(source)
    weights = np.eye(1, len(normal.weights), mode)[0] if method in ("EB", "QC") else normal.weights
    marginals: Marginals = normal
    if method == "EB":
        marginals = NormalMixture([1.0], normal.means[[mode]], normal.sds[[mode]])
    elif method != "NI" and (skewness := getattr(source, "skewness", None)) is not None:
        marginals = SkewedMixture(normal, skewness)
    return Approximation(source, method, weights, marginals)


def method_of(field: Field) -> str:
    return "samples" if isinstance(field, Samples) else field.method
