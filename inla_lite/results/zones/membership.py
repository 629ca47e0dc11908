"""Which rows of a table belong to which zone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import complete_one
from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.mappers.covariates import Covariates
from inla_lite.results.zones.cells import Cells, located
from inla_lite_base.arrays import Indices
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.georeference import geometry_of, text_of

_COVERED = 0.9
_KINDS = "by takes the name of a column, polygons, or a list of names with at most one set of polygons among them."


class Polygons(NamedTuple):
    """One shape for each label. ``level`` is their place among the things that ``by`` lists."""

    shapes: pd.Series
    crs: str | None
    level: int


class Membership(NamedTuple):
    """Pairs of a row and the position of its zone in ``index``. A row may be in no zone, or in several."""

    rows: Indices
    zones: Indices
    index: pd.Index
    polygons: Polygons | None

    def keeping(self, is_kept: Any) -> "Membership":
        pairs, number = is_kept[self.zones], np.cumsum(is_kept) - 1
        return Membership(self.rows[pairs], number[self.zones[pairs]], self.index[is_kept], self.polygons)


def membership(by: Any, table: pd.DataFrame, cells: Cells | None, covariates: Covariates) -> Membership:
    """Polygons keep their order, and the values of a column are sorted."""
    is_list = isinstance(by, list | tuple) and not any(isinstance(each, shapely.Geometry) for each in by)
    keys = [] if by is None else list(by) if is_list else [by]
    rows: Indices = np.arange(len(table))
    if not keys:
        return Membership(rows, np.zeros(len(table), dtype=np.intp), pd.Index(["all"], name="zone"), None)
    if len(shaped := [level for level, key in enumerate(keys) if not isinstance(key, str)]) > 1:
        raise InputError(_KINDS)
    polygons, codes, levels = None, {}, {}
    for level in shaped:
        polygons, cells = _polygons(keys[level], level), located(cells, "Aggregating by polygons")
        rows, codes[level] = _within(polygons, cells)
        levels[level] = polygons.shapes.index
    for level, key in ((level, key) for level, key in enumerate(keys) if isinstance(key, str)):
        column = complete_one(covariates.add_to(table, [key]), key)
        try:
            found = pd.Categorical(column)
        except TypeError:
            raise InputError(f"The column {key!r} holds no labels. Name another, or give polygons.") from None
        codes[level], levels[level] = found.codes[rows], found.categories.rename(key)
    order = range(len(keys))
    for level in order:
        if len(empty := levels[level][np.bincount(codes[level], minlength=len(levels[level])) == 0]):
            warn_caller(
                f"No row of the table lies in the zones {listing(empty.tolist(), most=20)}, so they are left out. "
                "For a zone that is smaller than a pixel, use a finer grid."
            )
    sizes = [len(levels[level]) for level in order]
    used, zones = np.unique(np.ravel_multi_index([codes[level] for level in order], sizes), return_inverse=True)
    labels = [levels[level][own] for level, own in enumerate(np.unravel_index(used, sizes))]
    return Membership(rows, zones, labels[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(labels), polygons)


def _polygons(given: Any, level: int) -> Polygons:
    """Parts with the same label are one zone."""
    crs = text_of(geometry_of(given))
    if isinstance(given, pd.DataFrame):
        shapes = geometry_of(given) if geometry_of(given) is not None else given.get("geometry")
    elif getattr(given, "polygons", None) is not None:
        shapes = pd.Series(given.polygons, given.labels)
    elif isinstance(given, shapely.Geometry):
        shapes = pd.Series([given], ["all"])
    else:
        shapes = pd.Series(given) if isinstance(given, Mapping | pd.Series | list | tuple | np.ndarray) else None
    values = np.asarray([] if shapes is None else shapes, dtype=object)
    if shapes is None or not shapely.is_geometry(values).any():
        raise InputError(f"{_KINDS} Polygons are a GeoDataFrame, or a dict, list or Series of shapely's.")
    index = shapes.index.to_flat_index().rename(shapes.index.name or "zone")
    if (bad := ~shapely.is_geometry(values)).any() or (bad := shapely.get_dimensions(values) != 2).any():
        raise InputError(f"The zones {listing(index[bad].tolist())} are not polygons. Correct or drop them.")
    if index.hasnans:
        raise InputError("Some polygons have no label. Give each one in the index, or drop them.")
    values = np.where(shapely.is_valid(values), values, shapely.make_valid(values))
    found = pd.Series(values, index, dtype=object)
    if not index.is_unique:
        found = found.groupby(level=0, sort=False, observed=True).agg(lambda own: shapely.union_all(own.to_numpy()))
    return Polygons(found, crs, level)


def _within(polygons: Polygons, cells: Cells) -> tuple[Indices, Indices]:
    """A pixel goes by its centre. One on a border goes to the first of the polygons, unless another has it inside."""
    shapes, labels = polygons.shapes.to_numpy(), polygons.shapes.index
    bounds = shapely.bounds(shapes)
    x, y = cells.moved(polygons.crs, float(shapely.total_bounds(shapes)[::2].mean())).T
    order = np.argsort(x, kind="stable")
    x, y, inside, border = x[order], y[order], [], np.full(len(x), -1)
    starts, stops = np.searchsorted(x, bounds[:, 0]), np.searchsorted(x, bounds[:, 2], side="right")
    for zone, (shape, start, stop) in enumerate(zip(shapes, starts, stops, strict=True)):
        near = start + np.flatnonzero((y[start:stop] >= bounds[zone, 1]) & (y[start:stop] <= bounds[zone, 3]))
        shapely.prepare(shape)
        inside.append(near[is_inside := shapely.contains_xy(shape, x[near], y[near])])
        rest = near[~is_inside & (border[near] < 0)]
        border[rest[shapely.intersects_xy(shape, x[rest], y[rest])]] = zone
    rows, zones = np.concatenate(inside), np.repeat(np.arange(len(shapes)), list(map(len, inside)))
    counts = np.bincount(rows, minlength=len(x))
    if (is_shared := counts[rows] > 1).any():
        warn_caller(
            f"The zones {listing(labels[np.unique(zones[is_shared])].tolist(), most=20)} overlap, at "
            f"{np.count_nonzero(counts > 1):,} rows of the table. Those count in each, so the zones' totals don't add "
            "up to that of the whole. If that is not meant, make the polygons disjoint."
        )
    edge = np.flatnonzero((border >= 0) & (counts == 0))
    rows, zones = order[np.concatenate([rows, edge])], np.concatenate([zones, border[edge]])
    if not len(rows):
        west, south, east, north = shapely.total_bounds(shapes)
        raise InputError(
            f"No row of the table lies in any of the zones {listing(labels.tolist())}. They span ({west:.8g}, "
            f"{south:.8g}) to ({east:.8g}, {north:.8g}), and the rows ({x[0]:.8g}, {y.min():.8g}) to ({x[-1]:.8g}, "
            f"{y.max():.8g}). Check the units, or give both their coordinate system."
        )
    _review_cover(polygons, cells, rows, zones)
    return rows, zones


def _review_cover(polygons: Polygons, cells: Cells, rows: Indices, zones: Indices) -> None:
    """A total over part of a zone would pass for the whole. Pixels along the outline may fall on either side."""
    if cells.steps is None:
        return
    is_first = ~pd.DataFrame(cells.points).duplicated().to_numpy()[rows]
    areas = cells.areas(polygons.crs or (cells.crs if is_geographic(cells.crs) else None))[rows]
    shapes, count = polygons.shapes.to_numpy(), len(polygons.shapes)
    covered = np.bincount(zones[is_first], areas[is_first], count)
    whole, slack = shapely.area(shapes), shapely.length(shapely.convex_hull(shapes)) * np.sqrt(areas.mean()) / 2
    if (is_short := (covered > 0) & (covered + slack < _COVERED * whole)).any():
        warn_caller(
            f"The table's grid covers only part of the zones {listing(polygons.shapes.index[is_short].tolist())}, "
            f"and as little as {(covered / whole)[is_short].min():.0%} of one. Their results are for that part. If the "
            "whole is meant, extend the grid."
        )
