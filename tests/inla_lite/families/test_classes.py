"""The ordinal, categorical and ordered beta families. R's values are from ordinal 2022.11 and nnet 7.3."""

import numpy as np
import pandas as pd
import pytest
from family_samples import assert_near_maximum, maximum, regression
from numpy.testing import assert_allclose
from scipy import special, stats

import inla_lite as il
from inla_lite import families
from inla_lite.families import Observations
from inla_lite.results import derived

DATA, NEW = regression(), pd.DataFrame({"x": [-1.0, 0.5]}, index=["p", "q"])
NAMES = ["none", "low", "middle", "high", "all"]
CLM = {  # coef(summary(clm(factor(grade) ~ x, link=link)))
    "logit": ([-1.81227, -0.38919, 0.57496, 2.27114, 0.91088], [0.16478, 0.12620, 0.12805, 0.19068, 0.11246]),
    "probit": ([-1.07994, -0.23869, 0.34517, 1.32265, 0.54474], [0.09223, 0.07705, 0.07751, 0.10112, 0.06502]),
}


@pytest.mark.parametrize("link", CLM)
def test_an_ordinal_fit_agrees_with_clm(link):
    fit = il.fit("grade ~ x", DATA, family=families.Ordinal(link=link))
    assert list(fit.cutpoints.index) == ["1|2", "2|3", "3|4", "4|5"]
    assert_near_maximum(pd.concat([fit.cutpoints, fit.fixed[1:]]), *CLM[link])
    *ends, slope = CLM[link][0]
    below = (stats.logistic if link == "logit" else stats.norm).cdf(ends - slope * NEW.to_numpy())
    assert_allclose(fit.class_probabilities(NEW)["mean"].unstack(), np.diff(below, prepend=0, append=1), atol=0.004)
    assert_allclose(fit.predict(NEW)["mean"], 1 - below[:, 1], atol=0.004)
    assert fit.posterior(NEW).name == "the probability that grade is at least 3"


def test_the_wine_ratings_agree_with_clmm(example_data):
    # clmm(rating ~ temp + contact + (1 | judge), nAGQ=10). Its standard errors are for a known sigma.
    fit = il.fit("rating ~ temp + contact + iid(judge)", il.datasets.wine().data, family="ordinal")
    table = pd.concat([fit.cutpoints, fit.fixed[1:]])
    assert_allclose((table["mean"] - [-1.623, 1.513, 4.227, 6.086, 3.062, 1.833]) / table["sd"], 0, atol=0.25)


def test_labels_and_the_class_to_predict_leave_the_fit_as_it_is():
    labels, options = np.array(NAMES)[DATA["grade"] - 1], {"integration": "eb", "strategy": "gaussian"}
    first = il.fit("grade ~ x", DATA, family="ordinal", **options)
    for column, family in [
        (pd.Categorical(labels, NAMES, ordered=True), families.Ordinal(at_least="all")),
        (labels, families.Ordinal(classes=NAMES, at_least="low")),
        (10.0 * DATA["grade"], families.Ordinal(at_least=40)),
    ]:
        fit = il.fit("grade ~ x", DATA.assign(grade=column), family=family, **options)
        assert fit.log_marginal_likelihood == pytest.approx(first.log_marginal_likelihood, abs=1e-3)
        assert_allclose(fit.fixed.loc["x"], first.fixed.loc["x"], atol=1e-3)
    assert set(np.unique(fit.sample_observations(100, NEW, seed=0))) == {10, 20, 30, 40, 50}


@pytest.mark.parametrize("link", CLM)
@pytest.mark.parametrize("at_least", [3, 5])
def test_widths_on_both_sides_of_the_intercept_have_their_derivatives(link, at_least, check_derivatives):
    data = Observations(DATA["grade"].to_numpy(float)[:40], np.ones(40))
    family = families.Ordinal(link=link, classes=range(1, 6), at_least=at_least).for_data(data)
    check_derivatives(family, data, 2 * DATA["x"].to_numpy()[:40], np.array([0.3, -1.0, 0.5]))


def test_two_classes_are_binary_data():
    data, prior = DATA.assign(high=DATA["grade"] > 3), il.priors.Normal(0, 5)
    binary = il.fit("high ~ x", data, family="binomial", fixed_prior=prior)
    for family in ("ordinal", "categorical"):
        fit = il.fit("high ~ x", data, family=family, fixed_prior=prior)
        assert_allclose(fit.fixed, binary.fixed, atol=1e-5)
        assert_allclose(fit.predict(NEW), binary.predict(NEW), atol=1e-5)


def test_many_classes_take_few_points_and_leave_the_scale_alone():
    """An effect for each row can replace the noise, and a prior that is flat in nine widths would make it do so."""
    rng = np.random.default_rng(0)
    data = DATA[:150].assign(k=lambda own: np.digitize(own["x"] + rng.logistic(size=150), np.linspace(-2.7, 2.7, 10)))
    fit = il.fit("k ~ x + iid(row)", data.assign(row=range(150)), family="ordinal", strategy="variational")
    assert fit.fixed.loc["x", "mean"] == pytest.approx(1, abs=2 * fit.fixed.loc["x", "sd"])
    assert fit.hyper.loc["iid.sigma", "q0.5"] < 1
    assert len(fit._posterior.family_theta()) < 100


def test_a_categorical_fit_agrees_with_multinom():
    fit = il.fit("land ~ x", DATA, family="categorical")
    assert list(fit.fixed.index) == ["heath.Intercept", "heath.x", "wood.Intercept", "wood.x"]
    estimates = np.array([0.200755, 1.03555, -0.015757, -0.38464])
    assert_near_maximum(fit.fixed, estimates, [0.15766, 0.18311, 0.16668, 0.17342])
    odds = np.column_stack([np.ones(2), NEW["x"]]) @ np.append([0, 0], estimates).reshape(3, 2).T
    drawn = fit.class_probabilities(NEW)
    assert_allclose(drawn["mean"].unstack(), special.softmax(odds, axis=1), atol=0.006)
    for name in ("grass", "heath", "wood"):
        table = fit.predict(NEW, parameter=name)
        assert_allclose(table, drawn.xs(name, level="class"), atol=0.005)
        assert_allclose(fit.predict(NEW, "expit(predictor)", parameter=name)["mean"], table["mean"], atol=0.003)
        assert fit.posterior(NEW, parameter=name).name == f"the probability that land is {name}"
    shares = (fit.sample_observations(4000, NEW, seed=0).to_numpy()[..., None] == [1, 2, 3]).mean(axis=0)
    assert_allclose(shares, drawn["mean"].unstack(), atol=0.03)


def test_the_reference_class_and_odd_labels_change_no_probability(tmp_path):
    labels = {"grass": "0.5 m", "heath": "x", "wood": "old wood"}
    data, family = DATA.assign(land=DATA["land"].map(labels)), families.Categorical(classes=["old wood", "x", "0.5 m"])
    il.fit("land ~ x", data, family=family).save(tmp_path / "fit.inla")
    fit, first = il.load(tmp_path / "fit.inla"), il.fit("land ~ x", DATA, family="categorical")
    for old, new in labels.items():
        assert_allclose(fit.predict(NEW, parameter=new), first.predict(NEW, parameter=old), atol=0.003)


def test_a_long_table_goes_in_blocks_and_a_term_can_be_left_out(monkeypatch):
    effects = {"u": il.IID(sigma=0.5)}
    fit = il.fit("land ~ x + u(g)", DATA[:60], family="categorical", effects=effects, offset=np.linspace(0, 1, 60))
    whole = fit.class_probabilities(n_samples=100)
    monkeypatch.setattr(derived, "_BLOCK_VALUES", 12_000)
    assert_allclose(fit.class_probabilities(n_samples=100), whole)
    new = NEW.assign(offset=0.0)
    table = fit.class_probabilities(new, exclude="u", n_samples=1000).xs("wood", level="class")
    assert_allclose(table["mean"], fit.predict(new, parameter="wood", exclude="u")["mean"], atol=0.015)


def test_an_ordered_beta_fit_agrees_with_its_maximum_and_predicts_the_whole_mean():
    y, x = DATA["cover"].to_numpy(), DATA["x"].to_numpy()

    def parts(b, x):
        latent, share = stats.logistic(b[0] + b[1] * x), special.expit(b[0] + b[1] * x)
        return latent.cdf(b[3]), latent.sf(b[3] + b[4]), share

    def loss(b):
        zero, one, share = parts(b, x)
        between = (1 - zero - one) * stats.beta.pdf(np.where(y % 1, y, 0.5), share * b[2], (1 - share) * b[2])
        return -np.log(np.select([y == 0, y == 1], [zero, one], between)).sum()

    fit = il.fit("cover ~ x", DATA, family="ordered_beta")
    assert_near_maximum(pd.concat([fit.fixed, fit.hyper]), *(found := maximum(loss, [0, 0.8, 8, -2, 4.5])))
    zero, one, share = parts(found[0], NEW["x"])
    assert_allclose(fit.predict(NEW)["mean"], one + (1 - zero - one) * share, atol=0.002)
    assert_allclose(fit.predict(NEW, scale="observation")["mean"], fit.predict(NEW)["mean"], atol=1e-4)
    assert_allclose(fit.predict(NEW, parameter="between")["mean"], share, atol=0.002)


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("land ~ x", "ordinal", "'grass', 'heath', 'wood', have no order.*classes=.*'categorical'"),
        ("unordered ~ x", "ordinal", "have no order"),
        ("gap ~ x", "ordinal", "no row of the class 6.*remove_unused"),
        ("gap ~ x", "categorical", "no row of the class 6"),
        ("land ~ x", families.Ordinal(classes=["grass", "heath"]), "is none of 'grass', 'heath' in rows \\d"),
        ("grade ~ x", families.Ordinal(at_least=1), "lowest class"),
        ("grade ~ x", families.Ordinal(at_least=9), "one of the classes 1, 2, 3, 4, 5"),
        ("peak ~ x", "ordinal", "300 classes.*up to 15"),
        ("same ~ x", "categorical", "fewer than two"),
        ("log(grade) ~ x", "ordinal", "must be a column of classes"),
        ("peak ~ x", "ordered_beta", "not from 0 to 1 in rows 0, .*percentages"),
    ],
)
def test_bad_responses_are_refused_with_a_remedy(formula, family, words):
    grade = DATA["grade"]
    data = DATA.assign(unordered=pd.Categorical(grade), gap=pd.Categorical(grade, range(1, 7), ordered=True), same="a")
    with pytest.raises(il.InputError, match=words):
        il.fit(formula, data, family=family)
