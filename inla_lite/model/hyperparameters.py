"""The hyperparameters of a whole model, as one vector."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from inla_lite.model.shared_hyperparameters import find_ties, with_shared_starts
from inla_lite.priors import Hyperparameter
from inla_lite.priors.bounded_support import confine
from inla_lite.priors.radial import radial_pairs
from inla_lite_base.arrays import Vector

FAMILY = "family"


class Hyperparameters:
    """Each family's and then each effect's. Inference sees only ``theta``, the internal values of the free ones.

    Where a prior has an edge, its element of theta is stretched so that the edge lies at infinity. One that is the
    same as another has no element: ``same_as`` leads from its name to that of the one whose value it takes.
    """

    def __init__(self, by_owner: Mapping[str, tuple[Hyperparameter, ...]], families: Sequence[str] = (FAMILY,)) -> None:
        self.by_owner, self._families = dict(by_owner), tuple(families)
        owned = [(owner, parameter) for owner, parameters in by_owner.items() for parameter in parameters]
        self._ties = find_ties(owned)
        self.same_as: dict[str, str] = {}
        for tie in self._ties:
            owner, source = owned[tie.place][0], f"{owned[tie.source][0]}.{tie.other.name}"
            self.same_as[f"{owner}.{tie.own.name}"] = self.same_as.get(source, source)
        every = with_shared_starts([parameter for _, parameter in owned], self._ties)
        self.is_free = np.array([each.prior is not None and not each.same_as for each in every], dtype=bool)
        self._places = np.flatnonzero(self.is_free)
        confined = [(owned[place][0], *confine(every[place])) for place in self._places]
        self.free = [(owner, parameter) for owner, parameter, _ in confined]
        self.pairs = radial_pairs([parameter for _, parameter in self.free])
        self._warps = {axis: warp for axis, (_, _, warp) in enumerate(confined) if warp}
        self.names = [f"{owner}.{parameter.scales[0].name}" for owner, parameter in self.free]
        self._all = np.array([parameter.start for _, parameter in owned], dtype=float)
        self.start: Vector = np.array([parameter.start for _, parameter in self.free], dtype=float)
        ends = np.cumsum([len(parameters) for parameters in by_owner.values()])
        self._slices = {
            owner: slice(end - len(by_owner[owner]), end) for owner, end in zip(by_owner, ends, strict=True)
        }

    def _every(self, theta: Vector) -> Vector:
        full = self._all.copy()
        full[self._places] = theta
        for axis, warp in self._warps.items():
            full[self._places[axis]] = warp.value(theta[axis])
        for tie in self._ties:
            full[tie.place] = tie.value(full[tie.source])
        return full

    def split(self, theta: Vector) -> dict[str, Vector]:
        """Each owner's internal values, with its fixed ones. Those of all the families stand under ``FAMILY``."""
        full = self._every(theta)
        parts = {owner: full[own] for owner, own in self._slices.items()}
        if self._families != (FAMILY,):
            parts[FAMILY] = np.concatenate([parts[owner] for owner in self._families])
        return parts

    def of_family(self, owner: str) -> Self:
        """For one likelihood's rows alone."""
        own = copy(self)
        own._families = (owner,)
        return own

    def chain_rule(self, theta: Vector, derivatives: ArrayLike) -> np.ndarray:
        """Derivatives in theta, from those in every value of ``split``. Both run along the first axis."""
        found = np.array(derivatives, dtype=float)
        full = self._every(theta) if self._ties else self._all
        for tie in reversed(self._ties):
            found[tie.source] += tie.slope(full[tie.source]) * found[tie.place]
        free = found.take(self._places, axis=0)
        return (free.T * self.stretch(theta)).T if self._warps else free

    def stretch(self, theta: Vector) -> Vector:
        """The derivative of each free value of ``split`` in its element of theta. Gradients need ``chain_rule``."""
        slopes = np.ones(len(theta))
        for axis, warp in self._warps.items():
            slopes[axis] = warp.slopes(theta[axis])[0]
        return slopes

    def log_prior(self, theta: Vector) -> tuple[float, Vector]:
        """The log density, and its gradient."""
        parts = [parameter.log_prior(value) for (_, parameter), value in zip(self.free, theta.tolist(), strict=True)]
        total, gradient = sum(density for density, _ in parts), np.array([slope for _, slope in parts])
        for axes, prior in self.pairs:
            density, slopes = prior.dependence(theta[axes])
            total += density
            gradient[axes] += slopes
        return total, gradient
