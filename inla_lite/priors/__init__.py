"""Prior distributions, for hyperparameters and for coefficients."""

from inla_lite.priors.custom import Table
from inla_lite.priors.distributions import Beta, Gamma, LogitNormal, LogNormal, Normal, Prior
from inla_lite.priors.hyperparameter import Hyperparameter
from inla_lite.priors.penalised import PC
from inla_lite.priors.scales import Interval, Positive, Scale

__all__ = [
    "PC",
    "Beta",
    "Gamma",
    "Hyperparameter",
    "Interval",
    "LogNormal",
    "LogitNormal",
    "Normal",
    "Positive",
    "Prior",
    "Scale",
    "Table",
]
