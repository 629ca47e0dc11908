import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import linalg, stats

import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import Normal

from fields import sites, square_mesh, wave, within

Gaussian = il.families.Gaussian


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(1)
    level = rng.normal(size=8)
    one, other = (pd.DataFrame({"g": rng.integers(8, size=n), "x": rng.normal(size=n)}) for n in (40, 30))
    one["a"] = 1 + 0.5 * one.x + level[one.g] + 0.5 * rng.normal(size=40)
    other["b"] = -2 - 1.5 * level[other.g] + 0.3 * rng.normal(size=30)
    other["n"] = rng.poisson(np.exp(1 + level[other.g]))
    return one, other.rename(columns={"g": "h"}).set_axis(range(100, 130))


@pytest.fixture(scope="module")
def mixed(tables):
    one, other = tables
    models = [il.observe("a ~ x + u(g)", one), il.observe("n ~ u(h)", other, family="poisson")]
    return il.fit(models, effects={"u": il.IID()})


def dense(one, other, scale):
    """The design and the prior covariance of (u, a.Intercept, a.x, b.Intercept), and the noise."""
    first = np.column_stack([np.eye(8)[one.g], np.ones(40), one.x, np.zeros(40)])
    second = np.column_stack([scale * np.eye(8)[other.h], np.zeros((30, 2)), np.ones(30)])
    return np.vstack([first, second]), np.diag([1.0] * 8 + [25.0] * 3), np.repeat([0.25, 0.09], [40, 30])


def two_gaussians(one, other, second, **effects):
    models = [
        il.observe("a ~ x + u(g)", one, family=Gaussian(sigma=0.5)),
        il.observe(f"b ~ {second}(h)", other, family=Gaussian(sigma=0.3)),
    ]
    return il.fit(models, effects={"u": il.IID(sigma=1), **effects}, fixed_prior=Normal(0, 5))


@pytest.mark.parametrize(("second", "scale"), [("u", 1.0), ("v", -1.5)])
def test_two_gaussians_are_those_of_dense_algebra(tables, second, scale):
    fit = two_gaussians(*tables, second, **({"v": il.Copy("u", scale=scale)} if second == "v" else {}))
    design, prior, noise = dense(*tables, scale)
    y, whole = np.concatenate([tables[0].a, tables[1].b]), design @ prior @ design.T + np.diag(noise)
    gain = linalg.solve(whole, design @ prior).T
    mean, covariance = gain @ y, prior - gain @ design @ prior
    found = pd.concat([fit.effects["u"], fit.fixed])
    assert_allclose(found["mean"], mean, atol=1e-5)
    assert_allclose(found["sd"], np.sqrt(np.diag(covariance)), atol=1e-5)
    assert_allclose(fit.fitted["mean"], design @ mean, atol=1e-4)
    assert_allclose(fit["b"].fitted["sd"], np.sqrt(np.diag(design @ covariance @ design.T))[40:], atol=1e-4)
    assert fit.log_marginal_likelihood == pytest.approx(stats.multivariate_normal(cov=whole).logpdf(y), abs=2e-3)
    inverse = linalg.inv(whole)
    left_out = stats.norm(0, np.diag(inverse) ** -0.5).pdf(inverse @ y / np.diag(inverse))
    assert_allclose(fit.cpo, left_out, rtol=1e-2 if second == "v" else 1e-6)
    assert_allclose(fit["b"].cpo, fit.cpo.loc["b"])
    assert fit["b"].cpo.index.equals(tables[1].index)


def test_the_scale_of_a_copy_is_that_of_quadrature(tables):
    fit = two_gaussians(*tables, "v", v=il.Copy("u", scale=Normal(0, 2)))
    y, scales, heights = np.concatenate([tables[0].a, tables[1].b]), np.linspace(-4, 0, 201), []
    for scale in scales:
        design, prior, noise = dense(*tables, scale)
        heights.append(stats.multivariate_normal(cov=design @ prior @ design.T + np.diag(noise)).logpdf(y))
    density = np.exp(heights + stats.norm(0, 2).logpdf(scales))
    mean = np.average(scales, weights=density)
    sd = np.sqrt(np.average((scales - mean) ** 2, weights=density))
    assert_allclose(fit.hyper.loc["v.scale", ["mean", "sd"]], [mean, sd], atol=0.02 * sd)
    assert fit.log_marginal_likelihood == pytest.approx(np.log(density.sum() * 0.02), abs=0.01)
    # A new level of the copy is a new level of its source.
    new = fit["b"].predict({"h": [99]}, "v")
    assert new["sd"].item() == pytest.approx(np.hypot(mean, sd), rel=0.06)
    assert fit["b"].predict({"h": [99]})["sd"].item() > new["sd"].item()


def test_the_gradient_is_exact_with_copies_of_a_constrained_effect(tables):
    one, other = tables
    models = [il.observe("a ~ u(g)", one), il.observe("n ~ v(h)", other, family="negative_binomial")]
    fit = il.fit(models, effects={"u": il.RW1(), "v": il.Copy("u")}, integration="eb")
    model = fit._posterior.whole.problem.model
    theta = model.hyper.start + 0.2
    slopes = [
        (evaluate(model, theta + step).log_density - evaluate(model, theta - step).log_density) / 2e-3
        for step in 1e-3 * np.eye(4)
    ]
    assert_allclose(evaluate(model, theta).gradient, slopes, atol=2e-3)
    assert evaluate(pickle.loads(pickle.dumps(model)), theta).log_density == evaluate(model, theta).log_density


@pytest.mark.filterwarnings("ignore:In rows 1 the sd is over")  # That of a new group is infinite.
def test_a_list_of_one_is_the_plain_fit(tables):
    options = {"family": "poisson", "exposure": np.linspace(1, 2, 30)}
    plain, listed = (
        il.fit("n ~ x + iid(h)", tables[1], **options),
        il.fit([il.observe("n ~ x + iid(h)", tables[1], **options)]),
    )
    new = {"x": [0.0, 1.0], "h": [1, 77], "exposure": 3.0}
    for read in (
        lambda fit: fit.fixed,
        lambda fit: fit.hyper,
        lambda fit: fit.fitted,
        lambda fit: fit.predict(new, scale="observation"),
        lambda fit: fit.predict(new, "exp(predictor)", n_samples=50),
        lambda fit: fit.cpo.to_frame(),
    ):
        pd.testing.assert_frame_equal(read(listed), read(plain), rtol=1e-6)
    assert_allclose([listed.dic, listed.waic], [plain.dic, plain.waic])
    assert listed.convergence is None


def test_rows_split_in_two_likelihoods_give_the_fit_of_all(tables):
    data, prior = tables[1], Normal(0, 3)
    plain = il.fit("n ~ x + iid(h)", data, family="poisson", fixed_prior=prior, effects={"iid": il.IID(sigma=1)})
    models = [
        il.observe("n ~ 0 + level + slope(x) + iid(h)", rows, family="poisson") for rows in (data[:12], data[12:])
    ]
    split = il.fit(models, effects={"level": prior, "slope": il.Scalar(prior), "iid": il.IID(sigma=1)})
    assert list(split.likelihoods) == ["n_1", "n_2"]
    assert_allclose(split.fixed, plain.fixed, atol=1e-3)
    assert_allclose([split.log_marginal_likelihood, split.waic], [plain.log_marginal_likelihood, plain.waic], atol=0.01)
    assert_allclose(split.cpo, plain.cpo, rtol=1e-3)
    assert_allclose(split.cross_validate().mean, plain.cross_validate().mean, rtol=1e-3)
    assert_allclose(split[1].pit, plain.pit[12:], atol=1e-3)


def test_results_are_given_by_likelihood(mixed, tables):
    assert list(mixed.fixed.index) == ["a.Intercept", "a.x", "n.Intercept"]
    assert list(mixed.hyper.index) == ["a.sigma", "u.sigma"]
    assert mixed.criteria["waic"].sum() == pytest.approx(mixed.waic)
    assert mixed["n"].dic == mixed.criteria.loc["n", "dic"]
    assert mixed.effective_parameters == pytest.approx(
        sum(own.effective_parameters for own in mixed.likelihoods.values())
    )
    pd.testing.assert_frame_equal(mixed.predict(tables[1], likelihood="n"), mixed["n"].fitted)
    exact, drawn = mixed["n"].predict({"h": [2]}), mixed.predict({"h": [2]}, "exp(n.predictor)")
    assert abs(exact["mean"] - drawn["mean"]).item() < 4 * drawn["mc_error_mean"].item()
    gap, again = mixed.combine("a.Intercept - n.Intercept"), mixed.predict(None, "a.Intercept - n.Intercept")
    assert_allclose(again[["mean", "sd"]], gap[["mean", "sd"]], atol=0.02)
    assert (mixed["n"].sample_observations(5, seed=1) % 1 == 0).all()
    assert mixed.sample(3, seed=1)["predictor"].shape == (3, 70)
    assert mixed["n"].posterior({"h": [0, 1]}).link.name == "log"
    assert mixed["a"].cross_validate("g").table["left_out"].sum() == (tables[0].g.value_counts() ** 2).sum()
    assert "Family of n:" in mixed.summary()
    assert mixed.diagnose().is_trustworthy
    assert len(mixed.plot().axes) == 4
    pyplot.close("all")


def test_a_shared_field_and_its_copy_recover_the_truth():
    rng = np.random.default_rng(2)
    gauges, traps = sites(150, rng), sites(150, rng).rename(columns={"x": "east", "y": "north"})
    gauges["rain"] = 3 + wave(gauges.x, gauges.y) + 0.2 * rng.normal(size=150)
    traps["moths"] = rng.poisson(np.exp(2 - 0.7 * wave(traps.east, traps.north)))
    models = [
        il.observe("rain ~ field(x, y)", gauges),
        il.observe("moths ~ again(east, north)", traps, family="poisson"),
    ]
    fit = il.fit(models, effects={"field": il.Matern(square_mesh(), range=0.8), "again": il.Copy("field")})
    assert within(fit.hyper, {"again.scale": -0.7, "rain.sigma": 0.2})
    assert fit.hyper.loc["again.scale", "sd"] < 0.1
    truth = 2 - 0.7 * wave(traps.east, traps.north)
    assert np.abs(fit["moths"].predict(scale="link")["mean"] - truth).mean() < 0.08


def test_an_effect_with_no_entry_is_shared_only_at_the_same_columns(tables):
    one, other = tables
    fit = il.fit([il.observe("a ~ iid(g)", one), il.observe("n ~ iid(h)", other, family="poisson")], integration="eb")
    assert list(fit.effects) == ["iid(g)", "iid(h)"]


def test_survival_shares_an_effect(tables):
    one, other = tables
    other = other.assign(t=np.random.default_rng(3).exponential(size=30), seen=np.arange(30) % 4 > 0)
    models = [il.observe("a ~ u(g)", one), il.observe("Surv(t, seen) ~ x", other, family="weibull")]
    joint, alone = il.fit(models, effects={"u": il.IID(sigma=1)}), il.fit("Surv(t, seen) ~ x", other, family="weibull")
    assert_allclose(joint["t"].survival({"x": [0]}, times=[1.0]), alone.survival({"x": [0]}, times=[1.0]), atol=0.005)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda one, other: il.fit([]), "must hold likelihoods"),
        (lambda one, other: il.fit(["a ~ x"], one), "must hold likelihoods"),
        (lambda one, other: il.fit([il.observe("a ~ x", one)], family="poisson"), "its own family"),
        (lambda one, other: il.fit([il.observe("a ~ x", one)], effects={"u": il.IID()}), "No formula calls 'u'"),
        (
            lambda one, other: il.fit([il.observe("a ~ x", one), il.observe("b ~ z", other)]),
            "Likelihood 'b'.*column 'z'",
        ),
        (lambda one, other: il.fit([il.observe("a ~ x", one, name="k")] * 2), "Several likelihoods have the name 'k'"),
        (lambda one, other: il.fit("a ~ v(g)", one, effects={"v": il.Copy("u")}), "copy of 'u'"),
        (lambda one, other: il.fit("a ~ x", one, effects={"k": il.Scalar()}), "reads the scalar 'k'"),
        (
            lambda one, other: il.fit(
                [il.observe("a ~ b(g)", one), il.observe("b ~ x", other)], effects={"b": il.IID()}
            ),
            "both a likelihood and an effect",
        ),
        (
            lambda one, other: il.fit(
                [il.observe("a ~ u(g)", one), il.observe("b ~ u(h)", other.astype({"h": str}))], effects={"u": il.IID()}
            ),
            "numbers in 'a', labels in 'b'",
        ),
        (
            lambda one, other: il.fit(
                [il.observe("a ~ x", one), il.observe("b ~ x", other)], fixed_prior={"c.x": Normal(0, 1)}
            ),
            "fixed_prior names 'c.x'",
        ),
    ],
)
def test_bad_models_are_refused(tables, attempt, message):
    with pytest.raises(il.InputError, match=message):
        attempt(*tables)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda fit: fit.predict({"x": [0], "g": [0]}), r"Say which, as in fit\['a'\]"),
        (lambda fit: fit.posterior(), "Say which"),
        (lambda fit: fit.contrast({"x": [0], "g": 0}, {"x": [1], "g": 0}), "Say which"),
        (lambda fit: fit.sample(2, {"x": [0], "g": 0}), "Say which"),
        (lambda fit: fit["c"], "no likelihood 'c'"),
        (lambda fit: fit.predict(None, "Intercept"), "Write a.Intercept"),
        (lambda fit: fit["a"].simulate_points(), "Only a point process"),
        (lambda fit: il.compare([fit["a"], fit["n"]]), "Only whole fits"),
    ],
)
def test_a_question_to_no_likelihood_says_how_to_ask(mixed, attempt, message):
    with pytest.raises(il.InputError, match=message):
        attempt(mixed)
