"""A coordinate system in the words of the CF conventions, as GDAL and xarray read them."""

import math
import warnings
from typing import Any

_UNITS = {1.0: "m", 1000.0: "km", 0.3048: "ft", round(1200 / 3937, 9): "US_survey_foot"}


def grid_mapping(definition: Any) -> dict[str, Any]:
    """The attributes of the variable that stands for a ``pyproj.CRS``.

    CF has angles in degrees, and false eastings in the unit of the coordinates. pyproj gives each in whatever unit
    the definition has it.
    """
    about: dict[str, Any] = {"grid_mapping_name": "latitude_longitude"} if definition.is_geographic else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # That CF lacks a parameter, which the WKT has.
        about |= _in_cf_units(definition).to_cf() | {"crs_wkt": definition.to_wkt()}
    if (meridian := definition.prime_meridian) is not None and "longitude_of_prime_meridian" in about:
        about["longitude_of_prime_meridian"] = math.degrees(meridian.longitude * meridian.unit_conversion_factor)
    return {name: value for name, value in about.items() if value is not None}


def _in_cf_units(definition: Any) -> Any:
    plane = definition.sub_crs_list[0] if definition.is_compound else definition
    plane = plane.source_crs if plane.is_bound else plane
    if not plane.is_projected or plane.coordinate_operation is None:
        return definition
    metres, whole = plane.axis_info[0].unit_conversion_factor, definition.to_json_dict()
    own = whole["components"][0] if definition.is_compound else whole
    units = {"linear": ("LinearUnit", metres), "angular": ("AngularUnit", math.pi / 180)}
    parameters = own.get("source_crs", own)["conversion"].get("parameters", ())
    for stated, parameter in zip(parameters, plane.coordinate_operation.params, strict=True):
        kind, size = units.get(parameter.unit_category, (None, parameter.unit_conversion_factor))
        if not math.isclose(size, parameter.unit_conversion_factor, rel_tol=1e-12):
            stated["value"] = parameter.value * parameter.unit_conversion_factor / size
            stated["unit"] = {"type": kind, "name": "unit", "conversion_factor": size}
    return type(definition).from_json_dict(whole)


def axis_attributes(axis: str, *, is_geographic: bool, metres: float | None) -> dict[str, str]:
    """Of the coordinate "X" or "Y". ``metres`` is the unit of a projected system, if that is known."""
    if is_geographic:
        angle, toward = ("longitude", "east") if axis == "X" else ("latitude", "north")
        return {"axis": axis, "standard_name": angle, "units": f"degrees_{toward}"}
    about = {"standard_name": f"projection_{axis.lower()}_coordinate"}
    about |= {} if metres is None else {"units": _UNITS.get(round(metres, 9), f"{metres!r} m")}
    # GDAL takes axis="X" for a longitude unless the unit is metres, and moves one past 180 by a whole turn.
    return about | ({"axis": axis} if metres == 1 else {})
