"""Covariates that are given on a grid."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from inla_lite.columns import complete
from inla_lite.errors import InputError, listing, refuse_rows, require_choice
from inla_lite.mappers.axes import coordinates
from inla_lite.recording import Recorded
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.crs import as_wkt
from inla_lite_base.geo.degrees import as_degrees, could_be_degrees, together
from inla_lite_base.geo.georeference import crs_of_raster

_EAST, _NORTH = ("x", "lon", "long", "longitude", "easting"), ("y", "lat", "latitude", "northing")
_FILL = "Fill its gaps, or say that the nearest value will do: mappers.Raster(array, fill=True)."


class Raster(Recorded):
    """A covariate on a grid. A bare ``xarray.DataArray`` among ``covariates`` stands for one with these defaults.

    Parameters
    ----------
    array : xarray.DataArray
        Its coordinates are the centres of its cells. It reaches half a cell beyond the outermost ones.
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
        if not (hasattr(array, "dims") and hasattr(array, "dtype")):
            raise InputError(f"A raster is an xarray.DataArray, not a {type(array).__name__}.")
        if isinstance(at, str | list | tuple):
            at = [at] if isinstance(at, str) else at
            at = dict(zip(array.squeeze(drop=True).dims, at, strict=False))
        array = array.squeeze(drop=True)
        if not array.dims or any(name not in array.coords for name in array.dims):
            raise InputError(f"The raster's dimensions, {listing(array.dims)}, need coordinates. Use assign_coords.")
        if at is not None and set(at) != set(array.dims):
            raise InputError(f"at must give a column for each of the raster's dimensions: {listing(array.dims)}.")
        array = array.sortby(list(array.dims))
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
        self._values = values = array.to_numpy()
        if method == "linear" and values.dtype.kind not in "iuf":
            raise InputError("A raster of categories can't be interpolated. Use method='nearest'.")
        self._gaps = ~np.isfinite(values) if values.dtype.kind == "f" else np.array(pd.isna(values))
        for key in {"_FillValue", "nodata", "missing_value"} & set(array.attrs):
            self._gaps |= values == array.attrs[key]
        if fill and not self._gaps.all():
            steps = [np.diff(centres).mean() for centres in self._centres]
            nearest = ndimage.distance_transform_edt(self._gaps, steps, return_distances=False, return_indices=True)
            self._values, self._gaps = values[tuple(nearest)], np.zeros_like(self._gaps)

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
        cells = tuple(
            np.clip(np.searchsorted(edges, along, side="right") - 1, 0, len(edges) - 2)
            for edges, along in zip(self._edges, points.T, strict=True)
        )
        if (gaps := self._gaps[cells]).any():
            refuse_rows(gaps, table.index, f"The raster has no value, as at {_place(names, points[gaps][0])},", _FILL)
        return self._values[cells] if self._method == "nearest" else self._interpolate(points)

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
        gaps = np.moveaxis(self._gaps, axes, [0, 1]).reshape(*(len(self._centres[axis]) for axis in axes), -1).all(2)
        centres = np.column_stack([self._centres[axis][at] for axis, at in zip(axes, np.nonzero(gaps), strict=True)])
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

    def _interpolate(self, points: Matrix) -> Vector:
        """Neighbours with no value drop out, and the weights of the others are scaled up."""
        pairs = zip(points.T, self._centres, strict=True)
        places = np.array([np.interp(along, centres, np.arange(len(centres))) for along, centres in pairs])
        lows = np.minimum(places.astype(np.intp), np.array(self._gaps.shape)[:, None] - 2)
        total, weights = np.zeros((2, len(points)))
        for steps in product((0, 1), repeat=len(places)):
            cells = tuple(low + step for low, step in zip(lows, steps, strict=True))
            weight = np.prod(1 - np.abs(places - cells), axis=0) * ~self._gaps[cells]
            total += weight * np.where(self._gaps[cells], 0, self._values[cells])
            weights += weight
        return total / weights


def _edges(centres: Vector) -> Vector:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _place(names: Sequence[str], point: Vector) -> str:
    return "(" + ", ".join(f"{name}={value:.8g}" for name, value in zip(names, point, strict=True)) + ")"
