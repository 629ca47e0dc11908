"""Matérn fields whose mesh ends too near the data."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from inla_lite.effects.mappers import MeshMapper
from inla_lite.effects.matern_precision import MaternPrecision
from inla_lite.effects.sites import diameter
from inla_lite.model.build import Problem
from inla_lite.results.checks.findings import Finding
from mesh import Mesh1D, Mesh2D
from mesh.arrays import Matrix, Vector

_NEAR = 0.25
"""In ranges. The boundary acts as a mirror, and at this distance it adds about 45% to the field's variance."""
_FEW = 0.05


class Field(NamedTuple):
    name: str
    mesh: Mesh1D | Mesh2D
    sites: Matrix
    range: float


def fields_of(problem: Problem, medians: Mapping[str, Vector]) -> list[Field]:
    return [
        Field(term.name, mapper.mesh, term.positions, math.exp(medians[term.name][0]))
        for term in problem.predictor.terms
        if isinstance(term.component.precision, MaternPrecision)
        and isinstance(mapper := term.component.mapper, MeshMapper)
        and term.positions is not None
    ]


def boundary_findings(fields: list[Field]) -> Iterator[Finding]:
    for name, mesh, sites, distance in fields:
        # Of a field that is longer than the data are wide, they see only differences, which a mirror hardly changes.
        reach = min(distance, diameter(sites))
        if (share := np.mean(_gaps(mesh, sites) < _NEAR * reach)) > _FEW:
            remedy = f"offset=(0, {reach:.2g}) in mesh_2d" if isinstance(mesh, Mesh2D) else "further knots"
            yield Finding(
                "mesh",
                True,
                f"Effect {name!r}: the mesh's boundary is too near. {share:.0%} of the rows lie within "
                f"{_NEAR * reach:.2g} of it, and the range is {distance:.3g}. That distorts the field's variance "
                f"there, by up to a factor of two, and biases the range. Unless the boundary is a real barrier, "
                f"extend the mesh by {reach:.2g} beyond the data, with {remedy}.",
            )


def _gaps(mesh: Mesh1D | Mesh2D, sites: Matrix) -> Vector:
    """The distance from each site to the boundary."""
    if isinstance(mesh, Mesh1D):
        ends = mesh.knots[[0, -1]] if mesh.boundary != "cyclic" else np.array([np.inf])
        return np.abs(sites - ends).min(axis=1)
    edges = np.sort(mesh.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1).astype(np.int64)
    codes, counts = np.unique(edges[:, 0] * mesh.size + edges[:, 1], return_counts=True)
    outer = shapely.linestrings(mesh.vertices[np.column_stack(np.divmod(codes[counts == 1], mesh.size))])
    return shapely.STRtree(outer).query_nearest(shapely.points(sites), return_distance=True, all_matches=False)[1]
