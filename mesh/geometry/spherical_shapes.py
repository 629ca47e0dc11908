"""Polygons and lines in longitude and latitude: across the date line, and around the poles."""

from typing import Any

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, as_crs, transform
from mesh.errors import MeshError
from mesh.geometry.geodesy import normalised, to_degrees, to_unit_vectors
from mesh.geometry.shapes import polygons_in, read_shapes, repaired, segments_of, simple_parts
from mesh.geometry.winding import enclosed

STEP = 0.25
"""Over this many degrees, a straight line of the map and a great circle part by under 3e-6 radians."""


def read_degrees(value: Any, name: str, source: str | None, *, ring: bool) -> Any:
    """Geometries in longitude and latitude. The sides of projected ones keep their course."""
    shapes = read_shapes(value, name, ring=ring)
    if source and source != LONGITUDE_LATITUDE:
        if as_crs(source).is_projected:
            lengths = shapely.length(shapes)
            shapes[lengths > 0] = shapely.segmentize(shapes[lengths > 0], lengths[lengths > 0] / 256)
        shapes = shapely.transform(shapes, lambda points: transform(points, source, LONGITUDE_LATITUDE, name))
    to_unit_vectors(shapely.get_coordinates(shapes), name)
    return shapes


def on_the_map(shapes: Any, name: str, *, geodesic: bool = False) -> Any:
    """Valid polygons between longitudes -180 and 180 that cover the same parts of the sphere as these."""
    west, south, east, north = shapely.bounds(shapes).T
    is_plain = (west >= -180) & (east <= 180) & (east - west <= 180) & (south > -90) & (north < 90) & (not geodesic)
    result = shapes.copy()
    result[is_plain] = repaired(shapes[is_plain], name)
    for row in np.flatnonzero(~is_plain):
        parts = [Polygon()]
        for polygon in polygons_in(shapes[row]):
            shell, *holes = (_enclosed(ring, name, geodesic) for ring in shapely.get_rings(polygon))
            parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
        result[row] = MultiPolygon(list(polygons_in(shapely.union_all(parts))))
    return result


def arcs_of(lines: Any, name: str, *, geodesic: bool = True) -> tuple[np.ndarray, Any]:
    """Short great-circle arcs along some lines, as pairs of unit vectors, and the position of each one's line."""
    parts, owners = simple_parts(lines)
    if not geodesic:
        paths = [shapely.linestrings(_unwrapped(shapely.get_coordinates(part), name)) for part in parts]
        parts = shapely.segmentize(np.array(paths, dtype=object), STEP)
    ends, index = segments_of(parts)
    ends[:, :, 0] = (ends[:, :, 0] + 180) % 360 - 180
    arcs, owners = to_unit_vectors(ends.reshape(-1, 2), name).reshape(-1, 2, 3), owners[index]
    _refuse_antipodes(arcs[:, 0], arcs[:, 1], name)
    while (long := np.linalg.norm(arcs[:, 1] - arcs[:, 0], axis=1) > 0.1).any():
        middles = normalised(arcs[long].sum(axis=1))
        second = np.stack([middles, arcs[long, 1]], axis=1)
        arcs[long, 1] = middles
        arcs, owners = np.concatenate([arcs, second]), np.concatenate([owners, owners[long]])
    return arcs, owners


def _enclosed(ring: Any, name: str, geodesic: bool) -> Polygon | MultiPolygon:
    places = shapely.get_coordinates(ring)
    path = _unwrapped(_meridians_at_poles(along_great_circles(places, name) if geodesic else places), name)
    if abs(path[-1, 0] - path[0, 0]) > 180:  # The ring goes round a pole, and encloses the smaller side.
        height = np.diff(path[:, 0]) @ np.sin(np.radians(path[1:, 1] + path[:-1, 1]) / 2) / (path[-1, 0] - path[0, 0])
        pole = 90 if height >= 0 else -90
        # From its vertex nearest the pole, the way there crosses no other part of it.
        start = np.argmax(path[:-1, 1] * pole)
        path = np.vstack([path[start:-1], path[: start + 1] + np.array([360 * np.sign(path[-1, 0] - path[0, 0]), 0])])
        path = np.vstack([path, [path[-1, 0], pole], [path[0, 0], pole]])
    if len(path) < 4:
        return Polygon()
    region = repaired(np.array([Polygon(path)]), name)[0]
    turns = range(int((path[:, 0].min() + 180) // 360), int((path[:, 0].max() + 180) // 360) + 1)
    sheets = [shapely.transform(region, lambda points, turn=turn: points - [360 * turn, 0]) for turn in turns]
    parts = polygons_in(shapely.intersection([enclosed(sheet) for sheet in sheets], shapely.box(-180, -90, 180, 90)))
    return shapely.union_all([Polygon(), *parts])


def _unwrapped(places: Matrix, name: str) -> Matrix:
    """Longitudes that run on past the date line. A side takes the short way, unless it is a whole turn."""
    distinct = places[np.append(True, np.diff(places, axis=0).any(axis=1))]
    if len(distinct) < 2:
        return places
    longitudes, at_pole = distinct[:, 0], np.abs(distinct[:, 1]) >= 90
    steps, along_pole = np.diff(longitudes), at_pole[1:] & at_pole[:-1]
    # A whole turn is a parallel in a box such as (-180, 0, 180, 30). It is only a seam in a path that arrives at
    # one side of the map and carries on from the other.
    whole = np.abs(np.abs(steps) - 360) < 1e-3
    is_seam = np.all([(np.roll(steps, shift) * steps < 0) & ~np.roll(whole, shift) for shift in (1, -1)], axis=0)
    jumps = (np.abs(steps) > 180) & (is_seam | ~whole)
    unclear = jumps & (np.abs(steps) < 270)
    if (unclear & ~along_pole).any():
        start, end = longitudes[np.argmax(unclear & ~along_pole) :][:2]
        raise MeshError(
            f"`{name}` has a side from longitude {start:g} to {end:g}, which could go either way round. "
            "Add a vertex along it, or let longitudes run on past 180."
        )
    turns = np.where(jumps & ~unclear, np.round(steps / 360), 0)
    if along_pole.any():  # A side along a pole has no length, so it goes whichever way closes the ring.
        turns[np.argmax(along_pole * (1 + np.abs(steps)))] -= turns.sum()
    return distinct - np.outer(np.append(0, np.cumsum(turns)), [360, 0])


def _meridians_at_poles(ring: Matrix) -> Matrix:
    """A pole has no longitude, so the sides that meet a lone vertex there are meridians."""
    points = ring[1:][np.diff(ring, axis=0).any(axis=1)]
    before, after = np.roll(points, 1, axis=0), np.roll(points, -1, axis=0)
    lone = (np.abs(points[:, 1]) >= 90) & (before[:, 1] != points[:, 1]) & (after[:, 1] != points[:, 1])
    if not lone.any():
        return ring
    doubled = np.stack([points, points], axis=1)
    doubled[lone, 0, 0], doubled[lone, 1, 0] = before[lone, 0], after[lone, 0]
    points = doubled[np.column_stack([np.ones(len(points), dtype=bool), lone])]
    return np.vstack([points, points[:1]])


def along_great_circles(places: Matrix, name: str, *, short: bool = False) -> Matrix:
    """Halve the sides until they are straight on the map, or else ``short`` on the sphere."""
    points = to_unit_vectors(places, name)
    _refuse_antipodes(points[:-1], points[1:], name)
    for _ in range(40):
        off_pole = np.abs(places[:, 1]) < 90
        turn = np.abs((np.diff(places[:, 0]) + 180) % 360 - 180)
        is_long = np.linalg.norm(np.diff(points, axis=0), axis=1) > np.radians(STEP)
        bent = np.flatnonzero(is_long if short else (turn > STEP / 8) & off_pole[1:] & off_pole[:-1])
        if len(bent) == 0:
            break
        middles = normalised(points[bent] + points[bent + 1])
        points, places = np.insert(points, bent + 1, middles, 0), np.insert(places, bent + 1, to_degrees(middles), 0)
    return np.column_stack([(places[:, 0] + 180) % 360 - 180, places[:, 1]])


def _refuse_antipodes(starts: Matrix, ends: Matrix, name: str) -> None:
    if (np.linalg.norm(starts + ends, axis=1) < 1e-6).any():
        raise MeshError(f"`{name}` joins opposite points, which no one great circle does. Add a vertex between them.")
