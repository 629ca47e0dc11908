"""Knots, periods, forecasts and dates."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.effects import Context
from inla_lite.linalg import Constraints

WALKS = [il.RW1, il.RW2]


def noisy(t, signal, sd=0.2):
    return pd.DataFrame({"t": t, "y": signal + sd * np.random.default_rng(1).normal(size=len(t))})


def bind(effect, t):
    return effect.bind(pd.DataFrame({"t": t}), Context(1.0, np.ones(len(t), bool), True, "native"))


def fit_walk(effect, data):
    return il.fit("y ~ f(t)", data, effects={"f": effect})


def test_one_close_pair_costs_one_knot():
    t = np.arange(1500.0) + 0.6 * (np.arange(1500) == 700)
    fit = fit_walk(il.RW2(sigma=il.priors.PC(above=1e4, p=0.05)), noisy(t, signal := np.sin(2 * np.pi * t / 20)))
    assert list(fit.effects["f"].index) == list(np.delete(t, 701))
    assert np.std(fit.fitted["mean"] - signal) < 0.15


def test_a_series_of_close_pairs_keeps_a_knot_a_pair():
    component = bind(il.RW2(), np.repeat(np.arange(1500.0), 2) + np.tile([0, 0.01], 1500))
    np.testing.assert_allclose(component.mapper.nodes, np.arange(1500), atol=0.02)


def test_a_continuous_covariate_gets_knots_along_its_quantiles():
    t = np.random.default_rng(0).normal(size=5000)
    fit = fit_walk(il.RW2(), noisy(t, np.sin(2 * t)))
    knots = fit.effects["f"].index
    assert len(knots) <= 1000
    assert np.histogram(t, knots)[0].max() < 0.01 * len(t)
    np.testing.assert_allclose((fit.fitted["mean"] - np.sin(2 * t)) / fit.fitted["sd"], 0, atol=3.5)


def test_a_skewed_covariate_warns():
    t = np.random.default_rng(3).lognormal(0, 2, 500)
    (message,) = bind(il.RW2(), t).review(np.zeros(1))
    assert "between the same two knots" in message
    assert bind(il.RW2(), np.log(t)).review(np.zeros(1)) == []


def test_a_long_series_is_thinned_with_a_warning():
    t = np.arange(3001)
    with pytest.warns(il.FitWarning, match="thinned to 1,501 knots"):
        fit = fit_walk(il.RW2(), noisy(t, np.sin(t / 100)))
    assert list(fit.effects["f"].index) == list(t[::2])


def test_a_walk_that_is_rough_between_merged_knots_warns():
    component = bind(il.RW2(), np.random.default_rng(0).uniform(size=5000))
    assert component.review(np.log([5.0])) == []
    assert "too rough" in component.review(np.array(component.hyperparameters[0].other_starts) + 1)[0]


def test_the_finest_uneven_knots_equal_the_covariance_form_at_any_sigma():
    """The walk is a sum of ramps, which needs no ill-conditioned precision."""
    t = np.cumsum(np.random.default_rng(0).uniform(1, 1.1, 1890))
    data, noise = noisy(t, t / t.max(), sd=1), il.families.Gaussian(sigma=1)
    line = np.linalg.qr(np.vander(t, 2))[0]
    ramps = np.maximum(t[:, None] - t[1:-1], 0) * np.sqrt((t[2:] - t[:-2]) / 2)
    ramps -= line @ (line.T @ ramps)
    covariance = ramps @ ramps.T
    spectrum, shapes = np.linalg.eigh(covariance / np.exp(np.log(np.diag(covariance)).mean()))
    floor = bind(il.RW2(), t).precision.floor * data["y"].std(ddof=0)
    for sigma in (1e-12, 1e-3, 0.1, 10, 1000):
        with pytest.warns(il.FitWarning, match="stiffer") if sigma < floor else nullcontext():
            fitted = il.fit("y ~ f(t)", data, family=noise, effects={"f": il.RW2(sigma=sigma)}).fitted
        kept = 1 - 1 / (1 + (sigma**2 + floor**2 * (sigma < 2 * floor)) * np.maximum(spectrum, 0))
        mean = line @ (line.T @ data["y"]) + shapes @ (kept * (shapes.T @ data["y"]))
        np.testing.assert_allclose((fitted["mean"] - mean) / fitted["sd"], 0, atol=0.02)
        np.testing.assert_allclose(fitted["sd"], np.sqrt((line**2).sum(axis=1) + shapes**2 @ kept), rtol=0.01)
    assert fit_walk(il.RW2(), data).warnings == ()


def test_derivatives_at_the_floor():
    precision = bind(il.RW2(), np.arange(200)).precision
    theta = np.log([precision.floor])
    change = (precision.values(theta + 1e-5) - precision.values(theta - 1e-5)) / 2e-5
    np.testing.assert_allclose(precision.derivatives(theta)[0], change, rtol=1e-6)
    assert precision.log_determinant(theta)[1] == pytest.approx([-198])


@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize(("step", "start"), [(0.1, 0), (2 * np.pi / 12, 0), (1 / 24, 0.1), (1 / 12, 2000)])
def test_a_period_in_floats_equals_one_in_whole_numbers(walk, step, start):
    data = noisy(months := np.arange(240), np.sin(2 * np.pi * months / 12))
    fit = fit_walk(walk(period=12 * step), data.assign(t=start + months * step))
    np.testing.assert_allclose(fit.effects["f"].index, start + np.arange(12) * step)
    np.testing.assert_allclose(fit.fitted, fit_walk(walk(period=12), data).fitted, atol=1e-4)


def test_a_phase_just_short_of_the_period_joins_the_first_knot():
    assert list(bind(il.RW2(period=4), [0, 1, 2, 3, 3.9999]).mapper.nodes) == [0, 1, 2, 3]


@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize("scale", [True, False])
def test_rows_to_forecast_leave_the_fit_alone(walk, scale):
    data = noisy(t := np.arange(60), np.sin(t / 4), sd=0.5)
    longer = pd.concat([data, pd.DataFrame({"t": np.r_[-20:0, 60:180], "y": np.nan})], ignore_index=True)
    one, other = (fit_walk(walk(scale=scale), table) for table in (data, longer))
    np.testing.assert_allclose(other.fitted[:60], one.fitted, atol=1e-3)
    np.testing.assert_allclose(other.fixed, one.fixed, atol=1e-3)
    np.testing.assert_allclose(other.hyper, one.hyper, rtol=1e-2)


def test_the_normaliser_of_a_walk_that_is_held_at_one_node_equals_dense():
    component = bind(il.RW1(sum_to_zero=False, constraints=Constraints(np.eye(9)[0], 2)), np.arange(9))
    precision, theta = component.precision, np.array([0.3])
    free = precision.pattern.matrix(precision.values(theta)).toarray()[1:, 1:]
    assert component.restriction("native").log_determinant(theta)[0] == pytest.approx(np.linalg.slogdet(free)[1])


DAYS = pd.date_range("2020-01-01", periods=30)
SERIES = noisy(np.arange(30), np.sin(np.arange(30) / 4))


@pytest.mark.parametrize("t", [DAYS.date, DAYS.to_period("D"), DAYS - DAYS[0], DAYS.tz_localize("Asia/Tokyo")])
def test_every_kind_of_date_counts_in_days(t):
    fit = fit_walk(il.RW1(scale=False), SERIES.assign(t=t))
    np.testing.assert_allclose(fit.fitted, fit_walk(il.RW1(scale=False), SERIES).fitted, atol=1e-6)
    np.testing.assert_allclose(fit.predict({"t": t[3:5]}), fit.fitted[3:5])


@pytest.mark.parametrize("effect", [il.RW1(period=30), il.Matern(range=10)])
@pytest.mark.parametrize(
    ("fitted", "new"), [(DAYS, [5]), (np.arange(30), DAYS), (DAYS, DAYS - DAYS[0]), (DAYS, DAYS.tz_localize("UTC"))]
)
def test_dates_and_numbers_do_not_mix(effect, fitted, new):
    with pytest.raises(il.InputError, match=r"'t' holds .*, but the effect is fitted on"):
        fit_walk(effect, SERIES.assign(t=fitted)).predict({"t": new})


def test_a_range_error_shows_dates():
    with pytest.raises(il.InputError, match=r"span \[2020-01-01, 2020-01-30\]"):
        fit_walk(il.RW1(), SERIES.assign(t=DAYS)).predict({"t": DAYS + pd.Timedelta(days=500)})
