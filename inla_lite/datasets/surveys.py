"""Surveys in the field: of dolphins, of gorillas' nests, of crossbills, and of malaria."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch
from inla_lite.datasets.r_files import plain_table, r_objects
from inla_lite.datasets.registry import registry
from inla_lite_base.geo.raster_files import read_raster

_DIVISIONS = {
    "Western": [(323, 1468)],
    "North Bank": [(353, 1488), (420, 1497)],
    "Lower River": [(439, 1481)],
    "Central River": [(516, 1506), (514, 1494)],
    "Upper River": [(608, 1478), (576, 1486)],
}
"""A place in each part of each, in kilometres. The file's borders have no names, so these are model-labelled."""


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


def gorillas() -> Dataset:
    """Nests of gorillas in the Kagwene sanctuary in Cameroon, from 2006 to 2009. It needs the ``geo`` extra.

    The files are downloaded on first use and cached, unless they are in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        In ``data``, each of 647 nests has its place ``x``, ``y`` in kilometres, its ``group`` and its ``season``.
        ``rasters`` has the seven bands of a GeoTIFF, among them the ``elevation`` in metres and the ``vegetation``.

    Examples
    --------
    >>> from inla_lite.datasets import gorillas
    >>> gorillas().data.shape  # doctest: +SKIP
    (647, 4)
    """
    entries = [registry()[name] for name in ("gorillas_sf.rda", "gorillas_cov.tif", "gorillas_cov.tif.aux.xml")]
    contents = fetch(entries)
    study = r_objects(contents[0])["gorillas_sf"]
    with TemporaryDirectory() as folder:
        for entry, content in zip(entries[1:], contents[1:], strict=True):
            Path(folder, entry.name).write_bytes(content)
        rasters = read_raster(Path(folder, entries[1].name)).load()
    nests = study["nests"]
    return Dataset(
        name="gorillas",
        data=_places(nests).assign(**{name: np.asarray(nests[name], dtype=str) for name in ("group", "season")}),
        credit=entries[0].credit,
        boundary=shapely.Polygon(study["boundary"]["geometry"][0][0]),
        rasters=rasters,
        crs=str(study["mesh"]["crs"]["input"][0]),
    )


def crossbills() -> Dataset:
    """Whether crossbills were found, on up to three visits a year to 267 Swiss squares, from 1999 to 2007.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has a row for each ``site``, ``year`` and ``visit``. ``found`` is 0 or 1, and missing if the visit was.
        The visit's ``day`` of the season may be missing too. A site has an ``elevation`` in metres, and a percentage
        of ``forest``.

    Examples
    --------
    >>> from inla_lite.datasets import crossbills
    >>> crossbills().data.shape  # doctest: +SKIP
    (7209, 7)
    """
    entry = registry()["crossbill.rda"]
    wide = r_objects(fetch([entry])[0])["crossbill"]
    sites = plain_table(wide, dict.fromkeys(("id", "ele", "forest"), np.int64))
    sites = sites.rename(columns={"id": "site", "ele": "elevation"})
    visits = []
    for year, visit in product(range(1999, 2008), (1, 2, 3)):
        found, day = (
            wide[f"{name}{year % 100:02}{visit}"].to_numpy(float, na_value=np.nan) for name in ("det", "date")
        )
        visits.append(sites.assign(year=year, visit=visit, day=day, found=found))
    data = pd.concat(visits).sort_values(["year", "site", "visit"], ignore_index=True)
    return Dataset(name="crossbills", data=data, credit=entry.credit)


def gambia() -> Dataset:
    """Malaria in the blood of children in 65 villages of the Gambia.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        In ``data``, each of 2,035 children has a ``village`` at ``x``, ``y`` in metres, and is ``positive`` or not. The
        ``age`` is in days. ``netuse``, ``treated`` and ``phc`` tell of a bed net, a treated one, and a health centre
        in the village, and ``green`` is the greenness around it. ``zones`` has the country's five divisions, from the
        file's borders. Their names are model-labelled.

    Examples
    --------
    >>> from inla_lite.datasets import gambia
    >>> gambia().data.shape  # doctest: +SKIP
    (2035, 9)
    """
    entry = registry()["gambia.rda"]
    objects = r_objects(fetch([entry])[0], only=("gambia", "gambia.borders"))
    counts = dict.fromkeys(["pos", "age", "netuse", "treated", "phc"], np.int64)
    data = plain_table(objects["gambia"], {"x": float, "y": float, **counts, "green": float})
    data.insert(0, "village", data.groupby(["x", "y"]).ngroup() + 1)
    zones = _divisions(objects["gambia.borders"].to_numpy(float))
    return Dataset(
        name="gambia",
        data=data.rename(columns={"pos": "positive"}),
        credit=entry.credit,
        boundary=shapely.union_all(zones.to_numpy()),
        zones=zones,
        crs="EPSG:32628",
    )


def _divisions(borders: np.ndarray) -> pd.Series:
    """From lines that end at rows of NaN. An island goes with the nearest part of the mainland."""
    is_gap = np.isnan(borders[:, 0])
    lines = shapely.linestrings(borders[~is_gap], indices=pd.factorize(np.cumsum(is_gap)[~is_gap])[0])
    pieces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    names, places = zip(*((name, place) for name, own in _DIVISIONS.items() for place in own), strict=True)
    tree = shapely.STRtree(pieces)
    mainland = pieces[tree.nearest(shapely.points(1000 * np.array(places)))]
    owners = np.array(names)[shapely.STRtree(mainland).nearest(shapely.point_on_surface(pieces))]
    return pd.Series({name: shapely.union_all(pieces[owners == name]) for name in _DIVISIONS}).rename_axis("division")


def _places(features: dict) -> pd.DataFrame:
    return pd.DataFrame(np.vstack(features["geometry"]), columns=["x", "y"])
