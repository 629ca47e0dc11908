"""The choice of sites, against dense Gaussian algebra and simulated observations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.spatial.distance import cdist

import inla_lite as il
from inla_lite.posterior import greedy_design
from inla_lite.posterior.new_noise import noise_variance
from inla_lite.priors import Normal

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
RNG = np.random.default_rng(5)
DATA = pd.DataFrame(RNG.uniform(size=(25, 2)) ** 1.5, columns=["x", "y"])
DATA = DATA.assign(z=np.sin(5 * DATA["x"]) + RNG.normal(0, 0.3, 25), village=np.arange(25), n=RNG.poisson(3, 25))
GRID = il.pixels([(0, 0), (1, 0), (1, 1), (0, 1)], shape=(9, 8)) + 0.01
SITES = pd.DataFrame(RNG.uniform(size=(30, 2)), np.arange(30) + 500, ["x", "y"])
KNOWN = {"effects": {"gp": il.GP(range=0.5, sigma=1, nu=0.5)}, "fixed_prior": Normal(0, 2)}


@pytest.fixture(scope="module")
def fit():
    return il.fit("z ~ gp(x, y)", DATA, family=il.families.Gaussian(sigma=0.3), **KNOWN)


def prior(one, other):
    return 4 + np.exp(-2 * cdist(one[["x", "y"]], other[["x", "y"]]) / 0.5)


def kriged(table, seen, noise):
    """The weights of the observations, and the covariance that they leave."""
    weights = np.linalg.solve(prior(seen, seen) + np.diag(noise * np.ones(len(seen))), prior(seen, table)).T
    return weights, prior(table, table) - weights @ prior(seen, table)


def dense_choice(n, noise_of_data, noise, weights=None):
    """Each candidate in turn is added to the data, and the whole map is kriged again."""
    chosen, left = [], []

    def variance(labels):
        noises = np.concatenate([np.full(len(DATA), noise_of_data), noise[labels]])
        return np.average(np.diag(kriged(GRID, pd.concat([DATA, SITES.loc[labels]]), noises)[1]), weights=weights)

    for _ in range(n):
        chosen.append(min(SITES.index.difference(chosen), key=lambda label: variance([*chosen, label])))
        left.append(variance(chosen))
    return chosen, left


def assert_equals_dense(found, chosen, left):
    assert list(found.index) == chosen
    assert_allclose(found["remaining"], left, rtol=1e-5)


def test_the_sites_are_those_of_dense_kriging(fit):
    found = fit.next_sites(4, SITES, over=GRID, weights=GRID["x"])
    assert_equals_dense(found, *dense_choice(4, 0.09, pd.Series(0.09, SITES.index), GRID["x"]))


def test_each_candidate_has_its_own_standard_error():
    fit, sites = il.fit("z ~ gp(x, y)", DATA.assign(s=0.3), se="s", **KNOWN), SITES.assign(s=np.tile([0.1, 1], 15))
    assert_equals_dense(fit.next_sites(3, sites, over=GRID), *dense_choice(3, 0.09, sites["s"] ** 2))
    with pytest.raises(il.InputError, match="Add a column 's'"):
        fit.next_sites(3, SITES)


def test_an_effect_that_is_left_out_of_the_map_is_noise():
    known = KNOWN | {"effects": KNOWN["effects"] | {"iid": il.IID(sigma=0.4)}}
    fit = il.fit("z ~ gp(x, y) + iid(village)", DATA, family=il.families.Gaussian(sigma=0.3), **known)
    found = fit.next_sites(3, SITES, over=GRID, exclude=["iid"])
    assert_equals_dense(found, *dense_choice(3, 0.25, pd.Series(0.25, SITES.index)))
    with pytest.raises(il.InputError, match="would depend on 'gp'"):
        fit.next_sites(3, SITES.assign(village=1), exclude=["gp"])


def test_the_undecided_area_is_that_of_simulated_observations(fit):
    found = fit.next_sites(3, SITES, 0.2, over=GRID, alpha=0.2)
    weights, covariance = kriged(found, DATA, 0.09)
    seen = np.random.default_rng(0).multivariate_normal(weights @ DATA["z"], covariance + 0.09 * np.eye(3), 4000)
    weights, covariance = kriged(GRID, pd.concat([DATA, found]), 0.09)
    means = weights[:, :25] @ DATA["z"].to_numpy() + seen @ weights[:, 25:].T
    shares = (np.abs(special.ndtr((means - 0.2) / np.sqrt(np.diag(covariance))) - 0.5) < 0.3).mean(axis=1)
    assert found["remaining"].iloc[-1] == pytest.approx(shares.mean(), abs=4 * shares.std() / 4000**0.5)
    alone = [fit.next_sites(1, SITES.loc[[label]], 0.2, over=GRID, alpha=0.2)["gain"].item() for label in SITES.index]
    assert found.index[0] == SITES.index[np.argmax(alone)]


def test_a_sample_of_the_map_ranks_the_sites_and_the_whole_map_gives_the_gain(fit, monkeypatch):
    monkeypatch.setattr(greedy_design, "_MOST_TARGETS", 24)
    found = fit.next_sites(4, SITES, over=GRID)
    assert found["remaining"].iloc[-1] == pytest.approx(np.diag(kriged(GRID, pd.concat([DATA, found]), 0.09)[1]).mean())


@pytest.mark.parametrize("integration", ["ccd", "grid"])
def test_the_covariance_is_that_of_the_mixture(integration):
    effects = {"gp": il.GP(sigma=1, nu=0.5)}
    source = il.fit("z ~ gp(x, y)", DATA, effects=effects, integration=integration).posterior(SITES)
    rows, marginals = np.arange(30), source.marginals
    whole = np.cov(marginals.means.T, aweights=marginals.weights, bias=True)
    whole += sum(weight * source.configuration(k).covariances(rows, rows) for k, weight in enumerate(marginals.weights))
    found = greedy_design.Covariance(source)(rows, rows)
    assert_allclose(np.diag(found), np.diag(whole), rtol=1e-6)
    assert_allclose((found - whole) / np.outer(marginals.sd, marginals.sd), 0, atol=0.05)


@pytest.mark.parametrize(
    ("options", "noise"),
    [
        ({"family": "poisson", "exposure": "effort"}, lambda fit, new: 1 / (new["effort"] * fit.predict(new)["mean"])),
        (
            {"family": "binomial", "trials": "effort"},
            lambda fit, new: 1 / (new["effort"] * (p := fit.predict(new)["mean"]) * (1 - p)),
        ),
        ({"submodels": {"sigma": "~ x"}}, lambda fit, new: fit.predict(new, parameter="sigma")["q0.5"] ** 2),
    ],
)
def test_the_noise_of_a_well_known_predictor_is_one_over_fishers_information(options, noise):
    data = pd.DataFrame({"x": np.linspace(0, 1, 600), "effort": 40})
    data["n"] = np.random.default_rng(1).binomial(40, 0.05 + 0.4 * data["x"])
    fit, new = il.fit("n ~ x", data, **options), pd.DataFrame({"x": [0.1, 0.9], "effort": [5, 50]})
    assert_allclose(noise_variance(fit._posterior.best, new)[1], noise(fit, new), rtol=0.01)


def test_unordered_classes_make_no_one_map():
    fit = il.fit("kind ~ x", DATA.assign(kind=list("abcab") * 5), family="categorical")
    with pytest.raises(il.InputError, match="Unordered classes"):
        fit.next_sites(1, SITES)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n": 31}, "from 1 to 30"),
        ({"n": 1.5}, "whole number"),
        ({"level": np.nan}, "one number"),
        ({"level": 99}, "No part of the map is undecided"),
        ({"alpha": 0.9}, "between 0 and 0.5"),
        ({"weights": -SITES["x"]}, "negative"),
        ({"weights": 0}, "all zero"),
        ({"candidates": SITES[["x"]]}, "no column 'y'"),
        ({"candidates": SITES[["x"]], "over": GRID}, "no column 'y'"),
        ({"candidates": SITES.iloc[np.zeros(50_001, int)]}, "50,000 is the most"),
    ],
)
def test_bad_input_is_named(fit, arguments, words):
    with pytest.raises(il.InputError, match=words):
        fit.next_sites(**{"n": 2, "candidates": SITES} | arguments)
