"""Spatial econometrics: the error, lag, Durbin and combined models, for Gaussian and probit responses."""

from inla_lite.econometrics.functions import combined, durbin, error, lag
from inla_lite.econometrics.impacts import Impacts
from inla_lite.econometrics.result import SpatialFit

__all__ = ["Impacts", "SpatialFit", "combined", "durbin", "error", "lag"]
