"""Write polygons as GeoJSON."""

import json
import math
import os
import re
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import shapely

from excursions.errors import InputError

_FORMAT_VERSION = 1


def write_geojson(
    path: Path, features: Iterable[tuple[shapely.MultiPolygon, Mapping[str, Any]]], crs: str | int | None
) -> None:
    """Write a feature collection. A reader sees the old file or the whole new one, never a part."""
    collection: dict[str, Any] = {"type": "FeatureCollection", "format_version": _FORMAT_VERSION}
    if crs is not None:
        collection["crs"] = {"type": "name", "properties": {"name": _urn(crs)}}
    collection["features"] = [
        {
            "type": "Feature",
            "properties": {key: _finite_or_null(value) for key, value in properties.items()},
            "geometry": geometry.__geo_interface__,
        }
        for geometry, properties in features
    ]
    if not path.parent.is_dir():
        raise InputError(f"The folder {str(path.parent)!r} does not exist. Create it, or choose another path.")
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Add a file name, such as 'set.geojson'.")
    # tempfile would make the file private to its owner, whatever the umask.
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _finite_or_null(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _urn(crs: str | int) -> str:
    match = re.fullmatch(r"(?:([A-Z_][A-Z_0-9]*):(\w+)|(\d+))", str(crs).strip().upper())
    if match is None:
        raise InputError(f"crs can't be {crs!r}. Pass an authority and a code, such as 'EPSG:28992'.")
    authority, code = match[1] or "EPSG", match[2] or match[3]
    # EPSG:4326 puts latitude first; CRS84 is the same system in GeoJSON's order.
    if (authority, code) in (("EPSG", "4326"), ("OGC", "CRS84")):
        return "urn:ogc:def:crs:OGC:1.3:CRS84"
    return f"urn:ogc:def:crs:{authority}::{code}"
