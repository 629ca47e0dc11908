"""What a report says, against draws and plain geometry."""

import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from pages import CORNER, CRS, LIMIT, SIDE, numbers
from scipy import stats

import excursions as ex
import inla_lite as il
from inla_lite_base.geo.systems import read_system
from inla_lite_cli.analysis import Analysis, Map
from inla_lite_cli.reading.names import split_unit
from inla_lite_cli.reports import prediction, trust
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.extents import Measure, with_both_sides
from inla_lite_cli.reports.findings import finding, map_finding
from inla_lite_cli.reports.map.earth import Earth
from inla_lite_cli.reports.map.locator import countries_of, locator
from inla_lite_cli.reports.map.scene import scene_of

from simulated import survey


def test_the_finding_holds_in_draws_from_the_fit(field):
    analysis, path = field
    drawn, words = analysis.map, analysis.finding
    draws = analysis.fit.sample(4000, (drawn.places - CORNER) / SIDE, seed=1)["predictor"].to_numpy() > np.log(LIMIT)
    total, low, high = numbers(re.search(r"about (.*?)\)", words)[1].replace("95%", ""))
    assert_allclose([total, low, high], np.quantile(2 * draws.sum(axis=1), [0.5, 0.025, 0.975]), atol=4)
    above, below = draws[:, drawn.excursion.set].all(axis=1), ~draws[:, drawn.opposite.set].any(axis=1)
    assert min(above.mean(), below.mean()) > 0.88
    assert "together with at least 80%" in words
    assert 0.8 < (above & below).mean() < 0.9  # So 90% would be wrong for the two at once.
    zones = [float(each) for each in re.findall(r"(?:at least|leaves) ([\d.]+) hectares", words)]
    assert sum(zones) == pytest.approx(462, abs=1.5)
    (feature,) = json.loads((path.parent / "excursion.geojson").read_text())["features"]
    on_ground = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.geometry.shape(feature["geometry"]))[0])
    assert on_ground / 1e4 == pytest.approx(zones[0], rel=0.005)


def certain(means, claim, kind=">"):
    """A map of four pixels of 25 m, with nearly known values."""
    places = CORNER + 25 * pd.DataFrame({"x": [0, 1, 0, 1], "y": [0, 0, 1, 1]})
    source = ex.Gaussian(np.array(means, dtype=float), np.eye(4))
    found = ex.excursion_set(source, 0, kind, n_samples=1000)
    return with_both_sides(Map(places, pd.DataFrame({"mean": means}), found, claim=claim), source, CRS)


def test_one_pixel_no_pixel_and_a_response_that_falls():
    words = map_finding(certain([9, -9, -9, 0], "it is above 5"), CRS)
    assert re.findall(r"(?:least|leaves) ([\d,]+) m²", words) == ["625", "1,250", "625"]
    words = map_finding(certain([-9] * 4, "it is above 5"), None)
    assert all(each in words for each in ("none of the map's 4 pixels", "At no pixel", "leaves nothing undecided"))
    assert "Both" not in words
    words = map_finding(certain([-9, 9, 9, 9], "zinc is above 5", "<"), None)
    assert all(each in words for each in ("above 5 in at least 1 pixel:", "below in at least 3 pixels"))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(arrays(bool, 60))
def test_an_outline_is_its_pixels(inside):
    pixels = pd.DataFrame({"x": 3.0 * (np.arange(60) % 12), "y": 7 - 0.1 * (np.arange(60) // 12)})
    outline = Map(pixels, pixels).outline(inside)
    assert outline.is_valid
    assert outline.area == pytest.approx(0.3 * inside.sum())
    assert shapely.contains_xy(outline, *pixels.add([1.4, -0.04]).to_numpy().T).tolist() == inside.tolist()


@pytest.mark.parametrize(
    ("crs", "corner", "side"),
    [("EPSG:3857", (0, 8_395_000), 1e4), ("EPSG:2263", (990_000, 200_000), 1000), ("EPSG:4326", (175, 60), 12)],
)
def test_areas_are_true_on_the_ground(field, crs, corner, side):
    drawn = replace(field[0].map, places=(field[0].map.places - CORNER) / SIDE * side + list(corner))
    measure = Measure.of(drawn, system := read_system(crs, drawn.points))
    expected = system.area(shapely.segmentize(drawn.region, side / 50)) / {"km²": 1e6, "hectares": 1e4}[measure.unit]
    assert measure.sizes[drawn.excursion.set].sum() == pytest.approx(expected, rel=1e-3)
    if crs == "EPSG:3857":  # It doubles lengths at 60 degrees north.
        assert scene_of(drawn, None, system).metres == pytest.approx(0.5, rel=0.005)


def test_north_and_the_graticule_follow_the_projection():
    system, extent = read_system("EPSG:3413", None), np.array([[1.99e6, -1e4], [2.01e6, 1e4]])
    earth = Earth.of(extent, system)
    assert earth.north == pytest.approx(-90, abs=0.1)  # The pole is at the origin, to the left.
    for line in earth.graticule:
        assert_allclose(system.transformer()(line.points)[:, 1 - line.is_meridian], numbers(line.label)[0], atol=1e-6)
    assert Earth.of(np.array([[-1e6, -1e6], [1e6, 1e6]]), system).north is None
    fiji = np.array([[178.0, -18], [181, -16]])
    earth = Earth.of(fiji, system := read_system(4326, None))
    assert {"179°E", "180°", "179°W"} <= {line.label for line in earth.graticule}
    assert all(each in locator(earth, fiji, system) for each in ("Fiji", "mlat=-17.00000&amp;mlon=179.50000"))


def test_a_coarse_border_is_not_trusted():
    assert countries_of(np.array([[5.74, 50.97]])) == "Near the border of Belgium and Netherlands"
    assert countries_of(np.array([[360 - 83.0, 40.0]])) == "In United States"


@pytest.mark.parametrize(
    ("title", "unit"),
    [("Zn [µg/g]", "µg/g"), ("rain, mm", "mm"), ("yield (t/ha)", "t/ha"), ("Zn_ppm", "ppm")]
    + [
        (title, "")
        for title in ("zinc (2019)", "deaths_M", "pH (field)", "zinc", "cases (male/female)", "ill (yes/no)")
    ],
)
def test_a_header_gives_its_unit_and_nothing_else(title, unit):
    assert split_unit(title)[1] == unit


def test_no_logarithm_reaches_a_finding_with_no_level(field):
    drawn = replace(field[0].map, excursion=None, opposite=None, shares=None)
    words = finding(field[0].fit, drawn)
    assert ("log" not in words, words.endswith(" mg/kg.")) == (True, True)
    assert_allclose(numbers(words), np.exp(drawn.values["mean"].agg(["min", "max"])), rtol=0.005)


def test_binary_data_are_scored_and_drawn_as_chances():
    data = survey(300).eval("seen = level > 0.2").astype({"seen": int})
    checks, share = Checks.of(il.fit("seen ~ z + x + y", data, family="binomial")), data["seen"].mean()
    assert checks.scores["brier_of_average"] == pytest.approx(share * (1 - share))
    assert checks.scores["log_score_of_average"] == pytest.approx(-300 * stats.bernoulli.entropy(share))
    page = prediction.cross_validation(checks)
    assert all(each in page for each in ("Brier score", "chances: near the line", "Of the 10 dots"))
    assert "PIT" not in page


def test_what_weakens_a_finding_stands_beside_it_and_rows_have_names():
    data = pd.DataFrame({"z": stats.t(2).ppf((np.arange(300) + 0.5) / 300), "x": np.arange(300) % 2})
    data.loc[122, "z"] = 60
    fit = il.fit("z ~ x", data.rename_axis("line"))
    names = pd.Series([f"<Farm {at}>" for at in data.index]).rename_axis("line")
    analysis, checks = Analysis(fit=fit, title="", finding="", row_names=names), Checks.of(fit)
    assert "no better than the plain average" in trust.beside_the_finding(analysis, checks)
    assert "&lt;Farm 122&gt; (line 122)" in trust.diagnosis(analysis, checks)
    assert "more than chance explains: most observations lie closer" in unescape(prediction.cross_validation(checks))
    plain = stats.norm.logpdf(data["z"], data["z"].mean(), data["z"].std(ddof=0)).sum()
    assert checks.scores["log_score_of_average"] == pytest.approx(plain)
