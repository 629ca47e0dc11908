"""Values as JSON. Anything but a plain number, text or list is an object with one key, which names its kind."""

import datetime
import decimal
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite_base.archive import dataframes, rasters
from inla_lite_base.archive.container import DamagedError, Reader, StorageError, Writer


class Encoder:
    """A package adds its own kinds by overriding ``other``. An object that is met twice is stored once."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self.shared = writer, list[Any]()
        self._known: dict[int, tuple[Any, int]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if isinstance(value, list):
            return [self(each) for each in value]
        if isinstance(value, tuple):
            return {"tuple": [self(each) for each in value]}
        if isinstance(value, Mapping) and not hasattr(value, "dims"):
            return {"dict": [[self(key), self(each)] for key, each in value.items()]}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return {"array": self._writer.array(np.ma.filled(value, np.nan) if np.ma.is_masked(value) else value)}
        if small := _small(value):
            return {small[0]: self(small[1])}
        if id(value) not in self._known:
            kind, parts = self.parts(value) or self.other(value)
            self.shared.append({kind: self(parts)})
            self._known[id(value)] = value, len(self.shared) - 1
        return {"shared": self._known[id(value)][1]}

    def parts(self, value: Any) -> tuple[str, Any] | None:
        """As ``other``, for the kinds that every file may hold."""
        return _large(value) or dataframes.parts(value) or rasters.parts(value)

    def other(self, value: Any) -> tuple[str, Any]:
        """The value's kind, and the parts from which the decoder makes it again."""
        raise StorageError(f"It holds a {type(value).__name__}, which has no plain form. Use numbers, text or dates.")


class Decoder:
    """``makers`` adds kinds. Each takes the decoded parts."""

    def __init__(self, reader: Reader, makers: Mapping[str, Callable[[Any], Any]]) -> None:
        self._shared, self._made = reader.contents["shared"], dict[int, Any]()
        self._makers = {**_MAKERS, **dataframes.MAKERS, **rasters.MAKERS, **makers}
        self._makers |= {"array": reader.array, "shared": self._of_shared}

    def __call__(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return [self(each) for each in stored]
        if not isinstance(stored, dict):
            return stored
        if len(stored) != 1:
            raise DamagedError("a value is not of one kind")
        ((kind, parts),) = stored.items()
        if kind not in self._makers:
            raise StorageError(f"It holds a {kind[:40]!r}, which this release doesn't know. Upgrade inla-lite.")
        return self._makers[kind](self(parts))

    def _of_shared(self, number: int) -> Any:
        if number not in self._made:
            self._made[number] = self(self._shared[number])
        return self._made[number]


def _small(value: Any) -> tuple[str, Any] | None:
    if value is pd.NA or value is pd.NaT:
        return "missing", str(value)
    if isinstance(
        value, datetime.datetime | datetime.timedelta | np.datetime64 | np.timedelta64 | pd.Period | pd.Interval
    ):
        return "item", pd.Series([value])
    if isinstance(value, datetime.date):
        return "date", value.isoformat()
    if isinstance(value, decimal.Decimal):
        return "decimal", str(value)
    if isinstance(value, range):
        return "range", [value.start, value.stop, value.step]
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=str)
    return None


def _large(value: Any) -> tuple[str, Any] | None:
    if isinstance(value, np.ndarray):
        return "objects", [list(value.shape), value.ravel().tolist()]
    if sparse.issparse(value):
        matrix = sparse.coo_array(value)
        return "sparse", [matrix.data, list(matrix.coords), list(matrix.shape)]
    if isinstance(value, shapely.Geometry):
        return "geometry", np.frombuffer(value.wkb, np.uint8)
    return None


def _sparse(parts: Any) -> Any:
    values, places, shape = parts
    if max(shape) > 10**8:
        raise DamagedError("a matrix is too large")
    return sparse.coo_array((values, tuple(places)), tuple(shape)).tocsr()


_MAKERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "dict": dict,
    "set": frozenset,
    "missing": {str(pd.NA): pd.NA, str(pd.NaT): pd.NaT}.__getitem__,
    "item": lambda series: series.iloc[0],
    "date": datetime.date.fromisoformat,
    "decimal": decimal.Decimal,
    "range": lambda parts: range(*parts),
    "objects": lambda parts: np.fromiter(parts[1], object).reshape(parts[0]),
    "sparse": _sparse,
    "geometry": lambda values: shapely.from_wkb(values.tobytes()),
}
