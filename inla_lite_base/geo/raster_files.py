"""GeoTIFF and NetCDF files as xarray objects, whose cells are read only when they are asked for."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from inla_lite_base.errors import InputError
from inla_lite_base.geo.bands import CATEGORIES, INSTALL, one_band
from inla_lite_base.geo.georeference import crs_of_raster

_SUFFIXES = (".tif", ".tiff", ".geotiff", ".nc", ".nc4", ".cdf", ".netcdf")
_AXES = {
    "x": ({"x", "lon", "long", "longitude", "easting"}, {"X", "longitude", "projection_x_coordinate"}),
    "y": ({"y", "lat", "latitude", "northing"}, {"Y", "latitude", "projection_y_coordinate"}),
}


def is_raster_file(value: Any) -> bool:
    """By its name alone."""
    return isinstance(value, str | os.PathLike) and str(value).lower().endswith(_SUFFIXES)


def read_raster(path: str | os.PathLike[str], band: str | int | None = None) -> Any:
    """Open a GeoTIFF or NetCDF file. No cell is read until it is needed.

    Missing cells become NaN, and any scale and offset are applied. The result carries its coordinate system, and the
    names of any categories, which a model then reads in the place of their codes.

    Parameters
    ----------
    path : str or Path
    band : str or int, optional
        The name of a band or a variable, or its number from 1.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        A data set, if the file has several bands and none is chosen. Those with no names are ``band_1`` and so on.

    Examples
    --------
    >>> import inla_lite as il
    >>> people = il.read_raster("population.tif").fillna(0)  # doctest: +SKIP
    """
    bands = open_bands(path)
    return bands if band is None and len(bands) > 1 else one_band(bands, band)


def open_bands(path: Any) -> Any:
    """A data set. The kind of file is told from its first bytes, so no other of GDAL's drivers is ever reached."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A raster's file is named by a path, not by a {type(path).__name__}.")
    path = Path(path).expanduser()
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"The raster {str(path)!r} can't be opened: {error.strerror}. Check its path.") from None
    if start in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        from inla_lite_base.geo.geotiff import open_geotiff

        return open_geotiff(path.resolve())
    if start in (b"CDF\1", b"CDF\2", b"\x89HDF"):
        return _netcdf(path.resolve(), "scipy" if start.startswith(b"CDF") else "h5netcdf")
    raise InputError(f"{path.name} is neither a GeoTIFF nor a NetCDF file. Convert it, as with gdal_translate.")


def _netcdf(path: Path, engine: str) -> Any:
    import xarray as xr

    if engine not in xr.backends.list_engines():
        raise InputError(f"Reading {path.name} needs h5netcdf. {INSTALL}")
    try:
        dataset = xr.open_dataset(path, engine=engine, decode_coords="all", decode_timedelta=False, cache=False)
    except Exception as error:  # Its libraries fail with errors of any kind.
        raise InputError(f"{path.name} can't be read, and may be damaged or cut short: {error}") from None
    dataset.close()  # It is opened again for a read.
    axes = []
    for usual, (words, marks) in _AXES.items():
        for name, own in dataset.indexes.items():
            stated = {str(dataset[name].attrs.get(key)) for key in ("axis", "standard_name")}
            if str(name).lower() in words or (stated & marks and own.dtype.kind in "iuf"):
                dataset = dataset if str(name).lower() in words else dataset.rename({name: usual})
                axes.append(name if str(name).lower() in words else usual)
                break
    bands = {name: own for name, own in dataset.items() if len(axes) == 2 and {*axes} <= {*own.dims}}
    if not bands:
        raise InputError(f"{path.name} has no variable on a grid with coordinates such as x and y, or lon and lat.")
    holders = [dataset, *(own for own in dataset.data_vars.values() if not own.ndim)]
    for name, own in bands.items():
        about = {"read_from": path.name}
        codes, words = np.atleast_1d(own.attrs.get("flag_values", [])), own.attrs.get("flag_meanings", "").split()
        if len(codes) == len(words) > 0 and codes.dtype.kind in "iuf":
            about[CATEGORIES] = json.dumps({f"{code:.15g}": word for code, word in zip(codes, words, strict=True)})
        crs = crs_of_raster(own) or next(filter(None, map(crs_of_raster, holders)), None)
        if crs is None and dataset[axes[0]].attrs.get("units", "").startswith("degree"):
            crs = "OGC:CRS84"
        bands[name] = own.assign_attrs(about | ({"crs": str(crs)} if crs else {}))
    return xr.Dataset(bands)
