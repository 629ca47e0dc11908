"""Choose some cells of a mesh."""

from typing import Any

import numpy as np

from inla_lite_base.arrays import Mask
from inla_lite_base.geo.crs import is_geopandas
from mesh.errors import MeshError, refuse_rows
from mesh.geometry.tessellation import Tessellation


def chosen_cells(mesh: Tessellation, where: Any) -> Mask:
    """A mask of the cells, from a mask, their numbers, or polygons that they overlap."""
    count = len(mesh.cells)
    is_shape = is_geopandas(where) or hasattr(where, "__geo_interface__") or isinstance(where, dict)
    if is_shape or (values := np.asarray(where)).dtype == object:
        from mesh.quadrature.domains import cells_under, read_domain

        if mesh.coordinate_count == 3:
            raise MeshError("Polygons choose cells on the plane and the sphere. Give a mask of mesh.cell_centres.")
        return cells_under(read_domain(where, mesh, None, "where"), mesh)
    if values.dtype == bool and values.shape == (count,):
        return values
    if values.ndim > 1 or (values.dtype.kind not in "iu" and values.size > 0):
        raise MeshError(
            f"`where` has shape {values.shape} and type {values.dtype}. Give polygons, the numbers of cells, or True "
            f"or False for each of the {count:,} cells. For a mask of vertices, use mask[mesh.cells].all(axis=1)."
        )
    refuse_rows((values < 0) | (values >= count), "`where` is not a cell", f"Use numbers from 0 to {count - 1}.")
    return np.isin(np.arange(count), values)
