"""Likelihoods. A new one is a subclass of ``Family``."""

from inla_lite.families.binomial import Binomial
from inla_lite.families.family import Expansion, Family, Observations
from inla_lite.families.gamma import Gamma
from inla_lite.families.gaussian import Gaussian
from inla_lite.families.links import Link
from inla_lite.families.poisson import Poisson

__all__ = ["Binomial", "Expansion", "Family", "Gamma", "Gaussian", "Link", "Observations", "Poisson"]

BY_NAME: dict[str, type[Family]] = {family.name: family for family in (Gaussian, Binomial, Poisson, Gamma)}
