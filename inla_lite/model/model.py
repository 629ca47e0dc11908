"""A latent Gaussian model, as inference sees it."""

from dataclasses import dataclass

from inla_lite.linalg.design import Design
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.likelihood import Likelihood


@dataclass(frozen=True, eq=False)
class Model:
    """``theta ~ hyper``, ``x ~ latent(theta)`` and ``y ~ likelihood(design @ x, theta)``.

    It holds only arrays and the users' own objects, never changes, and can be sent to another process.
    """

    hyper: Hyperparameters
    latent: Latent
    design: Design
    likelihood: Likelihood
