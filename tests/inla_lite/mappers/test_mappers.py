import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import interpolate, sparse, special, stats

import inla_lite as il
from inla_lite import mappers
from inla_lite.families.links import LOG
from inla_lite.model.observations.aggregates import LinkedMean
from inla_lite.priors import Normal

from fields import sites, square_mesh, wave


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    table = sites(80, rng).assign(g=rng.choice(list("abc"), 80), i=rng.integers(4, size=80))
    return table.assign(z=wave(table.x, table.y) + 0.2 * rng.normal(size=80))


def fit(formula, data, **effects):
    return il.fit(formula, data, family=il.families.Gaussian(sigma=0.2), effects=effects, fixed_prior=Normal(0, 2))


def test_mappers_compose_as_their_dense_matrices_do(data):
    line = il.mesh_1d([0, 0.4, 1])
    parts = mappers.Concatenation(mappers.Constant(), mappers.Index(4), mappers.Matrix())
    mapper = mappers.Product(mappers.OnMesh(line), parts, mappers.Factor(coding="contrast"))
    inputs = data[["x", "i", "y", "z", "g"]]
    middle = np.column_stack([np.ones(80), np.eye(4)[data.i], data.y, data.z])
    expected = np.einsum(
        "ni,nj,nk->nkji", line.basis(data.x).toarray(), middle, pd.get_dummies(data.g).to_numpy()[:, 1:]
    )
    assert_allclose(mapper(inputs).toarray(), expected.reshape(80, -1))
    assert mapper.learn(inputs).nodes[[0, 1, -1]].tolist() == [
        (0, "0", "constant", "b"),
        (0.4, "0", "constant", "b"),
        (1, "2", "z", "c"),
    ]


@pytest.mark.parametrize(
    ("mapped", "plain"),
    [
        (("u(x, y)", il.IID(sigma=2), mappers.Matrix()), ("x + y", None)),
        (("u(x)", il.IID(sigma=2), mappers.Linear()), ("x", None)),
        (("u(g)", il.IID(sigma=2), mappers.Factor(coding="contrast")), ("g", None)),
        (("u(i)", il.AR1(sigma=1, rho=0.5), mappers.Index(4)), ("u(i)", il.AR1(sigma=1, rho=0.5))),
        (("u(i)", il.RW1(sigma=1), mappers.Index(4)), ("u(i)", il.RW1(sigma=1))),
        (
            ("u(g, x)", il.IID(sigma=1), mappers.Product(mappers.Factor(), mappers.Linear())),
            ("u(g, by=x)", il.IID(sigma=1)),
        ),
        (
            ("u(x, y)", il.Matern(square_mesh(), range=1, sigma=1), mappers.OnMesh(square_mesh())),
            ("u(x, y)", il.Matern(square_mesh(), range=1, sigma=1)),
        ),
        (
            (
                "u(i, g)",
                il.Kronecker(il.AR1(sigma=1, rho=0.5), il.IID()),
                mappers.Product(mappers.Index(4), mappers.Factor()),
            ),
            ("u(i, g)", il.Kronecker(il.AR1(sigma=1, rho=0.5), il.IID())),
        ),
    ],
)
def test_a_mapped_effect_is_the_model_that_a_formula_gives(data, mapped, plain):
    ours = fit(f"z ~ {mapped[0]}", data, u=il.Mapped(*mapped[1:]))
    theirs = fit(f"z ~ {plain[0]}", data, **({"u": plain[1]} if plain[1] else {}))
    assert ours.log_marginal_likelihood == pytest.approx(theirs.log_marginal_likelihood, abs=1e-6)
    assert_allclose(ours.predict(data[:9]), theirs.fitted[:9], atol=1e-7)


def test_a_mapper_of_ones_own(data):
    class Harmonic(mappers.Mapper):
        nodes = pd.Index(["cos", "sin"])

        def design(self, inputs):
            return np.column_stack([np.cos(4 * inputs.iloc[:, 0]), np.sin(4 * inputs.iloc[:, 0])])

    ours = fit("z ~ u(x)", data, u=il.Mapped(il.IID(sigma=2), Harmonic()))
    theirs = fit("z ~ np.cos(4 * x) + np.sin(4 * x)", data)
    assert list(ours.effects["u"].index) == ["cos", "sin"]
    assert_allclose(ours.effects["u"], theirs.fixed[1:], atol=1e-8)
    Harmonic.nodes = pd.Index(["cos"])
    with pytest.raises(il.InputError, match=r"Effect 'u'.*Harmonic has the shape \(80, 2\)"):
        fit("z ~ u(x)", data, u=il.Mapped(il.IID(), Harmonic()))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: mappers.Index(3)({"i": [0, 3]}), "whole number from 0 to 2 in row 1"),
        (lambda: mappers.Factor(["a"])({"g": ["a", "b"]}), r"no node \('b'\) in row 1"),
        (lambda: mappers.Linear()({"x": [1], "y": [2]}), "takes 1 columns"),
        (lambda: mappers.OnMesh(il.mesh_1d([0, 1]))({"t": [2]}), "outside the mesh in row 0"),
        (lambda: mappers.Product(mappers.Matrix(), mappers.Matrix()), "can't share out"),
        (lambda: mappers.Over({"x": [0], "weight": 1, "region": 0}, mappers.Linear(), "log_sum_exp"), "is linear"),
        (
            lambda: mappers.Over({"x": [0], "weight": 1, "region": 0}, mappers.Linear())({"r": [1]}),
            "no integration points",
        ),
        (lambda: il.Mapped(mappers.Linear(), il.IID()), "an effect and then a mapper"),
    ],
)
def test_bad_mappers_are_refused(attempt, message):
    with pytest.raises(il.InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("aggregation", "plain"),
    [
        (mappers.Sum(), lambda v, w: w @ v),
        (mappers.Mean(), lambda v, w: w @ v / w.sum(axis=1)),
        (mappers.LogSumExp(), lambda v, w: np.log(w @ np.exp(v))),
        (mappers.LogMeanExp(), lambda v, w: np.log(w @ np.exp(v) / w.sum(axis=1))),
        (LinkedMean(LOG), lambda v, w: np.log(w @ np.exp(v) / w.sum(axis=1))),
        (LinkedMean(il.families.Binomial().link), lambda v, w: special.logit(w @ special.expit(v) / w.sum(axis=1))),
    ],
)
def test_aggregations_and_their_two_derivatives(aggregation, plain):
    rng = np.random.default_rng(2)
    dense, values, root = (
        rng.uniform(size=(2, 6)) * np.kron(np.eye(2), np.ones(3)),
        rng.normal(size=6),
        rng.normal(size=(6, 6)),
    )
    weights = sparse.csr_array(dense)
    assert_allclose(aggregation.value(values, weights), plain(values, dense))
    up, down = (np.array([plain(values + sign * 1e-4 * step, dense) for step in root]) for sign in (1, -1))
    jacobian = aggregation.jacobian(values, weights)
    assert_allclose(jacobian @ root.T, (up - down).T / 2e-4, atol=1e-6)
    excess = aggregation.excess(values, weights, (root**2).sum(axis=0), ((jacobian @ root.T) ** 2).sum(axis=1))
    assert_allclose(excess, (up + down - 2 * plain(values, dense)).sum(axis=0) / 2e-8, atol=1e-5)


def test_the_log_sum_does_not_overflow():
    assert_allclose(
        mappers.LogSumExp().value(np.array([1e4, 1e4, -1e4]), sparse.csr_array([[1, 1, 0], [0, 0, 1.0]])),
        [1e4 + np.log(2), -1e4],
    )


NORMAL = stats.Normal(mu=1, sigma=2) if hasattr(stats, "Normal") else stats.norm(1, 2)


@pytest.mark.parametrize("distribution", [stats.expon(), stats.beta(2, 3), stats.cauchy(), NORMAL])
def test_the_quantile_transform_keeps_both_tails(distribution):
    scores = np.linspace(-9, 9, 19)
    values = mappers.quantile_transform(scores, distribution)
    above = getattr(distribution, "sf", None) or distribution.ccdf
    assert_allclose(
        np.where(scores > 0, above(values), distribution.cdf(values)), special.ndtr(-np.abs(scores)), rtol=1e-6
    )


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["nearest", "linear"]))
def test_a_raster_is_read_as_scipy_reads_it(seed, is_flipped, method):
    rng = np.random.default_rng(seed)
    x, y, values = np.cumsum(rng.uniform(0.1, 1, 4)), np.cumsum(rng.uniform(0.1, 1, 3)), rng.normal(size=(4, 3))
    array = xr.DataArray(values, {"lon": x, "lat": y})
    array = array.T[::-1].expand_dims(band=[1]) if is_flipped else array
    points = pd.DataFrame({"e": rng.uniform(x[0], x[-1], 20), "n": rng.uniform(y[0], y[-1], 20)})
    expected = interpolate.RegularGridInterpolator((x, y), values, method)(points.to_numpy())
    assert_allclose(mappers.Raster(array, method=method)(points, ("e", "n")), expected, atol=1e-12)


def test_a_raster_with_gaps_or_with_times():
    array = xr.DataArray([[1.0, np.nan], [3.0, -9.0]], {"y": [0, 5], "x": [0, 1]}, attrs={"_FillValue": -9})
    assert_allclose(mappers.Raster(array, method="linear")({"x": [0.4], "y": [2.5]}), 2)
    assert_allclose(mappers.Raster(array, fill=True)({"x": [1, 1.5], "y": [0, 7.5]}), [1, 3])
    for place, message in [
        ((1, 5), r"no value, as at \(y=5, x=1\), in row 0"),
        ((1.6, 0), "x from -0.5 to 1.5, and so not"),
    ]:
        with pytest.raises(il.InputError, match=message):
            mappers.Raster(array)({"x": [place[0]], "y": [place[1]]})
    days = pd.date_range("2020-01-01", periods=3)
    series = mappers.Raster(xr.DataArray([1.0, 2, 4], {"time": days}), at="day", method="linear")
    assert_allclose(series({"day": [days[1] + pd.Timedelta(hours=12)]}), 3)


def test_zones_refuse_gaps_and_overlaps():
    zones = mappers.Zones(
        [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1), shapely.box(1.5, 0, 3, 1)], [5.0, 6.0, 7.0]
    )
    assert list(zones({"x": [1, 1.2, 3 + 1e-12], "y": 0.5})) == [5, 6, 7]
    for x, message in [(1.7, r"overlap, as at \(1.7, 0.5\)"), (4, "No polygon holds")]:
        with pytest.raises(il.InputError, match=message):
            zones({"x": [x], "y": [0.5]})


def test_covariates_are_evaluated_at_the_data_and_at_pixels(data):
    grid = np.linspace(0, 1, 11)
    height = xr.DataArray(np.add.outer(grid, grid**2), {"y": grid, "x": grid})
    sides = {"west": shapely.box(0, 0, 0.5, 1), "east": shapely.box(0.5, 0, 1, 1)}
    covariates = {
        "height": height,
        "side": sides,
        "bent": lambda height, x: height * x,
        "swell": lambda a, b: wave(a, b),
    }

    def completed(table):
        found = mappers.Raster(height)(table)
        return table.assign(
            height=found,
            side=np.where(table.x <= 0.5, "west", "east"),
            bent=found * table.x,
            swell=wave(table.x, table.y),
        )

    formula, pixels = "z ~ height + bent + swell + iid(side)", il.pixels(shapely.box(0, 0, 1, 1), shape=(4, 4))
    options = {"family": il.families.Gaussian(sigma=0.2), "effects": {"iid": il.IID(sigma=1)}}
    ours, theirs = il.fit(formula, data, covariates=covariates, **options), il.fit(formula, completed(data), **options)
    assert_allclose(ours.predict(pixels), theirs.predict(completed(pixels)), atol=1e-9)
    assert_allclose(
        ours.predict(pixels, "term['height'] + iid", n_samples=9),
        theirs.predict(completed(pixels), "term['height'] + iid", n_samples=9),
        atol=1e-9,
    )
    assert_allclose(
        ours.posterior(pixels, effect="iid").marginals.mean,
        theirs.posterior(completed(pixels), effect="iid").marginals.mean,
    )
    # A column of the table stands for a scenario.
    assert_allclose(ours.predict(pixels.assign(swell=0)), theirs.predict(completed(pixels).assign(swell=0)), atol=1e-9)
    with pytest.raises(il.InputError, match=r"Covariate 'height'.*x=2.*row 0"):
        ours.predict({"x": [2], "y": [0], "side": "east"})
