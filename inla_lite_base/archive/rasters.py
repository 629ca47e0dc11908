"""Rasters and coordinate systems, as plain parts."""

from collections.abc import Callable
from typing import Any


def parts(value: Any) -> tuple[str, Any] | None:
    if hasattr(type(value), "to_wkt") and hasattr(value, "is_geographic"):
        return "crs", value.to_wkt()
    if hasattr(type(value), "data_vars"):
        return "rasters", [dict(value.items()), _attributes(value)]
    if hasattr(type(value), "coords") and hasattr(type(value), "dims"):
        coordinates = {name: (own.dims, own.values, _attributes(own)) for name, own in value.coords.items()}
        return "raster", [value.values, coordinates, value.dims, value.name, _attributes(value)]
    return None


def _attributes(value: Any) -> dict[str, Any]:
    return {key: each for key, each in value.attrs.items() if isinstance(each, str) or hasattr(each, "real")}


def _raster(stored: Any) -> Any:
    import xarray

    return xarray.DataArray(*stored)


def _rasters(stored: Any) -> Any:
    import xarray

    return xarray.Dataset(stored[0], attrs=stored[1])


MAKERS: dict[str, Callable[[Any], Any]] = {
    "crs": str,
    "raster": _raster,
    "rasters": _rasters,
}
