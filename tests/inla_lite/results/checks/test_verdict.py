"""The verdict against a fit is kept for errors that matter."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import inla_lite as il
from inla_lite.errors import Remark

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
TIMES = np.arange(2101)


def walk(t, signal, **keywords):
    data = {"t": t, "y": signal + np.random.default_rng(1).normal(size=len(t))}
    family, effects = il.families.Gaussian(sigma=1), {"f": il.RW2()}
    return il.fit("y ~ f(t)", data, family=family, effects=effects, **keywords)


def test_a_rounded_covariate_is_no_series():
    t = np.random.default_rng(0).normal(22, 3, 4000).round(2)
    fit = walk(t, np.sin(t / 3), integration="eb")
    assert len(fit.effects["f"]) < 0.6 * len(np.unique(t))
    assert fit.warnings == ()
    assert fit.diagnose().is_trustworthy


def test_a_thinned_series_that_is_smooth_is_trusted_even_when_saved(tmp_path):
    walk(TIMES, np.sin(TIMES / 200), integration="eb").save(tmp_path / "fit.inla")
    diagnosis = il.load(tmp_path / "fit.inla").diagnose()
    assert "thinned to" in diagnosis
    assert diagnosis.is_trustworthy


@pytest.mark.parametrize("period", [2, 3, 7])
def test_a_cycle_that_thinned_knots_miss_is_serious(period):
    diagnosis = walk(TIMES, np.sin(TIMES / 200) + 0.4 * np.cos(2 * np.pi * TIMES / period), integration="eb").diagnose()
    assert "pattern between those" in diagnosis
    assert not diagnosis.is_trustworthy


@pytest.mark.parametrize("is_curved", [False, True])
def test_crowded_values_matter_only_if_the_response_bends_among_them(is_curved):
    t = np.random.default_rng(3).lognormal(0, 2, 500)
    diagnosis = walk(t, np.log(t) if is_curved else t / 50, integration="eb").diagnose()
    assert "between the same two knots" in diagnosis
    assert ("pattern between those" in diagnosis) == is_curved
    assert diagnosis.is_trustworthy != is_curved


@pytest.mark.parametrize(("groups", "matters"), [(15, False), (150, True)])
def test_few_trials_matter_as_far_as_quadrature_shows(groups, matters):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(groups), 4)
    y = rng.binomial(1, special.expit(1.5 * rng.normal(size=groups)[g]))
    fit = il.fit("y ~ 0 + iid(g)", {"g": g, "y": y}, family="binomial", strategy="variational")
    theta, (z, nodes) = np.linspace(-6, 2.5, 300), np.polynomial.hermite_e.hermegauss(80)
    hits, p = np.bincount(g, y)[:, None, None], special.expit(np.exp(theta)[:, None] * z)
    exact = np.log((p**hits * (1 - p) ** (4 - hits)) @ nodes).sum(axis=0)
    exact += [fit._problem.model.hyper.log_prior(np.array([value]))[0] for value in theta]
    mean, sd = fit.hyper.loc["iid.sigma", ["mean", "sd"]]
    assert (special.softmax(exact) @ np.exp(theta) - mean > 0.3 * sd) == matters
    (message,) = fit.warnings
    assert "4 trials a level" in message
    assert isinstance(message, Remark) != matters


def joint(first, second, family, **effects):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(40) % 8, "h": np.arange(40) % 5, "a": rng.normal(size=40)})
    data["b"] = rng.poisson(3, 40)
    likelihoods = [il.observe(f"a ~ {first}", data), il.observe(f"b ~ {second}", data, family=family)]
    return il.Model(likelihoods, effects=effects)


@pytest.mark.parametrize(
    ("first", "second", "family", "effects", "shared", "is_noted"),
    [
        ("iid(g)", "iid(g)", "poisson", {}, "iid, by 'a', 'b'", True),
        ("iid(g) + iid(h)", "iid(g)", "poisson", {}, "iid(g), by 'a', 'b'", True),
        ("iid(g)", "iid(g)", "gaussian", {}, "iid, by 'a', 'b'", False),
        ("iid(g)", "iid(h)", "poisson", {}, "none", False),
        ("u(g)", "u(g)", "poisson", {"u": il.IID()}, "u, by 'a', 'b'", False),
        ("u(g)", "v(g)", "poisson", {"u": il.IID(), "v": il.Copy("u")}, "u, through its copy v in 'b'", False),
        ("slope(g)", "slope(h)", "poisson", {"slope": il.Scalar()}, "slope, by 'a', 'b'", False),
    ],
)
def test_a_joint_summary_says_what_is_shared(first, second, family, effects, shared, is_noted):
    summary = joint(first, second, family, **effects).summary()
    assert f"Shared effects: {shared}" in [" ".join(line.split()) for line in summary.splitlines()]
    assert ("only because the formulas spell it alike" in summary) == is_noted


def test_sharing_by_spelling_is_a_note_of_the_fit():
    fit = joint("iid(g)", "iid(g)", "poisson").fit(integration="eb")
    assert "the identity link of 'a' and the log link of 'b'" in fit.summary()
    assert "spell it alike" in fit.diagnose()
    assert fit.diagnose().is_trustworthy
