"""Grids and cubes as NetCDF that follows the CF conventions."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from inla_lite import __version__
from inla_lite_base.geo.cf import axis_attributes
from inla_lite_base.geo.degrees import could_be_degrees, named_as_degrees
from inla_lite_base.geo.systems import System


def write_netcdf(cube: Dataset, system: System | None, path: Path) -> None:
    """The last two dimensions of the largest variable are north and east."""
    names = _plain_names([*cube.variables, *cube.dims])
    cube = cube.drop_encoding().copy()
    for name, variable in cube.variables.items():
        variable.attrs = _storable(({} if names[name] == name else {"long_name": str(name)}) | variable.attrs)
    cube = cube.rename({name: new for name, new in names.items() if name != new})
    dims = max((variable.dims for variable in cube.data_vars.values()), key=len, default=())
    plane = dims[:-3:-1]
    if len(plane) == 2 and all(name in cube.coords and cube[name].dtype.kind in "iuf" for name in plane):
        _place(cube, plane, system)
    about = {"Conventions": "CF-1.8", "source": f"inla-lite {__version__}", "format_version": 1}
    cube.attrs = _storable(cube.attrs) | about
    no_fill = {name: {"_FillValue": None} for name in cube.dims if name in cube.coords and cube[name].dtype.kind == "f"}
    cube.to_netcdf(path, engine="scipy", encoding=no_fill)


def _place(cube: Dataset, plane: tuple[Hashable, ...], system: System | None) -> None:
    reach = np.array([[abs(cube[name].to_numpy()).max(initial=0) for name in plane]])
    seem_degrees = named_as_degrees(*plane) and could_be_degrees(reach)
    is_geographic, metres = (system.is_geographic, system.metres) if system else (seem_degrees, None)
    for name, axis in zip(plane, "XY", strict=True):
        attrs = cube.variables[name].attrs
        attrs.pop("axis", None)
        about = axis_attributes(axis, is_geographic=is_geographic, metres=metres)
        attrs |= about if system or seem_degrees else about | attrs
    if system is not None:
        mapping = "crs"
        while mapping in cube.variables and cube[mapping].ndim:
            mapping += "_"
        for name in cube.data_vars:
            if set(plane) <= set(cube[name].dims):
                cube.variables[name].attrs["grid_mapping"] = mapping
        cube[mapping] = Variable((), np.int32(0), _storable(system.grid_mapping()))


def _plain_names(names: Iterable[Hashable]) -> dict[Hashable, str]:
    """CF's names are letters, digits and underscores. Those that are so already keep their own."""
    wanted = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        plain = re.sub(r"\W+", "_", letters).strip("_")[:100]
        wanted[name] = plain if plain[:1].isalpha() else f"v_{plain}"
    found: dict[Hashable, str] = {}
    for name, plain in sorted(wanted.items(), key=lambda pair: pair[0] != pair[1]):
        while plain in found.values():
            plain += "_"
        found[name] = plain
    return found


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    """NetCDF 3 has text, and numbers of which whole ones have 32 bits."""
    kept: dict[str, Any] = {}
    for name, value in attrs.items():
        array = np.asarray(value, dtype=None if np.isscalar(value) or isinstance(value, np.ndarray) else object)
        if isinstance(value, list | tuple) and value and all(isinstance(each, int | float) for each in value):
            array = np.asarray(value)
        if array.dtype.kind in "biu" and np.array_equal(array.astype(np.int32), array):
            kept[str(name)] = array.astype(np.int32).ravel()
        elif array.dtype.kind == "f":
            kept[str(name)] = array.astype(np.float64).ravel()
        elif value is not None:
            kept[str(name)] = "\n".join(map(str, array.ravel()))
    return kept
