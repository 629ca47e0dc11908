import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

from fields import within

pytestmark = pytest.mark.validate


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name):
        names = runpy.run_path(str(Path(__file__).parents[3] / "examples" / f"{name}.py"))
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return names

    monkeypatch.chdir(tmp_path)
    yield run
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:These draws come from the linearised model")
def test_the_dolphins_are_those_of_inlabru(run, reference, example_data):
    names, expected = run("dolphins"), json.loads((reference / "inla" / "mexdolphin_hazard" / "case.json").read_text())
    found = {**names["fit"].fixed["mean"], **names["totals"]["mean"].droplevel(1)}
    for name, row in (expected["fixed"] | expected["totals"]).items():
        assert found[name] == pytest.approx(row["mean"], abs=0.1 * row["sd"])
    assert names["chance"]["mean"].sum() == pytest.approx(1, abs=0.01)


def test_the_traps_improve_the_map_of_moisture(run):
    names = run("joint")
    truth, alone, both = names["maps"].values()
    assert np.abs(both - truth).mean() < np.abs(alone - truth).mean() / 2
    assert within(names["joint"].hyper, {"scaled.scale": -0.8, "moisture.sigma": 0.15})


def test_districts_give_the_coefficient_of_the_raster(run):
    assert within(run("aggregated")["fit"].fixed, {"Intercept": 8, "swamp": 0.9})


def test_the_aftershocks_are_recovered(run):
    truth = {"hawkes.branching": 0.5, "hawkes.time_scale": 2, "hawkes.distance": 1.5}
    assert within(run("aftershocks")["fit"].hyper, truth)


def test_the_jura_s_cadmium_is_predicted_from_nickel_and_zinc(run, example_data):
    assert run("jura")["error"] <= 0.45


def test_the_joint_model_of_a_marker_and_survival_has_the_truth_and_the_posterior_of_mcmc(run):
    names = run("longitudinal")
    joint, alone = names["joint"], names["alone"]
    assert within(joint.fixed, {"marker.years": 0.5, "death.Intercept": -2, "death.treated": -0.5})
    assert within(joint.hyper, {"association.scale": 1, "marker.sigma": 0.6, "line.sigma_years": 0.4})
    assert alone.fixed.loc["years", "mean"] < joint.fixed.loc["marker.years", "q0.025"]
    exact = joint.mcmc(draws=1000, chains=2, seed=0)
    for ours, theirs in [(joint.fixed, exact.fixed), (joint.hyper, exact.hyper)]:
        assert (np.abs(ours["mean"] - theirs["mean"]) < 0.25 * theirs["sd"]).all()
        assert np.allclose(ours["sd"], theirs["sd"], rtol=0.15)
