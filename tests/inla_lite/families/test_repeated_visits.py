"""Occupancy and N-mixture models, against their likelihoods as plain sums over the number of individuals."""

import numpy as np
import pandas as pd
import pytest
from family_samples import assert_near_maximum, maximum, survey
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il
from inla_lite import families
from inla_lite.families import Observations
from inla_lite.families.submodels import Submodels

DATA, WIND = survey(), {"submodels": {"detection": "~ wind"}}
RESPONSES = pytest.mark.parametrize(("family", "y"), [("occupancy", "found"), ("n_mixture", "count")])


def by_summing(family, visits, predictor, detection, most):
    """The likelihood of each site. ``visits`` and ``detection`` have a row for each."""
    number = np.arange(2 if family == "occupancy" else most)[:, None]
    law = stats.bernoulli(special.expit(predictor)) if family == "occupancy" else stats.poisson(np.exp(predictor))
    chances = stats.binom.pmf(np.nan_to_num(visits), number[..., None], special.expit(detection))
    return (law.pmf(number) * np.where(np.isnan(visits), 1, chances).prod(axis=2)).sum(axis=0)


@RESPONSES
def test_a_fit_agrees_with_the_maximum_of_the_likelihood(family, y):
    visits, wind, x = (DATA[name].to_numpy().reshape(3, -1).T for name in (y, "wind", "x"))

    def loss(b):
        return -np.log(by_summing(family, visits, b[0] + b[1] * x[:, 0], b[2] + b[3] * wind, 25)).sum()

    fit = il.fit(f"{y} ~ x", DATA.sample(frac=1, random_state=0), family=family, **WIND)
    assert list(fit.fixed.index) == ["Intercept", "x", "detection.Intercept", "detection.wind"]
    assert_near_maximum(fit.fixed, *maximum(loss, [0.3, 0.5, 0.3, -0.7]))
    assert fit.specification["Rows"] == "753 visits to 297 sites, 147 missed"
    assert "'wind'" in fit.specification["Missed visits"]
    assert len(fit.fitted) == len(DATA)
    assert not fit.diagnose().findings

    # Visits to one site share its individuals, and the same label with other covariates is another site.
    new = pd.DataFrame({"site": [1, 1, 2, 1], "x": [0, 0, 0, 2.0], "wind": -1.0})
    draws, table = fit.sample_observations(3000, new, seed=0).to_numpy(), fit.predict(new, scale="observation")
    assert_allclose((draws.mean(axis=0) - table["mean"]) / table["sd"], 0, atol=0.07)
    assert_allclose(draws.std(axis=0), table["sd"], rtol=0.06)
    chance, main = fit.predict(new, parameter="detection")["mean"][0], fit.predict(new)["mean"][0]
    shared = chance if family == "n_mixture" else chance * (1 - main) / (1 - chance * main)
    assert_allclose(np.corrcoef(draws.T)[0, 1:3], [shared, 0], atol=0.06)


@pytest.mark.parametrize(
    ("name", "visits"),
    [
        ("occupancy", [[0, 0, 0], [0, 1, np.nan], [1, 1, 1], [0, np.nan, np.nan]]),
        ("n_mixture", [[0, 0, 0], [3, 7, np.nan], [140, 95, 120], [2, np.nan, np.nan]]),
    ],
)
def test_the_density_is_the_sum_and_has_its_derivatives(name, visits):
    family, visits = families.BY_NAME[name](), np.array(visits)
    data, at = Observations(visits[:, 0], np.ones(4), visits=visits), np.random.default_rng(0).normal(0, 0.3, (4, 4))
    at[0] += [0, 2, 5.4, 1]
    submodels = Submodels(family, family.submodel_parameters)
    jet = submodels.expand(data, at, [], 3)
    assert_allclose(jet.value, np.log(by_summing(name, visits, at[0], at[1:].T, 700)))
    for last, step in enumerate(1e-5 * np.eye(4)[:, :, None]):
        low, high = (submodels.expand(data, at + side * step, [], 2) for side in (-1, 1))
        for key in [(), (0,), (2,), (0, 0), (0, 1), (1, 3)]:
            assert_allclose(
                jet.derivative(*key, last), (high.derivative(*key) - low.derivative(*key)) / 2e-5, atol=1e-5
            )

    def first_visit(y):
        return by_summing(name, np.full((4, 1), y), at[0], at[1:2].T, 700)

    chances = np.array([first_visit(y) * (y <= data.y) for y in range(int(data.y.max()) + 1)])
    ends = [chances.sum(axis=0) - chances[data.y.astype(int), range(4)], chances.sum(axis=0)]
    assert_allclose(family.probability_range(data, at[0], [list(at[1:])]), ends, atol=1e-10)


def test_a_common_species_is_not_said_to_be_found_everywhere():
    """Of 100 sites, 54 have two detections and 32 have one. Then detection is 108 / 140, and presence 0.907."""
    found = np.repeat([[1, 1], [1, 0], [0, 0]], [54, 32, 14], axis=0).ravel()
    fit = il.fit("found ~ 1", {"found": found, "site": np.arange(200) // 2}, family="occupancy")
    assert not fit.warnings
    assert fit.predict(parameter="presence")["q0.5"].iloc[0] == pytest.approx(0.907, abs=0.02)
    with pytest.warns(il.FitWarning) as caught:
        il.fit("found ~ 1", {"found": found[:172], "site": np.arange(172) // 2}, family="occupancy")
    assert any("at its limit" in str(each.message) for each in caught)


@RESPONSES
def test_single_visits_warn(family, y):
    with pytest.warns(il.FitWarning) as caught:
        il.fit(f"{y} ~ x", DATA[:100], family=family)
    assert any("can't identify detection" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("found ~ gust", "occupancy", "'gust' differs .* first visit in rows 30.*formula of the visits"),
        ("count ~ x", "occupancy", r"neither 0 nor 1 in rows \d.*n_mixture"),
        ("gust ~ x", "n_mixture", "not a count"),
        ("I(1000 * count) ~ x", "n_mixture", "limit of 500"),
        ("found ~ x", families.Occupancy(site="plot"), "a column 'plot' that labels its site"),
    ],
)
def test_bad_visits_are_refused_with_a_remedy(formula, family, words):
    with pytest.raises(il.InputError, match=words):
        il.fit(formula, DATA.assign(gust=DATA["wind"].fillna(0)), family=family)


def test_a_visit_that_was_made_needs_its_covariates():
    with pytest.raises(il.InputError, match=r"'wind'.*missing"):
        il.fit("found ~ x", DATA.assign(found=DATA["found"].fillna(0)), family="occupancy", **WIND)
