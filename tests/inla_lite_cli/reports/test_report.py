"""The report, as Chromium shows it."""

import io
import json
import re
import subprocess
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose

import excursions as ex
import inla_lite as il
from inla_lite_base.geo.systems import read_system
from inla_lite_cli import report
from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.outputs.results import write_outputs
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.findings import finding
from inla_lite_cli.reports.map.scene import scene_of
from inla_lite_cli.reports.page import render
from inla_lite_cli.reports.placing import place
from inla_lite_cli.reports.transcript import transcript

from chromium import Browser, program
from simulated import SQUARE, survey

MARKUP = "</script><img src=x onerror=alert(1)><!--$a_$ 日本"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    yield (opened := Browser(tmp_path_factory.mktemp("profile")))
    opened.close()


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    data, folder = survey(), tmp_path_factory.mktemp("field")
    fit = il.fit("level ~ field(x, y)", data, effects={"field": il.Matern(SQUARE, range=0.6)})
    pixels = il.pixels(shapely.box(0, 0, 1, 1), shape=(21, 11))
    found = ex.excursion_set(fit.posterior(pixels), 0, n_samples=2000)
    drawn = Map(pixels, fit.predict(pixels), found, quantity="level")
    seen = Observations(data[["x", "y"]], data["level"])
    analysis = Analysis(fit=fit, title="A field", finding=finding(fit, drawn), map=drawn, data=seen, code="fit = 1 < 2")
    write_outputs(analysis, folder)
    return analysis, folder / "report.html"


def on_screen(browser, extent, point):
    """Where a point is while the whole map shows."""
    box, (low, high) = browser.box("canvas"), np.array(extent, dtype=float)
    zoom = np.min((np.array([box["width"], box["height"]]) - 48) / (high - low))
    right, up = (np.asarray(point) - (low + high) / 2) * zoom
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 - up


def tip(browser, position):
    browser.mouse("Moved", *position)
    if browser.value("document.getElementById('tip').hidden"):
        return None
    title, *cells = browser.value("[...document.querySelectorAll('#tip b, #tip dl *')].map((each) => each.textContent)")
    return {"title": title, **dict(zip(cells[::2], cells[1::2], strict=True))}


def colour_at(browser, position):
    browser.mouse("Moved", 0, 0)
    return imread(
        io.BytesIO(browser.picture(clip={"x": position[0], "y": position[1], "width": 1, "height": 1, "scale": 1}))
    )[0, 0, :3]


EXTENT = [(-0.025, -0.05), (1.025, 1.05)]


def test_each_pixel_has_its_own_values_and_colours(browser, field):
    analysis, path = field
    browser.open(path)
    table, site = analysis.map.table, analysis.data.places.iloc[0]
    assert float(tip(browser, on_screen(browser, EXTENT, site))["Data"]) == pytest.approx(
        analysis.data.values.iloc[0], rel=0.005
    )
    browser.click("#show-data")
    for _, row in table.iloc[[0, 47, 230]].iterrows():
        shown = tip(browser, on_screen(browser, EXTENT, row[["x", "y"]] + [0.02, -0.04]))
        assert_allclose([float(each) for each in re.findall(r"-?[\d.]+", shown["title"])], row[["x", "y"]], atol=1e-3)
        assert_allclose([float(shown["Mean"]), float(shown["Standard deviation"])], row[["mean", "sd"]], rtol=0.005)
        assert shown["In the 90% set"] == ("yes" if row["in_set"] else "no")
    for number, name, palette in [(0, "mean", "viridis"), (1, "sd", "Purples")]:
        browser.click(f".layers label:nth-child({number + 1})")
        share = (table[name][47] - table[name].min()) / np.ptp(table[name])
        found = colour_at(browser, on_screen(browser, EXTENT, table.loc[47, ["x", "y"]]))
        assert_allclose(found, colormaps[palette](share)[:3], atol=0.03)
    assert tip(browser, on_screen(browser, EXTENT, (1.04, 0.5))) is None
    assert browser.troubles() == []


def test_the_slider_gives_the_set_at_each_probability(browser, field):
    browser.open(field[1])
    found, pictures = field[0].map.excursion, set()
    for key, code, sure in [("ArrowLeft", 37, 0.89), ("Home", 36, 0.5), ("End", 35, 0.99)]:
        browser.press("#joint", key, code)
        assert browser.text("#statement") == (
            f"With {sure:.0%} probability, level is above 0 in all {np.sum(found.function >= sure)} outlined pixels at "
            f"once. Taken one at a time, {np.sum(found.marginal >= sure)} of the 231 would pass."
        )
        pictures.add(browser.value("document.querySelector('canvas').toDataURL()"))
    assert len(pictures) == 3


def test_the_map_zooms_about_the_pointer_pans_and_comes_back(browser, field):
    browser.open(field[1])
    browser.click("#show-data")
    here, there = (on_screen(browser, EXTENT, (x, 0.5)) for x in (0.3, 0.7))

    def east(position):
        return float(re.findall(r"[\d.]+", tip(browser, position)["title"])[0])

    browser.mouse("Wheel", *here, deltaX=0, deltaY=-200)
    assert (east(here), east(there)) == (0.3, 0.5)
    browser.mouse("Pressed", *there, button="left", clickCount=1)
    browser.mouse("Moved", *here, button="left")
    browser.mouse("Released", *here, button="left")
    assert east(here) == 0.5
    browser.click("#zoom-reset")
    assert east(there) == 0.7
    browser.press("canvas", "+")
    assert east(there) == 0.6


def test_it_prints_and_needs_no_script_and_fits_a_phone(browser, field):
    analysis, path = field
    browser.open(path, width=360)
    assert browser.value("document.documentElement.scrollWidth") <= 360
    assert browser.box(".still img")["height"] == 0
    printed = subprocess.run([program("pdftotext"), "-", "-"], input=browser.pdf(), capture_output=True, check=True)
    words = " ".join(printed.stdout.decode().split())
    parts = [analysis.finding, "orange pixels", "Diagnosis", "Cross-validation", "Priors beside", analysis.code]
    assert (places := [words.index(part) for part in parts]) == sorted(places)
    assert "Drag to move" not in words
    browser.open(path, scripts=False)
    assert browser.box(".still img")["height"] > 200 > browser.box("canvas")["height"]


def test_the_folder_holds_the_same_numbers_everywhere(field):
    fit, folder = field[0].fit, field[1].parent
    summary = json.loads((folder / "summary.json").read_text())
    assert sorted(summary["files"]) == sorted(path.name for path in folder.iterdir())
    for name in ("fixed", "hyper"):
        assert_allclose(pd.DataFrame(summary[name]).T, getattr(fit, name))
    for name in ("fixed", "hyper", "fitted"):
        assert_allclose(pd.read_csv(folder / f"{name}.csv", index_col=0), getattr(fit, name))
    assert_allclose(pd.read_csv(folder / "effects.csv", index_col=[0, 1]), fit.effects["field"])
    written = pd.read_csv(folder / "predictions.csv")
    assert_allclose(il.load(folder / "fit.inla").predict(written[["x", "y"]])["mean"], written["mean"])
    table, scores = fit.cross_validate(refits=0).table, summary["cross_validation"]
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean((table["observed"] - table["mean"]) ** 2)))
    assert scores["rmse_of_average"] == pytest.approx(table["observed"].std(ddof=0))
    assert scores["coverage_95"] == pytest.approx(table["pit"].between(0.025, 0.975).mean())


def test_regions_with_markup_in_every_name(browser, tmp_path):
    labels, rng = [f"{MARKUP}{i}"[-30:] for i in range(9)], np.random.default_rng(0)
    boxes = [shapely.box(i % 3, i // 3, i % 3 + 1, i // 3 + 1) for i in range(9)]
    boxes[4] = boxes[4].difference(shapely.box(1.3, 1.3, 1.7, 1.7))
    effect = il.Besag(il.Graph.from_polygons(boxes, labels=labels), sigma=1)
    data = pd.DataFrame({"area": labels, MARKUP: rng.normal(size=9), "n": 50, "y": np.arange(5, 50, 5)})[::-1]
    fit = il.fit(f"y ~ `{MARKUP}` + near(area)", data, family="binomial", trials="n", effects={"near": effect})
    browser.open(report(fit, tmp_path / "report.html", above=0.5, title=MARKUP))
    shown = tip(browser, on_screen(browser, [(0, 0), (3, 3)], (2.5, 1.5)))
    assert (shown["title"], shown["Data"]) == (f"area {labels[5]}", "0.6")
    assert float(shown["Mean"]) == pytest.approx(fit.fitted.loc[5, "mean"], rel=0.005)
    assert tip(browser, on_screen(browser, [(0, 0), (3, 3)], (1.5, 1.5))) is None
    assert_allclose(colour_at(browser, on_screen(browser, [(0, 0), (3, 3)], (1.5, 1.5))), 0.97, atol=0.02)
    assert browser.text("h1") == browser.value("document.title") == MARKUP
    assert all(MARKUP in browser.text(name) for name in ("#estimates", "#priors", "#model", "#code"))
    assert browser.value("[document.scripts.length, document.querySelectorAll('[onerror]').length]") == [2, 0]
    assert browser.troubles() == []


def noise(count):
    return pd.DataFrame(
        np.random.default_rng(0).uniform(size=(count, 5)), columns=["mean", "sd", "q0.025", "q0.975", MARKUP]
    )


def huge_map(kind):
    if kind == "pixels":
        return Map(pixels := il.pixels(shapely.box(0, 0, 1, 1), shape=(700, 600)), noise(len(pixels)), quantity=MARKUP)
    if kind == "points":
        return Map(noise(1_000_000).iloc[:, :2], noise(1_000_000))
    count, corners = (60_000, 1) if kind == "many regions" else (500, 1000)
    labels = [f"{i}{'<🌍' * 50}" for i in range(count)]
    discs = shapely.buffer(shapely.points(np.transpose(np.divmod(np.arange(count), 30))), 0.4, quad_segs=corners)
    return Map(
        pd.DataFrame({MARKUP: labels}),
        noise(count),
        graph=il.Graph.from_edges([], labels=labels).with_polygons(discs, labels=labels),
    )


@pytest.mark.parametrize(
    "kind",
    [
        "pixels",
        *(pytest.param(kind, marks=pytest.mark.validate) for kind in ("points", "many regions", "fine regions")),
    ],
)
def test_the_page_stays_under_ten_megabytes(browser, field, kind, tmp_path):
    long, drawn, figure = MARKUP + '"' * 200_000, huge_map(kind), Figure()
    figure.figimage(np.random.default_rng(0).uniform(size=(700, 900, 3)))
    sections = [
        Section(long, long, figure),
        *[Section(long, long, table=pd.DataFrame('"' * 99, range(300), range(30)))] * 12,
    ]
    sites = noise(200_000)
    analysis = replace(
        field[0],
        **dict.fromkeys(["title", "finding", "credit", "code"], long),
        notes=(long,) * 100,
        other_warnings=tuple(f"{i}{long[:9000]}" for i in range(100)),
        sections=sections,
        map=drawn,
        data=None if drawn.graph else Observations(sites.iloc[:, :2], sites[MARKUP]),
    )
    path = tmp_path / "report.html"
    path.write_text(page := render(analysis, Checks.of(analysis.fit), None), encoding="utf-8")
    assert path.stat().st_size < 10_000_000
    assert all(words in page for words in ("To keep this page small", "A section is left out", "Priors beside"))
    assert "<img src=x" not in page
    if kind != "pixels":
        browser.open(path)
        assert (browser.box("canvas")["height"] > 200, browser.troubles()) == (True, [])


def test_a_thinned_map_claims_no_more_than_the_whole(field):
    drawn = field[0].map
    scene = scene_of(drawn, None, None, most=40)
    assert (scene.blocks.side, scene.slider.jointly[scene.slider.start]) == (3, drawn.excursion.set.sum())
    nearest = np.abs((drawn.points[:, None] - scene.points) / [1, 2]).max(axis=2).argmin(axis=1)
    squares = drawn.layers.groupby(nearest)
    assert_allclose(scene.layers[0].values, squares["mean"].mean())
    assert (scene.ranks > scene.slider.start).tolist() == squares["in_set"].all().tolist()


def test_findings(field):
    analysis = field[0]
    fit, drawn = analysis.fit, analysis.map
    assert analysis.finding.endswith(f"a set of {drawn.excursion.set.sum()} of the map's 231 pixels.")
    feet = replace(drawn, places=1000 * drawn.places + [990_000, 200_000], claim="it is wet")
    hectares = drawn.region.area * 304.8**2 / 1e4
    assert (
        finding(fit, feet, "EPSG:2263")
        == f"With 90% probability, it is wet everywhere in an area of {hectares:.2g} hectares."
    )
    nowhere = ex.excursion_set(fit.posterior(drawn.places), -9, "<", n_samples=1000)
    assert finding(fit, replace(drawn, excursion=nowhere)).startswith(
        "At no pixel is it 90% probable that level is below -9."
    )


def test_areas_and_scale_bars_are_true_on_the_ground(field):
    # Web Mercator doubles lengths at 60 degrees north.
    drawn = replace(field[0].map, places=10_000 * field[0].map.places + [0, 8_395_000])
    system = read_system("EPSG:3857", drawn.points)
    assert system.area(drawn.region.geometry) == pytest.approx(drawn.region.area / 4, rel=0.005)
    assert scene_of(drawn, None, system).metres == pytest.approx(0.5, rel=0.005)
    holed = shapely.box(0, 0, 1, 1).difference(shapely.box(0.25, 0.25, 0.75, 0.75))
    assert read_system("EPSG:4326", None).area(holed) == pytest.approx(0.75 * 111_320 * 110_570, rel=0.001)


def test_the_default_map_is_a_surface_only_if_coordinates_are_enough(field):
    placing = place(field[0].fit, None, None)
    assert len(placing.places) > 5000
    data, effects = survey(), {"field": il.Matern(SQUARE, range=0.6, sigma=1)}
    fit = il.fit("count ~ z + field(x, y)", data, family="poisson", exposure="area", effects=effects)
    placing = place(fit, None, None)
    assert (placing.table, placing.quantity) == (None, "count per unit of area")
    assert_allclose(placing.data.values, data["count"] / data["area"])
    guess = data["area"] * data["count"].sum() / data["area"].sum()
    assert Checks.of(fit).scores["rmse_of_average"] == pytest.approx(np.sqrt(np.mean((data["count"] - guess) ** 2)))


def test_the_code_repeats_the_fit():
    data, effects = survey(), {"field": il.Matern(SQUARE, range=0.6, sigma=il.priors.PC(above=2, p=0.1))}
    options = {
        "family": il.families.Binomial(link="probit"),
        "trials": "n",
        "fixed_prior": {"z": il.priors.Normal(1, 0.1)},
    }
    fit = il.fit("hits ~ z + field(x, y)", data, effects=effects, **options)
    code = transcript(fit, "page.html", {"above": 0.5, "below": None})
    assert code.endswith("report(fit, 'page.html', above=0.5)")
    exec(code.rpartition("\n")[0], names := {"data": data, "mesh": SQUARE})
    assert_allclose(names["fit"].fixed, fit.fixed)


def test_bad_requests_leave_an_earlier_report(field, tmp_path):
    fit, path = field[0].fit, tmp_path / "report.html"
    path.write_text("earlier")
    for arguments, options, message in [
        ((fit, tmp_path), {}, "is a folder"),
        ((fit, tmp_path / "missing" / "a.html"), {}, "does not exist"),
        ((fit.fixed, path), {}, "not a DataFrame"),
        ((fit, path), {"above": 1, "below": 2}, "not both"),
        ((fit, path), {"above": "high"}, "above can't be 'high'"),
        ((fit, path), {"new": pd.DataFrame({"x": [0.5]})}, "needs the column 'y'"),
        ((il.fit("level ~ z", survey()), path), {"above": 1}, "no field or regions"),
    ]:
        with pytest.raises(il.InputError, match=message):
            report(*arguments, **options)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def other_fit(kind):
    data, effects = survey(), {"field": il.Matern(SQUARE, range=0.6)}
    if kind == "average":
        return il.average(
            lambda sd: il.fit("level ~ z + iid(g)", data, family=il.families.Gaussian(sigma=sd)),
            {"sd": [0.4, 0.5, 0.6]},
        )
    if kind == "lag":
        boston = il.datasets.boston()
        return il.econometrics.lag("log(CMEDV) ~ CRIM + log(LSTAT)", boston.data, graph=boston.graph)
    if kind == "joint":
        both = [il.observe("level ~ field(x, y)", data), il.observe("count ~ 0 + field(x, y)", data, family="poisson")]
        return il.fit(both, effects=effects)
    if kind == "points":
        pattern = il.point_process(
            "x + y ~ 1 + field(x, y)", data[["x", "y"]], window=shapely.box(0, 0, 1, 1), mesh=SQUARE
        )
        return il.fit([pattern], effects=effects)
    if kind == "space and time":
        both = {"st": il.Kronecker(il.Matern(SQUARE, range=0.6, sigma=1), il.AR1(rho=0.5))}
        return il.fit("level ~ st(x, y, t)", data.assign(t=data["t"] % 3), effects=both)
    if kind == "geometry":
        import geopandas

        meuse = il.datasets.meuse().data
        places = geopandas.points_from_xy(meuse["x"], meuse["y"], crs=28992)
        return il.fit(
            "log(zinc) ~ matern(geometry)", geopandas.GeoDataFrame(meuse[["zinc"]], geometry=places).to_crs(4326)
        )
    return il.fit(
        "level ~ field(x, y)", data.assign(level=data["level"].where(data["z"] > 0.2)), weights="w", effects=effects
    )


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@pytest.mark.parametrize("kind", ["average", "lag", "joint", "points", "space and time", "geometry", "gaps"])
def test_every_kind_of_fit_has_a_report(browser, kind, tmp_path):
    fit = other_fit(kind)
    has_map = kind not in ("average", "joint")
    browser.open(
        path := report(
            fit,
            tmp_path / "report.html",
            above={"geometry": 500, "points": 80, "lag": 30}.get(kind, 1) if has_map else None,
        )
    )
    page = unescape(path.read_text(encoding="utf-8"))
    assert all(name in page for name in [*fit.fixed.index, *fit.hyper.index])
    assert (browser.value("document.querySelectorAll('.running').length"), browser.troubles()) == (has_map, [])
