"""Names, times, coordinates and their attributes, as JSON and plain arrays."""

import datetime
import zoneinfo
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.archive.container import DamagedError, Reader


def encode(value: Any, arrays: dict[str, Any]) -> Any:
    """Plain JSON, or an object whose one key names a kind. Arrays go to ``arrays``. Other objects become text."""
    if isinstance(value, np.generic | float) and not isinstance(value, str):
        return {"scalar": encode(np.asarray(value), arrays)}
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        items = [encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        return {"dict": [encode(list(pair), arrays) for pair in value.items()]}
    if isinstance(value, xr.Variable):
        held = value.to_index() if value.ndim == 1 and hasattr(value.dtype, "tz") else value.to_numpy()
        return {"variable": encode([value.dims, held, value.attrs], arrays)}
    if isinstance(value, pd.Index):
        if value.dtype.kind == "M" and (dates := pd.DatetimeIndex(value)).tz is not None:
            return {"dates": [encode(dates.tz_convert(None).to_numpy(), arrays), _zone(dates)]}
        return {"index": encode(value.to_numpy(), arrays)}
    if not isinstance(value, np.ndarray):
        return str(value)
    if value.dtype.kind not in "biufcmMSU":
        return {"objects": [value.shape, encode(value.ravel().tolist(), arrays)]}
    arrays[name := f"label_{len(arrays)}"] = value
    return {"array": name}


def _zone(dates: Any) -> str | float:
    """The name of the time zone, or else its seconds ahead of UTC at the last date."""
    zone = dates.tz
    from_dateutil = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or from_dateutil
    return name if name and name in zoneinfo.available_timezones() else dates[-1].utcoffset().total_seconds()


def decode(value: Any, archive: Reader) -> Any:
    if isinstance(value, list):
        return [decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, held),) = value.items()
    held = decode(held, archive)
    match kind:
        case "array":
            return archive.array(held)
        case "scalar":
            return held[()]
        case "tuple":
            return tuple(held)
        case "dict":
            return dict(held)
        case "index":
            return pd.Index(held)
        case "variable":
            return xr.Variable(*held)
        case "objects":
            return np.fromiter(held[1], object).reshape(held[0])
        case "dates":
            moments, zone = held
            named = isinstance(zone, str)
            zone = zoneinfo.ZoneInfo(zone).key if named else datetime.timezone(datetime.timedelta(seconds=zone))
            return pd.DatetimeIndex(moments).tz_localize("UTC").tz_convert(zone)
    raise DamagedError(f"no value is of the kind {kind!r}")
