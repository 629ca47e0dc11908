import copy
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import inla_lite as il
from inla_lite.priors import PC, Normal

from simulated import survey


def test_against_dense_algebra(linear):
    (mean, covariance, _), fit, weights = linear.posterior(), linear.fit, linear.weights
    leverage, squares = np.diag(covariance) / linear.noise**2, ((linear.y - mean) / linear.noise) ** 2
    assert fit.effective_parameters == pytest.approx(weights @ leverage)
    assert fit.equivalent_replicates == pytest.approx(weights.sum() / (weights @ leverage))
    assert fit.dic.effective_parameters == pytest.approx(weights @ leverage)
    assert fit.dic == pytest.approx(weights @ (2 * leverage - 2 * stats.norm.logpdf(linear.y, mean, linear.noise)))
    penalty = leverage**2 / 2 + leverage * squares
    pointwise = 2 * (penalty - stats.norm.logpdf(linear.y, mean, linear.noise * np.sqrt(1 + leverage)))
    assert fit.waic.effective_parameters == pytest.approx(weights @ penalty)
    assert fit.waic == pytest.approx(weights @ pointwise, abs=1e-4)
    np.testing.assert_allclose(fit.waic.pointwise[linear.observed], pointwise, atol=1e-5)
    assert fit.waic.pointwise.index[fit.waic.pointwise.isna()].tolist() == [1003, 1007, 1020]


def test_a_criterion_is_a_number_and_is_found_only_on_request():
    fit = il.fit("level ~ z", survey(30))
    assert not {"_criteria", "_left_out", "effective_parameters"} & set(vars(fit))
    dic = fit.dic
    assert json.loads(json.dumps(dic)) == float(repr(dic)) == dic + 0
    assert pd.Series([dic, fit.waic]).dtype == float
    assert copy.deepcopy(dic).effective_parameters == dic.effective_parameters
    assert fit.waic.standard_error == pytest.approx(np.sqrt(30) * fit.waic.pointwise.std())


def test_a_weight_counts_as_repeated_rows():
    data = survey(40)
    model = {"family": "poisson", "exposure": "area", "fixed_prior": Normal(0, 3)}
    model |= {"formula": "count ~ z + u(g)", "effects": {"u": il.IID(sigma=PC(above=1, p=0.1))}}
    weighted, repeated = (
        il.fit(data=data, weights="n", **model),
        il.fit(data=data.loc[data.index.repeat(data["n"])], **model),
    )
    for name in ("dic", "waic", "effective_parameters"):
        assert getattr(weighted, name) == pytest.approx(getattr(repeated, name), abs=0.02)


def test_a_level_with_only_zeros_does_not_swamp_the_criteria():
    data = pd.DataFrame({"g": list("aaaaaabbbbbbc"), "y": [3, 5, 2, 4, 6, 3, *[0] * 6, 0]})
    with pytest.warns(il.FitWarning, match="barely bound"):
        fit = il.fit("y ~ 0 + g", data, family="poisson", fixed_prior=Normal(0, 20))
    at, dic, waic = np.linspace(-100, 4, 20_001), 0, 0
    for _, y in data.groupby("g")["y"]:
        heights = stats.poisson.logpmf(y.to_numpy()[:, None], np.exp(at))
        weights = special.softmax(heights.sum(axis=0) - at**2 / 800)
        dic += np.sum(2 * stats.poisson.logpmf(y, np.exp(weights @ at)) - 4 * heights @ weights)
        waic += 2 * np.sum(heights**2 @ weights - (heights @ weights) ** 2 - np.log(np.exp(heights) @ weights))
    assert (fit.dic, fit.waic) == pytest.approx((dic, waic), abs=1.5)
