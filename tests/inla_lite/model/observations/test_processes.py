import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import inla_lite as il
from inla_lite.priors import Normal

from extras import geopandas
from fields import SQUARE, pattern, sites, square_mesh, wave, within

RING = shapely.box(0, 0, 1, 1).difference(shapely.box(0.4, 0.4, 0.6, 0.6))


def fit_one(*arguments, fit=None, **keywords):
    return il.fit([il.point_process(*arguments, **keywords)], **(fit or {}))


def assert_level(fit, count, measure):
    """Under a flat prior the intensity is Gamma(count, measure)."""
    assert fit.fixed.loc["Intercept", "mean"] == pytest.approx(special.digamma(count) - np.log(measure), abs=1e-3)
    assert fit.fixed.loc["Intercept", "sd"] == pytest.approx(count**-0.5, rel=1e-3)
    assert fit.log_marginal_likelihood == pytest.approx(special.gammaln(count) - count * np.log(measure), abs=0.01)


@pytest.fixture(scope="module")
def uniform():
    points = sites(60, np.random.default_rng(1))
    return points[shapely.contains_xy(RING, points.x, points.y)]


@pytest.fixture(scope="module")
def clustered():
    points = pattern(lambda x, y: 6 + wave(x, y), 7, np.random.default_rng(2))
    field = il.Matern(square_mesh(19), range=0.8)
    return points, fit_one("x + y ~ field(x, y)", points, window=SQUARE, fit={"effects": {"field": field}})


@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e6])
@pytest.mark.parametrize("side", [None, 4])
def test_an_intercept_alone_is_the_log_of_the_count_over_the_area(uniform, unit, side):
    window, mesh = (
        shapely.transform(RING, lambda at: unit * at),
        side and il.mesh_lattice(*[np.linspace(0, unit, side)] * 2),
    )
    fit = fit_one("x + y ~ 1", uniform * unit, window=window, mesh=mesh, fit={"strategy": "gaussian"})
    assert fit.fixed["mean"].item() == pytest.approx(np.log(len(uniform) / window.area), abs=1e-7)
    assert_level(fit_one("x + y ~ 1", uniform * unit, window=window, mesh=mesh), len(uniform), window.area)


def test_every_kind_of_window_has_its_measure_and_simulates_within_it():
    rng, count = np.random.default_rng(3), 40
    u, v = rng.uniform(size=(2, count))
    globe, days = il.mesh_sphere(max_edge=0.5), pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * u, "D")
    month = (pd.Timestamp("2020-01-01"), pd.Timestamp("2020-01-31"))
    cases = [
        ({"t": 2 + 3 * u}, {"window": (2, 5)}, 3),
        ({"t": u + 2 * (v > 0.5)}, {"window": [(0, 1), (2, 3)], "weights": [1, 3]}, 4),
        ({"t": days}, {"window": month}, 30),
        ({"x": 3 * u, "y": 4 * u}, {"window": shapely.LineString([(0, 0), (3, 4)]), "weights": 2}, 10),
        ({"x": u, "y": v}, {"mesh": il.mesh_lattice([0, 1, 2], [0, 1])}, 2),
        ({"x": u, "y": v * u}, {"window": [(0, 0), (1, 0), (1, 1)]}, 0.5),
        ({"x": u, "y": v, "t": days}, {"window": SQUARE, "domain": {"t": month}}, 30),
        ({"x": u, "y": v, "year": 2000 + (u > 0.5)}, {"window": SQUARE, "domain": {"year": [2000, 2001, 2002]}}, 3),
        ({"lon": 360 * u, "lat": 80 * v}, {"mesh": globe, "radius": 2}, 16 * np.pi),
        ({"lon": 150 + 60 * u, "lat": 30 * v}, {"window": shapely.box(150, 0, 210, 30), "mesh": globe}, np.pi / 6),
        (
            {"lon": 170 + 20 * u, "lat": 0 * v},
            {"window": shapely.LineString([(170, 0), (190, 0)]), "mesh": globe},
            np.pi / 9,
        ),
    ]
    for points, options, measure in cases:
        formula = " + ".join(points) + " ~ 1"
        fit = fit_one(formula, points, **options)
        assert_level(fit, count, measure)
        again = fit.simulate_points(12, seed=1)
        assert len(again) / 12 == pytest.approx(count, abs=4 * np.sqrt(2 * count / 12)), options
        assert_level(fit_one(formula, again, **options), len(again), measure)


@pytest.mark.parametrize("empty", [pd.DataFrame(columns=["x", "y"]), {"x": [], "y": []}, pd.DataFrame()])
def test_a_pattern_with_no_points_is_valid(empty):
    fit = fit_one("x + y ~ 1", empty, window=shapely.box(0, 0, 1e3, 1e3))
    assert 0 < 1e6 * fit.predict({"x": [1], "y": [1]})["mean"].item() < 1
    assert fit.fitted.empty
    assert np.isfinite(fit.waic)


def test_an_empty_pattern_lowers_a_field_that_it_shares(clustered):
    points, effects = (
        clustered[0].query("x < 0.5"),
        {"field": il.Matern(square_mesh(), range=0.8, sigma=1), "level": Normal(0, 10)},
    )
    west = il.point_process("x + y ~ 0 + level + field(x, y)", points, window=shapely.box(0, 0, 0.5, 1))
    east = il.point_process("x + y ~ 0 + level + field(x, y)", points[:0], window=shapely.box(0.5, 0, 1, 1))
    both, whole = (
        il.fit([west, east], effects=effects),
        fit_one(west.formula, points, window=SQUARE, fit={"effects": effects}),
    )
    assert_allclose(both.effects["field"], whole.effects["field"], atol=1e-3)


def test_a_cox_process_recovers_its_intensity(clustered):
    points, fit = clustered
    pixels = il.pixels(SQUARE, shape=(12, 12))
    found = fit.predict(pixels, scale="link")
    assert np.mean(np.abs(found["mean"] - 6 - wave(pixels.x, pixels.y)) < 2 * found["sd"]) > 0.9
    assert found["sd"].median() < 0.2
    total = fit.predict(il.integration_points(SQUARE, square_mesh(19)), "sum(weight * exp(predictor))", n_samples=500)
    assert_allclose(total[["mean", "sd"]].iloc[0], [len(points), len(points) ** 0.5], atol=3)
    assert fit.fitted.index.equals(points.index)
    assert fit.posterior(pixels).coordinates.equals(pixels)
    flat = fit_one("x + y ~ 1", points, window=SQUARE)
    assert fit.waic < flat.waic - 50
    assert_allclose([flat.dic.effective_parameters, flat.waic.effective_parameters], 1, atol=0.01)
    assert flat.dic == pytest.approx(2 - 2 * len(points) * (np.log(len(points)) - 1), abs=0.02)
    assert len(fit.plot().axes) > 3
    pyplot.close("all")


def test_simulated_patterns_follow_the_fitted_intensity(clustered):
    points, fit = clustered
    patterns = fit.simulate_points(20, seed=1)
    pd.testing.assert_frame_equal(patterns, fit.simulate_points(20, seed=1))
    found, seen = (np.histogram2d(each.x, each.y, 2, [[0, 1]] * 2)[0] for each in (patterns, points))
    assert_allclose(found / 20, seen, rtol=0.15)


def test_a_field_with_no_mesh_gets_one_that_covers_the_window():
    points = pattern(lambda x, y: 6 - 4 * x, 6, np.random.default_rng(4))
    fit = fit_one("x + y ~ matern(x, y)", points, window=SQUARE, fit={"integration": "eb"})
    assert_allclose(fit.predict({"x": [0.1, 0.6], "y": 0.5}, scale="link")["mean"], [5.6, 3.6], atol=0.4)


def test_a_raster_gives_the_poisson_regression_of_its_cells():
    rng = np.random.default_rng(5)
    centres = (np.arange(20) + 0.5) / 20
    depth = xr.DataArray(rng.normal(size=(20, 20)), {"y": centres[::-1], "x": centres})
    points = pattern(lambda x, y: 5 + 0.8 * il.mappers.Raster(depth)({"x": x, "y": y}), 8.5, rng)
    cells = depth.to_dataframe("depth").reset_index().sort_values(["x", "y"])
    cells["n"] = np.histogram2d(points.x, points.y, 20, [[0, 1]] * 2)[0].ravel()
    expected = il.fit("n ~ depth", cells, family="poisson", exposure=1 / 400).fixed
    for mesh in (None, square_mesh(5)):
        fit = fit_one("x + y ~ depth", points, window=SQUARE, mesh=mesh, covariates={"depth": depth})
        assert_allclose((fit.fixed["mean"] - expected["mean"]) / expected["sd"], 0, atol=0.15)
    assert len(fit.predict(il.pixels(SQUARE, shape=(5, 5)))) == 25


def test_zones_marks_and_the_columns_of_a_window():
    halves = geopandas.GeoDataFrame(
        {"land": ["wood", "moor"]}, geometry=[shapely.box(0, 0, 0.25, 1), shapely.box(0.25, 0, 1, 1)]
    )
    points = sites(400, np.random.default_rng(6)).assign(species=np.repeat(["ash", "oak"], [100, 300]))
    points["land"] = np.where(points.x < 0.25, "wood", "moor")
    counts, flat = points.land.value_counts(), {"strategy": "gaussian", "fixed_prior": Normal(0, np.inf)}
    expected = np.log([counts["moor"] / 0.75, counts["wood"] / 0.25])
    by_column = fit_one("x + y ~ 0 + land", points, window=halves, fit=flat)
    located = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(points.x, points.y))
    by_zones = fit_one("x + y ~ 0 + land", located, window=SQUARE, covariates={"land": halves}, fit=flat)
    assert_allclose(by_column.fixed["mean"], expected, atol=1e-6)
    assert_allclose(by_zones.fixed["mean"], expected, atol=1e-6)
    marked = fit_one("x + y + species ~ 0 + species", points, window=SQUARE, fit=flat)
    assert_allclose(marked.fixed["mean"], np.log([100, 300]), atol=1e-6)
    assert marked.simulate_points(5, seed=1).species.value_counts(normalize=True)["oak"] == pytest.approx(
        0.75, abs=0.05
    )


def test_a_continuous_mark_shares_the_field_of_its_pattern(clustered):
    points = clustered[0]
    points = points.assign(
        size=2 - 0.5 * wave(points.x, points.y) + 0.3 * np.random.default_rng(7).normal(size=len(points))
    )
    models = [il.point_process("x + y ~ field(x, y)", points, window=SQUARE), il.observe("size ~ again(x, y)", points)]
    fit = il.fit(
        models,
        effects={"field": il.Matern(square_mesh(), range=0.8, sigma=0.7), "again": il.Copy("field")},
        integration="eb",
    )
    assert within(fit.hyper, {"again.scale": -0.5, "size.sigma": 0.3})
    assert fit["size"].cpo.notna().all()
    with pytest.raises(il.InputError, match="no rows to leave out"):
        _ = fit["points"].cpo


def test_a_field_in_space_and_time():
    rng = np.random.default_rng(8)
    years = [pattern(lambda x, y, k=k: 5 + k * wave(x, y), 6, rng).assign(year=2001 + k) for k in (-1, 0, 1)]
    field = il.Kronecker(il.Matern(square_mesh(), range=0.8, sigma=0.7), il.AR1(rho=0.1))
    options = {"window": SQUARE, "domain": {"year": [2000, 2001, 2002]}, "fit": {"effects": {"st": field}}}
    fit = fit_one("x + y + year ~ st(x, y, year)", pd.concat(years), **options)
    found = fit.predict({"x": 0.4, "y": 0.05, "year": [2000, 2001, 2002]}, scale="link")
    assert within(found, {0: 4, 1: 5, 2: 6})


@pytest.mark.parametrize("unit", [1.0, 1000.0])
@pytest.mark.parametrize(
    ("detection", "curve"),
    [
        (il.half_normal(), lambda d, sigma: np.exp(-((d / sigma) ** 2) / 2)),
        (il.hazard_rate(shape=3), lambda d, sigma: -np.expm1(-((sigma / d) ** 3))),
    ],
)
def test_distance_sampling_is_at_the_maximum_likelihood(detection, curve, unit):
    rng = np.random.default_rng(9)
    distance = rng.uniform(0, 8, 1000)
    distance = distance[rng.uniform(size=1000) < curve(distance, 2.5)]
    grid = (np.arange(4000) + 0.5) / 500

    def strip(log_sigma):
        return 8 * curve(grid, np.exp(log_sigma)).mean()

    best = optimize.minimize_scalar(lambda s: -np.log(curve(distance, np.exp(s)) / strip(s)).sum(), (0.8, 1)).x
    points = pd.DataFrame({"x": rng.uniform(0, 100, len(distance)), "y": distance, "distance": distance}) * unit
    options = {
        "window": shapely.LineString([(0, 0), (100 * unit, 0)]),
        "domain": {"distance": (0, 8 * unit)},
        "weights": 2,
    }
    fit = fit_one("x + y + distance ~ 1", points, detection=detection, **options)
    expected = [np.log(len(distance) / (200 * strip(best)) / unit**2), best + np.log(unit)]
    assert_allclose(fit.convergence.fixed.iloc[-1], expected, atol=2e-3)
    assert np.ptp(fit.fitted["mean"]) < 1e-9 * fit.fitted["mean"].max()
    seen, there = (fit.simulate_points(6, thinned=thinned, seed=1) for thinned in (True, False))
    assert stats.ks_2samp(seen.distance, points.distance).pvalue > 0.001
    assert len(there) / 6 == pytest.approx(1000, rel=0.15)


def test_a_detection_function_of_ones_own_may_depend_on_each_transect():
    rng = np.random.default_rng(10)
    lines = pd.DataFrame(
        {"wind": [0.0, 1.0, 2.0], "geometry": [shapely.LineString([(0, y), (50, y)]) for y in (0, 20, 40)]}
    )
    points = pd.DataFrame(
        {"x": rng.uniform(0, 50, 3000), "wind": rng.integers(3, size=3000), "far": rng.uniform(0, 5, 3000)}
    )
    points = points[rng.uniform(size=3000) < np.exp(-points.far / np.exp(1 - 0.5 * points.wind))].eval("y = 20 * wind")
    options = {"window": lines, "domain": {"far": (0, 5)}, "fit": {"effects": {"a": Normal(0, 3), "b": Normal(0, 3)}}}
    fit = fit_one(
        "x + y + far ~ 1", points, detection=lambda far, wind, a, b: np.exp(-far / np.exp(a + b * wind)), **options
    )
    assert within(fit.fixed, {"Intercept": np.log(4), "a": 1, "b": -0.5})
    assert fit.fixed.loc["b", "sd"] < 0.06


def raster(gap=False, reach=1.0):
    centres = reach * (np.arange(400) + 0.5) / 400
    values = np.add.outer(centres, centres)
    values[100, 300] = np.nan if gap else 1.0
    return xr.DataArray(values, {"y": centres, "x": centres})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("x + y ~ 1", {"window": shapely.box(0, 0, 0.5, 1)}, r"outside the window, as at \(x=0.9, y=0.2\), in row 'b'"),
        ("x + y ~ 1", {"window": RING}, "outside the window.*in row 'c'"),
        ("x + y ~ 1", {"window": shapely.LineString([(0, 0.2), (1, 0.2)])}, "reach of the window's lines.*row 'c'"),
        ("x + y + t ~ 1", {"window": SQUARE, "domain": {"t": (0, 2)}}, r"outside the interval \[0, 2\] of 't'"),
        ("x + y + t ~ 1", {"window": SQUARE, "domain": {"t": [1, 2]}}, "outside the levels 1, 2 of 't'"),
        ("x + y + t ~ 1", {"window": SQUARE}, "range of any further one"),
        ("x + y ~ 1", {"window": SQUARE, "domain": {"t": (0, 5)}}, "domain has 't'"),
        ("t ~ 1", {"window": (5, 0)}, "ends before it starts"),
        ("x + y ~ 1", {}, "give window="),
        ("x + z ~ 1", {"window": SQUARE}, "no column 'z'"),
        ("x * y ~ 1", {"window": SQUARE}, "name each coordinate once"),
        ("x + y ~ t", {"window": SQUARE}, "needs it all over the window"),
        (
            "x + y ~ 1",
            {"window": SQUARE, "mesh": il.mesh_lattice([0, 0.95], [0, 1])},
            "`window` reaches outside the mesh",
        ),
        (
            "x + y ~ z",
            {"window": SQUARE, "covariates": {"z": raster(gap=True)}},
            r"'z'.*no value in 1 of.*x=0.75125, y=0.25125",
        ),
        ("x + y ~ z", {"window": SQUARE, "covariates": {"z": raster(reach=0.99)}}, r"'z'.*the window reaches \(x=1"),
        ("x + y ~ z", {"window": SQUARE, "covariates": {"z": lambda x, y: np.log(x - 0.05)}}, "'z'.*undefined, as at"),
        ("x + y ~ 1", {"window": SQUARE, "detection": "2 * x"}, "must be a probability.*x is 0.9"),
        ("x + y ~ 1", {"window": SQUARE, "detection": "x > 0.3"}, "above zero at each point.*row 'a'"),
        ("x + y ~ 1", {"window": SQUARE, "offset": [1, 2, 3]}, "all over the window"),
        ("x + y ~ 1", {"window": SQUARE, "weights": -1}, "weight is negative"),
    ],
)
def test_bad_patterns_are_refused(formula, options, message):
    points = pd.DataFrame({"x": [0.1, 0.9, 0.5], "y": [0.2, 0.2, 0.5], "t": [1, 2, 3]}, index=list("abc"))
    with pytest.raises(il.InputError, match=message):
        fit_one(formula, points, **options)


@pytest.mark.parametrize("window", [SQUARE, shapely.Point(0.5, 0.5).buffer(0.71), square_mesh(19)])
def test_a_tight_cluster_beside_a_covariate_keeps_its_field_bounded(window):
    """On Gauss points alone, the likelihood rises for ever with the cluster's vertex, and sigma goes to a million."""
    rng = np.random.default_rng(11)
    points = pd.concat([pd.DataFrame(rng.normal(0.5, 0.004, (100, 2)), columns=["x", "y"]), sites(300, rng)])
    options = {"effects": {"f": il.Matern(square_mesh(19), range=0.8)}, "integration": "eb"}
    fit = fit_one("x + y ~ z + f(x, y)", points, window=window, covariates={"z": wave}, fit=options)
    assert fit.hyper["q0.5"].item() < 10


def test_a_covariate_in_time_beside_a_field():
    times = pattern(lambda x, y: 6 + np.sin(40 * x), 7, np.random.default_rng(12)).x
    effects = {"f": il.Matern(il.mesh_1d(np.linspace(-1, 2, 31)), range=1, sigma=0.1)}
    fit = fit_one(
        "x ~ z + f(x)",
        {"x": times},
        window=(0, 1),
        covariates={"z": lambda x: np.sin(40 * x)},
        fit={"effects": effects},
    )
    assert within(fit.fixed, {"Intercept": 6, "z": 1})


def test_an_integration_that_is_coarser_than_the_field_warns(clustered):
    effects = {"f": il.Matern(square_mesh(19), range=0.8, sigma=0.1)}
    with pytest.warns(il.FitWarning, match="at nodes that no integration point reaches"):
        fit_one("x + y ~ f(x, y)", clustered[0], window=SQUARE, mesh=square_mesh(4), fit={"effects": effects})


def test_a_fit_can_be_saved_or_sent_to_another_process(uniform, tmp_path):
    fit = fit_one("x + y ~ 1", uniform, window=RING, detection="expit(a + x)", fit={"effects": {"a": stats.uniform()}})
    fit.save(tmp_path / "pattern.fit")
    for again in (pickle.loads(pickle.dumps(fit)), il.load(tmp_path / "pattern.fit")):
        pd.testing.assert_frame_equal(again.simulate_points(seed=1), fit.simulate_points(seed=1))
        pd.testing.assert_frame_equal(again.fitted, fit.fitted)
    pd.testing.assert_index_equal(fit.fitted.index, uniform.index)


def test_a_smooth_of_a_mapped_covariate_has_few_knots_and_the_curve_of_many():
    def height(x, y):
        return np.round(300 * (x + y**2))

    points = pattern(lambda x, y: 5.5 + np.sin(height(x, y) / 100), 7, np.random.default_rng(3))
    model = il.point_process("x + y ~ f(height)", points, window=SQUARE, covariates={"height": height})
    few, many = (il.fit([model], effects={"f": il.RW2(sigma=0.5, knots=own)}) for own in (None, np.arange(601)))
    new = sites(50, np.random.default_rng(0))
    found, wanted = (fit.predict(new, scale="link") for fit in (few, many))
    assert len(few.effects["f"]) == 100
    assert np.all(np.abs(found[["mean", "sd"]] - wanted[["mean", "sd"]]).max(axis=1) < 0.05 * wanted["sd"])
    assert not [each for each in few.diagnose().findings if "knots" in each.message]
