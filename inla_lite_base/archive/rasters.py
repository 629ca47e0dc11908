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
    """Text and numbers, and what may state a coordinate system: pairs of parallels, or an object of another library."""
    found = {key: each.to_wkt() if hasattr(each, "to_wkt") else each for key, each in value.attrs.items()}
    return {key: each for key, each in found.items() if isinstance(each, str) or _is_numeric(each)}


def _is_numeric(value: Any) -> bool:
    return all(hasattr(each, "real") for each in (value if type(value) in (list, tuple) else [value]))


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
