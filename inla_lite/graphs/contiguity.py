"""Which polygons touch."""

from numbers import Real

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite.errors import InputError, require_choice
from inla_lite.graphs.links import Links
from inla_lite.graphs.shapes import Shapes
from inla_lite_base.arrays import Indices, Mask

# Borders this close, as a share of the greatest coordinate, differ by rounding alone.
_ROUNDING = 1e-10
# Corners that overlap by a tolerance seem to share a border of up to this many tolerances.
_CORNER = 3


def of_polygons(regions: Shapes, contiguity: str, tolerance: float) -> Links:
    require_choice("contiguity", contiguity, ("queen", "rook"))
    if not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
        raise InputError(f"tolerance must be a distance of 0 or more, in the polygons' units, not {tolerance!r}.")
    shapes, bounds = regions.polygons, shapely.bounds(regions.polygons)
    reach = max(tolerance, _ROUNDING * np.abs(bounds).max(initial=0.0))
    if len(shapes) and tolerance > (width := np.median((bounds[:, 2:] - bounds[:, :2]).max(axis=1))):
        raise InputError(
            f"The tolerance {tolerance:g} is more than a typical region's width, {width:.3g}. It is meant for slivers "
            "between polygons: give it in their units."
        )
    first, second = shapely.STRtree(shapes).query(shapely.box(*(bounds + reach * np.array([-1, -1, 1, 1])).T))
    first, second = first[first < second], second[first < second]
    touch = _share_points(shapes, first, second, segments=contiguity == "rook")
    rest = np.flatnonzero(~touch)
    if contiguity == "rook":
        low = np.maximum(bounds[first[rest], :2], bounds[second[rest], :2])
        high = np.minimum(bounds[first[rest], 2:], bounds[second[rest], 2:])
        rest = rest[(high - low).max(axis=1) > reach]
    rest = rest[shapely.dwithin(shapes[first[rest]], shapes[second[rest]], reach)]
    touch[rest] = True if contiguity == "queen" else _share_border(shapes, first[rest], second[rest], reach)
    return Links(regions.labels, first[touch], second[touch], np.ones(touch.sum()), directed=False, shapes=regions)


def _share_points(shapes: np.ndarray, first: Indices, second: Indices, *, segments: bool) -> Mask:
    """The pairs with the very same vertex or segment. On a clean map that is all, and no geometry is needed."""
    parts, part_owner = shapely.get_parts(shapes, return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    keys, owner = pd.factorize(points[:, 0] + 1j * points[:, 1])[0], part_owner[ring_part[ring]]
    if segments:
        real = (ring[1:] == ring[:-1]) & (keys[1:] != keys[:-1])
        low, high = np.minimum(keys[1:], keys[:-1])[real], np.maximum(keys[1:], keys[:-1])[real]
        keys, owner = pd.factorize(low.astype(np.int64) * len(points) + high)[0], owner[1:][real]
    holds = sparse.csr_array((np.ones(len(keys)), (owner, keys)), shape=(len(shapes), len(points)))
    shared = sparse.coo_array(holds @ holds.T)
    return np.isin(
        first.astype(np.int64) * len(shapes) + second, shared.row.astype(np.int64) * len(shapes) + shared.col
    )


def _share_border(shapes: np.ndarray, first: Indices, second: Indices, reach: float) -> Mask:
    """Whether a stretch of either outline lies along the other region, or inside it.

    At a corner, the length of outline within a distance of the other region is proportional to that distance, and
    in a thin wedge it is many times greater. So two distances are tried, and the length is extrapolated to none.
    """
    involved = np.union1d(first, second)
    outlines, near, far = np.empty((3, len(shapes)), dtype=object)
    areas = shapely.buffer(shapely.make_valid(shapes[involved]), 0)
    outlines[involved] = shapely.boundary(areas)
    near[involved], far[involved] = (shapely.buffer(areas, times * reach, quad_segs=2) for times in (1, 2))
    shared = np.zeros(len(first), dtype=bool)
    for one, other in ((first, second), (second, first)):
        left = ~shared
        short, long = (shapely.length(shapely.intersection(outlines[one[left]], by[other[left]])) for by in (near, far))
        # An outline that runs just outside the reach for a while would spoil the extrapolation of a long border.
        whole = shapely.length(outlines[one[left]])
        shared[left] = (2 * short - long > _CORNER * reach) | (short > np.maximum(whole / 100, 20 * reach))
    return shared
