"""The example of extreme values."""

import numpy as np
import pandas as pd
import shapely

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch
from inla_lite.datasets.r_files import r_objects
from inla_lite.datasets.registry import registry

_FIRST_YEAR, _CELL = 1962, 2.5


def swiss_rainfall() -> Dataset:
    """The wettest day of each summer from 1962 to 2008, at 79 stations around Zurich.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the ``rain`` in millimetres of each ``station`` and ``year``, the station's ``x`` and ``y`` in
        kilometres on the Swiss grid, and its ``altitude`` in metres. ``grid`` has cells of 2.5 km over the
        ``boundary``, which is the stations' convex hull with a margin.

    Examples
    --------
    >>> from inla_lite.datasets import swiss_rainfall
    >>> swiss_rainfall().data.shape  # doctest: +SKIP
    (3713, 6)
    """
    entry = registry()["rainfall.RData"]
    objects = r_objects(fetch([entry])[0])
    rain, places = np.asarray(objects["rain"]), np.asarray(objects["coord"])
    station, year = np.divmod(np.arange(rain.size), len(rain))
    data = pd.DataFrame({"station": station + 1, "year": year + _FIRST_YEAR, "rain": rain[year, station]})
    data[["x", "y", "altitude"]] = places[station]
    boundary = shapely.MultiPoint(places[:, :2]).convex_hull.buffer(2 * _CELL)
    west, south, east, north = np.round(np.array(boundary.bounds) / _CELL) * _CELL
    x, y = (each.ravel() for each in np.meshgrid(np.arange(west, east + 1, _CELL), np.arange(south, north + 1, _CELL)))
    grid = pd.DataFrame({"x": x, "y": y})[shapely.contains_xy(boundary, x, y)].reset_index(drop=True)
    return Dataset(name="swiss_rainfall", data=data, credit=entry.credit, boundary=boundary, grid=grid)
