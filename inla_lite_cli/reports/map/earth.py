"""Latitude, longitude and north on a map."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyproj
from matplotlib import ticker

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.systems import System

SIDE = 33
"""Of the lattice between whose nodes the page interpolates, to about a ten-thousandth of the map's width."""
_MOST_TURN = 15
"""In degrees. Where north turns by more across the map, only the meridians show it."""


@dataclass(frozen=True, eq=False)
class Line:
    """A meridian or a parallel, in the map's coordinates."""

    label: str
    is_meridian: bool
    points: Matrix


@dataclass(frozen=True, eq=False)
class Earth:
    directions: Matrix
    """From the Earth's centre to the nodes, row by row from the north-west. Degrees would jump at a pole."""
    centre: tuple[float, float]
    span: float
    """The map's longer side, in degrees of arc."""
    graticule: list[Line]
    north: float | None
    """In degrees clockwise from up."""
    is_degrees: bool
    """Whether the map's own coordinates serve as longitude and latitude."""

    @classmethod
    def of(cls, extent: Matrix, system: System) -> "Earth | None":
        (west, south), (east, north) = extent
        x, y = np.meshgrid(np.linspace(west, east, SIDE), np.linspace(north, south, SIDE))
        degrees = system.transformer()(np.column_stack([x.ravel(), y.ravel()]))
        degrees[~np.isfinite(degrees).all(axis=1)] = np.nan
        if np.isnan(centre := degrees[SIDE**2 // 2]).any():
            return None
        longitude, latitude = np.radians(degrees).T
        level = np.cos(latitude)
        directions = np.column_stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])
        if not system.is_geographic:
            degrees[:, 0] = (degrees[:, 0] - centre[0] + 180) % 360 - 180 + centre[0]
        box = np.array([np.nanmin(degrees, axis=0), np.nanmax(degrees, axis=0)])
        span = float((np.ptp(box, axis=0) * [np.cos(np.radians(centre[1])), 1]).max()) or 1e-3
        back = _from_degrees(system)
        nodes = degrees[[SIDE**2 // 2, 0, SIDE - 1, -SIDE, -1]]
        with np.errstate(invalid="ignore"):
            turns = np.degrees(np.arctan2(*(back(nodes) - back(nodes - [0, span / 1000])).T))
        up = float(turns[0]) if np.all(np.abs(turns - turns[0]) < _MOST_TURN) else None
        middle = float((centre[0] + 180) % 360 - 180), float(centre[1])
        return cls(
            directions,
            middle,
            span,
            _graticule(box, span, back),
            up,
            system.code == 4326 or (system.is_geographic and span > 20),
        )

    @property
    def decimals(self) -> int:
        return int(np.clip(np.ceil(-np.log10(self.span / 500)), 1, 7))


def angle(value: float, is_longitude: bool, decimals: int | None = None) -> str:
    """
    Examples
    --------
    >>> angle(185, True), angle(50.97, False, 1)
    ('175°W', '51.0°N')
    """
    value = round((value + 180) % 360 - 180 if is_longitude else value, 9)
    size = f"{abs(value):.10g}" if decimals is None else f"{abs(value):.{decimals}f}"
    return f"{size}°" + ("" if abs(value) in (0, 180) else ("EW" if is_longitude else "NS")[bool(value < 0)])


def _from_degrees(system: System) -> Callable[[Matrix], Matrix]:
    if system.code == 4326:
        return lambda points: points
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # That a grid file would give centimetres.
        change = pyproj.Transformer.from_crs(4326, system.definition, always_xy=True)
    return lambda points: np.column_stack(change.transform(*points.T.tolist()))


def _graticule(box: Matrix, span: float, back: Callable[[Matrix], Matrix]) -> list[Line]:
    """On a small map it runs well past the places, since a screen is seldom the map's shape."""
    middle = box.mean(axis=0)
    square = np.array([span / max(np.cos(np.radians(middle[1])), 0.05), span])
    half = 1.5 * square if span < 20 else 0.55 * np.ptp(box, axis=0)
    low, high = np.maximum(middle - half, [middle[0] - 180, -89]), np.minimum(middle + half, [middle[0] + 180, 89])
    lines = []
    for axis in (0, 1):
        locator = ticker.MaxNLocator(14 if span < 20 else 7, steps=[1, 2, 5, 10])
        for value in locator.tick_values(low[axis], high[axis]):
            degrees = np.linspace(low, high, 49)
            degrees[:, axis] = value
            points = back(degrees)
            points = points[np.isfinite(points).all(axis=1)]
            if low[axis] <= value <= high[axis] and len(points) > 1:
                lines.append(Line(angle(float(value), axis == 0), axis == 0, points))
    return lines
