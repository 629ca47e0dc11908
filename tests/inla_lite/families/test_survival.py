"""Censoring, delayed entry, and the curves of a fit."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize

import inla_lite as il
from inla_lite.families import Cox, Family, Observations
from inla_lite.priors import Normal

import dense

LOWER, UPPER = np.array([0.7, 0.9, 0, 0.3, 1.5, 0.2, 2]), np.array([0.7, np.inf, 0.8, 1.9, 1.5, 0.2001, np.inf])
PREDICTOR = np.linspace(-1, 1, 7)


@pytest.mark.parametrize("entry", [None, LOWER / 2])
def test_every_kind_of_censoring(survival, check_derivatives, entry):
    data, law = Observations(LOWER, np.ones(7), upper=UPPER, entry=entry), survival.law(PREDICTOR, None)
    before, family = 0 if entry is None else law.cdf(entry), survival.family
    below, above = ((law.cdf(limit) - before) / (1 - before) for limit in (LOWER, UPPER))
    expected = np.where(LOWER == UPPER, law.pdf(LOWER + 1e-300) / (1 - before), above - below)
    points = np.array([PREDICTOR, PREDICTOR])
    np.testing.assert_allclose(family.log_likelihood(data, points, survival.theta)[1], np.log(expected))
    np.testing.assert_allclose(
        family.probability_range(data.take([3, 1]), points[:, [3, 1]], survival.theta)[1][1], above[[3, 1]]
    )
    np.testing.assert_allclose(family.probability_range(data, PREDICTOR, survival.theta), [below, above])
    check_derivatives(family, data, PREDICTOR, survival.theta)
    arguments = data, PREDICTOR, np.linspace(0, 1, 7), survival.theta
    np.testing.assert_allclose(family.expand_average(*arguments)[:3], Family.expand_average(family, *arguments)[:3])


def simulate(size=150, seed=0):
    rng = np.random.default_rng(seed)
    x, end = rng.normal(size=size), rng.uniform(0.5, 4, size)
    time = (rng.exponential(size=size) / np.exp(-0.5 + 0.8 * x)) ** (1 / 1.5)
    return pd.DataFrame({"x": x, "time": np.minimum(time, end), "event": time < end})


def test_the_ways_to_write_a_response_agree():
    data = simulate().assign(zero=0.0, status=lambda d: d.event + 1, high=lambda d: d.time.where(d.event))
    data = data.assign(**{"in days": 365 * data.time, "endless": data.high.fillna(np.inf)})
    responses = [
        "Surv(time, event)",
        "Surv(time=time, event=status == 2)",
        "Surv(`in days` / 365, event)",
        "Surv(zero, time, event)",
        "Surv(time, event, entry=0)",
        "Surv(lower=time, upper=high)",
        "Surv(lower=time, upper=endless)",
    ]
    first, *others = (il.fit(f"{response} ~ x", data, family="exponentialsurv").fixed for response in responses)
    for other in others:
        np.testing.assert_allclose(other, first)


def test_splitting_the_follow_up_changes_nothing_and_a_missing_time_is_predicted():
    data, options = simulate(), {"family": "weibull", "fixed_prior": {"x": Normal(0, 5)}}
    halves = [data.assign(start=0, time=data.time / 2, event=False), data.assign(start=data.time / 2)]
    split = il.fit("Surv(start, time, event) ~ x", pd.concat([*halves, data[["x"]][:1]], ignore_index=True), **options)
    whole = il.fit("Surv(time, event) ~ x", data, **options)
    np.testing.assert_allclose(split.fixed, whole.fixed, atol=1e-4)
    np.testing.assert_allclose(split.fitted.iloc[-1], whole.fitted.iloc[0], atol=1e-4)


@pytest.mark.parametrize("family", ["weibull", "cox"])
def test_interval_censoring_recovers_the_truth_in_any_units(family):
    data = simulate(400)
    visit = np.floor(2 * data.time) / 2
    data = data.assign(low=visit.where(visit > 0), high=(visit + 0.5).where(data.event)).query("high > 0 or low > 0")
    data.loc[~data.event, "low"] = data.time
    fits = [il.fit(f"Surv(lower=low * {unit}, upper=high * {unit}) ~ x", data, family=family) for unit in (1, 3e7)]
    assert fits[0].fixed.loc["x", "mean"] == pytest.approx(0.8, abs=2 * fits[0].fixed.loc["x", "sd"])
    np.testing.assert_allclose(fits[0].fixed.loc["x"], fits[1].fixed.loc["x"], atol=1e-3)
    curves = [
        fit.survival({"x": 0.0}, times=unit * np.array([0.5, 1, 2])) for fit, unit in zip(fits, (1, 3e7), strict=True)
    ]
    np.testing.assert_allclose(*curves, atol=1e-3)
    truth = np.exp(-np.exp(-0.5) * np.array([0.5, 1, 2]) ** 1.5)
    np.testing.assert_array_less(np.abs(curves[0]["mean"] - truth), 3 * curves[0]["sd"])


def test_cox_curves_agree_with_mcmc():
    data, starts = simulate(), np.array([0, 0.4, 0.8, 1.3, 2])
    fit = il.fit("Surv(time, event) ~ x", data, family=Cox(breaks=starts[1:]), fixed_prior={"x": Normal(0, 5)})

    def spent(times):
        return np.clip(np.subtract.outer(np.asarray(times), starts), 0, np.diff(starts, append=np.inf))

    x, event, at_risk = data.x.to_numpy(), data.event.to_numpy(), spent(data.time)
    counts = np.bincount((at_risk[event] > 0).sum(axis=1) - 1)

    def log_density(values):
        logs, slope = values[:, :5], values[:, 5]
        lasting = (np.exp(logs) @ at_risk.T * np.exp(np.outer(slope, x))).sum(axis=1)
        return logs @ counts + slope * x[event].sum() - lasting - (np.diff(logs) ** 2).sum(axis=1) / 4.5 - slope**2 / 50

    peak = optimize.minimize(lambda values: -log_density(values[None])[0], np.zeros(6))
    draws = np.vstack(list(dense.markov_chains(log_density, peak.x, peak.hess_inv, steps=400, seed=1)))
    times, hazards = starts + 0.2, np.exp(draws[:, :5])
    cumulative = np.exp(draws[:, 5:]) * (hazards @ spent(times).T)
    pairs = [
        (fit.fixed.loc[["x"]], draws[:, 5:]),
        (fit.baseline_hazard(times=times), hazards),
        (fit.hazard({"x": 1.0}, times=times, cumulative=True), cumulative),
        (fit.survival({"x": 1.0}, times=times), np.exp(-cumulative)),
    ]
    for ours, values in pairs:
        sd = values.std(axis=0)
        truth = np.column_stack([values.mean(axis=0), sd, *np.quantile(values, [0.025, 0.5, 0.975], axis=0)])
        errors = np.abs(ours.to_numpy() - truth) / sd[:, None]
        np.testing.assert_array_less(errors.max(axis=0), [0.03, 0.05, 0.15, 0.05, 0.15])


def assert_near_the_partial_likelihood(data, names, tolerance):
    covariates, event, time = data[names], data["event"].to_numpy(bool), data["years"].to_numpy()
    x, at_risk = ((covariates - covariates.mean()) / covariates.std()).to_numpy(), 1.0 * (time >= time[event, None])
    peak = optimize.minimize(lambda b: np.sum(np.log(at_risk @ np.exp(x @ b)) - x[event] @ b), np.zeros(len(names)))
    fit = il.fit(f"Surv(years, event) ~ {' + '.join(names)}", data, family="coxph")
    errors = (fit.fixed["mean"][names] - peak.x / covariates.std()) / fit.fixed["sd"][names]
    np.testing.assert_allclose(errors, 0, atol=tolerance)
    assert fit.fitted.index.equals(data.index)


def test_cox_agrees_with_the_partial_likelihood_on_leuk(reference):
    data = pd.read_csv(reference / "inla" / "leuk" / "data.csv")
    assert_near_the_partial_likelihood(data, ["age", "sex", "wbc", "tpi"], 0.1)


@pytest.mark.parametrize("cumulative", [np.sqrt, lambda t: np.expm1(t) / 30, lambda t: 0.3 * t**0.4 + (t / 3) ** 4])
def test_cox_agrees_with_the_partial_likelihood_on_steep_baselines(cumulative):
    rng, grid = np.random.default_rng(0), np.geomspace(1e-12, 50, 9999)
    x, end = rng.normal(size=1000), rng.uniform(0, 10, 1000)
    time = np.interp(rng.exponential(size=1000) / np.exp(x), cumulative(grid), grid)
    data = pd.DataFrame({"x": x, "years": np.minimum(time, end), "event": time < end})
    assert_near_the_partial_likelihood(data, ["x"], 0.2)


def test_a_baseline_with_knots_has_right_derivatives(check_derivatives):
    data = simulate()
    data = Observations(data.time.to_numpy(), np.ones(150), upper=np.where(data.event, data.time, data.time + 1))
    family = Cox(knots=4).for_data(data)
    assert family.describe().count(",") == 4
    check_derivatives(family, data, np.zeros(150), np.array([0.5, -1, 0.2]))


def test_curves_of_an_exponential_fit_follow_from_its_rate():
    data = simulate().assign(size=2.0)
    fit = il.fit("Surv(time, event) ~ 0 + x", data, family="exponential", exposure="size")
    new = data[["x", "size"]].iloc[[4, 2]]
    rate, curves = 2 * fit.predict(new), fit.survival(new, times=[0, 3])
    assert curves.index.tolist() == [(4, 0), (4, 3), (2, 0), (2, 3)]
    np.testing.assert_allclose(fit.hazard(new, times=5), rate)
    np.testing.assert_allclose(curves.xs(3, level="time")["q0.025"], np.exp(-3 * rate["q0.975"]))
    np.testing.assert_array_equal(curves.xs(0, level="time"), [[1, 0, 1, 1, 1]] * 2)
    np.testing.assert_allclose(fit.survival(times=3).loc[[4, 2]], curves.iloc[1::2])
    np.testing.assert_allclose(fit.baseline_hazard(times=3, cumulative=True), [[3, 0, 3, 3, 3]])
    lines = fit.plot_survival(new, times=[3, 0], ax=Figure().add_subplot()).get_lines()
    np.testing.assert_allclose([line.get_ydata() for line in lines], curves["mean"].to_numpy().reshape(2, 2))
    for bad in ([-1], [], "soon", [[1, 2]], np.inf):
        with pytest.raises(il.InputError, match="times must be"):
            fit.survival(new, times=bad)
    with pytest.raises(il.InputError, match="Ask for fewer"):
        fit.survival(times=np.arange(20_000))
    with pytest.raises(il.InputError, match="has no hazard"):
        il.fit("time ~ x", data).survival()


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("Surv(t, status)", "neither 0 nor 1, but 2.0, in row 1.*status == 2"),
        ("Surv(t, gap)", "neither 0 nor 1, but nan, in row 2"),
        ("Surv(t - 1, e)", "event at time zero in row 0"),
        ("Surv(t - 2, e)", "negative time in row 0"),
        ("Surv(lower=t, upper=status)", "upper limit below its lower one in row 2"),
        ("Surv(t, e, entry=2)", "before its entry in row 0"),
        ("Surv(t, e, entry=gap)", "entry of .* is missing or infinite in row 2"),
        ("Surv(t, dead)", "no column 'dead'"),
        ("Surv(t, word)", "must hold numbers"),
        ("Surv(t, e, time=t)", "A censored response is"),
        ("Surv(lower=t)", "A censored response is"),
        ("Surv()", "A censored response is"),
    ],
)
def test_bad_responses(response, message):
    data = {"t": [1.0, 2, 3], "e": [1, 0, 1], "status": [1, 2, 1], "gap": [0, 1, np.nan], "word": ["a", "b", "a"]}
    with pytest.raises(il.InputError, match=message):
        il.fit(f"{response} ~ 1", data, family="weibull")


def test_censoring_needs_a_family_for_it():
    with pytest.raises(il.InputError, match="family for censored times"):
        il.fit("Surv(time, event) ~ x", simulate())


@pytest.mark.parametrize(
    "options", [{"breaks": [2, 1]}, {"breaks": [0, 1]}, {"breaks": 5}, {"knots": 16}, {"knots": 2, "breaks": [1]}]
)
def test_bad_baselines(options):
    with pytest.raises(il.InputError, match=r"breaks|knots"):
        Cox(**options)


def test_coarsely_rounded_times_warn_and_intervals_mend_them():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    data = {"x": x, "years": np.ceil(3 * rng.exponential(size=1000) / np.exp(x))}
    with pytest.warns(il.FitWarning, match="'years' look rounded.*lower="):
        rounded = il.fit("years ~ x", data, family="exponential").fixed.loc["x"]
    mended = il.fit("Surv(lower=years - 1, upper=years) ~ x", data, family="exponential").fixed.loc["x"]
    assert rounded["q0.975"] < mended["q0.025"] < 1 < mended["q0.975"]
