"""A field with no mesh under its defaults, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import linalg, special, stats

import inla_lite as il
from inla_lite.inference.hyper import adaptive

from gp_dense import matern, survey

DATA = survey(40)


def test_the_default_integrates_over_the_smoothness_on_few_points():
    priors = {"range": (-1.2, 0.7), "sigma": (0, 0.5)}
    field = il.GP(**{name: il.priors.LogNormal(*own) for name, own in priors.items()})
    family = il.families.Gaussian(sigma=il.priors.LogNormal(-1.5, 0.8))
    fit = il.fit("z ~ 0 + gp(x, y)", DATA, family=family, effects={"gp": field})
    assert list(fit.hyper.index) == ["family.sigma", "gp.range", "gp.sigma", "gp.nu"]
    assert "adaptive design" in str(fit.summary())

    # The twin is a grid over the normal scores of the four priors.
    scores, sites, z = np.linspace(-4, 4, 17), DATA[["x", "y"]].to_numpy(), DATA["z"].to_numpy()
    logs = [mean + sd * scores for mean, sd in [(-1.5, 0.8), *priors.values(), (-0.2, 0.7)]]
    heights = np.empty((17,) * 4)
    for i, j in np.ndindex(17, 17):
        sizes, directions = linalg.eigh(matern(sites, sites, np.exp(logs[1][i]), np.exp(logs[3][j])))
        variances = np.exp(2 * logs[0])[:, None, None] + np.exp(2 * logs[2])[:, None] * np.maximum(sizes, 0)
        heights[:, i, :, j] = stats.norm.logpdf(z @ directions, 0, np.sqrt(variances)).sum(axis=2)
    heights += sum(np.meshgrid(*[stats.norm.logpdf(scores) + np.log(0.5)] * 4))
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(heights), abs=0.1)
    for axis, (name, row) in enumerate(fit.hyper.iterrows()):
        weights = np.moveaxis(special.softmax(heights), axis, 0).reshape(17, -1).sum(axis=1)
        mean = weights @ np.exp(logs[axis])
        sd = np.sqrt(weights @ (np.exp(logs[axis]) - mean) ** 2)
        assert abs(row["mean"] - mean) < 0.1 * sd, name
        assert row["sd"] == pytest.approx(sd, rel=0.15), name


def test_integrals_over_space_are_sent_to_matern():
    with pytest.raises(il.InputError, match="use matern in the place of gp"):
        il.fit([il.point_process("x + y ~ gp(x, y)", DATA, window=shapely.box(0, 0, 1, 1))])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nu": 0}, "nu must be a prior"),
        ({"nu": 50}, "at most 10"),
        ({"nu": il.priors.PC(below=1, p=0.5)}, "no PC prior"),
        ({"neighbours": 2.5}, "whole number"),
        ({"anisotropy": "yes"}, "True, False or an Anisotropy"),
    ],
)
def test_bad_keywords_are_refused(options, message):
    with pytest.raises(il.InputError, match=message):
        il.GP(**options)


def test_one_place_and_too_many_neighbours_are_refused(monkeypatch):
    with pytest.raises(il.InputError, match="needs several places"):
        il.Model("z ~ gp(x, y)", DATA.assign(x=1, y=2))
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", "1")
    many = pd.DataFrame({"x": np.arange(20_000.0), "z": np.cos(np.arange(20_000))})
    with pytest.raises(il.InputError, match="fewer neighbours"):
        il.Model("z ~ f(x)", many, effects={"f": il.GP(neighbours=20_000)})


def test_a_map_in_other_units_is_named():
    fit = il.fit("z ~ f(x, y)", DATA, effects={"f": il.GP(range=0.3, sigma=1, nu=1)})
    with pytest.warns(il.FitWarning, match="Check the units and the order of 'x', 'y'"):
        fit.predict(1000 * DATA + 500)


@pytest.mark.parametrize(
    ("columns", "time"),
    [
        ("x, y, year", "year"),
        ("x, y, visit", "visit"),
        ("x, visit", "visit"),
        ("x, y, height", None),
        ("x, year", None),
    ],
)
def test_a_time_among_the_coordinates_warns(columns, time, recwarn):
    data = pd.DataFrame(np.random.default_rng(0).random((20, 5)), columns=["x", "y", "year", "height", "z"])
    data["visit"] = pd.date_range("2024-01-01", periods=20)
    fit = il.fit(f"z ~ gp({columns})", data, effects={"gp": il.GP(range=1, sigma=0.1, nu=0.5)})
    found = [each.split()[2] for each in fit.warnings if "looks like a time" in each]
    assert found == ([repr(time)] if time else [])


@pytest.mark.parametrize("seed", range(2))
def test_the_points_that_are_kept_have_the_mode_and_give_the_intercept_its_sd(seed, monkeypatch):
    """Where the range is long beside the survey, that sd comes from a few light points far along the ridge."""
    rng = np.random.default_rng(seed)
    sites = rng.random((70, 2))
    z = linalg.cholesky(matern(sites, sites, 1.2, 1.5) + 0.09 * np.eye(70), lower=True) @ rng.normal(size=70)
    model = il.Model("z ~ gp(x, y)", pd.DataFrame(sites, columns=["x", "y"]).assign(z=z))
    kept = model.fit()
    monkeypatch.setattr(adaptive, "_KEPT", 1000)
    assert kept.fixed["sd"].item() == pytest.approx(model.fit().fixed["sd"].item(), rel=0.01)
    mixture, mode = kept._posterior.whole, model.fit(integration="eb")._posterior.whole.theta[0]
    assert mixture.theta[mixture.mode] == pytest.approx(mode, abs=0.1)
