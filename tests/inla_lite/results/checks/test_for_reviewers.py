"""Scores, blocks, the prior predictive, sensitivity to the priors, and the checks of point patterns."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import inla_lite as il
from inla_lite.priors import PC, Gamma, LogNormal, Normal

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
RNG = np.random.default_rng(2)
DATA = pd.DataFrame({"x": RNG.random(48), "y": RNG.random(48), "w": RNG.normal(size=48), "g": np.arange(48) % 6})
SIGNAL = 1 + 0.5 * DATA["w"] + RNG.normal(0, 0.5, 6)[DATA["g"]]
DATA = DATA.assign(
    z=RNG.normal(SIGNAL, 0.3 + 0.4 * DATA["x"]),
    n=RNG.poisson(np.exp(SIGNAL)),
    date=pd.date_range("2020-01-01", periods=48),
    fold=np.arange(48) // 12,
)


@pytest.mark.parametrize(
    ("response", "options"),
    [("z", {}), ("n", {"family": "poisson", "exposure": 2.0}), ("z", {"submodels": {"sigma": "~ x"}})],
)
def test_scores_are_those_of_real_refits(response, options):
    priors = {"effects": {"f": il.IID(sigma=LogNormal(-0.7, 0.4))}, "fixed_prior": Normal(0, 1)}

    def fit_to(data):
        return il.fit(f"{response} ~ w + f(g)", data, **priors, **options)

    draws, y = np.empty((8000, len(DATA))), DATA[response].to_numpy()
    for fold in range(4):
        out = (DATA["fold"] == fold).to_numpy()
        draws[:, out] = fit_to(DATA[~out]).sample_observations(len(draws), DATA[out], seed=fold)
    errors, scores = y - draws.mean(axis=0), fit_to(DATA).cross_validate(blocks={"date": "12D"}).scores
    crps = np.abs(draws - y).mean() - np.abs(draws - RNG.permutation(draws)).mean() / 2
    assert_allclose(
        scores[["rmse", "mae", "crps"]], [np.mean(errors**2) ** 0.5, np.abs(errors).mean(), crps], rtol=0.02
    )
    below, up_to = (draws < y).mean(axis=0), (draws <= y).mean(axis=0)
    pit = below + np.linspace(0, 1, 200)[:, None] * (up_to - below)
    assert scores["coverage"] == pytest.approx(np.mean(np.abs(pit - 0.5) < 0.475), abs=1.1 / len(DATA))


def test_the_crps_of_normal_forecasts_is_the_formula():
    left_out = il.fit("z ~ 1", DATA, family=il.families.Gaussian(sigma=0.8)).cross_validate()
    sd = 0.8 * np.sqrt(48 / 47)
    z = (DATA["z"] - left_out.mean) / sd
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert left_out.scores["crps"] == pytest.approx(crps.mean(), rel=0.003)
    assert left_out.scores["coverage"] == pytest.approx(np.mean(np.abs(z) < 1.96))


def test_blocks_are_compact_and_even():
    fit = il.fit("z ~ w", DATA)
    quarters = fit.cross_validate(blocks=4, refits=0)
    assert set(quarters.table["left_out"]) == {12}
    hulls = {shapely.multipoints(DATA.loc[quarters.group(row), ["x", "y"]]).convex_hull for row in DATA.index}
    assert shapely.union_all(list(hulls)).area == pytest.approx(sum(hull.area for hull in hulls))
    by_fold = fit.cross_validate("fold").log_score
    assert fit.cross_validate(blocks=4, along="date").log_score == by_fold
    assert il.compare([fit], blocks={"date": "12D"})["log_score"].item() == pytest.approx(by_fold)
    for options, words in [
        ({"blocks": 1}, "two or more"),
        ({"blocks": 7, "along": "g"}, "only 6"),
        ({"blocks": {"date": 3}}, "duration"),
        ({"blocks": {"x": 5}}, "one group"),
        ({"blocks": 2, "groups": "g"}, "not both"),
    ]:
        with pytest.raises(il.InputError, match=words):
            fit.cross_validate(**options)


def test_simulated_data_have_the_moments_of_the_priors():
    effects = {"f": il.IID(sigma=LogNormal(-0.2, 0.3)), "h": il.GP(range=0.5, sigma=0.7, nu=0.5)}
    family, rows = il.families.Gaussian(sigma=PC(above=1, p=np.exp(-2))), DATA[:8].assign(w=DATA["w"] + 2)
    model = il.Model("z ~ w + f(g) + h(x, y)", rows, family=family, effects=effects, fixed_prior=Normal(1, 0.3))
    draws, w = model.simulate(1500, seed=0), rows["w"].to_numpy()
    distances = np.hypot(*(np.subtract.outer(own, own) for own in rows[["x", "y"]].to_numpy().T))
    covariance = 0.09 * (1 + np.outer(w, w)) + 0.49 * np.exp(-4 * distances) + 0.5 * np.eye(8)
    covariance += np.exp(-0.4 + 0.18) * np.equal.outer(*[rows["g"].to_numpy()] * 2)
    assert draws.attrs["flat"] == []
    assert_allclose(draws.mean("draw"), 1 + w, atol=0.17)
    assert_allclose(np.cov(draws.T), covariance, atol=0.35)
    assert np.trace(np.cov(draws.T)) == pytest.approx(np.trace(covariance), rel=0.07)


def test_a_flat_intercept_is_set_at_the_level_of_the_data():
    model = il.Model("n ~ I(w + 50)", DATA, family="poisson", exposure=100.0, fixed_prior={"default": Normal(0, 0.05)})
    draws = model.simulate(100, seed=0)
    assert draws.attrs["flat"] == ["Intercept"]
    assert draws.mean() == pytest.approx(DATA["n"].mean(), rel=0.03)
    assert draws.equals(model.simulate(100, seed=0))
    assert len(model.plot_prior_predictive(5).lines) == 6
    plt.close("all")


def test_a_prior_that_overflows_is_not_drawn_from():
    with pytest.raises(il.InputError, match=r"'f\.sigma' is improper"):
        il.Model("z ~ f(g)", DATA, effects={"f": il.IID(precision=Gamma(0.001, 0.001))}).simulate(2)


def grouped(sigma, slope):
    return il.fit("z ~ w + f(g)", DATA, effects={"f": il.IID(sigma=sigma)}, fixed_prior={"w": slope})


@pytest.mark.parametrize("is_exact", [False, True])
def test_reweighting_gives_the_fit_under_the_other_prior(is_exact):
    sigma, slope = LogNormal(-0.3, 0.5), Normal(0, 0.3)
    fit = grouped(sigma, slope)
    fit = fit.mcmc(700, chains=2) if is_exact else fit
    powers, stated = fit.sensitivity(), fit.sensitivity({"f.sigma": PC(above=0.7, p=0.05), "w": Normal(0.3, 0.2)})
    for table, refit in [
        (powers.loc["f.sigma, wider"], grouped(LogNormal(-0.3, 0.5 * 2**0.5), slope)),
        (powers.loc["coefficients, narrower"], grouped(sigma, Normal(0, 0.3 / 2**0.5))),
        (stated.iloc[:4].droplevel(0), grouped(PC(above=0.7, p=0.05), slope)),
        (stated.iloc[4:].droplevel(0), grouped(sigma, Normal(0.3, 0.2))),
    ]:
        right = pd.concat([refit.fixed, refit.hyper])
        assert table["is_reliable"].all()
        assert_allclose((table["mean"] - right["mean"]) / right["sd"], 0, atol=0.15 if is_exact else 0.05)
        assert_allclose(table["sd"], right["sd"], rtol=0.15 if is_exact else 0.07)
    assert stated["shift"].abs().max() > 0.3


def test_a_far_prior_is_not_trusted():
    fit = grouped(LogNormal(-0.3, 0.5), Normal(0, 1))
    with pytest.warns(il.FitWarning, match="too far for reweighting"):
        assert not fit.sensitivity({"f.sigma": LogNormal(2, 0.2)})["is_reliable"].any()
    with pytest.raises(il.InputError, match=r"'f\.sigma'"):
        fit.sensitivity({"sigma": PC(above=1, p=0.1)})


def test_patterns_have_residuals_and_are_compared():
    points = pd.DataFrame({"x": np.log1p(RNG.random(300) * np.expm1(3)) / 3, "y": 2 * RNG.random(300)})

    def fit_to(terms, height=2, rows=points):
        return il.fit([il.point_process(f"x + y ~ {terms}", rows, window=shapely.box(0, 0, 1, height))])

    flat, sloping = fit_to("1"), fit_to("x")
    slope, cells = sloping.fixed.loc["x", "mean"], sloping.quadrats(2)
    assert cells["observed"].tolist() == points.groupby([points["x"] > 0.5, points["y"] > 1]).size().tolist()
    assert_allclose(cells["expected"], 150 * np.repeat([1, np.exp(slope / 2)], 2) / (1 + np.exp(slope / 2)), rtol=0.05)
    assert 0.7 < sloping.residuals().std() < 1.3 < 1.7 < flat.residuals().std()
    table = il.compare({"flat": flat, "sloping": sloping})
    gain = np.sum(slope * points["x"] - np.log(np.expm1(slope) / slope)) - 1
    assert table.loc["flat", "log_score_difference"] == pytest.approx(-gain, abs=0.5)
    assert table.loc["flat", "log_score_se"] == pytest.approx(slope * points["x"].std() * 300**0.5, rel=0.02)
    assert table["log_marginal_likelihood"].tolist() == [own.log_marginal_likelihood for own in (sloping, flat)]
    for other, words in [
        (fit_to("1", 3), "windows"),
        (fit_to("1", rows=points[1:]), "299"),
        (il.fit("z ~ 1", DATA), "not"),
    ]:
        with pytest.raises(il.InputError, match=f"different data: .*{words}"):
            il.compare([flat, other])
    assert flat.model.simulate(20, seed=0)["draw"].value_counts().mean() == pytest.approx(300, abs=15)
