from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse, stats

import inla_lite as il
from inla_lite.posterior.average import AveragePosterior
from inla_lite.posterior.combinations import read_expression
from inla_lite.posterior.targets import position

import dense
from simulated import survey

DATA = survey(60).assign(year=lambda data: 2000 + 10 * data["z"])
NAMES = ["Intercept", "x", "x2", "x:z", "I(x - 1)", "C(g)[T.a+b]", "2a"]


@pytest.fixture(scope="module")
def fit():
    effects = {"iid": il.IID(sigma=0.5), "rw1": il.RW1(sigma=0.4)}
    options = {"family": il.families.Gaussian(sigma=0.3), "fixed_prior": il.priors.Normal(0, 100), "offset": "shift"}
    return il.fit("level ~ year + iid(g) + rw1(t)", DATA, effects=effects, **options)


def design_of(table):
    levels = table["g"].to_numpy()[:, None] == np.array(list("abcdef"))
    return np.column_stack([np.ones(len(table)), table["year"], levels, np.eye(12)[table["t"]]])


def exact_table(weights, constant=0.0):
    design = design_of(DATA)
    prior = linalg.block_diag(np.eye(2) / 100**2, np.eye(6) / 0.5**2, dense.walk_structure(12, 1) / 0.4**2)
    basis = linalg.block_diag(np.eye(8), linalg.null_space(np.ones((1, 12))))
    covariance = basis @ np.linalg.solve(basis.T @ (prior + design.T @ design / 0.09) @ basis, basis.T)
    mean = weights @ covariance @ design.T @ (DATA["level"] - DATA["shift"]) / 0.09 + constant
    sd = np.sqrt(np.einsum("ij,jk,ik->i", weights, covariance, weights))
    return np.column_stack([mean, sd, *(stats.norm.ppf(p, mean, sd) for p in (0.025, 0.5, 0.975))])


def test_every_form_of_a_combination_against_dense_algebra(fit):
    weights = np.zeros((1, 20))
    weights[0, [1, 2, 4, 11]] = 2, 0.5, 0.5, -1
    text, by_key = (
        "2 * year + (iid[a] + iid['c']) / 2 - rw1[3]",
        {"year": 2, ("iid", "a"): 0.5, "iid[c]": 0.5, ("rw1", 3): -1},
    )
    for form, label in [
        (text, text),
        (by_key, 0),
        (pd.Series(by_key), 0),
        ([text], text),
        ({"mine": by_key}, "mine"),
        (pd.DataFrame([by_key], index=["mine"]), "mine"),
    ]:
        table = fit.combine(form)
        np.testing.assert_allclose(table, exact_table(weights), rtol=1e-6)
        assert table.index.tolist() == [label]
        assert table.columns.equals(fit.fixed.columns)
    np.testing.assert_allclose(fit.combine("year - 3"), exact_table(np.eye(1, 20, 1), -3), rtol=1e-6)


def test_matrices_of_weights(fit):
    steps = np.diff(np.eye(12), axis=0)
    expected = exact_table(np.hstack([np.zeros((11, 8)), steps]))
    for form in (steps, sparse.csr_array(steps), pd.DataFrame(steps).iloc[:, ::-1]):
        np.testing.assert_allclose(fit.combine(form, effect="rw1"), expected, atol=1e-7)
    np.testing.assert_allclose(fit.combine(np.eye(2)), fit.fixed, rtol=1e-7)
    np.testing.assert_allclose(fit.combine({"a": 1}, effect="iid"), fit.effects["iid"][:1], rtol=1e-7)


def test_contrasts_against_dense_algebra(fit):
    new, others = DATA[:4], DATA[10:14]
    for reference in (others, others[:1]):
        expected = exact_table(
            design_of(new) - design_of(reference), new["shift"].to_numpy() - reference["shift"].to_numpy()
        )
        table = fit.contrast(new, reference)
        np.testing.assert_allclose(table, expected, atol=1e-7)
        assert table.index.equals(new.index)


def test_new_levels_in_a_contrast_are_shared_between_the_tables(fit):
    base = {"year": 2000, "t": 1, "shift": 0}
    table = fit.contrast({**base, "g": ["new", "other"]}, {**base, "g": ["new", "third"]})
    np.testing.assert_allclose(table["sd"], [0, 0.5 * 2**0.5], atol=1e-9)


def test_a_ratio_is_the_exponential_of_a_difference():
    fit = il.fit("count ~ z", DATA, family="poisson")
    mean, sd = fit.fixed.loc["z"].iloc[:2]
    law = stats.lognorm(sd, scale=np.exp(mean))
    ratio = fit.contrast({"z": 1}, {"z": 0}, scale="ratio").iloc[0]
    np.testing.assert_allclose(ratio, [law.mean(), law.std(), *law.ppf([0.025, 0.5, 0.975])], rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.combine("year * Intercept"), "not a linear combination"),
        (lambda fit: fit.combine("year ** 2"), "not a linear combination"),
        (lambda fit: fit.combine("year / 0"), "not a linear combination"),
        (lambda fit: fit.combine("(year"), "not a linear combination"),
        (lambda fit: fit.combine("(" * 5000 + "year"), "not a linear combination"),
        (lambda fit: fit.combine("2 year"), "not a linear combination"),
        (lambda fit: fit.combine(""), "not a linear combination"),
        (lambda fit: fit.combine("years + 1"), "'years'. Did you mean 'year'"),
        (lambda fit: fit.combine("rw1[12]"), "The effect 'rw1' has no label '12'"),
        (lambda fit: fit.combine({"year": np.nan}), "missing or infinite"),
        (lambda fit: fit.combine({"year": 1, "Intercept": "2"}), "'Intercept' are not numbers"),
        (lambda fit: fit.combine({("g", "a"): 1}), "no coefficient or node"),
        (lambda fit: fit.combine([]), "no combination"),
        (lambda fit: fit.combine([1, -1]), "NumPy array"),
        (lambda fit: fit.combine(np.ones(3)), "each of the 2 coefficients"),
        (lambda fit: fit.combine(np.ones(3), effect="g"), "effect must be one of"),
        (lambda fit: fit.contrast(DATA[:3], DATA[:2]), "one for each of 3"),
        (lambda fit: fit.contrast(DATA, DATA, scale="response"), "scale must be"),
        (lambda fit: fit.contrast(DATA, DATA, scale="ratio"), "identity link"),
    ],
)
def test_bad_input(fit, call, message):
    with pytest.raises(il.InputError, match=message):
        call(fit)


@given(st.dictionaries(st.sampled_from([*NAMES, ("r", "St. Mary (north-east)")]), st.floats(-1e6, 1e6), min_size=1))
def test_written_weights_are_read_back(weights):
    text = "+".join(f"{w!r}*{key if isinstance(key, str) else f'r[{key[1]}]'}" for key, w in weights.items())
    assert read_expression(text, NAMES, ["r"]) == weights


@settings(max_examples=200)
@given(st.text("xr2e.[]()+-*/ :", max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        assert set(read_expression(text, NAMES, ["r"])) - {None}
    except il.InputError:
        return


def test_labels_as_text():
    assert position(pd.Index([0.1, 0.1 + 0.2]), "0.3", "") == position(pd.Index([0.1, 0.1 + 0.2]), 0.3, "") == 1
    assert position(pd.date_range("2020-01-01", periods=3, freq="12h"), "2020-01-02", "") == 2
    pairs = pd.MultiIndex.from_product([["a", "b"], [2020.0, 2021.0]])
    assert (
        position(pairs, "b, 2020", "") == position(pairs, ("b", 2020), "") == position(pairs, "('b', 2020.0)", "") == 2
    )
    with pytest.raises(il.InputError, match="no label 'b'"):
        position(pairs, "b", "")


def pooled_fit(fits, weights):
    """Fits with other flat priors or rows can't be averaged by their marginal likelihoods, but they can be mixed."""
    posteriors, values = [fit._posterior for fit in fits], [{} for _ in fits]
    return il.Fit(
        AveragePosterior(posteriors, np.array(weights), values, {}, 0.0, {}), SimpleNamespace(log_integral=0), ()
    )


def test_an_average_posterior_is_a_true_mixture_of_fits():
    fits = [
        il.fit("amount ~ z + iid(g)", DATA, family="gamma", offset=offset, strategy=strategy, integration="eb")
        for offset, strategy in [(0, "laplace"), ("shift", "simplified_laplace"), ("w", "variational")]
    ]
    weights = np.array([0.5, 0.3, 0.2])
    pooled = pooled_fit(fits, weights)
    for table, arguments in [
        (pooled.fixed.loc["Intercept"], ["Intercept"]),
        (pooled.effects["iid"].loc["b"], ["iid", "b"]),
        (pooled.fitted.loc[1001], ["fitted", 1001]),
        (pooled.combine("z + iid[a]").iloc[0], ["z + iid[a]"]),
        (pooled.hyper.loc["family.shape"], ["family.shape"]),
    ]:
        parts, whole = [fit.marginal(*arguments) for fit in fits], pooled.marginal(*arguments)
        assert table["mean"] == pytest.approx(weights @ [part.mean for part in parts], rel=1e-5)
        assert table["sd"] == pytest.approx(whole.sd, rel=1e-4)
        np.testing.assert_allclose(weights @ [part.cdf(table[2:]) for part in parts], [0.025, 0.5, 0.975], atol=1e-3)
        np.testing.assert_allclose(whole.quantile([0.025, 0.5, 0.975]), table[2:], atol=1e-4)
    new = DATA[:2]
    with pytest.warns(il.FitWarning, match="differ in 'offset'"):
        observed, expected = pooled.predict(new, scale="observation"), pooled.predict(new)
    np.testing.assert_allclose(observed["mean"], expected["mean"], rtol=1e-3)
    assert (pooled.divergence() > 0).all()
    with pytest.raises(il.InputError, match="can't be mixed"):
        pooled_fit([fits[2], il.fit("amount ~ x", DATA[1:], family="gamma")], [0.5, 0.5]).divergence("predictor")
