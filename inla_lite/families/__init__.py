"""Likelihoods. A new one is a subclass of ``Family``."""

from inla_lite.families.beta import Beta
from inla_lite.families.beta_binomial import BetaBinomial
from inla_lite.families.binomial import Binomial
from inla_lite.families.cox import Cox
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Family, Observations
from inla_lite.families.gamma import Gamma
from inla_lite.families.gaussian import Gaussian
from inla_lite.families.hurdle import Hurdle
from inla_lite.families.links import Link
from inla_lite.families.lognormal import LogNormal
from inla_lite.families.names import BY_NAME as BY_NAME
from inla_lite.families.negative_binomial import NegativeBinomial
from inla_lite.families.poisson import Poisson
from inla_lite.families.student import StudentT
from inla_lite.families.tweedie import Tweedie
from inla_lite.families.weibull import Exponential, Weibull
from inla_lite.families.zero_inflated import ZeroInflated

__all__ = [
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Cox",
    "Expansion",
    "Exponential",
    "Family",
    "Gamma",
    "Gaussian",
    "Hurdle",
    "Link",
    "LogNormal",
    "NegativeBinomial",
    "Observations",
    "Poisson",
    "StudentT",
    "Tweedie",
    "Weibull",
    "ZeroInflated",
]
