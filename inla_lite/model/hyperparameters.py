"""The hyperparameters of a whole model, as one vector."""

from collections.abc import Mapping

import numpy as np

from inla_lite.priors import Hyperparameter
from mesh.arrays import Vector

FAMILY = "family"


class Hyperparameters:
    """The family's and then each effect's. Inference sees only ``theta``, the internal values of the free ones."""

    def __init__(self, by_owner: Mapping[str, tuple[Hyperparameter, ...]]) -> None:
        self.by_owner = dict(by_owner)
        owned = [(owner, parameter) for owner, parameters in by_owner.items() for parameter in parameters]
        self.is_free = np.array([parameter.prior is not None for _, parameter in owned], dtype=bool)
        self.free = [pair for pair, is_free in zip(owned, self.is_free, strict=True) if is_free]
        self.names = [f"{owner}.{parameter.scales[0].name}" for owner, parameter in self.free]
        self._all = np.array([parameter.start for _, parameter in owned], dtype=float)
        self.start: Vector = self._all[self.is_free]
        ends = np.cumsum([len(parameters) for parameters in by_owner.values()])
        self._slices = {
            owner: slice(end - len(by_owner[owner]), end) for owner, end in zip(by_owner, ends, strict=True)
        }

    def split(self, theta: Vector) -> dict[str, Vector]:
        """Each owner's internal values, with its fixed ones."""
        full = self._all.copy()
        full[self.is_free] = theta
        return {owner: full[own] for owner, own in self._slices.items()}

    def log_prior(self, theta: Vector) -> tuple[float, Vector]:
        """The log density, and its gradient."""
        parts = [parameter.log_prior(value) for (_, parameter), value in zip(self.free, theta.tolist(), strict=True)]
        return sum(density for density, _ in parts), np.array([slope for _, slope in parts])
