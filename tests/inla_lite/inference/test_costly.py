"""A costly model gets a leaner design. Here small models count as costly, so that a fine grid can check it."""

from itertools import islice

import numpy as np
import pytest
from scipy import special

import inla_lite as il
from inla_lite.inference.hyper import explorer, search

from simulated import SQUARE, survey

CASES = {
    "one": ("count ~ z + iid(g)", "poisson", 300),
    "two": ("count ~ z + field(x, y)", "poisson", 1000),
    "two, weakly informed": ("hits ~ z + field(x, y)", "binomial", 60),
    "three": ("level ~ z + field(x, y)", "gaussian", 1500),
}


@pytest.mark.filterwarnings("ignore:.*mesh")
@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_a_fine_grid(case, monkeypatch):
    formula, family, rows = CASES[case]
    options = {"effects": {"field": il.Matern(SQUARE)} if "field" in formula else None, "family": family}
    options |= {"trials": "n"} if family == "binomial" else {}
    exact = il.fit(formula, survey(rows), integration="grid", **options)
    monkeypatch.setattr(explorer, "_COSTLY_FLOPS", -1)
    lean = il.fit(formula, survey(rows), **options)

    assert lean.log_marginal_likelihood == pytest.approx(exact.log_marginal_likelihood, abs=0.05)
    for name in "fixed", "fitted":
        ours, theirs = getattr(lean, name), getattr(exact, name)
        assert (ours - theirs).div(theirs["sd"], axis=0).abs().max(axis=None) < 0.1
    ours, theirs = (np.log(fit.hyper.filter(like="q0")) for fit in (lean, exact))
    assert (ours - theirs).div((theirs["q0.975"] - theirs["q0.025"]) / 4, axis=0).abs().max(axis=None) < 0.15


@pytest.mark.parametrize("factor", [1 / 3, 3])
def test_a_search_steps_from_the_best_overall_scale(factor, monkeypatch):
    """So one step undoes any error in that scale."""
    monkeypatch.setattr(explorer, "_COSTLY_FLOPS", -1)
    joint = il.Model("level ~ z + iid(g)", survey(1500))._joint
    model = joint.model.linearise(np.zeros(joint.predictor.size)).model
    with explorer.exploring(model, strategy="gaussian", threads=1, executor=None, progress=False) as own:
        peak = search.find_peak(own, own.step_to(model.hyper.start, None, informed=True))
        start = own.step_to(peak.point.theta + np.log(factor), None, informed=True)
        (_, _), (second, _) = islice(search.climb(own, start), 2)
    assert second.theta == pytest.approx(peak.point.theta, abs=0.05)


def test_criteria_count_the_hyperparameters_however_narrow_they_are(monkeypatch):
    """With many rows, DIC and WAIC are AIC, in which the noise is a parameter like the two coefficients."""
    monkeypatch.setattr(explorer, "_COSTLY_FLOPS", -1)
    x, noise = np.random.default_rng(0).normal(size=(2, 3000))
    fit = il.fit("y ~ x", {"x": x, "y": x + noise})
    variance = np.polyfit(x, x + noise, 1, full=True)[1].item() / len(x)
    aic = len(x) * (np.log(2 * np.pi * variance) + 1) + 2 * 3
    assert [fit.dic, fit.waic, -2 * fit.cross_validate().log_score] == pytest.approx([aic] * 3, abs=0.5)
    assert len(fit.sensitivity())


def test_many_small_binary_groups_keep_the_term_for_pairs_of_rows():
    """Without it, sigma is 0.65 sd too low."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(1800), 4)
    y = rng.binomial(1, special.expit(rng.normal(-0.5, 1.5, 1800)[groups]))
    effects = {"f": il.IID(sigma=il.priors.PC(above=3, p=np.exp(-3)))}
    fit = il.fit("y ~ f(g)", {"y": y, "g": groups}, family="binomial", effects=effects)

    (nodes, weights), sigmas = special.roots_hermitenorm(40), np.linspace(1, 2, 101)
    p = special.expit(np.linspace(-0.9, -0.1, 41)[:, None, None] + sigmas[:, None] * nodes)
    counts = np.bincount(np.bincount(groups, y).astype(int))
    likelihood = sum(count * np.log(p**k * (1 - p) ** (4 - k) @ weights) for k, count in enumerate(counts))
    mean = special.softmax(likelihood - sigmas).sum(axis=0) @ sigmas
    assert fit.hyper.loc["f.sigma", "mean"] == pytest.approx(mean, abs=0.2 * fit.hyper.loc["f.sigma", "sd"])
