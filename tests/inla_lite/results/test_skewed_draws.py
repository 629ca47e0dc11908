"""Joint draws against exact posteriors: their skewness, their totals and their hyperparameters."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special, stats

import excursions as ex
import inla_lite as il
from inla_lite.posterior import skewed_gaussian
from inla_lite.posterior.signed_root import SignedRoots

LIMITS = [0.025, 0.5, 0.975]
TWO_EVENTS = pd.DataFrame({"y": [1, 1] + [0] * 18})


@pytest.fixture
def no_gibbs_step(monkeypatch):
    """That step gives a Poisson total its law by construction. Without it, the law is a test of the rest."""
    monkeypatch.setattr(skewed_gaussian, "poisson_levels", lambda *given: [])


def assert_gamma(totals, events, quadrature_error=0.0):
    assert np.mean(totals) == pytest.approx(events, abs=0.15 * events**0.5 + quadrature_error * events)
    assert np.std(totals) == pytest.approx(events**0.5, rel=0.15)


def gaps_from(draws, grid, heights):
    """Of the 95% limits and the median, in sds."""
    weights = special.softmax(heights)
    sd = np.sqrt(weights @ (grid - weights @ grid) ** 2)
    return np.abs(np.quantile(draws, LIMITS) - np.interp(LIMITS, weights.cumsum() - weights / 2, grid)) / sd


@pytest.mark.parametrize("strategy", [{}, {"strategy": "laplace"}, {"strategy": "ep"}])
def test_two_events_give_the_limits_of_a_log_gamma(strategy):
    fit, grid = il.fit("y ~ 1", TWO_EVENTS, family="poisson", **strategy), np.linspace(-12, 2, 3000)
    for draws in (fit.sample(20_000, seed=1)["fixed"], fit.sample_expression(8000, "Intercept", seed=1)):
        assert gaps_from(draws, grid, 2 * grid - 20 * np.exp(grid)).max() < 0.15


@pytest.mark.usefixtures("no_gibbs_step")
@pytest.mark.parametrize(
    ("family", "y", "log_likelihood"),
    [
        ("poisson", TWO_EVENTS["y"], lambda y, eta: y * eta - np.exp(eta)),
        ("binomial", [1] * 27 + [0] * 3, lambda y, eta: y * eta - np.logaddexp(0, eta)),
        (il.families.NegativeBinomial(size=2), [3] + [0] * 9, lambda y, e: y * e - (y + 2) * np.log(2 + np.exp(e))),
        (il.families.Gamma(shape=1), [0.5, 2.0, 1.2], lambda y, eta: -eta - y * np.exp(-eta)),
    ],
)
def test_an_intercept_of_any_family_follows_quadrature(family, y, log_likelihood):
    fit, grid = il.fit("y ~ 1", {"y": y}, family=family), np.linspace(-12, 12, 4000)
    heights = log_likelihood(np.array(y)[:, None], grid).sum(axis=0)
    assert gaps_from(fit.sample(20_000, seed=1)["fixed"], grid, heights).max() < 0.15


def test_the_gibbs_step_respects_a_prior():
    fit = il.fit("y ~ 1", TWO_EVENTS, family="poisson", fixed_prior={"Intercept": il.priors.Normal(0, 1)})
    grid = np.linspace(-8, 2, 3000)
    heights = 2 * grid - 20 * np.exp(grid) - grid**2 / 2
    assert gaps_from(fit.sample(20_000, seed=1)["fixed"], grid, heights).max() < 0.1


@pytest.fixture(scope="module")
def groups():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": range(60), "n": rng.poisson(np.exp(-1 + 2 * rng.normal(size=60)))})
    return data, il.fit("n ~ f(g)", data, family="poisson", effects={"f": il.IID(sigma=2)})


@pytest.mark.usefixtures("no_gibbs_step")
def test_each_group_and_their_total_follow_quadrature(groups):
    data, fit = groups
    draws, grid, level = (
        fit.sample(6000, seed=1)["predictor"].to_numpy(),
        np.linspace(-14, 7, 900),
        np.linspace(-4, 2, 90),
    )
    assert_gamma(np.exp(draws).sum(axis=1), data["n"].sum())
    likelihoods, priors = stats.poisson.pmf(data[["n"]], np.exp(grid)), stats.norm.pdf(grid[:, None], level, 2)
    given_level = likelihoods @ priors
    posterior = special.softmax(np.log(given_level).sum(axis=0))
    marginals = likelihoods * ((posterior / given_level) @ priors.T)
    gaps = [gaps_from(own, grid, np.log(each + 1e-300)) for own, each in zip(draws.T, marginals, strict=True)]
    assert np.mean(gaps, axis=0).max() < 0.15


def test_a_draw_is_the_balance_that_dense_newton_steps_find(groups):
    mixture = groups[1]._posterior.mixture
    gaussian, sampler = mixture.gaussian(0), mixture.sampler(0)
    start = gaussian.sample(3, np.random.default_rng(0))
    design, precision, roots = sampler._design.toarray(), gaussian.precision.toarray(), sampler._roots
    assert isinstance(roots, SignedRoots)
    for first, found in zip(start.T, sampler._balanced(start.copy()).T, strict=True):
        point = first.copy()
        for _ in range(60):
            forces, slopes = np.zeros((2, len(design), 1))
            roots.add_forces(sampler._skewed, design @ point[:, None], forces, slopes)
            gradient = precision @ (point - first) + design.T @ forces[:, 0]
            point -= np.linalg.solve(precision + design.T @ (slopes * design), gradient) / 2
        assert (found - point) @ precision @ (found - point) < 0.1 < (first - point) @ precision @ (first - point)


def test_new_places_of_a_field_with_no_mesh_get_the_corrected_draws():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.uniform(size=(40, 2)), columns=["x", "y"]).assign(n=[2, 1, 1] + [0] * 37)
    fit = il.fit("n ~ f(x, y)", data, family="poisson", effects={"f": il.GP(range=0.3, sigma=1.5, nu=1.5)})
    beside = data.assign(x=data["x"] + 1e-3)
    assert_gamma(fit.sample_expression(2000, "sum(exp(predictor))", beside, seed=0), 4)
    far = pd.DataFrame({"x": [0.5, 3.0], "y": 0.5})
    table, draws = fit.predict(far, scale="link"), fit.sample(2000, far, seed=0)["predictor"]
    assert np.abs((draws.mean("draw").to_numpy() - table["mean"]) / table["sd"]).max() < 0.1


@pytest.mark.usefixtures("no_gibbs_step")
@pytest.mark.parametrize("events", [4, 30_000])
def test_the_totals_of_regions_have_the_spread_of_their_counts(events):
    i, j = np.indices((3, 3)).reshape(2, -1) / 3
    counts = np.random.default_rng(0).multinomial(events, special.softmax(np.sin(4 * i) + j))
    data = pd.DataFrame({"cell": shapely.box(i, j, i + 1 / 3, j + 1 / 3), "n": counts.astype(float)})
    data = pd.concat([data[:1].assign(n=np.nan), data], ignore_index=True)
    mesh = il.mesh_lattice(np.linspace(-0.5, 1.5, 19), np.linspace(-0.5, 1.5, 19))
    other = il.observe(
        "z ~ iid(g)", pd.DataFrame({"z": [0.1, 0.4, 0.2], "g": range(3)}), family=il.families.Gaussian(sigma=1)
    )
    effects = {"field": il.Matern(mesh, range=0.5, sigma=0.7), "iid": il.IID(sigma=1)}
    fit = il.fit([other, il.observe("n ~ field(x, y)", data, family="poisson", over="cell")], effects=effects)
    points = il.integration_points(data["cell"][1:], mesh)
    # These points follow another rule than the fit's own.
    assert_gamma(fit["n"].sample_expression(600, "sum(weight * exp(predictor))", points, seed=0), events, 0.01)
    # A new level widens the latent vector.
    wider = fit.sample_expression(
        600, "sum(weight * exp(n.predictor)) + 0 * iid[0]", points.assign(g=7 + np.arange(len(points))), seed=0
    )
    assert_gamma(wider, events, 0.01)
    assert_gamma(np.exp(fit.sample(600, seed=0)["predictor"][:, 4:]).sum("row"), events)
    assert fit["n"].sample_observations(600, seed=0)[:, 1:].sum("row").std() == pytest.approx(
        (2 * events) ** 0.5, rel=0.2
    )
    heights = fit.to_arviz(seed=0).log_likelihood["n"]
    assert heights.sum(heights.dims[-1]).var() < 9
    mixture = pickle.loads(pickle.dumps(fit._posterior.whole))
    assert len(mixture.problem.gaps) == 1


def test_hyperparameters_are_continuous_and_go_with_their_effects():
    rng, g = np.random.default_rng(1), np.repeat(range(8), 5)
    fit = il.fit("y ~ iid(g)", {"g": g, "y": 0.5 * rng.normal(size=8)[g] + rng.normal(size=40)})
    draws, table = fit.sample(4000, seed=1), fit.hyper.loc["iid.sigma"]
    pairs = fit.sample_expression(4000, "[hyper['iid.sigma'], sqrt(mean(iid_latent ** 2))]", seed=1).to_numpy().T
    for sigma, spread in (
        pairs,
        (draws["hyper"].sel(hyperparameter="iid.sigma"), np.sqrt((draws["iid"] ** 2).mean("iid_node"))),
    ):
        assert len(np.unique(sigma)) == 4000
        assert np.abs(np.quantile(sigma, LIMITS) - table.iloc[2:]).max() < 0.2 * table["sd"]
        assert stats.spearmanr(sigma, spread)[0] > 0.6
    single = [fit.sample(1, seed=seed) for seed in range(30)]
    assert stats.spearmanr([[own["hyper"][0, 1], own["iid"].std()] for own in single])[0] > 0.4


def test_a_joint_statement_takes_skewness_only_where_it_matters():
    fit, exact = il.fit("y ~ 1", TWO_EVENTS, family="poisson"), stats.gamma(2, scale=1 / 20).ppf(0.025)
    source = fit.posterior(TWO_EVENTS[:2])
    bands = [
        ex.simultaneous_band(source, scale="response", n_samples=4000, method=name) for name in (None, "iNIQC", "NI")
    ]
    assert bands[0].pointwise_lower == pytest.approx(bands[1].pointwise_lower)
    assert abs(np.log(bands[0].pointwise_lower[0] / exact)) < abs(np.log(bands[2].pointwise_lower[0] / exact)) / 1.5
    assert ex.excursion_set(ex.subset(source, [0]), -4, n_samples=1000).method == "iNIQC"
    normal = il.fit("y ~ 1", {"y": [1.0, 2.0, 7.0]}, family="lognormal")
    assert ex.excursion_set(normal, 0, scale="link", n_samples=1000).method == "NI"
    many = il.fit("y ~ 1", TWO_EVENTS * 200, family="poisson")
    assert ex.excursion_set(many, 0, n_samples=1000).method == "NI"


def decay(rows, noise):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": (x := rng.uniform(0, 2, rows)), "y": 1 + np.exp(-2 * x) + noise * rng.normal(size=rows)})
    model = il.observe("y ~ 1", data, family=il.families.Gaussian(sigma=noise), predictor="Intercept + a * exp(-x / r)")
    return il.fit([model], effects={"a": il.Scalar(il.priors.Normal(0, 3)), "r": il.Scalar(stats.expon(scale=0.5))})


def test_draws_of_a_poorly_linearised_curve_warn():
    """By quadrature, the 95% interval of r holds 87% in the first fit, and 95% in the second."""
    fit = decay(30, 0.3)
    for ask in (lambda: fit.sample(5), lambda: fit.predict(None, "r", n_samples=5), fit.posterior):
        with pytest.warns(il.FitWarning, match="come from the linearised model"):
            ask()
    assert "differs in shape" in str(fit.diagnose().findings)
    assert decay(400, 0.05).sample(5).sizes["draw"] == 5
