"""Leaving terms out of predictions, on a survey with a village effect."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.special import expit

import inla_lite as il

PIXELS = il.pixels(shapely.box(0, 0, 10, 10), shape=(8, 8)).assign(net=1.0)
NATIONAL = "mean(expit(predictor))"


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(0, 10, (80, 3)), columns=["x", "y", "net"]).assign(village=range(80), n=40)
    return data.assign(k=rng.binomial(40, expit(-1 + np.sin(data["x"] / 2) + rng.normal(0, 0.7, 80))))


@pytest.fixture(scope="module")
def fit(survey):
    effects = {"field": il.GP(range=6, sigma=0.7, nu=1.5), "iid": il.IID(sigma=0.7)}
    formula = "k ~ net + field(x, y) + iid(village)"
    return il.fit(formula, survey, family="binomial", trials="n", offset=survey["x"].to_numpy() / 20, effects=effects)


def test_a_missing_column_offers_the_exclusion(fit):
    for ask in (fit.predict, fit.posterior, lambda new: fit.sample(2, new), lambda new: fit.predict(new, NATIONAL)):
        with pytest.raises(il.InputError, match=r"no column 'village'.*exclude=\['iid'\]"):
            ask(PIXELS.assign(offset=0.0))


def test_an_unknown_name_lists_the_terms(fit):
    with pytest.raises(il.InputError, match=r"no term 'village'.*'field', 'iid', 'Intercept', 'net'"):
        fit.predict(PIXELS, exclude=["village"])
    with pytest.raises(il.InputError, match="list of the names"):
        fit.predict(PIXELS, exclude=3)


def test_any_term_can_go_and_the_offset_stays(fit, survey):
    found = fit.predict(scale="link", exclude=["field(x,y)", "iid(village)", "net"])
    assert_allclose(found["mean"], fit.fixed.loc["Intercept", "mean"] + survey["x"] / 20)
    assert_allclose(found["sd"], fit.fixed.loc["Intercept", "sd"])
    nothing = fit.predict({"offset": [0.5]}, scale="link", exclude=["field", "iid", "net", "Intercept"])
    assert_allclose(nothing, [[0.5, 0, 0.5, 0.5, 0.5]], atol=1e-9)


def test_an_excluded_draw_is_the_sum_of_the_other_terms(fit):
    new = PIXELS.assign(offset=0.0)
    found = fit.sample_expression(5, "predictor", new, exclude="iid", seed=1)
    assert_allclose(found, fit.sample_expression(5, "fixed + field", new, seed=1))


def test_one_new_label_over_a_map_warns_that_it_is_shared(fit):
    new = PIXELS.assign(offset=0.0)
    with pytest.warns(il.FitWarning, match=r"label -1 stands at 64 places.*share one draw.*exclude=\['iid'\]"):
        shared = fit.predict(new.assign(village=-1), NATIONAL, n_samples=300)
    with pytest.warns(il.FitWarning, match="share one draw"):
        fit.posterior(new.assign(village=-1))
    own = fit.predict(new.assign(village=-1 - np.arange(len(new))), NATIONAL, n_samples=300)
    without = fit.predict(new, NATIONAL, exclude=["iid"], n_samples=300)
    assert without["sd"].item() < own["sd"].item() < shared["sd"].item() / 3
    fit.predict(new.assign(x=1.0, y=1.0, village=-1))  # The children of one new village.
