"""Every function on every source."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse, stats

import excursions as ex
import inla_lite as il
from inla_lite.linalg import Pattern, analyse

from simulated import SQUARE, survey
from solvers import needs_cholmod

COUNT = 60_000
MEAN, PRECISION = np.linspace(-1, 2, 12), 8 * np.eye(12) - 3 * np.eye(12, k=1) - 3 * np.eye(12, k=-1)


def counts(**options):
    return il.fit(
        "count ~ f(x, y) + h(g)",
        survey(),
        family="poisson",
        effects={"f": il.Matern(SQUARE, range=0.7), "h": il.IID(sigma=0.4, sum_to_zero=True)},
        **options,
    )


@pytest.fixture(scope="module")
def fit():
    """Under this strategy the draws are normal, and so come from the very distribution that the statements use."""
    return counts(strategy="low_rank")


@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_by_default_a_set_carries_the_skewness_of_the_draws():
    draws = (skewed := counts()).sample(30_000, seed=1)["predictor"].to_numpy()
    found = ex.excursion_set(skewed, level := np.quantile(draws, 0.3), scale="link")
    order = np.argsort(-found.marginal, kind="stable")
    assert_allclose(
        found.function[order], np.logical_and.accumulate(draws[:, order] > level, axis=1).mean(0), atol=0.01
    )


@pytest.fixture(scope="module")
def draws_of_fit(fit):
    return fit.sample(COUNT, seed=1)


@pytest.fixture(params=["fit", "effect", "subset", "constrained", "mixture"])
def source_and_draws(request, fit):
    """A source, and draws from it that were made in another way."""
    rng, covariance = np.random.default_rng(1), np.linalg.inv(PRECISION)
    if request.param in ("fit", "effect", "subset"):
        draws = request.getfixturevalue("draws_of_fit")
        return {
            "fit": (fit, draws["predictor"].to_numpy()),
            "effect": (fit.posterior(effect="h"), draws["h"].to_numpy()),
            "subset": (
                ex.subset(fit.posterior(effect="f"), np.arange(150, 90, -2)),
                draws["f"].to_numpy()[:, 150:90:-2],
            ),
        }[request.param]
    draws = rng.multivariate_normal(MEAN, covariance, COUNT)
    if request.param == "constrained":
        draws -= np.outer(draws.sum(axis=1) - 3, covariance.sum(axis=0) / covariance.sum())
        return ex.Gaussian(MEAN, PRECISION, constraints=(np.ones(12), 3)), draws
    draws[rng.random(COUNT) < 0.25] *= 0.5
    return ex.Mixture([ex.Gaussian(MEAN, PRECISION), (MEAN / 2, 4 * PRECISION)], [3, 1]), draws


@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_every_function_agrees_with_the_same_on_samples(source_and_draws):
    source, draws = source_and_draws
    level, sd, both = np.quantile(draws, 0.3), draws.std(axis=0), (source, ex.Samples(draws))

    one, other = (ex.excursion_set(each, level, scale="link") for each in both)
    order = np.argsort(-one.marginal, kind="stable")
    assert_allclose(
        one.function[order], np.logical_and.accumulate(draws[:, order] > level, axis=1).mean(axis=0), atol=0.01
    )
    assert_allclose(other.marginal, (draws > level).mean(axis=0))
    assert abs(one.set.sum() - other.set.sum()) <= 1
    one, other = (ex.contour_map(each, levels=np.quantile(draws, [0.2, 0.8]), scale="link") for each in both)
    assert_allclose([one.p0, one.p1, one.p2], [other.p0, other.p1, other.p2], atol=0.02)
    one, other = (ex.simultaneous_band(each) for each in both)
    assert ((one.lower < draws) & (draws < one.upper)).all(axis=1).mean() == pytest.approx(0.95, abs=0.004)
    assert np.all(np.abs(one.upper - other.upper) < 5 * np.hypot(one.error, other.error) + 0.02 * sd)
    one, other = (ex.gaussian_integral(each, draws.mean(axis=0) - 2 * sd, scale="link") for each in both)
    assert one.probability == pytest.approx(other.probability, abs=4 * np.hypot(one.error, other.error))
    for call in (ex.maximum, lambda each: ex.excursion_area(each, level, "<", areas=1 + sd, scale="link")):
        one, other = map(call, both)
        assert one.mean == pytest.approx(other.mean, abs=5 * np.hypot(one.error, other.error))
        assert one.sd == pytest.approx(other.sd, rel=0.03)


def test_an_effect_keeps_its_mesh_and_so_does_a_subset(fit):
    field = fit.posterior(effect="f")
    assert_allclose(field.marginals.sd, fit.effects["f"]["sd"], rtol=1e-6)
    assert ex.excursion_area(field, -np.inf, n_samples=400).mean == pytest.approx(1.4**2)
    inner = ex.subset(field, np.all(np.abs(SQUARE.vertices - 0.5) < 0.51, axis=1))
    assert ex.excursion_set(inner, -99).continuous().area == pytest.approx(1)
    assert_allclose(
        fit.posterior(pd.DataFrame(SQUARE.vertices, columns=["x", "y"]), effect="f").marginals.sds, field.marginals.sds
    )
    with pytest.raises(il.InputError, match="'f', 'h'"):
        fit.posterior(effect="field")


def factors():
    lower, pattern = np.linalg.cholesky(PRECISION), Pattern.of(PRECISION)
    return [lower, sparse.csc_array(lower.T), analyse(pattern).factor(pattern.values_of(PRECISION))]


@pytest.mark.parametrize("factor", factors())
def test_a_factor_stands_for_its_precision(factor):
    one, other = ex.Gaussian(MEAN, factor=factor), ex.Gaussian(MEAN, PRECISION)
    assert_allclose(ex.excursion_set(one, 0).function, ex.excursion_set(other, 0).function, atol=1e-9)


@needs_cholmod
def test_a_factor_of_scikit_sparse_keeps_its_ordering_straight():
    from sksparse import cholmod

    matrix = PRECISION + np.diag(np.arange(12.0))
    matrix[0, 1:] = matrix[1:, 0] = 0.5
    factor = (
        cholmod.cho_factor(sparse.csc_array(matrix))
        if hasattr(cholmod, "cho_factor")
        else cholmod.cholesky(sparse.csc_matrix(matrix))
    )
    assert_allclose(ex.Gaussian(MEAN, factor=factor).marginals.sd ** 2, np.diag(np.linalg.inv(matrix)))


def test_a_named_link_gives_a_response_scale():
    draws = np.random.default_rng(0).normal(MEAN, 0.3, (4000, 12))
    for source in (ex.Gaussian(MEAN, PRECISION, link="log"), ex.Samples(draws, link="log")):
        assert_array_equal(
            ex.excursion_set(source, 2, scale="response").function, ex.excursion_set(source, np.log(2)).function
        )
        assert_allclose(ex.maximum(source, scale="response").draws, np.exp(ex.maximum(source).draws))


def test_xarray_and_arviz_draws_are_read_by_name():
    values = np.random.default_rng(0).normal(2, 1, (2, 600, 3, 4))
    cube = xr.DataArray(
        values, dims=("chain", "draw", "lat", "lon"), coords={"lat": [7, 6, 5], "lon": [1, 2, 3, 4]}, name="rain"
    )
    expected = ex.excursion_set(ex.Samples(values.reshape(1200, 3, 4)), 0).function.reshape(3, 4)
    data = xr.Dataset({"rain": cube, "other": cube.sum("lat")})
    for draws in (
        ex.Samples(cube),
        ex.Samples(cube.transpose("lat", "draw", "lon", "chain")),
        ex.Samples(SimpleNamespace(posterior=data), variable="rain"),
    ):
        assert (draws.name, list(draws.coordinates.columns)) == ("rain", ["lon", "lat"])
        assert_allclose(ex.excursion_set(draws, 0).to_xarray()["function"].sel(lat=[7, 6, 5]), expected)
    swapped = ex.Samples(cube.transpose(..., "lon", "lat"))
    assert swapped.coordinates.iloc[1].to_dict() == {"lon": 1, "lat": 6}
    with pytest.raises(ex.InputError, match=r"'rain', 'other'.*variable="):
        ex.Samples(data)


def test_errors_of_samples_allow_for_autocorrelation():
    rng, values, errors = np.random.default_rng(0), [], []
    for _ in range(100):
        chain = signal.lfilter([np.sqrt(1 - 0.81)], [1, -0.9], rng.normal(size=(4000, 3)), axis=0)
        result = ex.gaussian_integral(ex.Samples(chain), -1.5)
        values, errors = [*values, result.probability], [*errors, result.error]
    assert 1 / 1.5 < np.mean(errors) / np.std(values) < 1.5


def test_a_band_from_samples_covers_new_draws():
    rng = np.random.default_rng(0)
    bands = [ex.simultaneous_band(ex.Samples(rng.normal(size=(4000, 30)))) for _ in range(20)]
    coverage = np.mean([np.prod(stats.norm.cdf(band.upper) - stats.norm.cdf(band.lower)) for band in bands])
    assert 0.95 <= coverage < 0.965
    with pytest.warns(ex.ExcursionWarning, match="too few for a band at 500 locations"):
        ex.simultaneous_band(ex.Samples(rng.normal(size=(2000, 500))))


def test_the_area_and_maximum_of_independent_nodes(grid):
    source = ex.Gaussian(np.zeros(20), np.eye(20), coordinates=0.5 * grid(5, 4))
    area, largest = ex.excursion_area(source, 1), ex.maximum(source)
    assert area.probability_above(0.25 * 4.5) == pytest.approx(stats.binom.sf(4, 20, stats.norm.sf(1)), abs=0.01)
    assert area.mean == pytest.approx(5 * stats.norm.sf(1), abs=4 * area.error)
    assert_allclose(largest.quantile([0.1, 0.5, 0.9]), stats.norm.ppf(np.array([0.1, 0.5, 0.9]) ** (1 / 20)), atol=0.03)
    assert "the area where field > 1" in repr(area)
    assert "number of locations" in ex.excursion_area(ex.Gaussian(MEAN, PRECISION), 0).label


def test_a_level_in_the_units_of_data_that_the_formula_logged_warns():
    fit = il.fit("log(zinc) ~ dist", il.datasets.meuse().data)
    with pytest.warns(ex.ExcursionWarning, match="500.*log\\(zinc\\).*pass its logarithm"):
        ex.excursion_set(fit, 500, "<", scale="response", n_samples=1000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ex.Samples([[0, np.nan]] * 9), "missing or infinite at the locations in row 1"),
        (lambda: ex.Samples(np.zeros((1, 50))), "at least 4 draws"),
        (lambda: ex.Samples(np.zeros((9, 2)), link="sqrt"), "'log', 'logit'"),
        (lambda: ex.excursion_set(ex.Samples(np.zeros((9, 2))), 0, method="QC"), "Leave method and marginal out"),
        (lambda: ex.excursion_set(ex.Samples(np.zeros((9, 2))), 0, n_samples=5), "Leave it out"),
        (lambda: ex.Mixture([]), "one or more"),
        (lambda: ex.Mixture([(MEAN, PRECISION)] * 2, [1, -1]), "none negative"),
        (lambda: ex.Mixture([(MEAN, PRECISION), ([0], [[1]])]), "Component 1 has other locations"),
        (lambda: ex.Gaussian(MEAN), "exactly one"),
        (lambda: ex.Gaussian(MEAN, factor=PRECISION), "not a triangular"),
        (lambda: ex.Gaussian(MEAN[:5], factor=factors()[2]), "12 nodes"),
        (lambda: ex.subset(ex.Gaussian(MEAN, PRECISION), MEAN > 9), "no locations"),
        (lambda: ex.subset(ex.Gaussian(MEAN, PRECISION), [12]), "from 0 to 11"),
        (lambda: ex.subset(ex.Gaussian(MEAN, PRECISION), 1 * (MEAN > 0)), "type bool"),
        (lambda: ex.maximum(ex.Gaussian(MEAN, PRECISION), method="QC"), "'EB', 'NI' or 'iNIQC'"),
        (lambda: ex.excursion_area(ex.Gaussian(MEAN, PRECISION), 0, areas=-MEAN), "none negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ex.InputError, match=message):
        call()


def test_a_set_from_samples_is_not_flattered_by_lucky_locations():
    rng = np.random.default_rng(0)
    sizes = [
        ex.excursion_set(ex.Samples(rng.normal(size=(1000, 2000)) + stats.norm.ppf(0.999)), 0).set.sum()
        for _ in range(5)
    ]
    assert np.mean(0.999 ** np.array(sizes)) == pytest.approx(0.9, abs=0.015)


@pytest.mark.filterwarnings("ignore:.*too few")
def test_samples_are_scored_against_the_order_that_the_others_give():
    draws, expected = np.random.default_rng(0).normal(np.linspace(2, 0.5, 9), 1, (60, 9)), 0
    for left_out, draw in enumerate(draws):
        order = np.argsort((np.delete(draws, left_out, axis=0) <= 0).sum(axis=0), kind="stable")
        expected += np.logical_and.accumulate(draw[order] > 0) / 60
    assert_allclose(np.sort(ex.excursion_set(ex.Samples(draws), 0).function)[::-1], expected)


@pytest.mark.parametrize("chosen", [[*range(10), *range(90, 100)], [0, 9, 90, 99], range(0, 100, 2), range(10)])
def test_a_subset_keeps_the_cells_of_the_whole(grid, chosen):
    part = ex.subset(ex.Gaussian(np.full(100, 99), np.eye(100), coordinates=40 * grid(10, 10)), list(chosen))
    assert ex.excursion_area(part, 0, n_samples=400).mean == pytest.approx(1600 * len(chosen))
    found = ex.excursion_set(part, 0, n_samples=1000)
    assert found.continuous().area == 0
    assert found.plot(Figure().subplots()).collections


def test_stacked_draws_and_labelled_levels():
    values = np.random.default_rng(0).normal([0, 10, 20], 1, (2, 600, 3))
    draws = xr.DataArray(values, dims=("chain", "draw", "site"), coords={"site": list("abc")})
    level = xr.DataArray([15, 15, -5], coords={"site": list("cba")})
    for each in (draws, draws.stack(run=("chain", "draw")), draws.rename(draw="iteration")):
        assert ex.excursion_set(ex.Samples(each), level).set.tolist() == [True, False, True]
    assert ex.subset(ex.Samples(draws), level < 0).marginals.mean == pytest.approx(0, abs=0.1)
    with pytest.raises(ex.InputError, match="Rename that one to 'draw'"):
        ex.Samples(draws.rename(draw="step"))
    with pytest.raises(ex.InputError, match="doesn't match"):
        ex.excursion_set(ex.Samples(draws), level[:2])
