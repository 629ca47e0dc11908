"""The effects that a formula calls by name on regions, such as ``bym2(district)``, and the graph that they get."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from inla_lite.columns import as_table
from inla_lite.effects import ON_REGIONS, Effect
from inla_lite.errors import InputError, listing
from inla_lite.graphs import Graph, as_graph
from inla_lite.graphs.shapes import geometry_column
from inla_lite_base.extras import install_command

_CALL = re.compile(rf"`[^`]*`|(?<![\w.])({'|'.join(ON_REGIONS)})\s*\(\s*(`[^`]*`|[\w.]*)")
_GIS_FILES = (".shp", ".gpkg", ".geojson", ".json", ".zip", ".fgb")


def areal_effects(formulas: Iterable[str], effects: Mapping[str, Effect], regions: Any, data: Any) -> dict[str, Effect]:
    """Those that the formulas call and ``effects`` doesn't define. With no ``regions``, the data's polygons serve."""
    found = (call for text in formulas for call in _CALL.findall(text))
    calls = [(name, column.strip("`")) for name, column in found if name and name not in effects]
    if not calls:
        if regions is not None:
            raise InputError(
                f"regions= is for the effects {listing(ON_REGIONS)}, and the formula calls none that effects= leaves "
                "undefined. Add one, such as bym2(district), or leave regions out."
            )
        return {}
    if len(columns := dict.fromkeys(column for _, column in calls)) > 1:
        raise InputError(
            f"Areal effects on {listing(columns)} need a graph each. Give them their own, as in "
            "effects={'area': il.BYM2(graph)} for area(district)."
        )
    (name, column), table = calls[0], None if data is None else as_table(data)
    graph = _of_data(table, name, column) if regions is None else _of_regions(regions, table, column)
    return {name: ON_REGIONS[name](graph) for name, _ in calls}


def _of_data(table: pd.DataFrame | None, name: str, column: str) -> Graph:
    if table is None or column not in table or (shapes := geometry_column(table)) is None:
        raise InputError(
            f"{name}({column}) needs a column of regions and their neighbours. Give regions=, as polygons or a Graph."
        )
    drawn = pd.DataFrame({"region": table[column].to_numpy(), "shape": shapely.to_wkb(shapes.to_numpy())}).dropna()
    distinct = drawn.drop_duplicates()
    if (twice := distinct["region"].duplicated()).any():
        raise InputError(
            f"The regions {listing(distinct['region'][twice].unique())} have several geometries in the data. Give "
            "regions=, with one polygon for each."
        )
    return Graph.from_polygons(table.iloc[distinct.index], labels=column)


def _of_regions(regions: Any, table: pd.DataFrame | None, column: str) -> Graph:
    if isinstance(regions, str | os.PathLike) and Path(regions).suffix.lower() in _GIS_FILES:
        regions = _read(Path(regions))
    if not isinstance(regions, pd.DataFrame) or geometry_column(regions) is None:
        return as_graph(regions)
    if column in regions or regions.index.name == column:
        return Graph.from_polygons(regions, labels=column if column in regions else None)
    # Numbers can match those of an unrelated column, such as a row counter. Names can't.
    wanted = set() if table is None or column not in table else set(table[column].dropna())
    candidates = {None: regions.index.to_series()} | dict(regions.items())
    holders = [key for key, own in candidates.items() if wanted <= {each for each in own if isinstance(each, str)}]
    if not (wanted and holders) or len({tuple(candidates[key]) for key in holders}) > 1:
        raise InputError(
            f"The polygons have no column {column!r}, and no single one with the same names as the data. Say which of "
            f"{listing(regions.columns, most=20)} labels them: regions=il.Graph(polygons, labels='...')."
        )
    return Graph.from_polygons(regions, labels=holders[0])


def _read(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"There is no file {path} of regions. Check its name and folder.")
    try:
        import geopandas

        return geopandas.read_file(path)
    except ImportError:
        raise InputError(f"Reading {path} needs geopandas. Run: {install_command('geo')}") from None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"Can't read polygons from {path}: {error} Export them again from a GIS.") from None
