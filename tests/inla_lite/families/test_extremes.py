"""The families of extremes, and their return levels. R's values are from evd 2.3."""

import numpy as np
import pandas as pd
import pytest
from family_samples import assert_near_maximum, regression
from numpy.testing import assert_allclose
from scipy import special, stats

import excursions as ex
import inla_lite as il
from inla_lite import families
from inla_lite.families import Observations

DATA, NEW, OVER_TEN = regression(), pd.DataFrame({"x": [-1.0, 0.5]}), families.GPD(threshold=10)
FGEV = {  # fgev(y, nsloc=x)
    "peak": ([30.15770, 2.48100, 3.77286, 0.131336], [0.24742, 0.19715, 0.19005, 0.046693]),
    "warmest": ([24.995242, 0.861292, 1.404228, -0.275015], [0.088535, 0.079068, 0.061585, 0.032955]),
}


@pytest.mark.parametrize("name", FGEV)
def test_a_gev_fit_agrees_with_fgev(name):
    fit = il.fit(f"{name} ~ x", DATA, family="gev")
    assert_near_maximum(pd.concat([fit.fixed, fit.hyper]), *FGEV[name])
    latent = il.fit(f"{name} ~ x", DATA, family="gev", submodels={"scale": "~ 1", "shape": "~ 1"})
    parameters = [latent.predict(NEW[:1], parameter=each) for each in ("scale", "shape")]
    assert_near_maximum(pd.concat([latent.fixed[:2], *parameters]), *FGEV[name])
    ours, theirs = (each.return_level(NEW, 100, n_samples=12_000) for each in (fit, latent))
    assert_allclose((ours - theirs).div(ours["sd"], axis=0), 0, atol=0.25)


def test_a_gpd_fit_and_its_return_level_agree_with_fpot():
    fit = il.fit("flood ~ 1", DATA, family=OVER_TEN)
    assert_near_maximum(pd.concat([fit.predict(NEW[:1]), fit.hyper]), [2.52287, 0.402775], [0.25135, 0.084464])
    # fpot(flood, 10, npp=4, mper=20)
    level = fit.return_level(NEW[:1], 20, rate=4).iloc[0]
    assert level["q0.5"] == pytest.approx(40.2788, abs=0.25 * level["sd"])
    assert_allclose(fit.return_level({"years": [80]}, "years").iloc[0], level)


def test_a_return_level_of_few_maxima_agrees_with_quadrature():
    y = DATA["peak"].to_numpy()[:40]
    fit = il.fit("y ~ 1", {"y": y}, family="gev")
    location, scale, shape = np.meshgrid(np.linspace(25, 34, 30), np.linspace(2.5, 9, 30), np.linspace(-0.6, 0.9, 30))
    law = stats.genextreme(-shape[..., None], location[..., None], scale[..., None])
    heights = law.logpdf(y).sum(axis=-1) + scale * np.log(0.05) / (2 * y.std()) + stats.norm.logpdf(shape, 0, 0.5)
    levels, weights = law.isf(1 / 50).ravel(), special.softmax(heights).ravel()
    exact = np.quantile(levels, [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf")
    found = fit.return_level(NEW[:1], 50, n_samples=10_000).iloc[0]
    assert_allclose((found[2:] - exact) / (exact[2] - exact[0]), 0, atol=0.05)


@pytest.mark.parametrize("shape", [-0.45, -0.02, 0, 1e-9, 0.02, 0.9])
def test_the_density_is_exact_inside_the_support_and_leads_back_from_beyond(shape, check_derivatives):
    theta, chances = np.log1p([0, shape]), np.array([1e-4, 0.01, 0.3, 0.9, 1 - 1e-4])
    for family, law in [(families.GEV(), stats.genextreme(-shape)), (families.GPD(), stats.genpareto(shape))]:
        data, own = Observations(law.ppf(chances), np.ones(5)), theta[-len(family.hyperparameters(1.0)) :]
        assert_allclose(family.log_likelihood(data, np.zeros(5), own), law.logpdf(data.y), atol=1e-9)
        assert_allclose(family.exceeded(1 - chances, 0.0, own), data.y, atol=1e-9)
    if shape < -0.1 or shape > 0.1:
        beyond = Observations(-np.array([0.995, 1.003, 1.1, 30]) / shape, np.ones(4))
        terms = families.GEV().expand(beyond, np.zeros(4), theta)
        assert np.all(terms.first * shape < 0)
        assert np.all(terms.second < 0)
        assert np.all(np.diff(terms.value) < 0)
        check_derivatives(families.GEV(), beyond, np.zeros(4), theta, 1e-4)


@pytest.mark.parametrize(("shape", "unit"), [(-0.45, 1e-4), (0.8, 1e5)])
def test_a_moving_support_does_not_break_the_search(shape, unit):
    rng, signal = np.random.default_rng(1), np.sin(DATA["g"].to_numpy())
    y = unit * stats.genextreme.rvs(-shape, 100 + 2 * signal, random_state=rng)
    fit = il.fit("y ~ iid(g)", DATA.assign(y=y), family="gev")
    assert fit.hyper.loc["family.shape", "mean"] == pytest.approx(shape, abs=3 * fit.hyper.loc["family.shape", "sd"])
    table = fit.predict({"g": range(10)}) / unit
    assert_allclose((table["mean"] - 100 - 2 * signal[:10]) / table["sd"], 0, atol=3.5)


@pytest.mark.parametrize("shape", [-0.99, -0.3, 0, 0.3, 3])
def test_the_likelihood_falls_for_ever_on_both_sides(shape):
    data, far = Observations(np.full(5, 2.0), np.ones(5)), np.array([20, 50, 300, 1e3, 1e5])
    for family, theta in [(families.GEV(), np.log1p([0, shape])), (families.GPD(), np.log1p([shape]))]:
        for side in (-1, 1):
            assert np.all(np.diff(family.log_likelihood(data, side * far, theta)) < 0)


def test_return_levels_have_excursion_sets():
    line = il.RW1(sigma=2)
    fit = il.fit(
        "peak ~ u(t)", DATA.assign(t=(2 * DATA["x"]).round()), family=families.GEV(shape=0.1), effects={"u": line}
    )
    new = pd.DataFrame({"t": np.arange(-4.0, 5)})
    table, source = fit.return_level(new, 50), fit.return_level_posterior(new, 50)
    assert_allclose(source.draws.mean(axis=0), table["mean"])
    assert_allclose(source.coordinates, new)
    found = ex.excursion_set(source, level=47, kind=">", alpha=0.1)
    assert 0 < (inside := np.asarray(found.function) >= 0.9).sum() < len(new)
    others = fit.return_level_posterior(new, 50, seed=1).draws
    assert (others[:, inside] > 47).all(axis=1).mean() > 0.88


def test_bad_input_is_refused_with_a_remedy():
    with pytest.raises(il.InputError, match=r"under the threshold of 11 in rows \d.*exceed it"):
        il.fit("flood ~ x", DATA, family=families.GPD(threshold=11))
    with pytest.raises(il.InputError, match=r"one number.*subtract"):
        families.GPD(threshold="limit")
    with pytest.raises(il.InputError, match="Its parameters that take one are 'scale', 'shape'"):
        il.fit("peak ~ x", DATA, family="gev", submodels={"sigma": "~ x"})
    with pytest.warns(il.FitWarning, match="far above the threshold of 0"):
        fit = il.fit("flood ~ 1", DATA, family=families.GPD(shape=0))
    for options, words in [({}, "Give the return period"), ({"period": 0.02}, "not a probability")]:
        with pytest.raises(il.InputError, match=words):
            fit.return_level(NEW, **options)
    with pytest.raises(il.InputError, match="2 GB"):
        fit.return_level_posterior(period=50, n_samples=10**6)
