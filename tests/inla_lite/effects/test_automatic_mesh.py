import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.spatial.distance import cdist

import inla_lite as il
from inla_lite.effects.automatic_mesh import automatic_mesh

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
    fit = il.fit(f"y ~ matern({columns})", data, integration="eb")
    assert fit.warnings == ()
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
