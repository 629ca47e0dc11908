"""GeoJSON. It is parsed here, so that it needs no extra and no link in it is followed."""

import json
from typing import Any

import numpy as np

from inla_lite import InputError
from inla_lite_cli.reading import limits
from inla_lite_cli.reading.cells import Cells, Sheet
from inla_lite_cli.reading.formats.text import as_utf8
from inla_lite_cli.reading.names import tidy
from inla_lite_cli.reading.settings import Notes, Settings


def read_geojson(data: bytes, settings: Settings) -> Sheet:
    notes = Notes()
    limits.refuse_over(len(data), limits.MOST_JSON_BYTES, "bytes", "Save it as a GeoPackage.")
    try:
        document = json.loads(as_utf8(data, settings.encoding, notes))
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}. Export it again."
        ) from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"It can't be read as GeoJSON: {error}") from None
    features = _features(document)
    records = [feature.get("properties") or {} for feature in features]
    if not all(isinstance(record, dict) for record in records):
        raise InputError("The properties of a feature must be an object of names and values. Export it again.")
    names = list(dict.fromkeys(name for record in records for name in record))
    if "id" not in names and any("id" in feature for feature in features):
        names.append("id")
        records = [record | {"id": feature.get("id")} for record, feature in zip(records, features, strict=True)]
    limits.refuse_shape(len(records), len(names))

    def load(position: int) -> Cells:
        return Cells.of_values([record.get(names[position]) for record in records])

    def shapes() -> Any:
        found = np.empty(len(features), dtype=object)
        found[:] = [_shape(feature.get("geometry"), number) for number, feature in enumerate(features, 1)]
        return found

    lines = np.arange(1, len(records) + 1)
    return Sheet([tidy(name) for name in names], load, lines, "feature", notes, shapes=shapes, crs=_crs(document))


def _features(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict):
        features = document.get("features")
        if isinstance(features, list) and all(isinstance(feature, dict) for feature in features):
            return features
        if "geometry" in document:
            return [document]
        if "coordinates" in document or "geometries" in document:
            return [{"geometry": document}]
    raise InputError("It is JSON, but has no GeoJSON features. Export it as GeoJSON or CSV.")


def _crs(document: dict[str, Any]) -> str:
    match document.get("crs"):
        case {"properties": {"name": str(name)}} if name:
            return name
        case {"properties": {"code": int(code)}}:
            return f"EPSG:{code}"
    return "OGC:CRS84"


def _shape(geometry: Any, number: int) -> Any:
    import shapely

    if geometry is None:
        return None
    try:
        with np.errstate(invalid="ignore"):
            shape = shapely.geometry.shape(geometry)
        return shapely.force_2d(shape) if shape.has_z else shape
    except Exception as error:  # shapely fails with errors of any kind on lists of the wrong form.
        raise InputError(f"The geometry of feature {number} can't be read ({error}). Export it again.") from None
