"""Covariates that are given on a grid."""

import os
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from inla_lite.columns import complete
from inla_lite.errors import InputError, listing, refuse_rows, require_choice
from inla_lite.mappers.axes import coordinates
from inla_lite.recording import Recorded
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector
from inla_lite_base.geo.bands import CATEGORIES, named, one_band, require_readable
from inla_lite_base.geo.crs import as_wkt
from inla_lite_base.geo.degrees import as_degrees, could_be_degrees, together
from inla_lite_base.geo.georeference import crs_of_raster
from inla_lite_base.geo.raster_files import open_bands

_EAST, _NORTH = ("x", "lon", "long", "longitude", "easting"), ("y", "lat", "latitude", "northing")
_FILL = "Fill its gaps, or say that the nearest value will do: mappers.Raster(array, fill=True)."
_READ_WHOLE, _MARGIN = 2**22, 64
"""A file of more cells is read by window, with a margin of a tenth of that, and at least so many cells."""


class _Window(NamedTuple):
    """The cells that have been read. Along each dimension they run from ``low`` up to ``high``."""

    low: Indices
    high: Indices
    values: Any
    gaps: Mask


class Raster(Recorded):
    """A covariate on a grid. A bare array or file among ``covariates`` stands for one with these defaults.

    Of a file with over four million cells, only a window around the places that are asked for is read. A saved fit
    holds what has been read, and needs no file.

    Parameters
    ----------
    array : xarray.DataArray, str or Path
        Its coordinates are the centres of its cells. It reaches half a cell beyond the outermost ones. A GeoTIFF or
        NetCDF file is opened by ``read_raster``, which can also choose a band.
    at : dict or list of str, optional
        The table's column for each dimension. By default it is the one of the same name, or else the model's
        coordinates stand for dimensions with names such as x and y, or lon and lat.
    method : {"nearest", "linear"}
        The value of the cell that holds a point, or interpolation between the centres.
    fill : bool
        Whether a cell with no value takes that of the nearest cell that has one. Otherwise it is an error.
    crs : optional
        Its coordinate system, to which a model transforms the places that it reads. By default it is the array's grid
        mapping, as rioxarray and CF write it. An array with none is taken to be in the system of the data.

    Examples
    --------
    >>> import xarray as xr
    >>> depth = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], coords={"y": [0, 1], "x": [0, 1]})
    >>> Raster(depth, method="linear")({"x": [0.5], "y": [1.0]})
    array([3.5])
    """

    def __init__(
        self, array: Any, *, at: Any = None, method: str = "nearest", fill: bool = False, crs: Any = None
    ) -> None:
        require_choice("method", method, ("nearest", "linear"))
        array = one_band(open_bands(array), None) if isinstance(array, str | os.PathLike) else array
        array = one_band(array, None) if hasattr(array, "data_vars") else array
        if not (hasattr(array, "dims") and hasattr(array, "dtype")):
            raise InputError(f"A raster is an xarray.DataArray or the path of a file, not a {type(array).__name__}.")
        if isinstance(at, str | list | tuple):
            at = [at] if isinstance(at, str) else at
            at = dict(zip(array.squeeze(drop=True).dims, at, strict=False))
        array = array.squeeze(drop=True)
        if not array.dims or any(name not in array.coords for name in array.dims):
            raise InputError(f"The raster's dimensions, {listing(array.dims)}, need coordinates. Use assign_coords.")
        if at is not None and set(at) != set(array.dims):
            raise InputError(f"at must give a column for each of the raster's dimensions: {listing(array.dims)}.")
        for name in array.dims:  # A slice keeps a file unread.
            if not (index := array.indexes[name]).is_monotonic_increasing:
                array = (
                    array.isel({name: slice(None, None, -1)}) if index.is_monotonic_decreasing else array.sortby(name)
                )
        self._names, self._at, self._method = [str(name) for name in array.dims], at, method
        self._centres = [coordinates(pd.DataFrame({name: array[name].to_numpy()}))[:, 0] for name in self._names]
        if any(np.any(np.diff(centres) <= 0) for centres in self._centres):
            raise InputError("The raster repeats a coordinate. Drop the repeats, with drop_duplicates.")
        self._edges = [_edges(centres) for centres in self._centres]
        self._about, self._stated_crs = array.isel(dict.fromkeys(array.dims, slice(0))).copy(), as_wkt(crs)
        axes = [[at for at, name in enumerate(self._names) if name.lower() in own] for own in (_EAST, _NORTH)]
        self._axes = [own[0] for own in axes] if all(axes) else []
        self._middle = float(self._edges[self._axes[0]][[0, -1]].mean()) if self._axes else None
        ends = np.transpose([self._centres[axis][[0, -1]] for axis in self._axes])
        self._seems_degrees = bool(as_degrees([self._names[axis] for axis in self._axes])) and could_be_degrees(ends)
        if method == "linear" and (array.dtype.kind not in "iuf" or CATEGORIES in array.attrs):
            raise InputError("A raster of categories can't be interpolated. Use method='nearest'.")
        self._array, self._fill = array, fill
        self._held: _Window | None = None
        self._is_file = "read_from" in array.attrs
        if not self._is_file or array.size <= _READ_WHOLE or array.variable._in_memory:
            self._hold(np.zeros(array.ndim, dtype=np.intp), np.array(array.shape))
        else:
            self._record(array.isel(dict.fromkeys(array.dims, slice(2))).load())

    def _record(self, array: Any) -> None:
        """A saved fit stores cells, and no path."""
        self._given = (array,), {key: own for key, own in self._given[1].items() if key != "array"}

    def _hold(self, low: Indices, high: Indices) -> _Window:
        array = self._array.isel(dict(zip(self._array.dims, map(slice, low, high), strict=True)))
        if self._is_file and not array.variable._in_memory:
            require_readable(array, "Give a coarser raster, as from gdalwarp -tr, or put its values in a column.")
        array = array.compute() if self._is_file else array.copy()
        values = array.to_numpy()
        gaps = ~np.isfinite(values) if values.dtype.kind == "f" else np.array(pd.isna(values))
        for key in {"_FillValue", "nodata", "missing_value"} & set(array.attrs):
            gaps |= values == array.attrs[key]
        if self._fill and not gaps.all():
            steps = [np.diff(centres).mean() for centres in self._centres]
            nearest = ndimage.distance_transform_edt(gaps, steps, return_distances=False, return_indices=True)
            values, gaps = values[tuple(nearest)], np.zeros_like(gaps)
        if self._is_file:
            self._record(array)
        if array.shape == self._array.shape:
            self._array = array
        self._held = window = _Window(low, high, values, gaps)
        return window

    def _cells(self, points: Matrix) -> Indices:
        """With a row for each dimension."""
        pairs = zip(self._edges, points.T, strict=True)
        return np.array([np.clip(np.searchsorted(own, at, side="right") - 1, 0, len(own) - 2) for own, at in pairs])

    def _window(self, cells: Indices) -> _Window:
        """One that holds these cells and their neighbours. It only grows, so that it always covers the data."""
        shape, held = np.array(self._array.shape), self._held
        cells = cells if cells.size else np.array(held.low if held else 0 * shape)[:, None]
        low, high = np.maximum(cells.min(axis=1) - 1, 0), np.minimum(cells.max(axis=1) + 2, shape)
        if held is not None and (held.low <= low).all() and (high <= held.high).all():
            return held
        margin = np.maximum((high - low) // 10, _MARGIN) * np.isin(np.arange(len(shape)), self._axes)
        low, high = np.maximum(low - margin, 0), np.minimum(high + margin, shape)
        return self._hold(*((low, high) if held is None else (np.minimum(low, held.low), np.maximum(high, held.high))))

    @cached_property
    def _crs(self) -> str | None:
        return self._stated_crs or crs_of_raster(self._about)

    def _doubts(self) -> list[str]:
        """What to warn of, beside data that know their system."""
        if not self._axes or self._crs or self._seems_degrees or not (lost := self._about.attrs.get("grid_mapping")):
            return []
        return [
            f"The raster names the grid mapping {lost!r} but doesn't carry it, and so is taken to be in the data's "
            "CRS. Open its file with decode_coords='all', or say which it is in: mappers.Raster(array, crs=...)."
        ]

    def _pair(self, columns: Sequence[str]) -> tuple[str, str] | None:
        """Of the columns for its dimensions, those that point east and north."""
        return (columns[self._axes[0]], columns[self._axes[1]]) if self._axes else None

    def columns(self, known: Sequence[Any], plane: Sequence[str] = ()) -> list[str]:
        """The column for each dimension, given those of a table and the model's own two coordinates."""
        if self._at is not None:
            return [self._at[name] for name in self._names]
        if len(plane) < 2 or all(name in known for name in self._names):
            return self._names
        usual = dict.fromkeys(_EAST, plane[0]) | dict.fromkeys(_NORTH, plane[1])
        return [usual.get(name.lower(), name) for name in self._names]

    def __call__(self, table: Any, plane: Sequence[str] = ()) -> Any:
        """The values at the rows of a table."""
        table = pd.DataFrame(table)
        names = self.columns(table.columns, plane)
        points = coordinates(complete(table, names))
        self._refuse_outside(points, table.index, names)
        window = self._window(cells := self._cells(points))
        own = tuple(cells - window.low[:, None])
        if (gaps := window.gaps[own]).any():
            refuse_rows(gaps, table.index, f"The raster has no value, as at {_place(names, points[gaps][0])},", _FILL)
        if self._method == "nearest":
            return named(window.values[own], self._about.attrs)
        return self._interpolate(points, window)

    def _where_known(self, points: Matrix) -> tuple[Mask, Any]:
        """Which of these points, with a column for each dimension, lie in a cell that has a value, and those values."""
        is_known = ~self._outside(points, range(len(self._names)))
        window = self._window(cells := self._cells(points[is_known]))
        gaps = window.gaps[own := tuple(cells - window.low[:, None])]
        is_known[is_known] = ~gaps
        return is_known, named(window.values[own][~gaps], self._about.attrs)

    def _sums(self, centres: Matrix, sides: Matrix, index: pd.Index) -> Vector:
        """Of a raster of counts over upright boxes, each cell by the share of it that they hold. East comes first.

        A box that has only gaps gets NaN, and one that has a negative cell gets -1.
        """
        from scipy.interpolate import RegularGridInterpolator

        if len(self._names) != 2 or not self._axes or self._array.dtype.kind not in "iufb":
            raise InputError(
                f"The raster must hold numbers, on x and y or lon and lat, and has {listing(self._names)}. Select one "
                "layer with .sel, or put the weights in a column."
            )
        centres, sides = centres[:, self._axes], sides[:, self._axes]
        ends = np.transpose([edges[[0, -1]] for edges in self._edges])
        low, high = (np.clip(centres + side * sides, *ends) for side in (-0.5, 0.5))
        self._refuse_outside(np.where((high > low).all(axis=1)[:, None], low, centres), index, self._names)
        window = self._window(self._cells(np.vstack([low, high])))
        edges = [own[start : stop + 1] for own, start, stop in zip(self._edges, *window[:2], strict=True)]
        corners = [(1, low), (1, high), (-1, np.where([1, 0], low, high)), (-1, np.where([1, 0], high, low))]

        def total(values: Any) -> Vector:
            """The sum up to a point is bilinear between the corners of its cell."""
            table = np.zeros(np.add(values.shape, 1))
            np.cumsum(np.cumsum(values, axis=0, dtype=float), axis=1, out=table[1:, 1:])
            up_to = RegularGridInterpolator(edges, table)
            return np.sum([sign * up_to(corner) for sign, corner in corners], axis=0)

        values, slack = np.where(window.gaps, 0, window.values), 1e-4 * total(np.ones(window.gaps.shape, bool))
        found = np.where(total(values > 0) > slack, np.maximum(total(np.maximum(values, 0)), 0), 0.0)
        found = np.where(total(values < 0) > slack, -1.0, found) if (values < 0).any() else found
        return np.where(total(~window.gaps) > slack, found, np.nan) if window.gaps.any() else found

    def cell_size(self, known: Sequence[Any], plane: Sequence[str]) -> float:
        """The shortest side of a typical cell along these coordinates, or infinity if it has none of them."""
        pairs = zip(self.columns(known, plane), self._centres, strict=True)
        return min((float(np.median(np.diff(centres))) for name, centres in pairs if name in plane), default=np.inf)

    def require_cover(self, shapes: Any, known: Sequence[Any], plane: Sequence[str]) -> None:
        """Refuse a gap or an edge within some polygons or lines, even where no integration point falls."""
        self._require_cover(shapes, self.columns(known, plane), plane, False)

    def _require_cover(self, shapes: Any, names: list[str], plane: Sequence[str], are_degrees: bool) -> None:
        if len(plane) != 2 or not set(plane) <= set(names):
            return
        axes = [names.index(name) for name in plane]
        corners = shapely.get_coordinates(shapes)
        middle = float(corners[:, 0].min() + corners[:, 0].max()) / 2
        corners = together(corners, self._middle) if are_degrees and could_be_degrees(corners) else corners
        if (outside := self._outside(corners, axes)).any():
            raise InputError(
                f"The raster covers {self._span(names)}, but the window reaches {_place(plane, corners[outside][0])}. "
                f"Check the units, or give a raster that covers the window.{self._about_crs()}"
            )
        # A layer that is missing, such as a year outside the study, is met only if a row asks for it.
        box = np.transpose([edges[[0, -1]] for edges in self._edges])
        box[:, axes] = corners.min(axis=0), corners.max(axis=0)
        window = self._window(self._cells(box))
        gaps = np.moveaxis(window.gaps, axes, [0, 1]).reshape(*(window.high - window.low)[axes], -1).all(2)
        pairs = zip(axes, np.nonzero(gaps), strict=True)
        centres = np.column_stack([self._centres[axis][window.low[axis] + at] for axis, at in pairs])
        centres = together(centres, middle) if are_degrees else centres
        if len(centres) and (inside := shapely.intersects_xy(shapely.union_all(shapes), *centres.T)).any():
            raise InputError(
                f"The raster has no value in {inside.sum():,} of its cells within the window, as at "
                f"{_place(plane, centres[inside][0])}. {_FILL}"
            )

    def _outside(self, points: Matrix, axes: Sequence[int]) -> Any:
        low, high = np.transpose([self._edges[axis][[0, -1]] for axis in axes])
        slack = 1e-9 * (high - low) + 1e-7 * np.maximum(np.abs(low), np.abs(high)).clip(max=1e4 * (high - low))
        return np.any((points < low - slack) | (points > high + slack), axis=1)

    def _span(self, names: Sequence[str]) -> str:
        pairs = zip(names, self._edges, strict=True)
        return " and ".join(f"{name} from {edges[0]:.8g} to {edges[-1]:.8g}" for name, edges in pairs)

    def _refuse_outside(self, points: Matrix, index: pd.Index, names: Sequence[str]) -> None:
        if (outside := self._outside(points, range(len(names)))).any():
            problem = f"The raster covers {self._span(names)}, and so not {_place(names, points[outside][0])},"
            refuse_rows(
                outside, index, problem, f"Check the units, or give a raster that covers them.{self._about_crs()}"
            )

    def _about_crs(self) -> str:
        if self._crs or not self._axes:
            return ""
        return " It states no CRS. If it is in another than the data's, say which: mappers.Raster(array, crs=...)."

    def _interpolate(self, points: Matrix, window: _Window) -> Vector:
        """Neighbours with no value drop out, and the weights of the others are scaled up."""
        pairs = zip(points.T, self._centres, strict=True)
        places = np.array([np.interp(along, centres, np.arange(len(centres))) for along, centres in pairs])
        lows = np.minimum(places.astype(np.intp), np.array(self._array.shape)[:, None] - 2)
        total, weights = np.zeros((2, len(points)))
        for steps in product((0, 1), repeat=len(places)):
            cells = tuple(low + step for low, step in zip(lows, steps, strict=True))
            gaps, values = (own[tuple(cells - window.low[:, None])] for own in (window.gaps, window.values))
            weight = np.prod(1 - np.abs(places - cells), axis=0) * ~gaps
            total += weight * np.where(gaps, 0, values)
            weights += weight
        return total / weights


def _edges(centres: Vector) -> Vector:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _place(names: Sequence[str], point: Vector) -> str:
    return "(" + ", ".join(f"{name}={value:.8g}" for name, value in zip(names, point, strict=True)) + ")"
