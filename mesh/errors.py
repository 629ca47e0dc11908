"""The errors and warnings of ``mesh``."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base import errors
from inla_lite_base.arrays import Indices, Mask
from inla_lite_base.errors import MeshError as MeshError
from inla_lite_base.errors import name_rows as name_rows
from inla_lite_base.errors import warn_outside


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


warn = partial(warn_outside, "mesh", category=MeshWarning)
refuse_rows = partial(errors.refuse_rows, error=MeshError)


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
