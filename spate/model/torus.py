"""The user's coordinates, and the model's torus."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from inla_lite_base.geo.degrees import METRES_IN_A_DEGREE
from spate.errors import InputError, as_count, as_finite, as_number

_SPELLINGS = {
    prefix + ending: short
    for prefix, short in (("", "m"), ("kilo", "km"))
    for ending in ("metre", "metres", "meter", "meters")
}
_ALIASES = {
    "time": ("time", "t", "date", "datetime", "valid_time", "timestamp", "day", "hour"),
    "y": ("y", "lat", "latitude", "north", "northing", "rlat", "row", "south_north"),
    "x": ("x", "lon", "long", "longitude", "east", "easting", "rlon", "col", "column", "west_east"),
}


def find_names(available: Sequence[Any], dims: Sequence[str] | None, dated: Sequence[Any], noun: str) -> list[Any]:
    """Which of the names are the time, y and x."""
    if dims is not None:
        if isinstance(dims, str) or len(set(dims)) != 3 or any(name not in available for name in dims):
            raise InputError(f"dims must name the time, y and x, among the {noun} {listing(available)}, not {dims!r}.")
        return list(dims)
    found = {role: [name for name in available if str(name).lower() in names] for role, names in _ALIASES.items()}
    if len(found["time"]) != 1:
        found["time"] = [name for name in found["time"] if name in dated] or found["time"] or list(dated)
    unknown = [role for role, names in found.items() if not names]
    if len(available) == 3 and unknown == ["time"]:
        found["time"] = [name for name in available if name not in found["y"] + found["x"]]
    if unclear := [role for role, names in found.items() if len(names) != 1]:
        raise InputError(
            f"It is not clear which of the {noun} {listing(available)} is {' and which '.join(unclear)}. Name them, as "
            "dims=(time, y, x)."
        )
    return [names[0] for names in found.values()]


def length_unit(sources: Sequence[Any], names: Sequence[Any], lonlat: Any) -> str:
    """The unit that the coordinates state. The model measures along both in one."""
    stated = {str(source[n].attrs.get("units", "")) for source in sources for n in names if n in source.coords} - {""}
    units = {"degrees" if unit.lower().startswith("deg") else _SPELLINGS.get(unit.lower(), unit) for unit in stated}
    if len(units) > 1:
        raise InputError(f"The coordinates are in different units, {listing(sorted(stated))}. Convert them to one.")
    if lonlat and units & {"m", "km"}:
        raise InputError(f"lonlat=True is for degrees, but the coordinates are in {listing(stated)}. Leave it out.")
    return "km" if lonlat else units.pop() if units else "length"


def _spacing(name: str, axis: Floats) -> float:
    if axis.ndim != 1 or len(axis) < 2:
        raise InputError(f"The grid needs a flat list of at least 2 cells along {name!r}, and has {axis.size}.")
    ordered = np.sort(axis)
    gaps, spacing = np.diff(ordered), (ordered[-1] - ordered[0]) / (len(axis) - 1)
    if spacing == 0 or np.abs(ordered - np.linspace(ordered[0], ordered[-1], len(axis))).max() > 0.01 * spacing:
        raise InputError(
            f"The grid is uneven along {name!r}: its gaps run from {gaps.min():g} to {gaps.max():g}. Interpolate to an "
            "even grid, or pass the cells as a table of stations."
        )
    return float(spacing)


class Domain:
    """An even grid with the ``axes`` (y, x), in any order along each. It is the first corner of a torus.

    The model's unit of length is the longer side of the torus, so cells keep their true shape.
    """

    def __init__(self, axes: Sequence[Any], names: Sequence[Any], *, padding: Any, lonlat: bool) -> None:
        self.names, self.lonlat = tuple(names), lonlat
        numbers = [as_finite(f"The coordinate {name!r}", axis) for name, axis in zip(names, axes, strict=True)]
        self.spacing = np.array([_spacing(name, axis) for name, axis in zip(names, numbers, strict=True)])
        self.axes = [np.array(axis) for axis in axes]
        self.origin, self.shape = np.array([axis.min() for axis in numbers]), (len(numbers[0]), len(numbers[1]))
        factor = 1 + padding if isinstance(padding, bool | np.bool_) else as_number("padding", padding)
        if not 1 <= factor <= 10:
            raise InputError(f"padding must be True, False or a factor from 1 to 10 for each side, not {padding!r}.")
        self.padding = float(factor)
        self.torus = math.ceil(self.shape[0] * factor - 1e-9), math.ceil(self.shape[1] * factor - 1e-9)
        self.stretch = _stretch(numbers[0], lonlat)
        sides = self.spacing * self.stretch * self.torus
        self.length = float(sides.max())
        self.sides = float(sides[0] / self.length), float(sides[1] / self.length)

    @classmethod
    def around(cls, points: Floats, grid: Any, names: Sequence[Any], *, padding: Any, lonlat: bool) -> "Domain":
        """The user's grid, or one with ``grid`` square cells along the longer side of the points (x, y)."""
        if isinstance(grid, Mapping | xr.DataArray | xr.Dataset):
            held = getattr(grid, "coords", grid)
            if any(name not in held for name in names):
                raise InputError(f"grid must hold the axes {listing(names)}, and has {listing(held)}.")
            return cls([np.asarray(held[name]) for name in names], names, padding=padding, lonlat=lonlat)
        if np.iterable(grid):
            raise InputError(f"grid must be a number of cells, or a dict of the axes {listing(names)}.")
        cells, low, high = as_count("grid", grid, 2), points.min(axis=0)[::-1], points.max(axis=0)[::-1]
        stretch = _stretch(np.array([low[0], high[0]]), lonlat)
        spacing = ((high - low) * stretch).max() / (cells - 1) / stretch
        if not spacing.all():
            raise InputError("All stations are at one place. Give stations at several, and check the coordinates.")
        counts = np.maximum(2, np.ceil((high - low) / spacing - 1e-9).astype(int) + 1)
        axes = [(low[i] + high[i]) / 2 + spacing[i] * (np.arange(n) - (n - 1) / 2) for i, n in enumerate(counts)]
        return cls(axes, names, padding=padding, lonlat=lonlat)

    def in_cells(self, points: Floats, what: str) -> Floats:
        """Rows (x, y) as fractional (row, column). Places that the torus would wrap round are refused."""
        cells = (points[:, ::-1] - self.origin) / self.spacing
        margin = 0.5 + 1e-9 + (np.array(self.torus) - self.shape) / 4
        outside = ((cells < -margin) | (cells > np.array(self.shape) - 1 + margin)).any(axis=1)
        if outside.any():
            spans = [f"{name} from {a.min():g} to {a.max():g}" for name, a in zip(self.names, self.axes, strict=True)]
            raise InputError(
                f"The {what} {listing((f'({x:g}, {y:g})' for x, y in points[outside]), most=3)} are outside the grid, "
                f"which has {spans[1]} and {spans[0]}. Check the order (x, y), or fit with a wider grid or padding."
            )
        return cells

    def on_torus(self, cells: Any) -> Floats:
        """Fractional (row, column) as the points (x, y) of ``Basis.matrix``."""
        return (cells / self.torus * self.sides)[:, ::-1]

    def window(self, fields: Floats) -> Floats:
        """From cells of the torus along the last axis to the grid (..., y, x), in the user's order."""
        return self.as_ordered(fields.reshape(*fields.shape[:-1], *self.torus)[..., : self.shape[0], : self.shape[1]])

    def as_ordered(self, cube: Floats) -> Floats:
        """From increasing axes to the user's order."""
        for axis, coordinate in zip((-2, -1), self.axes, strict=True):
            if (coordinate[1:] < coordinate[:-1]).any():
                cube = cube.take(np.argsort(np.argsort(coordinate)), axis=axis)
        return cube


def _stretch(latitudes: Floats, lonlat: bool) -> Floats:
    """The length of a unit of y and of x. Degrees become kilometres, as they are at the middle latitude."""
    if not lonlat:
        return np.ones(2)
    if np.abs(latitudes).max() >= 90:
        raise InputError("With lonlat=True, y must be a latitude between -90 and 90. Check dims, or leave lonlat out.")
    return METRES_IN_A_DEGREE / 1000 * np.array([1, math.cos(math.radians((latitudes.min() + latitudes.max()) / 2))])
