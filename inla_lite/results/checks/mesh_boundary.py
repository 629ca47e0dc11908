"""Matérn fields on a line or a plane whose mesh ends too near the data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse

from inla_lite.effects.fields.sites import diameter
from inla_lite.effects.products.kronecker import ProductMapper
from inla_lite.effects.spde.matern_precision import MaternPrecision
from inla_lite.effects.spde.whittle import WhittlePrecision
from inla_lite.errors import rounded
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.model.terms import Term
from inla_lite.results.findings import Finding
from inla_lite_base.arrays import Matrix, Sparse, Vector
from mesh import Mesh1D, Mesh2D

_NEAR = 0.25
"""In ranges. The boundary acts as a mirror, and at this distance it adds about 45% to the field's variance."""
_FEW, _MOST_SITES = 0.05, 20_000


class Field(NamedTuple):
    name: str
    mesh: Mesh1D | Mesh2D
    sites: Matrix
    range: float


def fields_of(terms: Sequence[Term], design: Sparse, medians: Mapping[str, Vector]) -> list[Field]:
    return [
        field
        for term in terms
        for field in _within(term.name, term.component, medians[term.name], design[:, term.nodes])
    ]


def _within(name: str, component: Any, theta: Vector, design: Sparse) -> Iterator[Field]:
    """The sites are read off the design, which a factor of a product has too."""
    if isinstance(mapper := component.mapper, ProductMapper):
        entries = design.tocoo()
        slow, fast = np.divmod(entries.col, len(mapper.factors[0].nodes))
        for factor, own, nodes in zip(component.factors, component.precision.split(theta), (fast, slow), strict=True):
            shape = design.shape[0], len(factor.mapper.nodes)
            yield from _within(name, factor, own, sparse.csr_array((entries.data, (entries.row, nodes)), shape))
    elif (
        isinstance(component.precision, MaternPrecision | WhittlePrecision)
        and isinstance(mapper, MeshMapper)
        and isinstance(mapper.mesh, Mesh1D | Mesh2D)
    ):
        design = design[:, : mapper.mesh.size]
        sums = design.sum(axis=1)
        sites = (design @ mapper.mesh.vertices)[sums != 0] / sums[sums != 0, None]
        yield Field(name, mapper.mesh, sites, math.exp(theta[0]))


def boundary_findings(fields: list[Field]) -> Iterator[Finding]:
    for name, mesh, sites, distance in fields:
        # Of a field that is longer than the data are wide, they see only differences, which a mirror hardly changes.
        reach = min(distance, diameter(sites))
        if len(sites) > _MOST_SITES:
            sites = np.random.default_rng(0).choice(sites, _MOST_SITES, replace=False)
        if (share := np.mean(_gaps(mesh, sites) < _NEAR * reach)) > _FEW:
            near, wanted = rounded(_NEAR * reach, 2), rounded(reach, 2)
            remedy = f"offset=(0, {wanted}) in mesh_2d" if isinstance(mesh, Mesh2D) else "further knots"
            yield Finding(
                "mesh",
                True,
                f"Effect {name!r}: the mesh's boundary is too near. {share:.0%} of the rows lie within "
                f"{near} of it, and the range is {rounded(distance)}. That distorts the field's variance "
                f"there, by up to a factor of two, and biases the range. Unless the boundary is a real barrier, "
                f"extend the mesh by {wanted} beyond the data, with {remedy}.",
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
