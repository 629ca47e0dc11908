"""The coordinate system of a map: its name and code, and lengths and areas on the ground. This loads pyproj."""

import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely

from inla_lite_base.arrays import Matrix
from inla_lite_base.errors import InputError
from inla_lite_base.geo.cf import grid_mapping
from inla_lite_base.geo.degrees import could_be_degrees

_WGS84 = 4326
_EARTH = pyproj.Geod(ellps="WGS84")


@dataclass(frozen=True)
class System:
    """Coordinates are east first, whatever order the system's own definition has."""

    name: str
    code: int | None
    """EPSG's."""
    is_geographic: bool
    metres: float | None
    """In one unit of a projected system."""
    definition: pyproj.CRS

    def transformer(self) -> Any:
        """A function from rows of coordinates to rows of longitude and latitude in WGS 84."""
        if self.code == _WGS84:
            return lambda points: points
        change = _to_degrees(self.definition)
        return lambda points: np.column_stack(change.transform(*points.T.tolist()))

    def area(self, polygons: Any) -> float:
        """In square metres on the ground, which in Web Mercator are far fewer than on the map."""
        rings, owners = shapely.get_rings(shapely.get_parts(polygons), return_index=True)
        change = self.transformer()
        sizes = [abs(_EARTH.polygon_area_perimeter(*change(shapely.get_coordinates(ring)).T)[0]) for ring in rings]
        return float(np.where(np.diff(owners, prepend=-1) > 0, 1, -1) @ sizes)

    def ground_metres(self, corners: Matrix) -> float | None:
        """In a unit of a projected system, within a box. None if no one number holds to 10%."""
        step, change = 1e-3 * np.ptp(corners, axis=0).max() or 1.0, self.transformer()
        starts = np.repeat([corners.mean(axis=0), *corners], 2, axis=0)
        ends = starts + step * np.tile(np.eye(2), (3, 1))
        metres = _EARTH.inv(*change(starts).T, *change(ends).T)[2] / step
        return float(metres[0]) if np.all(np.abs(metres - metres[0]) < 0.1 * metres[0]) else None

    def grid_mapping(self) -> dict[str, Any]:
        """The attributes of CF's variable for it."""
        return grid_mapping(self.definition) | ({} if self.code is None else {"epsg_code": f"EPSG:{self.code}"})


@lru_cache(8)
def _to_degrees(definition: pyproj.CRS) -> pyproj.Transformer:
    """The search for a shift of datum is slow, and a report asks many times."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # That a grid file would give centimetres.
        return pyproj.Transformer.from_crs(definition, _WGS84, always_xy=True)


def read_system(crs: Any, points: Matrix | None) -> System | None:
    """None if there is no system, or it has no place on the Earth. ``points`` are coordinates in it."""
    if crs is None:
        return None
    text = re.sub(r"(?i)^OGC:CRS84$", "4326", str(crs).strip())
    try:
        definition = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"The CRS {text[:60]!r} is not known. Give a code such as EPSG:28992.") from None
    definition = definition.sub_crs_list[0] if definition.is_compound else definition
    if not (definition.is_geographic or definition.is_projected):
        return None
    # A shift of datum that is stated with the system would be lost in its code.
    found = None if definition.is_bound else definition.to_epsg(min_confidence=90)
    found = _WGS84 if found is None and definition.equals(_WGS84, ignore_axis_order=True) else found
    name = definition.name if found is None else f"{definition.name} (EPSG:{found})"
    metres = None if definition.is_geographic else definition.axis_info[0].unit_conversion_factor
    system = System(name, found, definition.is_geographic, metres, definition)
    if points is not None and len(points) and not _holds(system, points):
        raise InputError(f"The coordinates are no places on the Earth in {system.name}. Give the CRS that they are in.")
    return system


def _holds(system: System, points: Matrix) -> bool:
    if system.is_geographic:
        return could_be_degrees(points)
    known = points[np.isfinite(points).all(axis=1)]
    return bool(np.isfinite(system.transformer()(known[[*known.argmin(axis=0), *known.argmax(axis=0)]])).all())
