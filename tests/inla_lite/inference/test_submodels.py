"""Several predictors a row: against dense algebra, quadrature, refits, and the same model written in other ways."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import inla_lite as il
from inla_lite import families
from inla_lite.families.probability_links import LOGIT
from inla_lite.inference.ep import propagation
from inla_lite.inference.ep.propagation import propagate
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import Normal
from inla_lite.results.checks import integrals

from internals import latent_gaussian

RNG, ROWS = np.random.default_rng(0), 120
DATA = pd.DataFrame({"x": RNG.normal(size=ROWS), "g": np.arange(ROWS) % 12, "w": RNG.uniform(0.5, 2, ROWS)})
EFFECT = RNG.normal(size=12)[DATA["g"]]
DATA["y"] = 1 + DATA["x"] + EFFECT + RNG.normal(size=ROWS) * np.exp(DATA["x"] / 2 - 1)
DATA["n"] = RNG.poisson(np.exp(1.3 + EFFECT / 2)) * (RNG.random(ROWS) > special.expit(DATA["x"] - 1))
DATA["catch"] = RNG.gamma(2, np.exp(EFFECT / 2)) * (RNG.random(ROWS) < special.expit(DATA["x"] + EFFECT))
NOISE, KNOWN = {"submodels": {"sigma": "~ x"}}, {"effects": {"u": il.IID(sigma=1)}}
POISSON_LINK = families.DeltaGamma(link="poisson")


class Occupancy(families.DensityFamily):
    """As much of the family as a fit needs."""

    name, link, is_discrete, site_column = "occupancy", LOGIT, True, "g"
    submodel_parameters = (families.Parameter("detection", LOGIT, by_visit=True),)
    cdf = sample = None

    def crude_predictor(self, data):
        return 2 * data.y - 1

    def log_density(self, data, predictor, theta):
        pairs = zip(data.visits.T, theta[0], strict=True)
        seen = sum(np.where(np.isnan(y), 0.0, special.log_expit(np.where(y == 1, at, -at))) for y, at in pairs)
        seen = seen + special.log_expit(predictor)
        return np.where((data.visits == 1).any(axis=1), seen, np.logaddexp(seen, special.log_expit(-predictor)))


def visits():
    rng, site = np.random.default_rng(1), np.arange(600) % 200
    height, x = rng.normal(size=200), rng.normal(size=600)
    seen = (rng.random(200) < special.expit(0.5 + height))[site] * (rng.random(600) < special.expit(x))
    return pd.DataFrame(
        {"g": site, "height": height[site], "x": x, "seen": np.where(rng.random(600) < 0.2, np.nan, seen)}
    )


MODELS = {
    "noise": lambda: latent_gaussian("y ~ x + iid(g)", DATA, submodels={"sigma": "~ x + rw1(g)"}, weights="w"),
    "units": lambda: latent_gaussian("I(1e6 * y) ~ x + iid(g)", DATA, family="student_t", se=1e5, **NOISE),
    "zeros": lambda: latent_gaussian("n ~ iid(g)", DATA, family="zinb", submodels={"zero": "~ x"}, exposure="w"),
    "three": lambda: latent_gaussian("catch ~ iid(g)", DATA, family=POISSON_LINK, submodels={"shape": "~ 1"}),
    "joint": lambda: latent_gaussian(
        [il.observe("catch ~ u(g)", DATA, family="delta_gamma"), il.observe("y ~ x + u(g)", DATA[:50])], **KNOWN
    ),
    "visits": lambda: latent_gaussian("seen ~ rw1(height)", visits(), family=Occupancy()),
}


@pytest.mark.parametrize("name", MODELS)
def test_both_gradients_are_exact(name):
    model = MODELS[name]()
    point = evaluate(model, model.hyper.start - 0.3)
    settled = propagate(model, point.theta, point, tolerance=1e-8)
    for centre, at in [
        (point, lambda theta: evaluate(model, theta, point.mode)),
        (settled, lambda theta: propagate(model, theta, settled, False, 1e-7)),
    ]:
        ends = [
            [at(point.theta + side * step).log_density for side in (-1, 1)] for step in 0.01 * np.eye(len(point.theta))
        ]
        assert_allclose(centre.gradient, np.diff(ends).ravel() / 0.02, atol=5e-3, rtol=1e-3)


def test_the_laplace_approximation_has_a_dense_twin():
    fit = il.fit("y ~ x + u(g)", DATA, fixed_prior=Normal(0, 2), strategy="gaussian", **NOISE, **KNOWN)
    line = np.column_stack([np.ones(ROWS), DATA["x"]])
    of_mean, of_sigma = np.hstack([np.eye(12)[DATA["g"]], line, 0 * line]), np.hstack([np.zeros((ROWS, 14)), line])
    sds, y = np.repeat([1, 2], [12, 4]), DATA["y"].to_numpy()

    def height(x):
        return stats.norm.logpdf(y, of_mean @ x, np.exp(of_sigma @ x)).sum() + stats.norm.logpdf(x, 0, sds).sum()

    mode = np.concatenate([fit.effects["u"]["mean"], fit.fixed["mean"]])
    assert_allclose(optimize.approx_fprime(mode, height, 1e-8), 0, atol=1e-3)
    precision, residual = np.exp(-2 * of_sigma @ mode), y - of_mean @ mode
    across = of_mean.T * (2 * residual * precision) @ of_sigma
    hessian = of_mean.T * precision @ of_mean + of_sigma.T * (2 * residual**2 * precision) @ of_sigma
    hessian += across + across.T + np.diag(sds**-2.0)
    covariance = np.linalg.inv(hessian)
    assert list(fit.fixed.index) == ["Intercept", "x", "sigma.Intercept", "sigma.x"]
    assert_allclose(fit.fixed["sd"], np.diag(covariance)[12:] ** 0.5, rtol=1e-5)
    assert fit.log_marginal_likelihood == pytest.approx(height(mode) - np.linalg.slogdet(hessian / 2 / np.pi)[1] / 2)
    assert fit.model.log_density(mode, [])[0] == pytest.approx(height(mode))
    assert_allclose(
        fit.predict(parameter="sigma", scale="link")["sd"] ** 2, (of_sigma @ covariance * of_sigma).sum(1), 1e-5
    )

    # The third cumulant of a combination is the third derivative along its covariance with the nodes.
    along = 0.05 * covariance[:, -2] / covariance[-2, -2] ** 0.5
    third = np.array([-0.5, 1, -1, 0.5]) @ [height(mode + step * along) for step in (-2, -1, 1, 2)] / 0.05**3
    assert fit.posterior({"x": [0.0]}, parameter="sigma").skewness.item() == pytest.approx(third, rel=2e-3)


def test_the_default_is_right_where_the_joint_mode_shrinks_sigma():
    """With three rows a group, the mode's sigma is a fifth too small."""
    data = pd.DataFrame(
        {"g": np.arange(150) % 50, "y": 2 * RNG.normal(size=50)[np.arange(150) % 50] + RNG.normal(size=150)}
    )
    model = {"effects": {"u": il.IID(sigma=2)}, "submodels": {"sigma": "~ 1"}, "fixed_prior": Normal(0, 1)}
    means, grid = data.groupby("g")["y"].mean(), np.linspace(-0.6, 0.6, 600)
    heights = -100 * grid - ((data["y"] - means[data["g"]].to_numpy()) ** 2).sum() / 2 * np.exp(-2 * grid) - grid**2 / 2
    heights += stats.norm.logpdf(means.to_numpy()[:, None], 0, np.sqrt(4 + np.exp(2 * grid) / 3)).sum(axis=0)
    mean, sd = special.softmax(heights) @ grid, np.cov(grid, aweights=special.softmax(heights)) ** 0.5
    found = il.fit("y ~ 0 + u(g)", data, **model).fixed.loc["sigma.Intercept"]
    assert found["mean"] == pytest.approx(mean, abs=0.1 * sd)
    assert found["sd"] == pytest.approx(sd, rel=0.15)
    stated = il.fit("y ~ 0 + u(g)", data, strategy="variational", **model)
    assert "poor for 'sigma.Intercept'" in str(stated.diagnose())


def test_a_delta_model_is_its_two_parts_fitted_apart():
    options, data = (
        {"fixed_prior": Normal(0, 3), "strategy": "variational", **KNOWN},
        DATA.assign(any=DATA["catch"] > 0),
    )
    whole = il.fit("catch ~ x + u(g)", data, family=families.DeltaGamma(shape=2), exposure="w", **options)
    presence = il.fit("any ~ x + u(g)", data, family="binomial", **options)
    amounts = il.fit("catch ~ x + u(g)", data[data["any"]], family=families.Gamma(shape=2), exposure="w", **options)
    assert list(whole.effects) == ["u", "presence.u"]
    assert_allclose(whole.fixed, pd.concat([amounts.fixed, presence.fixed]), atol=1e-3)
    assert whole.log_marginal_likelihood == pytest.approx(
        presence.log_marginal_likelihood + amounts.log_marginal_likelihood
    )
    new = pd.DataFrame({"x": [-2, 0, 1], "g": [0, 5, 99], "w": 3})
    chance, amount = presence.predict(new), amounts.predict(new)
    assert_allclose(whole.predict(new, parameter="presence"), chance, atol=1e-3)
    assert_allclose(whole.predict(new, parameter="positive"), amount, rtol=1e-3)

    for rows in (new, None):
        plain = [own.predict(data if rows is None else rows[["x"]], exclude="u")["mean"] for own in (presence, amounts)]
        assert_allclose(whole.predict(rows, exclude="u")["mean"], plain[0] * plain[1], rtol=3e-3)
        assert_allclose(whole.predict(rows, exclude="u", parameter="presence")["mean"], plain[0], atol=1e-3)
    table, squares = whole.predict(new), [own["mean"] ** 2 + own["sd"] ** 2 for own in (chance, amount)]
    assert_allclose(table["mean"], chance["mean"] * amount["mean"], rtol=3e-3)
    assert_allclose(table["sd"] ** 2 + table["mean"] ** 2, squares[0] * squares[1], rtol=1e-2)
    assert_allclose(whole.predict(new, scale="observation")["mean"], 3 * table["mean"], rtol=3e-3)
    draws = np.exp(whole.sample(4000, new, seed=0)["predictor"].to_numpy())
    assert_allclose(
        (draws[..., None] < table.iloc[:, 2:].to_numpy()).mean(axis=0), [[0.025, 0.5, 0.975]] * 3, atol=0.025
    )
    assert_allclose(
        whole.predict(new, "presence.predictor")["mean"], presence.predict(new, scale="link")["mean"], atol=0.1
    )


def test_a_whole_mean_carries_the_covariance_of_its_parts():
    fit = il.fit("catch ~ x + u(g)", DATA, family=POISSON_LINK, offset="w", **KNOWN)
    whole, parts = (
        fit.predict(scale="link"),
        [fit.predict(parameter=name, scale="link") for name in ("weight", "presence")],
    )
    joint = fit.posterior().marginals  # This link is linear, so it needs no covariances of its own.
    assert_allclose(whole[["mean", "sd"]].T, [joint.mean, joint.sd], atol=1e-6)
    assert_allclose(whole["mean"], parts[0]["mean"] + parts[1]["mean"], atol=1e-8)
    assert (whole["sd"] < 0.95 * np.hypot(parts[0]["sd"], parts[1]["sd"])).any()
    one, other = (fit.predict({"x": [0], "g": [1], "w": [w]}, parameter="presence", scale="link") for w in (0, 1))
    assert other["mean"].item() - one["mean"].item() == pytest.approx(1)


def test_a_copy_shares_an_effect_between_the_parts():
    effects = {"u": il.IID(), "same": il.Copy("u")}
    fit = il.fit(
        "catch ~ u(g)",
        DATA,
        family="delta_gamma",
        submodels={"presence": "~ x + same(g)"},
        effects=effects,
        integration="eb",
    )
    assert fit.hyper.filter(like="same", axis=0)["q0.5"].item() > 1
    assert_allclose(fit.predict(scale="link")["sd"], fit.sample(3000, seed=0)["predictor"].std("draw"), rtol=0.08)


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ x + u(g)", NOISE), ("n ~ u(g)", {"family": "zip", "submodels": {"zero": "~ x"}, "strategy": "variational"})],
)
def test_leaving_out_is_as_good_as_refitting(formula, options):
    options = {"fixed_prior": Normal(0, 2), **options, **KNOWN}
    fit = il.fit(formula, DATA, **options)
    rows, groups = fit.cross_validate(refits=0), fit.cross_validate("g", rows=DATA["g"] == 3)
    for row, found, left_out in [(5, rows, DATA.index == 5), (3, groups, DATA["g"] == 3)]:
        draws = il.fit(formula, DATA.assign(w=1.0 - left_out), weights="w", **options)
        name = next(iter(options["submodels"]))
        first, second = (
            draws.sample(20_000, DATA.loc[[row]], parameter=each, seed=0)["predictor"].values.ravel()
            for each in ({"sigma": "mean", "zero": "count"}[name], name)
        )
        if name == "sigma":
            law = stats.norm(first, np.exp(second))
            density, below = law.pdf(DATA["y"][row]), law.cdf(DATA["y"][row])
        else:
            law, zero = stats.poisson(np.exp(first)), special.expit(second)
            density = zero * (DATA["n"][row] == 0) + (1 - zero) * law.pmf(DATA["n"][row])
            below = zero + (1 - zero) * law.cdf(DATA["n"][row])
        assert found.log_density[row] == pytest.approx(np.log(density.mean()), abs=0.06)
        assert found.pit[row] == pytest.approx(below.mean(), abs=0.02)


def test_a_varying_noise_wins_a_comparison_and_passes_its_checks():
    plain, varying = il.fit("y ~ x + u(g)", DATA, **KNOWN), il.fit("y ~ x + u(g)", DATA, **NOISE, **KNOWN)
    table = il.compare({"plain": plain, "varying": varying})
    assert list(table.index) == ["varying", "plain"]
    assert table["log_marginal_likelihood"].is_monotonic_decreasing
    assert varying.diagnose().is_trustworthy
    assert "~ x, with the log link" in varying.specification["Submodel sigma"]
    ratio = varying.contrast({"x": [1]}, {"x": 0}, parameter="sigma", scale="ratio")["q0.5"].item()
    assert ratio == pytest.approx(np.exp(varying.fixed.loc["sigma.x", "q0.5"]))


def test_the_default_prior_of_a_level_does_not_depend_on_the_origin():
    near, far = (il.fit("y ~ x", DATA.assign(t=DATA["x"] + at), submodels={"sigma": "~ t"}) for at in (0, 2000))
    assert_allclose(far.fixed.loc["sigma.t"], near.fixed.loc["sigma.t"], atol=2e-3)


def test_visits_are_grouped_under_their_sites():
    data = visits()
    model = {"family": Occupancy(), "submodels": {"detection": "~ x"}, "fixed_prior": Normal(0, 100)}
    fit, seen = il.fit("seen ~ height", data, strategy="gaussian", **model), data.dropna()
    sites = seen.groupby("g")[["seen", "height"]].max()

    def loss(b):
        there = np.exp(
            np.bincount(seen["g"], stats.bernoulli.logpmf(seen["seen"], special.expit(b[2] + b[3] * seen["x"])))
        )
        chance = special.expit(b[0] + b[1] * sites["height"])
        return -np.log(chance * there[sites.index] + (1 - chance) * (sites["seen"] == 0)).sum()

    assert_allclose(fit.fixed["mean"], optimize.minimize(loss, np.zeros(4)).x, atol=1e-3)
    assert fit.cpo.count() == len(sites)
    assert -2 * np.log(fit.cpo).sum() == pytest.approx(float(fit.waic), abs=0.5)
    with pytest.raises(il.InputError, match=r"'x' differs .* first visit.* rows 20"):
        il.fit("seen ~ x", data, **model)


def test_no_convergence_falls_back_to_laplace_with_a_warning(monkeypatch):
    monkeypatch.setattr(propagation, "_MOST_SWEEPS", 1)
    with pytest.warns(il.FitWarning, match="did not converge"):
        assert il.fit("y ~ x", DATA, **NOISE).specification["Strategy"] == "variational"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"submodels": {"scale": "~ x"}}, "no submodel for 'scale'. Its parameters that take one are 'sigma'"),
        ({"submodels": {"sigma": "~ x"}, "family": "poisson"}, "None of its parameters"),
        ({"submodels": "~ x"}, "a dict of formulas"),
        ({"submodels": {"sigma": "y ~ x"}}, "takes no response"),
        ({"submodels": {"sigma": "~ depth"}}, "Submodel 'sigma': .*'depth'"),
        ({"submodels": {"sigma": "~ x"}, "family": families.Gaussian(sigma=1)}, "both a submodel and a prior"),
        ({"family": "delta_gamma"}, "is negative"),
    ],
)
def test_bad_submodels_are_refused_with_a_remedy(options, words):
    with pytest.raises(il.InputError, match=words):
        il.fit("y ~ x", DATA, **options)


def test_a_parameter_with_no_predictor_says_where_it_is():
    with pytest.raises(il.InputError, match=r"'sigma'. Those with one are 'mean'.*\.hyper"):
        il.fit("y ~ x", DATA).predict(parameter="sigma")
    with pytest.raises(il.InputError, match=r"never zero. Use family='gamma'"):
        il.fit("w ~ x", DATA, family="delta_gamma")
    with pytest.raises(il.InputError, match="a sum of terms"):
        il.fit([il.observe("y ~ x", DATA, predictor="Intercept + exp(x)", **NOISE)])


@pytest.mark.validate
@pytest.mark.parametrize(
    ("family", "parameter"),
    [("gaussian", "sigma"), ("delta_gamma", "presence"), (POISSON_LINK, "presence"), ("zip", "zero")],
    ids=["gaussian", "delta", "poisson link", "zip"],
)
def test_fields_in_both_predictors_agree_with_mcmc(family, parameter):
    rng = np.random.default_rng(5)
    x, y = rng.uniform(size=(2, 400))
    first, second = np.sin(5 * x) * np.cos(3 * y), np.cos(4 * x + 2 * y)
    amounts = rng.poisson(np.exp(1.5 + first)) if family == "zip" else rng.gamma(2, np.exp(first))
    z = amounts * (rng.random(400) < special.expit(0.5 + 1.5 * second))
    data = pd.DataFrame({"x": x, "y": y, "z": rng.normal(first, np.exp(second / 2 - 1)) if family == "gaussian" else z})
    field = il.Matern(il.mesh_lattice(*[np.linspace(-0.2, 1.2, 13)] * 2), range=il.priors.LogNormal(-0.3, 0.4))
    fit = il.fit("z ~ u(x, y)", data, family=family, submodels={parameter: "~ u(x, y)"}, effects={"u": field})
    exact = fit.mcmc(1500, chains=2)
    for name in (None, parameter):
        ours, true = (own.predict(data[:40], parameter=name, scale="link") for own in (fit, exact))
        assert_allclose((ours["mean"] - true["mean"]) / true["sd"], 0, atol=0.2)
        assert_allclose(ours["sd"], true["sd"], rtol=0.15)
    assert exact.gaps["shift"].abs().max() < 0.2


def test_a_weight_of_two_is_a_row_entered_twice():
    options = {"family": "student_t", "integration": "eb", "fixed_prior": Normal(0, 3), **NOISE}
    weighted, twice = il.fit("y ~ x", DATA, weights=2, **options), il.fit("y ~ x", pd.concat([DATA, DATA]), **options)
    assert_allclose(weighted.fixed, twice.fixed, atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*The mesh is too coarse", "ignore:.*overrides the data")
def test_a_submodel_that_is_held_constant_leaves_the_same_below_the_mesh():
    field = {"effects": {"f": il.Matern(il.mesh_1d(np.linspace(-4, 4, 9)), range=2, sigma=1)}}
    varying = il.fit(
        "y ~ f(x)", DATA, submodels={"sigma": "~ 1"}, fixed_prior={"sigma.Intercept": Normal(0, 1e-4)}, **field
    )
    plain = il.fit("y ~ f(x)", DATA, family=families.Gaussian(sigma=1), **field)
    assert_allclose(varying.posterior().subgrids(0)[0].sd, plain.posterior().subgrids(0)[0].sd, rtol=0.01)


def test_a_noise_that_overflows_has_no_density():
    data = families.Observations(np.array([1.0, 1.0]), np.ones(2))
    family = families.Gaussian().with_submodels(data, families.Gaussian.submodel_parameters)
    given = family, data, np.zeros(2), np.ones(2), [np.array([0.0, 500.0])]
    assert_allclose(integrals.log_density(*given), [stats.norm.logpdf(1, 0, 2**0.5), -np.inf])
    assert_allclose(integrals.probability_range(*given)[0], [stats.norm.cdf(1, 0, 2**0.5), 0.5])
