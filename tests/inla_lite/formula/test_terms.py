"""Fixed terms mean the same in any table and any type of column."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.linalg import Pattern
from inla_lite.linalg.design import Design

from simulated import survey

DATA = survey()


@pytest.mark.parametrize(
    "term",
    [
        "I(z - z.mean())",
        "I(z > np.median(z))",
        "z.rank()",
        "I(z / z.max())",
        "I(t - t.min())",
        "np.cumsum(z)",
        "np.minimum(z, z.quantile(0.99))",
        "C(z.rank() // 40)",
        "center(z / z.sum())",
        "I(z.groupby(g).transform('mean'))",
    ],
)
def test_a_term_with_a_column_statistic_fits_but_does_not_predict(term):
    fit = il.fit(f"level ~ x + {term}", DATA)
    np.testing.assert_allclose(fit.predict(), fit.fitted)
    with pytest.raises(il.InputError, match=r"depends on the other rows.*center\(x\)"):
        fit.predict(DATA[:5])


@pytest.mark.parametrize(
    "term",
    [
        "center(z) * scale(x)",
        "poly(z, 3)",
        "bs(z, df=5)",
        "0 + cr(z, df=4)",
        "0 + cc(z, df=4)",
        "C(t // 3) + log(z):g",
        "C(g, contr.sum)",
        "C(t, contr.poly)",
        "I(z > 0.5)",
        "C(np.where(z > 0.5, 'a', 'b'))",
        "I(g == 'a')",
        "I(t & 1)",
        "t.astype('str')",
    ],
)
def test_other_terms_predict(term):
    fit = il.fit(f"level ~ {term}", DATA)
    np.testing.assert_allclose(fit.predict(DATA[:5]), fit.fitted[:5])


@pytest.mark.parametrize(
    ("kind", "size"), [("uint8", 20), ("int16", 2000), ("Int16", 2000), ("int32", 10**6), ("int64", 10**10)]
)
def test_whole_numbers_do_not_overflow(kind, size):
    whole = DATA.assign(a=(size * DATA["t"]).astype(kind), b=(size * DATA["n"]).astype(kind))
    for formula in ("level ~ a * b + I(a ** 2)", "I(a * b) ~ z"):
        fit, exact = (il.fit(formula, table) for table in (whole, whole.astype({"a": float, "b": float})))
        np.testing.assert_allclose(fit.fixed, exact.fixed)
        np.testing.assert_allclose(fit.predict(whole), exact.fitted)


def test_levels_keep_their_labels_beside_arithmetic():
    data = DATA.assign(k=(100 * (DATA["t"] % 3)).astype("uint8"))
    fit = il.fit("level ~ C(k) + z:I(k ** 2)", data)
    assert list(fit.fixed.index[1:3]) == ["C(k)[T.100]", "C(k)[T.200]"]
    np.testing.assert_allclose(fit.fixed, il.fit("level ~ C(k) + z:I(k ** 2)", data.astype({"k": float})).fixed)
    with pytest.raises(il.InputError, match="too large for whole numbers"):
        il.fit("level ~ C(k) + z:I(k ** 10)", data)


def test_the_intercept_beside_many_centred_columns_that_share_no_row():
    columns = 10 + np.kron(np.eye(26, 25), [[-1], [1], [-1], [1]])
    data = pd.DataFrame(columns).add_prefix("x")
    formula = "y ~ " + " + ".join(data.columns)
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    prior = {name: il.priors.Normal(0, np.inf) for name in data.columns[:-1]}
    data["g"], group = np.arange(len(data)) % 2, np.eye(2)[np.arange(len(data)) % 2]
    noise, effects = il.families.Gaussian(sigma=1), {"u": il.IID(sigma=1)}
    fit = il.fit(formula + " + u(g)", data, family=noise, effects=effects, fixed_prior=prior)
    design = np.column_stack([np.ones(len(data)), columns])
    precision = design.T @ np.linalg.solve(np.eye(len(data)) + group @ group.T, design)
    np.testing.assert_allclose(fit.fixed["sd"], np.sqrt(np.diag(np.linalg.inv(precision))), rtol=1e-6)


def test_arrays_of_the_wrong_length_never_reach_a_kernel():
    pattern, design, short, right = Pattern.of(np.eye(6)), Design(np.eye(6)), np.ones(2), np.ones(6)
    for call in (
        lambda: pattern.multiply(short, right),
        lambda: pattern.multiply(right, short),
        lambda: design.gram(pattern, short),
        lambda: design.gram(Pattern.of(np.eye(7)), right),
        lambda: design.variances(pattern, short, None),
    ):
        with pytest.raises(ValueError, match=r"must be \(6,\)|has 7 nodes"):
            call()
