"""The example of distance sampling."""

import numpy as np
import pandas as pd
import shapely

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch
from inla_lite.datasets.r_files import r_objects
from inla_lite.datasets.registry import registry


def dolphins() -> Dataset:
    """Groups of dolphins, seen from a ship in the Gulf of Mexico in 1996.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        In ``data``, each of 47 groups has a place ``x``, ``y`` on its transect, its ``distance`` from the ship's
        line, up to 8, its ``size``, the sea state ``beaufort`` and the ``depth`` in metres. Other lengths are in
        kilometres. ``transects`` has the segments that were searched, ``grid`` the depth over the ``boundary``, and
        ``mesh`` is that of the published analyses.

    Examples
    --------
    >>> from inla_lite.datasets import dolphins
    >>> dolphins().data.shape  # doctest: +SKIP
    (47, 6)
    """
    from mesh import Mesh2D

    entry = registry()["mexdolphin_sf.rda"]
    survey = r_objects(fetch([entry])[0])["mexdolphin_sf"]
    points, lines, mesh = survey["points"], survey["samplers"], survey["mesh"]
    data = _places(points).assign(distance=points["distance"], size=points["size"].astype(np.int64))
    shell, *holes = survey["ppoly"]["geometry"][0]
    return Dataset(
        name="dolphins",
        data=data.assign(beaufort=points["beaufort"].astype(np.int64), depth=points["depth"]),
        credit=entry.credit,
        boundary=shapely.Polygon(shell, holes),
        grid=_places(survey["depth"]).assign(depth=survey["depth"]["depth"]),
        transects=pd.DataFrame({"depth": lines["depth"], "geometry": list(map(shapely.LineString, lines["geometry"]))}),
        mesh=Mesh2D(mesh["loc"][:, :2], np.asarray(mesh["graph"]["tv"]) - 1),
        crs=str(mesh["crs"]["input"][0]),
    )


def _places(features: dict) -> pd.DataFrame:
    return pd.DataFrame(np.vstack(features["geometry"]), columns=["x", "y"])
