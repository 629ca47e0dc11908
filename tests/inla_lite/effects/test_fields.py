"""The keywords of Matérn fields, their use with no data, and what they refuse or warn of."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import inla_lite as il
from inla_lite.effects.spde.rational import partial_fractions
from inla_lite.priors import PC, Normal

from effect_cases import DATA, EAST, GLOBE, LINE, PLANE, ROOF, SOLID, bind
from extras import geopandas

LAND = shapely.box(0.125, -1, 0.5, 0.5)
NOISE = il.families.Gaussian(sigma=1)


def dense_covariance(mesh, distance, nu):
    """The exact power of the discrete operator, for sigma 1."""
    roots, dimension = np.sqrt(mesh.fem().lumped_mass.diagonal()), mesh.dimension
    eigenvalues, vectors = np.linalg.eigh(mesh.fem().stiffness.toarray() / np.outer(roots, roots))
    kappa2, alpha, vectors = 8 * nu / distance**2, nu + dimension / 2, vectors / roots[:, None]
    unit = special.gamma(alpha) / special.gamma(nu) * (4 * np.pi / kappa2) ** (dimension / 2)
    return unit * vectors * (1 + eigenvalues / kappa2) ** -alpha @ vectors.T


@given(st.sampled_from([LINE, PLANE, GLOBE, ROOF, SOLID]), st.floats(0.1, 3), st.floats(0.5, 1.5), st.booleans())
def test_any_smoothness_equals_the_dense_power(mesh, nu, distance, is_estimated):
    field = il.Matern(mesh, order=4, **({"nu": "estimate", "nu_max": 3.2} if is_estimated else {"nu": nu}))
    precision = field.prior(range=distance, sigma=1, **{"nu": nu} if is_estimated else {}).precision
    found = np.linalg.inv(precision.toarray())[: mesh.size, : mesh.size]
    expected = dense_covariance(mesh, distance, nu)
    np.testing.assert_allclose(found, expected, atol=5e-4 * expected.max())


@given(st.floats(1e-6, 1 - 1e-6), st.integers(1, 6))
def test_the_rational_approximation_has_positive_terms_and_is_close(fraction, order):
    (weights, shifts), x = partial_fractions(fraction, order), np.geomspace(1, 10 * 3**order, 50)
    assert min(*weights, *shifts) > 0
    found = weights[0] + (1 + shifts) / (x[:, None] + shifts) @ weights[1:]
    np.testing.assert_allclose(found, x**-fraction, rtol=0.16 / 2**order)


def test_the_order_rises_with_the_fitted_range_and_a_stated_one_that_is_too_low_warns():
    x, mesh = np.linspace(0, 1, 300), il.mesh_1d(np.linspace(-1, 2, 451))
    covariance = mesh.basis(x) @ dense_covariance(mesh, 1.0, 0.3) @ mesh.basis(x).T + 0.1**2 * np.eye(len(x))
    y = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=len(x))
    exact = -(np.linalg.slogdet(2 * np.pi * covariance)[1] + y @ np.linalg.solve(covariance, y)) / 2

    def fit(**options):
        effects = {"f": il.Matern(mesh, nu=0.3, sigma=1, **options)}
        return il.fit("y ~ 0 + f(x)", {"x": x, "y": y}, family=il.families.Gaussian(sigma=0.1), effects=effects)

    assert fit(range=1).log_marginal_likelihood == pytest.approx(exact, abs=0.5)
    assert "order 5" in fit(range=il.priors.LogNormal(0, 0.01)).summary()
    with pytest.warns(il.FitWarning, match="order 2 misses the finest patterns.*order=5"):
        assert abs(fit(range=1, order=2).log_marginal_likelihood - exact) > 5


@pytest.mark.parametrize(
    ("make", "point"),
    [
        (lambda: il.Matern(LINE, nu=0.8, sum_to_zero=True).prior(range=1, sigma=2), 0.5),
        (lambda: il.Matern(il.mesh_1d([0, 1, 2, 4], degree=2), range=3, sigma=1).prior(), [0.5]),
        (lambda: il.Matern(GLOBE, range=PC(below=1, p=0.5)).prior(range=2, sigma=1), (-170, 40)),
        (lambda: il.Matern(ROOF, range=1, sigma=3).prior(sigma=1), [0.5, 0.5, 0]),
        (lambda: il.Matern(SOLID, range=1, sigma=1).prior(), [0.5, 0.5, 0.2]),
        (lambda: il.Barrier(PLANE, land=LAND).prior(range=1, sigma=1), pd.DataFrame({"y": [0.3], "x": [0.7]})),
        (lambda: il.Kronecker(il.Matern(LINE), il.RW1()).prior([1, 2, 4], range=1, sigma=1), [0.3, 2]),
        (lambda: il.Kronecker(il.Matern(PLANE), il.IID()).prior(["a", "b"], range=1, sigma=1), [0.3, 0.3, "a"]),
        (
            lambda: il.SpaceTime(PLANE).prior(pd.date_range("2020", periods=3), range=1, sigma=1, time_range=5),
            [0.3, 0.3, pd.Timestamp("2020-01-02")],
        ),
    ],
)
def test_draws_sds_correlations_and_the_picture_agree(make, point):
    prior = make()
    one, draws = prior.points[2:3], prior.sample(20_000, seed=1)
    np.testing.assert_array_equal(prior.sample(2, seed=5), prior.sample(2, seed=5))
    np.testing.assert_allclose(draws.std(axis=0), prior.sd(), rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(draws.T)[2], prior.correlation(one), atol=0.03)
    points = point if isinstance(point, pd.DataFrame) else [point]
    assert prior.covariance(point, points) == pytest.approx(prior.sd(points) ** 2)
    axes = np.ravel(prior.plot_correlation(point))
    assert len(axes) == (2 if "time" in prior.points else 1)
    assert all(ax.has_data() for ax in axes)
    plt.close("all")


def test_draws_meet_their_constraints():
    field = il.Matern(LINE, nu=0.8, range=1, sigma=1, constraints=il.Constraints(np.eye(5)[1], 3))
    np.testing.assert_allclose(field.prior().sample(3, seed=0)[:, 1], 3)


def test_the_units_and_origin_of_a_covariate_change_only_its_slope():
    def fit(covariate):
        field = il.Matern(PLANE, range=2, range_by={"depth": covariate}, sigma_by={"depth": covariate})
        return il.fit("z ~ f(x, y)", DATA, family=NOISE, effects={"f": field}, integration="eb")

    plain, other = fit(lambda x, y: x), fit(pd.Series(1000 * PLANE.vertices[:, 0] + 5e4))
    np.testing.assert_allclose(other.fitted, plain.fitted, atol=1e-8)
    np.testing.assert_allclose(other.hyper.mul([1, 1000, 1000], axis=0), plain.hyper, rtol=1e-6, atol=1e-8)
    assert list(other.hyper.index) == ["f.sigma", "f.range_depth", "f.sigma_depth"]
    assert "stated at depth = 5.05e+04" in other.summary()


def test_with_no_slopes_and_no_stretch_the_field_is_stationary():
    options = {"range_by": EAST, "sigma_by": EAST, "anisotropy_by": EAST, "slopes": 0}
    varying = il.Matern(PLANE, anisotropy=il.Anisotropy(stretch=0), **options).prior(range=0.7, sigma=2)
    np.testing.assert_allclose(
        varying.precision.toarray(), il.Matern(PLANE).prior(range=0.7, sigma=2).precision.toarray(), atol=1e-12
    )


def test_land_in_another_coordinate_system_or_across_the_date_line():
    mesh = il.mesh_lattice(5e5 + 4000 * np.arange(5), 5e6 + 4000 * np.arange(5), crs="EPSG:32632")
    land = geopandas.GeoSeries([shapely.box(5.04e5, 4.9e6, 5.08e5, 5.008e6)], crs="EPSG:32632")
    assert "barrier of 4 triangles" in repr(il.Barrier(mesh, land=land.to_crs("EPSG:4326")).prior(range=1e4, sigma=1))
    count = np.sum(np.abs(GLOBE.cell_centres[:, 0]) > 141)
    barrier = il.Barrier(GLOBE, land=[shapely.box(141, -90, 219, 90)])
    assert f"barrier of {count} triangles" in repr(barrier.prior(range=1, sigma=1))


def warnings_of(effect, columns, data=DATA):
    with pytest.warns(il.FitWarning) as caught:
        il.fit(f"z ~ f({columns})", data, family=NOISE, effects={"f": effect}, integration="eb")
    return " ".join(str(each.message) for each in caught)


def test_sites_on_land_warn():
    assert "land= and water= are not mixed up" in warnings_of(il.Barrier(PLANE, water=LAND, range=2, sigma=1), "x, y")


def test_a_range_that_is_short_in_one_direction_warns_unless_the_mesh_is_fine_in_it():
    options = {"range": 1.8, "sigma": 1, "anisotropy": il.Anisotropy(angle=0, ratio=9)}
    assert "too coarse" in warnings_of(il.Matern(PLANE, **options), "x, y")
    strips = il.mesh_lattice(np.linspace(0, 1, 3), np.linspace(0, 1, 19))
    assert il.fit("z ~ f(x, y)", DATA, family=NOISE, effects={"f": il.Matern(strips, **options)}).warnings == ()


def test_a_smooth_field_on_too_fine_a_mesh_warns():
    field = il.Matern(il.mesh_1d(np.linspace(0, 1, 260)), alpha=4, range=il.priors.LogNormal(-1, 0.01), sigma=1)
    assert "rounding may keep so smooth a field" in warnings_of(field, "x")


@pytest.mark.parametrize("names", [("lon", "lat"), ("Latitude", "Longitude"), ("decimalLongitude", "site_lat")])
def test_wide_degrees_treated_as_flat_warn(names):
    data, field = DATA[["z"]].copy(), il.Matern(range=30, sigma=1, max_nodes=300)
    for name in names:
        data[name] = 40 + 20 * DATA["y"] if "lat" in name.lower() else 30 * DATA["x"]
    assert "a degree east is 0.50 to 0.77 of a degree north" in warnings_of(field, ", ".join(names), data)


def test_degrees_at_a_high_latitude_warn_in_a_small_area_too():
    (note,) = bind(il.Matern(max_nodes=200), {"lon": 10 + DATA["x"], "lat": 60 + DATA["y"]}).notes
    assert "to 0.50 of a degree north" in note


def test_other_coordinates_are_not_taken_for_wide_degrees():
    for inputs in ({"lon": 5 * DATA["x"], "lat": 5 * DATA["y"]}, {"along": 30 * DATA["x"], "lateral": 30 * DATA["y"]}):
        assert bind(il.Matern(max_nodes=200), inputs).notes == ()
    assert bind(il.Matern(max_nodes=200), {"lon": 1e4 * DATA["x"], "lat": 1e4 * DATA["y"]}).notes == ()
    assert bind(il.Matern(GLOBE), "lon, lat").notes == ()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: il.Matern(alpha=2, nu=1), "alpha or nu, not both"),
        (lambda: il.Matern(nu="free"), "a number, a prior or 'estimate'"),
        (lambda: il.Matern(nu=1, nu_max=2), "nu='estimate' too"),
        (lambda: il.Matern(nu=0.5, order=9), "from 1 to 6"),
        (lambda: bind(il.Matern(SOLID, alpha=1), "x, y, roof"), "above 1.5"),
        (lambda: bind(il.Matern(il.mesh_1d([0, 0.5, 1], degree=2), alpha=3), "x"), "degree=2 or a free end"),
        (lambda: bind(il.Matern(il.mesh_1d([0, 0.5, 1], boundary="free"), nu=1), "x"), "degree=2 or a free end"),
        (lambda: il.Matern(GLOBE, range=PC(below=500, p=0.05)), "radians.*Divide km by 6371"),
        (lambda: bind(il.Matern(GLOBE), "lat, lon"), "'lat', 'lon' don't suit the mesh.*latitude"),
        (lambda: il.Matern(PLANE, max_nodes=500), "either them or the mesh"),
        (lambda: il.Matern(range_by=PLANE.vertices[:, 0]), "a dict of covariates"),
        (lambda: il.Matern(range_by={"a": [1, 2]}), "need your mesh"),
        (lambda: bind(il.Matern(PLANE, range_by={"a": DATA["x"]}), "x, y"), "25 nodes, not for each row"),
        (lambda: bind(il.Matern(PLANE, sigma_by={"a": [np.nan] + [1] * 24}), "x, y"), r"first at \(-0.25, -0.25\)"),
        (lambda: bind(il.Matern(PLANE, sigma_by={"a": lambda x, y: 0 * x + 2}), "x, y"), "same all over"),
        (lambda: bind(il.Matern(PLANE, sigma_by=EAST, slopes={"east": 1}), "x, y"), "Use 'sigma_east'"),
        (lambda: il.Matern(slopes=Normal(0, 1)), "slopes are those of covariates"),
        (lambda: il.Matern(anisotropy=2), "True, False or an Anisotropy"),
        (lambda: il.Anisotropy(ratio=2, stretch=0), "either stretch, or angle and ratio"),
        (lambda: bind(il.Matern(PLANE, anisotropy=il.Anisotropy(ratio=2)), "x, y"), "needs the angle"),
        (lambda: bind(il.Matern(ROOF, anisotropy=True), "x, y, roof"), "needs fixed directions"),
        (lambda: il.Barrier(PLANE), "either land= or water="),
        (lambda: il.Barrier(LINE, land=LAND), "mesh of triangles"),
        (lambda: il.Barrier(PLANE, land=shapely.box(5, 5, 6, 6)), "No triangle lies on land"),
        (lambda: il.Barrier(PLANE, land=[0, 1, 2]), "each of the 32 triangles"),
        (lambda: il.Barrier(PLANE, land=LAND.exterior), "polygons"),
        (lambda: il.Matern().prior(range=1, sigma=1), "nothing to make a mesh from"),
        (lambda: il.Matern(PLANE).prior(range=1), "a number for 'sigma'"),
        (lambda: il.Matern(PLANE).prior(range=1, sd=1), "no 'sd'. It has 'range', 'sigma'"),
        (lambda: il.Matern(PLANE, range=1, sigma=1).prior().sd([[0, 0, 0]]), "has 'x', 'y'"),
        (lambda: il.Matern(PLANE, range=1, sigma=1).prior().sample(10**9), "from 1 to 10,000,000"),
        (lambda: il.Matern(LINE, alpha=8).prior(range=1000, sigma=1).sd(), "Rounding spoils"),
        (
            lambda: il.Kronecker(il.Matern(LINE), il.Seasonal(3)).prior(range(9), range=1, sigma=1).sd(),
            "only data can set",
        ),
        (lambda: il.Kronecker(il.IID(), il.AR1()).prior(range(5)), "needs a field"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(il.InputError, match=message):
        action()
