"""The area that each location stands for."""

from typing import Any

import numpy as np

from excursions.checks import as_numbers
from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.geometry.locations import is_planar, refuse_reordered
from excursions.sources.source import Source, aligned, geometry_of
from inla_lite_base.arrays import Vector


def location_areas(source: Source, areas: Any) -> Vector | None:
    """Those given, as numbers or a mesh; or from the source's own mesh or lattice; or else None."""
    size = source.marginals.mean.size
    if areas is not None and not hasattr(areas, "triangles"):
        refuse_reordered(areas, source.coordinates, "areas")
        values = as_numbers(aligned(areas, source), "areas")
        if values.shape not in ((), (size,)) or not (np.all(values >= 0) and 0 < values.sum() < np.inf):
            raise InputError(
                f"areas must be a mesh, or one finite number for each of {size:,} locations, none negative."
            )
        return np.full(size, values)
    if areas is None and (inherited := getattr(source, "areas", None)) is not None:
        return inherited
    mesh = geometry_of(source) if areas is None else Domain.of(areas, source.coordinates, size)
    if mesh is not None:
        return np.bincount(mesh.triangles.ravel(), np.repeat(_triangle_areas(mesh) / 3, 3), size).astype(float)
    lattice = lattice_of(source)
    return None if lattice is None else np.full(size, 2 * _triangle_areas(lattice).mean())


def lattice_of(source: Source) -> Domain | None:
    """The triangles of the lattice on which the locations lie, if they do."""
    if not is_planar(source.coordinates):
        return None
    try:
        lattice = Domain.of(None, source.coordinates, source.marginals.mean.size)
    except InputError:
        return None
    return lattice if len(lattice.triangles) else None


def _triangle_areas(domain: Domain) -> Vector:
    first, second = (domain.vertices[domain.triangles[:, k]] - domain.vertices[domain.triangles[:, 0]] for k in (1, 2))
    return np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
