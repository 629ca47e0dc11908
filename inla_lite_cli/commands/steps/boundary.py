"""The area to map, and its grid of pixels."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

import inla_lite as il
from inla_lite import InputError
from inla_lite.effects.fields.sites import diameter, spacing
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.degrees import together
from inla_lite_base.geo.strays import strays
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.geography import Frame, Outline, file_system
from inla_lite_cli.commands.steps.script import Script, call, reading_call
from inla_lite_cli.reading import Settings, limits, read_table
from inla_lite_cli.reading.polygons import polygons_in
from inla_lite_cli.reading.settings import Notes, Role

_PIXELS = 5000
"""The default grid has from this many to four times as many."""
_MOST_IN_BOX = 16_000_000
MARGIN = 0.04
"""Of the sites' diameter. An automatic mesh is fine this far beyond them."""


def read_outline(path: str, columns: tuple[str, str], settings: Settings, script: Script, notes: Notes) -> Outline:
    """Polygons, or a table of corners under the data's own names, which is in the data's system."""
    roles: dict[str, Role] = dict.fromkeys(columns, "number")
    settings = replace(settings, sheet=None, header=None, columns={}, keep=(), skip=())
    table = read_table(path, {}, settings) if path.lower().partition("::")[0].endswith(_SHAPES) else None
    table = table or read_table(path, roles, settings)
    if table.shapes is None:
        if len(corners := table.frame.dropna().to_numpy(dtype=float)) < 3 or not shapely.Polygon(corners).is_valid:
            raise InputError(f"{path}: Its rows are not the corners of an outline. List them in order along it.")
        polygon, crs = shapely.Polygon(corners), None
        script.add(f"area = shapely.Polygon({reading_call(path, roles, settings)}.frame.dropna())")
    else:
        shapes = table.shapes.dropna().to_numpy()
        source = f"{reading_call(path, {}, settings)}.shapes.dropna().to_numpy()"
        if (
            len(shapes)
            and (shapely.get_dimensions(shapes) == 1).all()
            and not (rings := shapely.build_area(shapely.union_all(shapes))).is_empty
        ):
            polygon = rings
            script.add(f"area = shapely.build_area(shapely.union_all({source}))")
        else:
            polygon = shapely.union_all(polygons_in(table, path).to_numpy())
            script.add(f"area = shapely.union_all(shapely.make_valid({source}))")
        if polygon.is_empty:
            raise InputError(f"{path}: Its polygons have no area. Draw the boundary again.")
        crs = file_system(table, shapely.get_coordinates(polygon), table.notes)
    notes.extend(table.notes, "In the boundary: ")
    return Outline(polygon, crs, path)


_SHAPES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".geoparquet")


def area_of(outline: Outline | None, sites: Matrix, frame: Frame, script: Script, notes: Notes) -> Any:
    """A polygon in the model's coordinates."""
    if outline:
        return _given_area(outline, sites, frame, script, notes)
    # The command has left any strays out already, but a fit from Python may have some.
    sites = sites[~strays(sites, are_degrees=frame.is_sphere)]
    if frame.is_sphere:
        sites = together(sites)
        bounds = np.r_[np.floor(sites.min(axis=0)), np.ceil(sites.max(axis=0))].tolist()
        notes.assumed.append("The map covers the sites' span of longitude and latitude (--boundary).")
        script.add(f"area = shapely.box(*{bounds})")
        return shapely.box(*bounds)
    distinct = np.unique(sites, axis=0)
    if len(distinct) < 3:
        raise InputError(f"The data have {len(distinct)} distinct places, too few for a map. Check the coordinates.")
    step, extent = spacing(distinct), diameter(distinct)
    margin = float(f"{np.clip(0.6 * step, extent / 100, 0.95 * MARGIN * extent):.2g}")
    bay = float(f"{max(3 * step, margin):.2g}")
    notes.assumed.append(
        f"The map covers the ground within about {_length(margin, frame)} of the sites, and the gaps between them "
        "(--boundary)."
    )
    script.add(f"area = {call('il.nonconvex_hull', f'data[{list(frame.names)}]', convex=margin, concave=bay)}")
    return il.nonconvex_hull(sites, convex=margin, concave=bay)


def _given_area(outline: Outline, sites: Matrix, frame: Frame, script: Script, notes: Notes) -> Any:
    area, source = outline.polygon, outline.crs or frame.source
    if source and frame.crs and source != frame.crs:
        # Long straight edges bend in another system.
        piece = float(f"{area.length / 1000:.2g}")
        area = systems.moved_shapes(shapely.segmentize(area, piece), source, frame.crs)
        if not np.isfinite(area.bounds).all():
            raise InputError(f"{outline.path}: It reaches too far from the sites. Cut it to the area of the study.")
        area = area if area.is_valid else shapely.make_valid(area).buffer(0)
        script.add(
            f"change = pyproj.Transformer.from_crs({source!r}, {frame.crs!r}, always_xy=True)",
            f"area = shapely.transform(area.segmentize({piece}), lambda xy: np.column_stack(change.transform(*xy.T)))",
        )
    if outside := int((~shapely.intersects_xy(area, *sites.T)).sum()):
        notes.assumed.append(
            f"Of the {len(sites):,} sites, {outside:,} are outside the boundary. They still inform the fit."
        )
    return area


def grid_in(area: Any, size: float | None, frame: Frame, script: Script, notes: Notes) -> pd.DataFrame:
    """Square pixels whose centres are at multiples of their side."""
    stated, box = size is not None, np.array(area.bounds)
    if size is None:
        most = max(math.sqrt(area.area / _PIXELS), math.sqrt(area.envelope.area / 250_000))
        size = max(
            own
            for each in (1, 2, 2.5, 5)
            if (own := float(f"{each}e{math.floor(math.log10(most))}")) <= most * (1 + 1e-9)
        )
    remedy = f"Give --pixel-size {_enough(area):.2g} or more, or a smaller --boundary."
    with np.errstate(over="ignore"):
        limits.refuse_over(area.area / size / size, limits.MOST_PIXELS, "pixels", remedy, "The map would have")
        limits.refuse_over(np.prod((box[2:] - box[:2]) / size), _MOST_IN_BOX, "pixels", remedy, "The map would span")
    first, last = np.ceil(box[:2] / size - 1e-9), np.floor(box[2:] / size + 1e-9)
    shape, corners = (
        tuple(int(count) for count in last - first + 1),
        [float(f"{each:.15g}") for each in size * np.r_[first, last]],
    )
    pixels = il.pixels(shapely.box(*corners), shape=shape, names=frame.names) if min(shape) > 1 else None
    if pixels is None or (inside := shapely.intersects_xy(area, pixels.to_numpy())).sum() < 4:
        raise InputError(f"Hardly a pixel of side {size:g} fits in the area. Give a smaller --pixel-size.")
    script.add(
        f"new = {call('il.pixels', f'shapely.box(*{corners})', shape=shape, names=frame.names)}",
        "new = new[shapely.intersects_xy(area, new.to_numpy())]",
    )
    if not stated:
        notes.assumed.append(f"The map has {inside.sum():,} pixels of side {_length(size, frame)} (--pixel-size).")
    return pixels[inside].reset_index(drop=True)


def _enough(area: Any) -> float:
    return 1.06 * math.sqrt(max(area.area / limits.MOST_PIXELS, area.envelope.area / _MOST_IN_BOX))


def _length(value: float, frame: Frame) -> str:
    unit = systems.system(frame.crs).axis_info[0].unit_name if frame.crs else ""
    return f"{value:,.12g}" + {"": "", "metre": " m", "degree": "°"}.get(unit, f" {unit}")
