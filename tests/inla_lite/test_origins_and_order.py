"""The origin of a covariate and the order of the rows change nothing in silence, and nor do repeated rows."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il

RNG = np.random.default_rng(2)
GROUP, TIME = np.repeat(range(30), 6), np.tile(np.arange(6) - 2.5, 30)
LINES = pd.DataFrame({"g": GROUP, "t": TIME})
LINES["y"] = RNG.normal(0, 1, 30)[GROUP] + RNG.normal(0, 0.3, 30)[GROUP] * TIME + RNG.normal(0, 0.5, 180)


def slopes(times, **options):
    return il.fit("y ~ t + s(g, t)", LINES.assign(t=times), effects={"s": il.Slopes(**options)}, integration="eb")


def test_slopes_have_the_same_spread_at_any_distant_origin_and_in_any_unit(tmp_path):
    centred = slopes(TIME)
    assert centred.hyper.loc["s.sigma_t", "q0.5"] == pytest.approx(0.3, abs=0.05)
    dates = pd.Timestamp("2017-07-01") + pd.to_timedelta(10 * TIME, "D")
    for times, unit in [(TIME + 2017.5, 1), (1.5e9 + 3600 * TIME, 3600), (dates, 10)]:
        fit = slopes(times)
        np.testing.assert_allclose(fit.hyper["q0.5"] * [1, 1, unit, 1], centred.hyper["q0.5"], atol=2e-3)
        np.testing.assert_allclose(fit.fitted, centred.fitted, atol=2e-3)
    assert "with the intercept at t = 2017-07-01" in fit.summary()
    fit.save(tmp_path / "fit.inla")
    np.testing.assert_allclose(il.load(tmp_path / "fit.inla").predict(LINES.assign(t=dates)[:3]), fit.fitted[:3])


def test_what_is_stated_of_the_intercept_is_about_zero_or_the_origin():
    stated = {"sigma": [1, 0.3], "rho": 0}
    with pytest.warns(il.FitWarning, match=r"far from zero.*origin=\[2017.5\]"):
        slopes(TIME + 2017.5, **stated)
    np.testing.assert_allclose(slopes(TIME + 2000, origin=2000, **stated).fitted, slopes(TIME, **stated).fitted, 1e-4)


def test_an_effect_times_a_calendar_year_warns():
    assert "acts as a level" in il.Model("y ~ t + iid(g) + iid(g, by=t)", LINES.assign(t=TIME + 2017.5)).summary()
    assert "severalfold" in il.Model("y ~ t + iid(g) + iid(g, by=t)", LINES.assign(t=TIME + 10)).summary()
    assert not il.Model("y ~ t + iid(g) + iid(g, by=t)", LINES)._joint.warnings


RING = np.roll(np.eye(12), 1, axis=0) + np.roll(np.eye(12), -1, axis=0)
REGIONS = pd.DataFrame({"y": RNG.normal(size=12), "r": range(12)})
SORTED = REGIONS.sort_values("y")


@pytest.mark.parametrize(
    "make",
    [il.Besag, il.BYM2, il.Leroux, lambda ring, **labels: il.Generic(3 * np.eye(12) - ring, **labels)],
)
def test_an_unlabelled_matrix_beside_a_permuted_index_warns_in_an_effect(make):
    def warnings_of(table, effect):
        (term,) = il.Model("y ~ e(r)", table, effects={"e": effect})._joint.predictor.terms
        return term.component.review(np.zeros(2))

    assert "row whose 'r' is 0" in warnings_of(SORTED, make(RING))[0]
    assert not warnings_of(REGIONS, make(RING))
    labelled = make(il.Graph(RING, labels=range(12))) if isinstance(make, type) else make(RING, labels=range(12))
    assert not warnings_of(SORTED, labelled)


def test_an_unlabelled_matrix_beside_a_permuted_index_warns_in_a_spatial_lag_model():
    plain = il.econometrics.lag("y ~ 1", REGIONS, graph=RING, rho=0.2)
    with pytest.warns(il.FitWarning, match="no labels.*row whose index is 0"):
        fit = il.econometrics.lag("y ~ 1", SORTED, graph=RING, rho=0.2)
    assert fit.log_marginal_likelihood == pytest.approx(plain.log_marginal_likelihood)
    assert not il.econometrics.lag("y ~ 1", SORTED, graph=il.Graph(RING, labels=range(12)), rho=0.2).warnings


def test_rows_entered_twice_are_named_only_if_they_drive_the_noise_to_zero():
    rng = np.random.default_rng(0)
    series = pd.DataFrame({"t": range(60), "y": np.sin(np.arange(60) / 6) + rng.normal(0, 0.3, 60)})
    twice = pd.concat([series, series[:30]], ignore_index=True)
    with pytest.warns(il.FitWarning) as caught:
        il.fit("y ~ ar1(t)", twice, integration="eb")
    assert any("duplicates" in str(each.message) and "0 = 60; 1 = 61" in str(each.message) for each in caught)
    assert not il.fit("y ~ t", twice, integration="eb").warnings
    assert not il.fit("y ~ iid(g)", LINES.assign(y=LINES.y.round()), integration="eb").warnings
