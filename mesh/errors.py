"""The errors and warnings of ``mesh``."""

import sys
import warnings

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Mask
from inla_lite_base.errors import MeshError as MeshError
from inla_lite_base.errors import name_rows as name_rows


class OutsideMeshError(MeshError):
    """Some points lie outside a mesh.

    Attributes
    ----------
    rows : ndarray of int
        The positions of those points, counted from 0.
    """

    def __init__(self, message: str, rows: ArrayLike = ()) -> None:
        super().__init__(message)
        self.rows: Indices = np.asarray(rows, dtype=np.intp)


class MeshWarning(UserWarning):
    """The mesh is usable, but differs from what was asked for."""


def warn(message: str) -> None:
    """Give a `MeshWarning` at the line that called this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("mesh."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MeshWarning, stacklevel=level)


def refuse_rows(bad: Mask | np.bool_, problem: str, remedy: str) -> None:
    """Raise an error that names the positions where ``bad`` holds, if there are any."""
    if bad.any():
        raise MeshError(f"{problem} in {name_rows(bad)}. {remedy}")


def refuse_outside(outside: Mask, points: np.ndarray, low: ArrayLike, high: ArrayLike, remedy: str) -> None:
    """Raise an error for points outside a mesh. It gives the mesh's span, which exposes a mix-up of units."""
    if outside.any():
        first = ", ".join(f"{value:.10g}" for value in np.atleast_1d(points[np.argmax(outside)]))
        ends = zip(np.atleast_1d(low), np.atleast_1d(high), strict=True)
        span = " x ".join(f"[{start:.10g}, {end:.10g}]" for start, end in ends)
        raise OutsideMeshError(
            f"Points lie outside the mesh in {name_rows(outside)}. The first is at ({first}), "
            f"and the mesh lies within {span}. {remedy}",
            np.flatnonzero(outside),
        )
