"""What statements lose to variance finer than a mesh, against dense kriging of the continuous field."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special
from scipy.spatial.distance import cdist
from scipy.stats import norm

import excursions as ex
import inla_lite as il

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")

RANGE, NOISE, DRAWS = 0.5, 0.25, {"n_samples": 4000, "threads": 1}
RNG = np.random.default_rng(0)
SITES = pd.DataFrame(RNG.uniform(size=(150, 2)), columns=["x", "y"])
PIXELS = pd.DataFrame(np.reshape(np.meshgrid(*2 * [np.linspace(0.03, 0.97, 24)]), (2, -1)).T, columns=["x", "y"])


def covariance(one, other):
    scaled = np.sqrt(8) / RANGE * np.maximum(cdist(one, other), 1e-12)
    return scaled * special.k1(scaled)


OF_DATA = covariance(SITES, SITES) + NOISE**2 * np.eye(len(SITES))
DATA = SITES.assign(z=np.linalg.cholesky(OF_DATA) @ RNG.standard_normal(len(SITES)), t=np.arange(150) % 3, w=-2.0)
LEVEL = DATA["z"].median()


def kriged(places):
    weights = np.linalg.solve(OF_DATA, across := covariance(SITES, places))
    precision = np.linalg.inv(covariance(places, places) - across.T @ weights + 1e-9 * np.eye(len(places)))
    return ex.Gaussian(DATA["z"] @ weights, (precision + precision.T) / 2)


def lattice(edge):
    axis = np.concatenate([[-0.8, -0.3], np.arange(-edge, 1 + 1.5 * edge, edge), [1.3, 1.8]])
    return il.mesh_lattice(axis, axis)


def field(edge=0.1, **keywords):
    return il.Matern(lattice(edge), **{"range": RANGE, "sigma": 1} | keywords)


def fitted(effect, call="f(x, y)", noise=NOISE, **others):
    return il.fit(f"z ~ 0 + {call}", DATA, family=il.families.Gaussian(sigma=noise), effects={"f": effect, **others})


def quietly(statement, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ex.ExcursionWarning)
        return statement(*arguments, **DRAWS | keywords)


@pytest.fixture(scope="module")
def coarse():
    return fitted(field())


@pytest.mark.parametrize(
    "statement",
    [
        lambda source: ex.excursion_set(source, LEVEL, **DRAWS),
        lambda source: ex.excursion_set(source, LEVEL, "=", **DRAWS),
        lambda source: ex.simultaneous_band(source, alpha=0.1, **DRAWS),
        lambda source: ex.contour_map(source, levels=[LEVEL], **DRAWS),
    ],
)
def test_a_statement_on_a_coarse_mesh_warns_of_about_what_it_loses(statement, coarse, tmp_path):
    with pytest.warns(ex.ExcursionWarning, match=r"takes about \d+\.\d points.*Give 'f' a mesh with edges.*gp"):
        found = statement(coarse.posterior(PIXELS))
    lost = 0.9 - found.holds_under(kriged(PIXELS), **DRAWS)
    assert lost / 2 < found.mesh_loss < 2 * lost
    found.save(tmp_path / "found.inla")
    assert ex.load(tmp_path / "found.inla").mesh_loss == found.mesh_loss


def test_the_suggested_edge_mends_the_statement(coarse):
    (warning,) = quietly(ex.excursion_set, coarse.posterior(PIXELS), LEVEL).warnings
    # The longest edge of a lattice is its diagonal.
    edge = float(re.search(r"edges of ([\d.]+) or less", warning)[1]) / 2**0.5
    found = ex.excursion_set(fitted(field(edge)).posterior(PIXELS), LEVEL, **DRAWS)
    assert 0 < found.mesh_loss < 0.03
    assert found.holds_under(kriged(PIXELS), **DRAWS) > 0.87


def test_one_location_loses_what_a_wider_normal_does(coarse):
    source = ex.subset(coarse.posterior(PIXELS), [300])
    sd, fine = source.marginals.sd[0], source.subgrids(0)[0].sd[0]
    found = quietly(ex.excursion_set, source, source.marginals.mean[0] - 1.5 * sd, n_samples=64_000)
    assert found.mesh_loss == pytest.approx(norm.cdf(1.5) - norm.cdf(1.5 * sd / np.hypot(sd, fine)), abs=0.008)


def test_more_pixels_in_the_same_cells_lose_little_more(coarse):
    places = pd.concat([PIXELS + shift for shift in np.linspace(0, 0.002, 8)], ignore_index=True)
    few, many = (quietly(ex.excursion_set, coarse.posterior(own), LEVEL).mesh_loss for own in (PIXELS, places))
    assert many == pytest.approx(few, rel=0.4)


def tail(nu, dimension, cell):
    """The share of a Matérn spectrum beyond the ball of the waves that cells of this volume can hold."""
    cutoff = 2 * np.pi / (cell * {1: 2, 2: np.pi, 3: 4 * np.pi / 3}[dimension]) ** (1 / dimension)

    def mass(start):
        return integrate.quad(
            lambda k: k ** (dimension - 1) * (8 * nu / RANGE**2 + k**2) ** -(nu + dimension / 2),
            start,
            np.inf,
            epsabs=0,
        )[0]

    return mass(cutoff) / mass(0)


PLAIN, LINE = tail(1, 2, 0.01), il.mesh_1d(np.linspace(-1, 2, 31))
CASES = {
    "plain": (field(), "f(x, y)", PLAIN),
    "rough": (field(nu=0.5, sigma=2, order=1), "f(x, y)", 4 * tail(0.5, 2, 0.01)),
    "line": (il.Matern(LINE, range=RANGE, sigma=1), "f(x)", tail(1.5, 1, 0.1)),
    "multiplied": (field(), "f(x, y, by=w)", 4 * PLAIN),
    "copied": (field(), "f(x, y) + again(x, y)", 2.25 * PLAIN),
    "in time": (il.Kronecker(field(sigma=None), il.AR1(rho=0.5, sigma=3)), "f(x, y, t)", 9 * PLAIN),
    "second": (il.Kronecker(il.IID(sum_to_zero=True), field()), "f(t, x, y)", PLAIN * 2 / 3),
    "separable": (il.SpaceTime(lattice(0.1), alpha=(1, 0, 2), range=RANGE, sigma=1, time_range=4), "f(x, y, t)", PLAIN),
    "diffusing": (il.SpaceTime(lattice(0.1), range=RANGE, sigma=1, time_range=4), "f(x, y, t)", PLAIN),
}


@pytest.mark.parametrize("name", CASES)
def test_the_subgrid_variance_is_the_tail_of_the_spectrum(name):
    effect, call, variance = CASES[name]
    fit = fitted(effect, call, **{"again": il.Copy("f", scale=0.5)} if "again" in call else {})
    (subgrid,) = fit.posterior((0.25 + PIXELS / 2).assign(t=np.arange(len(PIXELS)) % 3, w=-2.0)).subgrids(0)
    assert subgrid.sd**2 == pytest.approx(variance, rel=1e-3)
    assert subgrid.sample(200, np.random.default_rng(0)).var() == pytest.approx(variance, rel=0.15)


def test_the_subgrid_part_of_a_product_has_the_correlation_of_its_times():
    fit = fitted(il.Kronecker(field(), il.AR1(rho=0.8)), "f(x, y, t)")
    (subgrid,) = fit.posterior({"x": [0.52, 0.52, 0.52, 0.82], "y": [0.5] * 4, "t": [0, 1, 2, 0]}).subgrids(0)
    draws = np.hstack([subgrid.sample(200, np.random.default_rng(seed)) for seed in range(10)])
    assert np.corrcoef(draws)[0] == pytest.approx([1, 0.8, 0.64, 0], abs=0.1)


def test_a_field_with_no_mesh_adds_nothing_to_the_subgrid_part_and_takes_nothing_from_it():
    places, free = (0.25 + PIXELS[::9] / 2).assign(t=0.5), il.GP(range=2, sigma=1, nu=0.5)
    assert fitted(free).posterior(places).subgrids(0) == []
    (subgrid,) = fitted(field(), "g(x) + f(x, y)", g=free).posterior(places).subgrids(0)
    assert subgrid.sd**2 == pytest.approx(PLAIN, rel=1e-3)
    (subgrid,) = fitted(il.Kronecker(field(), free), "f(x, y, t)").posterior(places).subgrids(0)
    assert subgrid.sd**2 == pytest.approx(PLAIN, rel=0.3)


def test_precise_data_leave_nothing_to_lose_at_their_own_sites():
    fit = fitted(field(0.04), noise=0.02)
    at_sites, beside = (quietly(ex.simultaneous_band, own).mesh_loss for own in (fit, fit.posterior(SITES + 0.01)))
    assert at_sites < 0.03 < beside
    assert quietly(ex.simultaneous_band, fit.posterior(SITES)).mesh_loss == pytest.approx(at_sites, abs=0.005)


def test_subsets_mixtures_and_effects_are_checked_too(coarse):
    source, west = coarse.posterior(PIXELS), PIXELS["x"] < 0.5
    whole, part = (quietly(ex.excursion_set, own, LEVEL).mesh_loss for own in (source, coarse.posterior(PIXELS[west])))
    assert quietly(ex.excursion_set, ex.subset(source, west), LEVEL).mesh_loss == pytest.approx(part)
    assert quietly(ex.excursion_set, coarse.posterior(PIXELS, effect="f"), LEVEL).mesh_loss == pytest.approx(whole)
    exact = kriged(PIXELS)
    assert ex.excursion_set(exact, LEVEL, **DRAWS).mesh_loss == 0
    assert 0.03 < quietly(ex.excursion_set, ex.Mixture([source, exact]), LEVEL).mesh_loss < whole
    assert ex.excursion_set(source, 99, **DRAWS).mesh_loss == 0


@pytest.mark.validate
def test_paranas_set_warns_on_the_papers_mesh_and_not_at_an_edge_of_a_tenth(example_data):
    parana = il.datasets.parana()
    hull = il.nonconvex_hull(parana.data[["lon", "lat"]], convex=0.2, concave=0.35)
    pixels = il.pixels(parana.boundary, shape=(50, 50), names=("lon", "lat"))

    def posterior(edge, cutoff):
        mesh = il.mesh_2d(boundary=hull, max_edge=(edge, 1), cutoff=cutoff)
        effect = il.Matern(mesh, range=il.priors.PC(below=0.5, p=0.05), sigma=il.priors.PC(above=1, p=0.05))
        return il.fit("rain ~ f(lon, lat)", parana.data, family="gamma", effects={"f": effect}).posterior(pixels)

    with pytest.warns(ex.ExcursionWarning, match="too coarse for this statement"):
        papers = ex.excursion_set(posterior(0.45, 0.2), 7, scale="response", **DRAWS)
    assert ex.excursion_set(fine := posterior(0.1, 0.05), 7, scale="response", **DRAWS).warnings == ()
    assert papers.holds_under(fine, **DRAWS) == pytest.approx(0.9 - papers.mesh_loss, abs=0.07)
