import numpy as np
import pytest
from scipy import special, stats

import inla_lite as il
from inla_lite.econometrics import combined, error, lag
from inla_lite.priors import Normal

from spatial_dense import nearest, probit_chain, rook, simulate


def test_evidence_is_the_orthant_probability():
    weights = nearest(12)
    data = simulate(weights, rho=0.4, intercept=0).astype({"event": float})
    data.loc[5, "event"] = np.nan
    fit = combined("event ~ x", data, graph=weights, family="probit", rho=0.5, rho_error=-0.3, fixed_prior=Normal(0, 1))
    spread, other = (np.linalg.inv(np.eye(12) - rho * weights.toarray()) for rho in (0.5, -0.3))
    root = spread @ np.column_stack([np.ones(12), data["x"], other])

    def probability(events):
        signed = ((2 * events - 1).to_numpy()[:, None] * root)[events.notna()]
        return stats.multivariate_normal(cov=signed @ signed.T, seed=0, maxpts=50_000, abseps=1e-9).cdf(
            np.zeros(len(signed))
        )

    whole = probability(data["event"])
    assert fit.log_marginal_likelihood == pytest.approx(np.log(whole), abs=0.03)
    chance = probability(data["event"].fillna(1)) / whole
    assert fit.predict(scale="observation").loc[5, "mean"] == pytest.approx(chance, abs=0.01)
    # With so few regions the cavity is not quite normal.
    assert fit.cpo[0] == pytest.approx(whole / probability(data["event"].mask(data.index == 0)), abs=0.02)


@pytest.mark.parametrize("model", [lag, error])
def test_recovers_its_parameters(model):
    weights = rook(32)
    data = simulate(weights, **{"rho" if model is lag else "rho_error": 0.6}, intercept=-0.2, seed=3)
    fit = model("event ~ x", data, graph=weights, family="probit")
    for row, truth in [(fit.hyper.loc["rho"], 0.6), (fit.fixed.loc["x"], 1), (fit.fixed.loc["Intercept"], -0.2)]:
        assert abs(row["mean"] - truth) < 2.5 * row["sd"] < 0.25
    assert fit.diagnose().is_trustworthy
    assert fit.waic == pytest.approx(-2 * fit.cross_validate().log_score, abs=0.5)
    assert fit.dic.effective_parameters == pytest.approx(3, abs=0.2)


def test_impacts_are_slopes_of_the_probabilities():
    weights = nearest(80)
    data = simulate(weights, rho=0.4, intercept=0)
    fit = lag("event ~ x", data, graph=weights, family="probit", rho=0.4)
    spread = np.linalg.inv(np.eye(80) - 0.4 * weights.toarray())
    slopes, sds = fit.sample(40_000, seed=0)["fixed"].to_numpy(), np.linalg.norm(spread, axis=1)
    scores = slopes @ (spread @ np.column_stack([np.ones(80), data["x"]])).T / sds
    assert fit.fitted["mean"].to_numpy() == pytest.approx(special.ndtr(scores).mean(axis=0), abs=0.003)
    assert fit.sample_observations(4000, seed=0).mean("draw").to_numpy() == pytest.approx(fit.fitted["mean"], abs=0.03)
    for kind, multiplier in {"direct": np.diag(spread), "total": spread.sum(axis=1)}.items():
        impact = slopes[:, 1] * np.mean(stats.norm.pdf(scores) / sds * multiplier, axis=1)
        expected = [impact.mean(), impact.std(), *np.quantile(impact, [0.025, 0.5, 0.975])]
        assert fit.impacts[kind].loc["x"].to_numpy() == pytest.approx(expected, abs=0.06 * impact.std())
        assert fit.impacts.marginal(kind, "x").cdf(expected[3]) == pytest.approx(0.5, abs=0.02)


def test_separation_warns():
    data = simulate(rook(8))
    with pytest.warns(il.FitWarning, match="separat"):
        fit = lag("event ~ x", data.assign(event=data["x"] > 0), graph=rook(8), family="probit")
    assert np.isfinite(fit.fixed.to_numpy()).all()


@pytest.mark.validate
@pytest.mark.parametrize("model", [lag, error])
def test_agrees_with_a_long_chain(model):
    weights = rook(12)
    data = simulate(weights, **{"rho" if model is lag else "rho_error": 0.6}, intercept=-0.2)
    fit = model("event ~ x", data, graph=weights, family="probit", fixed_prior=Normal(0, 3))
    design = np.column_stack([np.ones(144), data["x"]])
    draws = probit_chain(weights, design, data["event"].to_numpy(), is_lag=model is lag, sweeps=60_000, seed=0)
    ours = np.vstack([fit.hyper, fit.fixed])
    errors, ratios = (ours[:, 0] - draws.mean(axis=0)) / draws.std(axis=0), ours[:, 1] / draws.std(axis=0)
    print(f"{model.__name__}: errors of means {errors.round(3)} sd, ratios of sds {ratios.round(3)}")
    assert np.abs(errors).max() < 0.1
    assert ratios == pytest.approx(1, abs=0.1)
