"""Latent effects. A new one is a subclass of ``Effect``."""

from inla_lite.effects.effect import Component, Context, Effect, Mapper, Precision
from inla_lite.effects.iid import IID
from inla_lite.effects.matern import Matern
from inla_lite.effects.random_walk import RW1, RW2

__all__ = ["IID", "RW1", "RW2", "Component", "Context", "Effect", "Mapper", "Matern", "Precision"]

BY_NAME: dict[str, type[Effect]] = {"iid": IID, "rw1": RW1, "rw2": RW2, "matern": Matern}
"""The effects that a formula may call with no entry in ``effects``."""
