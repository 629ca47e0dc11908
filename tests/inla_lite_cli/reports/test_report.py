"""The report's files, its size, and its maps for every kind of fit."""

import json
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pages import CORNER, MARKUP, SIDE, texts

import inla_lite as il
from inla_lite_cli import report
from inla_lite_cli.analysis import Map, Observations, Section
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.map.scene import scene_of
from inla_lite_cli.reports.page import render
from inla_lite_cli.reports.placing import place
from inla_lite_cli.reports.transcript import transcript

from simulated import SQUARE, survey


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
    assert_allclose(
        il.load(folder / "fit.inla").predict((written[["x", "y"]] - CORNER) / SIDE)["mean"], written["mean"]
    )
    table, scores = fit.cross_validate(refits=0).table, summary["cross_validation"]
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean((table["observed"] - table["mean"]) ** 2)))
    assert scores["rmse_of_average"] == pytest.approx(table["observed"].std(ddof=0))
    assert scores["coverage_95"] == pytest.approx(table["pit"].between(0.025, 0.975).mean())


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
        crs=None,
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
    assert scene.blocks.side == 3
    assert scene.slider.sizes[scene.slider.start][2].startswith(f"{drawn.excursion.set.sum()} pixels")
    nearest = np.abs((drawn.points[:, None] - scene.points) / [1, 2]).max(axis=2).argmin(axis=1)
    squares = drawn.layers.groupby(nearest)
    assert_allclose(scene.layers[0].values, np.exp(squares["mean"].mean()))
    assert (scene.ranks > scene.slider.start).tolist() == squares[
        ["in_set", "in_opposite_set"]
    ].all().to_numpy().tolist()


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
        ((fit, path), {"above": -1}, "a value that zinc can have"),
        ((fit, path), {"label": "name"}, "no column of the data"),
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
    if kind == "two parts":
        return il.fit(
            "amount ~ field(x, y)", data.eval("amount = amount * (hits > 0)"), family="delta_gamma", effects=effects
        )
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
@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning", "ignore:The mesh is too coarse")
@pytest.mark.parametrize(
    "kind", ["average", "lag", "joint", "points", "space and time", "two parts", "geometry", "gaps"]
)
def test_every_kind_of_fit_has_a_report(browser, kind, tmp_path):
    fit = other_fit(kind)
    has_map = kind != "average"
    browser.open(
        path := report(
            fit,
            tmp_path / "report.html",
            above={"geometry": 500, "points": 80, "lag": 30, "joint": None}.get(kind, 1) if has_map else None,
        )
    )
    page = unescape(path.read_text(encoding="utf-8"))
    assert all(name in page for name in [*fit.fixed.index, *fit.hyper.index])
    assert (browser.value("document.querySelectorAll('.running').length"), browser.troubles()) == (has_map, [])
    parts = {
        "joint": ["level", "count"],
        "two parts": ["The whole", "The probability of presence", "The mean where present"],
    }
    assert texts(browser, "#part option") == parts.get(kind, [""] * has_map)
    assert not has_map or browser.value("document.querySelector('#time').max") == ("2" if "time" in kind else "0")
