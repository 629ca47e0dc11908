"""The zones and the weights of ``--summarise-by`` and ``--weights``, as far as they are known before the fit."""

import os
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import shapely

from inla_lite import InputError
from inla_lite_base.geo.raster_files import is_raster_file
from inla_lite_cli.commands.steps.geography import Outline, file_system
from inla_lite_cli.commands.steps.script import Script, call, reading_call
from inla_lite_cli.reading import Settings, read_regions, read_table
from inla_lite_cli.reading.missing import MARKERS
from inla_lite_cli.reading.polygons import polygons_in
from inla_lite_cli.reading.rasters import open_band
from inla_lite_cli.reading.settings import Notes, Role, shown

_FILES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".parquet", ".geoparquet")
_MOST_TRIED = 40


@dataclass(frozen=True, eq=False)
class Zones:
    """``weights`` is a column, or "area", or else there may be a ``raster`` of them, as ``FILE::BAND``."""

    polygons: pd.Series | None
    outline: Outline | None
    columns: list[str]
    weights: str | None
    raster: str | None
    statistic: str

    @property
    def roles(self) -> dict[str, Role]:
        """Of the columns that the places must have."""
        roles: dict[str, Role] = dict.fromkeys(self.columns, "label")
        return roles | ({} if self.weights in (None, "area") else {str(self.weights): "number"})

    def as_outline(self, script: Script, notes: Notes) -> Outline | None:
        script.add("area = shapely.union_all(polygons.to_numpy())")
        notes.assumed.append("The map covers the zones (--boundary).")
        return self.outline


def read_zones(options: Namespace, rasters: Mapping[str, str], script: Script, notes: Notes) -> Zones | None:
    """Weights or a statistic alone summarise the whole map."""
    stated, weights = list(dict.fromkeys(options.summarise_by)), options.weights
    files = [own for own in stated if _is_file(own)]
    if options.zone_column and not files:
        raise InputError("--zone-column names the labels of polygons. Give those with --summarise-by FILE.")
    if not (stated or weights or options.statistic):
        return None
    if len(files) > 1:
        raise InputError(f"--summarise-by takes one file of polygons, and has {shown(files)}. Run it for each.")
    raster = rasters.get(weights) or (weights if weights and is_raster_file(weights.partition("::")[0]) else None)
    if raster:
        band = open_band(raster, weights).name
        raster = f"{raster.partition('::')[0]}::{band}"
    polygons, outline = _polygons(files[0], options.zone_column, script, notes) if files else (None, None)
    columns = [own for own in stated if own not in files]
    return Zones(polygons, outline, columns, None if raster else weights, raster, options.statistic or "mean")


def _is_file(text: str) -> bool:
    path = text.partition("::")[0]
    return path.lower().endswith(_FILES) or (bool(Path(path).suffix) and os.path.isfile(path))


def _polygons(path: str, name: str | None, script: Script, notes: Notes) -> tuple[pd.Series, Outline]:
    table = read_table(path, {})
    shapes = polygons_in(table, path)
    if name is None and (name := _label_column(path, table.header, shapes.index)):
        notes.assumed.append(f"The zones are labelled by {shown([name])} (--zone-column).")
    if name is None:
        shapes = shapes.rename_axis("zone")
        notes.assumed.append("No column tells the zones apart, so they go by their numbers (--zone-column).")
        script.add(f"polygons = {reading_call(path, {}, Settings())}.shapes.dropna().rename_axis('zone')")
    else:
        table = read_regions(path, name)
        shapes = table.shapes
        script.add(f"polygons = {call('reading.read_regions', repr(path), repr(name))}.shapes")
    crs = file_system(table, shapely.get_coordinates(shapes.to_numpy()), table.notes)
    notes.extend(table.notes, "In the zones: ")
    return shapes, Outline(shapely.union_all(shapes.to_numpy()), crs, path)


def _label_column(path: str, header: list[str], rows: pd.Index) -> str | None:
    """Of the columns that differ in every row: one that is called a name, or else words before numbers."""
    titles = [title for title in header if title and header.count(title) == 1][:_MOST_TRIED]
    roles: dict[str, Role] = dict.fromkeys(titles, "label")
    frame = read_table(path, roles, real_labels=dict.fromkeys(titles, MARKERS - {""})).frame.loc[rows]
    distinct = [title for title in titles if frame[title].nunique() == len(frame)]

    def rank(title: str) -> tuple[bool, bool]:
        return "name" not in title.lower(), pd.to_numeric(frame[title].astype(str), errors="coerce").notna().all()

    return min(distinct, key=rank, default=None)
