import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import inla_lite as il

SCRIPT = str(Path(__file__).parents[2] / "examples" / "satellite.py")


@pytest.fixture(scope="module")
def satellite():
    return SimpleNamespace(**runpy.run_path(SCRIPT))


def test_the_scores_follow_their_definitions(satellite):
    truth, mean, sd = np.array([1.0, 7.0, np.nan, 2.0]), np.array([2.0, 1.0, 0.0, np.nan]), np.array([1.0, 2, 1, 1])

    def crps(k):
        law = stats.norm(mean[k], sd[k])
        below = integrate.quad(lambda t: law.cdf(t) ** 2, -20, truth[k])[0]
        return below + integrate.quad(lambda t: law.sf(t) ** 2, truth[k], 30)[0]

    interval = (2 * 1.96 + 4 * 1.96 + 40 * (6 - 2 * 1.96)) / 2
    wanted = {"MAE": 3.5, "RMSE": 18.5**0.5, "CRPS": (crps(0) + crps(1)) / 2, "interval": interval, "coverage": 0.5}
    assert satellite.scores(truth, mean, sd) == pytest.approx(wanted, rel=1e-4)


def test_roughness_follows_the_local_noise_into_a_gap(satellite):
    image = np.random.default_rng(0).normal(0, np.repeat([1, 3], 100), (60, 200))
    image[20:40, 20:40] = image[20:40, 160:180] = np.nan
    assert satellite.roughness(image, (16, 8))[30, [30, 170]] == pytest.approx([0.5, 1.5], rel=0.1)


def test_gaps_in_a_simulated_image_are_filled_with_honest_sds(satellite):
    rng, (y, x) = np.random.default_rng(0), np.indices((30, 40))
    mesh = il.mesh_lattice(np.arange(-10, 50), np.arange(-10, 40))
    field = il.Matern(mesh, alpha=3, anisotropy=il.Anisotropy(angle=30, ratio=2)).prior(range=6, sigma=1.5)
    image = 45 + 0.05 * x + field.sample(1, np.column_stack([x.ravel(), y.ravel()]), seed=rng).reshape(x.shape)
    gaps = rng.uniform(size=x.shape) < 0.25
    model = satellite.Model(broad=((5, 30),), anisotropy=False)
    mean, sd, found = satellite.fill(np.where(gaps, np.nan, image), model, threads=1)
    assert (np.isfinite(mean) == gaps).all()
    # About four standard errors, for 300 gaps.
    assert np.sqrt(np.mean(((image - mean) / sd)[gaps] ** 2)) == pytest.approx(1, abs=0.2)
    assert satellite.scores(image, mean, sd)["RMSE"] < 0.4 * image.std()
    assert found.loc["fine", ["range", "ratio", "angle"]].to_list() == pytest.approx([6, 2, 30], rel=0.25)


@pytest.mark.validate
def test_the_script_scores_as_well_as_the_competitions_best(example_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(SCRIPT, run_name="__main__")
    assert np.isfinite(names["truth"] - names["mean"]).sum() == 42_740
    scores = names["scores"](names["truth"], names["mean"], names["sd"])
    assert scores["RMSE"] <= 1.53
    assert scores["CRPS"] <= 0.83
    assert 0.93 <= scores["coverage"] <= 0.97
    assert (tmp_path / "satellite.png").exists()
