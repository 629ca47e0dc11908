"""inla-lite fit, predict and spate, as a user runs them."""

import json
import os
import re
import shlex
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import inla_lite as il
import spate
from inla_lite_base.geo.degrees import projection_for
from inla_lite_cli.commands.arguments import parser
from inla_lite_cli.commands.fit import analyse
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.formula import Formula
from inla_lite_cli.commands.steps.levels import read_level
from inla_lite_cli.commands.steps.script import Script
from inla_lite_cli.commands.steps.study import read_study
from inla_lite_cli.main import main
from inla_lite_cli.reading.settings import Notes

from feature_files import write_features

MEUSE = il.datasets.meuse()
ZINC = "--formula 'log(zinc) ~ matern(x, y)'"
DEGREES = "--formula 'log(zinc) ~ matern(lon, lat)'"


def in_degrees(table):
    lon, lat = pyproj.Transformer.from_crs(28992, 4326, always_xy=True).transform(table["x"], table["y"])
    return table.assign(lon=lon, lat=lat)


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    folder, soil = tmp_path_factory.mktemp("command"), in_degrees(MEUSE.data)
    soil.to_csv(folder / "soil.csv", index=False)
    soil.rename(columns=str.upper).to_csv(folder / "boden.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    soil.rename(columns={"lon": "lat", "lat": "lon", "x": "y", "y": "x"}).to_csv(folder / "turned.csv", index=False)
    soil.assign(lon=soil["lat"] - 90, lat=soil["lon"] + 140).to_csv(folder / "australia.csv", index=False)
    soil.assign(zinc=soil["zinc"].mask(soil.index == 3, -9999)).to_csv(folder / "coded.csv", index=False)
    soil.assign(lon=(soil["lon"] * 1e6).round(), lat=(soil["lat"] * 1e6).round()).to_csv(folder / "mangled.csv")
    MEUSE.grid.query("x % 120 == 60 and y % 120 == 60").to_csv(folder / "grid.csv", index=False)
    soil[["lon", "lat", "dist"]].head(3).assign(well=["007", "NA", "c"]).to_csv(folder / "wells.csv", index=False)
    write_features(
        folder / "points.geojson", shapely.points(soil[["lon", "lat"]].to_numpy()), zinc=soil["zinc"].tolist()
    )
    (folder / "area.geojson").write_bytes((files("inla_lite_data") / "meuse_area.geojson").read_bytes())
    east, north = np.divmod(np.arange(36), 6)
    codes, rng = [f"{at:03}" for at in range(36)], np.random.default_rng(0)
    write_features(folder / "districts.geojson", shapely.box(east, north, east + 1, north + 1), GEOID=codes)
    cases = pd.DataFrame({"district": range(36), "cases": rng.poisson(40 * np.exp(0.3 * (east - 2.5))), "expected": 40})
    cases.drop(14).sample(frac=1, random_state=0).to_csv(folder / "cases.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def options(command):
    return parser().parse_args(shlex.split(f"fit {command} --out out"))


def study(command):
    return read_study(options(command), Script(), notes := Notes()), notes


def analysed(command):
    """It also checks that the report's code gives the same map."""
    analysis, table = analyse(options(command), Notes())
    exec(analysis.code, names := {})
    drawn = table if analysis.map is None else analysis.map.layers
    np.testing.assert_allclose(names["predictions"]["mean"], drawn["mean"], rtol=1e-9)
    assert "in_set" not in drawn or names["found"].set.tolist() == drawn["in_set"].astype(bool).tolist()
    return analysis, drawn


def run(command, out):
    assert main([*shlex.split(command), "--out", out]) == 0
    with open(f"{out}/summary.json", encoding="utf-8") as file:
        return json.load(file)


@pytest.fixture(scope="module")
def reference_fit():
    return il.fit("log(zinc) ~ matern(x, y)", MEUSE.data)


def test_a_european_spreadsheet_gives_pythons_fit_and_a_sound_map(reference_fit, capsys):
    summary = run(f"fit boden.csv {ZINC} --above 500 --pixel-size 80", "zinc")
    printed = capsys.readouterr()
    pd.testing.assert_frame_equal(pd.DataFrame(summary["hyper"]).T, reference_fit.hyper, rtol=1e-9)
    assert summary["warnings"] == []
    assert all(text in printed.out for text in ("UTF-16", "decimal comma", "in the units of ZINC, which is 6.215"))
    assert "Fitting" in printed.err
    pixels = pd.read_csv("zinc/predictions.csv")
    chosen = pixels.query("in_set == 1")
    assert 10 < len(chosen) < len(pixels) / 5
    assert chosen["zinc_lower"].min() > 500
    draws = reference_fit.sample(2000, chosen[["x", "y"]], seed=1)["predictor"]
    assert float((draws > np.log(500)).all(draws.dims[1]).mean()) == pytest.approx(0.91, abs=0.03)

    assert 0.5 < summary["results"].pop("probability_with_unknown_smoothness") < 0.9
    again = run("predict zinc --above 500 --pixel-size 80", "again")
    assert again["results"] == summary["results"]
    assert "takes the smoothness of the field as known" in str(again["notes"])
    pd.testing.assert_frame_equal(pd.read_csv("again/predictions.csv"), pixels)


@pytest.mark.parametrize("stray", [(0, 0), (50.96, 5.74), (-5.74, 50.96)], ids=["zero", "swapped", "a wrong sign"])
def test_a_stray_site_is_named_and_left_out(stray):
    soil = pd.read_csv("soil.csv")
    soil.loc[3, ["lon", "lat"]] = stray
    soil.to_csv("stray.csv", index=False)
    found, notes = study(f"stray.csv {DEGREES}")
    assert "far from all the other sites: line 5" in " ".join(notes.warnings)
    assert (len(found.data), found.frame.crs) == (154, "EPSG:32631")
    write_features(Path("wide.geojson"), [shapely.box(-10, -10, 60, 60)])
    assert len(study(f"stray.csv {DEGREES} --boundary wide.geojson")[0].data) == 155


def test_lengths_under_the_names_of_degrees_need_only_their_crs():
    MEUSE.data[:30].rename(columns={"x": "lon", "y": "lat"}).to_csv("misnamed.csv", index=False)
    found = read_study(options(f"misnamed.csv {DEGREES} --crs EPSG:28992"), script := Script(), Notes())
    exec(str(script), names := {})
    for data in (found.data, names["data"]):
        np.testing.assert_array_equal(data[list(found.formula.coordinates)], MEUSE.data[["x", "y"]][:30])
    assert found.formula.coordinates == ("easting", "northing")


def test_no_result_is_moved_in_from_a_private_folder(folder, monkeypatch):
    """On Windows such a file would keep that folder's permissions."""
    sources = []
    for name in ("rename", "replace"):
        move = getattr(os, name)
        monkeypatch.setattr(os, name, lambda old, new, move=move: (sources.append((old, new)), move(old, new)))
    run("fit soil.csv --formula 'zinc ~ dist'", "shared")
    arrivals = [old for old, new in sources if folder / "shared" in Path(new).resolve().parents]
    assert arrivals
    assert all(folder / "shared" in Path(old).resolve().parents for old in arrivals)


def test_degrees_are_projected_and_a_saved_fit_remembers_how():
    analysis, _ = analysed(f"soil.csv {DEGREES} --above 500 --boundary area.geojson --pixel-size 150")
    assert analysis.crs == "EPSG:32631"
    assert "51.0°N 5.7°E" in " ".join(analysis.notes)
    assert analysis.map.boundary.area == pytest.approx(MEUSE.boundary.area, rel=0.002)
    soil = pd.read_csv("soil.csv")
    soil["lon"], soil["lat"] = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform(soil.lon, soil.lat)
    with pytest.warns(il.FitWarning, match="named as degrees"):
        in_metres = il.fit("log(zinc) ~ matern(lon, lat)", soil)
    np.testing.assert_allclose(analysis.fit.hyper, in_metres.hyper, rtol=1e-5)
    analysis.fit.save("degrees.inla")
    assert run("predict degrees.inla wells.csv", "wells")["crs"] == "EPSG:4326"
    wells = pd.read_csv("wells/predictions.csv", dtype={"well": str}, keep_default_na=False)
    assert wells["well"].tolist() == ["007", "NA", "c"]
    np.testing.assert_allclose(wells["mean"], analysis.fit.fitted["mean"].head(3))


def test_a_covariate_is_mapped_only_where_it_is_known(reference_fit, capsys):
    formula = "--formula 'log(zinc) ~ dist + C(ffreq) + matern(x, y)'"
    analysis, drawn = analysed(f"soil.csv {formula} --pixel-size 200")
    assert "dist" in analysis.fit.fixed.index
    assert "no use of 'dist', 'ffreq'" in analysis.finding
    np.testing.assert_allclose(drawn["mean"], reference_fit.predict(analysis.map.places)["mean"])
    analysis.fit.save("whole.inla")
    assert main(["predict", "whole.inla", "--out", "none"]) == 1
    assert "needs 'dist', 'ffreq' at every place" in capsys.readouterr().err

    analysis, drawn = analysed(f"soil.csv {formula} --predict grid.csv --below 200")
    assert analysis.map.lattice
    np.testing.assert_allclose(
        drawn["mean"], analysis.fit.predict(pd.read_csv("grid.csv").astype({"ffreq": str}))["mean"]
    )


def test_regions_are_matched_by_label_and_all_are_mapped():
    model = "--formula 'cases ~ bym2(district)' --family poisson --exposure expected"
    analysis, drawn = analysed(f"cases.csv {model} --regions districts.geojson --above 1")
    assert analysis.map.places["district"].tolist() == [f"{at:03}" for at in range(36)]
    assert drawn["in_set"].tolist()[:18] + drawn["in_set"].tolist()[24:] == [0] * 18 + [1] * 12
    assert all(text in " ".join(analysis.notes) for text in ("'GEOID'", "leading zeros", "without data are predicted"))
    analysis.fit.save("areal.inla")
    run("predict areal.inla", "areal")
    np.testing.assert_allclose(pd.read_csv("areal/predictions.csv")["mean"], drawn["mean"])


def test_a_model_without_places_and_with_dates_and_gaps(folder):
    days = pd.date_range("2020-01-01", periods=40, freq="5D")
    table = pd.DataFrame({"day": days, "level": 0.1 * np.arange(40) + np.resize([0.1, -0.1, 0], 40)})
    table.assign(day=table["day"].mask(table.index == 5)).to_csv("series.csv", index=False, date_format="%d/%m/%Y")
    analysis, drawn = analysed("series.csv --formula 'level ~ day' --above 2.05")
    assert analysis.fit.fixed.loc["day", "mean"] == pytest.approx(0.02, rel=0.02)
    assert analysis.warnings == ["1 of 40 lines are left out of the fit, for want of a value in 'day': line 7."]
    assert drawn.query("in_set == 1").index.tolist() == list(range(23, 42))
    analysis.fit.save("series.inla")
    (folder / "later.csv").write_text("Day\n20 Jul 2020\n")
    run("predict series.inla later.csv", "later")
    assert pd.read_csv("later/predictions.csv")["mean"].item() == pytest.approx(0.02 * 201, abs=0.05)


def test_a_fit_from_python_can_be_predicted(folder):
    fit = il.fit("zinc ~ dist + C(soil)", MEUSE.data, family="gamma")
    fit.save("python.inla")
    run("predict python.inla grid.csv", "python")
    np.testing.assert_allclose(pd.read_csv("python/predictions.csv")["sd"], fit.predict(pd.read_csv("grid.csv"))["sd"])


@pytest.mark.parametrize(
    "command",
    [
        "soil.csv --formula 'log(zinc) ~ matern(lat, lon)'",
        f"turned.csv {DEGREES} --swap-xy",
        f"points.geojson {ZINC}",
        f"soil.csv {ZINC} --column x=lon --column y=lat --crs 4326",
    ],
)
def test_every_way_to_give_degrees_ends_at_the_same_place(command):
    found, expected = study(command)[0], study(f"soil.csv {DEGREES}")[0]
    assert found.formula.text == "log(zinc) ~ matern(easting, northing)"
    np.testing.assert_allclose(found.data[["easting", "northing"]], expected.data[["easting", "northing"]])


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([[179.5, -17], [-179.5, -16], [178, -18]], "EPSG:32760"),
        ([[-10, 36], [30, 60], [10, 50]], "+proj=laea"),
        ([[0, 89], [120, 88], [-120, 88]], "+proj=laea"),
        ([[-100, 40], [10, 50], [140, -30]], None),
    ],
)
def test_a_projection_keeps_lengths(places, expected):
    places = np.array(places, dtype=float)
    chosen = projection_for(places, "standard")
    assert (chosen and chosen.split()[0]) == expected
    if chosen:
        first, second, _ = systems.moved(places, systems.WGS84, chosen)
        assert np.linalg.norm(first - second) == pytest.approx(
            pyproj.Geod(ellps="WGS84").inv(*places[:2].flat)[2], rel=0.01
        )


@pytest.mark.parametrize(
    ("arguments", "value", "kind", "scale"),
    [
        ("'log10(zinc + 500) ~ 1' --above 500", 3, ">", "response"),
        ("'I(1000 / zinc) ~ 1' --above 500", 2, "<", "response"),
        ("'log(zinc) ~ 1' --below 6 --level-scale response", 6, "<", "response"),
        ("'zinc ~ 1' --family gamma --above 500", 500, ">", "response"),
        ("'zinc ~ 1' --family gamma --above -1e0 --level-scale link", -1, ">", "link"),
        ("'log(zinc / lead) ~ 1' --above 1", 1, ">", "response"),
        ("'I(zinc > 500) ~ 1' --family binomial --above 0.5", 0.5, ">", "response"),
    ],
)
def test_the_scale_of_a_level(arguments, value, kind, scale):
    own, notes = study(command := f"soil.csv --formula {arguments}")
    level = read_level(options(command), own, notes)
    assert (level.value, level.kind, level.scale, notes.warnings) == (pytest.approx(value), kind, scale, [])


def test_a_level_that_looks_like_a_logarithm_gives_a_warning():
    own, notes = study(command := f"soil.csv {ZINC} --above 6.2")
    assert read_level(options(command), own, notes).value == np.log(6.2)
    assert "--level-scale response" in notes.warnings[0]


def test_a_formula_keeps_its_meaning_when_it_is_rewritten():
    formula = Formula.parse(
        "log(`Zn ppm`) ~ 0 + C(g) + a:b + I(x ** 2) + log(scale) + matern(y, x, by=b) + matern(y, x)"
    )
    assert formula.roles() == dict.fromkeys(["Zn ppm", "b", "x", "y", "scale"], "number") | {"g": "label", "a": "any"}
    assert formula.within(["x", "y"]).text == "log(`Zn ppm`) ~ I(x ** 2) + matern(y, x)"
    moved = formula.with_coordinates(("e", "n"))
    assert (moved.fixed, [call.columns for call in moved.calls]) == (formula.fixed, [("e", "n")] * 2)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"fit nothing.csv {ZINC}", "nothing.csv: There is no such file"),
        ("fit soil.csv --formula 'zink ~ 1'", "--column zink=zinc"),
        ("fit soil.csv --formula 'zinc ~ matern(x, z)'", "no column 'z'"),
        ("fit soil.csv --formula zinc", "one response"),
        ("fit soil.csv --formula 'zinc ~ s(x)'", "The effects are 'gp', 'matern'"),
        (f"fit soil.csv {ZINC} --family gausian", "--family must be one of"),
        ("fit coded.csv --formula 'log(zinc) ~ 1'", "in line 5. Look there for a zero or negative value"),
        (f"fit coded.csv {ZINC} --above 500", "--missing=-9999"),
        (f"fit australia.csv {DEGREES}", "wrong way round: the latitude reaches 145.7"),
        (f"fit turned.csv {DEGREES} --boundary area.geojson", "--swap-xy"),
        (f"fit turned.csv {DEGREES} --crs EPSG:4258", "--swap-xy"),
        (f"fit turned.csv {ZINC} --crs EPSG:28992", "--swap-xy"),
        (f"fit soil.csv {ZINC} --crs EPSG:4326", "no longitude and latitude in lines 2, 3"),
        (f"fit mangled.csv {DEGREES}", "no longitude and latitude in lines 2, 3"),
        (f"fit soil.csv {ZINC} --crs Amersfort99", "is not known"),
        (f"fit soil.csv {ZINC} --boundary districts.geojson", "far from the boundary"),
        (f"fit soil.csv {ZINC} --boundary points.geojson", "must hold polygons"),
        (f"fit soil.csv {ZINC} --pixel-size 1e-9", "pixels, and the limit is 1,000,000"),
        (f"fit soil.csv {ZINC} --pixel-size 1e9", "smaller --pixel-size"),
        (f"fit soil.csv {ZINC} --above 0", "log(zinc) has no value there"),
        (f"fit soil.csv {ZINC} --alpha 0.05", "--above or --below"),
        ("fit soil.csv --formula 'scale(zinc) ~ 1' --above 500", "no fixed level"),
        ("fit soil.csv --formula 'lime ~ 1' --family binomial --above 20", "0.2 for 20%"),
        (
            "fit soil.csv --formula 'zinc ~ elev + matern(x, y)' --predict grid.csv",
            "grid.csv: There is no column 'elev'",
        ),
        ("fit soil.csv --formula 'zinc ~ dist' --boundary area.geojson", "Add gp(x, y)"),
        ("fit cases.csv --formula 'cases ~ bym2(district)'", "Give --regions"),
        (
            "fit cases.csv --formula 'cases ~ bym2(expected)' --regions districts.geojson --region-column geoid",
            "'40' in lines",
        ),
        ("predict soil.csv", "can't be loaded"),
        ("spate soil.csv", "not NetCDF"),
    ],
)
def test_an_error_is_one_message_and_writes_nothing(command, message, folder, capsys):
    assert main([*shlex.split(command), "--out", "failed"]) == 1
    printed = capsys.readouterr()
    (error,) = [line for line in printed.err.splitlines() if not line.endswith(" ...")]
    assert error.startswith("inla-lite: error: ")
    assert message in error
    assert not printed.out
    assert not (folder / "failed").exists()


@pytest.mark.parametrize("flags", ["--above 0,5", "--alpha 5", "--above 1 --below 2", "--column zinc", "--seed -1"])
def test_a_bad_flag_is_one_line(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        options(f"soil.csv {ZINC} {flags}")
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("command", ["fit", "predict", "spate"])
def test_the_examples_in_the_help_are_valid(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    lines = capsys.readouterr().out.replace("\\\n", "").partition("examples:")[2].splitlines()
    examples = [shlex.split(line)[1:] for line in lines if line.strip().startswith("inla-lite")]
    assert [parser().parse_args(example).command for example in examples][:2] == [command] * 2


@pytest.fixture
def cube():
    values = 10 + np.asarray(
        spate.simulate(spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01), shape=(15, 10, 10), seed=1)
    )
    axes = {
        "time": pd.date_range("2020-01-01", periods=15),
        "y": 4e5 - 1000.0 * np.arange(10),
        "x": 1e5 + 1000.0 * np.arange(10),
    }
    cube = xr.DataArray(values, axes, name="heat", attrs={"units": "K"})
    cube.to_netcdf("cube.nc", engine="scipy")
    return cube


def test_spate_saves_its_chains(cube):
    summary = run("spate cube.nc --method mcmc --draws 50 --burn-in 50 --chains 2", "chains")
    fit = spate.load("chains/chains.spate")
    assert fit.summary()["mean"]["mu_x"] == pytest.approx(summary["hyper"]["mu_x"]["mean"])
    assert "not mixed" in str(summary["warnings"])
    with xr.open_dataset("chains/forecast.nc") as forecast:
        np.testing.assert_allclose(forecast["mean"], fit.predict(ahead=1, seed=0).mean("draw"))


def test_spate_fits_and_forecasts_a_cube(cube):
    summary = run("spate cube.nc --ahead 2 --above 10 --crs EPSG:28992", "forecast")
    fit = spate.fit_mle(cube, intercept=True)
    assert summary["hyper"]["mu_y"]["estimate"] == pytest.approx(fit.parameters.mu_y)
    assert [each["estimate"] for each in summary["fixed"].values()] == pytest.approx([10], abs=0.3)
    with xr.open_dataset("forecast/forecast.nc") as forecast:
        assert forecast["time"].dt.day.to_numpy().tolist() == [16, 17]
        assert float(abs(forecast["mean"] - fit.predict(ahead=2, seed=5).mean("draw")).max()) < 0.1
        assert float(xr.corr(forecast["probability"], forecast["mean"])) > 0.9
        share = float(re.search(r"which is (\d+)%", summary["finding"])[1])
        assert share == pytest.approx(100 * float(forecast["probability"][0].mean()), abs=3)
    with open("forecast/report.html", encoding="utf-8") as file:
        assert len(set(re.findall(r'"1[67] [A-Z][a-z]+ \d{4}"', file.read()))) == 2


def test_values_below_a_detection_limit_are_mapped(folder):
    zinc = MEUSE.data["zinc"]
    MEUSE.data.assign(low=zinc.where(zinc >= 200, 0), high=zinc.clip(lower=200)).to_csv(folder / "limits.csv")
    formula = "--formula 'Surv(lower=low, upper=high) ~ dist' --family lognormal"
    _, drawn = analysed(f"limits.csv {formula} --predict grid.csv --above 500")
    assert drawn["mean"].min() < 100
    assert 500 < drawn["mean"][drawn["in_set"].astype(bool)].min() < 700


@pytest.mark.parametrize(
    ("response", "family", "cell", "flags", "same"),
    [
        ("log(zinc)", "gaussian", "<200", "", "Surv(lower=log(low), upper=log(high))"),
        ("I(1000 / zinc)", "gaussian", "200,0 U", "", "Surv(lower=1000 / high, upper=1000 / low)"),
        ("zinc", "gamma", "ND", "--detection-limit 200", "Surv(lower=low, upper=high)"),
    ],
)
def test_non_detects_are_fitted_as_censored(folder, response, family, cell, flags, same):
    data, zinc = MEUSE.data[["dist"]], MEUSE.data["zinc"]
    cells = zinc.astype(int).astype(object).mask(zinc < 200, cell).mask(zinc > 1500, ">1500")
    data.assign(zinc=cells).to_csv(folder / "lab.csv", index=False, sep=";", decimal=",")
    analysis, _ = analysed(f"lab.csv --formula '{response} ~ dist' --family {family} {flags} --predict grid.csv")
    data = data.assign(low=zinc.clip(upper=1500).where(zinc >= 200), high=zinc.clip(lower=200).where(zinc <= 1500))
    np.testing.assert_allclose(analysis.fit.fixed, il.fit(f"{same} ~ dist", data, family=family).fixed, rtol=1e-6)
    assert f"{(zinc < 200).sum()} of 155 values, which are fitted as censored" in " ".join(analysis.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'b ~ 1'", "line 2.*states no limit.*--detection-limit"),
        ("'a ~ 1' --family poisson", "line 2.*--family lognormal, gamma or gaussian"),
        ("'c ~ a'", "line 2.*In a covariate"),
        ("'I((a - 3) ** 2) ~ 1'", "no limit of"),
        ("'c ~ 1' --detection-limit 1", "has none"),
        ("'c ~ 1' --se e", "missing in line 3"),
    ],
)
def test_limits_and_errors_that_cannot_be_fitted(folder, arguments, message):
    (folder / "bad.csv").write_text("a,b,c,e\n<1,ND,1,0.1\n3,2,4,\n5,7,2,0.3\n2,4,8,0.2\n")
    with pytest.raises(il.InputError, match=message):
        analysed(f"bad.csv --formula {arguments}")


def test_known_standard_errors(folder):
    (folder / "survey.csv").write_text("id,y,Error\na,1,0.5\nb,3,1\nc,,\nd,1.5,2\n")
    analysis, _ = analyse(options("survey.csv --formula 'y ~ 1' --se error"), Notes())
    np.testing.assert_allclose(analysis.fit.fixed.iloc[0, :2], [7.375 / 5.25, 5.25**-0.5])


@pytest.mark.filterwarnings("ignore:The chains have not mixed", "ignore:60 draws are too few")
def test_exact_takes_every_result_from_mcmc_and_names_its_own_flag(capsys):
    command = "cases.csv --formula 'cases ~ bym2(district)' --family poisson --regions districts.geojson --above 40"
    analysis, _ = analysed(f"{command} --exact 15")
    assert isinstance(analysis.fit, il.SampledFit)
    assert "4 chains of 15 draws" in json.dumps(run(f"fit {command} --exact 15", "exact"))
    assert "likely needed: use --exact " in " ".join(capsys.readouterr().out.split())


def test_a_family_of_two_parts_is_fitted_and_checked():
    MEUSE.data.assign(excess=np.maximum(MEUSE.data["zinc"] - 250, 0))[["excess", "dist"]].to_csv(
        "parts.csv", index=False
    )
    summary = run("fit parts.csv --formula excess~dist --family delta_gamma", "parts")
    assert summary["fixed"]["presence.dist"]["q0.975"] < 0


def test_a_model_with_no_predictor_predicts_its_mean_at_every_place():
    run("fit soil.csv --formula 'zinc ~ 1' --predict wells.csv", "constant")
    predicted = pd.read_csv("constant/predictions/predictions.csv")
    np.testing.assert_allclose(predicted["mean"], [MEUSE.data["zinc"].mean()] * 3, rtol=1e-6)
