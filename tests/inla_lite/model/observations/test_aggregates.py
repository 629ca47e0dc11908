import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il
from inla_lite.priors import Normal

from fields import metropolis, square_mesh, wave, within


def cells(side):
    x, y = (corner.ravel() / side for corner in np.indices((side, side)))
    return pd.DataFrame({"geometry": shapely.box(x, y, x + 1 / side, y + 1 / side)})


def over_cells(table, function, average=True):
    points = il.integration_points(list(table.geometry), spacing=0.02)
    return il.integrate(points, lambda at: function(at.x, at.y), average=average).to_numpy()


def test_means_of_a_field_are_a_linear_model_that_dense_algebra_gives():
    mesh, data = square_mesh(10), cells(3)
    data["z"] = over_cells(data, wave)
    data.loc[4, "z"] = np.nan
    options = {"effects": {"f": il.Matern(mesh, range=0.9, sigma=1)}, "fixed_prior": Normal(0, 2)}
    family, points = il.families.Gaussian(sigma=0.1), il.integration_points(list(data.geometry), mesh)
    fit = il.fit([il.observe("z ~ f(x, y)", data, family=family, over="geometry")], **options)
    assert fit.convergence is None
    precision = fit._problem.predictor.terms[0].component.precision
    prior = np.linalg.inv(precision.pattern.matrix(precision.values(np.log([0.9, 1.0]))).toarray())
    design = il.integrate(points, mesh.basis(points[["x", "y"]]).toarray(), average=True).to_numpy()
    covariance, seen = design @ prior @ design.T + 4, data.z.notna().to_numpy()
    gain = np.linalg.solve(covariance[seen][:, seen] + 0.01 * np.eye(8), covariance[seen]).T
    assert_allclose(fit.fitted["mean"], gain @ data.z[seen], atol=1e-8)
    assert_allclose(fit.fitted["sd"] ** 2, np.diag(covariance - gain @ covariance[seen]), atol=1e-8)

    given = il.fit([il.observe("z ~ f(x, y)", data[::-1], family=family, over=points)], **options)
    assert_allclose(given.fitted[::-1], fit.fitted, atol=1e-8)
    options["effects"] = {"f": il.Mapped(options["effects"]["f"], il.mappers.Over(points, il.mappers.OnMesh(mesh)))}
    assert_allclose(
        il.fit("z ~ f(cell)", data.assign(cell=range(9)), family=family, **options).fitted, fit.fitted, atol=1e-8
    )


def test_counts_over_polygons_recover_a_covariate_that_varies_within_them():
    rng, data = np.random.default_rng(1), cells(6)

    def slope(x, y):
        return np.sin(11 * x) + y

    data["cases"] = rng.poisson(over_cells(data, lambda x, y: np.exp(7 + slope(x, y) + 0.5 * wave(x, y)), False))
    model = il.observe("cases ~ slope + field(x, y)", data, family="poisson", over="geometry")
    fit = il.fit([model], effects={"field": il.Matern(square_mesh(), range=0.8)}, covariates={"slope": slope})
    assert within(fit.fixed, {"Intercept": 7, "slope": 1})
    assert fit.fixed.loc["slope", "sd"] < 0.1
    total = fit.predict(None, "sum(weight * exp(predictor))", n_samples=400)
    assert total["mean"].item() == pytest.approx(data.cases.sum(), rel=0.005)
    pixels = il.pixels(shapely.box(0.05, 0.05, 0.95, 0.95), shape=(9, 9))
    truth = 7 + slope(pixels.x, pixels.y) + 0.5 * wave(pixels.x, pixels.y)
    assert np.abs(fit.predict(pixels, scale="link")["mean"] - truth).mean() < 0.1


def test_variation_within_regions_is_allowed_for_as_mcmc_has_it():
    """Four regions of five independent cells. The bare linearisation would put the level 0.3 too high."""
    data = pd.DataFrame({"n": [30, 55, 20, 80]})
    points = pd.DataFrame({"cell": range(20), "weight": 1.0, "region": np.repeat(range(4), 5)})
    fit = il.fit([il.observe("n ~ u(cell)", data, family="poisson", over=points)], effects={"u": il.IID(sigma=0.8)})

    def log_density(x):
        log_mean = x[:, :1] + special.logsumexp(x[:, 1:].reshape(-1, 4, 5), axis=2)
        return (data.n.to_numpy() * log_mean - np.exp(log_mean)).sum(axis=1) - (x[:, 1:] ** 2).sum(axis=1) / 1.28

    draws = fit.sample(500, seed=1)
    draws = np.column_stack([draws["fixed"], draws["u"]])
    level = metropolis(log_density, draws.mean(axis=0), 0.3 * np.cov(draws.T), 1500, np.random.default_rng(1))[:, 0]
    assert fit.fixed["mean"].item() == pytest.approx(level.mean(), abs=0.25 * level.std())
    assert fit.fixed["sd"].item() == pytest.approx(level.std(), rel=0.15)


def test_a_power_mean_of_unknown_power():
    rng, data = np.random.default_rng(2), cells(7)

    def heat(x, y):
        return 2 + 1.8 * x * np.sin(40 * y) + y

    data["seen"] = over_cells(data, lambda x, y: (1.5 * heat(x, y)) ** 4) ** 0.25 + 0.02 * rng.normal(size=49)
    model = il.observe(
        "seen ~ 0",
        data,
        over="geometry",
        predictor="(gain * heat) ** b",
        aggregate="mean",
        outer="aggregated ** (1 / b)",
    )
    fit = il.fit([model], effects={"b": stats.lognorm(1), "gain": stats.lognorm(1)}, covariates={"heat": heat})
    assert within(fit.fixed, {"b": 4, "gain": 1.5})
    assert fit.fixed.loc["b", "sd"] < 0.1
    assert fit.predict({"x": [0.0], "y": [0.0]})["mean"].item() == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("family", "options", "inverse"),
    [("binomial", {"trials": 10**6}, special.expit), ("poisson", {"exposure": 10**6}, np.exp)],
)
def test_the_mean_response_is_averaged_over_intervals(family, options, inverse):
    spans = pd.interval_range(0.0, 3.0, 6)
    points = il.integration_points(spans, spacing=0.001)
    share = il.integrate(points, lambda at: inverse(-3 + 2 * at.x), average=True)
    data = pd.DataFrame({"n": np.round(1e6 * share.to_numpy()), "span": spans})
    fit = il.fit([il.observe("n ~ t", data, family=family, over="span", coordinates="t", **options)])
    assert_allclose(fit.fixed["mean"], [-3, 2], atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aggregate": "sum"}, "with over="),
        ({"over": "geometry", "aggregate": "median"}, "aggregate must be one of"),
        ({"over": list(cells(2).geometry[:3])}, "over has 3 regions"),
        ({"over": "geometry", "mesh": il.mesh_lattice([0, 0.7], [0, 1])}, "`over` reaches outside the mesh"),
        (
            {"over": pd.DataFrame({"x": 0.5, "weight": 1.0, "region": [0, 1, 2]})},
            "not among the integration points in row 3",
        ),
        (
            {"over": "geometry", "predictor": "Intercept + log(x - 0.5)"},
            r"undefined in rows \[integration point at x=0.0",
        ),
    ],
)
def test_bad_regions_are_refused(options, message):
    with pytest.raises(il.InputError, match=message):
        il.fit([il.observe("z ~ 1", cells(2).assign(z=[1.0, 2, 3, 5]), **options)])


def test_only_a_field_names_the_coordinates():
    rng = np.random.default_rng(3)
    data = cells(4).assign(g=np.arange(16) % 4, dose=rng.normal(size=16), z=rng.normal(size=16))
    slopes = {"effects": {"s": il.Slopes(sigma=1, rho=0)}}
    over = il.fit(
        [il.observe("z ~ east + s(g, dose)", data, over="geometry")], covariates={"east": lambda a, b: a}, **slopes
    )
    plain = il.fit("z ~ east + s(g, dose)", data.assign(east=shapely.get_x(shapely.centroid(data.geometry))), **slopes)
    assert_allclose(over.fitted, plain.fitted, atol=1e-3)
