import io
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import excursions as ex
from excursions.estimators import sampling
from excursions.estimators.joint_draws import Tally
from inla_lite_base.parallel import progress as progress_module


def test_allotment_is_stratified_and_unbiased():
    weights = np.random.default_rng(0).dirichlet(np.full(1000, 0.05))
    shares = np.array([sampling.allot(weights, 500, np.random.default_rng(seed)) for seed in range(2000)])
    assert np.all(shares.sum(axis=1) == 500)
    assert np.all(np.abs(shares - 500 * weights) < 1)
    assert_allclose(shares.mean(axis=0), 500 * weights, rtol=0, atol=0.05)


def test_configurations_without_draws_are_not_factorised(make_mixture):
    source = make_mixture([0, 0.5, 1e-14, 0.5, 0], np.ones((5, 2)), [np.eye(2)] * 5)
    ex.excursion_set(source, 0, n_samples=20_000)
    assert set(source.calls) == {1, 3}


@pytest.mark.parametrize("unit", [1, 2])
def test_tally_equals_its_dense_twin(unit):
    scores, tally = np.random.default_rng(0).integers(0, 8, (unit, 50)), Tally(7, unit)
    for block in np.split(scores, [1, 20, 21], axis=1):
        tally.add(block)
    values = (scores[:, :, None] > np.arange(7)).mean(axis=0)

    def error(y):
        return np.sqrt(np.mean(np.diff(y, axis=0) ** 2, axis=0) / 2 / 50 + 1 / 50**2)

    assert_allclose(tally.tail(), values.mean(axis=0))
    assert_allclose(tally.tail_error(), error(values))
    assert tally.mean_tail_error() == pytest.approx(error(values.mean(axis=1)))


def test_only_the_seed_matters(mixture):
    def run(**options):
        options["n_samples"] = 20_000
        return np.r_[ex.excursion_set(mixture, 1.9, **options).function, ex.simultaneous_band(mixture, **options).upper]

    assert_array_equal(run(threads=1), run(threads=3))
    assert not np.array_equal(run(seed=1), run(seed=2))


@pytest.mark.parametrize("separated", [False, True])
def test_errors_match_the_spread_over_seeds(mixture, make_mixture, separated):
    if separated:  # Most of the variance lies between configurations, where stratification removes it.
        mixture = make_mixture([0.5, 0.5], [np.linspace(3.4, 4, 30), np.linspace(-3, -2, 30)], [np.eye(30)] * 2)
    estimates, errors = [], []
    for seed in range(100):
        options = {"seed": seed, "n_samples": 2000, "threads": 1}
        result = ex.excursion_set(mixture, 1.7, **options)
        contours, band = (
            ex.contour_map(mixture, levels=[1.7, 2.1], **options),
            ex.simultaneous_band(mixture, **options),
        )
        node = np.argsort(-result.marginal)[17]
        estimates.append([result.function[node], contours.p0, contours.p1, contours.p2, band.upper[5]])
        errors.append([result.error[node], contours.p0_error, contours.p1_error, contours.p2_error, band.error[5]])
    # The map of the separated mixture is hopeless, and its measures are 0 for every seed.
    compared = [0, 4] if separated else slice(None)
    ratios = np.mean(errors, axis=0)[compared] / np.std(estimates, axis=0)[compared]
    assert np.all((ratios > 1 / 1.5) & (ratios < 1.5)), ratios


def test_an_event_never_seen_or_always_seen_has_an_error():
    never = ex.excursion_set(ex.Gaussian(np.zeros(40), np.eye(40)), 0, n_samples=1000)
    assert never.function[-1] == 0
    assert 0.5**40 < never.error[-1] < 0.003
    always = ex.excursion_set(ex.Gaussian(np.full(40, 5.0), np.eye(40)), 0, n_samples=1000)
    assert 0 < abs(always.function[-1] - always.marginal.prod()) <= always.error[-1] < 1e-4


@pytest.mark.parametrize(
    "call", [ex.simultaneous_band, lambda *source, **options: ex.excursion_set(*source, 0, **options)]
)
def test_memory_does_not_grow_with_the_draws(call):
    source, peaks = ex.Gaussian(np.ones(5), np.eye(5)), []
    for n_samples in (20_000, 20_000, 400_000):  # The first run loads the kernels.
        tracemalloc.start()
        call(source, n_samples=n_samples, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 500_000


@pytest.mark.parametrize(("terminal", "progress"), [(True, None), (True, False), (False, None), (False, True)])
def test_the_progress_bar_is_for_terminals(mixture, monkeypatch, terminal, progress):
    stream, bar = io.StringIO(), progress_module.tqdm
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress_module, "tqdm", lambda **options: bar(**options | {"delay": 0}))
    ex.excursion_set(mixture, 1.9, n_samples=1000, progress=progress)
    assert ("Drawing" in stream.getvalue()) == (terminal if progress is None else progress)
