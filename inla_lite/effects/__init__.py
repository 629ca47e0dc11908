"""Latent effects. A new one is a subclass of ``Effect``."""

from collections.abc import Callable
from typing import Any

from inla_lite.components.effect import Component, Context, Effect, Mapper
from inla_lite.components.precision import Precision
from inla_lite.effects.areal.besag import Besag
from inla_lite.effects.areal.bym import BYM, BYM2
from inla_lite.effects.areal.generic import Generic
from inla_lite.effects.areal.matern2d import Matern2D
from inla_lite.effects.areal.proper_car import BesagProper, Leroux
from inla_lite.effects.areal.rw2d import RW2D
from inla_lite.effects.combination import Combination
from inla_lite.effects.exchangeable import Exchangeable
from inla_lite.effects.fields.anisotropy import Anisotropy
from inla_lite.effects.fields.barrier import Barrier
from inla_lite.effects.fields.field_prior import FieldPrior
from inla_lite.effects.fields.matern import Matern
from inla_lite.effects.gp.gp import GP
from inla_lite.effects.iid import IID
from inla_lite.effects.mismeasured.terms import Imputed, Mismeasured
from inla_lite.effects.products.coregional import Coregional
from inla_lite.effects.products.kronecker import Kronecker
from inla_lite.effects.products.space_time import SpaceTime
from inla_lite.effects.slopes import Slopes
from inla_lite.effects.temporal.ar import AR
from inla_lite.effects.temporal.ar1 import AR1, OU
from inla_lite.effects.temporal.random_walk import RW1, RW2
from inla_lite.effects.temporal.seasonal import Seasonal
from inla_lite.mappers.nodes import LevelMapper

__all__ = [
    "AR",
    "AR1",
    "BYM",
    "BYM2",
    "GP",
    "IID",
    "OU",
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
    "Coregional",
    "Effect",
    "Exchangeable",
    "FieldPrior",
    "Generic",
    "Imputed",
    "Kronecker",
    "Leroux",
    "LevelMapper",
    "Mapper",
    "Matern",
    "Matern2D",
    "Mismeasured",
    "Precision",
    "Seasonal",
    "Slopes",
    "SpaceTime",
]

BY_NAME: dict[str, type[Effect]] = {
    "iid": IID,
    "rw1": RW1,
    "rw2": RW2,
    "ar1": AR1,
    "matern": Matern,
    "gp": GP,
    "me": Mismeasured,
    "mi": Imputed,
}
"""The effects that a formula may call with no entry in ``effects``."""

ON_REGIONS: dict[str, Callable[[Any], Effect]] = {"bym2": BYM2, "besag": Besag, "bym": BYM, "leroux": Leroux}
"""Those that it may call on the graph of ``regions``."""
