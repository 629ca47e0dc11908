"""The priors of the families' hyperparameters."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import inla_lite as il
from inla_lite.families import BY_NAME, BetaBinomial, Cox, NegativeBinomial, StudentT, Weibull, ZeroInflated
from inla_lite.priors import PC


def last(family, defaults="scaled"):
    return family.hyperparameters(1.0)[-1].with_defaults(defaults)


def mass(parameter, low=-25, high=30):
    points = [point for point in (-5, -1, 0, 1, 5) if low < point < high]
    return integrate.quad(lambda theta: np.exp(parameter.log_prior(theta)[0]), low, high, points=points)[0]


WITH_OUR_PRIORS = ("ordered_beta", "gev", "gpd")


@pytest.mark.parametrize("defaults", ["scaled", "r-inla"])
def test_every_default_has_a_right_slope_wherever_a_search_may_go(defaults):
    for make in BY_NAME.values():
        for parameter in (each.with_defaults(defaults) for each in make().hyperparameters(1.0) if each.prior):
            assert parameter.r_inla is not None or make().name in WITH_OUR_PRIORS
            for theta in (-3, -0.4, 0.004, 1.3, 4.7, 4.8, 9):
                below, above = (parameter.log_prior(theta + step)[0] for step in (-1e-5, 1e-5))
                assert parameter.log_prior(theta)[1] == pytest.approx((above - below) / 2e-5, rel=1e-4, abs=1e-4)
            assert not np.isnan([parameter.log_prior(parameter.start + step) for step in (-30, 30)]).any()


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda prior: StudentT(dof=prior), 5),
        (lambda prior: NegativeBinomial(size=prior), 2),
        (lambda prior: BetaBinomial(rho=prior), 0.05),
        (lambda prior: ZeroInflated(p=prior), 0.1),
        (lambda prior: Weibull(alpha=prior), 0.85),
        (lambda prior: Cox(breaks=[1], ratio=prior), 0.5),
    ],
)
def test_pc_priors_hold_their_statements(make, limit):
    parameter = last(make(PC(below=limit, p=0.3)))
    assert mass(parameter) == pytest.approx(1, abs=1e-3)
    assert mass(parameter, high=parameter.scales[0].internal(limit)) == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("dof", [2.5, 9, 119, 121, 400])
def test_the_distance_of_a_student_t_is_its_divergence(dof):
    law = stats.t(dof, scale=np.sqrt(1 - 2 / dof))
    divergence = stats.norm.entropy() - law.entropy()
    assert last(StudentT()).scales[0].distance(dof)[0] == pytest.approx(np.sqrt(2 * divergence), rel=1e-6)


@pytest.mark.parametrize("alpha", [0.6, 0.99995, 1.001, 3])
def test_the_distance_of_a_weibull_is_its_divergence(alpha):
    def integrand(t):
        log_density = np.log(alpha) + (alpha - 1) * np.log(t) - t**alpha
        gap = log_density + t
        return np.exp(log_density) * gap - np.exp(log_density) + np.exp(-t)

    divergence = sum(integrate.quad(integrand, *ends, epsabs=1e-14)[0] for ends in ((0, 1), (1, np.inf)))
    assert abs(last(Weibull()).scales[0].distance(alpha)[0]) == pytest.approx(np.sqrt(2 * divergence), rel=1e-5)


def test_r_inla_rates():
    size, alpha = np.array([0.3, 2, 50]), np.array([0.5, 0.9, 1.2, 4])
    distances = {
        NegativeBinomial: (7, size, lambda r: np.sqrt(2 * (np.log(r) - special.digamma(r)))),
        Weibull: (
            5,
            alpha,
            lambda a: np.sqrt(2 * (special.gamma(1 + 1 / a) + np.log(a) + np.euler_gamma * (1 / a - 1) - 1)),
        ),
    }
    for family, (rate, values, distance) in distances.items():
        stretch = np.abs(distance(values * np.exp(1e-5)) - distance(values * np.exp(-1e-5))) / 2e-5
        expected = rate * np.exp(-rate * distance(values)) * stretch / (2 if family is Weibull else 1)
        ours = [last(family(), "r-inla").log_prior(theta)[0] for theta in np.log(values)]
        np.testing.assert_allclose(ours, np.log(expected), atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_mode_is_found_on_the_tip_of_a_pc_prior(seed):
    times = np.random.default_rng(seed).exponential(size=60)
    fit = il.fit("t ~ 1", {"t": times}, family="weibull", defaults="r-inla")
    logs, parameter = np.linspace(-0.6, 0.6, 601), last(Weibull(), "r-inla")
    alpha = np.exp(logs)
    heights = 60 * logs + alpha * np.log(times).sum() - 60 * np.log((times[:, None] ** alpha).sum(axis=0))
    weights = special.softmax(heights + [parameter.log_prior(value)[0] for value in logs])
    mean, sd = weights @ alpha, np.sqrt(weights @ alpha**2 - (weights @ alpha) ** 2)
    np.testing.assert_allclose(fit.hyper.loc["family.alpha", ["mean", "sd"]], [mean, sd], atol=0.05 * sd)
