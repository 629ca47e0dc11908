"""Gaussian models of many days, with some terms that are new each day and some that the days share.

They are too large for one factorisation, so the days are eliminated one at a time, in parallel.
"""

from inla_lite.multiscale.ensemble import Draws, Ensemble
from inla_lite.multiscale.model import MultiScale
from inla_lite.multiscale.passes import NotConvergedError
from inla_lite.multiscale.terms import Daily, Shared

__all__ = ["Daily", "Draws", "Ensemble", "MultiScale", "NotConvergedError", "Shared"]
