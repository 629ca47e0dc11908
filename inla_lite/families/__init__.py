"""Likelihoods. A new one is a subclass of ``Family``."""

from inla_lite.families.classes.categorical import Categorical
from inla_lite.families.classes.ordinal import Ordinal
from inla_lite.families.continuous.beta import Beta
from inla_lite.families.continuous.delta import DeltaGamma, DeltaLogNormal
from inla_lite.families.continuous.gamma import Gamma
from inla_lite.families.continuous.gaussian import Gaussian
from inla_lite.families.continuous.lognormal import LogNormal
from inla_lite.families.continuous.ordered_beta import OrderedBeta
from inla_lite.families.continuous.student import StudentT
from inla_lite.families.continuous.tweedie import Tweedie
from inla_lite.families.counts.beta_binomial import BetaBinomial
from inla_lite.families.counts.binomial import Binomial
from inla_lite.families.counts.hurdle import Hurdle
from inla_lite.families.counts.negative_binomial import NegativeBinomial
from inla_lite.families.counts.poisson import Poisson
from inla_lite.families.counts.zero_inflated import ZeroInflated
from inla_lite.families.density_family import DensityFamily
from inla_lite.families.detection.n_mixture import NMixture
from inla_lite.families.detection.occupancy import Occupancy
from inla_lite.families.expansion import Expansion
from inla_lite.families.extremes.gev import GEV
from inla_lite.families.extremes.gpd import GPD
from inla_lite.families.family import Family, Observations
from inla_lite.families.jets import lift
from inla_lite.families.links import Link
from inla_lite.families.names import BY_NAME as BY_NAME
from inla_lite.families.parameter import Parameter
from inla_lite.families.survival.cox import Cox
from inla_lite.families.survival.weibull import Exponential, Weibull

__all__ = [
    "GEV",
    "GPD",
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Categorical",
    "Cox",
    "DeltaGamma",
    "DeltaLogNormal",
    "DensityFamily",
    "Expansion",
    "Exponential",
    "Family",
    "Gamma",
    "Gaussian",
    "Hurdle",
    "Link",
    "LogNormal",
    "NMixture",
    "NegativeBinomial",
    "Observations",
    "Occupancy",
    "OrderedBeta",
    "Ordinal",
    "Parameter",
    "Poisson",
    "StudentT",
    "Tweedie",
    "Weibull",
    "ZeroInflated",
    "lift",
]
