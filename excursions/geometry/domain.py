"""The triangles over which values at the locations are interpolated."""

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from excursions.errors import InputError
from excursions.geometry.lattice import lattice_triangles
from excursions.geometry.locations import as_table, is_planar
from inla_lite_base.arrays import Indices, Matrix
from inla_lite_base.geo.georeference import are_same_points, text_of

_REMEDY = "Pass as geometry a Mesh2D whose vertices are the locations, or their x and y on a lattice."


@dataclass(frozen=True)
class Domain:
    """A planar triangulation whose vertices are the locations."""

    vertices: Matrix
    triangles: Indices
    """Anticlockwise."""
    axes: tuple[str, str]
    """The names of the coordinates."""
    crs: str | None = None

    @classmethod
    def of(cls, geometry: Any, coordinates: pd.DataFrame | None, size: int) -> "Domain":
        """From a mesh or coordinates given as ``geometry``, or else from the source's coordinates."""
        if isinstance(geometry, Domain):
            if len(geometry.vertices) != size:
                raise InputError(f"The geometry has {len(geometry.vertices):,} vertices, not {size:,}. {_REMEDY}")
            return geometry
        if geometry is None and coordinates is None:
            raise InputError(f"The source has no coordinates. {_REMEDY}")
        is_mesh = hasattr(geometry, "triangles")
        if is_mesh and geometry.vertices.shape != (size, 2):
            raise InputError(
                f"The mesh's vertices have shape {geometry.vertices.shape}, "
                f"but there are {size:,} locations in the plane. {_REMEDY}"
            )
        if not is_mesh and hasattr(geometry, "basis"):
            raise InputError(f"A mesh on a line encloses no area: use .set for its locations. {_REMEDY}")
        table = as_table(geometry.vertices if is_mesh else coordinates if geometry is None else geometry, size)
        if table.shape[1] != 2:
            raise InputError(f"With one coordinate there is no area: use .set for the locations. {_REMEDY}")
        vertices, names, crs = table.to_numpy(), table.columns, text_of(coordinates if geometry is None else geometry)
        if geometry is not None and coordinates is not None and is_planar(coordinates):
            refuse_shuffled(vertices, coordinates.to_numpy(dtype=np.float64))
            names = coordinates.columns if is_mesh else names
            if crs is None and are_same_points(vertices, coordinates.to_numpy(dtype=np.float64)):
                crs = text_of(coordinates)
        triangles = np.asarray(geometry.triangles) if is_mesh else lattice_triangles(vertices)
        return cls(vertices, _anticlockwise(vertices, triangles), (str(names[0]), str(names[1])), crs)

    @classmethod
    def alone(cls, geometry: Any) -> "Domain":
        """From a mesh or coordinates that belong to no source."""
        points = getattr(geometry, "vertices", geometry)
        if not hasattr(geometry, "basis") and not (isinstance(points, Sized) and len(points)):
            raise InputError(f"geometry can't be this {type(geometry).__name__}, which has no locations. {_REMEDY}")
        return cls.of(geometry, None, len(points) if isinstance(points, Sized) else 0)


def _anticlockwise(vertices: Matrix, triangles: Indices) -> Indices:
    first, second = (vertices[triangles[:, k]] - vertices[triangles[:, 0]] for k in (1, 2))
    clockwise = first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]
    return np.where(clockwise[:, None], triangles[:, ::-1], triangles).astype(np.int64)


def refuse_shuffled(vertices: Matrix, locations: Matrix) -> None:
    """Other coordinates may be a projection. The same ones in another order would scramble the map."""
    slack = 1e-4 * np.ptp(locations, axis=0)
    same_points = np.all(np.abs(np.sort(vertices, axis=0) - np.sort(locations, axis=0)) <= slack)
    if same_points and np.any(np.abs(vertices - locations) > slack):
        raise InputError(
            "The geometry has the source's locations in another order. "
            "Leave geometry out, or make the posterior at its points in their order."
        )
