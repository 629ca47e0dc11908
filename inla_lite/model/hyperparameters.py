"""The hyperparameters of a whole model, as one vector."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np

from inla_lite.priors import Hyperparameter
from inla_lite.priors.bounded_support import confine
from inla_lite_base.arrays import Vector

FAMILY = "family"


class Hyperparameters:
    """Each family's and then each effect's. Inference sees only ``theta``, the internal values of the free ones.

    Where a prior has an edge, its element of theta is stretched so that the edge lies at infinity.
    """

    def __init__(self, by_owner: Mapping[str, tuple[Hyperparameter, ...]], families: Sequence[str] = (FAMILY,)) -> None:
        self.by_owner, self._families = dict(by_owner), tuple(families)
        owned = [(owner, parameter) for owner, parameters in by_owner.items() for parameter in parameters]
        self.is_free = np.array([parameter.prior is not None for _, parameter in owned], dtype=bool)
        confined = [(owner, *confine(parameter)) for owner, parameter in owned if parameter.prior is not None]
        self.free = [(owner, parameter) for owner, parameter, _ in confined]
        self._warps = {axis: warp for axis, (_, _, warp) in enumerate(confined) if warp}
        self._places = np.flatnonzero(self.is_free)
        self.names = [f"{owner}.{parameter.scales[0].name}" for owner, parameter in self.free]
        self._all = np.array([parameter.start for _, parameter in owned], dtype=float)
        self.start: Vector = np.array([parameter.start for _, parameter in self.free], dtype=float)
        ends = np.cumsum([len(parameters) for parameters in by_owner.values()])
        self._slices = {
            owner: slice(end - len(by_owner[owner]), end) for owner, end in zip(by_owner, ends, strict=True)
        }

    def split(self, theta: Vector) -> dict[str, Vector]:
        """Each owner's internal values, with its fixed ones. Those of all the families stand under ``FAMILY``."""
        full = self._all.copy()
        full[self.is_free] = theta
        for axis, warp in self._warps.items():
            full[self._places[axis]] = warp.value(theta[axis])
        parts = {owner: full[own] for owner, own in self._slices.items()}
        if self._families != (FAMILY,):
            parts[FAMILY] = np.concatenate([parts[owner] for owner in self._families])
        return parts

    def of_family(self, owner: str) -> Self:
        """For one likelihood's rows alone."""
        own = copy(self)
        own._families = (owner,)
        return own

    def stretch(self, theta: Vector) -> Vector:
        """The derivative of each free value of ``split`` in its element of theta."""
        slopes = np.ones(len(theta))
        for axis, warp in self._warps.items():
            slopes[axis] = warp.slopes(theta[axis])[0]
        return slopes

    def log_prior(self, theta: Vector) -> tuple[float, Vector]:
        """The log density, and its gradient."""
        parts = [parameter.log_prior(value) for (_, parameter), value in zip(self.free, theta.tolist(), strict=True)]
        return sum(density for density, _ in parts), np.array([slope for _, slope in parts])
