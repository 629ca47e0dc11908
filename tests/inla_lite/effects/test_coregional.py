"""Correlated effects of several variables, against dense cokriging and against sampling from the prior."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import inla_lite as il
from inla_lite.effects.unstructured import UnstructuredPrecision, partials_of
from inla_lite.priors import Normal

from effect_cases import NAMES, PATH, PLANE, bind, matrix_of

VARIABLES, SIGMAS, NOISE = ["zinc", "lead", "cadmium"], np.array([2.0, 0.5, 1.0]), 0.3
RHO = pd.DataFrame([[1, 0.7, -0.3], [0.7, 1, 0.2], [-0.3, 0.2, 1]], VARIABLES, VARIABLES)
BETWEEN = np.outer(SIGMAS, SIGMAS) * RHO.to_numpy()
KNOWN = {"sigma": dict(zip(VARIABLES, SIGMAS.tolist(), strict=True)), "rho": RHO.iloc[::-1]}
GAUSSIAN = il.families.Gaussian(sigma=NOISE)


def places(size, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.uniform(size=(size, 2)), columns=["x", "y"]).assign(region=rng.choice(NAMES, size))


# The variables share some sites, and each has some of its own.
LONG = pd.concat([places(14, 0)[3 * k : 3 * k + 8].assign(metal=name) for k, name in enumerate(VARIABLES)])
LONG = LONG.assign(value=np.random.default_rng(1).normal(size=len(LONG))).reset_index(drop=True)
NEW = pd.concat([places(4, 2), places(14, 0)[:1]], ignore_index=True)


def likelihoods(terms):
    return [il.observe(f"value ~ {terms}", LONG[LONG.metal == name], family=GAUSSIAN, name=name) for name in VARIABLES]


def exponential(rows):
    return np.exp(-2 * cdist(rows[["x", "y"]], rows[["x", "y"]]) / 0.6)


def on_mesh(rows):
    basis = PLANE.basis(rows[["x", "y"]].to_numpy()).toarray()
    return basis @ np.linalg.solve(matrix_of(bind(il.Matern(PLANE), "x, y"), [np.log(0.9), 0]), basis.T)


def on_graph(rows):
    links = PATH.adjacency.toarray()
    covariance, region = np.linalg.pinv(np.diag(links.sum(axis=1)) - links), PATH.labels.get_indexer(rows.region)
    return (0.8 * covariance / stats.gmean(covariance.diagonal()) + 0.2 * np.eye(9))[np.ix_(region, region)]


@pytest.mark.filterwarnings("ignore:.*too coarse")
@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    ("effect", "at", "correlation"),
    [
        (il.GP(range=0.6, nu=0.5), "x, y", exponential),
        (il.Matern(PLANE, range=0.9), "x, y", on_mesh),
        (il.BYM2(PATH, phi=0.8), "region", on_graph),
    ],
    ids=["gp", "matern", "bym2"],
)
def test_evidence_predictions_and_draws_are_those_of_dense_cokriging(effect, at, correlation, is_long):
    options = {"effects": {"f": il.Coregional(effect, **KNOWN)}, "fixed_prior": Normal(0, 3)}
    new = pd.concat([NEW.assign(metal=name) for name in VARIABLES], ignore_index=True)
    if is_long:
        fit = il.fit(f"value ~ 0 + metal + f({at}, metal)", LONG, family=GAUSSIAN, **options)
        found, draws = fit.predict(new), fit.sample(2000, new, seed=0)["predictor"]
    else:
        fit = il.fit(likelihoods(f"f({at})"), **options)
        found = pd.concat([fit[name].predict(NEW) for name in VARIABLES])
        expression = "np.concatenate([zinc.predictor, lead.predictor, cadmium.predictor])"
        draws = fit.sample_expression(2000, expression, NEW, seed=0)

    rows, size = pd.concat([LONG, new]), len(LONG)
    variable = pd.Index(VARIABLES).get_indexer(rows.metal)
    prior = BETWEEN[np.ix_(variable, variable)] * correlation(rows) + 9 * (variable[:, None] == variable)
    seen = prior[:size, :size] + NOISE**2 * np.eye(size)
    weights = np.linalg.solve(seen, prior[:size, size:]).T
    covariance = prior[size:, size:] - weights @ prior[:size, size:]
    sd = covariance.diagonal() ** 0.5
    assert fit.log_marginal_likelihood == pytest.approx(stats.multivariate_normal(cov=seen).logpdf(LONG.value))
    assert_allclose(found["mean"], weights @ LONG.value, atol=1e-5)
    assert_allclose(found["sd"], sd, rtol=1e-5)
    assert_allclose((np.cov(np.asarray(draws).T) - covariance) / np.outer(sd, sd), 0, atol=5 * (2 / 2000) ** 0.5)


def test_correlations_have_the_posterior_that_weighted_draws_of_the_prior_give():
    """The LKJ density is the determinant to the power of one less than its shape, over all valid matrices."""
    rng, size = np.random.default_rng(3), 25
    wide = pd.DataFrame(rng.multivariate_normal([0] * 3, BETWEEN + NOISE**2 * np.eye(3), size), columns=VARIABLES)
    models = [il.observe(f"{name} ~ 0 + f(site)", wide.assign(site=range(size)), family=GAUSSIAN) for name in VARIABLES]
    fit = il.fit(models, effects={"f": il.Coregional(il.IID(), sigma=KNOWN["sigma"])})

    pairs = list(combinations(range(3), 2))
    rho, matrices = 2 * stats.qmc.Sobol(3, seed=0).random(2**15) - 1, np.tile(np.eye(3), (2**15, 1, 1))
    for own, (i, j) in zip(rho.T, pairs, strict=True):
        matrices[:, i, j] = matrices[:, j, i] = own
    rho, matrices = (each[np.linalg.det(matrices) > 0] for each in (rho, matrices))
    whole = matrices * np.outer(SIGMAS, SIGMAS) + NOISE**2 * np.eye(3)
    squares = np.einsum("kij,ij->k", np.linalg.inv(whole), wide.T @ wide)
    weights = np.linalg.det(matrices) * np.linalg.det(whole) ** (-size / 2) * np.exp(-(squares - squares.min()) / 2)
    mean = np.average(rho, axis=0, weights=weights)
    sd = np.average((rho - mean) ** 2, axis=0, weights=weights) ** 0.5

    names = [f"f.rho_{VARIABLES[i]}_{VARIABLES[j]}" for i, j in pairs]
    assert_allclose((fit.hyper.loc[names, "mean"] - mean) / sd, 0, atol=0.1)
    assert_allclose(fit.hyper.loc[names, "sd"], sd, rtol=0.1)
    assert fit.marginal(names[2]).mean == pytest.approx(mean[2], abs=0.1 * sd[2])
    drawn = fit.sample(2000, seed=0)["hyper"].sel(hyperparameter=names)
    assert_allclose((drawn.mean("draw") - mean) / sd, 0, atol=0.2)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(2, 5), st.integers(0, 99))
def test_reported_correlations_are_those_of_the_precision(count, seed):
    component = bind(il.Coregional(il.IID()), {"site": [0] * count, "variable": list("abcde"[:count])})
    theta = np.random.default_rng(seed).normal(size=len(component.hyperparameters))
    block = UnstructuredPrecision(1, count)
    covariance = np.linalg.inv(block.pattern.matrix(block.values(theta)).toarray())
    rho = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    assert_allclose(partials_of(rho), np.tanh(theta[count:] / 2), atol=1e-10)

    values = {x.scales[0].name: x.scales[0].value(own) for x, own in zip(component.hyperparameters, theta, strict=True)}
    for each in (each for each in component.hyperparameters if each.derived):
        values[each.derived.name] = each.derived.function(*map(values.get, (each.scales[0].name, *each.derived.reads)))
    for i, j in combinations(range(count), 2):
        assert values[f"rho_{'abcde'[i]}_{'abcde'[j]}"] == pytest.approx(rho[i, j])


def test_each_variable_s_prior_is_in_its_own_units():
    def model(unit):
        data = LONG.assign(other=unit * LONG.value[::-1].to_numpy(), likelihood=LONG.x)
        models = [il.observe(f"{name} ~ likelihood + f(region)", data) for name in ("value", "other")]
        return il.fit(models, effects={"f": il.Coregional(il.Leroux(PATH, rho=0.5))}, integration="eb")

    one, other = model(1).hyper["q0.5"], model(1e4).hyper["q0.5"]
    assert_allclose(other / [1, 1e4, 1, 1e4, 1], one, rtol=0.01, atol=0.01)


def test_each_variable_has_its_own_map_and_colours():
    fit = il.fit(likelihoods("f(x, y)"), effects={"f": il.Coregional(il.GP(range=0.6, nu=0.5), **KNOWN)})
    axes = fit["lead"].plot_effect("f")
    assert [ax.get_title() for ax in axes[:3]] == [f"f, {name}: posterior mean" for name in VARIABLES]
    assert len({ax.collections[0].get_clim() for ax in axes[:3]}) == 3
    named = fit.posterior(NEW.assign(likelihood="lead"), effect="f").marginals.mean
    assert_allclose(fit["lead"].posterior(NEW, effect="f").marginals.mean, named)
    assert list(fit["lead"].posterior(NEW).coordinates) == ["x", "y"]


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("f(x, y)", {}, "'y', holds decimals.*one likelihood for each variable"),
        ("f(x)", {}, "only one variable"),
        ("f(x, y, region)", {}, "2 to 5 variables, and 'region' has"),
        ("f(x, y, metal)", {"sigma": {"tin": 1}}, "sigma names 'tin'. The variables are"),
        ("f(x, y, metal)", {"rho": -0.6}, "No 3 variables can have"),
        ("f(x, y, metal)", {"rho": RHO[:2]}, "a row and a column for each"),
        ("f(x, y, metal)", {"rho": il.priors.Beta(2, 2)}, "Give lkj="),
        ("f(x, y, metal)", {"lkj": 0}, "lkj must be a number above zero"),
        ("f(x, y, metal)", {"effect": il.GP(sigma=1)}, "sigma of its own"),
        ("f(region, metal)", {"effect": il.BYM(PATH)}, "BYM2"),
    ],
)
def test_bad_input_is_refused(terms, options, message):
    with pytest.raises(il.InputError, match=message):
        il.Model(f"value ~ {terms}", LONG, effects={"f": il.Coregional(**{"effect": il.GP()} | options)})


def test_each_part_of_a_delta_model_has_correlated_effects_of_its_own():
    """The two parts have no unknown in common, so each is the fit of that part alone."""
    rng, data = np.random.default_rng(4), places(40, 4)
    data = data.assign(**{name: rng.gamma(2, size=40) * (rng.random(40) < 0.6) for name in ("cod", "ling")})
    options = {"effects": {"f": il.Coregional(il.GP(range=0.6, nu=0.5), sigma=1, rho=0.7)}, "strategy": "gaussian"}
    options |= {"integration": "eb", "fixed_prior": Normal(0, 3)}
    whole = il.fit([il.observe(f"{x} ~ f(x, y)", data, family="delta_gamma") for x in ("cod", "ling")], **options)
    seen = data.assign(cod=1.0 * (data.cod > 0), ling=1.0 * (data.ling > 0))
    part = il.fit([il.observe(f"{x} ~ f(x, y)", seen, family="binomial") for x in ("cod", "ling")], **options)
    assert list(whole.effects) == ["f", "presence.f"]
    assert_allclose(whole["ling"].predict(NEW, parameter="presence"), part["ling"].predict(NEW), rtol=1e-4)
    amount = whole["ling"].predict(NEW, parameter="positive")["mean"]
    assert_allclose(whole["ling"].predict(NEW)["mean"], amount * part["ling"].predict(NEW)["mean"], rtol=0.05)
