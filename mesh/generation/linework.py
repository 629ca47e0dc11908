"""Join interior lines to the outlines, so that segments meet only at their ends and otherwise keep apart."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from inla_lite_base.arrays import Indices, Mask, Matrix
from mesh.errors import warn
from mesh.generation.first_vertices import thin
from mesh.geometry.shapes import segments_of, simple_parts

_MOST_ROUNDS = 12


def join_lines(outline: np.ndarray, lines: shapely.Geometry, domain: shapely.Geometry, gap: float) -> np.ndarray:
    """The sides of an outline and of the lines within it, with shape ``(n, 2, 2)``.

    The outline never moves. Vertices of lines that are within ``gap`` of each other or of it merge, and a line
    that passes as near to a vertex is led through it.
    """
    # Noding first lets polygons share a border, which would otherwise be simplified in two ways.
    merged = shapely.line_merge(shapely.union_all(_only_lines(lines.intersection(domain.buffer(gap / 2)))))
    free = segments_of(_only_lines(merged.simplify(gap / 2, preserve_topology=False)))[0]
    shapely.prepare(domain)
    for _ in range(_MOST_ROUNDS):
        if len(free) == 0:
            return outline
        outline, free = _snapped(outline, free, gap)
        free = free[shapely.intersects_xy(domain, free.mean(axis=1))]
        tangled = _tangled(outline, free, gap / 4)
        if not tangled.any():
            return np.vstack([outline, free])
    warn(
        f"`lines` are so tangled that {tangled.sum():,} of their {len(free):,} pieces were left out. "
        "Simplify them, or lower `cutoff`."
    )
    return np.vstack([outline, free[~tangled]])


def _only_lines(shape: shapely.Geometry) -> np.ndarray:
    parts = simple_parts(shape)[0]
    return parts[shapely.get_dimensions(parts) == 1]


def _snapped(outline: np.ndarray, free: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """One pass, after which segments may cross in new places."""
    fixed, moving = shapely.linestrings(outline), shapely.linestrings(free)
    both = np.concatenate([fixed, moving])
    one, other = shapely.STRtree(both).query(moving, predicate="crosses")
    crossings = shapely.get_coordinates(shapely.intersection(moving[one], both[other]))
    # Crossings come first and so stay where they are, which keeps both lines straight.
    wanted = np.vstack([crossings, free.reshape(-1, 2)])
    near, side = shapely.STRtree(fixed).query_nearest(shapely.points(wanted), max_distance=gap, all_matches=False)
    feet = _feet(wanted[near], outline[side])[0]
    corners = np.unique(outline.reshape(-1, 2), axis=0)
    is_new = np.isinf(KDTree(corners).query(feet, distance_upper_bound=gap)[0])
    junctions = thin(feet[is_new], gap)
    hosts = side[is_new][KDTree(feet[is_new]).query(junctions)[1]]
    outline = _led_through(outline, hosts, junctions)

    nodes = np.vstack([corners, junctions, thin(np.delete(wanted, near, axis=0), gap)])
    wanted[near] = feet
    ends = KDTree(nodes).query(wanted[len(crossings) :])[1].reshape(-1, 2)
    free = nodes[ends[ends[:, 0] != ends[:, 1]]]
    segment, node = shapely.STRtree(shapely.points(nodes)).query(shapely.linestrings(free), "dwithin", gap / 2)
    along = _feet(nodes[node], free[segment])[1]
    between = (along > 0) & (along < 1) & (nodes[node, None] != free[segment]).any(axis=2).all(axis=1)
    free = _led_through(free, segment[between], nodes[node[between]])

    sides = np.sort(np.vstack([outline, free]) @ np.array([1, 1j]), axis=1)
    first = np.unique(sides.view(float), axis=0, return_index=True)[1]
    return outline, free[np.sort(first[first >= len(outline)]) - len(outline)]


def _feet(points: Matrix, segments: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """The nearest place on each point's segment, and the fraction of the way along it."""
    steps = segments[:, 1] - segments[:, 0]
    along = (((points - segments[:, 0]) * steps).sum(axis=1) / (steps**2).sum(axis=1)).clip(0, 1)
    return segments[:, 0] + along[:, None] * steps, along


def _led_through(segments: np.ndarray, hosts: Indices, points: Matrix) -> np.ndarray:
    """Split the segments numbered ``hosts`` at these points."""
    count = len(segments)
    owners = np.concatenate([np.arange(count), hosts, np.arange(count)])
    order = np.lexsort(
        [np.concatenate([np.full(count, -1), _feet(points, segments[hosts])[1], np.full(count, 2)]), owners]
    )
    path = np.vstack([segments[:, 0], points, segments[:, 1]])[order]
    return np.stack([path[:-1], path[1:]], axis=1)[np.diff(owners[order]) == 0]


def _tangled(outline: np.ndarray, free: np.ndarray, gap: float) -> Mask:
    """Which free segments come near another, other than at a common end."""
    ends = np.vstack([outline, free])
    both = shapely.linestrings(ends)
    one, other = shapely.STRtree(both).query(both[len(outline) :], "dwithin", gap)
    same = (free[one][:, :, None] == ends[other][:, None]).all(axis=3)
    is_bad = ~same.any(axis=(1, 2))
    for points, segments, is_common in [(free[one], ends[other], same.any(2)), (ends[other], free[one], same.any(1))]:
        for end in range(2):
            distances = np.linalg.norm(_feet(points[:, end], segments)[0] - points[:, end], axis=1)
            is_bad |= (distances < gap) & ~is_common[:, end]
    return np.bincount(one[is_bad], minlength=len(free)) > 0
