"""``--strata``, ``--time all`` and ``--next-sites``, and the manual's analysis of Ohio from its files."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import excursions as ex
import inla_lite as il
from inla_lite_cli.commands.arguments import parser
from inla_lite_cli.commands.fit import analyse
from inla_lite_cli.commands.steps.outcome import printed
from inla_lite_cli.main import main
from inla_lite_cli.reading.settings import Notes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STUDY = Path(__file__).parents[3] / "docs" / "cases" / "disease.md"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def analysed(command):
    return analyse(parser().parse_args(shlex.split(command)), Notes())[0]


def test_ohio_from_its_files_is_the_same_in_python_and_as_one_command(example_data):
    Path("data").symlink_to(example_data)
    (command,) = re.findall(r"^```console\n(.*?)^```", STUDY.read_text(encoding="utf-8"), flags=re.M | re.S)
    rows = pd.read_csv("data/dataohiocomplete.csv")
    rows = rows.assign(county=rows["NAME"], cases=rows["y"])
    data = il.expected_counts(rows, "cases", "n", by=["county", "year"], strata=["gender", "race"])
    counts = {"family": "poisson", "exposure": "expected", "regions": "data/fe_2007_39_county.shp"}
    fit = il.fit("cases ~ bym2(county) + rw1(year)", data, **counts)
    raised = ex.excursion_set(fit.posterior(data[data["year"] == 1978]), 1, alpha=0.05, scale="response")
    names = raised.to_frame().query("set").index.get_level_values("county")
    analysis = analysed(command.replace("\\\n", "").removeprefix("inla-lite"))
    table = analysis.extras.tables["predictions.csv"].astype({"year": int, "NAME": str}).set_index(["NAME", "year"])
    table = table.loc[list(zip(data["county"], data["year"], strict=True))]
    assert_allclose(table["mean"], fit.fitted["mean"], rtol=1e-3)
    assert table.xs(1978, level="year").query("in_set == 1").index.tolist() == names.tolist()
    observed = data.groupby("county")[["cases", "expected"]].sum()
    assert (observed["cases"] > observed["expected"])[names].all()
    assert "The regions in the sets" in printed(analysis.sections)
    maps, regions = analysis.sections[1:]
    assert [ax.get_title() for ax in maps.figure.axes[:21]] == [f"year {year}" for year in range(1968, 1989)]
    assert regions.table["times in the set"].to_dict() == table.query("in_set == 1").groupby("NAME").size().to_dict()


def test_strata_need_a_population():
    Path("a.csv").write_text("town,age,n\na,1,2\n")
    with pytest.raises(il.InputError, match="population as --exposure"):
        analysed("fit a.csv --formula 'n ~ iid(town)' --family poisson --strata age --out out")


def test_the_next_sites_are_given_in_the_coordinates_of_the_data():
    rng = np.random.default_rng(0)
    survey = pd.DataFrame(rng.uniform((9, 50), (10, 51), (15, 2)), columns=["lon", "lat"]).assign(n=[20, 30, 90] * 5)
    survey.assign(k=rng.binomial(survey["n"], survey["lon"] - 9)).to_csv("survey.csv")
    place = "--pixel-size 12000 --above 0.5 --next-sites 2 --out out"
    analysis = analysed(f"fit survey.csv --formula 'k ~ gp(lon, lat)' --family binomial --trials n {place}")
    pixels, sites = analysis.map.places, analysis.extras.tables["next_sites.csv"]
    wanted = analysis.fit.next_sites(2, pixels.assign(n=30), 0.5).drop(columns="n")
    assert_allclose(sites[wanted.columns], wanted)
    assert_allclose(sites[["lon", "lat"]], [[9.5, 50.5]] * 2, atol=0.6)
    analysis.fit.save("fit.inla")
    assert main(shlex.split(f"predict fit.inla {place}")) == 0
    assert_allclose(pd.read_csv("out/next_sites.csv", index_col="rank"), sites, rtol=1e-5)
    assert Path("out/next_sites.geojson").read_text(encoding="utf-8").count('"Point"') == 2
