"""Agreement with R's excursions package, within the tolerances that come with its results."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import excursions as ex
from excursions.geometry.lattice import lattice_triangles


@pytest.mark.parametrize(("kind", "column"), [(">", "above"), ("<", "below"), ("!=", "avoid"), ("=", "contour")])
@pytest.mark.parametrize("estimator", ["direct", "sequential"])
def test_functions_and_sets(case, kind, column, estimator):
    result, function = ex.excursion_set(case.source, 0, kind, estimator=estimator), case.nodes[f"F_{column}"].to_numpy()
    assert_allclose(result.function, function, rtol=0, atol=0.01)
    # R's E_contour is the avoiding set, and ours is its complement.
    expected = (case.nodes[f"E_{column}"] == 1).to_numpy() != (kind == "=")
    decided = np.abs(function - (0.1 if kind == "=" else 0.9)) > 0.004
    assert_array_equal(result.set[decided], expected[decided])


def test_variances(case):
    assert_allclose(case.source.marginals.sd**2, case.nodes["variance"], rtol=1e-9)


@pytest.mark.parametrize("method", ["log", "linear", "step"])
def test_areas(case, method):
    region = ex.excursion_set(case.source, 0).continuous(case.mesh, method=method)
    assert region.area == pytest.approx(case.summary["area_of_set_above"][method], rel=0.03)


def test_band(case):
    band, sd = ex.simultaneous_band(case.source), np.sqrt(case.nodes["variance"])
    assert np.abs((band.lower - case.nodes["band_lower"]) / sd).max() < 0.03
    assert np.abs((band.upper - case.nodes["band_upper"]) / sd).max() < 0.03


@pytest.mark.parametrize("given", ["n_levels", "levels"])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_contour_maps(case, count, given):
    expected = case.summary["contour_maps"][count - 1]
    result = ex.contour_map(case.source, **{given: expected[given]})
    assert_allclose(result.levels, expected["levels"], atol=1e-9)
    assert_allclose(result.mid_levels, expected["mid_levels"], atol=1e-9)
    assert_allclose(result.function, case.nodes[f"F_map{count}"], rtol=0, atol=0.01)
    assert_allclose([result.p0, result.p1, result.p2], [expected[p] for p in ("P0", "P1", "P2")], rtol=0, atol=0.01)


def test_parana_pixels_are_recognised_despite_rounding(reference):
    pixels = pd.read_csv(reference / "inla/parana/pixels.csv")
    expected = lattice_triangles(pixels[["i", "j"]].to_numpy(float))
    assert_array_equal(lattice_triangles(pixels[["lon", "lat"]].to_numpy()), expected)
    assert_array_equal(lattice_triangles(pixels[["lon", "lat"]].round(3).to_numpy()), expected)


def test_meuse_pixels_are_a_lattice_and_its_samples_are_not(reference):
    points = pd.read_csv(reference / "inla/meuse/pixels.csv")[["x", "y"]].to_numpy(float)
    triangles = lattice_triangles(points)
    assert np.all(np.ptp(points[triangles], axis=1) == 40)
    assert np.unique(triangles).size == len(points)
    with pytest.raises(ex.InputError, match="scattered"):
        lattice_triangles(pd.read_csv(reference / "inla/meuse/data.csv")[["x", "y"]].to_numpy(float))
