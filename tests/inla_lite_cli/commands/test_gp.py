"""The command with a field that has no mesh, and its check of a smoothness that was assumed."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import excursions as ex
import inla_lite as il
from inla_lite_cli import report
from inla_lite_cli.commands.arguments import parser
from inla_lite_cli.commands.fit import analyse
from inla_lite_cli.main import main
from inla_lite_cli.reading.settings import Notes
from inla_lite_cli.reports.smoothness import UNCHECKED, Judgement, judge

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning", "ignore:The mesh is too coarse")
RNG = np.random.default_rng(0)
SITES = pd.DataFrame(RNG.uniform(size=(80, 2)), columns=["x", "y"])
COVARIANCE = np.exp(-2 * cdist(SITES, SITES)) + 0.05**2 * np.eye(80)
ROUGH = SITES.assign(z=np.linalg.cholesky(COVARIANCE) @ RNG.standard_normal(80) + 3 * SITES["x"], g=np.arange(80) % 2)
PIXELS = il.pixels([[0, 0], [1, 0], [1, 1], [0, 1]], shape=(15, 15))
LEVEL = round(ROUGH["z"].median(), 1)
SQUARE = il.mesh_lattice(*2 * [np.linspace(-0.3, 1.3, 9)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ROUGH.assign(E=340 * ROUGH["x"] - 170, N=140 * ROUGH["y"] - 70).to_csv("rough.csv", index=False)


def run(command, out):
    assert main([*shlex.split(command), "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))


def test_gp_gives_a_map_a_report_and_a_fit_to_predict_from():
    summary = run(f"fit rough.csv --formula 'z ~ gp(x, y)' --above {LEVEL} --pixel-size 0.08 --crs EPSG:3857", "out")
    assert list(summary["hyper"]) == ["family.sigma", "gp.range", "gp.sigma", "gp.nu"]
    assert summary["results"]["places_in_set"] > 0
    assert "smoothness" not in str([summary["finding"], summary["notes"], summary["results"]])
    assert {"map.nc", "excursion.geojson", "effects.csv", "report.html"} <= {*summary["files"]}
    assert "The random effects" in Path("out/report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv("out/effects.csv")) == len(SITES)
    run("predict out --pixel-size 0.08", "again")
    with xr.open_dataset("out/map.nc") as first, xr.open_dataset("again/map.nc") as second:
        xr.testing.assert_allclose(first["sd"], second["sd"])


def test_gp_is_on_the_sphere_whatever_the_columns_are_called():
    command = "fit rough.csv --formula 'z ~ gp(E, N)' --crs EPSG:4326 --pixel-size 30 --out out"
    analysis, _ = analyse(parser().parse_args(shlex.split(command)), Notes())
    assert "on the sphere" in analysis.fit.specification["Effect gp"]
    assert "il.GP(sphere=True)" in analysis.code


def test_the_command_judges_a_mesh_statement_with_the_smoothness_unknown():
    command = f"fit rough.csv --formula 'z ~ matern(x, y)' --above {LEVEL} --pixel-size 0.08 --out out"
    analysis, _ = analyse(parser().parse_args(shlex.split(command)), Notes())
    inside = analysis.map.places[analysis.map.excursion.set]
    draws = il.fit("z ~ gp(x, y)", ROUGH).sample(4000, inside, seed=1)["predictor"]
    holds = analysis.results["probability_with_unknown_smoothness"]
    assert holds == pytest.approx(float((draws > LEVEL).all("row").mean()), abs=0.03)
    assert f"holds with about {holds:.0%}" in (analysis.finding if holds < 0.87 else str(analysis.notes))


def test_a_report_says_beside_its_finding_that_too_smooth_a_field_is_overconfident():
    fit = il.fit("z ~ f(x, y)", ROUGH, effects={"f": il.GP(nu=4)})
    page = report(fit, "report.html", new=PIXELS, above=LEVEL).read_text(encoding="utf-8")
    assert "That assumes the smoothness" in page.partition('class="finding"')[2].partition("</p>")[0]
    assert "That may be too sure" in page


def judged(effect, columns="x, y", level=LEVEL):
    fit = il.fit(f"z ~ f({columns})", ROUGH, effects={"f": effect}, integration="eb")
    found = ex.excursion_set(fit.posterior(places := PIXELS[::7].assign(g=1)), level, n_samples=1000)
    return judge(fit, found, lambda own: own.posterior(places), 0)


def test_what_is_judged_and_what_is_only_noted():
    rough = judged(il.GP(nu=0.3))
    assert (rough.caveat, rough.probability > 0.87, len(rough.notes)) == ("", True, 1)
    assert judged(il.Kronecker(il.Matern(SQUARE), il.IID()), "x, y, g").probability is not None
    assert judged(il.GP()) == judged(il.Matern(SQUARE), level=99) == Judgement()
    assert judged(il.Matern(SQUARE, sigma_by={"east": SQUARE.vertices[:, 0]})) == Judgement(notes=(UNCHECKED,))
