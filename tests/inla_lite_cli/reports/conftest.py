"""The browsers and the pages that these tests share."""

import numpy as np
import pandas as pd
import pytest
import shapely
from firefox import Firefox
from pages import CORNER, CRS, LIMIT, MARKUP, SIDE

import excursions as ex
import inla_lite as il
from inla_lite_cli import report
from inla_lite_cli.analysis import Analysis, Map, Observations
from inla_lite_cli.outputs.results import write_outputs
from inla_lite_cli.reports.extents import with_both_sides
from inla_lite_cli.reports.findings import finding

from chromium import Browser
from simulated import SQUARE, survey


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    yield (opened := Browser(tmp_path_factory.mktemp("profile")))
    opened.close()


@pytest.fixture(scope="session")
def firefox(tmp_path_factory):
    yield (opened := Firefox(tmp_path_factory.mktemp("profile")))
    opened.close()


@pytest.fixture(params=["browser", "firefox"])
def any_browser(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def field(tmp_path_factory):
    """The model is on the unit square, which the map lays on a plot near Nairobi. A pixel is two hectares."""
    data, folder = survey(), tmp_path_factory.mktemp("field")
    data["zinc"] = 100 * np.exp(data["level"])
    fit = il.fit("log(zinc) ~ field(x, y)", data, effects={"field": il.Matern(SQUARE, range=0.6)})
    pixels = il.pixels(shapely.box(0, 0, 1, 1), shape=(21, 11))
    # The mesh loses about 0.029, just under the limit of a warning, so some seeds estimate it to be over.
    found = ex.excursion_set(source := fit.posterior(pixels), np.log(LIMIT), n_samples=2000, seed=1)
    drawn = Map(CORNER + SIDE * pixels, fit.predict(pixels), found, quantity="log(zinc)", unit="mg/kg")
    drawn = with_both_sides(drawn, source, CRS)
    names = pd.Series(["Écluse", MARKUP[:30], *(f"Well {at}" for at in range(2, len(data)))], data.index)
    analysis = Analysis(
        fit=fit,
        title="A field",
        finding=finding(fit, drawn, CRS),
        map=drawn,
        data=Observations(CORNER + SIDE * data[["x", "y"]], np.log(data["zinc"]).rename(None), names),
        overlays={"River": shapely.linestrings([CORNER + SIDE * np.array([(-9, 0.93), (9, 0.93)])])},
        crs=CRS,
        unit="mg/kg",
        code="fit = 1 < 2",
    )
    write_outputs(analysis, folder)
    return analysis, folder / "report.html"


@pytest.fixture(scope="session")
def regions(tmp_path_factory):
    """Nine regions on two dates, with markup in every name."""
    labels, rng = [f"{MARKUP}{i}"[-30:] for i in range(9)], np.random.default_rng(0)
    boxes = [shapely.box(i % 3, i // 3, i % 3 + 1, i // 3 + 1) for i in range(9)]
    boxes[4] = boxes[4].difference(shapely.box(1.3, 1.3, 1.7, 1.7))
    effects = {"near": il.Besag(il.Graph.from_polygons(boxes, labels=labels), sigma=1), "iid": il.IID(sigma=1)}
    data = pd.DataFrame({"area": labels * 2, MARKUP: rng.normal(size=18), "expected": 50})
    data["day"] = pd.to_datetime(["2020-03-01", "2021-03-01"]).repeat(9)
    data["y"] = np.r_[np.arange(10, 55, 5), np.arange(20, 110, 10)]
    fit = il.fit(
        f"y ~ `{MARKUP}` + near(area) + iid(day)", data[::-1], family="poisson", exposure="expected", effects=effects
    )
    return fit, labels, report(fit, tmp_path_factory.mktemp("regions") / "report.html", above=1, title=MARKUP)
