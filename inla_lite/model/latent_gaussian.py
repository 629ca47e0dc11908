"""A latent Gaussian model, as inference sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inla_lite.linalg.design import Design
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Vector

_ROW_VECTORS = 16


@dataclass(frozen=True, eq=False)
class LatentGaussianModel:
    """``theta ~ hyper``, ``x ~ latent(theta)`` and ``y ~ likelihood(design @ x, theta)``.

    It holds only arrays and the users' own objects, never changes, and can be sent to another process.
    """

    hyper: Hyperparameters
    latent: Latent
    design: Design
    likelihood: Likelihood

    @property
    def working_bytes(self) -> float:
        """What the approximation at one value of theta needs while it is worked out."""
        return self.latent.analysis.cost.bytes + 8.0 * _ROW_VECTORS * self.design.matrix.shape[0]

    def gram(self, curvature: Vector) -> Vector:
        """``A' diag(curvature) A`` on the latent pattern. Where all rows have one noise, they are summed only once."""
        if self.likelihood.family.is_gaussian and len(curvature) and curvature.min() == curvature.max():
            return curvature[0] * self._unit_gram
        return self.design.gram(self.latent.pattern, curvature)

    @cached_property
    def _unit_gram(self) -> Vector:
        return self.design.gram(self.latent.pattern, np.ones(self.design.matrix.shape[0]))
