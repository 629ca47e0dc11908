import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.model.observations.patterns.triggering import Triggering, boundary_rule

from fields import SQUARE, metropolis, pattern, square_mesh, wave, within


def cascade(parents, rng, end, branching=0.5, delay=0.2, distance=0.02):
    """With the columns t, and perhaps x and y."""
    found = [parents]
    while len(parents):
        parents = parents.iloc[np.repeat(np.arange(len(parents)), rng.poisson(branching, len(parents)))]
        moves = {name: rng.normal(0, distance, len(parents)) for name in parents.columns}
        parents = parents + pd.DataFrame(moves | {"t": rng.exponential(delay, len(parents))}, parents.index)
        parents = parents[(parents.t < end) & parents.drop(columns="t").apply(lambda c: c.between(0, 1)).all(axis=1)]
        found.append(parents)
    return pd.concat(found, ignore_index=True)


@pytest.fixture(scope="module")
def in_time():
    rng = np.random.default_rng(1)
    events = cascade(pd.DataFrame({"t": rng.uniform(0, 100, 80)}), rng, 100)
    return events, il.fit([il.hawkes("t ~ 1", events, period=(0, 100))])


@pytest.mark.parametrize("is_omori", [False, True])
def test_the_triggering_is_that_of_plain_sums(is_omori):
    rng = np.random.default_rng(2)
    times, places, sizes = -rng.uniform(0, 5, 30).round(1), rng.uniform(size=(30, 2)), rng.exponential(size=30)
    places[0] = [0, 0.5]
    triggering = Triggering(times, places, SQUARE, sizes, is_omori)
    theta = np.array([np.log(0.4), np.log(0.7), *[np.log(0.6)] * is_omori, np.log(0.15), 0.3])
    delay, expected = stats.lomax(0.6, scale=0.7) if is_omori else stats.expon(scale=0.7), 0.4 * np.exp(0.3 * sizes)
    lags = times[:, None] - times
    rates = (lags > 0) * delay.pdf(lags) * stats.norm(0, 0.15).pdf(places[:, None] - places).prod(axis=2) @ expected
    inside = (special.ndtr((1 - places) / 0.15) - special.ndtr(-places / 0.15)).prod(axis=1)
    found = triggering.at(theta)
    assert_allclose(np.exp(found.log_rate), rates, atol=1e-12)
    assert_allclose(found.offspring, expected * delay.cdf(-times) * inside, rtol=3e-4)
    for k, step in enumerate(1e-6 * np.eye(len(theta))):
        up, down, some = triggering.at(theta + step), triggering.at(theta - step), rates > 1e-9
        assert_allclose(found.log_rate_slopes[k, some], (up.log_rate[some] - down.log_rate[some]) / 2e-6, atol=1e-6)
        assert_allclose(found.offspring_slopes[k], (up.offspring - down.offspring) / 2e-6, atol=1e-7)


def test_the_mass_in_a_window_with_a_hole():
    window, places = SQUARE.difference(shapely.box(0.4, 0.3, 0.6, 0.8)), np.array([[0.39, 0.5], [0.0, 0.0], [0.7, 0.9]])
    radii, weights = boundary_rule(places, window)

    def mass(low, high, sd):
        return (special.ndtr((high - places) / sd) - special.ndtr((low - places) / sd)).prod(axis=1)

    for sd in (0.001, 0.03, 0.3, 5):
        expected = mass(0, 1, sd) - mass(np.array([0.4, 0.3]), np.array([0.6, 0.8]), sd)
        assert_allclose(weights @ -np.expm1(-((radii / sd) ** 2) / 2), expected, rtol=2e-3)


def test_a_process_in_time_agrees_with_mcmc(in_time):
    events, fit = in_time
    times, (_, branching), (_, scale) = np.sort(events.t), *fit._problem.model.hyper.free
    grid = np.linspace(-8, 4, 600)
    priors = [[own.log_prior(value)[0] for value in grid] for own in (branching, scale)]

    def log_density(x):
        (rate, ratio, delay), memory, total = np.exp(x.T), np.zeros(len(x)), x[:, 0].copy()
        for gap in np.diff(times):
            memory = (memory + 1) * np.exp(-gap / delay)
            total += np.log(rate + ratio * memory / delay)
        total -= 100 * rate - ratio * np.expm1((times - 100)[:, None] / delay).sum(axis=0)
        return total + sum(np.interp(own, grid, prior) for own, prior in zip(x.T[1:], priors, strict=True))

    draws = metropolis(
        log_density, np.log([0.8, 0.5, 0.2]), np.diag([0.12, 0.15, 0.2]) ** 2, 300, np.random.default_rng(1)
    )
    draws[:, 1:] = np.exp(draws[:, 1:])
    found, sds = pd.concat([fit.fixed, fit.hyper]), draws.std(axis=0)
    assert_allclose((found["mean"] - draws.mean(axis=0)) / sds, 0, atol=0.1)
    assert_allclose(found["sd"], sds, rtol=0.08)
    assert within(found, {"Intercept": np.log(0.8), "hawkes.branching": 0.5, "hawkes.time_scale": 0.2})
    assert fit.waic < il.fit([il.point_process("t ~ 1", events, window=(0, 100))]).waic - 50
    assert fit.diagnose().is_trustworthy


def test_dates_and_other_units_give_the_same_process(in_time):
    events, fit = in_time
    start = pd.Timestamp("2020-01-01")
    dated = {"t": start + pd.to_timedelta(events.t, "h")}
    other = il.fit([il.hawkes("t ~ 1", dated, period=(start, start + pd.Timedelta(hours=100)))])
    assert_allclose(other.hyper["q0.5"] * [1, 24], fit.hyper["q0.5"], rtol=0.01)
    assert other.simulate_points(seed=1).t.between(start, start + pd.Timedelta(hours=100)).all()


def test_simulated_processes_are_like_the_data(in_time):
    events, fit = in_time
    drawn = fit.simulate_points(40, seed=1)
    assert len(drawn) / 40 == pytest.approx(len(events), rel=0.15)
    assert (drawn.generation > 0).mean() == pytest.approx(fit.hyper.loc["hawkes.branching", "mean"], abs=0.05)


def test_a_process_in_space_and_time_recovers_its_background_field():
    rng = np.random.default_rng(3)
    parents = pattern(lambda x, y: 5.5 + wave(x, y), 6.5, rng)
    events = cascade(parents.assign(t=rng.uniform(0, 50, len(parents))), rng, 50)
    model = il.hawkes("x + y + t ~ field(x, y)", events, window=SQUARE, period=(0, 50))
    fit = il.fit([model], effects={"field": il.Matern(square_mesh(), range=0.8, sigma=0.7)})
    assert within(fit.hyper, {"hawkes.branching": 0.5, "hawkes.time_scale": 0.2, "hawkes.distance": 0.02})
    pixels = il.pixels(SQUARE, shape=(8, 8))
    found = fit.predict(pixels, scale="link")
    assert np.mean(np.abs(found["mean"] - 5.5 + np.log(50) - wave(pixels.x, pixels.y)) < 2 * found["sd"]) > 0.9
    drawn = fit.simulate_points(10, seed=1)
    assert len(drawn) / 10 == pytest.approx(len(events), rel=0.15)
    assert shapely.contains_xy(SQUARE, drawn.x, drawn.y).all()


def test_the_gradient_is_exact_with_magnitudes_and_a_heavy_tail(in_time):
    events = in_time[0].assign(m=3 + np.random.default_rng(4).exponential(0.4, len(in_time[0])))
    fit = il.fit([il.hawkes("t ~ t", events, period=(0, 100), kernel="omori", magnitude="m")], integration="eb")
    assert within(fit.hyper, {"hawkes.productivity": 0})
    model = fit._posterior.whole.problem.model
    theta = model.hyper.start + 0.2
    slopes = [
        (evaluate(model, theta + step).log_density - evaluate(model, theta - step).log_density) / 2e-4
        for step in 1e-4 * np.eye(4)
    ]
    assert_allclose(evaluate(model, theta).gradient, slopes, atol=1e-3)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("t ~ 1", {"period": (0, 2)}, r"outside the interval \[0, 2\]"),
        ("t ~ 1", {"period": [(0, 2), (3, 5)]}, "one interval"),
        ("x + y + t ~ 1", {"period": (0, 5)}, "with a window too"),
        ("t ~ 1", {"period": (0, 5), "distance": 1}, "distance goes with a window"),
        ("t ~ 1", {"period": (0, 5), "kernel": "gauss"}, "kernel must be one of"),
        ("t ~ 1", {"period": (0, 5), "branching": -1}, "branching must be"),
        ("x + y + t ~ 1", {"period": (0, 5), "window": shapely.LineString([(0, 0), (1, 1)])}, "must be polygons"),
    ],
)
def test_bad_processes_are_refused(formula, options, message):
    with pytest.raises(il.InputError, match=message):
        il.fit([il.hawkes(formula, {"t": [1, 4], "x": 0.5, "y": 0.5}, **options)])


def test_too_many_events_are_refused_and_none_are_valid():
    with pytest.raises(il.InputError, match="the limit is 20,000"):
        il.hawkes("t ~ 1", {"t": np.linspace(0, 1, 20_001)}, period=(0, 1), kernel="omori")
    fit = il.fit([il.hawkes("t ~ 1", {"t": []}, period=(0, 10), time_scale=1)])
    assert fit.hyper.loc["hawkes.branching", "mean"] == pytest.approx(1 / -np.log(0.05), rel=0.03)


def test_rounded_times_warn(in_time):
    with pytest.warns(il.FitWarning, match="share their time"):
        il.fit([il.hawkes("t ~ 1", in_time[0].round(), period=(0, 100), time_scale=1, branching=0.3)])
