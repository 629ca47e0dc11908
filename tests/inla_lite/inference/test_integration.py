from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import combinations
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import inla_lite as il
from inla_lite.inference.hyper import explorer, search
from inla_lite.inference.hyper.ccd import composite_design
from inla_lite.priors import PC, LogNormal, Normal

from simulated import SQUARE, survey

DATA = survey()
QUANTILES = ["q0.025", "q0.5", "q0.975"]


def quantiles_of(values, weights):
    return np.interp([0.025, 0.5, 0.975], np.cumsum(weights) - weights / 2, values)


def test_small_binomial_model_agrees_with_quadrature():
    """Given the intercept and sigma the groups are independent, so the exact posterior is a few plain sums."""
    data = pd.DataFrame({"y": [4, 11, 7, 16, 9, 2, 13, 8], "n": [20, 25, 20, 22, 30, 18, 24, 20], "g": range(8)})
    effects = {"f": il.IID(sigma=PC(above=2, p=0.05))}

    intercept, log_sigma, z = np.linspace(-4, 4, 161), np.linspace(-6, 2, 161), np.linspace(-7, 7, 281)
    p = special.expit(intercept[:, None, None] + np.exp(log_sigma)[:, None] * z)
    kernels = (
        special.comb(n, y) * p**y * (1 - p) ** (n - y) * stats.norm.pdf(z) * 0.05
        for y, n in zip(data["y"], data["n"], strict=True)
    )
    mass, first, second = np.stack(
        [[(kernel * p**power).sum(axis=2) for power in range(3)] for kernel in kernels], axis=1
    )
    joint = mass.prod(axis=0) * stats.expon.pdf(np.exp(log_sigma), scale=2 / -np.log(0.05)) * np.exp(log_sigma)
    weights = joint / joint.sum()
    mean = (weights * first / np.maximum(mass, 1e-300)).sum(axis=(1, 2))
    sd = np.sqrt((weights * second / np.maximum(mass, 1e-300)).sum(axis=(1, 2)) - mean**2)

    for integration in ("auto", "grid"):
        fit = il.fit("y ~ f(g)", data, family="binomial", trials="n", effects=effects, integration=integration)
        # The Laplace approximation itself is about 0.05 low here.
        assert fit.log_marginal_likelihood == pytest.approx(np.log(joint.sum() * 0.05**2), abs=0.1)
        np.testing.assert_allclose((fit.fitted["mean"] - mean) / sd, 0, atol=0.03)
        np.testing.assert_allclose(fit.fitted["sd"], sd, rtol=0.03)
        np.testing.assert_allclose(
            fit.fixed.loc["Intercept", QUANTILES], quantiles_of(intercept, weights.sum(axis=1)), atol=0.02
        )
        np.testing.assert_allclose(
            fit.hyper.loc["f.sigma", QUANTILES], np.exp(quantiles_of(log_sigma, weights.sum(axis=0))), rtol=0.03
        )


def test_normal_sample_gives_students_t():
    """With a flat prior on the mean and a gamma prior on the precision, everything is in closed form."""
    y, (shape, rate) = DATA["level"][:10], (2.0, 0.5)
    fit = il.fit("y ~ 1", {"y": y}, family=il.families.Gaussian(precision=il.priors.Gamma(shape, rate)))
    after, rate_after = shape + 4.5, rate + 4.5 * y.var()
    evidence = shape * np.log(rate) - after * np.log(rate_after) + special.gammaln(after) - special.gammaln(shape)
    assert fit.log_marginal_likelihood == pytest.approx(evidence - 4.5 * np.log(2 * np.pi) - np.log(10) / 2, abs=1e-4)
    precision, mean = (
        stats.gamma(after, scale=1 / rate_after),
        stats.t(2 * after, y.mean(), np.sqrt(rate_after / after / 10)),
    )
    for row, law in [(fit.hyper.loc["family.precision"], precision), (fit.fixed.loc["Intercept"], mean)]:
        np.testing.assert_allclose(row, [law.mean(), law.std(), *law.ppf([0.025, 0.5, 0.975])], atol=0.005 * law.std())
    assert fit.hyper.loc["family.sigma", "q0.025"] == pytest.approx(precision.ppf(0.975) ** -0.5, rel=0.002)


def assert_near(fit, converged, *, hyper, means):
    ours, theirs = (np.log(each.hyper[QUANTILES]).to_numpy() for each in (fit, converged))
    np.testing.assert_allclose((ours - theirs) / (np.ptp(theirs, axis=1, keepdims=True) / 4), 0, atol=hyper)
    np.testing.assert_allclose((fit.fitted["mean"] - converged.fitted["mean"]) / converged.fitted["sd"], 0, atol=means)
    np.testing.assert_allclose(fit.fitted["sd"], converged.fitted["sd"], rtol=0.1)
    assert fit.log_marginal_likelihood == pytest.approx(converged.log_marginal_likelihood, abs=0.1)


def test_composite_design_agrees_with_a_fine_grid():
    fit, converged = (il.fit("level ~ rw1(t) + iid(g)", survey(400), integration=name) for name in ("auto", "grid"))
    assert "composite" in fit.specification["Integration"]
    assert_near(fit, converged, hyper=0.25, means=0.03)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_field_with_no_signal_goes_to_a_grid():
    """Its posterior has a ridge of long ranges, which a composite design misses."""
    arguments = {"formula": "z ~ f(x, y)", "data": survey(200), "effects": {"f": il.Matern(SQUARE)}}
    fit = il.fit(**arguments)
    assert "grid" in fit.specification["Integration"]
    assert_near(fit, il.fit(**arguments, integration="grid"), hyper=0.25, means=0.05)
    with pytest.warns(il.FitWarning, match="far from Gaussian.*integration='grid'"):
        il.fit(**arguments, integration="ccd")


def test_empirical_bayes_equals_fixing_the_mode():
    fit = il.fit("count ~ iid(g)", DATA, family="poisson", integration="eb")
    effects = {"f": il.IID(sigma=fit.hyper.loc["iid.sigma", "q0.5"])}
    np.testing.assert_allclose(
        fit.fitted, il.fit("count ~ f(g)", DATA, family="poisson", effects=effects).fitted, rtol=1e-4
    )


@pytest.mark.parametrize(("dimension", "corners"), [(2, 4), (3, 8), (4, 16), (5, 16), (6, 32), (8, 64), (11, 128)])
def test_composite_design_has_resolution_five(dimension, corners):
    design = composite_design(dimension)
    assert len(design) == corners + 2 * dimension
    for size in range(1, 5):
        for columns in combinations(range(dimension), size):
            assert design[:, columns].prod(axis=1).sum() == pytest.approx(0)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("formula", ["count ~ f(x, y)", "count ~ f(x, y) + iid(g)"])
def test_workers_do_not_change_the_result(monkeypatch, processes, formula):
    monkeypatch.setattr(explorer, "_WORTH_THREADS", 0.0)
    arguments = {"formula": formula, "data": survey(400), "family": "poisson", "effects": {"f": il.Matern(SQUARE)}}
    alone = il.fit(**arguments, threads=1)
    with ThreadPoolExecutor(3) as threads:
        for options in ({"threads": 2}, {"executor": threads}, {"executor": processes}):
            fit = il.fit(**arguments, **options)
            assert fit.log_marginal_likelihood == pytest.approx(alone.log_marginal_likelihood, abs=1e-8)
            for ours, theirs in [(fit.hyper, alone.hyper), (fit.predict(DATA), alone.predict(DATA))]:
                np.testing.assert_allclose(ours, theirs, rtol=1e-8)


def test_a_search_that_stops_short_warns(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 0)
    with pytest.warns(il.FitWarning, match="did not converge") as caught:
        fit = il.fit("level ~ iid(g)", DATA, integration="eb")
    assert fit.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__
    assert "Warning: The search" in fit.summary()


def test_a_posterior_that_never_falls_off_warns():
    effects = {"f": il.IID(sigma=LogNormal(0, 1000))}
    with pytest.warns(il.FitWarning, match="f.sigma"):
        il.fit("z ~ f(g)", DATA, family=il.families.Gaussian(sigma=0.3), effects=effects)


def test_a_prior_far_from_the_data_is_reached():
    fit = il.fit("level ~ f(g)", DATA, effects={"f": il.IID(sigma=Normal(500, 1))})
    assert fit.hyper.loc["f.sigma", "q0.5"] == pytest.approx(500, abs=0.1)


@pytest.mark.parametrize(
    ("label", "work"),
    [
        ("Drawing", lambda fit: fit.sample(10)),
        ("Drawing", lambda fit: fit.sample_observations(10)),
        ("Drawing", lambda fit: fit.predict(DATA, "exp(predictor)", n_samples=100)),
        ("Scoring", lambda fit: fit.criteria),
        ("Finding the groups", lambda fit: fit.cross_validate(level_sets=1)),
    ],
)
@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
def test_work_after_a_fit_shows_its_progress(capsys, label, work):
    work(il.fit("level ~ iid(g)", DATA, progress=True, integration="eb"))
    assert f"{label}: " in capsys.readouterr().err


def test_progress_is_shown_on_request_only(capsys):
    il.fit("level ~ iid(g)", DATA, progress=True).predict(DATA)
    shown = capsys.readouterr()
    assert "Fitting" in shown.err
    assert "Predicting" in shown.err
    assert ": :" not in shown.err
    il.fit("level ~ iid(g)", DATA)
    assert tuple(capsys.readouterr()) == ("", "")


@pytest.mark.parametrize("integration", ["auto", "ccd", "eb"])
def test_marginals_that_fail_at_every_point_are_refused_with_a_remedy(integration, monkeypatch):
    from inla_lite.inference import laplace

    def fail(*_):
        raise laplace.NoModeError

    monkeypatch.setattr(laplace, "corrected_mean", fail)
    with pytest.raises(il.InputError, match="strategy='gaussian'"):
        il.fit("y ~ 1", {"y": [0, 4, 1, 9]}, family="negative_binomial", integration=integration)
