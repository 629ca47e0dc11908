import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot


@pytest.fixture
def run(tmp_path, monkeypatch):
    def script(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"spate_{name}.py"))
        pictures = list(tmp_path.glob("spate_*.png"))
        assert pictures
        assert all(pyplot.imread(picture).std() > 0.05 for picture in pictures)
        return names

    yield script
    pyplot.close("all")


def test_blocks(run):
    errors = run("blocks")["errors"]
    assert errors[2500] < 1e-12 < errors[101] < errors[45]


def test_plume(run):
    fields = run("plume")["fields"]
    np.testing.assert_allclose(np.unravel_index(fields[1].argmax(), (100, 100)), (65, 64), atol=3)
    assert Path("spate_plume.gif").exists()


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_inference(run):
    names = run("inference", "--quick")
    assert names["best"].aic < names["isotropic"].aic - 10
    assert (names["forecast"].std("draw").mean(["y", "x"]) > 0.1).all()


@pytest.mark.filterwarnings("ignore:The chains have not mixed", "ignore:mu_. lies at both ends")
@pytest.mark.validate
def test_rain_in_short(run, example_data):
    names = run("rain", "--quick")
    assert names["fit"].summary(units="data").unit.drift_x == "km/day"
    assert names["used"].sum() == 32 < len(names["places"]) == 433
    assert names["wet"].set.size == names["latent"][0].size
    scores = names["crps"].loc["same day, other gauges"]
    assert scores.model < scores.climatology


@pytest.mark.validate
def test_rain_in_full(run, example_data):
    names = run("rain")
    assert not names["fit"].warnings
    assert (names["crps"].idxmin(axis=1) == "model").all()
    assert 0 < names["wet"].set.sum() < (names["wet"].marginal >= 0.7).sum()
