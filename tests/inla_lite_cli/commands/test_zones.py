"""The command maps the model that was stated, at chosen times and with rasters, and summarises zones."""

import json
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite_cli.commands.arguments import parser
from inla_lite_cli.commands.fit import analyse
from inla_lite_cli.main import main
from inla_lite_cli.outputs.results import write_outputs
from inla_lite_cli.reading.settings import Notes

from feature_files import write_features

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WEST, SOUTH, UTM = 500_000, 6_000_000, "EPSG:32632"
TO_DEGREES = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)
CENTRES = np.arange(250, 10_000, 500.0)
RAIN = xr.DataArray(np.sin(CENTRES / 1500) * np.ones((20, 1)), {"y": SOUTH + CENTRES, "x": WEST + CENTRES}, name="rain")
SURVEY = "survey.csv --formula 'z ~ rain + C(year) + gp(lon, lat) + iid(village)' --raster rain=rain.nc"


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("zones"), np.random.default_rng(0)
    x, y = np.tile(rng.uniform(600, 9400, (2, 20)), 2)
    lon, lat = TO_DEGREES.transform(WEST + x, SOUTH + y)
    rain, year = np.sin(CENTRES[(x // 500).astype(int)] / 1500), np.repeat([2019, 2020], 20)
    z = 2 * rain + y / 5000 + (year == 2020) + np.tile(rng.normal(0, 0.3, 20), 2) + rng.normal(0, 0.1, 40)
    survey = pd.DataFrame({"lon": lon, "lat": lat, "year": year, "village": np.arange(40) % 20, "z": z})
    survey.assign(age=rng.normal(size=40), date=[f"{own}-06-01" for own in year]).to_csv(folder / "survey.csv")
    RAIN.where(RAIN.x + RAIN.y > WEST + SOUTH + 500).assign_attrs(crs=UTM).to_netcdf(folder / "rain.nc", engine="scipy")
    (RAIN * 0 + 10).where(RAIN.x < WEST + 9000).assign_attrs(crs=UTM).to_netcdf(folder / "people.nc", engine="scipy")
    RAIN.assign_coords(x=RAIN.x + 50_000).assign_attrs(crs=UTM).to_netcdf(folder / "far.nc", engine="scipy")
    halves = shapely.box([WEST, WEST + 4000], SOUTH, [WEST + 4000, WEST + 10_000], SOUTH + 10_000)
    halves = shapely.transform(halves, lambda points: np.column_stack(TO_DEGREES.transform(*points.T)))
    write_features(folder / "halves.geojson", halves, id=[1, 2], name=["=west", "east"])
    east, north = np.divmod(np.arange(12), 3)
    write_features(folder / "districts.geojson", shapely.box(east, north, east + 1, north + 1), code=range(12))
    cases = pd.DataFrame({"code": np.arange(24) % 12, "year": np.repeat([1, 2], 12), "state": np.tile(east // 2, 2)})
    cases = cases.assign(people=rng.integers(500, 900, 24), poor=rng.uniform(size=24))
    cases.assign(cases=rng.poisson(cases["people"] * np.exp(cases["poor"]) / 20)).to_csv(folder / "cases.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def analysed(command):
    """With the names that the report's code leaves, whose map must be the same."""
    analysis = analyse(parser().parse_args(shlex.split(f"fit {command} --out out")), Notes())[0]
    exec(analysis.code, names := {})
    assert_allclose(names["predictions"]["mean"], analysis.map.layers["mean"], rtol=1e-9)
    return analysis, names


@pytest.fixture(scope="module")
def survey(folder):
    zones = "--summarise-by halves.geojson --weights people.nc"
    analysis, names = analysed(f"{SURVEY} --time 2019,2020 {zones} --pixel-size 1000 --above 1.5")
    write_outputs(analysis, Path("whole"))
    return analysis, names


def run(command, out):
    assert main([*shlex.split(command), "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))


def test_the_map_is_of_the_stated_model_at_each_time(survey):
    (analysis, names), table = survey, pd.read_csv("whole/predictions.csv")
    fit, results = analysis.fit, analysis.results
    assert "map_formula" not in results
    assert (results["excluded"], results["time"]) == (["iid(village)"], {"year": "2020"})
    assert "leaves out iid(village)" in " ".join(analysis.notes)
    assert "for year 2020" in analysis.finding
    assert fit.fixed.loc["rain", "mean"] == pytest.approx(2, abs=3 * fit.fixed.loc["rain", "sd"])
    assert_allclose(table["mean"], fit.predict(names["new"], exclude=["iid"])["mean"])
    assert table.groupby("year")["in_set"].sum().tolist() == [own["places_in_set"] for own in results["times"]]
    first = xr.load_dataset("whole/map_2019.nc")["mean"]
    assert float(first.mean()) == pytest.approx(table.query("year == 2019")["mean"].mean(), rel=1e-6)
    assert analysis.data.values.notna().sum() == 20


def test_zones_are_written_by_name_and_time(survey):
    (analysis, names), zones = survey, pd.read_csv("whole/zones.csv")
    assert zones[["name", "year"]].to_numpy().tolist() == [[n, y] for n in ("'=west", "east") for y in (2019, 2020)]
    assert_allclose(zones[list(names["zones"])], names["zones"])
    assert_allclose(zones["probability"], names["zones"].probability(above=1.5))
    assert "They count as zero" in " ".join(analysis.warnings)
    assert len(json.loads(Path("whole/zones.geojson").read_text())["features"]) == 4
    assert "=west, 2019" in Path("whole/report.html").read_text(encoding="utf-8")


def test_a_raster_is_the_grid_of_a_saved_fit(survey):
    summary = run("predict whole rain.nc --summarise-by halves.geojson --weights area --statistic total", "grid")
    table = pd.read_csv("grid/predictions.csv")
    assert (summary["results"]["places"], summary["results"]["time"]) == (399, {"year": "2020"})
    assert sum(zone["mean"] for zone in summary["results"]["zones"]) == pytest.approx(500**2 * table["mean"].sum())
    new = table.assign(easting=table["lon"], northing=table["lat"], year=2020)
    new["rain"] = np.sin((new["easting"] - WEST) / 1500)
    assert_allclose(table["mean"], survey[0].fit.predict(new, exclude=["iid"])["mean"])


def test_only_a_covariate_that_the_map_lacks_is_refitted_and_both_models_are_named(capsys):
    formula = "z ~ age + date + gp(lon, lat) + iid(village)"
    results = run(f"fit survey.csv --formula '{formula}' --time 2019-06-01 --pixel-size 2000", "two")["results"]
    assert results["map_formula"] == "z ~ date + gp(easting, northing) + iid(village)"
    assert results["time"] == {"date": "2019-06-01"}
    assert list(results["map_model"]["fixed"]) == ["Intercept", "date"]
    assert "The model of the map" in capsys.readouterr().out
    table = pd.read_csv("two/predictions.csv")
    assert_allclose(table["mean"], il.load("two/map_fit.inla").predict(table.assign(date=0), exclude="iid")["mean"])


def test_regions_take_their_covariates_and_weights_from_the_chosen_time():
    model = "--formula 'cases ~ poor + year + besag(code)' --family poisson --exposure people"
    zones = "--summarise-by state --weights people --statistic total"
    analysis, _ = analysed(f"cases.csv {model} --regions districts.geojson --time 1 {zones}")
    data = pd.read_csv("cases.csv").assign(rate=analysis.fit.fitted["mean"].to_numpy()).query("year == 1")
    assert_allclose(analysis.map.layers["mean"], data["rate"], rtol=1e-6)
    expected = (data["rate"] * data["people"]).groupby(data["state"]).sum()
    assert_allclose([zone["mean"] for zone in analysis.results["zones"]], expected, rtol=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{SURVEY} --time soon", "can't read 'soon'"),
        (f"{SURVEY} --time age=3", "--time names 'age'"),
        (f"{SURVEY} --raster snow=rain.nc", "'snow', which the model doesn't use"),
        (SURVEY.replace("rain.nc", "far.nc"), "far.nc has no value at any of the places"),
        (SURVEY.replace("rain.nc", "rain.nc::snow"), "no band 'snow'"),
        (f"{SURVEY} --weights people", "no single value of 'people'"),
        (f"{SURVEY} --summarise-by nowhere.gpkg", "nowhere.gpkg"),
        ("survey.csv --formula 'z ~ gp(lon, lat)' --time 2019", "finds no time"),
    ],
)
def test_bad_input_is_named_before_the_fit(flags, message, capsys):
    assert main(["fit", *shlex.split(flags), "--pixel-size", "2000", "--out", "bad"]) == 1
    said = capsys.readouterr().err
    assert message in said
    assert "Fitting" not in said


@pytest.mark.validate
@pytest.mark.skipif(not os.environ.get("INLA_LITE_DATA"), reason="INLA_LITE_DATA names no folder of example data")
def test_the_guide_s_command_gives_the_divisions_of_its_python():
    page, names = (Path(__file__).parents[3] / "docs/cases/prevalence.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", page, flags=re.MULTILINE | re.DOTALL):
        exec(block, names)
    command = re.search(r"^inla-lite (.*?)--out", page.replace("\\\n", ""), flags=re.MULTILINE)[1]
    zones, expected = pd.DataFrame(run(command, "malaria")["results"]["zones"]), names["divisions"]
    assert zones["division"].tolist() == expected.index.tolist()
    assert_allclose((zones["mean"].to_numpy() - expected["mean"]) / expected["sd"], 0, atol=4 * (2 / 2000) ** 0.5)
