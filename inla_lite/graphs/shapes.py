"""A labelled polygon for each region, from whatever held them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.errors import InputError, listing
from inla_lite.graphs.labels import checked_labels, plain_index
from inla_lite_base.geo.georeference import text_of


@dataclass(frozen=True, eq=False)
class Shapes:
    labels: pd.Index
    polygons: np.ndarray
    lonlat: bool
    other_names: frozenset[Any]
    """The columns of a table that could have labelled the polygons, where its row numbers did."""
    crs: str | None = None


def geometry_column(table: pd.DataFrame) -> pd.Series | None:
    active = getattr(table, "active_geometry_name", None) or "geometry"
    if active in table.columns:
        return table[active]
    shaped = [column for _, column in table.items() if len(column) and isinstance(column.iloc[0], shapely.Geometry)]
    return shaped[0] if shaped else None


def read_shapes(polygons: Any, labels: Any = None, lonlat: bool | None = None) -> Shapes:
    other_names: frozenset[Any] = frozenset()
    if isinstance(table := polygons, pd.DataFrame):
        if (polygons := geometry_column(table)) is None:
            raise InputError("The table has no column of polygons. Give a GeoDataFrame, or shapely polygons.")
        if isinstance(labels, str):
            if labels not in table.columns:
                raise InputError(f"The polygons have no column {labels!r}. They have {listing(table, most=20)}.")
            labels = table[labels]
        elif labels is None and table.index.name is None and table.index.dtype.kind in "iu":
            other_names = frozenset(name for name, column in table.items() if _is_other_name(column))
    if lonlat is None:
        lonlat = bool(getattr(getattr(polygons, "crs", None), "is_geographic", False))
    crs = text_of(polygons) if hasattr(polygons, "crs") else None
    own: Any
    if isinstance(polygons, Mapping):
        own, polygons = list(polygons), list(polygons.values())
    elif pd.api.types.is_list_like(polygons, allow_sets=False):
        own, polygons = polygons.index if isinstance(polygons, pd.Series) else None, list(polygons)
    else:
        raise InputError(f"Give one polygon for each region, as a list or a table, not a {type(polygons).__name__}.")
    index = checked_labels(next(x for x in (labels, own, range(len(polygons))) if x is not None), len(polygons))
    return Shapes(index, _checked_polygons(polygons, index), lonlat, other_names, crs)


def _is_other_name(column: pd.Series) -> bool:
    is_plain = column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) in ("string", "integer", "categorical")
    return bool(is_plain and not plain_index(column).equals(column.index))


def _checked_polygons(polygons: list[Any], labels: pd.Index) -> np.ndarray:
    shapes = np.empty(len(polygons), dtype=object)
    shapes[:] = [shape if isinstance(shape, shapely.Geometry) else None for shape in polygons]
    if np.any(bad := (shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)):
        raise InputError(
            f"The regions {listing(labels[bad])} have no polygon: theirs is missing, empty, a point or a line. Give "
            "each an area, or leave it out. Points become areas with shapely.voronoi_polygons."
        )
    if np.any(far := ~np.isfinite(shapely.bounds(shapes)).all(axis=1)):
        raise InputError(f"The regions {listing(labels[far])} have infinite coordinates. Check their projection.")
    if np.any(copies := pd.Index(shapely.to_wkb(shapes)).duplicated()):
        raise InputError(
            f"The regions {listing(labels[copies])} repeat the polygons of earlier ones, as a table with several rows "
            "for each region does. Give each polygon once: table.drop_duplicates('region') keeps one row of each."
        )
    return shapes
