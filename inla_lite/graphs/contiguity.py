"""Which polygons touch."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite.errors import InputError, listing, require_choice
from inla_lite.graphs.labels import checked_labels
from inla_lite.graphs.links import Links
from mesh.arrays import Indices, Mask

# Borders this close, as a share of the greatest coordinate, differ by rounding alone.
_ROUNDING = 1e-10
# Where two regions meet at a corner, a few tolerances of one's outline lie within a tolerance of the other.
_CORNER = 6


def geometry_column(table: pd.DataFrame) -> pd.Series | None:
    active = getattr(table, "active_geometry_name", None) or "geometry"
    if active in table.columns:
        return table[active]
    shaped = [column for _, column in table.items() if len(column) and isinstance(column.iloc[0], shapely.Geometry)]
    return shaped[0] if shaped else None


def labelled_polygons(polygons: Any, labels: Any = None) -> tuple[pd.Index, np.ndarray]:
    if isinstance(polygons, pd.DataFrame):
        if isinstance(labels, str):
            if labels not in polygons.columns:
                raise InputError(f"The polygons have no column {labels!r}. They have {listing(polygons, most=20)}.")
            labels = polygons[labels]
        if (polygons := geometry_column(polygons)) is None:
            raise InputError("The table has no column of polygons. Give a GeoDataFrame, or shapely polygons.")
    if isinstance(polygons, Mapping):
        own, polygons = list(polygons), list(polygons.values())
    elif pd.api.types.is_list_like(polygons, allow_sets=False):
        own, polygons = polygons.index if isinstance(polygons, pd.Series) else None, list(polygons)
    else:
        raise InputError(f"Give one polygon for each region, as a list or a table, not a {type(polygons).__name__}.")
    index = checked_labels(next(x for x in (labels, own, range(len(polygons))) if x is not None), len(polygons))
    if bad := [label for label, shape in zip(index, polygons, strict=True) if not _is_area(shape)]:
        raise InputError(
            f"The regions {listing(bad)} have no polygon: theirs is missing, empty, a point or a line. Give each an "
            "area, or leave it out. Points become areas with shapely.voronoi_polygons."
        )
    shapes = np.array(polygons, dtype=object)
    if np.any(far := ~np.isfinite(shapely.bounds(shapes)).all(axis=1)):
        raise InputError(f"The regions {listing(index[far])} have infinite coordinates. Check their projection.")
    return index, shapes


def of_polygons(labels: pd.Index, shapes: np.ndarray, contiguity: str, tolerance: float | None) -> Links:
    require_choice("contiguity", contiguity, ("queen", "rook"))
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
        raise InputError(f"tolerance must be a distance of 0 or more, in the polygons' units, not {tolerance!r}.")
    bounds = shapely.bounds(shapes)
    reach = max(tolerance or 0.0, _ROUNDING * np.abs(bounds).max(initial=0.0))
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
    return Links(labels, first[touch], second[touch], np.ones(touch.sum()), undirected=True)


def _is_area(shape: Any) -> bool:
    return isinstance(shape, shapely.Geometry) and not shape.is_empty and shapely.get_dimensions(shape) == 2


def _share_points(shapes: np.ndarray, first: Indices, second: Indices, *, segments: bool) -> Mask:
    """The pairs with the very same vertex or segment. On a clean map that is all, and no geometry is needed."""
    parts, part_owner = shapely.get_parts(shapes, return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    keys, owner = pd.factorize(points[:, 0] + 1j * points[:, 1])[0], part_owner[ring_part[ring]]
    if segments:
        real = (ring[1:] == ring[:-1]) & (keys[1:] != keys[:-1])
        low, high = np.minimum(keys[1:], keys[:-1])[real], np.maximum(keys[1:], keys[:-1])[real]
        keys, owner = pd.factorize(low * len(points) + high)[0], owner[1:][real]
    holds = sparse.csr_array((np.ones(len(keys)), (owner, keys)), shape=(len(shapes), len(points)))
    shared = sparse.coo_array(holds @ holds.T)
    return np.isin(first * len(shapes) + second, shared.row.astype(np.int64) * len(shapes) + shared.col)


def _share_border(shapes: np.ndarray, first: Indices, second: Indices, reach: float) -> Mask:
    """Whether more of either outline lies along the other region than a meeting at a corner explains."""
    involved = np.union1d(first, second)
    widened, outlines = np.empty(len(shapes), dtype=object), np.empty(len(shapes), dtype=object)
    widened[involved] = shapely.buffer(shapely.make_valid(shapes[involved]), reach, quad_segs=2)
    outlines[involved] = shapely.boundary(shapely.buffer(shapes[involved], 0))
    along = [shapely.intersection(outlines[one], widened[other]) for one, other in ((first, second), (second, first))]
    return np.asarray(np.maximum(*shapely.length(along)) > _CORNER * reach)
