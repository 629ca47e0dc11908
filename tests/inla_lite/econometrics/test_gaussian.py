import numpy as np
import pytest
from scipy import stats

import excursions as ex
import inla_lite as il
from inla_lite.econometrics import combined, durbin, error, lag
from inla_lite.priors import LogNormal, Normal

from spatial_dense import Dense, midpoints, nearest, rook, simulate

PRIORS = {"fixed_prior": Normal(1, 3), "sigma": LogNormal(0, 1)}
WEIGHTS = nearest(30)
MOMENTS = ["mean", "sd"]


def agrees(table, dense, tolerance=0.003):
    return np.all(np.abs(np.asarray(table[MOMENTS]) - dense) <= tolerance * dense[..., 1:] + 1e-12)


def design_of(data, lags=()):
    return np.column_stack([np.ones(len(data)), data["x"], data["z"], *(WEIGHTS @ data[name] for name in lags)])


@pytest.mark.parametrize("missing", [[], [3, 4, 17]], ids=["whole", "gaps"])
@pytest.mark.parametrize("model", [error, lag, durbin, combined])
def test_agrees_with_quadrature(model, missing):
    data = simulate(WEIGHTS, rho=0.3, rho_error=0.2)
    data.loc[missing, "y"] = np.nan
    grid, options = midpoints(-1, 1, 60), {}
    pairs = [(0, value) if model is error else (value, 0) for value in grid]
    if model is combined:
        options, pairs = {"error_graph": nearest(30, 1), "rho_error": 0.4}, [(value, 0.4) for value in grid]
    design = design_of(data, "xz" * (model is durbin))
    dense = Dense(WEIGHTS, design, data["y"].to_numpy(), pairs, options.get("error_graph"))
    # Rows are matched by label.
    shuffled = data.sample(frac=1, random_state=0)
    with pytest.warns(il.FitWarning, match="no labels"):
        fit = model("y ~ x + z", shuffled, graph=WEIGHTS, **PRIORS, **options)

    assert fit.log_marginal_likelihood == pytest.approx(dense.log_evidence, abs=0.005)
    assert agrees(fit.hyper.loc["rho"], dense.rho_error if model is error else dense.rho, 0.01)
    assert agrees(fit.hyper.loc["spatial.sigma"], dense.sigma)
    assert agrees(fit.fixed, dense.fixed)
    assert agrees(fit.fitted.sort_index(), dense.trend, 0.02)
    assert agrees(fit.predict(data), dense.trend, 0.02)
    assert agrees(fit.effects["spatial"], dense.spatial, 0.02)
    assert agrees(fit.predict(scale="observation").loc[missing], dense.y[missing])


def test_two_parameters_agree_with_quadrature():
    weights = rook(5)
    data, grid = simulate(weights, rho=0.4, rho_error=-0.3), midpoints(-1, 1, 16)
    design = np.column_stack([np.ones(25), data["x"]])
    dense = Dense(weights, design, data["y"].to_numpy(), [(a, b) for a in grid for b in grid])
    fit = combined("y ~ x", data, graph=weights, **PRIORS)
    assert fit.log_marginal_likelihood == pytest.approx(dense.log_evidence, abs=0.01)
    assert agrees(fit.hyper, np.array([dense.rho, dense.rho_error, dense.sigma]), 0.02)
    # The intercept owes 1% of its sd to the last 0.01% of the mass, where rho_error is near 1.
    assert agrees(fit.fixed, dense.fixed, 0.02)


@pytest.fixture(scope="module")
def gapped():
    data = simulate(WEIGHTS, rho=0.4, lag_slope=0.5)
    data.loc[[3, 4], "y"] = np.nan
    return data, durbin("y ~ x + z", data, graph=WEIGHTS, lagged=["x"], **PRIORS)


def test_impacts_are_those_of_dense_algebra(gapped):
    _, fit = gapped
    draws = fit.sample(40_000, seed=0)
    rho, (own, lagged) = draws["hyper"].sel(hyperparameter="rho"), draws["fixed"].sel(coefficient=["x", "lag_x"]).T
    values, which = np.unique(rho, return_inverse=True)
    spread = np.linalg.inv(np.eye(30) - values[:, None, None] * WEIGHTS.toarray())
    direct, total = (
        (own * reduce(spread)[which] + lagged * reduce(spread @ WEIGHTS.toarray())[which]).to_numpy() / 30
        for reduce in (lambda each: np.trace(each, axis1=1, axis2=2), lambda each: each.sum(axis=(1, 2)))
    )
    for kind, impact in {"direct": direct, "indirect": total - direct, "total": total}.items():
        expected = np.quantile(impact, [0.025, 0.5, 0.975])
        assert fit.impacts[kind].loc["x", "q0.025":].to_numpy() == pytest.approx(expected, abs=0.1 * impact.std())
        assert fit.impacts.marginal(kind, "x").mean == pytest.approx(impact.mean(), abs=0.02 * impact.std())


def test_total_impact_is_what_a_scenario_predicts(gapped):
    data, fit = gapped
    change = fit.contrast(data.assign(z=data["z"] + 1), data)
    assert change["mean"].mean() == pytest.approx(fit.impacts["total"].loc["z", "mean"])


def test_draws_and_combinations_follow_the_tables(gapped):
    _, fit = gapped
    draws = fit.sample(20_000, seed=1)
    for name, table in {"spatial": fit.effects["spatial"], "predictor": fit.fitted, "fixed": fit.fixed}.items():
        assert agrees(table, np.column_stack([draws[name].mean("draw"), draws[name].std("draw")]), 0.08)
    mixed = draws["spatial"][:, 3] - draws["spatial"][:, 4] + draws["fixed"][:, 1]
    assert agrees(fit.combine("spatial[3] - spatial[4] + x"), np.array([[mixed.mean(), mixed.std()]]), 0.04)


def test_new_data_sets_follow_their_table(gapped):
    data, fit = gapped
    draws = fit.sample_observations(8000, data, seed=1)
    assert agrees(fit.predict(data, scale="observation"), np.column_stack([draws.mean("draw"), draws.std("draw")]), 0.1)
    assert np.corrcoef(draws[:, 0], draws[:, WEIGHTS.indices[0]])[0, 1] > 0.15


@pytest.mark.parametrize("effect", [None, "spatial"])
def test_excursion_sets_hold_jointly(gapped, effect):
    _, fit = gapped
    found = ex.excursion_set(fit.posterior(effect=effect), 0, alpha=0.2, method="NI", seed=0)
    inside = np.asarray(found.set)
    draws = fit.sample(10_000, seed=2)[effect or "predictor"].to_numpy()
    assert np.mean(np.all(draws[:, inside] > 0, axis=1)) == pytest.approx(
        np.asarray(found.function)[inside].min(), abs=0.02
    )


def test_leaving_out_equals_refitting(gapped):
    data, fit = gapped
    for row in (0, 5, int(fit.cpo.idxmin())):
        rest = durbin(
            "y ~ x + z", data.assign(y=data["y"].mask(data.index == row)), graph=WEIGHTS, lagged=["x"], **PRIORS
        )
        assert np.log(fit.cpo[row]) == pytest.approx(
            fit.log_marginal_likelihood - rest.log_marginal_likelihood, abs=0.005
        )
        predicted = rest.predict(scale="observation").loc[row]
        assert fit.cross_validate().mean[row] == pytest.approx(predicted["mean"], abs=0.005)
        assert fit.pit[row] == pytest.approx(stats.norm.cdf(data["y"][row], *predicted[MOMENTS]), abs=0.015)


def test_without_dependence_it_is_a_regression():
    data = simulate(WEIGHTS)
    ours = lag("y ~ x + z", data, graph=WEIGHTS, rho=0, **PRIORS)
    plain = il.fit("y ~ x + z", data, family=il.families.Gaussian(sigma=PRIORS["sigma"]), fixed_prior=Normal(1, 3))
    assert ours.fixed.to_numpy() == pytest.approx(plain.fixed.to_numpy(), abs=1e-3)
    table = il.compare({"ours": ours, "plain": plain})
    assert table.iloc[0]["dic"] == pytest.approx(table.iloc[1]["dic"], abs=0.1)
    same = ["log_score", "waic", "effective_parameters", "log_marginal_likelihood"]
    assert table[same].iloc[0].to_numpy() == pytest.approx(table[same].iloc[1].to_numpy(), abs=0.01)
    assert ours.diagnose().is_trustworthy


def test_units_and_origins_change_nothing():
    data = simulate(WEIGHTS, rho_error=0.4)
    usual = error("y ~ x", data, graph=WEIGHTS)
    moved = error("y ~ x", data.assign(y=1e7 + data["y"] / 100, x=2e6 + 50 * data["x"]), graph=WEIGHTS)
    assert moved.hyper.loc["rho"].to_numpy() == pytest.approx(usual.hyper.loc["rho"].to_numpy(), abs=1e-4)
    assert 5000 * moved.fixed.loc["x"].to_numpy() == pytest.approx(usual.fixed.loc["x"].to_numpy(), abs=1e-4)


def test_rival_models_average():
    data = simulate(WEIGHTS, rho=0.2)
    fits = {model.__name__: model("y ~ x", data, graph=WEIGHTS, **PRIORS) for model in (error, lag)}
    both = il.average(fits)
    assert 0.05 < both.weights["lag"] < 0.95
    assert both.fitted["mean"].to_numpy() == pytest.approx(
        both.weights.to_numpy() @ [f.fitted["mean"] for f in fits.values()]
    )
    for check in (lambda: both.waic, lambda: both.cpo, lambda: both.sample_observations(2), both.diagnose):
        with pytest.raises(il.InputError, match="depend on each other"):
            check()
    with pytest.raises(il.InputError, match="one region at a time"):
        fits["lag"].cross_validate(data["x"] > 0)


def test_plot_has_every_panel(gapped):
    titles = [ax.get_title().split(":")[0] for ax in gapped[1].plot().axes]
    assert titles == [
        "rho",
        "spatial",
        "coefficients",
        "spatial.sigma",
        "direct impacts",
        "indirect impacts",
        "total impacts",
    ]


def test_an_expression_reads_the_terms(gapped):
    data, fit = gapped
    slope = fit.predict(data, "x_latent", n_samples=4000).iloc[0]
    assert slope["mean"] == pytest.approx(fit.fixed.loc["x", "mean"], abs=4 * slope["mc_error_mean"])
    trend = fit.predict(data, "predictor", n_samples=4000)
    assert agrees(fit.fitted, trend[MOMENTS].to_numpy(), 0.1)
    assert agrees(fit.effects["spatial"], fit.predict(None, "spatial", n_samples=4000)[MOMENTS].to_numpy(), 0.1)
