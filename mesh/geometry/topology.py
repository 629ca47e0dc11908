"""How cells fit together: their edges, their facets, and the checks that they make a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from inla_lite_base.arrays import Indices, Mask, Matrix
from mesh.errors import MeshError, refuse_rows
from mesh.geometry.simplices import corner_pairs, edge_lengths, measures
from mesh.inputs import as_floats

# The facet opposite each corner, turned outward if the cell is anticlockwise or right-handed.
_FACETS = {3: [[1, 2], [2, 0], [0, 1]], 4: [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]}


def as_cells(cells: ArrayLike, width: int, count: int, name: str) -> Indices:
    """Rows of ``width`` indices into ``count`` vertices."""
    values = as_floats(cells, name)
    if values.ndim != 2 or values.shape[1] != width or len(values) == 0:
        raise MeshError(f"`{name}` must have shape (n, {width}) with n at least 1, but has shape {values.shape}.")
    valid = (values >= 0) & (values < count) & (values == np.floor(values))
    remedy = f"Use whole numbers from 0 to {count - 1}; subtract 1 from indices that come from R."
    refuse_rows(~valid.all(axis=1), f"`{name}` has an index that is not a vertex", remedy)
    return values.astype(np.int32, order="C")


def refuse_flat(corners: np.ndarray, name: str) -> None:
    """Refuse cells whose area or volume is lost in the rounding of their corners."""
    rounding = 2 * np.spacing(np.abs(corners).reshape(len(corners), -1).max(axis=1))
    flat = measures(corners) <= rounding * edge_lengths(corners).max(axis=1) ** (corners.shape[1] - 2)
    if corners.shape[1] == 3:
        refuse_rows(flat, f"`{name}` has a triangle with no area", "Give each three corners that are not in line.")
    refuse_rows(flat, f"`{name}` has a tetrahedron with no volume", "Give each four corners that are not in a plane.")


def refuse_loose_vertices(vertices: Matrix, cells: Indices) -> None:
    """Refuse vertices that are unused or repeated."""
    unused = np.bincount(cells.ravel(), minlength=len(vertices)) == 0
    kind, kinds = ("triangle", "triangles") if cells.shape[1] == 3 else ("tetrahedron", "tetrahedra")
    refuse_rows(unused, f"`vertices` has a vertex that no {kind} uses", f"Drop it and renumber the {kinds}.")
    refuse_rows(repeated(vertices), "`vertices` has repeated vertices", "Merge them, or the field will be torn there.")


def refuse_folds(cells: Indices, name: str) -> None:
    """Refuse oriented cells that lie on the same side of a common facet."""
    sides = facets(cells)
    if sides.shape[1] == 3:  # Start each face at its least vertex, which keeps its orientation.
        sides = np.take_along_axis(sides, (sides.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    folded = repeated(sides).reshape(cells.shape).any(axis=1)
    refuse_rows(folded, f"`{name}` has repeated or overlapping {name}", "Cover each place once.")


def repeated(rows: np.ndarray) -> Mask:
    """Which rows equal another."""
    if rows.shape[1] == 2:  # One sort of values is many times faster than an indirect sort by columns.
        keys = rows[:, 0] + 1j * rows[:, 1] if rows.dtype.kind == "f" else pair_keys(rows)
        ordered = np.sort(keys)
        twice = ordered[1:][ordered[1:] == ordered[:-1]]
        return (
            twice.take(np.searchsorted(twice, keys), mode="clip") == keys if len(twice) else np.zeros(len(keys), bool)
        )
    order = np.lexsort(rows.T)
    same = ~np.diff(rows[order], axis=0).any(axis=1)
    found = np.zeros(len(rows), dtype=bool)
    found[order[1:][same]] = found[order[:-1][same]] = True
    return found


def facets(cells: Indices) -> Indices:
    """The edges of triangles or the faces of tetrahedra, cell by cell."""
    return cells[:, _FACETS[cells.shape[1]]].reshape(-1, cells.shape[1] - 1)


def border(cells: Indices) -> Indices:
    """The positions in `facets` of those that belong to one cell only."""
    return np.flatnonzero(~repeated(np.sort(facets(cells), axis=1)))


def edges(cells: Indices) -> tuple[Indices, Indices]:
    """The distinct edges, and which of them each cell has, in the order of `corner_pairs`."""
    pairs = np.sort(cells[:, corner_pairs(cells.shape[1])].reshape(-1, 2), axis=1)
    keys, numbers = np.unique(pair_keys(pairs), return_inverse=True)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), numbers.reshape(len(cells), -1)


def compacted(vertices: Matrix, cells: Indices) -> tuple[Matrix, Indices]:
    """Drop the vertices that no cell uses, and keep the others in order."""
    used = np.bincount(cells.ravel(), minlength=len(vertices)) > 0
    return (vertices, cells) if used.all() else (vertices[used], (np.cumsum(used) - 1)[cells])


def pair_keys(pairs: Indices) -> Indices:
    """One whole number for each pair of vertices."""
    return pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1]
