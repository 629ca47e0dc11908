"""Levels and results, between the link scale and the response scale."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from excursions.checks import check_choice
from excursions.errors import InputError
from excursions.posterior import Link, Posterior
from inla_lite.linalg import NormalMixture
from mesh.arrays import Vector

ScaleName: TypeAlias = Literal["link", "response"]

_PLAUSIBLE_SDS = 3.0
_QUADRATURE_POINTS = 40


class Identity:
    """The link of a source that has only one scale."""

    name = "identity"
    bounds = (-np.inf, np.inf)

    def forward(self, response: Any) -> Any:
        return response

    def inverse(self, predictor: Any) -> Any:
        return predictor


@dataclass(frozen=True)
class Scale:
    """The scale on which the user gives levels and reads results."""

    name: ScaleName
    link: Link
    """From this scale to the link scale."""
    label: str
    """The quantity on this scale, such as ``rain`` or ``log(rain)``."""

    @classmethod
    def of(cls, source: Posterior, name: ScaleName | None) -> "Scale":
        """The scale that the argument ``scale`` asks for."""
        name = "link" if name is None else name
        check_choice(name, "scale", ("link", "response"))
        if name == "response" or source.link.name == "identity":
            return cls(name, source.link, source.name)
        return cls(name, Identity(), f"{source.link.name}({source.name})")

    def to_link(self, levels: Vector) -> Vector:
        """Levels on the link scale. An infinite level is allowed at an end where the range is unbounded."""
        low, high = self.link.bounds
        unbounded = np.isinf(levels) & ((levels == low) | (levels == high))
        outside = ~((low < levels) & (levels < high) | unbounded)
        if outside.any():
            raise InputError(
                f"The level {levels[outside][0]:g} is outside ({low:g}, {high:g}), the range of "
                f"{self.label} under the {self.link.name} link. "
                'Choose a level strictly inside it, or pass scale="link".'
            )
        linked = levels.copy()
        linked[~unbounded] = self.link.forward(levels[~unbounded])
        return linked

    def from_link(self, predictor: Vector) -> Vector:
        """Values of the predictor on this scale."""
        return np.asarray(self.link.inverse(predictor), dtype=np.float64)

    def mean(self, marginals: NormalMixture) -> Vector:
        """The posterior mean on this scale, which is not the inverse link of the predictor's mean."""
        if self.link.name == "identity":
            return np.array(marginals.mean)
        nodes, masses = np.polynomial.hermite_e.hermegauss(_QUADRATURE_POINTS)
        masses /= masses.sum()
        total = np.zeros(marginals.means.shape[1])
        for weight, mean, sd in zip(marginals.weights, marginals.means, marginals.sds, strict=True):
            if weight > 0:
                values = self.from_link((mean + nodes[:, None] * sd).ravel())
                total += weight * (masses @ values.reshape(nodes.size, -1))
        return total


def scale_doubt(source: Posterior, levels: Vector, scale: ScaleName | None) -> str | None:
    """A warning's text, if no scale was stated and a level makes sense only on the response scale."""
    link = source.link
    if scale is not None or link.name == "identity":
        return None
    mean, reach = source.marginals.mean, _PLAUSIBLE_SDS * source.marginals.sd
    low, high = np.min(mean - reach), np.max(mean + reach)
    far = levels[((levels < low) | (levels > high)) & (link.bounds[0] < levels) & (levels < link.bounds[1])]
    linked = np.asarray(link.forward(far))
    suspects = far[(low <= linked) & (linked <= high)]
    if suspects.size == 0:
        return None
    return (
        f"The level {suspects[0]:g} was taken on the link scale, where {link.name}({source.name}) lies "
        f'between {low:.3g} and {high:.3g}. If it is a value of {source.name}, pass scale="response"; '
        'if not, scale="link" silences this warning.'
    )
