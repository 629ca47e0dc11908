"""Likelihoods. A new one is a subclass of ``Family``."""

from collections.abc import Callable
from functools import partial

from inla_lite.families.binomial import Binomial
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Family, Observations
from inla_lite.families.gamma import Gamma
from inla_lite.families.gaussian import Gaussian
from inla_lite.families.links import Link
from inla_lite.families.poisson import Poisson
from inla_lite.families.weibull import Exponential, Weibull

__all__ = [
    "Binomial",
    "Expansion",
    "Exponential",
    "Family",
    "Gamma",
    "Gaussian",
    "Link",
    "Observations",
    "Poisson",
    "Weibull",
]

BY_NAME: dict[str, Callable[[], Family]] = {
    family.name: family for family in (Gaussian, Binomial, Poisson, Gamma, Exponential, Weibull)
}
OTHER_NAMES: dict[str, Callable[[], Family]] = {
    "xpoisson": partial(Poisson, whole=False),
    "exponentialsurv": Exponential,
    "weibullsurv": Weibull,
}
