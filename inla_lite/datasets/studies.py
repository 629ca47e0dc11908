"""The examples with a row for each plate, visit, patient or survey area."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.datasets.dataset import Dataset
from inla_lite.datasets.files import fetch
from inla_lite.datasets.r_files import plain_table, r_objects
from inla_lite.datasets.registry import registry
from inla_lite.graphs import Graph

_YEAR = 365.25


def seeds() -> Dataset:
    """Germination of seeds on 21 plates, in a 2 by 2 factorial design.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        In ``data``, ``r`` of ``n`` seeds germinated on each ``plate``. ``x1`` is the type of seed and ``x2`` the
        root extract, each 0 or 1, and ``x1x2`` their product.

    Examples
    --------
    >>> from inla_lite.datasets import seeds
    >>> seeds()  # doctest: +SKIP
    <Dataset seeds: 21 rows, 6 columns>
    """
    entry = registry()["Seeds.rda"]
    data = plain_table(r_objects(fetch([entry])[0])["Seeds"], dict.fromkeys(("plate", "r", "n", "x1", "x2"), np.int64))
    return Dataset(name="seeds", data=data.assign(x1x2=data["x1"] * data["x2"]), credit=entry.credit)


def epil() -> Dataset:
    """Seizures of 59 patients with epilepsy, at four visits of a randomised trial.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the seizures ``y`` of a ``patient`` in a ``period`` from 1 to 4, a number for each ``visit``,
        and the covariates ``treated`` (0 or 1), ``baseline`` (seizures in 8 weeks) and ``age_years``. The usual
        model's covariates are centred: ``base`` is log(baseline / 4), ``trt`` the treatment, ``base_trt`` is ``base``
        times ``treated``, ``age`` the log of the age, and ``v4`` marks the fourth period.

    Examples
    --------
    >>> from inla_lite.datasets import epil
    >>> epil()  # doctest: +SKIP
    <Dataset epil: 236 rows, 12 columns>
    """
    entry = registry()["Epil.rda"]
    names = {"y": "y", "Ind": "patient", "rand": "visit", "Trt": "treated", "Base": "baseline", "Age": "age_years"}
    data = plain_table(r_objects(fetch([entry])[0])["Epil"], dict.fromkeys(names, np.int64)).rename(columns=names)
    data.insert(2, "period", data.groupby("patient").cumcount() + 1)
    base = np.log(data["baseline"] / 4)
    covariates = {
        "base": base,
        "trt": data["treated"],
        "base_trt": (base - base.mean()) * data["treated"],
        "age": np.log(data["age_years"]),
        "v4": data["period"] == 4,
    }
    centred = {name: column - column.mean() for name, column in covariates.items()}
    return Dataset(name="epil", data=data.assign(**centred), credit=entry.credit)


def milk() -> Dataset:
    """Survey estimates of the spending on fresh milk in 43 small areas, with their standard errors.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has, for each ``area``, the direct estimate ``spending``, its standard error ``se``, the sample's size
        ``n``, and the one of four larger ``region`` that it lies in.

    Examples
    --------
    >>> from inla_lite.datasets import milk
    >>> milk()  # doctest: +SKIP
    <Dataset milk: 43 rows, 5 columns>
    """
    entry = registry()["milk.rda"]
    names = {"SmallArea": "area", "MajorArea": "region", "ni": "n", "yi": "spending", "SD": "se"}
    types = dict.fromkeys(("SmallArea", "MajorArea", "ni"), np.int64) | dict.fromkeys(("yi", "SD"), float)
    data = plain_table(r_objects(fetch([entry])[0])["milk"], types).rename(columns=names)
    return Dataset(name="milk", data=data, credit=entry.credit)


def jura() -> Dataset:
    """Heavy metals in the topsoil at 359 sites of the Swiss Jura.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the place ``x``, ``y`` in kilometres, the ``land_use`` and the ``rock``, and ``Cd``, ``Co``,
        ``Cr``, ``Cu``, ``Ni``, ``Pb`` and ``Zn`` in mg/kg. ``validation`` marks the 100 sites that are customarily
        held out. ``grid`` has the place, the land use and the rock of each cell of 50 m.

    Examples
    --------
    >>> from inla_lite.datasets import jura
    >>> jura()  # doctest: +SKIP
    <Dataset jura: 359 rows, 12 columns, grid of 5,957 points>
    """
    entry = registry()["jura.rda"]
    tables, names = r_objects(fetch([entry])[0]), {"Xloc": "x", "Yloc": "y", "Landuse": "land_use", "Rock": "rock"}
    places = {"Xloc": float, "Yloc": float, "Landuse": str, "Rock": str}
    types = places | dict.fromkeys(("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn"), float)
    parts = [plain_table(tables[f"jura.{part}"], types).assign(validation=part == "val") for part in ("pred", "val")]
    data, grid = pd.concat(parts, ignore_index=True), plain_table(tables["jura.grid"], places)
    return Dataset(name="jura", data=data.rename(columns=names), credit=entry.credit, grid=grid.rename(columns=names))


def wine() -> Dataset:
    """Nine judges' ratings of the bitterness of eight bottles of white wine.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the ordered ``rating`` from 1 to 5, the ``judge`` and the ``bottle``, the ``temp`` at which the
        grapes were crushed, and whether the juice had ``contact`` with their skins.

    Examples
    --------
    >>> from inla_lite.datasets import wine
    >>> wine()  # doctest: +SKIP
    <Dataset wine: 72 rows, 5 columns>
    """
    entry = registry()["wine.rda"]
    types = {"rating": np.int64, "temp": str, "contact": str, "bottle": np.int64, "judge": np.int64}
    data = plain_table(r_objects(fetch([entry])[0])["wine"], types)
    return Dataset(
        name="wine", data=data.assign(rating=pd.Categorical(data["rating"], ordered=True)), credit=entry.credit
    )


def leuk() -> Dataset:
    """Survival of 1,043 patients with leukaemia in north-west England.

    The file is downloaded on first use and cached, unless it is in the folder ``INLA_LITE_DATA``.

    Returns
    -------
    Dataset
        ``data`` has the time in ``days`` and in ``years``; ``event``, 1 for a death and 0 for a censored time; the
        residence ``x`` and ``y``, scaled to a unit square, and its ``district``; ``age``; ``sex``, as -1 or 1; the
        white blood cell count ``wbc``; and Townsend's index of deprivation ``tpi``. ``graph`` has the 24 districts,
        with polygons, and ``boundary`` is their outline.

    Examples
    --------
    >>> from inla_lite.datasets import leuk
    >>> leuk()  # doctest: +SKIP
    <Dataset leuk: 1,043 rows, 10 columns, boundary, graph of 24 regions>
    """
    entry = registry()["Leuk.rda"]
    objects = r_objects(fetch([entry])[0])
    whole, real = ("time", "cens", "district", "age", "sex"), ("wbc", "tpi", "xcoord", "ycoord")
    data = plain_table(objects["Leuk"], dict.fromkeys(whole, np.int64) | dict.fromkeys(real, float))
    data = data.rename(columns={"time": "days", "cens": "event", "xcoord": "x", "ycoord": "y"})
    data.insert(1, "years", data["days"] / _YEAR)
    districts = objects["nwEngland"].polygons
    areas = [_area(district) for district in districts]
    labels = pd.Index([int(district.ID[0]) for district in districts], name="district")
    outline = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(shapely.union_all(areas))))
    )
    graph = Graph.from_polygons(areas, labels=labels)
    return Dataset(name="leuk", data=data, boundary=outline, graph=graph, credit=entry.credit)


def _area(district: Any) -> shapely.Geometry:
    """The source's coordinates are rounded, so that its rings cross themselves. Their repair leaves stray lines."""
    repaired = shapely.make_valid([shapely.Polygon(np.asarray(ring.coords)) for ring in district.Polygons])
    parts = shapely.get_parts(repaired)
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
