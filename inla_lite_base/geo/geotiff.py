"""A GeoTIFF as an xarray data set, through rasterio. Only the windows that are asked for are read."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from inla_lite_base.errors import InputError
from inla_lite_base.geo.bands import CATEGORIES, INSTALL, require_readable
from inla_lite_base.geo.georeference import GRID_MAPPING

_LONGEST_SIDE, _LARGEST_SIDECAR = 5_000_000, 20e6


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise InputError(f"Reading {path.name} needs rasterio. {INSTALL}") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            warnings.simplefilter("ignore", PendingDeprecationWarning)
            with _finding_units(), rasterio.open(path, driver="GTiff") as file:
                yield file
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name} can't be read, and may be damaged or cut short: {error}") from None


@contextmanager
def _finding_units() -> Iterator[None]:
    """For a unit such as the kilometre, rasterio's wheels seek their own database by the environment, or complain."""
    from rasterio.env import PROJDataFinder

    folder = None if {"PROJ_DATA", "PROJ_LIB"} & {*os.environ} else PROJDataFinder().search_wheel()
    if folder:
        os.environ["PROJ_DATA"] = folder
    try:
        yield
    finally:
        if folder:
            os.environ.pop("PROJ_DATA", None)


def open_geotiff(path: Path) -> Any:
    with _opened(path) as file:
        step, shear, west, tilt, rise, top = tuple(file.transform)[:6]
        if file.transform.is_identity:
            raise InputError(f"{path.name} doesn't say where it lies. Export it from a GIS as a GeoTIFF.")
        if shear or tilt:
            raise InputError(f"The grid of {path.name} is rotated. Make it upright, as with gdalwarp.")
        if max(file.shape) > _LONGEST_SIDE:
            raise InputError(f"{path.name} has a side of over {_LONGEST_SIDE:,} cells. Crop it, as with gdalwarp -te.")
        coordinates: dict[str, Any] = {
            "y": top + rise * (np.arange(file.height) + 0.5),
            "x": west + step * (np.arange(file.width) + 0.5),
        }
        if file.crs:
            coordinates[GRID_MAPPING] = ((), np.int32(0), {"crs_wkt": file.crs.to_wkt(version="WKT2_2019")})
        categories, bands = _categories(path), {}
        for band, name in enumerate(file.descriptions, 1):
            about = {"read_from": path.name} | (
                {CATEGORIES: json.dumps(categories[band])} if band in categories else {}
            )
            name = name if name and file.descriptions.count(name) == 1 and name not in coordinates else f"band_{band}"
            bands[name] = xr.Variable(("y", "x"), indexing.LazilyIndexedArray(_Band(path, band, file)), about)
    return xr.Dataset(bands, coordinates)


class _Band(BackendArray):
    """The file is opened for each read."""

    def __init__(self, path: Path, band: int, file: Any) -> None:
        self._path, self._band, self.shape = path, band, file.shape
        self._scale, self._offset, kind = file.scales[band - 1], file.offsets[band - 1], file.dtypes[band - 1]
        if kind.startswith("complex"):
            raise InputError(f"Band {band} of {path.name} holds complex numbers. Convert it to real ones.")
        is_scaled = (self._scale, self._offset) != (1, 0)
        is_whole = [flag.name for flag in file.mask_flag_enums[band - 1]] == ["all_valid"]
        self.dtype = np.dtype(float if is_scaled else kind if is_whole else np.promote_types(kind, np.float32))

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        picks = [range(size)[own] for size, own in zip(self.shape, key, strict=True)]
        spans = [own if isinstance(own, range) else range(own, own + 1) for own in picks]
        if not all(spans):
            return np.empty([len(own) for own in picks if isinstance(own, range)], self.dtype)
        window = tuple((own[0], own[-1] + 1) for own in spans)
        shape = [stop - start for start, stop in window]
        require_readable(np.broadcast_to(0, shape), "Crop it with .sel, or coarsen it, as with gdalwarp -tr.")
        with _opened(self._path) as file:
            cells = file.read(self._band, window=window, masked=True)
        values = cells.data.astype(self.dtype, copy=False)
        if self.dtype.kind == "f":
            values *= self._scale
            values += self._offset
            values[np.ma.getmaskarray(cells)] = np.nan
        return values[tuple(slice(None, None, own.step) if isinstance(own, range) else 0 for own in picks)]


def _categories(path: Path) -> dict[int, dict[str, str]]:
    """By band, from the file that GDAL keeps beside a GeoTIFF: its list of names, or its table of attributes."""
    sidecar, found = path.with_name(path.name + ".aux.xml"), {}
    if not sidecar.is_file():
        return {}
    try:
        if sidecar.stat().st_size > _LARGEST_SIDECAR or b"<!ENTITY" in (content := sidecar.read_bytes()):
            raise ValueError("it is not as GDAL writes them")
        for band in ElementTree.fromstring(content).iter("PAMRasterBand"):
            names = {str(code): own.text for code, own in enumerate(band.findall("CategoryNames/Category")) if own.text}
            fields = band.findall("GDALRasterAttributeTable/FieldDefn")
            # GDAL's numbers for a field that holds the cell's value, and for one of text.
            codes = [
                at
                for at, own in enumerate(fields)
                if own.findtext("Usage") == "5" or own.findtext("Name", "").lower() == "value"
            ]
            texts = [at for at, own in enumerate(fields) if own.findtext("Type") == "2" and at not in codes]
            for row in band.findall("GDALRasterAttributeTable/Row") if codes and texts and not names else ():
                names[f"{float(row[codes[0]].text or 'nan'):.15g}"] = row[texts[0]].text or ""
            found[int(band.attrib["band"])] = {code: name for code, name in names.items() if name}
    except (OSError, ValueError, LookupError, ElementTree.ParseError) as error:
        raise InputError(f"{sidecar.name} can't be read: {error}. Mend it, or move it away.") from None
    return {band: names for band, names in found.items() if names}
