"""The PC priors of anisotropy and of non-stationarity, against the probabilities that they state."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import inla_lite as il
from inla_lite.priors import PC
from inla_lite.priors.radial import RadialPC

from fields import sites, square_mesh, wave

DATA = sites(40, np.random.default_rng(0)).assign(z=lambda table: wave(table.x, table.y / 3))
FIELDS = {
    "mesh": lambda **more: il.Matern(square_mesh(7), range=0.6, sigma=1, **more),
    "gp": lambda **more: il.GP(range=0.6, sigma=1, nu=1.5, **more),
}


def model_of(field, data=DATA):
    return il.Model("z ~ 0 + f(x, y)", data, family=il.families.Gaussian(sigma=0.1), effects={"f": field})


@pytest.mark.parametrize("kind", FIELDS)
@pytest.mark.parametrize(("limit", "p"), [(3, 0.05), (1.2, 0.01), (10, 0.3)])
def test_the_ratio_of_ranges_has_its_stated_tail_in_every_direction(kind, limit, p):
    hyper = model_of(FIELDS[kind](anisotropy=il.Anisotropy(ratio=PC(above=limit, p=p))))._joint.hyper

    def ring(length, angle):
        return 2 * np.pi * length * np.exp(hyper.log_prior(length * np.array([np.cos(angle), np.sin(angle)]))[0])

    assert integrate.quad(ring, 0, np.log(limit), args=(0.3,))[0] == pytest.approx(1 - p, rel=1e-6)
    assert integrate.quad(ring, np.log(limit), 8, args=(2.0,))[0] == pytest.approx(p, rel=1e-6)
    for theta in np.array([[0, 0], [0.1, -0.2], [-1.5, 0.7]]):
        slopes = [hyper.log_prior(theta + step)[0] - hyper.log_prior(theta - step)[0] for step in 1e-5 * np.eye(2)]
        assert_allclose(hyper.log_prior(theta)[1], np.array(slopes) / 2e-5, rtol=1e-6, atol=1e-6)


def test_draws_of_the_stretches_have_the_stated_tail_and_the_marginal_density():
    prior, rng = RadialPC(PC(above=3, p=0.1)), np.random.default_rng(0)
    draws, places = np.array([prior.draw(rng) for _ in range(4000)]), np.linspace(-3, 3, 301)
    assert np.mean(il.Anisotropy.ellipse(*draws.T)[0] > 3) == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / 4000))
    heights, slopes = np.transpose([prior.log_density(place) for place in places])
    mass = integrate.cumulative_trapezoid(np.exp(heights), places, initial=0)
    assert mass[-1] == pytest.approx(1, abs=1e-6)
    assert_allclose(slopes[1:-1], np.gradient(heights, places)[1:-1], rtol=1e-3, atol=1e-3)
    assert all(stats.kstest(own, lambda at: np.interp(at, places, mass)).pvalue > 0.01 for own in draws.T)


@pytest.mark.parametrize("kind", FIELDS)
def test_a_ratio_along_a_known_angle_has_its_tail_on_either_side(kind):
    model = model_of(FIELDS[kind](anisotropy=il.Anisotropy(angle=30, ratio=PC(above=3, p=0.05))))
    ratio = next(each for each in model._joint.hyper.by_owner["f"] if each.prior)
    for low, high, mass in [(np.log(3), 30, 0.05), (-30, -np.log(3), 0.05), (0, 30, 0.5)]:
        assert integrate.quad(lambda at: np.exp(ratio.log_prior(at)[0]), low, high)[0] == pytest.approx(mass)


def test_a_covariate_varies_a_range_or_a_sigma_by_the_stated_factor():
    covariates = {"range_by": {"east": lambda x, y: 1000 * x}, "sigma_by": {"north": lambda x, y: np.exp(y)}}
    slopes = model_of(FIELDS["mesh"](variation=PC(above=3, p=0.05), **covariates))._joint.hyper.by_owner["f"][-2:]
    for slope, span in zip(slopes, [1500, np.exp(1.25) - np.exp(-0.25)], strict=True):
        edge = slope.scales[0].internal(np.log(3) / span)
        inside = integrate.quad(lambda at, own=slope: np.exp(own.log_prior(at)[0]), -edge, edge, points=[0])[0]
        assert inside == pytest.approx(0.95)


def test_a_fit_is_the_quadrature_of_its_prior_and_is_saved(tmp_path):
    fit = model_of(FIELDS["gp"](anisotropy=il.Anisotropy(ratio=PC(above=3, p=0.05)), neighbours=40)).fit()
    a, b = (axis.ravel() for axis in np.meshgrid(np.linspace(-2.2, 0.6, 24), np.linspace(-1.4, 1.4, 24)))
    gaps, length = DATA[["x", "y"]].to_numpy()[:, None] - DATA[["x", "y"]].to_numpy(), np.hypot(a, b)
    distance = np.sqrt(3 * np.cosh(2 * length) + 1)
    logs = np.log(np.sinh(2 * length) / distance / length) + np.log(0.05) * distance / (np.sqrt(44 / 3) - 2)
    for k, (ratio, angle) in enumerate(zip(*il.Anisotropy.ellipse(a, b), strict=True)):
        turned = (gaps @ [1, 1j]) * np.exp(-1j * np.radians(angle))
        scaled = np.sqrt(12 * (turned.real**2 / ratio + turned.imag**2 * ratio)) / 0.6
        logs[k] += stats.multivariate_normal.logpdf(DATA.z, cov=(1 + scaled) * np.exp(-scaled) + 0.01 * np.eye(40))
    weights = np.exp(logs - logs.max())
    means, sds = np.average([a, b], 1, weights), np.sqrt(np.diag(np.cov(a, b, aweights=weights, ddof=0)))
    assert_allclose(fit.hyper["mean"], means, atol=0.05 * sds.min())
    assert_allclose(fit.hyper["sd"], sds, rtol=0.05)
    fit.save(tmp_path / "fit.inla")
    pd.testing.assert_frame_equal(il.load(tmp_path / "fit.inla").hyper, fit.hyper)
    assert np.isfinite(fit.model.simulate(3, seed=0)).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"anisotropy": il.Anisotropy(ratio=PC(below=0.5, p=0.1))}, "a limit above 1"),
        ({"anisotropy": il.Anisotropy(angle=0, ratio=PC(above=2, p=0.7))}, "as likely above 1 as below"),
        ({"variation": PC(above=3, p=0.05)}, "along covariates"),
        ({"variation": 3, "range_by": {"east": lambda x, y: x}}, "as in PC"),
        ({"variation": PC(above=3, p=0.05), "slopes": 0.1, "range_by": {"east": lambda x, y: x}}, "Leave out one"),
    ],
)
def test_statements_that_cannot_hold_are_refused(more, message):
    with pytest.raises(il.InputError, match=message):
        model_of(FIELDS["mesh"](**more))
