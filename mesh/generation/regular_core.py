"""Keep the regular middle of a large mesh away from Triangle, because passing it there and back takes most time."""

from collections.abc import Callable

import numpy as np

from inla_lite_base.arrays import Indices, Matrix
from mesh.geometry.topology import border, edges, facets, pair_keys

_WORTHWHILE = 5000
_RIM = 3
"""The rows of the lattice, next to anything irregular, that are left for Triangle to adjust."""
_ROW = 1 << 32
_AROUND = np.array([1, _ROW, _ROW - 1, -1, -_ROW, 1 - _ROW])
"""The steps to a lattice point's six neighbours, anticlockwise from the east."""


def triangulate_around_core(
    triangulate: Callable[[Matrix, Indices, Matrix], tuple[Matrix, Indices]],
    vertices: Matrix,
    segments: Indices,
    holes: Matrix,
    lattice: Indices,
    spacing: float,
) -> tuple[Matrix, Indices]:
    """What ``triangulate`` gives, when the vertices numbered ``lattice`` are on an equilateral lattice."""
    core = lattice[_core(vertices[lattice], spacing)] if len(lattice) >= _WORTHWHILE else np.empty((0, 3), int)
    if len(core) == 0:
        return triangulate(vertices, segments, holes)
    sides = border(core)
    seam = facets(core)[sides]
    is_sent = np.ones(len(vertices), dtype=bool)
    is_sent[core], is_sent[seam] = False, True
    number, sent = np.cumsum(is_sent) - 1, np.flatnonzero(is_sent)
    inside = vertices[core[sides // 3]].mean(axis=1)
    points, rest = triangulate(vertices[sent], number[np.vstack([segments, seam])], np.vstack([holes, inside]))
    rest = np.append(sent, len(vertices) + np.arange(len(points) - len(sent)))[rest]
    if not np.isin(pair_keys(np.sort(seam, axis=1)), pair_keys(edges(rest)[0])).all():  # Refinement split the seam.
        return triangulate(vertices, segments, holes)
    return np.vstack([vertices, points[len(sent) :]]), np.vstack([rest, core])


def _core(points: Matrix, spacing: float) -> Indices:
    """The triangles between lattice points that have no gap in the lattice near them."""
    x, y = (points - points[0]).T / spacing
    rows = np.round(y / np.sqrt(0.75))
    keys = rows.astype(np.int64) * _ROW + np.round(x - rows / 2).astype(np.int64)
    order = np.argsort(keys, kind="stable")
    wanted = keys[order] + _AROUND[:, None]
    neighbours = np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)
    is_deep = (keys[order][neighbours] == wanted).all(axis=0)
    for _ in range(_RIM - 1):
        is_deep &= is_deep[neighbours].all(axis=0)
    deep = np.flatnonzero(is_deep)
    triangles = np.column_stack([deep, neighbours[0, deep], neighbours[1, deep], deep, *neighbours[1:3, deep]])
    triangles = triangles.reshape(-1, 3)
    return order[triangles[is_deep[triangles[:, 1]] & is_deep[triangles[:, 2]]]]
