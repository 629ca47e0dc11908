"""Expectation propagation, against quadrature and against a dense, sequential twin."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il
from inla_lite.families import Expansion, Observations
from inla_lite.inference.ep import propagation
from inla_lite.inference.ep.propagation import propagate
from inla_lite.inference.ep.tilted import Tilted
from inla_lite.inference.hyper import ep_correction
from inla_lite.inference.hyper.ep_correction import Tilt, pair_term
from inla_lite.model.likelihood import Likelihood
from inla_lite.posterior import mixture
from inla_lite.priors import PC, Normal

from internals import latent_gaussian

RNG = np.random.default_rng(2)
GROUP = np.arange(120) // 2
EFFECT = 1.8 * RNG.normal(size=60)[GROUP]
TIME = RNG.exponential(np.exp(EFFECT / 2))
DATA = pd.DataFrame(
    {
        "g": GROUP,
        "x": RNG.normal(size=120),
        "hit": (RNG.random(120) < special.expit(EFFECT)).astype(int),
        "n": RNG.poisson(np.exp(EFFECT - 1)),
        "level": EFFECT + RNG.normal(0, 2, 120),
        "time": np.minimum(TIME, 1.5),
        "seen": TIME < 1.5,
        "w": RNG.uniform(0.5, 2, 120),
    }
)
PAIRS = {
    "formula": "hit ~ 0 + u(g)",
    "data": DATA,
    "family": "binomial",
    "effects": {"u": il.IID(sigma=PC(above=3, p=0.05))},
}


@pytest.fixture(scope="module")
def pairs():
    return il.fit(**PAIRS)


@pytest.mark.parametrize(
    ("family", "y", "trials", "upper", "centre", "sd"),
    [
        (il.families.Binomial(), 1, 1, None, 0.3, 0.2),
        (il.families.Binomial(), 1, 1, None, -2, 3),
        (il.families.Binomial(), 0, 1, None, 400, 1000),
        (il.families.Binomial(), 0, 1e6, None, 0, 30),
        (il.families.Binomial(link="cloglog"), 1, 1, None, 0, 50),
        (il.families.Poisson(), 0, 1, None, -20, 300),
        (il.families.Poisson(), 1, 1, None, 0, 1e4),
        (il.families.Poisson(), 1e7, 1, None, 0, 100),
        (il.families.LogNormal(), 1, 1, 50, 1, 5),
    ],
)
@pytest.mark.parametrize("stretch", [1, 0.1, 8], ids=["settled", "too narrow", "too wide"])
def test_tilted_moments_for_wide_cavities_and_sharp_likelihoods(family, y, trials, upper, centre, sd, stretch):
    data = Observations(np.array([y], float), np.array([trials], float), upper=upper and np.array([upper], float))
    likelihood, theta = Likelihood(family, data, np.zeros(1), None), np.log([0.01] if upper else [])
    low, high = centre - 10 * sd, centre + 10 * sd
    with np.errstate(all="ignore"):
        for _ in range(2):
            grid = np.linspace(low, high, 40_001)
            heights = likelihood.expand(grid[:, None], theta).value[:, 0] - ((grid - centre) / sd) ** 2 / 2
            low, high = grid[heights > heights.max() - 40][[0, -1]] + np.diff(grid[:2]) * [-1, 1]
        weights = special.softmax(heights)
        mean = weights @ grid
        variance = weights @ (grid - mean) ** 2
        # Any marginal will do, with the site that leads to it from the cavity.
        at, spread = mean + 0.3 * variance**0.5, min(stretch**2 * variance, sd**2)
        site = Expansion(*np.array([[0], [(at - centre) / sd**2], [sd**-2 - 1 / spread]]))
        value, first, second, third = np.ravel(
            Tilted(likelihood, theta, np.array([at]), np.array([spread]), site).sites
        )
    assert 1 / (sd**-2 - second) == pytest.approx(variance, rel=3e-4)
    assert at + (first - site.first[0]) * variance == pytest.approx(mean, abs=3e-4 * variance**0.5)
    assert third * variance**1.5 == pytest.approx(weights @ (grid - mean) ** 3 / variance**1.5, abs=5e-3)
    mass = special.logsumexp(heights) + np.log(grid[1] - grid[0]) + ((at - centre) / sd) ** 2 / 2
    assert value == pytest.approx(mass - np.log(2 * np.pi * spread) / 2, abs=1e-4)


def dense_ep(covariance, log_likelihood):
    """One site at a time, on the predictor's own covariance. It gives the marginals and the log evidence."""
    size, z = len(covariance), np.linspace(-9, 9, 241)
    precision, slope, constant = np.zeros((3, size))
    for row in np.tile(np.arange(size), 10):
        posterior = np.linalg.solve(np.eye(size) + covariance * precision, covariance)
        spread = 1 / (1 / posterior[row, row] - precision[row])
        centre = spread * (posterior[row] @ slope / posterior[row, row] - slope[row])
        at = centre + spread**0.5 * z
        weights = np.exp(log_likelihood(row, at) - z**2 / 2)
        mean, variance = np.average(at, weights=weights), np.cov(at, aweights=weights, ddof=0)
        precision[row], slope[row] = 1 / variance - 1 / spread, mean / variance - centre / spread
        constant[row] = np.log(weights.sum() / np.exp(at * (slope[row] - precision[row] * at / 2) - z**2 / 2).sum())
    logdet = np.linalg.slogdet(np.eye(size) + covariance * precision)[1]
    return posterior @ slope, np.diag(posterior) ** 0.5, constant.sum() + (slope @ posterior @ slope - logdet) / 2


def test_a_constrained_walk_with_weights_and_an_offset_has_a_dense_twin():
    data = DATA[:24]
    effects = {"walk": il.RW1(sigma=2, scale=False)}
    options = {"family": "binomial", "weights": "w", "offset": "x", "fixed_prior": Normal(0, 2), "strategy": "ep"}
    fit = il.fit("hit ~ walk(g)", data, effects=effects, **options)
    steps, (hit, x, w) = np.diff(np.eye(12), axis=0), data[["hit", "x", "w"]].to_numpy().T
    covariance = (4 * np.linalg.pinv(steps.T @ steps) + 4)[np.ix_(data["g"], data["g"])]
    mean, sd, evidence = dense_ep(covariance, lambda i, at: w[i] * special.log_expit((2 * hit[i] - 1) * (at + x[i])))
    assert_allclose(fit.predict(scale="link")[["mean", "sd"]].T, [mean + x, sd], atol=3e-3)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=1e-3)
    # Rows that the data lack go through the Gaussian's precision, which must be that of the sites.
    assert_allclose(fit.predict(data.copy(), scale="link")["sd"], sd, atol=3e-3)


MODELS = {
    "binary": lambda: latent_gaussian("hit ~ x + ar1(g)", DATA, family="binomial", weights="w"),
    "negative binomial": lambda: latent_gaussian("n ~ rw1(g)", DATA, family="negative_binomial"),
    "extra zeros": lambda: latent_gaussian("n ~ iid(g)", DATA, family="zero_inflated_poisson"),
    "weibull": lambda: latent_gaussian("Surv(time, seen) ~ iid(g)", DATA, family="weibull"),
    "lognormal": lambda: latent_gaussian("Surv(time, seen) ~ iid(g)", DATA, family="lognormal"),
    "joint": lambda: latent_gaussian(
        [
            il.observe("hit ~ 0 + u(g)", DATA, family="binomial"),
            il.observe("level ~ 0 + u(g)", DATA[:40]),
            il.observe("n ~ 1 + u(g)", DATA[30:], family="negative_binomial"),
        ],
        effects={"u": il.IID()},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_is_exact(name):
    model = MODELS[name]()
    point = propagate(model, model.hyper.start + 0.5, tolerance=1e-12)
    ends = [
        [propagate(model, point.theta + side * step, point, False, 1e-8).log_density for side in (-1, 1)]
        for step in 5e-3 * np.eye(len(point.theta))
    ]
    assert_allclose(point.gradient, np.diff(ends).ravel() / 1e-2, atol=5e-3, rtol=5e-4)


def exact_pairs():
    """A grid of sigma, and the log of the joint probability of each cell and the data."""
    sigma, z = np.linspace(0.02, 8, 400), np.linspace(-7, 7, 141)
    both = (special.expit(np.outer(sigma, z)) ** 2) @ special.softmax(-(z**2) / 2)
    is_alike = DATA.groupby("g")["hit"].transform("sum").to_numpy() != 1
    of_pair = np.log(np.where(is_alike, both[:, None], 0.5 - both[:, None]))
    rate = -np.log(0.05) / 3
    return sigma, of_pair.sum(axis=1) / 2 + np.log(rate * 0.02) - rate * sigma


def test_the_default_mends_binary_pairs_and_says_so(pairs):
    sigma, heights = exact_pairs()
    weights = special.softmax(heights)
    median, sd = np.interp(0.5, np.cumsum(weights) - weights / 2, sigma), np.cov(sigma, aweights=weights) ** 0.5
    assert pairs.hyper.loc["u.sigma", "q0.5"] == pytest.approx(median, abs=0.2 * sd)
    assert pairs.log_marginal_likelihood == pytest.approx(special.logsumexp(heights), abs=0.3)
    assert "expectation propagation" in pairs.summary()
    assert "'u.sigma'" in pairs.specification["Strategy"]
    assert not pairs.warnings
    assert_allclose(il.fit(**PAIRS, strategy="ep").hyper, pairs.hyper, rtol=0.02)
    with pytest.warns(il.FitWarning, match="strategy='ep'"):
        stated = il.fit(**PAIRS, strategy="variational")
    assert stated.hyper.loc["u.sigma", "q0.5"] < median - 0.5 * sd


def binary_groups(groups, size, sigma):
    """The model, and the median and 95% limits of its sigma by quadrature."""
    rng, sigmas = np.random.default_rng(1), sigma * np.linspace(0.5, 2, 400)
    data = pd.DataFrame({"g": np.arange(groups * size) // size})
    data["hit"] = rng.binomial(1, special.expit(rng.normal(0, sigma, groups))[data["g"]])
    (scores, weights), hits = special.roots_hermitenorm(150), np.arange(size + 1)[:, None, None]
    chances = stats.binom.pmf(hits, size, special.expit(sigmas[:, None] * scores)) @ weights
    exact = special.softmax(np.bincount(data.groupby("g")["hit"].sum()) @ np.log(chances) + np.log(0.05) / 3 * sigmas)
    return PAIRS | {"data": data}, np.interp([0.025, 0.5, 0.975], np.cumsum(exact) - exact / 2, sigmas)


@pytest.mark.parametrize("case", [(200, 5, 2.5), (2000, 10, 1.5)], ids=["small", "costly"])
def test_rows_that_share_a_group_leave_sigma_where_quadrature_has_it(case):
    """Without the term for pairs of rows, the median is at least 0.3 sd too low."""
    model, expected = binary_groups(*case)
    found = il.fit(**model).hyper.loc["u.sigma"]
    assert_allclose(found[["q0.025", "q0.5", "q0.975"]], expected, atol=0.15 * found["sd"])


def test_the_term_for_pairs_removes_most_of_the_error_of_a_large_fit(monkeypatch):
    """Being only the leading term, it leaves a share of the error, which grows in sds with the number of groups."""
    model, expected = binary_groups(9000, 2, 1.5)
    found = il.fit(**model).hyper.loc["u.sigma", ["q0.025", "q0.5", "q0.975"]]
    monkeypatch.setattr(ep_correction, "_MATTERS", np.inf)
    without = il.fit(**model).hyper.loc["u.sigma", found.index]
    assert np.all(np.abs(found - expected) < np.abs(without - expected) / 3)


def test_the_term_for_pairs_of_rows_has_a_dense_twin(pairs):
    model = pairs._problem.model
    point, design = propagate(model, np.log([1.5])), model.design.matrix.toarray()
    covariance = design @ np.linalg.solve(np.eye(60) / 1.5**2 - design.T * point.sites.second @ design, design.T)
    expected = point.sites.third @ np.triu(covariance, 1) ** 3 @ point.sites.third / 6
    assert pair_term(model, point, np.arange(120), np.ones(120)) == pytest.approx(expected)


def test_a_tilt_has_the_gradient_of_its_density_and_levels_off(pairs):
    point, tilt = propagate(pairs._problem.model, np.zeros(1)), Tilt(np.array([0.4]), 3.0, np.array([5.0]))
    low, middle, high, far = (tilt(replace(point, theta=np.array([theta]))) for theta in (0.99, 1, 1.01, 30))
    assert middle.gradient - point.gradient == pytest.approx((high.log_density - low.log_density) / 0.02, rel=1e-3)
    assert far.log_density - point.log_density == pytest.approx(8)


def test_the_cavities_give_leave_one_out_densities(pairs):
    for row in pairs.cpo.idxmin(), pairs.cpo.idxmax():
        without = il.fit(**PAIRS | {"data": DATA.assign(hit=DATA["hit"].mask(DATA.index == row))}, strategy="ep")
        chance = without.fitted["mean"][row]
        assert pairs.cpo[row] == pytest.approx(chance if DATA["hit"][row] else 1 - chance, rel=0.01)
    # With its partner gone too, a row is as likely a hit as not.
    assert pairs.cross_validate(groups="g").log_score == pytest.approx(120 * np.log(0.5), abs=0.01)


def test_the_default_keeps_to_laplace_where_that_is_good():
    data = DATA.assign(n=np.random.default_rng(0).poisson(np.exp(4 + EFFECT / 4)))
    default, stated = (il.fit("n ~ iid(g)", data, family="poisson", strategy=name) for name in (None, "variational"))
    assert default.specification["Strategy"] == "variational"
    assert default.effects["iid"].equals(stated.effects["iid"])
    assert il.fit("level ~ x", DATA, strategy="ep").fixed.equals(il.fit("level ~ x", DATA).fixed)


def test_workers_and_files_change_nothing(pairs, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert il.fit(**PAIRS, executor=pool).hyper.equals(pairs.hyper)
    pairs.save(tmp_path / "pairs.inla")
    loaded, new = il.load(tmp_path / "pairs.inla"), pd.DataFrame({"g": [3, 99]})
    assert loaded.specification == pairs.specification
    assert loaded.predict(new).equals(pairs.predict(new))
    assert_allclose(pairs.predict(new, scale="link")["sd"][0], pairs.effects["u"]["sd"][3])


def test_divergence_between_the_two_approximations(pairs):
    assert 1e-4 < pairs.divergence("u", between=("variational", "ep")).max() < 0.05


def test_a_strategy_that_fails_at_one_point_still_has_a_divergence(pairs, monkeypatch):
    whole, between, evaluate = pairs._posterior.best.whole, ("variational", "ep"), mixture.evaluate
    expected, least = pairs.divergence("u", between=between), whole.theta[np.argmin(whole.weights)]
    monkeypatch.setattr(mixture, "evaluate", lambda *given: None if (given[1] == least).all() else evaluate(*given))
    with pytest.warns(il.FitWarning, match="'variational' fails at integration points that hold"):
        assert_allclose(pairs.divergence("u", between=between), expected, rtol=0.05)
    monkeypatch.setattr(mixture, "evaluate", lambda *given: None)
    with pytest.raises(il.InputError, match="'variational' fails for this model"):
        pairs.divergence("u", between=between)


def test_all_the_fits_of_an_average_take_the_same_approximation():
    def fit_at(sigma):
        return il.fit(**PAIRS | {"effects": {"u": il.IID(sigma=sigma)}})

    sigmas = [0.7, 2.0, 3.0]
    assert [fit_at(sigma).specification["Strategy"][:2] for sigma in sigmas] == ["va", "ep", "ep"]
    average = il.average(fit_at, {"sigma": sigmas}, discrete=["sigma"])
    assert {part.whole.strategy for part in average._posterior.posteriors} == {"ep"}


def test_many_zeros_on_one_vague_coefficient_need_damping_and_get_it():
    level = np.repeat([0.0, 1.0], [20, 200])
    data = {"n": 3 * (1 - level), "level": level}
    with pytest.warns(il.FitWarning, match="barely bound"):
        fit = il.fit("n ~ level", data, family="poisson", fixed_prior=Normal(0, 10))
    assert fit.specification["Strategy"].startswith("ep")
    grid = np.linspace(-60, 0, 2000)
    weights = special.softmax(stats.norm.logpdf(grid, 0, 10) - 600 * np.exp(grid))
    assert fit.fixed.loc["level", "mean"] == pytest.approx(
        weights @ grid, abs=0.3 * np.cov(grid, aweights=weights) ** 0.5
    )


@pytest.mark.parametrize("strategy", [None, "ep"])
def test_no_convergence_falls_back_to_laplace_with_a_warning(strategy, monkeypatch):
    monkeypatch.setattr(propagation, "_MOST_SWEEPS", 1)
    with pytest.warns(il.FitWarning) as caught:
        fit, laplace = (il.fit(**PAIRS, strategy=name) for name in (strategy, "variational"))
    assert "Expectation propagation did not converge" in str(caught[0].message)
    assert fit.specification["Strategy"] == "variational"
    assert fit.hyper.equals(laplace.hyper)


def test_rounding_that_spoils_a_later_sweep_costs_only_that_theta(monkeypatch):
    """One node far in a tail must not send the whole fit back to the Laplace approximation."""
    model, answers = latent_gaussian(**PAIRS), [propagation.checked_covariance]

    def only_once(*arguments):
        if not answers:
            raise il.linalg.NotPositiveDefiniteError
        return answers.pop()(*arguments)

    monkeypatch.setattr(propagation, "checked_covariance", only_once)
    assert propagate(model, model.hyper.start) is None


def test_heavy_tails_keep_to_laplace_with_a_warning():
    with pytest.warns(il.FitWarning, match="needs a log-concave likelihood"):
        fit = il.fit("level ~ x", DATA, family=il.families.StudentT(dof=3), strategy="ep")
    assert fit.specification["Strategy"] == "variational"


@pytest.mark.parametrize("rows", [200, 1500], ids=["every row", "probes"])
def test_the_fitted_means_of_rare_counts_keep_their_total(rows):
    """Under a flat intercept, the summed mean is exactly Gamma(total). Normal marginals would overstate it by 15%."""
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"n": rng.poisson(np.exp(2 * rng.normal(size=rows) - 3)), "g": np.arange(rows)})
    fit = il.fit("n ~ u(g)", data, family="poisson", effects={"u": il.IID(sigma=2)})
    assert fit.fitted["mean"].sum() == pytest.approx(data["n"].sum(), rel=0.05)
    assert_allclose(fit.predict(data[:5]), fit.fitted[:5], rtol=1e-6)


def test_probes_stand_for_the_cubes_of_many_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.integers(700, size=1400), "n": rng.poisson(0.3, 1400)})
    walk = {"walk": il.AR1(sigma=2, rho=0.7)}
    mixture = il.fit("n ~ walk(t)", data, family="poisson", effects=walk, strategy="ep")._posterior.best.mixture
    design, third, variance = (
        mixture.problem.model.design.matrix,
        mixture.sites(0).third,
        mixture.observed_variances()[0],
    )
    exact = (design @ mixture.gaussian(0).factor.solve(design.T.toarray())) ** 3 @ third / variance**1.5
    assert np.median(exact) < -0.15
    assert_allclose(mixture.third_cumulants({0: design})[0] / variance**1.5, exact, atol=0.1)
