"""The files of a map."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from xarray import Dataset

from excursions.geometry.grids import spread
from inla_lite_base.arrays import Vector
from inla_lite_base.geo.geojson import write_features
from inla_lite_base.geo.systems import System
from inla_lite_cli.analysis import Extras, Map
from inla_lite_cli.outputs.folder import Writer
from inla_lite_cli.outputs.geotiff import write_geotiff
from inla_lite_cli.outputs.netcdf import write_netcdf
from inla_lite_cli.reports.wording import claim_of

# A GIS shows a file of several bands as red, green and blue, so each layer has its own.
_AS_GEOTIFF = ("mean", "sd", "probability", "excursion_function")
_GRID, _SET, _REGIONS, _POINTS = "map.nc", "excursion.geojson", "regions.geojson", "points.geojson"
NAMES = (_GRID, _SET, _REGIONS, _POINTS, *(f"{name}.tif" for name in _AS_GEOTIFF))


def map_files(map: Map, system: System | None) -> dict[str, Writer]:
    if map.lattice is None:
        if map.points is None:
            return {}
        name, shapes = (_POINTS, shapely.points(map.points)) if map.graph is None else (_REGIONS, map.polygons)
        return {name: partial(write_features, shapes, _records(map.table), system)}
    (x, column), (y, row) = map.lattice
    x, y, titles = _even(x), _even(y), layer_titles(map)
    grids = {name: spread(layer.to_numpy(float), (len(y), len(x)), row, column) for name, layer in map.layers.items()}
    east, north = map.table.columns[:2]
    variables = {name: ((north, east), grid, {"long_name": titles[name]}) for name, grid in grids.items()}
    cube = Dataset(variables, {east: x, north: y}, {"title": f"Map of {map.quantity}"})
    files: dict[str, Writer] = {_GRID: partial(write_netcdf, cube, system)}
    for name in (name for name in _AS_GEOTIFF if name in grids):
        files[f"{name}.tif"] = partial(write_geotiff, grids[name], x, y, titles[name], system)
    if map.region is not None and (found := map.excursion):
        about = {
            "claim": claim_of(map),
            "quantity": map.quantity,
            "kind": found.kind,
            "level": found.level if isinstance(found.level, float) else None,
            "scale": found.scale,
            "probability": round(1 - found.alpha, 12),
            "method": "pixels",
        }
        files[_SET] = partial(write_features, [map.region], [about], system)
    return files


def extra_files(extras: Extras, system: System | None) -> dict[str, Writer]:
    """All but the tables."""
    files: dict[str, Writer] = {name: fit.save for name, fit in extras.fits.items()}
    for name, (shapes, table) in extras.features.items():
        files[name] = partial(write_features, shapes, _records(table), system)
    for suffix, map in extras.maps.items():
        files |= {name.replace(".", f"_{suffix}.", 1): write for name, write in map_files(map, system).items()}
    return files


def layer_titles(map: Map) -> dict[str, str]:
    titles = {
        "mean": f"Posterior mean of {map.quantity}",
        "sd": f"Posterior standard deviation of {map.quantity}",
        "q0.025": f"Lower end of the 95% interval of {map.quantity}",
        "q0.5": f"Posterior median of {map.quantity}",
        "q0.975": f"Upper end of the 95% interval of {map.quantity}",
    }
    if map.excursion:
        titles |= {
            "probability": f"Probability that {claim_of(map)}, for each place alone",
            "excursion_function": "Highest joint probability at which the place is in the set",
            "in_set": f"1 in the set where {claim_of(map)} with joint probability {1 - map.excursion.alpha:g}",
            "in_opposite_set": "1 in the set on the other side of the level, with the same joint probability",
        }
    return {name: name for name in map.layers.columns} | titles | dict(map.labels)


def placing_notes(map: Map | None, system: System | None) -> list[str]:
    """Why the files of a map may not open where they should."""
    if map is None or map.points is None or system is not None:
        return []
    return ["No coordinate system is known, so the map's files have the data's own coordinates and name none."]


def _even(lines: Vector) -> Vector:
    """Coordinates that were rounded would make GDAL take the grid for an irregular one."""
    steps = np.arange(len(lines))
    slope, start = np.polyfit(steps, lines - lines[0], 1)
    even = lines[0] + start + slope * steps
    return lines if np.abs(even - lines).max() < 1e-6 * slope else even


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    labels = {name: str for name, dtype in table.dtypes.items() if dtype.kind not in "biuf"}
    return table.astype(labels).to_dict("records")
