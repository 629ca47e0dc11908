import numpy as np
import pytest
from scipy import integrate, stats

import inla_lite as il
from inla_lite.errors import InputError
from inla_lite.priors import PC, Beta, Gamma, Hyperparameter, Interval, LogitNormal, LogNormal, Normal, Positive, Table
from inla_lite.priors.bounded_support import confine
from inla_lite.priors.scales import PRECISION, SIGMA, correlation

SCALES = [SIGMA, PRECISION, Positive("range", complexity=-1), Positive("range", complexity=-0.5)]


def probability_below(value, prior, scale):
    parameter = Hyperparameter((scale,), prior, 0.0)
    ends = sorted([scale.internal(1e-30), scale.internal(value)])
    return integrate.quad(lambda theta: np.exp(parameter.log_prior(theta)[0]), *ends, limit=500, epsabs=1e-11)[0]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    ("prior", "below_two"),
    [
        (PC(above=2, p=0.1), 0.9),
        (PC(below=2, p=0.1), 0.1),
        (Gamma(3, 2), stats.gamma.cdf(2, 3, scale=0.5)),
        (LogNormal(1, 0.5), stats.norm.cdf(np.log(2), 1, 0.5)),
        (Normal(1, 2), stats.truncnorm.cdf(2, -0.5, np.inf, 1, 2)),
    ],
)
def test_a_prior_is_a_density_on_the_scale_of_its_keyword(prior, below_two, scale):
    assert probability_below(2, prior, scale) == pytest.approx(below_two, abs=1e-7)
    assert probability_below(1e20, prior, scale) == pytest.approx(1, abs=1e-7)
    log_prior = Hyperparameter((scale,), prior, 0.0).log_prior
    assert log_prior(0.3)[1] == pytest.approx((log_prior(0.3 + 1e-6)[0] - log_prior(0.3 - 1e-6)[0]) / 2e-6, rel=1e-6)


def test_a_pc_prior_is_the_same_whichever_scale_states_it():
    by_sigma = Hyperparameter((SIGMA,), PC(above=2, p=0.01), 0.0)
    by_precision = Hyperparameter((SIGMA, PRECISION), PC(below=0.25, p=0.01), 0.0)
    assert by_sigma.log_prior(0.4) == pytest.approx(by_precision.log_prior(0.4))


def mass(prior, scale, below=None):
    """On the scale that inference sees, which is stretched where the prior has an edge."""
    parameter, _ = confine(Hyperparameter.of(prior, scale, default=None, guess=0.5))
    theta = np.linspace(-29, 29, 2901)
    heights, slopes = np.transpose([parameter.log_prior(value) for value in theta])
    middle = slice(1300, 1600)
    np.testing.assert_allclose(np.gradient(heights, theta)[middle], slopes[middle], 0.01, 0.01)
    cumulative = integrate.cumulative_trapezoid(np.exp(heights), theta, initial=0)
    values = parameter.scales[0].value(theta)
    if values[0] > values[-1]:
        values, cumulative = values[::-1], cumulative[-1] - cumulative[::-1]
    return cumulative[-1], np.interp(below, values, cumulative)


@pytest.mark.parametrize(
    ("prior", "scale", "limit", "expected"),
    [
        (PC(above=0, p=0.9), correlation("rho"), 0, 0.1),
        (PC(above=0.9, p=0.3, base=1), correlation("rho"), 0.9, 0.7),
        (PC(above=0.5, p=0.05), correlation("rho"), -0.5, 0.05),
        (PC(below=-0.3, p=0.1), correlation("rho"), -0.3, 0.1),
        (LogitNormal(1, 2), correlation("rho"), 0.5, stats.norm.cdf(np.log(3), 1, 2)),
        (Beta(2, 3), correlation("rho"), 0.2, stats.beta.cdf(0.6, 2, 3)),
        (Normal(2, 1), correlation("rho"), 0, stats.truncnorm.cdf(0, -3, -1, 2)),
        (Gamma(2, 1), correlation("rho"), 0.5, stats.gamma.cdf(0.5, 2) / stats.gamma.cdf(1, 2)),
        (LogNormal(0, 1), Interval("p"), 0.5, 2 * stats.norm.cdf(np.log(0.5))),
        (stats.uniform(0.8, 0.19), Interval("p"), 0.9, 0.1 / 0.19),
        (stats.uniform(0, 10), SIGMA, 2, 0.2),
        (stats.uniform(0, 10), PRECISION, 2, 0.2),
        (stats.uniform(1, 4), PRECISION, 2, 0.25),
        (stats.cauchy(0, 2), SIGMA, 2, 0.5),
        (stats.pareto(2), SIGMA, 2, 0.75),
        (lambda value: 7 - 3 * value, SIGMA, 1, 1 - np.exp(-3)),
        (lambda value: 0 if 1 < value < 5 else -np.inf, PRECISION, 2, 0.25),
        (Table([0, 1, 2], density=[0, 5, 10]), SIGMA, 1, 0.25),
        (Table([1, 2, 3], log_density=[0, -1, -2]), SIGMA, 2, np.expm1(-1) / np.expm1(-2)),
    ],
)
def test_any_prior_is_a_smooth_density_with_the_stated_mass(prior, scale, limit, expected):
    assert mass(prior, scale, limit) == pytest.approx((1, expected), abs=3e-4)


@pytest.mark.parametrize(
    ("prior", "scale", "message"),
    [
        (PC(above=0, p=0.6), correlation("rho"), "can't hold for rho"),
        (PC(above=0, p=0.1), SIGMA, r"must be a number in \(0, inf\)"),
        (PC(above=1, p=0.1, base=1), SIGMA, "only a correlation"),
        (Beta(1, 1), SIGMA, "two bounds"),
        (stats.uniform(-2, 1), SIGMA, "no mass"),
        (stats.gamma, SIGMA, "all its parameters"),
        (stats.poisson(2), SIGMA, "must be a prior"),
        (stats.expon.pdf, SIGMA, "logarithm of a proper density"),
        (lambda value: -np.log(value), SIGMA, "no finite integral"),
    ],
)
def test_a_prior_that_makes_no_sense_is_refused(prior, scale, message):
    with pytest.raises(InputError, match=message):
        mass(prior, scale, 0.5)


def test_a_posterior_that_piles_up_at_the_edge_of_its_prior():
    y = np.random.default_rng(0).normal(0, 2, 20)
    sigma = np.linspace(0.5, 1.5, 20001)
    likelihood = sigma**-19 * np.exp(-10 * y.var() / sigma**2) * (2 * np.pi) ** -9.5 / np.sqrt(20)
    fit = il.fit("y ~ 1", {"y": y}, family=il.families.Gaussian(sigma=stats.uniform(0.5, 1)))
    assert fit.log_marginal_likelihood == pytest.approx(np.log(integrate.trapezoid(likelihood, sigma)), abs=1e-3)
    assert fit.hyper["mean"].item() == pytest.approx(np.average(sigma, weights=likelihood), abs=1e-3)


def test_a_mode_on_the_tip_of_a_pc_prior_has_the_width_of_the_exact_posterior():
    y, prior = np.random.default_rng(2).normal(size=40), PC(above=0.5, p=0.05, base=0)
    rho, lags = np.linspace(-0.8, 0.8, 160), np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    heights = np.exp(
        [
            stats.multivariate_normal.logpdf(y, cov=0.64 * value**lags + 0.36 * np.eye(40))
            + prior.log_density(value, correlation("rho"))[0]
            for value in rho
        ]
    )
    assert abs(rho[heights.argmax()]) < 0.01
    mean, evidence = np.average(rho, weights=heights), np.log(heights.sum() * (rho[1] - rho[0]))
    sd = np.sqrt(np.average((rho - mean) ** 2, weights=heights))
    model = {"family": il.families.Gaussian(sigma=0.6), "effects": {"u": il.AR1(sigma=0.8, rho=prior)}}
    for integration, tolerance in [("auto", 0.03), ("eb", 0.2)]:
        fit = il.fit("y ~ 0 + u(t)", {"y": y, "t": range(40)}, integration=integration, **model)
        np.testing.assert_allclose(fit.hyper.loc["u.rho", ["mean", "sd"]], [mean, sd], atol=tolerance * sd)
        assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=tolerance)
