"""A field with no mesh beside dense kriging: its evidence, its predictions and their dependence."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import excursions as ex
import inla_lite as il
from excursions.estimators import monte_carlo

from gp_dense import condition, joint_covariance, matern, survey

RNG, XY = np.random.default_rng(1), ["x", "y"]
NOISE = il.families.Gaussian(sigma=0.3)
NEW = pd.DataFrame(RNG.uniform(-0.1, 1.1, (25, 2)), columns=XY)


def fixed(**options):
    return il.GP(**{"range": 0.3, "sigma": 1.2, "nu": 1.0} | options)


def fitted(data, effect, call="x, y"):
    return il.fit(f"z ~ 0 + f({call})", data, family=NOISE, effects={"f": effect})


def require_kriging(fit, data, new, covariance, tolerance=1e-8):
    mean, joint, evidence = condition(covariance, data["z"].to_numpy(), 0.3)
    table = fit.predict(new)
    assert_allclose(table["mean"], mean, rtol=0, atol=tolerance)
    assert_allclose(table["sd"], np.sqrt(np.diag(joint)), rtol=0, atol=tolerance)
    assert_allclose(joint_covariance(fit.posterior(new)), joint, rtol=0, atol=tolerance)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=tolerance * (1 if tolerance < 1e-7 else 50))
    return mean, joint


def among(data, new, columns=XY, **options):
    points = pd.concat([data, new])[columns].to_numpy(float)
    return matern(points, points, **{"distance": 0.3, "nu": 1.0, "sigma": 1.2} | options)


@pytest.mark.parametrize("nu", [0.3, 1.0, 2.5])
def test_a_few_hundred_sites_are_exact(nu):
    data = survey(300, nu)
    data = pd.concat([data, data[:5].assign(z=0.1)], ignore_index=True)
    new = pd.concat([NEW, NEW[:2], data[:3][XY]], ignore_index=True)
    fit = fitted(data, fixed(nu=nu))
    assert len(fit.effects["f"]) == 300
    require_kriging(fit, data, new, among(data, new, nu=nu))


@pytest.mark.parametrize("dimension", [1, 3])
def test_a_line_and_a_solid_are_exact(dimension):
    data, new = survey(RNG.uniform(size=(40, dimension))), survey(RNG.uniform(size=(9, dimension)))
    names = list("xyh")[:dimension]
    fit = fitted(data, fixed(nu=0.7), ", ".join(names))
    require_kriging(fit, data, new, among(data, new, names, nu=0.7))


def test_longitude_and_latitude_are_on_the_sphere():
    data = survey(40).assign(lon=RNG.uniform(-180, 180, 40), lat=RNG.uniform(-90, 90, 40))
    new = pd.DataFrame({"lon": [179.9, -179.9, 10, 100], "lat": [5, 5, 89.9, -60]})
    east, north = np.radians(pd.concat([data, new])[["lon", "lat"]].to_numpy()).T
    points = np.degrees(np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]))
    for call in "lon, lat", "lat, lon":
        require_kriging(fitted(data, fixed(range=50), call), data, new, matern(points, points, 50, 1, 1.2))


def test_anisotropy_lengthens_the_range_along_its_angle():
    data, (cos, sin) = survey(40), (np.cos(np.pi / 6), np.sin(np.pi / 6))
    points = pd.concat([data, NEW])[XY].to_numpy() @ np.array([[cos / 2, -2 * sin], [sin / 2, 2 * cos]])
    fit = fitted(data, fixed(anisotropy=il.Anisotropy(angle=30, ratio=4)))
    require_kriging(fit, data, NEW, matern(points, points, 0.3, 1, 1.2))


CLUSTERS = RNG.uniform(size=(12, 1, 2)) + RNG.normal(0, 0.004, (12, 50, 2))
DESIGNS = {
    "uniform": RNG.uniform(size=(600, 2)),
    "clusters": CLUSTERS.reshape(-1, 2),
    "lattice": np.indices((25, 25)).reshape(2, -1).T / 24,
    "line": np.linspace([0, 0], [1, 1], 600),
    "pairs": np.repeat(RNG.uniform(size=(300, 2)), 2, axis=0) + RNG.normal(0, 1e-11, (600, 2)),
}


@pytest.mark.parametrize("nu", [0.5, 2.5])
@pytest.mark.parametrize("design", DESIGNS)
def test_vecchia_is_near_dense_kriging_on_any_design(design, nu):
    data = survey(DESIGNS[design], nu)
    fit = fitted(data, fixed(nu=nu))
    assert "Vecchia" in str(fit.summary())
    mean, joint, evidence = condition(among(data, NEW, nu=nu), data["z"].to_numpy(), 0.3)
    table, sd = fit.predict(NEW), np.sqrt(np.diag(joint))
    assert np.abs((table["mean"] - mean) / sd).max() < 0.15
    assert_allclose(table["sd"], sd, rtol=0.03)
    assert np.abs((joint_covariance(fit.posterior(NEW)) - joint) / np.outer(sd, sd)).max() < 0.05
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.5)


@pytest.mark.parametrize("neighbours", [None, 20])
def test_a_map_is_drawn_with_its_dependence_and_no_row_depends_on_another(neighbours):
    data = survey(60)
    pixels = pd.DataFrame(np.indices((75, 75)).reshape(2, -1).T / 74, columns=XY)
    fit, some = fitted(data, fixed(neighbours=neighbours)), np.r_[2800:2812, 2875:2880, 5:5625:400]
    assert_allclose(fit.predict(pixels).iloc[some], fit.predict(pixels.iloc[some]), rtol=1e-9)
    mean, joint, _ = condition(among(data, pixels.iloc[some]), data["z"].to_numpy(), 0.3)
    gaussian, scale = fit.posterior(pixels).configuration(0), np.sqrt(np.outer(np.diag(joint), np.diag(joint)))
    assert np.abs((gaussian.covariances(some, some) - joint) / scale).max() < 0.05
    draws = gaussian.sample(1000, np.random.default_rng(0))[some]
    assert np.abs((np.cov(draws) - joint) / scale).max() < 0.2
    assert np.abs((draws.mean(axis=1) - mean) / np.sqrt(np.diag(joint))).max() < 0.2


@pytest.mark.parametrize("neighbours", [None, 38])
def test_covariates_other_effects_and_differences_are_kriged_together(neighbours):
    data = survey(40).assign(w=RNG.normal(size=40), g=np.arange(40) % 4)
    new = NEW.assign(w=RNG.normal(size=25), g=np.arange(25) % 6)
    effects = {"f": fixed(neighbours=neighbours), "v": fixed(nu=0.5), "u": il.IID(sigma=0.5)}
    options = {"family": NOISE, "effects": effects, "fixed_prior": {"w": il.priors.Normal(0, 2)}}
    fit = il.fit("z ~ 0 + w + f(x, y) + v(x, y, by=w) + u(g)", data, **options)
    w, g = pd.concat([data, new])[["w", "g"]].to_numpy().T
    covariance = among(data, new) + np.outer(w, w) * (4 + among(data, new, nu=0.5)) + 0.25 * np.equal.outer(g, g)
    tolerance = 1e-2 if neighbours else 1e-8
    mean, joint = require_kriging(fit, data, new, covariance, tolerance)
    contrast, steps = fit.contrast(new[1:], new[:1]), np.eye(25)[1:] - np.eye(25)[0]
    assert_allclose(contrast["mean"], steps @ mean, atol=tolerance)
    assert_allclose(contrast["sd"], np.sqrt(np.diag(steps @ joint @ steps.T)), atol=tolerance)


def test_a_copy_is_kriged_with_its_source():
    data, new = (
        survey(30).assign(a=lambda d: d["y"], b=lambda d: d["x"]),
        NEW.assign(a=NEW["x"][::-1].to_numpy(), b=0.5),
    )
    effects = {"f": fixed(), "again": il.Copy("f", scale=-0.7)}
    fit = il.fit("z ~ 0 + f(x, y) + again(a, b)", data, family=NOISE, effects=effects)
    points = pd.concat([data, new])[[*XY, "a", "b"]].to_numpy().reshape(-1, 2)
    reading = np.kron(np.eye(55), [1, -0.7])
    require_kriging(fit, data, new, reading @ matern(points, points, 0.3, 1, 1.2) @ reading.T, 1e-4)


@pytest.mark.parametrize("space_first", [True, False])
def test_a_network_has_a_node_for_each_station_and_time(space_first):
    data = survey(8).merge(pd.DataFrame({"t": range(5)}), how="cross").assign(z=RNG.normal(size=40))[:-3]
    new = pd.concat([NEW[:4], data[:1][XY]]).merge(pd.DataFrame({"t": [1, 4, 6]}), how="cross")
    factors, call = [fixed(), il.AR1(rho=0.6)], ["x, y", "t"]
    step = 1 if space_first else -1
    fit = fitted(data, il.Kronecker(*factors[::step]), ", ".join(call[::step]))
    assert len(fit.effects["f"]) == 40
    t = pd.concat([data, new])["t"].to_numpy()
    require_kriging(fit, data, new, among(data, new) * 0.6 ** np.abs(t[:, None] - t))


def test_two_fields_with_no_mesh_multiply():
    data, new = survey(12).assign(t=np.arange(12) % 3), NEW[:6].assign(t=[0, 0.5, 1, 2.5, 2.5, 2])
    time = fixed(range=2, sigma=None)
    time.column_count = 1
    fit = fitted(data, il.Kronecker(fixed(), time), "x, y, t")
    require_kriging(fit, data, new, among(data, new) * among(data, new, ["t"], distance=2, sigma=1))


@pytest.mark.parametrize("neighbours", [None, 15])
@pytest.mark.parametrize("step", [1, -1])
def test_replicates_have_nodes_only_where_they_have_data(neighbours, step):
    data, new = survey(45).assign(g=list("abc") * 15), NEW.assign(g=list("abcde") * 5)
    factors = fixed(sigma=None, neighbours=neighbours), il.IID(sigma=1.2)
    fit = fitted(data, il.Kronecker(*factors[::step]), ", ".join(["x, y", "g"][::step]))
    assert len(fit.effects["f"]) == 45
    g = pd.concat([data, new])["g"].to_numpy(object)
    require_kriging(fit, data, new, among(data, new) * np.equal.outer(g, g), 1e-6 if neighbours else 1e-8)


@pytest.mark.parametrize("design", ["uniform", "lattice"])
def test_order_units_and_origin_dont_matter(design):
    data = survey(DESIGNS[design])
    fit = fitted(data, fixed(neighbours=6))

    def moved(table):
        return table.assign(x=5e5 + 1000 * table["x"], y=4e6 + 1000 * table["y"])

    other = fitted(moved(data.sample(frac=1, random_state=0)), fixed(neighbours=6, range=300))
    assert other.log_marginal_likelihood == pytest.approx(fit.log_marginal_likelihood, abs=1e-6)
    assert_allclose(other.predict(moved(NEW)), fit.predict(NEW), atol=1e-8)


def test_the_laplace_marginal_of_a_new_place_is_that_of_quadrature():
    data, new = pd.DataFrame({"x": [0.0, 50], "z": [0, 9]}), pd.DataFrame({"x": [0.02, 0.1, 25]})
    effects = {"f": fixed(sigma=2, nu=0.5)}
    fit = il.fit("z ~ 0 + f(x)", data, family="poisson", effects=effects, strategy="laplace")
    grid, rho = np.linspace(-12, 6, 2001)[:, None], np.exp(-2 * new["x"].to_numpy() / 0.3)
    weights, table = special.softmax(-(grid[:, 0] ** 2) / 8 - np.exp(grid[:, 0])), fit.predict(new, scale="link")
    for name, p in ("q0.025", 0.025), ("q0.5", 0.5), ("q0.975", 0.975):
        below = weights @ special.ndtr((table[name].to_numpy() - rho * grid) / (2 * np.sqrt(1 - rho**2)))
        assert_allclose(special.ndtri(below), special.ndtri(p), atol=0.03)


def test_workers_and_saved_fits_predict_the_same(tmp_path):
    data = survey(40)
    fit = il.fit("z ~ f(x, y)", data, family=NOISE, effects={"f": fixed(range=None, neighbours=5)}, integration="ccd")
    fit.save(tmp_path / "fit.inla")
    with ThreadPoolExecutor(2) as pool:
        assert_allclose(il.load(tmp_path / "fit.inla").predict(NEW, executor=pool), fit.predict(NEW), rtol=1e-10)
    posterior = fit.posterior(NEW)
    assert_allclose(joint_covariance(pickle.loads(pickle.dumps(posterior))), joint_covariance(posterior))


def test_an_excursion_function_from_the_undecided_places_is_that_of_dense_draws():
    data, axis = survey(60, noise=0.1), np.linspace(0, 1, 12)
    new = pd.DataFrame(np.reshape(np.meshgrid(axis, axis), (2, -1)).T, columns=["x", "y"])
    field, family = il.GP(range=0.3, sigma=1, nu=1), il.families.Gaussian(sigma=0.1)
    source = il.fit("z ~ 0 + f(x, y)", data, family=family, effects={"f": field}).posterior(new)
    found = ex.excursion_set(source, -1, n_samples=40_000, estimator="direct")

    places = np.vstack([data[["x", "y"]], new])
    mean, covariance, _ = condition(matern(places, places, 0.3, 1), data["z"].to_numpy(), 0.1)
    order = np.argsort(-(mean + 1) / np.sqrt(np.diag(covariance)))
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 40_000)
    exact = np.logical_and.accumulate(draws[:, order] > -1, axis=1).mean(axis=0)
    assert source.draws_each_location
    assert (exact[0], exact[-1]) == (1, 0)
    assert np.abs(found.function[order] - exact).max() < 5 * np.sqrt(0.5 / 40_000)


@pytest.mark.parametrize("limit", [1, 0.5])
def test_the_pilot_of_an_excursion_function_goes_as_deep_as_it_must(monkeypatch, limit):
    axis = np.linspace(0, 1, 10)
    new = pd.DataFrame(np.reshape(np.meshgrid(axis, axis), (2, -1)).T, columns=["x", "y"])
    field, family = il.GP(range=0.3, sigma=1, nu=1), il.families.Gaussian(sigma=0.1)
    source = il.fit("z ~ 0 + f(x, y)", survey(40, noise=0.1), family=family, effects={"f": field}).posterior(new)
    exact = ex.excursion_set(source, -1, n_samples=5000, estimator="sequential").function
    monkeypatch.setattr(monte_carlo, "_PILOT_DEPTH", 2)
    found = ex.excursion_set(source, -1, n_samples=20_000, estimator="direct", limit=limit).function
    assert_allclose(found[exact > 1.02 - limit], exact[exact > 1.02 - limit], atol=0.02)


@pytest.mark.parametrize("other", [il.AR1(), il.IID()], ids=["in time", "in replicates"])
@pytest.mark.parametrize("shift", [0, 0.5], ids=["at the sites", "at new places"])
def test_a_product_makes_the_empty_draw_that_prepares_a_joint_statement_s_threads(other, shift):
    data = pd.DataFrame({"x": np.tile(np.arange(5.0), 3), "t": np.repeat([1, 2, 3], 5), "z": np.cos(np.arange(15))})
    posterior = fitted(data, il.Kronecker(fixed(), other), "x, t").posterior(data.assign(x=data["x"] + shift))
    assert posterior.configuration(0).sample(0, np.random.default_rng(0)).shape == (15, 0)
