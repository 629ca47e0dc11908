"""Saving results, and loading them."""

import dataclasses
import os
from functools import partial
from typing import Any

import numpy as np

from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.geometry.polygons import Feature
from inla_lite_base.archive.container import DamagedError, StorageError, reading, writing
from inla_lite_base.geo.place_rows import PlaceRows
from inla_lite_base.geo.region_rows import RegionRows
from mesh.codec import Decoder, Encoder

FORMAT, FORMAT_VERSION = "inla-lite joint statement", 2
_KINDS: dict[str, Any] = {"Domain": Domain, "RegionRows": RegionRows, "PlaceRows": PlaceRows}


class Saveable:
    """A dataclass of plain values, which is stored field by field."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("excursions."):
            _KINDS[cls.__name__] = cls

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file for `load`. One that is there already is replaced only by a whole one."""
        try:
            with writing(path) as writer:
                encode = _Encoder(writer)
                writer.finish(FORMAT, FORMAT_VERSION, {"result": encode(self), "shared": encode.shared})
        except StorageError as error:
            raise InputError(f"The result can't be saved. {error}") from error


class _Encoder(Encoder):
    def other(self, value: Any) -> tuple[str, Any]:
        if type(value) not in _KINDS.values():
            return super().other(value)
        return type(value).__name__, {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}


def load(path: str | os.PathLike[str]) -> Any:
    """Read a set, a contour map, a band, a region, an integral or a distribution that its ``save`` wrote.

    Nothing in the file can run code.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import numpy as np
    >>> import excursions as ex
    >>> with TemporaryDirectory() as folder:
    ...     ex.excursion_set(ex.Gaussian([9.0, -9.0], np.eye(2)), 0).save(f"{folder}/set.inla")
    ...     ex.load(f"{folder}/set.inla").set
    array([ True, False])
    """
    try:
        with reading(path, FORMAT, FORMAT_VERSION) as reader:
            result = Decoder(reader, {name: partial(_make, name) for name in _KINDS})(reader.contents["result"])
            if not isinstance(result, Saveable):
                raise DamagedError("it holds no result")
            return result
    except StorageError as error:
        raise InputError(f"{os.fspath(path)} can't be loaded. {error}") from error


def _make(name: str, fields: dict[str, Any]) -> Any:
    if name == "Region":
        fields["features"] = tuple(Feature(*each) for each in fields["features"])
    # Kernels check no bounds, so the triangles must name vertices that exist.
    if name == "Domain" and not np.all((fields["triangles"] >= 0) & (fields["triangles"] < len(fields["vertices"]))):
        raise DamagedError("its triangles are not on its vertices")
    return _KINDS[name](**fields)
