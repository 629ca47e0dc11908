"""Levels and results, between the link scale and the response scale."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from excursions.checks import check_choice
from excursions.errors import InputError
from excursions.sources.posterior import IDENTITY, Link, as_link
from excursions.sources.samples import Samples
from excursions.sources.source import Source
from inla_lite_base.arrays import Vector

ScaleName: TypeAlias = Literal["link", "response"]

_PLAUSIBLE_SDS = 3.0
_QUADRATURE_POINTS = 40


@dataclass(frozen=True)
class Scale:
    """The scale on which the user gives levels and reads results."""

    name: ScaleName
    link: Link
    """From this scale to the link scale."""
    label: str
    """The quantity on this scale, such as ``rain`` or ``log(rain)``."""

    @classmethod
    def of(cls, source: Source, name: ScaleName | None) -> "Scale":
        """The scale that the argument ``scale`` asks for."""
        name = "link" if name is None else name
        check_choice(name, "scale", ("link", "response"))
        if name == "response" or source.link.name == "identity":
            return cls(name, source.link, source.name)
        return cls(name, IDENTITY, f"{source.link.name}({source.name})")

    def to_link(self, levels: Vector, *, ends: bool = False) -> Vector:
        """Levels on the link scale. They may be infinite, and with ``ends`` also an end of the response's range."""
        low, high = self.link.bounds
        unbounded = np.isinf(levels) | (ends & ((levels == low) | (levels == high)))
        outside = ~((low < levels) & (levels < high) | unbounded)
        if outside.any():
            raise InputError(
                f"The level {levels[outside][0]:g} is outside ({low:g}, {high:g}), the range of "
                f"{self.label} under the {self.link.name} link. "
                'Choose a level strictly inside it, or pass scale="link".'
            )
        linked = np.where(levels <= low, -np.inf, np.inf)
        linked[~unbounded] = self.link.forward(levels[~unbounded])
        return linked

    def from_link(self, predictor: Vector) -> Vector:
        """Values of the predictor on this scale."""
        return np.asarray(self.link.inverse(predictor), dtype=np.float64)

    def mean(self, source: Source, weights: Vector | None) -> Vector:
        """The posterior mean on this scale, which is not the inverse link of the predictor's mean."""
        if isinstance(source, Samples):
            return self.from_link(source.draws).mean(axis=0)
        marginals = source.marginals
        weights = marginals.weights if weights is None else weights
        if self.link.name == "identity":
            return weights @ marginals.means
        nodes, masses = np.polynomial.hermite_e.hermegauss(_QUADRATURE_POINTS)
        masses /= masses.sum()
        total = np.zeros(marginals.means.shape[1])
        for weight, mean, sd in zip(weights, marginals.means, marginals.sds, strict=True):
            if weight > 0:
                values = self.from_link((mean + nodes[:, None] * sd).ravel())
                total += weight * (masses @ values.reshape(nodes.size, -1))
        return total


def scale_doubt(source: Source, levels: Vector, scale: ScaleName | None) -> str | None:
    """A warning's text, if no scale was stated and a level makes sense only on the response scale."""
    link, name, remedy = (
        source.link,
        f"{source.link.name}({source.name})",
        'pass scale="response"; if not, scale="link"',
    )
    if link.name == "identity" and re.match(r"(np\.)?log\(", source.name) and scale != "link":
        # The formula took the logarithm itself, so even the response scale is logarithmic.
        link, name, remedy = as_link("log"), source.name, 'pass its logarithm; if not, scale="link"'
    elif scale is not None or link.name == "identity":
        return None
    mean, reach = source.marginals.mean, _PLAUSIBLE_SDS * source.marginals.sd
    low, high = np.min(mean - reach), np.max(mean + reach)
    far = levels[((levels < low) | (levels > high)) & (link.bounds[0] < levels) & (levels < link.bounds[1])]
    linked = np.asarray(link.forward(far))
    suspects = far[(low <= linked) & (linked <= high)]
    if suspects.size == 0:
        return None
    return (
        f"The level {suspects[0]:g} was taken as a value of {name}, which lies between {low:.3g} and {high:.3g}. "
        f"If it is in the units of the data, {remedy} silences this warning."
    )
