"""Prior distributions, for hyperparameters and for coefficients."""

from inla_lite.priors.distributions import PC, Gamma, LogNormal, Normal, Prior
from inla_lite.priors.hyperparameter import Hyperparameter
from inla_lite.priors.scales import Positive, Scale

__all__ = ["PC", "Gamma", "Hyperparameter", "LogNormal", "Normal", "Positive", "Prior", "Scale"]
