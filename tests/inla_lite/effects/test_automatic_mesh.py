import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special
from scipy.spatial.distance import cdist

import inla_lite as il
from inla_lite.effects.fields.automatic_mesh import automatic_mesh

from effect_cases import bind

SQUARE = np.random.default_rng(5).random((240, 2))
LAYOUTS = {"outlier": np.vstack([SQUARE, [30, 30]]), "clusters": SQUARE + 30 * np.repeat(SQUARE[:8], 30, axis=0)}


def simulate(sites, distance):
    """The covariance of a Matérn field with alpha 2 and sigma 1, and a table of such a field with noise."""
    rng, dimension = np.random.default_rng(0), sites.shape[1]
    scaled = cdist(sites, sites) * np.sqrt(16 - 4 * dimension) / distance + 1e-12
    covariance = scaled * special.kv(1, scaled) if dimension == 2 else (1 + scaled) * np.exp(-scaled)
    field = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(sites))) @ rng.normal(size=len(sites))
    return covariance, pd.DataFrame(sites, columns=["a", "b"][:dimension]).assign(y=rng.normal(field, 0.3))


def mesh_of(sites):
    return automatic_mesh(sites, np.ones(len(sites), bool))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("columns", ["a", "a, b"])
def test_clusters_and_outliers_are_resolved(layout, columns):
    covariance, data = simulate(LAYOUTS[layout][:, : len(columns.split())], 0.5)
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        fit = il.fit(f"y ~ matern({columns})", data, integration="eb")
    has_stray_site = (layout, columns) == ("outlier", "a, b")
    assert ["so far from the rest" in message for message in fit.warnings] == [True] * has_stray_site
    assert len(fit.effects["matern"]) < 4500
    assert 0.25 < fit.hyper.loc["matern.range", "q0.5"] < 1
    # Kriging with the true parameters, and a vague level.
    smoother = np.linalg.solve(covariance + 1e4 + 0.3**2 * np.eye(len(data)), covariance + 1e4)
    sd = 0.3 * np.sqrt(np.diag(smoother))
    assert np.sqrt(np.mean(((fit.fitted["mean"] - smoother @ data["y"]) / sd) ** 2)) < 0.5
    assert np.median(fit.fitted["sd"] / sd) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dimension", [1, 2])
def test_the_mesh_covers_the_bounding_box_in_any_units_and_order(layout, dimension):
    sites = LAYOUTS[layout][:, :dimension]
    mesh, other = mesh_of(sites), mesh_of(1000 * sites[::-1] + 5e6)
    low, high = sites.min(axis=0), sites.max(axis=0)
    corners = np.where(np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, :dimension], high, low)
    np.testing.assert_allclose(mesh.basis(corners).sum(axis=1), 1)
    assert other.size == pytest.approx(mesh.size, rel=0.02)
    assert np.median(other.element_size(1000 * sites + 5e6)) == pytest.approx(
        1000 * np.median(mesh.element_size(sites)), rel=0.01
    )


def test_the_grid_of_the_meuse_lies_in_the_fine_zone():
    meuse = il.datasets.meuse()
    sites, grid = (table[["x", "y"]].to_numpy(float) for table in (meuse.data, meuse.grid))
    mesh = mesh_of(sites)
    assert np.quantile(mesh.element_size(grid), 0.99) < 1.2 * np.median(mesh.element_size(sites))


def test_a_site_that_no_mesh_can_afford_is_named():
    _, data = simulate(np.vstack([1000 * SQUARE + [5e5, 5e6], [0, 0]]), 300)
    with pytest.warns(il.FitWarning, match="rows 240 lie so far from the rest"):
        il.fit("y ~ matern(a, b)", data, integration="eb")


def test_a_short_range_gets_a_finer_mesh_and_the_answer_of_kriging():
    sites = np.random.default_rng(1).random((900, 1))
    covariance, data = simulate(sites, 0.005)
    fit = il.fit("y ~ matern(a)", data, integration="eb")
    assert fit.warnings == ()
    assert "refined for the fitted range" in fit.summary()
    assert fit.hyper.loc["matern.range", "q0.5"] == pytest.approx(0.005, rel=0.2)
    assert fit.hyper.loc["family.sigma", "q0.5"] == pytest.approx(0.3, rel=0.12)
    smoother = np.linalg.solve(covariance + 0.3**2 * np.eye(len(data)), covariance)
    assert np.sqrt(np.mean((fit.fitted["mean"] - smoother @ data["y"]) ** 2 / np.diag(smoother))) < 0.3 * 0.25


def fit_square(effect, columns="a, b"):
    data = pd.DataFrame(SQUARE, columns=["a", "b"]).assign(y=np.sin(9 * SQUARE[:, 0]), t=np.arange(len(SQUARE)) % 3)
    return il.fit(f"y ~ f({columns})", data, family=il.families.Gaussian(sigma=0.3), effects={"f": effect})


def test_refinement_keeps_to_its_budget_and_warns_if_that_is_too_small():
    assert 5000 < len(fit_square(il.Matern(range=0.09, sigma=1)).effects["f"]) < 15_000
    with pytest.warns(il.FitWarning, match="too coarse for a range of 0.03.*Raise max_nodes"):
        assert 4000 < len(fit_square(il.Matern(range=0.03, sigma=1, max_nodes=5000)).effects["f"]) <= 5000


@pytest.mark.parametrize(
    "effect",
    [
        il.Kronecker(il.Matern(range=0.01, sigma=1), il.AR1(rho=0.5)),
        il.SpaceTime(range=0.01, sigma=1, time_range=5),
        il.Kronecker(il.Matern(range=0.01, sigma=1, range_by={"a": lambda a: a}, slopes=1), il.IID()),
    ],
)
def test_a_field_in_time_is_refined_too(effect):
    assert 3 * 600 < len(fit_square(effect, "a, t").effects["f"]) < 3 * 900


@pytest.mark.parametrize("layout", [SQUARE, *LAYOUTS.values(), SQUARE * [1, 0]])
@pytest.mark.parametrize("dimension", [1, 2])
def test_a_small_budget_holds(layout, dimension):
    sites = layout[:, :dimension]
    for edge in (None, 1e-4):
        assert 100 < automatic_mesh(sites, np.ones(len(sites), bool), most=250, edge=edge).size <= 250


def test_the_corners_of_the_bounding_box_are_resolved():
    sites = SQUARE[SQUARE.sum(axis=1) < 1]
    mesh, grid = mesh_of(sites), il.pixels(shapely.multipoints(sites).envelope, shape=(30, 30)).to_numpy()
    assert mesh.element_size(grid).max() < 5 * np.median(mesh.element_size(sites))


FAR = pd.DataFrame({"b": [0.5, 0.6], "a": [2.4, 2.5], "other": "text"})


@pytest.mark.parametrize("cover", [FAR, FAR[["a", "b"]].to_numpy(), shapely.box(2.3, 0.4, 2.6, 0.7)])
def test_far_places_of_prediction_are_covered_and_get_the_sd_of_the_prior(cover):
    fit = fit_square(il.Matern(range=0.5, sigma=1, cover=cover))
    np.testing.assert_allclose(fit.posterior(FAR, effect="f").marginals.sd, 1, atol=0.03)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: fit_square(il.Matern(range=0.5, sigma=1)).predict(FAR), "outside the mesh.*cover="),
        (lambda: bind(il.Matern(cover=[[5e5, 5e6]]), "x, y"), "times as wide as the data"),
        (lambda: bind(il.Matern(cover=[1, 2, 3]), "x, y"), "points with the columns 'x', 'y'"),
        (lambda: bind(il.Matern(cover=[[0, np.nan]]), "x, y"), "cover: y"),
        (lambda: bind(il.Matern(cover=pd.to_datetime(["2020"])), "x"), "holds dates"),
        (lambda: il.Matern(max_nodes=10), "100 or more"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(il.InputError, match=message):
        action()
