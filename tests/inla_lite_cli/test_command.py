import json
import runpy
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import excursions as ex
import inla_lite as il
from inla_lite_cli.examples import scripts
from inla_lite_cli.main import main

from extras import geopandas
from reference_cases import Case

EXAMPLES = Path(__file__).parents[2] / "examples"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def checked_summary(folder, printed, warnings=0):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert sorted(summary["files"]) == sorted(path.name for path in folder.iterdir())
    assert (summary["format_version"], len(summary["warnings"])) == (1, warnings)
    assert summary["finding"] in printed
    assert all(text in page.text for text in [summary["finding"], *summary["hyper"], summary["model"]["Formula"]])
    assert len(page.addresses) >= 2
    assert all(
        address.startswith(("data:image/png", "#", "https://www.openstreetmap.org/")) for address in page.addresses
    )
    return summary


def assert_drawn(path):
    plt.close("all")
    assert path.stat().st_size > 10_000


@pytest.fixture
def run_example(example_data, tmp_path, monkeypatch, capsys):
    """The command's results and the script's variables. The rest of the script goes on from the command's analysis."""

    def run(name, warnings=0):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(scripts, "Variables", lambda: made)
        assert main(["example", name, "--out", "out"]) == 0
        results = checked_summary(tmp_path / "out", capsys.readouterr().out, warnings)["results"]
        analysis, rest = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8").split(scripts._END_OF_ANALYSIS)
        imports = [line for line in analysis.splitlines() if line.startswith(("import ", "from "))]
        exec("\n".join([*imports, rest]), vars(made))
        assert_drawn(tmp_path / f"{name}.png")
        return results, vars(made)

    made = scripts.Variables()
    return run


@pytest.fixture(scope="module")
def meuse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("command") / "Meuse résults"
    command = [sys.executable, "-m", "inla_lite_cli", "example", "meuse", "--out", str(folder)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder.parent).stdout
    return folder, checked_summary(folder, printed)


def test_meuse_files_agree_with_each_other_and_with_the_script(meuse, tmp_path, monkeypatch):
    folder, summary = meuse
    written = geopandas.read_file(folder / "excursion.geojson")
    assert written.crs.to_epsg() == 4326
    region = written.to_crs(28992).geometry[0]
    assert region.area / 1e4 == pytest.approx(summary["results"]["hectares"], rel=1e-5)
    assert f"at least {region.area / 1e4:.3g} hectares" in summary["finding"]
    assert il.datasets.meuse().boundary.buffer(0.01).contains(region)
    with xr.open_dataset(folder / "map.nc") as layers:
        assert int(layers["mean"].count()) == 3103
        assert int((layers["excursion_function"] >= 0.9).sum()) == summary["results"]["pixels"]
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(EXAMPLES / "meuse.py"))["polluted"].set.sum() == summary["results"]["pixels"]
    assert_drawn(tmp_path / "meuse.png")


@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_meuse_finds_rs_set_with_every_default_of_matern_and_a_part_of_it_with_gp(meuse, reference):
    pixels, data = Case(reference, "meuse").table("pixels"), il.datasets.meuse().data
    with xr.open_dataset(meuse[0] / "map.nc") as layers:
        free = layers["excursion_function"].sel(x=pixels["x"].to_xarray(), y=pixels["y"].to_xarray()).to_numpy() >= 0.9
    posterior = il.fit("log(zinc) ~ dist + matern(x, y)", data).posterior(pixels)
    ours, theirs = ex.excursion_set(posterior, np.log(500), n_samples=10_000).set, pixels["F_mc"].to_numpy() >= 0.9
    assert (ours & theirs).sum() > 0.85 * (ours | theirs).sum()
    assert theirs[free].all()
    assert theirs.sum() / 2 < free.sum() < theirs.sum()


def test_tokyo(run_example):
    results, script = run_example("tokyo")
    assert results["mean_width"] == pytest.approx((script["band"].upper - script["band"].lower).mean())
    assert (results["mean_width"], results["mean_pointwise_width"]) == pytest.approx((0.280, 0.179), abs=0.002)


@pytest.mark.validate
def test_parana(run_example):
    results, script = run_example("parana", warnings=4)
    assert "The mesh is too coarse for this statement" in script["wet"].warnings[0]
    assert results["p2"] == pytest.approx([each.p2 for each in script["maps"]])
    assert results["pixels"] == script["wet"].set.sum() == pytest.approx(144, rel=0.1)
    assert results["converged_pixels"] == script["converged"].set.sum() < 0.9 * results["pixels"]
    assert script["converged"].warnings == ()
    assert results["probability_on_fine_mesh"] < 0.8
    # The middle value depends much on the mesh. test_reference.py checks it on R's.
    assert results["p2"][0] > 0.999 > 0.3 > results["p2"][1] > 0.1 > 0.01 > results["p2"][2]


def test_other_peoples_files_are_not_overwritten(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    for folder, message in [(tmp_path, "was not written by inla-lite"), (tmp_path / "report.html", "is a file")]:
        assert main(["example", "meuse", "--out", str(folder)]) == 1
        assert message in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text() == "mine"


def test_damaged_data_give_one_message(tmp_path, monkeypatch, capsys):
    (tmp_path / "Tokyo.rda").write_text("not the file")
    monkeypatch.setenv("INLA_LITE_DATA", str(tmp_path))
    assert main(["example", "tokyo", "--out", str(tmp_path / "out")]) == 1
    assert "Tokyo.rda" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
