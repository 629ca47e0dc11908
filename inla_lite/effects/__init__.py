"""Latent effects. A new one is a subclass of ``Effect``."""

from inla_lite.effects.anisotropy import Anisotropy
from inla_lite.effects.ar import AR
from inla_lite.effects.ar1 import AR1
from inla_lite.effects.barrier import Barrier
from inla_lite.effects.besag import Besag
from inla_lite.effects.bym import BYM, BYM2
from inla_lite.effects.combination import Combination
from inla_lite.effects.effect import Component, Context, Effect, Mapper, Precision
from inla_lite.effects.field_prior import FieldPrior
from inla_lite.effects.generic import Generic
from inla_lite.effects.iid import IID
from inla_lite.effects.kronecker import Kronecker
from inla_lite.effects.mappers import LevelMapper
from inla_lite.effects.matern import Matern
from inla_lite.effects.matern2d import Matern2D
from inla_lite.effects.proper_car import BesagProper, Leroux
from inla_lite.effects.random_walk import RW1, RW2
from inla_lite.effects.rw2d import RW2D
from inla_lite.effects.seasonal import Seasonal
from inla_lite.effects.slopes import Slopes
from inla_lite.effects.space_time import SpaceTime

__all__ = [
    "AR",
    "AR1",
    "BYM",
    "BYM2",
    "IID",
    "RW1",
    "RW2",
    "RW2D",
    "Anisotropy",
    "Barrier",
    "Besag",
    "BesagProper",
    "Combination",
    "Component",
    "Context",
    "Effect",
    "FieldPrior",
    "Generic",
    "Kronecker",
    "Leroux",
    "LevelMapper",
    "Mapper",
    "Matern",
    "Matern2D",
    "Precision",
    "Seasonal",
    "Slopes",
    "SpaceTime",
]

BY_NAME: dict[str, type[Effect]] = {"iid": IID, "rw1": RW1, "rw2": RW2, "ar1": AR1, "matern": Matern}
"""The effects that a formula may call with no entry in ``effects``."""
