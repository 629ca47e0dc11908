"""An effect's flat directions get a vague prior where the data don't bound them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
T = np.arange(24)
SEASONS = il.Seasonal(4, sigma=0.3)


def fit(y, effect, family):
    data = pd.DataFrame({"y": y, "t": T}, index=T + 100)
    return il.fit("y ~ f(t)", data, family=family, effects={"f": effect})


@pytest.mark.parametrize(
    ("y", "effect", "family", "rows"),
    [
        (5 * (T == 23), il.RW2(sigma=1), "poisson", "100, 101"),
        (5 * (T == 0), il.RW2(sigma=1), il.families.NegativeBinomial(size=2), "101, 102"),
        (T > 11, il.RW2(sigma=1), "binomial", "1"),
        (2.5 * (T % 4 != 1), SEASONS, "tweedie", "101, 105"),
        ((2 + T % 3) * (T % 4 != 2), SEASONS, "hurdle_poisson", "102, 106"),
    ],
)
def test_an_improper_posterior_is_made_proper_with_a_warning(y, effect, family, rows, tmp_path):
    with pytest.warns(il.FitWarning) as caught:
        found = fit(y, effect, family)
    assert any(re.search(rf"that 'f' leaves free.* moves: {rows}.* rw1 or ar1", str(each.message)) for each in caught)
    assert "Normal(0, " in found.specification["Prior of what f leaves free"]
    found.save(tmp_path / "fit.inla")
    ahead = found.predict({"t": [3, 23, 27]}, scale="link")
    assert il.load(tmp_path / "fit.inla").predict({"t": [3, 23, 27]}, scale="link").equals(ahead)
    assert_allclose(ahead[:2], found.predict({"t": [3, 23]}, scale="link"), rtol=1e-5)
    assert ahead["sd"].max() < 30


def test_the_anchors_add_a_normal_density_to_the_prior_and_nothing_else():
    def log_density(y, latent):
        model = il.Model("y ~ f(t)", {"y": y, "t": T}, family="poisson", effects={"f": il.RW2(sigma=0.5)})
        rate = np.exp(latent[:-1] + latent[-1])
        return model, model.log_density(latent, [])[0] - stats.poisson(rate).logpmf(y).sum()

    for seed in range(2):
        walk = np.random.default_rng(seed).normal(0, 0.01, 24) + (T - 11.5) / 3
        latent = np.append(walk - walk.mean(), -2.0)
        (model, anchored), (_, flat) = log_density(5 * (T == 23), latent), log_density(5 * (T == 22), latent)
        (node,), sd = model._joint.predictor.terms[0].anchors
        assert node in (0, 23)
        assert anchored - flat == pytest.approx(-((latent[node] / sd) ** 2) / 2)


def test_each_of_two_unbounded_effects_is_anchored():
    data = {"y": 3 * (T == 23), "t": T, "s": np.where(T == 23, 30, T % 5)}
    model = il.Model("y ~ f(t) + g(s)", data, family="poisson", effects={"f": il.RW2(), "g": il.RW2()})
    assert all(term.anchors for term in model._joint.predictor.terms)


def test_one_likelihood_may_bound_what_another_leaves_open():
    data = pd.DataFrame({"y": 5 * (T == 23), "t": T, "level": np.sin(T)})
    counts, effects = il.observe("y ~ f(t)", data, family="poisson"), {"f": il.RW2(sigma=0.3)}
    assert "'y' is at its limit" in il.fit([il.observe("level ~ 1", data), counts], effects=effects).warnings[0]
    found = il.fit([il.observe("level ~ f(t)", data), counts], effects=effects)
    assert found.effects["f"]["sd"].max() < 1
    assert "Prior of what f leaves free" not in found.specification


@pytest.mark.parametrize(
    ("cases", "effect"),
    [(23, il.RW2(sigma=0.5)), (22, il.RW2(sigma=0.5)), (23, il.RW1(sigma=1)), (23, il.AR1(sigma=1))],
)
def test_late_cases_give_a_fit_that_works(cases, effect):
    found = fit(5 * (cases == T), effect, "poisson")
    assert found.predict({"t": [cases]})["q0.5"].item() > 3 * found.predict({"t": [0]})["q0.5"].item()
    assert np.isfinite(found.sample_observations(5, {"t": [25]}, seed=0)).all()
    assert any("leaves free" in each for each in found.warnings) == (cases == 23 and isinstance(effect, il.RW2))


def test_extra_zeros_leave_the_level_of_binary_data_unbounded():
    family = il.families.ZeroInflated(il.families.Binomial(), p=0.3)
    found = il.fit("y ~ 1", {"y": T % 3 == 0}, family=family)
    assert "extra zeros can hardly be told from failures" in found.warnings[0]
    assert "Intercept ~ Normal" in found.specification["Priors of coefficients"]
    assert 0.7 * special.expit(found.fixed["q0.5"].item()) == pytest.approx(1 / 3, abs=0.05)
    counted = il.fit("y ~ 1", {"y": T % 3}, family=family, trials=2)
    assert counted.specification["Priors of coefficients"] == "Intercept ~ flat"


def test_zeros_that_may_be_extra_bound_no_trend():
    data, effects = {"y": 5 * (T == 12), "t": T}, {"f": il.RW2()}
    for family, is_anchored in [("poisson", False), ("zero_inflated_poisson", True)]:
        (term,) = il.Model("y ~ f(t)", data, family=family, effects=effects)._joint.predictor.terms
        assert (term.anchors is not None) == is_anchored
