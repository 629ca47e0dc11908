"""The values of a raster's file at the rows of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite import InputError
from inla_lite.mappers.axes import coordinates
from inla_lite.mappers.rasters import Raster
from inla_lite_base.geo.bands import one_band
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, is_geographic, transform
from inla_lite_base.geo.degrees import wrapped
from inla_lite_base.geo.raster_files import open_bands
from inla_lite_cli.reading.settings import shown


def open_band(source: str, name: str | None = None) -> Any:
    """``FILE::BAND`` chooses by name or number. Without that it is the only band, or the one of this ``name``."""
    path, _, band = source.partition("::")
    bands = open_bands(path)
    try:
        return one_band(bands, int(band) if band.isdecimal() and band not in bands else band or None, name)
    except InputError:
        problem = f"has no band {band!r}" if band else "has several bands"
        raise InputError(f"{path} {problem}: they are {shown(bands, 20)}. Choose one, as in {path}::1.") from None


def raster_values(source: str, name: str, table: pd.DataFrame, columns: Sequence[str], crs: str | None) -> pd.Series:
    """The value of the cell that holds each row, or a missing one where the raster has none.

    Parameters
    ----------
    source : str
        A GeoTIFF or NetCDF file, or ``FILE::BAND``.
    name : str
        Of the result, and of the band if several could be meant.
    table : DataFrame
        It also has a column for any further dimension of the raster, such as the year.
    columns : pair of str
        The table's coordinates, east first.
    crs : str or None
        Theirs. A raster that states another is read at transformed places.

    Examples
    --------
    >>> raster_values("height.tif", "height", sites, ["lon", "lat"], "EPSG:4326")  # doctest: +SKIP
    """
    raster = Raster(open_band(source, name))
    others = [own for at, own in enumerate(raster._names) if at not in raster._axes]
    if lacking := [own for own in others if own not in table]:
        raise InputError(f"{source} has a layer for each {shown(lacking)}, which the model doesn't. Keep one layer.")
    target = raster._crs or (LONGITUDE_LATITUDE if raster._seems_degrees else None)
    places = transform(table[list(columns)].to_numpy(dtype=float), crs, target, "the places").copy()
    if is_geographic(target) and crs:
        places[:, 0] = wrapped(places[:, 0], raster._middle)
    points = np.empty((len(table), len(raster._names)))
    points[:, raster._axes] = places
    for own in others:
        points[:, raster._names.index(own)] = coordinates(table[[own]])[:, 0]
    is_known, values = raster._where_known(points)
    if not is_known.any():
        (west, south), (east, north) = places.min(axis=0), places.max(axis=0)
        raise InputError(
            f"The raster {source} has no value at any of the places. It covers {raster._span(raster._names)}, and they "
            f"lie from ({west:.8g}, {south:.8g}) to ({east:.8g}, {north:.8g}). Check the file, and the data's --crs."
        )
    found = pd.Series(values, np.flatnonzero(is_known), name=name).reindex(range(len(table))).set_axis(table.index)
    return found.astype(float if values.dtype.kind in "iufb" else "category")
