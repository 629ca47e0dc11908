"""The examples with a row for each region."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import shapely

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import DataUnavailableError, fetch, read_bundled
from inla_lite.datasets.r_files import plain_table, r_objects
from inla_lite.datasets.registry import registry
from inla_lite.graphs import Graph
from inla_lite.graphs.files import of_content
from inla_lite_base.extras import install_command

_CELLS = 10


def boston() -> Dataset:
    """House values in the 506 census tracts of Boston in 1970. The data are bundled, under CC0.

    Returns
    -------
    Dataset
        ``data`` has the census number ``tract``, the corrected median value ``CMEDV`` in thousands of dollars,
        Harrison and Rubinfeld's covariates under their names, and the transforms of their model: ``log_CMEDV``,
        ``NOX2``, ``RM2``, ``log_DIS``, ``log_RAD`` and ``log_LSTAT``. ``graph`` has the tracts' polygons and their
        rook neighbours.

    Notes
    -----
    ``B`` is a function of the share of Black residents that builds in its authors' assumptions about prejudice. It
    is here so that published analyses can be reproduced. Values above $50,000 are recorded as 50.

    Examples
    --------
    >>> from inla_lite.datasets import boston
    >>> boston().graph
    <Graph: 506 regions (1, 2, 3 and 503 more), 1,338 edges, polygons>
    """
    files = registry()
    data = pd.read_csv(io.BytesIO(read_bundled(files["boston.csv"])), dtype={"TOWN": "category"})
    data = data.rename(columns={"TRACT": "tract"}).assign(
        NOX2=data["NOX"] ** 2,
        RM2=data["RM"] ** 2,
        **{f"log_{name}": np.log(data[name]) for name in ("CMEDV", "DIS", "RAD", "LSTAT")},
    )
    tracts = _polygons("boston_tracts.geojson", "TRACT")
    graph = Graph.from_polygons(list(tracts), labels=tracts.index.rename("tract"), contiguity="rook", lonlat=True)
    return Dataset(name="boston", data=data, graph=graph, crs="EPSG:4267", credit=files["boston.csv"].credit)


def pines() -> Dataset:
    """Saplings of Japanese black pine in a square of 5.7 m, counted in 10 by 10 cells.

    The data are bundled, under the GPL, version 2 or later. The square's side is the unit of length.

    Returns
    -------
    Dataset
        ``data`` has the number of ``trees`` in each ``cell``, and its centre ``x`` and ``y``. Cells count from 0,
        row by row from the top left. ``graph`` has their squares and rook neighbours, and ``points`` the 65 trees.

    Examples
    --------
    >>> from inla_lite.datasets import pines
    >>> pines()
    <Dataset pines: 100 rows, 4 columns, boundary, graph of 100 regions, 65 points>
    """
    entry = registry()["pines.csv"]
    points = pd.read_csv(io.BytesIO(read_bundled(entry)))
    cells = pd.RangeIndex(_CELLS**2, name="cell")
    from_top, column = np.divmod(cells.to_numpy(), _CELLS)
    row = _CELLS - 1 - from_top
    # No tree stands on a border between cells.
    counts = np.histogram2d(points["x"], points["y"], _CELLS, [(0, 1), (0, 1)])[0].astype(np.int64)
    data = {"cell": cells, "x": (column + 0.5) / _CELLS, "y": (row + 0.5) / _CELLS, "trees": counts[column, row]}
    squares = shapely.box(*np.array([column, row, column + 1, row + 1]) / _CELLS)
    return Dataset(
        name="pines",
        data=pd.DataFrame(data),
        boundary=shapely.box(0, 0, 1, 1),
        graph=Graph.from_polygons(squares, labels=cells, contiguity="rook"),
        points=points,
        credit=entry.credit,
    )


def germany() -> Dataset:
    """Oral cavity cancer in the 544 districts of Germany, 1986 to 1990.

    The files are downloaded on first use and cached, unless they are in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the ``region``, from 1 to 544, the observed and expected cases ``Y`` and ``E``, and ``x``, a
        measure of smoking. ``graph`` has the neighbours, but no polygons.

    Examples
    --------
    >>> from inla_lite.datasets import germany
    >>> germany()  # doctest: +SKIP
    <Dataset germany: 544 rows, 4 columns, graph of 544 regions>
    """
    files = registry()
    table, neighbours = fetch([files["Germany.rda"], files["germany.graph"]])
    data = plain_table(r_objects(table)["Germany"], {"region": np.int64, "Y": np.int64, "E": float, "x": float})
    return Dataset(name="germany", data=data, graph=_graph(neighbours), credit=files["Germany.rda"].credit)


def scotland() -> Dataset:
    """Lip cancer in the 56 counties of Scotland.

    The files are downloaded on first use and cached, unless they are in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the ``region``, from 1 to 56, the observed and expected cases ``Counts`` and ``E``, the
        percentage ``X`` of people in agriculture, fishing or forestry, and ``aff``, a tenth of that. ``graph`` has
        R-INLA's neighbours, and the counties' polygons. Regions 6, 8 and 11 are islands.

    Examples
    --------
    >>> from inla_lite.datasets import scotland
    >>> scotland()  # doctest: +SKIP
    <Dataset scotland: 56 rows, 5 columns, graph of 56 regions, EPSG:27700>
    """
    files = registry()
    table, neighbours = fetch([files["Scotland.rda"], files["scotland.graph"]])
    data = plain_table(r_objects(table)["Scotland"], {"Region": np.int64, "Counts": np.int64, "E": float, "X": float})
    data = data.rename(columns={"Region": "region"}).assign(aff=data["X"] / 10)
    graph, outlines = _graph(neighbours), files["scotland_counties.geojson"]
    graph = graph._with(polygons=_polygons(outlines.name, "region").loc[graph.labels].to_numpy(), _crs="EPSG:27700")
    credit = f"{files['Scotland.rda'].credit} {outlines.credit}"
    return Dataset(name="scotland", data=data, graph=graph, crs="EPSG:27700", credit=credit)


def ohio() -> Dataset:
    """Lung cancer in the 88 counties of Ohio in each year from 1968 to 1988, by gender and race.

    The files are downloaded on first use and cached, unless they are in the folder ``INLA_LITE_DATA``. The polygons
    are a shapefile, which needs the extra ``geo``.

    Returns
    -------
    Dataset
        ``data`` has the ``cases`` and the ``population`` of each ``county``, ``year``, ``gender`` and ``race``. The
        last two are the source's codes, 1 and 2. ``graph`` has the counties' polygons, under their names.

    Examples
    --------
    >>> from inla_lite.datasets import ohio
    >>> ohio()  # doctest: +SKIP
    <Dataset ohio: 7,392 rows, 6 columns, graph of 88 regions, EPSG:4269>
    """
    try:
        from pyogrio import raw
    except ImportError:
        raise DataUnavailableError(f"Ohio's counties are a shapefile. Run: {install_command('geo')}") from None
    files, parts = registry(), [f"fe_2007_39_county.{suffix}" for suffix in ("shp", "shx", "dbf", "prj")]
    table, *contents = fetch([files[name] for name in ("dataohiocomplete.csv", *parts)])
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as zipped:
        for name, content in zip(parts, contents, strict=True):
            zipped.writestr(name, content)
    *_, shapes, (names,) = raw.read(archive.getvalue(), columns=["NAME"])
    order = np.argsort(names)
    labels = pd.Index(names[order].tolist(), name="county")
    graph = Graph.from_polygons(shapely.from_wkb(shapes[order]), labels=labels, lonlat=True)._with(_crs="EPSG:4269")
    columns = {"NAME": "county", "year": "year", "gender": "gender", "race": "race", "y": "cases", "n": "population"}
    data = pd.read_csv(io.BytesIO(table), dtype={"NAME": "category"})[list(columns)].rename(columns=columns)
    return Dataset(name="ohio", data=data, graph=graph, crs="EPSG:4269", credit=files["dataohiocomplete.csv"].credit)


def _polygons(name: str, label: str) -> pd.Series:
    features = json.loads(read_bundled(registry()[name]))["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    return pd.Series(shapes, index=[feature["properties"][label] for feature in features])


def _graph(content: bytes) -> Graph:
    graph = Graph(of_content(content, "the example's graph"))
    return graph.relabel(graph.labels.rename("region"))
