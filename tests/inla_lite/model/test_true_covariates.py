"""Missing and mismeasured covariates, against dense algebra on a grid and against the joint model by hand."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import inla_lite as il
from inla_lite.priors import LogNormal, Normal

NOISE, WIDE = 0.5, 10.0
GAUSSIAN = il.families.Gaussian(sigma=NOISE)
PRIORS = {"slope": Normal(0, 2), "spread": LogNormal(0, 0.5)}


def simulated(size, level=1.0, seed=0):
    rng = np.random.default_rng(seed)
    z, se = rng.normal(size=size), rng.choice([0, 0.4, 0.8], size)
    x = level + 0.6 * z + 0.8 * rng.normal(size=size)
    gone = np.arange(size) % 5 == 1
    data = pd.DataFrame(
        {"z": z, "se": se, "y": rng.normal(1 + z - 0.8 * (x - level), NOISE)}, index=100 + np.arange(size)
    )
    repeats = {name: np.where(gone, np.nan, rng.normal(x, 0.5)) for name in ("w1", "w2")}
    data = data.assign(x=np.where(gone, np.nan, x), w=np.where(gone, np.nan, rng.normal(x, se)), **repeats)
    return data.assign(w2=data.w2.mask(np.arange(size) % 4 == 0))


def exact(data, columns, errors, origin, grid):
    """The log evidence of the responses given the measurements, and the posterior means and sds of the axes of the
    grid, the two coefficients, the true values, and the predictor at a new row with z = 1 whose covariate is measured
    as 1.5 above the mean, is missing, or is truly 1.5 above the mean."""
    measured, size = data[columns].to_numpy(), len(data)
    means = data[columns].mean(axis=1)
    row, centre, sd = np.nonzero(np.isfinite(measured))[0], means.mean(), means.std(ddof=0)
    seen = np.append(data.y, measured[np.isfinite(measured)] - centre)
    # The variables are the two coefficients, and the centred true values of the data and of the new rows.
    z = np.append(data.z, [1, 1]) - data.z.mean()
    regression = (WIDE * sd) ** 2 * (1 + np.outer(z, z) / data.z.var(ddof=0))
    logs, moments = [], []
    for point in product(*grid):
        slope, spread, *error = point[0], *np.exp(point[1:])
        prior = linalg.block_diag(WIDE**2 * np.eye(2), regression + spread**2 * np.eye(size + 2))
        true, noises = np.eye(size + 4)[2:], errors(*error)
        design = np.vstack([np.column_stack([np.ones(size), data.z, slope * true[:size, 2:]]), true[row]])
        whole = design @ prior @ design.T + np.diag(np.append([NOISE**2] * size, noises[0] ** 2))
        gaps = seen - np.append([slope * (centre - origin)] * size, np.zeros(len(row)))
        heights = [stats.norm.logpdf(own) for own in (slope / 2, *np.array(point[1:]) / 0.5)]
        logs.append([sum(heights) + log_normal(gaps[at:], whole[at:, at:]) for at in (0, size)])
        gain = np.linalg.solve(whole, design @ prior).T
        mean, covariance = gain @ gaps, prior - gain @ design @ prior
        share = spread**2 / (spread**2 + noises[1] ** 2)
        new = np.zeros((3, size + 4))
        new[:, :2], new[0, -2], new[1, -1] = 1, slope * (1 - share), slope
        targets = np.vstack([np.eye(size + 2, size + 4), new])
        shifts = [0, 0, *[centre] * size, *slope * (centre - origin + np.array([1.5 * share, 0, 1.5]))]
        variances = np.einsum("ij,jk,ik->i", targets, covariance, targets)
        variances[-3] += slope**2 * spread**2 * share * (1 - share)
        moments.append([[slope, spread, *error, *targets @ mean + shifts], [*[0] * len(grid), *variances]])
    (joint, alone), (means, variances) = np.transpose(logs), np.swapaxes(moments, 0, 1)
    mean = special.softmax(joint) @ means
    sds = np.sqrt(np.abs(special.softmax(joint) @ (variances + (means - mean) ** 2)))
    # The measurements say nothing of the slope, whose prior reaches beyond the grid.
    on_grid = np.log(stats.norm.pdf(grid[0], 0, 2).sum() * np.diff(grid[0])[0])
    return special.logsumexp(joint) - special.logsumexp(alone) + on_grid, mean, sds, centre


def log_normal(values, covariance):
    root = np.linalg.cholesky(covariance)
    return stats.norm.logpdf(linalg.solve_triangular(root, values, lower=True)).sum() - np.log(root.diagonal()).sum()


@pytest.mark.parametrize(
    ("kind", "level"), [("known", 1.0), ("missing", 2000.0), pytest.param("repeated", 1.0, marks=pytest.mark.validate)]
)
def test_the_posterior_the_evidence_and_predictions_are_exact(kind, level):
    data, grid = simulated(30, level), [np.linspace(-2.2, 0.2, 17), np.linspace(-1.2, 0.6, 12)]
    se = data.se[data.w.notna()].to_numpy()
    effect, at, errors = {
        "known": (il.Mismeasured(**PRIORS), ["w", "se"], lambda: (se, 0.7)),
        "missing": (il.Imputed(**PRIORS), ["x"], lambda: (0 * se, 0)),
        "repeated": (
            il.Mismeasured(error=LogNormal(0, 0.5), **PRIORS),
            ["w1", "w2"],
            lambda error: (np.full(data[["w1", "w2"]].count().sum(), error), error),
        ),
    }[kind]
    grid += [np.linspace(-1.3, 0.1, 8)] * (kind == "repeated")
    formula, columns = f"y ~ z + f({', '.join(at)})", [name for name in at if name != "se"]
    fit = il.fit(formula, data, family=GAUSSIAN, effects={"f": effect}, fixed_prior=Normal(0, WIDE))
    evidence, mean, sd, centre = exact(data, columns, errors, data.x.mean() if level > 100 else 0.0, grid)
    assert ("with the intercept at" in fit.specification["Effect f"]) == (level > 100)

    new = {"z": 1.0, "se": 0.7, "w2": np.nan, at[0]: [centre + 1.5, np.nan, 0]}
    predicted = fit.predict(new | {f"{at[0]}.true": [np.nan, np.nan, centre + 1.5]})
    found = pd.concat([fit.hyper, fit.fixed, fit.effects["f.true"].reindex(data.index), predicted])
    assert_allclose(sd[found["sd"].isna()], 0, atol=1e-5)
    is_unknown = found["sd"].notna().to_numpy()
    assert_allclose(((found["mean"] - mean) / sd)[is_unknown], 0, atol=0.05)
    assert_allclose(found["sd"][is_unknown], sd[is_unknown], rtol=0.05)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.05)


def test_it_is_excluded_as_the_formula_spells_it():
    fit = il.fit("y ~ z + me(w, se)", simulated(30), family=GAUSSIAN, integration="eb")
    assert_allclose(fit.predict({"z": 1.0}, exclude="me(w, se)")["mean"], fit.fixed["mean"].sum())


def test_it_is_the_joint_model_that_one_writes_by_hand():
    data = simulated(40).assign(i=range(40), se=0.5)
    effect = il.Mismeasured(slope=Normal(0, 2), spread=0.8)
    ours = il.fit("y ~ z + f(w1, se)", data, family=GAUSSIAN, effects={"f": effect})
    models = [
        il.observe("y ~ z + scaled(i)", data, family=GAUSSIAN),
        il.observe("w1 ~ 0 + true(i)", data, se="se"),
        il.observe("zero ~ z + true(i, by=minus)", data.assign(zero=0.0, minus=-1.0), se=0.8),
    ]
    effects = {"true": il.IID(sigma=1000), "scaled": il.Copy("true", scale=Normal(0, 2))}
    hand = il.fit(models, effects=effects, fixed_prior={"zero.z": Normal(0, 10)})
    pairs = [
        (ours.hyper, hand.hyper),
        (ours.fixed, hand.fixed[:2]),
        (ours.effects["f.true"], hand.effects["true"]),
        (ours.effects["f.given"], hand.fixed.loc[["zero.z"]]),
    ]
    for found, right in pairs:
        assert_allclose((found.to_numpy() - right.to_numpy()) / right[["sd"]].to_numpy(), 0, atol=0.05)


@pytest.mark.validate
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_binary_and_count_responses_agree_with_quadrature(family):
    """Each row's true value is integrated out by quadrature, and the four other unknowns by importance sampling."""
    rng, size = np.random.default_rng(1), 200
    x = rng.normal(size=size)
    y = rng.binomial(1, special.expit(x - 0.5)) if family == "binomial" else rng.poisson(np.exp(0.5 + 0.6 * x))
    w = np.where(np.arange(size) % 10, rng.normal(x, 0.6), np.nan)
    effects = {"me": il.Mismeasured(**PRIORS)}
    fit = il.fit("y ~ me(w, se)", {"y": y, "w": w, "se": 0.6}, family=family, effects=effects)
    found = pd.concat([fit.fixed, fit.hyper])

    proposal = stats.multivariate_t([*found["mean"], 0], np.diag([*found["sd"], 0.09]) ** 2 * 2, df=5, seed=0)
    draws = (draws := proposal.rvs(20_000))[draws[:, 2] > 0]
    nodes, weights = special.roots_hermitenorm(25)
    logs = stats.norm.logpdf(draws[:, 1], 0, 2) + stats.lognorm.logpdf(draws[:, 2], 0.5) - proposal.logpdf(draws)
    logs += stats.norm.logpdf(draws[:, 3], np.nanmean(w), WIDE * np.nanstd(w))
    intercept, slope, spread, level = draws.T[:, :, None]
    for own, measured in zip(y, w, strict=True):
        share, mean = 0.0, level
        if np.isfinite(measured):
            share = spread**2 / (spread**2 + 0.36)
            logs, mean = (
                logs + stats.norm.logpdf(measured, level, np.hypot(spread, 0.6))[:, 0],
                level + share * (measured - level),
            )
        eta = intercept + slope * (mean + spread * np.sqrt(1 - share) * nodes)
        logs += np.log(np.exp(own * eta - (np.logaddexp(0, eta) if family == "binomial" else np.exp(eta))) @ weights)
    mean = special.softmax(logs) @ draws[:, :3]
    sd = np.sqrt(special.softmax(logs) @ (draws[:, :3] - mean) ** 2)
    assert_allclose((found["mean"] - mean) / sd, 0, atol=0.2)
    assert_allclose(found["sd"], sd, rtol=0.15)


def test_rows_of_one_unit_share_its_true_value():
    """Two responses with the same predictor say as much as their mean does with half the variance."""
    once = simulated(20, level=50).assign(site=lambda rows: "s" + rows.index.astype(str))
    twice = pd.concat([once.assign(y=once.y + step) for step in (-0.2, 0.2)])
    options = {"effects": {"f": il.Mismeasured(unit="site", slope=-0.8, spread=0.8)}, "fixed_prior": Normal(0, WIDE)}
    fit = il.fit("y ~ z + f(w, se)", twice, family=GAUSSIAN, **options)
    same = il.fit("y ~ z + f(w, se)", once, family=il.families.Gaussian(sigma=NOISE / 2**0.5), **options)
    assert_allclose(true := fit.effects["f.true"], same.effects["f.true"], rtol=1e-5)
    assert_allclose(fit.predict(once), same.fitted, rtol=1e-4)
    assert_allclose(fit.combine(f"f.true[{true.index[0]}]").iloc[0], true.iloc[0], rtol=1e-6)
    assert_allclose(fit.sample(500, seed=0)["f.true"].mean("draw"), true["mean"], atol=0.15)

    # A unit is new if its name or its measurement is, and each row is if there are no names.
    row = once.loc[[101, 101]]
    known, renamed, nameless = (
        fit.sample(500, each, seed=0)["predictor"].values
        for each in (row, row.assign(site="new"), row.drop(columns="site"))
    )
    assert known.std() < 0.7 * renamed.std()
    assert_allclose(*renamed.T)
    assert np.corrcoef(nameless.T)[0, 1] < 0.5
    assert_allclose(fit.predict(row.assign(w=52.0)), fit.predict(row.assign(w=52.0, site="new")))


def test_doubtful_data_warn():
    data = simulated(60).assign(large=3.0)
    with pytest.warns(il.FitWarning, match="errors account for .* standard deviations"):
        il.fit("y ~ me(w, large)", data, integration="eb")
    assert "taken as independent" in " ".join(il.Model("y ~ z + mi(x) + mi(w1)", data).summary().split())


@pytest.mark.parametrize(
    ("terms", "effect", "message"),
    [
        ("me(w)", None, r"Write me\(w, w_se\)"),
        ("mi(w, se)", None, r"mi\(w\) for a covariate that is only missing"),
        ("me(w, z)", None, "'z', is missing or negative in rows"),
        ("me(w, w2)", None, "'w2', is missing or negative in rows"),
        ("mi(label)", None, "must hold numbers"),
        ("mi(binary)", None, "fewer than 3 different values"),
        ("z + me(z, se)", None, "as if it were exact"),
        ("mi(w) + me(w, se)", None, "would count twice"),
        ("mi(w, by=z)", None, "one slope"),
        ("w", None, r"a covariate in mi\(...\)"),
        ("f(w)", il.Mismeasured(error="estimate"), "can't tell its error"),
        ("f(w)", il.Imputed(unit="label"), "differ between the rows of one 'label'"),
        ("f(w)", il.Imputed(given="gp(z)"), "only fixed terms"),
        ("f(z)", il.Imputed(given="I(z ** 2)"), "the covariate itself"),
        ("f(z, label)", il.Kronecker(il.Imputed(), il.IID()), "stands alone"),
    ],
)
def test_bad_input_is_refused(terms, effect, message):
    data = simulated(20).assign(label=list("ab") * 10, binary=[0, 1, 1, np.nan] * 5)
    with pytest.raises(il.InputError, match=message):
        il.Model(f"y ~ {terms}", data, effects=effect and {"f": effect})


def test_a_new_table_needs_measurements_or_true_values():
    fit = il.fit("y ~ me(w, se)", simulated(20), integration="eb")
    with pytest.raises(il.InputError, match=r"no column 'se'.*in a column 'w.true'"):
        fit.predict({"w": [1.0]})
    assert_allclose(fit.predict({"w.true": [1.0]}), fit.predict({"w": [1.0], "se": 0}))


def test_new_rows_stay_independent_units_in_an_expression_that_goes_by_blocks(monkeypatch):
    monkeypatch.setattr("inla_lite.results.expression_draws.BLOCK_VALUES", 1000)
    fit = il.fit("y ~ f(w)", simulated(20), effects={"f": il.Imputed(slope=-2)}, integration="eb")
    new = {"w": [np.nan, np.nan, 1, np.nan, 2, np.nan]}
    draws, table = fit.sample_expression(500, "predictor", new, seed=0), fit.predict(new, "predictor", n_samples=500)
    assert_allclose(table["mean"], draws.mean("draw"))
    assert_allclose(table["sd"], fit.predict(new)["sd"], rtol=0.15)
    assert np.corrcoef(draws.values.T)[0, 1] < 0.3


def test_a_submodel_may_have_the_term():
    """With no gaps it is a plain covariate."""
    data, new = simulated(120).dropna(), {"z": 0, "x": [0, 2]}
    fit, plain = (il.fit("y ~ z", data, submodels={"sigma": f"~ {term}"}) for term in ("mi(x)", "x"))
    found, right = (each.predict(new, parameter="sigma", scale="link") for each in (fit, plain))
    assert_allclose((found["mean"] - right["mean"]) / right["sd"], 0, atol=0.2)
    assert_allclose(found["sd"], right["sd"], rtol=0.15)
    assert_allclose(*(each.predict(new, scale="observation")["sd"] for each in (fit, plain)), rtol=0.05)


def test_a_contrast_in_the_covariate_is_the_slope_and_warns_of_few_points():
    fit = il.fit("y ~ z + mi(x)", simulated(60))
    with pytest.warns(il.FitWarning, match="limits can be off.*integration='grid'"):
        found = fit.contrast({"z": 0, "x": 2}, {"z": 0, "x": 1})
    assert_allclose(found.iloc[0, :2], fit.hyper.loc["mi.slope"][:2], rtol=0.02)
    assert_allclose(fit.contrast({"z": 1, "x": 1}, {"z": 0, "x": 1}).iloc[0], fit.fixed.loc["z"], rtol=1e-6)
