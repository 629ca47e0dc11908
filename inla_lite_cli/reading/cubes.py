"""NetCDF cubes of time, y and x."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from inla_lite import InputError
from inla_lite_cli.reading import limits, missing, names
from inla_lite_cli.reading.cells import number_text
from inla_lite_cli.reading.formats.detection import checked_size
from inla_lite_cli.reading.settings import Notes, shown
from inla_lite_cli.reading.table import blaming


def read_cube(
    path: Path, variable: str | None, covariates: Sequence[str], codes: Sequence[str], notes: Notes
) -> tuple[xr.Dataset, str | None]:
    """The variable and then its covariates, in memory, and their CRS if the file states one."""
    with blaming(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # xarray's own doubts about the attributes.
        engine = _engine(path)
        try:
            # Even opening a file as a data set loads its axes, so their sizes are checked first.
            store = xr.backends.ScipyDataStore(str(path)) if engine == "scipy" else xr.backends.H5NetCDFStore.open(path)
            with store:
                longest = max((max(each.shape, default=0) for each in store.get_variables().values()), default=0)
            limits.refuse_over(longest, limits.MOST_ROWS, "steps along one dimension", "Cut out a part of it.")
            with _opened(path, engine, notes) as file:
                others = [_find(name, file) for name in covariates]
                name = _find(variable, file) if variable else _only_cube(file, others, notes)
                part = file[[name, *others]]
                count = file[name].size * (1 + len(others)) + sum(file[each].size for each in [*others, *part.coords])
                limits.refuse_over(count, limits.MOST_CUBE_VALUES, "values", "Cut out a part of it, or coarsen it.")
                cube, crs = part.load(), _crs(file, name)
        except InputError:
            raise
        except (OSError, ValueError, TypeError, LookupError, OverflowError) as error:
            reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
            raise InputError(f"It can't be read as NetCDF, and may be cut short ({reason}). Copy it again.") from None
        return _cleaned(cube, name, codes, notes), crs


def _engine(path: Path) -> str:
    checked_size(path)
    with path.open("rb") as file:
        start = file.read(4)
    if start in (b"CDF\1", b"CDF\2"):
        return "scipy"
    if start != b"\x89HDF":
        raise InputError("It is not NetCDF 3 or 4. Give a .nc file, or use inla-lite fit for a table.")
    limits.require("h5netcdf", "netcdf", "Reading NetCDF 4")
    limits.require("h5py", "netcdf", "Reading NetCDF 4")
    return "h5netcdf"


def _opened(path: Path, engine: str, notes: Notes) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine=engine, decode_timedelta=False)
    except (ValueError, ImportError):
        file = xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False)
        notes.assumed.append("The times are in a calendar that can't be converted, and are used as the file's numbers.")
        return file


def _find(name: str, file: xr.Dataset) -> str:
    known = [str(each) for each in file.data_vars]
    if len(found := names.candidates(name, known)) != 1:
        raise InputError(f"It has no variable {name!r}. It has {shown(known, 20)}.")
    return known[found[0]]


def _only_cube(file: xr.Dataset, covariates: Sequence[str], notes: Notes) -> str:
    bounds = {each.attrs.get("bounds") for each in file.variables.values()}
    ranks = {
        str(name): min(sum(size > 1 for size in each.shape), 3)
        for name, each in file.data_vars.items()
        if name not in covariates and name not in bounds and each.dtype.kind in "fiub"
    }
    cubes = [name for name in ranks if ranks[name] == max(2, *ranks.values())]
    if not cubes:
        raise InputError(f"None of its variables, {shown(file.data_vars, 20)}, is a cube of time, y and x.")
    if len(cubes) > 1:
        raise InputError(f"It has several cubes: {shown(cubes, 20)}. Choose one, as in --variable {shown(cubes[:1])}.")
    notes.assumed.append(f"The variable is {shown(cubes)} (--variable).")
    return cubes[0]


def _crs(file: xr.Dataset, name: str) -> str | None:
    mapping = file[name].attrs.get("grid_mapping")
    about: dict[Any, Any] = (
        file.variables[mapping].attrs if isinstance(mapping, str) and mapping in file.variables else {}
    )
    for key in ("crs_wkt", "spatial_ref", "epsg_code"):
        if isinstance(about.get(key), str):
            return str(about[key])
    if "grid_mapping_name" not in about:
        return None
    try:
        return str(pyproj.CRS.from_cf(about).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError):
        return None


def _cleaned(cube: xr.Dataset, name: str, codes: Sequence[str], notes: Notes) -> xr.Dataset:
    if cube[name].ndim > 3 and (flat := [dim for dim, size in cube[name].sizes.items() if size == 1]):
        cube = cube.squeeze(flat, drop=True)
        notes.assumed.append(f"The dimensions {shown(flat)} have one value, and are dropped.")
    for each in list(cube.data_vars):
        if cube[each].dtype.kind not in "fiub":
            raise InputError(f"The variable {shown([each])} does not hold numbers. Choose another.")
        values = cube[each].to_numpy().astype(float).ravel()
        values[missing.is_stated(values, codes)] = np.nan
        for code in missing.likely_codes(values):
            notes.warnings.append(
                f"The variable {shown([each])} has {code:g} in {(values == code).sum():,} cells, which looks like a "
                "code for a missing value, and is used as a number. If it is a code, give "
                f"--missing={number_text(code)}."
            )
        cube[each] = cube[each].copy(data=values.reshape(cube[each].shape))
    return cube
