"""What a user gets from a fit of each family."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

import inla_lite as il
from inla_lite import families
from inla_lite.families import Observations
from inla_lite.families.names import as_family
from inla_lite.families.separation import separation_warnings

X = np.linspace(-1.5, 1.5, 60)


def test_the_three_scales_with_an_offset_and_an_exposure(case):
    family = case.family
    table = pd.DataFrame({"x": X, "o": np.cos(7 * X) / 3, "e": 1 + np.sin(9 * X) / 2 * family.link.takes_exposure})
    data = case.simulate(-0.3 + 0.4 * X + table["o"].to_numpy() + np.log(table["e"].to_numpy()))
    options = {"trials": "n" if family.takes_trials else None, "exposure": "e" if family.link.takes_exposure else None}
    options |= {"family": case.stated, "se": "n" if case.noise else None}
    table = table.assign(y=data.y, n=data.trials)
    fit, new = (
        il.fit("y ~ x", table, offset="o", fixed_prior=il.priors.Normal(0, 1), integration="eb", **options),
        table.iloc[[40, 7]],
    )
    assert fit.fixed.loc["x", "mean"] == pytest.approx(0.4, abs=3.5 * fit.fixed.loc["x", "sd"])

    link, response, observation = (fit.predict(new, scale=scale) for scale in ("link", "response", "observation"))
    own = fit.predict(new, parameter=family.main_parameter, scale="link")
    np.testing.assert_allclose(own["mean"], fit.fixed["mean"] @ np.array([[1, 1], new["x"]]) + new["o"])
    np.testing.assert_allclose(response, fit.fitted.loc[new.index])
    np.testing.assert_allclose(fit.predict(new[1:], scale="observation"), observation[1:])
    np.testing.assert_allclose(response["q0.975"], family.link.inverse(link["q0.975"]))
    np.testing.assert_allclose(fit.posterior(new, parameter=family.main_parameter).marginals.mean, own["mean"])

    predictor = fit.sample(1000, new, parameter=family.main_parameter, seed=0)["predictor"].to_numpy()
    predictor = predictor + np.log(new["e"].to_numpy())
    draws = fit._problem.model.likelihood.family.sample(
        np.tile(predictor, (10, 1)), new["n"].to_numpy(), fit._posterior.family_theta()[0], np.random.default_rng(0)
    )
    np.testing.assert_allclose((draws.mean(axis=0) - observation["mean"]) / observation["sd"], 0, atol=0.07)
    np.testing.assert_allclose(draws.std(axis=0), observation["sd"], rtol=0.1)
    assert np.all((draws < observation["q0.5"].to_numpy()).mean(axis=0) < 0.53)
    assert np.all((draws <= observation["q0.5"].to_numpy()).mean(axis=0) > 0.47)


def assert_finite_with_a_warning(formula, data, message, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", il.FitWarning)
        fit = il.fit(formula, data, **options)
        tables = fit.fixed, fit.hyper, fit.fitted
    assert any(message in warning for warning in fit.warnings)
    assert not any("converge" in warning for warning in fit.warnings)
    for table in tables:
        assert np.isfinite(table.to_numpy()).all()
    return fit


def test_no_events_at_all(case):
    family, data = case.family, {"y": np.zeros(20), "x": X[::3], "t": 2 + X[::3]}
    if case.noise:
        with pytest.raises(il.InputError, match="standard error, 'se', is missing"):
            il.fit("y ~ x", data | {"y": data["t"]}, family=family)
    elif family.takes_censoring and family.name != "gaussian":
        assert_finite_with_a_warning("Surv(t, y) ~ x", data, "at its limit", family=family)
    elif family.name in ("ordinal", "ordered_beta", "gpd"):
        with pytest.raises(il.InputError, match=r"is none of 1, 2|only ever 0 or 1|equals the threshold"):
            il.fit("y ~ x", data, family=family)
    elif family.is_discrete or family.name == "tweedie":
        # A large dispersion explains the Tweedie's zeros too, so its exact median is near the prior's. Its mode is not.
        options = {"strategy": "variational"} if family.name == "tweedie" else {}
        fit = assert_finite_with_a_warning("y ~ x", data, "at its limit", family=family, integration="eb", **options)
        assert case.name.startswith("hurdle") or fit.fitted["q0.5"].max() < 0.25
    elif case.link == "identity" or family.name != "gaussian":
        with pytest.raises(il.InputError, match=r"same in every row|zero or negative|strictly between"):
            il.fit("y ~ x", data, family=family)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("defaults", ["scaled", "r-inla"])
def test_complete_separation(link, defaults):
    data, family = {"y": X > 0.2, "x": X}, families.Binomial(link=link)
    fit = assert_finite_with_a_warning("y ~ x", data, "barely bound", family=family, defaults=defaults)
    np.testing.assert_array_equal(fit.fitted["q0.5"] > 0.5, data["y"])
    assert "'x': these terms separate" in fit.warnings[0]


def test_a_level_with_no_cases_warns_even_if_its_prior_keeps_it_near():
    data = pd.DataFrame({"g": list("aaaabb"), "y": [3, 5, 2, 4, 0, 0]}, index=range(10, 16))
    with pytest.warns(il.FitWarning, match=r"'g\[T.b\]': these terms separate .* rows 14, 15,"):
        il.fit("y ~ g", data, family="poisson", fixed_prior=il.priors.Normal(0, 2))


def test_zero_counts_leave_small_rates():
    fit = assert_finite_with_a_warning("y ~ x", {"y": 0 * X, "x": X}, "at its limit", family="poisson")
    assert fit.fitted["mean"].max() < 0.1
    assert_finite_with_a_warning("y ~ x", {"y": 0 * X, "x": X}, "at its limit", family="zip", defaults="r-inla")


@pytest.mark.parametrize(
    ("family", "y", "named"),
    [
        (families.Binomial(link="cloglog"), np.where(X > 1, 1, np.arange(60) % 2), "'group'"),
        (families.Binomial(link="probit"), X > -0.5, "'x'"),
        (families.Poisson(), np.where(X > 1, 0, np.arange(60) % 3), "'group'"),
        (families.Hurdle(), np.where(X > 1, 1, np.arange(60) % 4), "'group'"),
        (families.Poisson(), np.arange(60) % 2, None),
        (families.Binomial(), (X > 0) ^ np.isin(np.arange(60), [27, 59]), None),
    ],
)
def test_separation_is_found_and_named(family, y, named):
    matrix = sparse.csr_array(np.column_stack([np.ones(60), X, X > 1]))
    found = separation_warnings(family, Observations(y.astype(float), np.ones(60)), matrix, ["Intercept", "x", "group"])
    assert [named in message for message in found] == ([True] if named else [])


def test_one_overlap_among_many_rows_is_no_separation():
    x = np.linspace(-1, 1, 5000)
    matrix, y = sparse.csr_array(np.column_stack([np.ones(5000), x])), (x > 0).astype(float)
    for flipped, count in (([], 1), ([2507], 0)):
        y[flipped] = 0
        assert len(separation_warnings(families.Binomial(), Observations(y, np.ones(5000)), matrix, "ax")) == count


def test_counts_must_be_whole_unless_allowed(case):
    if case.family.is_discrete and case.name != "ordinal":
        with pytest.raises(il.InputError, match=r"not a whole number in row 1.*whole=False"):
            il.fit("y ~ 1", {"y": [1, 0.5, 0]}, family=case.family)


def test_counts_that_are_not_whole():
    y = np.array([0.4, 2.5, 7.9])
    fit = il.fit("y ~ 1", {"y": y}, family="xpoisson", strategy="gaussian")
    assert fit.fitted["q0.5"][0] == pytest.approx(y.mean())
    peak = y.sum() * (np.log(y.mean()) - 1) - special.gammaln([1, 3, 8]).sum()
    assert fit.log_marginal_likelihood == pytest.approx(peak + np.log(2 * np.pi / y.sum()) / 2)
    for family in (families.NegativeBinomial(size=3, whole=False), families.Binomial(whole=False)):
        trials = 10 if family.takes_trials else None
        fit = il.fit("y ~ 1", {"y": y}, family=family, trials=trials, strategy="gaussian")
        assert fit.fitted["q0.5"][0] == pytest.approx(y.mean() / (trials or 1))


def test_lognormal_is_a_gaussian_fit_of_the_logarithm():
    data = {"y": np.exp(2 * X + np.cos(20 * X)), "x": X}
    ours, logged = il.fit("y ~ x", data, family="lognormal"), il.fit("log(y) ~ x", data)
    np.testing.assert_allclose(ours.fixed, logged.fixed, atol=1e-4)
    assert ours.log_marginal_likelihood == pytest.approx(logged.log_marginal_likelihood - np.log(data["y"]).sum())


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("T", "student_t"),
        ("Student-t", "student_t"),
        ("nbinomial", "negative_binomial"),
        ("betabinomial", "beta_binomial"),
        ("log-normal", "lognormal"),
        ("zeroinflatedpoisson0", "hurdle_poisson"),
        ("zeroinflatednbinomial1", "zero_inflated_negative_binomial"),
        ("zeroinflatedbinomial0", "hurdle_binomial"),
        ("weibull.surv", "weibull"),
        ("coxph", "cox"),
    ],
)
def test_names(spelling, name):
    assert as_family(spelling).name == name


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: families.Poisson(link="identity"), "must be 'log', not 'identity'"),
        (lambda: families.Binomial(link="log"), "one of 'logit', 'probit', 'cloglog'"),
        (lambda: families.StudentT(dof=2), r"number in \(2, inf\)"),
        (lambda: families.Tweedie(power=2), r"number in \(1, 2\)"),
        (lambda: families.ZeroInflated(families.Gamma()), "takes a family of counts"),
        (lambda: families.Hurdle(families.Poisson(whole=False)), "needs whole counts"),
        (lambda: il.fit("y ~ 1", {"y": [0.2, 0.4]}, family="beta", exposure=2), "needs a log link"),
        (lambda: il.fit("y ~ 1", {"y": [2, 2, 2]}, family="weibull"), "same in every row"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(il.InputError, match=message):
        make()
