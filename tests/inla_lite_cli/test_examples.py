import json
import runpy
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite_cli.examples.scripts import analyse
from inla_lite_cli.main import main
from inla_lite_cli.outputs.results import write_results
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.prediction import weaknesses

from extras import geopandas

EXAMPLES = Path(__file__).parents[2] / "examples"
CASES = {
    "boston": "boston_besag",
    "pines": "pines_bym",
    "rongelap": "rongelap_rw2d",
    "germany": "germany_bym2",
    "scotland": "scotland",
    "seeds": "seeds",
    "epil": "epil",
    "leuk": "leuk",
}


analysis = cache(analyse)


@pytest.mark.parametrize("name", CASES)
def test_coefficients_are_those_of_r_inla(name, reference, example_data):
    expected = pd.DataFrame(json.loads((reference / "inla" / CASES[name] / "case.json").read_text())["fixed"]).T
    found = analysis(name)
    assert found.warnings == []
    assert_allclose((found.fit.fixed["mean"].to_numpy() - expected["mean"]) / expected["sd"], 0, atol=0.1)


@pytest.mark.parametrize(
    ("name", "column", "case"),
    [
        ("boston", "mean", "boston_besag"),
        ("pines", "mean", "pines_bym"),
        ("pines", "rw2d", "pines_rw2d"),
        ("rongelap", "matern2d", "rongelap_matern2d"),
        ("rongelap", "mean", "rongelap_rw2d"),
    ],
)
def test_the_papers_maps_are_those_of_r_inla(name, column, case, reference, example_data):
    table, expected = analysis(name).map.table, pd.read_csv(reference / "inla" / case / "fitted.csv")
    if name == "rongelap":
        table = table.iloc[np.lexsort((analysis(name).map.points * [1, -1]).T)]
    assert_allclose((table[column].to_numpy() - expected["mean"]) / expected["sd"], 0, atol=0.1)


def test_boston_gives_the_papers_table():
    results = analysis("boston").results
    table = pd.DataFrame(results["coefficients"]).T
    for statistic in ("mean", "sd"):
        assert np.all((table[statistic] - table[f"{statistic} in the paper"]).abs() < 0.00005 + 0.05 * table["sd"])
    assert results["log_marginal_likelihood_as_in_r_inla"] == pytest.approx(-212.85, abs=0.5)


def test_regions_are_written_with_their_own_values(tmp_path):
    assert tmp_path / "regions.geojson" in write_results(tmp_path, {}, {}, command="fit", map=analysis("pines").map)
    cells, trees = geopandas.read_file(tmp_path / "regions.geojson"), il.datasets.pines().points
    inside = cells.set_crs(None, allow_override=True).sjoin(
        geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(trees["x"], trees["y"]))
    )
    counts = il.datasets.pines().data.set_index("cell").query("trees > 0")["trees"]
    assert inside["cell"].value_counts().to_dict() == counts.to_dict()
    assert_allclose(cells["mean"], analysis("pines").fit.fitted["mean"])


def test_the_code_in_the_report_stands_alone_and_writes_nothing(example_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code := analysis("pines").code, names := {})
    assert code.startswith("import inla_lite as il\n\npines = ")
    assert_allclose(names["bym"].fitted, analysis("pines").fit.fitted, rtol=1e-6)
    assert not any(tmp_path.iterdir())
    assert f"{names['bym'].fitted['mean'].max():.6f}" in capsys.readouterr().out


def test_ratios_are_shown_as_ratios_and_regions_by_name(example_data):
    leuk, ohio = analysis("leuk"), analysis("ohio")
    assert (leuk.map.neutral, "No place is clearly raised" in leuk.finding) == (1, True)
    assert weaknesses(Checks.of(ohio.fit)) == []  # Its typical miss is that of a few cities, and misleads.
    assert "Hamilton" in ohio.results["raised"]
    assert f"at least {len(ohio.results['raised'])} counties" in ohio.finding


@pytest.mark.validate
@pytest.mark.parametrize("name", [*CASES, "ohio"])
def test_the_command_and_the_script_agree(name, example_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example", name, "--out", "out"]) == 0
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    assert sorted(summary["files"]) == sorted(path.name for path in Path("out").iterdir())
    exec(analysis(name).code, {})
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    plt.close("all")
    assert Path(f"{name}.png").stat().st_size > 10_000
    fit = names["fits"]["Random walk"] if name == "rongelap" else names["bym" if name == "pines" else "fit"]
    assert_allclose(pd.DataFrame(summary["fixed"]).T, fit.fixed, rtol=1e-5)
