"""The part of a mesh or a lattice that is of interest."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.geometry.locations import refuse_reordered
from inla_lite_base.arrays import Indices, Mask, Matrix
from inla_lite_base.geo.georeference import geometry_of, moved, text_of
from mesh import Mesh2D


def submesh(geometry: Any, keep: Any) -> tuple[Mesh2D, Indices]:
    """Keep the triangles whose three corners are all kept.

    Parameters
    ----------
    geometry : Mesh2D, DataFrame or array
        A mesh, or coordinates on a lattice, which may be masked.
    keep : array of bool, array of int, or shapely polygon
        A mask of the vertices; their positions, counted from 0; or a polygon, which keeps those in it or on its
        edge. Only corners are tested, so a triangle may span a notch or a hole that is narrower than itself.

    Returns
    -------
    mesh : Mesh2D
    indices : ndarray of int
        The increasing positions of its vertices in ``geometry``, so that ``values[indices]`` belong to ``mesh``.
        A kept vertex that is in no kept triangle is not among them.

    Examples
    --------
    >>> import shapely
    >>> import excursions as ex
    >>> points = [(x, y) for y in range(3) for x in range(4)]
    >>> ex.submesh(points, shapely.box(1, 0, 2, 1))
    (Mesh2D(4 vertices, 2 triangles), array([1, 2, 5, 6]))
    """
    domain = Domain.alone(geometry)
    if (shapes := geometry_of(keep)) is not None:
        keep = shapely.union_all(moved(np.asarray(shapes, dtype=object), text_of(shapes), domain.crs))
    kept = _as_mask(keep, domain.vertices)
    if getattr(keep, "dtype", None) in (bool, "boolean") and isinstance(geometry, pd.DataFrame):
        refuse_reordered(keep, geometry, "keep")
    triangles = domain.triangles[kept[domain.triangles].all(axis=1)]
    if triangles.size == 0:
        raise InputError(
            f"No triangle has all its corners among the {kept.sum():,} kept vertices. Keep more of them, "
            "and check that a mask has the type bool and that a polygon is in the units of the coordinates."
        )
    indices = np.unique(triangles)
    return Mesh2D(domain.vertices[indices], np.searchsorted(indices, triangles), crs=domain.crs), indices


def _as_mask(keep: Any, vertices: Matrix) -> Mask:
    if isinstance(keep, shapely.Polygon | shapely.MultiPolygon):
        if not keep.is_valid:
            raise InputError(f"keep is not valid: {shapely.is_valid_reason(keep)}. Repair it with shapely.make_valid.")
        return shapely.intersects_xy(keep, vertices[:, 0], vertices[:, 1])
    given, size = np.asarray(keep), len(vertices)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "biu"):
        raise InputError("keep must be a flat array of booleans or of whole numbers, or a shapely polygon. Convert it.")
    if given.dtype.kind == "b":
        if given.size != size:
            raise InputError(f"keep has {given.size:,} values. Pass one for each of the {size:,} vertices.")
        return given
    outside = given[(given < 0) | (given >= size)]
    if outside.size:
        raise InputError(f"keep holds the index {outside[0]}. Pass positions from 0 to {size - 1:,}.")
    return np.isin(np.arange(size), given)
