"""Where the data are: which column is east, in what system, and on what plane the model works."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite import InputError
from inla_lite_base.arrays import Mask, Matrix
from inla_lite_base.geo.degrees import (
    as_degrees,
    beyond_degrees,
    centre,
    could_be_degrees,
    named_as_degrees,
    only_degrees,
    projection_for,
)
from inla_lite_base.geo.strays import strays
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.script import Script
from inla_lite_cli.commands.steps.systems import WGS84, is_degrees, moved, name_of
from inla_lite_cli.reading import Table, names
from inla_lite_cli.reading.settings import Notes, numbered, shown


@dataclass(frozen=True)
class Frame:
    """The user's ``columns`` are in the system ``source``, and the model's ``names`` in ``crs``. East is first."""

    columns: tuple[str, str]
    source: str | None
    names: tuple[str, str]
    crs: str | None

    @property
    def is_sphere(self) -> bool:
        return is_degrees(self.crs)

    def placed(self, table: pd.DataFrame, crs: str | None, variable: str, script: Script) -> pd.DataFrame:
        """A table whose ``columns`` are in ``crs``, with the model's coordinates too."""
        points = table[list(self.columns)].to_numpy(dtype=float)
        for target, own in {self.names: self.crs, self.columns: self.source}.items():
            table = table.assign(**dict(zip(target, moved(points, crs, own).T, strict=True)))
            left, right = (", ".join(f"{variable}[{name!r}]" for name in pair) for pair in (target, self.columns))
            if crs and own and crs != own:
                script.add(f"{left} = pyproj.Transformer.from_crs({crs!r}, {own!r}, always_xy=True).transform({right})")
            elif target != self.columns:
                script.add(f"{left} = {right}")
        return table


@dataclass(frozen=True, eq=False)
class Outline:
    polygon: Any
    crs: str | None
    path: str


def file_system(table: Table, points: Matrix, notes: Notes) -> str | None:
    """That of a file's geometry. GeoJSON without one claims degrees, and often has none."""
    if table.crs == "OGC:CRS84" and not could_be_degrees(points, either_order=True):
        notes.assumed.append("The GeoJSON names no coordinate system, and its coordinates are too large for degrees.")
        return None
    return systems.plain(table.crs)


def located(
    table: Table, columns: tuple[str, str], swap: bool, variable: str, script: Script, notes: Notes
) -> tuple[pd.DataFrame, str | None]:
    """The rows with both coordinates, from the geometry if the file has no such columns, and the file's system."""
    data, crs, (east, north) = table.frame, None, columns
    shapes = None if table.shapes is None or table.shapes.isna().all() else table.shapes.to_numpy()
    if (absent := [name for name in columns if name not in data]) and shapes is None:
        raise names.absent(absent[0], table.header)
    if shapes is not None:
        centres = shapely.centroid(shapes)
        points = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
        if absent:
            data = data.assign(**{east: points[:, 0], north: points[:, 1]})
            kind = "points" if shapely.get_type_id(shapes).max() == 0 else "centroids of the shapes"
            notes.assumed.append(f"{east} and {north} are the coordinates of the file's {kind}.")
            script.add(
                "centres = shapely.centroid(table.shapes.to_numpy())",
                f"{variable}[{east!r}], {variable}[{north!r}] = shapely.get_x(centres), shapely.get_y(centres)",
            )
    if dated := [name for name in columns if data[name].dtype.kind == "M"]:
        raise InputError(
            f"Column {dated[0]!r} holds dates, and is no coordinate. Give it a term of its own: rw1({dated[0]})."
        )
    if shapes is not None:
        # Columns of coordinates may be in another system than the geometry beside them.
        gaps = np.abs(data[[east, north]].to_numpy(dtype=float) - points).max(axis=1)
        extent = (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)).max()
        if np.isfinite(gaps).any() and np.nanmedian(gaps) <= 0.02 * extent:
            crs = file_system(table, points, notes)
    if swap:
        data = data.rename(columns={east: north, north: east})
        script.add(f"{variable} = {variable}.rename(columns={ {east: north, north: east}!r})")
    return data, crs


def system_of(
    data: pd.DataFrame, columns: tuple[str, str], crs: str | None, outline: Outline | None, notes: Notes
) -> str | None:
    """That of the data's coordinates, which are checked against it. ``crs`` is one that was stated."""
    points, (east, north) = data[list(columns)].to_numpy(dtype=float), columns
    if crs is None and named_as_degrees(east, north, translated=True):
        if could_be_degrees(np.median(points, axis=0)[None], either_order=True):
            crs = WGS84
            notes.assumed.append(f"{east} and {north} are longitude and latitude in WGS 84 (--crs).")
        elif only_degrees(east, north):
            _refuse_beyond(data[list(columns)], beyond_degrees(points))
    elif crs is None and outline and outline.crs and not is_degrees(outline.crs) and _inside(points, outline.polygon):
        crs = outline.crs
        notes.assumed.append(f"{east} and {north} are in the boundary's system, {name_of(crs)} (--crs).")
    check_order(data[list(columns)], crs, outline, notes)
    if crs is None:
        notes.assumed.append(
            f"{east} and {north} are lengths on a plane, in one unit and an unknown system. "
            + (
                "If they are longitude and latitude, give --crs EPSG:4326."
                if could_be_degrees(points, either_order=True)
                else "Give --crs to place the map in a GIS."
            )
        )
    return crs


def without_strays(
    data: pd.DataFrame, columns: tuple[str, str], crs: str | None, outline: Outline | None, script: Script, notes: Notes
) -> pd.DataFrame:
    """A few sites far from the others would set the projection, the mesh and the map. A boundary vouches for any."""
    points = data[list(columns)].to_numpy(dtype=float)
    is_stray = strays(points, are_degrees=is_degrees(crs))
    if outline and is_stray.any():
        is_stray &= ~shapely.intersects_xy(outline.polygon, moved(points, crs, outline.crs))
    if not is_stray.any():
        return data
    rows = data.index[is_stray]
    notes.warnings.append(
        f"Left out of the fit and the map, for lying far from all the other sites: {numbered(str(rows.name), rows)}, "
        f"as at ({points[is_stray][0, 0]:.10g}, {points[is_stray][0, 1]:.10g}). Correct the coordinates. If they are "
        "right, give a --boundary that holds them."
    )
    script.add(f"data = data.drop(index={rows.tolist()})")
    return data[~is_stray]


def choose_frame(
    data: pd.DataFrame, columns: tuple[str, str], crs: str | None, taken: Collection[str], notes: Notes
) -> Frame:
    points, suffix = data[list(columns)].to_numpy(dtype=float), ""
    while {f"easting{suffix}", f"northing{suffix}"} & {*taken, *data.columns}:
        suffix += "_m"
    lengths = f"easting{suffix}", f"northing{suffix}"
    if not is_degrees(crs):
        # The library would take such names at their word.
        return Frame(columns, crs, lengths if as_degrees(columns) else columns, crs)
    degrees = moved(points, crs, WGS84)
    longitude, latitude, _ = centre(degrees)
    middle = f"{abs(latitude):.1f}°{'NS'[latitude < 0]} {abs(longitude):.1f}°{'EW'[longitude < 0]}"
    if (plane := projection_for(degrees, "standard")) is None:
        notes.assumed.append(
            "The sites span too much of the Earth for a flat map, so the field is on the sphere. The range of gp is in "
            "degrees of 111 km, and that of matern in radians of 6,371 km."
        )
        return Frame(columns, crs, columns, crs)
    notes.assumed.append(
        f"The sites lie around {middle}. If they don't, longitude and latitude are the wrong way round (--swap-xy). "
        f"They are projected to {name_of(plane)}, so the range and the map are in metres."
    )
    return Frame(columns, crs, lengths, plane)


def _inside(points: Matrix, polygon: Any) -> bool:
    return bool(shapely.intersects_xy(polygon.convex_hull, *points.T).mean() > 0.2)


def _refuse_beyond(places: pd.DataFrame, beyond: Mask) -> None:
    if beyond.any():
        (east, north), lines = places.columns, numbered(str(places.index.name), places.index[beyond])
        raise InputError(
            f"{east} and {north} are no longitude and latitude in {lines}: {shown(places.to_numpy(float)[beyond][0])}. "
            "Correct any that are the wrong way round or lack a decimal mark, which a spreadsheet may have taken for a "
            "mark of thousands. If they are lengths on a map, give the --crs that they are in."
        )


def check_order(places: pd.DataFrame, crs: str | None, outline: Outline | None, notes: Notes) -> None:
    """Refuse coordinates that are out of place, and would be in place the other way round."""
    points, (east, north) = places.to_numpy(dtype=float), places.columns
    swapped = (
        f"{east} and {north} are the wrong way round: {{}}, which is not so if they change places. "
        "Give --swap-xy, or leave it out if you gave it."
    )
    if crs is not None:
        straight, turned = (systems.share_in_use(each, crs) for each in (points, points[:, ::-1]))
        beyond = beyond_degrees(points) & is_degrees(crs)
        if turned == 1 and straight < 1 and (straight < 0.5 or beyond.mean() > 0.05):
            cause = (
                f"the latitude reaches {points[np.abs(points[:, 1]).argmax(), 1]:g}"
                if beyond.any()
                else f"the sites are outside the area of {name_of(crs)}"
            )
            raise InputError(swapped.format(cause))
        _refuse_beyond(places, beyond)
        if not is_degrees(crs) and straight < 0.5:
            if could_be_degrees(points, either_order=True):
                raise InputError(
                    f"{east} and {north} look like degrees, not like {name_of(crs)}. Give --crs EPSG:4326."
                )
            notes.warnings.append(f"The sites lie outside the area for which {name_of(crs)} is meant. Check --crs.")
    if outline and not _inside(moved(points, crs, outline.crs), outline.polygon):
        if _inside(moved(points[:, ::-1], crs, outline.crs), outline.polygon):
            raise InputError(swapped.format(f"the sites are outside {outline.path}"))
        spread = shapely.multipoints(moved(points, crs, outline.crs)).envelope
        if not (np.isfinite(spread.bounds).all() and spread.intersects(outline.polygon.envelope)):
            own = f", which is in {name_of(outline.crs)}" if outline.crs else ""
            raise InputError(f"The sites lie far from the boundary in {outline.path}{own}. Give the --crs of the data.")
