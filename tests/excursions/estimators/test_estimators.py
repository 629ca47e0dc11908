import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import excursions as ex
from excursions.estimators import choice
from inla_lite.linalg import MappedGaussian, SparseGaussian
from mesh import mesh_lattice

ESTIMATORS = ["direct", "sequential"]


def hill(side):
    mesh = mesh_lattice(*2 * [np.linspace(0, 10, side)])
    fem = mesh.fem()
    mean = 4 * np.exp(-((mesh.vertices - 5) ** 2).sum(axis=1) / 20) - 1
    return ex.Gaussian(mean, 3 * (fem.lumped_mass + 2 * fem.stiffness + fem.second_order), coordinates=mesh)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_independent_nodes_multiply(estimator):
    mean = np.array([9, 3, 3, 2, 1.5, 0, -1])
    result = ex.excursion_set(ex.Gaussian(mean, np.eye(7)), 0, estimator=estimator)
    assert result.estimator == estimator
    assert_allclose(result.function, np.cumprod(stats.norm.cdf(mean)), atol=0.004 if estimator == "direct" else 1e-9)


def test_a_function_carries_on_from_stage_to_stage():
    mean = np.concatenate([np.full(100, 7.0), np.linspace(4, 2.6, 1200)])
    result = ex.excursion_set(ex.Gaussian(mean, sparse.eye_array(1300)), 0, estimator="direct", n_samples=10_000)
    assert np.all(np.abs(result.function - np.cumprod(stats.norm.cdf(mean))) <= 4 * result.error + 1e-9)
    assert result.error.max() < 0.0055


def test_dropping_the_draws_that_have_failed_keeps_the_function():
    """Each of 40 independent nodes stands behind 50 locations, so later stages are long beside the nodes."""
    mean, design = np.linspace(2.2, 0, 40), sparse.kron(sparse.eye_array(40), np.ones((50, 1)), format="csr")
    source = ex.Gaussian(design @ mean, sparse.eye_array(2000))
    source._joint = MappedGaussian(SparseGaussian.from_precision(mean, np.eye(40)), design)
    result = ex.excursion_set(source, 0, estimator="direct", n_samples=20_000)
    assert np.all(np.abs(result.function - design @ np.cumprod(stats.norm.cdf(mean))) <= 4 * result.error)
    assert result.function[1290] < 0.2


@pytest.mark.parametrize("kind", [">", "<", "!=", "="])
@pytest.mark.parametrize("method", ["EB", "QC", "NI", "NIQC"])
def test_the_estimators_agree_on_a_singular_mixture(mixture, kind, method):
    level = np.linspace(1.7, 2.1, 30)
    one, other = (ex.excursion_set(mixture, level, kind, method=method, estimator=name) for name in ESTIMATORS)
    assert np.all(np.abs(one.function - other.function) <= 4.5 * np.hypot(one.error, other.error) + 1e-12)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", [">", "="])
def test_a_limit_stops_early_and_keeps_the_set(estimator, kind):
    source = hill(20)
    whole, part = (ex.excursion_set(source, 0, kind, limit=limit, estimator=estimator) for limit in (1, 0.3))
    avoiding = whole.function if kind == ">" else 1 - whole.function
    assert not np.isnan(part.function[avoiding > 0.71]).any()
    assert np.isnan(part.function[avoiding < 0.6]).all()
    known = ~np.isnan(part.function)
    assert_allclose(part.function[known], whole.function[known], atol=0.006)
    assert_array_equal(part.set[abs(avoiding - 0.9) > 0.004], whole.set[abs(avoiding - 0.9) > 0.004])
    assert part.continuous().area == pytest.approx(whole.continuous().area, rel=0.05)


def test_a_mixture_goes_deeper_than_its_heaviest_component_suggests():
    precision = np.linalg.inv(0.01 * np.eye(200) + 0.99)
    mixture = ex.Mixture([(np.full(200, 2.0), np.eye(200)), (np.full(200, 2.0), precision)], [0.55, 0.45])
    result = ex.excursion_set(mixture, 0, limit=0.6, estimator="sequential", n_samples=4000)
    assert result.function.min() == pytest.approx(0.55 * 0.97725**200 + 0.45 * 0.958, abs=0.01)


def test_the_cheaper_estimator_is_chosen(monkeypatch):
    source = hill(40)
    assert ex.excursion_set(source, 0, tolerance=0.005).estimator == "direct"
    assert ex.excursion_set(source, 0, limit=0.1).estimator == "sequential"
    monkeypatch.setattr(choice, "MOST_LOCATIONS", 20)
    assert ex.excursion_set(source, 0, limit=0.1, tolerance=0.005).estimator == "direct"
    with pytest.raises(ex.InputError, match="up to 20 undecided"):
        ex.excursion_set(source, 0, estimator="sequential")


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("mixed", [False, True])
def test_a_tolerance_is_met_and_the_error_is_honest(mixture, estimator, mixed):
    source, level = (mixture, 1.7) if mixed else (hill(15), 0)
    options = {"limit": 0.2, "estimator": estimator, "tolerance": 0.004, "threads": 1}
    runs = [ex.excursion_set(source, level, seed=seed, **options) for seed in range(80)]
    node = np.nanargmin(np.abs(runs[0].function - 0.9))
    errors = [run.error[node] for run in runs]
    assert np.median(errors) <= 0.004
    assert 1 / 1.5 < np.mean(errors) / np.std([run.function[node] for run in runs]) < 1.5


def test_tolerances_of_maps_and_bands(mixture):
    contours, band = (
        ex.contour_map(mixture, n_levels=2, tolerance=0.003),
        ex.simultaneous_band(mixture, tolerance=0.003),
    )
    assert max(contours.p1_error, contours.p2_error, band.coverage_error) <= 0.003
    assert max(contours.n_samples, band.n_samples) < 50_000
    with pytest.warns(ex.ExcursionWarning, match="over the tolerance"):
        assert ex.excursion_set(mixture, 1.7, tolerance=1e-4, n_samples=2000).n_samples == 2000


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("limit", [0.1, 1])
def test_edge_cases_are_ordinary(estimator, limit):
    def found(source, level, kind=">"):
        return ex.excursion_set(source, level, kind, estimator=estimator, limit=limit, n_samples=20_000).set.tolist()

    three, pinned = (
        ex.Gaussian(np.zeros(3), np.eye(3)),
        ex.Gaussian(np.zeros(3), np.eye(3), constraints=(np.eye(3)[:2], [1, 0])),
    )
    assert found(three, 9) == found(three, np.inf) == [False] * 3
    assert found(three, -9) == found(three, -np.inf) == found(three, np.inf, "<") == [True] * 3
    assert found(three, [-np.inf, np.inf, -2]) == [True, False, True]
    assert found(three, -1.75) == [True, True, False]  # Ties keep the order of the rows.
    assert found(ex.Gaussian([2], [[1]]), 0) == [True]
    assert found(pinned, 0) == found(pinned, 0, "!=") == [True, False, False]


def test_the_sequential_result_depends_on_the_seed_alone_in_bounded_memory():
    source, peaks = ex.Gaussian(np.full(20, 2.5), np.eye(20) + 0.2), []
    for n_samples in (20_000, 400_000):
        tracemalloc.start()
        ex.excursion_set(source, 0, estimator="sequential", n_samples=n_samples, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 200_000
    one, other = (ex.excursion_set(source, 0, estimator="sequential", threads=threads) for threads in (1, 3))
    assert_array_equal(one.function, other.function)


@pytest.mark.parametrize("limit", [0.05, 1.5, None])
def test_bad_limits(limit):
    with pytest.raises(ex.InputError, match="largest alpha of interest"):
        ex.excursion_set(hill(5), 0, limit=limit)
