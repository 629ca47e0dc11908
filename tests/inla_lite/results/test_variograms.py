"""Variograms and Moran's I: against R, against all pairs written out, and on fields whose truth is known."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import inla_lite as il
from inla_lite.results.dependence import pair_sums
from inla_lite.results.dependence.moran import morans_i

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
COLUMNS = ["pairs", "distance", "semivariance"]

# The numbers from R are those of gstat 2.1-0's variogram and spdep's moran.test.


def test_meuse_is_as_in_gstat():
    """variogram(log(zinc) ~ 1, meuse), and with cutoff = 900, width = 300, alpha = c(0, 45, 90, 135)."""
    data = il.datasets.meuse().data
    table = il.variogram(data, np.log(data["zinc"]), ["x", "y"]).table
    assert table["pairs"].tolist() == [57, 299, 419, 457, 547, 533, 574, 564, 589, 543, 500, 477, 452, 457, 415]
    assert_allclose(table["distance"][::7], [79.29243746, 796.1836489, 1543.202482], rtol=1e-9)
    assert_allclose(table["semivariance"][::7], [0.1234479349, 0.6186768587, 0.5748227341], rtol=1e-9)
    table = il.variogram(data, np.log(data["zinc"]), bins=3, cutoff=900, directions=4).table
    assert table["pairs"].tolist() == [171, 419, 442, 195, 438, 635, 168, 287, 302, 162, 264, 246]
    assert table["direction"][1::3].tolist() == [0, 45, 90, 135]
    assert_allclose(table["distance"][1::3], [454.2631006, 457.98062, 450.6612993, 453.7634083], rtol=1e-9)
    assert_allclose(table["semivariance"][1::3], [0.4321214975, 0.2738856026, 0.5507063603, 0.6725988716], rtol=1e-9)


def test_repeated_sites_and_distances_on_an_edge_are_as_in_gstat():
    """With cutoff = 3, width = 1, and then with alpha = c(0, 90), tol.hor = 30."""
    places = np.arange(34) % 30
    data = pd.DataFrame({"x": places % 6, "y": places // 6, "z": np.sin(np.arange(1, 35))})
    expected = [[67, 97, 141], [0.9402985075, 1.716165334, 2.557148312], [0.1968033974, 0.3087303546, 0.4917319474]]
    assert_allclose(il.variogram(data, "z", bins=[0, 1, 2, 3]).table[COLUMNS].T, expected, rtol=1e-9)
    table = il.variogram(data, "z", bins=3, cutoff=3, directions=[0, 90], tolerance=30).table
    assert table["pairs"].tolist() == [32, 22, 53, 39, 28, 58]
    assert_allclose(table["semivariance"][::3], [0.1219015649, 0.2902608007], rtol=1e-9)


def test_degrees_give_kilometres_as_in_gstat():
    """It measures on the ellipsoid, where east is 0.3% longer than on our sphere, so a few pairs change bins."""
    k = np.arange(1, 41)
    data = pd.DataFrame({"lon": 10 + k * 7 % 11, "lat": 45 + k * 3 % 13 / 2, "z": np.sin(k)})
    table = il.variogram(data, "z", ["lat", "lon"], bins=3, cutoff=600).table
    assert_allclose(table["pairs"], [122, 287, 249], rtol=0.03)
    assert_allclose(table["distance"], [146.5485128, 309.5194457, 500.8680239], rtol=0.01)


def test_morans_i_is_as_in_spdep():
    """moran.test(sin((1:30) / 2), nb2listw(cell2nb(5, 6)))"""
    cells = np.column_stack(np.divmod(np.arange(30), 6))
    found = morans_i(np.sin(np.arange(1, 31) / 2), sparse.csr_array(cdist(cells, cells) == 1))
    assert_allclose([found["statistic"], found["expected"], found["sd"] ** 2], [0.055579387, -0.034482759, 0.019760465])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(40, 400), st.integers(1, 3), st.integers(1, 30), st.floats(0, 360), st.floats(5, 90))
def test_the_sums_are_those_of_all_pairs(n, dimension, bins, angle, tolerance):
    rng, edges = np.random.default_rng(n), np.linspace(0, 0.6, bins + 1)[1:]
    points, values = rng.random((n, dimension)) ** 3, rng.normal(size=n)
    distances, used, cone = pdist(points), np.ones(n * (n - 1) // 2), ()
    if dimension == 2:
        east, north = np.subtract(*points[np.array(np.triu_indices(n, 1))]).T
        used, cone = abs((np.degrees(np.arctan2(east, north)) - angle + 90) % 180 - 90) <= tolerance, (angle, tolerance)
    parts = (1, distances, pdist(values[:, None]) ** 2)
    plain = [np.bincount(np.searchsorted(edges, distances), used * own, bins + 1)[:-1] for own in parts]
    assert_allclose(pair_sums.Boxes(points).sums(values, edges, *cone), plain, rtol=1e-9)


def field(n, seed, distance=0.15):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.random(n), "y": rng.random(n), "w": rng.normal(size=n), "year": np.arange(n) % 2})
    root = np.linalg.cholesky(np.exp(-cdist(data[["x", "y"]], data[["x", "y"]]) / distance))
    truth = data["w"] + root @ rng.normal(size=n)
    return data.assign(z=rng.normal(truth, 0.3), n=rng.poisson(np.exp(1 + truth)), noise=rng.normal(data["w"]))


DATA = field(150, 1)


def test_threads_groups_and_missing_values(monkeypatch):
    whole = il.variogram(DATA, "z").table
    monkeypatch.setattr(pair_sums, "_MANY_BOXES", 2)
    assert_allclose(il.variogram(DATA, "z").table, whole)
    years = [il.variogram(DATA, DATA["z"].where(DATA["year"] == year), cutoff=0.5).table for year in (0, 1)]
    pooled = il.variogram(DATA, "z", cutoff=0.5, within="year").table
    assert_allclose(pooled["semivariance"] * pooled["pairs"], sum(own["semivariance"] * own["pairs"] for own in years))


def test_the_fitted_curve_is_the_variogram_of_the_model():
    known = {"f": il.GP(range=0.3, sigma=1, nu=0.5)}
    fit = il.fit("z ~ w + f(x, y)", DATA, family=il.families.Gaussian(sigma=0.3), effects=known)
    found = fit.variogram(bins=8, n_samples=1000)
    table = found.table
    assert_allclose(table["fitted"], 0.09 + 1 - np.exp(-table["distance"] / 0.15), rtol=0.06)
    assert table["semivariance"].between(table["q0.025"], table["q0.975"]).all()
    plain = il.variogram(DATA, DATA["z"] - fit.fixed.loc["w", "mean"] * DATA["w"], bins=8).table
    assert_allclose(table[COLUMNS], plain[COLUMNS])
    assert "spatial dependence" in fit.diagnose().checked
    assert "Moran" not in fit.diagnose()
    assert found.plot().has_data()
    plt.close("all")


@pytest.mark.parametrize(("response", "family"), [("z", "gaussian"), ("n", "negative_binomial")])
def test_a_missing_field_is_seen(response, family):
    fit = il.fit(f"{response} ~ w", DATA, family=family)
    first = fit.variogram(bins=6, n_samples=60).table.iloc[0]
    assert first["semivariance"] < first["q0.025"]
    assert "Moran's I" in fit.diagnose()
    assert not fit.diagnose().is_trustworthy


def test_no_dependence_is_found_in_noise_or_in_a_response_named_y():
    assert "Moran" not in il.fit("noise ~ w", DATA).diagnose()
    assert "spatial dependence" not in il.fit("y ~ x", DATA).diagnose().checked
    assert "spatial dependence" not in il.fit([il.observe("y ~ x", DATA)]).diagnose().checked


def test_regions_are_tested_on_the_graph_of_the_model():
    graph = il.Graph([(k, k + 1) for k in range(39)])
    data = pd.DataFrame({"region": np.arange(80) // 2}).assign(z=np.sin(np.arange(80) / 6))
    fit = il.fit("z ~ f(region)", data, effects={"f": il.Besag(graph, sigma=1e-3)})
    assert fit.moran().equals(fit.moran(graph, "region"))
    assert fit.moran()["places"] == 40
    assert "neighbouring regions" in fit.diagnose()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"value": "depth"}, "depth"),
        ({"value": np.nan}, "two rows"),
        ({"coordinates": ["x", "x"]}, "different columns"),
        ({"bins": [3, 2]}, "rising"),
        ({"cutoff": -1}, "above zero"),
        ({"cutoff": 1e-9}, "No two sites"),
        ({"directions": "north"}, "angles"),
        ({"directions": 2, "coordinates": "x"}, "two coordinates"),
        ({"tolerance": 10}, "Give directions"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(il.InputError, match=words):
        il.variogram(DATA, **{"value": "z"} | options)


@pytest.mark.validate
@pytest.mark.parametrize("formula", ["noise ~ w", "z ~ w + gp(x, y)", "z ~ w + matern(x, y)", "n ~ w + gp(x, y)"])
def test_true_models_are_not_told_of_dependence(formula):
    family = "poisson" if formula.startswith("n ") else "gaussian"
    fits = (il.fit(formula, field(100, seed), family=family) for seed in range(100, 110))
    assert not any("Moran" in fit.diagnose() for fit in fits)
