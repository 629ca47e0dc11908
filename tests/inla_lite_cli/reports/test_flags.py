"""The command's flags for the report, and the pages of its times and summaries."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose
from pages import CORNER, CRS, LAPTOP, SIDE, numbers, texts

from inla_lite_cli.main import main

from feature_files import write_features
from simulated import survey

MODEL = f"wells.csv --formula 'log(zinc) ~ matern(x, y)' --crs {CRS} --pixel-size 250"


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("flags"), survey(40)
    wells = (CORNER + SIDE * data[["x", "y"]]).assign(well=[f"<b>{at}" for at in range(40)])
    wells.assign(**{"Zinc (mg/kg)": 100 * np.exp(data["level"])}).to_csv(folder / "wells.csv", index=False)
    ends = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(*np.transpose([CORNER, CORNER + SIDE]))
    write_features(folder / "river.geojson", [shapely.LineString(np.transpose(ends))])
    write_features(folder / "far.geojson", [shapely.Point(37, 5)])
    east, north = np.divmod(np.arange(6), 2)
    write_features(folder / "districts.geojson", shapely.box(east, north, east + 1, north + 1), code=range(6))
    cases = pd.DataFrame({"code": np.arange(18) % 6, "year": np.repeat([2001, 2002, 2003], 6), "expected": 100})
    cases["name"], cases["state"] = "Shire " + cases["code"].astype(str), np.where(cases["code"] < 2, "West", "East")
    cases.assign(cases=50 + 15 * cases["code"] + 12 * (np.arange(18) // 6)).to_csv(folder / "cases.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield


def run(command, out):
    assert main([*shlex.split(command), "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_text(encoding="utf-8")), Path(out, "report.html").absolute()


def test_units_names_and_overlays_reach_the_page_and_are_remembered(browser):
    flags = "--label well --title 'Our wells' --overlay river.geojson --overlay far.geojson"
    summary, page = run(f"fit {MODEL} {flags}", "wells")
    assert summary["finding"].startswith("Across the map, the estimate of Zinc runs from")
    assert "The overlay 'far' is not drawn" in " ".join(summary["warnings"])
    browser.open(page)
    assert (browser.text("h1"), texts(browser, ".switches label")[-1].strip()) == ("Our wells", "river")
    assert "Best estimate (mg/kg)" in texts(browser, "#listing thead th")
    assert all(name.startswith("<b>") for name in texts(browser, "#listing tbody th"))

    summary, page = run("predict wells wells.csv --above 100 --unit ppm", "again")
    extent, table = summary["results"]["extent"], pd.read_csv("again/predictions.csv")
    assert "Zinc is above 100 ppm" in summary["finding"]
    assert [extent["in_set"], extent["whole"]] == [table["in_set"].sum(), 40]
    browser.open(page)
    assert texts(browser, "#listing tbody th")[0] == table.loc[table["mean"].idxmax(), "well"]
    exec(browser.text("#code code"), names := {})
    assert names["total"].quantile(0.5) == pytest.approx(extent["total"]["q0.5"], abs=0.5)
    assert names["other"].set.sum() == extent["in_opposite_set"]
    assert browser.troubles() == []


def test_the_times_and_the_summaries_can_be_switched_to(browser):
    model = "--formula 'cases ~ year + besag(code)' --family poisson --exposure expected --regions districts.geojson"
    summary, page = run(f"fit cases.csv {model} --label name --summarise-by state --above 1", "cases")
    browser.open(page, **LAPTOP)
    assert browser.box("#key")["bottom"] <= 657
    assert (browser.text("#time-value"), texts(browser, "#listing tbody th")[0]) == ("year 2003", "Shire 5")
    browser.press("#time", "Home", 36)
    assert (browser.text("#time-value"), texts(browser, "#listing tbody td")[3]) == ("year 2001", "1.25")
    browser.press("#part", "End", 35)
    assert texts(browser, "#listing tbody th") == ["East", "West"]
    means = {zone["state"]: zone["mean"] for zone in summary["results"]["zones"]}
    shown = numbers(" ".join(texts(browser, "#listing tbody td:nth-child(2)")))
    assert_allclose(shown, [means["East"], means["West"]], rtol=0.005)
    assert browser.troubles() == []


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{MODEL} --label village", "no column 'village'"),
        (f"{MODEL} --overlay wells.csv", "--overlay needs lines"),
        ("cases.csv --formula 'cases ~ year' --family binomial --trials 500 --unit %", "--unit doesn't suit"),
    ],
)
def test_a_wrong_flag_is_refused_before_the_fit(command, message, capsys):
    assert main([*shlex.split(f"fit {command}"), "--out", "none"]) == 1
    printed = capsys.readouterr().err
    assert (message in printed, "Fitting" in printed) == (True, False)
