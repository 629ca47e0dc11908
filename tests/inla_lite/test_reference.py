"""Agreement with R-INLA, within the tolerances that come with the reference results."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import excursions as ex
import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.model.latent import Latent

import dense
from criteria import assert_criteria_agree
from internals import latent_gaussian
from reference_cases import CASES, Case

pytestmark = pytest.mark.filterwarnings("ignore:Effect 'field'. The mesh is too coarse for a range of 0.5")


def multiples(names):
    """What our internal values are multiplied by to give R's."""
    return np.array([-2 if "precision" in name else -1 if name.endswith("theta") else 1 for name in names])


def internal_scales(model):
    """Before any stretching at the edge of a prior."""
    return [each.scales[0] for own in model.hyper.by_owner.values() for each in own if each.prior is not None]


def log_joint(case, rows):
    """Ours at some rows of the reference's grid, as a density of R's internal values."""
    model, factors = latent_gaussian(**case.arguments()), multiples(rows.columns[:-1])
    densities, scales = [], list(zip(internal_scales(model), model.hyper.free, strict=True))
    for internal in rows.to_numpy()[:, :-1] / factors:
        theta = np.array(
            [free.scales[0].internal(own.value(at)) for (own, (_, free)), at in zip(scales, internal, strict=True)]
        )
        densities.append(
            evaluate(model, theta).log_density - np.log(np.abs(factors) * model.hyper.stretch(theta)).sum()
        )
    return np.array(densities)


@pytest.mark.parametrize("name", ["tokyo", "parana", "meuse", "spdetoy", "spacetime", "pines_rw2d", "rongelap_rw2d"])
def test_joint_density(reference, name):
    case = Case(reference, name)
    grid = case.table("theta_grid")
    np.testing.assert_allclose(log_joint(case, grid), grid["log_joint"] + case.results["mlik_left_out"], atol=0.01)


def test_joint_density_of_ar1_differs_only_where_r_loses_digits_to_a_vanishing_noise(reference):
    case = Case(reference, "ar1")
    grid, data = case.table("theta_grid"), case.table("data")
    ours, is_sharp = log_joint(case, grid), grid["family.log_precision"].to_numpy() > 15
    np.testing.assert_allclose(ours[~is_sharp], grid["log_joint"][~is_sharp], atol=0.01)
    lags, contrasts = (
        np.abs(np.subtract.outer(*[data["time"].to_numpy()] * 2)),
        linalg.null_space(np.ones((1, len(data)))),
    )
    assert is_sharp.any()
    for (*log_precisions, internal, _), found in zip(grid[is_sharp].to_numpy(), ours[is_sharp], strict=True):
        sigmas, rates = np.exp(-np.array(log_precisions) / 2), -np.log(0.01) / np.array([1, 3])
        covariance = sigmas[0] ** 2 * np.eye(len(data)) + sigmas[1] ** 2 * np.tanh(internal / 2) ** lags
        exact = stats.multivariate_normal.logpdf(data["y"] @ contrasts, cov=contrasts.T @ covariance @ contrasts)
        prior = np.sum(np.log(rates * sigmas / 2) - rates * sigmas) + stats.norm.logpdf(internal, 0, 0.15**-0.5)
        assert found == pytest.approx(exact - np.log(len(data)) / 2 + prior, abs=1e-3)


@pytest.mark.parametrize("name", ["germany_bym2", "scotland", "pines_bym"])
def test_joint_density_of_areal_effects_differs_only_by_the_jitter_of_r(reference, name, monkeypatch):
    """Without the jitter, the same code equals dense algebra in the tests of every effect."""
    case, exact = Case(reference, name), Latent.precision

    def jittered(latent, theta):
        values, jitter = exact(latent, theta), np.zeros(latent.size)
        jitter[latent.effect_nodes[0]] = 1e-4
        if "phi" in case.results["effects"]["spatial"]:
            # R's second half of the nodes is ours divided by sigma sqrt(phi).
            log_sigma, logit_phi = theta["spatial"]
            jitter[case.graph().size :] /= np.exp(2 * log_sigma) * special.expit(logit_phi)
        values[latent.pattern.diagonal] += jitter
        return values

    monkeypatch.setattr(Latent, "precision", jittered)
    grid = case.table("theta_grid")[::4]
    np.testing.assert_allclose(log_joint(case, grid), grid["log_joint"] + case.results["mlik_left_out"], atol=0.01)


def test_joint_density_of_boston_differs_only_where_r_loses_digits_to_a_vanishing_noise(reference):
    case = Case(reference, "boston_besag")
    grid, data, adjacency = case.table("theta_grid"), case.table("data"), case.graph().adjacency.toarray()
    ours, is_sharp = log_joint(case, grid), grid["family.log_precision"].to_numpy() > 13.5
    np.testing.assert_allclose(ours[~is_sharp], grid["log_joint"][~is_sharp] + case.results["mlik_left_out"], atol=0.01)
    values, contrasts = (part[..., 1:] for part in np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency))
    y, x = data["log_CMEDV"] @ contrasts, contrasts.T @ data[list(case.results["fixed"])[1:]].to_numpy()
    assert is_sharp.any()
    for (*logs, _), found in zip(grid[is_sharp].to_numpy(), ours[is_sharp], strict=True):
        sds = np.sqrt(np.exp(-logs[0]) + np.exp(-logs[1]) / values)
        # The residual of a ridge regression gives the quadratic form with no cancellation.
        root = linalg.qr(np.vstack([np.column_stack([x, y]) / sds[:, None], 0.001**0.5 * np.eye(13, 14)]), mode="r")[0]
        exact = -np.log(sds * np.sqrt(2 * np.pi)).sum() - np.log(np.abs(np.diag(root)[:13]) / 0.001**0.5).sum()
        prior = np.sum(np.log(5e-5) + np.array(logs) - 5e-5 * np.exp(logs))
        assert found == pytest.approx(exact - root[13, 13] ** 2 / 2 - np.log(len(data)) / 2 + prior, abs=1e-3)


@pytest.mark.parametrize("name", ["germany_bym2", "scotland"])
def test_prior_of_phi(reference, name):
    case = Case(reference, name)
    theirs, phi = case.table("phi_prior"), latent_gaussian(**case.arguments()).hyper.by_owner["spatial"][1]
    np.testing.assert_allclose([phi.log_prior(at)[0] for at in theirs["logit_phi"]], theirs["log_density"], atol=0.01)


def test_joint_density_of_a_constrained_walk_differs_only_by_the_jitter_of_r(reference):
    case = Case(reference, "tokyo_rw2")
    grid, data = case.table("theta_grid")[::6], case.table("data")
    structure, design = dense.walk_structure(366, 2, cyclic=True), np.column_stack([np.eye(366), np.ones(366)])
    likelihood, sums = dense.binomial(data["y"].to_numpy(), data["n"].to_numpy()), np.append(np.ones(366), 0)[None]
    for (log_precision, theirs), ours in zip(grid.to_numpy(), log_joint(case, grid), strict=True):
        sigma, rate = np.exp(-log_precision / 2), -np.log(0.01)
        prior, precision = np.log(rate * sigma / 2) - rate * sigma, linalg.block_diag(structure / sigma**2, 0)
        exact, jittered = (
            prior + dense.laplace(*likelihood, design, precision, sums, 1, jitter * np.diag(sums[0]))[0]
            for jitter in (0, 1e-4)
        )
        assert ours == pytest.approx(exact, abs=0.01)
        assert theirs + case.results["mlik_left_out"] == pytest.approx(jittered, abs=0.01)


def assert_agrees(ours, mean, sd, tolerance, sd_tolerance):
    np.testing.assert_array_less(np.abs(ours["mean"].to_numpy() - mean), tolerance * np.asarray(sd))
    np.testing.assert_allclose(ours["sd"], sd, rtol=sd_tolerance)


# R-INLA's means are off on these cases by about the tolerance of a converged grid, as the tests against MCMC below
# show. So the grid is compared there with R-INLA's own form of the mean correction.
OFF_IN_R = ("parana", "germany_bym2", "scotland")
SETTINGS = [(name, "auto", "variational") for name in CASES]
SETTINGS += [
    pytest.param(
        name,
        "grid",
        "low_rank" if name in OFF_IN_R else "variational",
        marks=[pytest.mark.validate] * (name in ("spacetime", "parana", "meuse", "germany_bym2")),
    )
    for name in CASES
]


@pytest.mark.parametrize(("name", "integration", "strategy"), SETTINGS)
def test_posterior(reference, name, integration, strategy):
    case = Case(reference, name)
    fit, results = il.fit(**case.arguments(), integration=integration, strategy=strategy), case.results
    means, sds, medians, evidence = (0.1, 0.1, 0.25, 0.5) if integration == "auto" else (0.05, 0.05, 0.1, 0.1)
    # An intercept and a field of unknown range trade off, so their sds hang on the far tail of that range.
    is_traded = integration == "auto" and "Intercept" in fit.fixed.index and "field.range" in fit.hyper.index
    traded = dict.fromkeys(["Intercept", "field"], 0.3) if is_traded else {}

    assert fit.log_marginal_likelihood == pytest.approx(results["mlik_complete"], abs=evidence)
    model, internal = fit._problem.model, dict(results["hyper_internal"])
    rows = zip(model.hyper.names, internal_scales(model), multiples(internal), internal.values(), strict=True)
    for row, scale, multiple, theirs in rows:
        ours = multiple * scale.internal(fit.hyper.loc[row, "q0.5"])
        assert ours == pytest.approx(theirs["q0.5"], abs=medians * theirs["sd"])
    for row, theirs in results["fixed"].items():
        assert_agrees(fit.fixed.loc[[row]], theirs["mean"], theirs["sd"], means, traded.get(row, sds))
    for part, latent in case.table("latent").groupby("effect"):
        assert_agrees(fit.effects[part], latent["mean"], latent["sd"], means, traded.get(part, sds))
    fitted = case.table("fitted")
    assert_agrees(fit.predict(scale="link"), fitted["eta_mean"], fitted["eta_sd"], means, sds)
    assert_agrees(fit.fitted, fitted["mean"], fitted["sd"], means, sds)
    if integration == "auto":
        assert_criteria_agree(fit, case)


def test_tokyo_with_the_prior_of_the_example_covers_the_flat_top(reference):
    case = Case(reference, "tokyo")
    field = il.Matern(case.mesh(), range=np.sqrt(12) / 1e-3, sigma=il.priors.LogNormal(0, 100))
    fit, fitted = il.fit(**case.arguments() | {"effects": {"field": field}}), case.table("fitted")
    assert_agrees(fit.predict(scale="link"), fitted["eta_mean"], fitted["eta_sd"], 0.01, 0.01)


def test_tokyo_bands(reference):
    """R's limits are quantiles of 200,000 draws, whose own error in the far tails exceeds 0.03 sd on some days.

    So ours are held to the exact quantiles of the converged mixture, and R's are shown to be draws around those.
    """
    case = Case(reference, "tokyo")
    theirs, about = case.table("band"), case.results["band"]
    band = ex.simultaneous_band(il.fit(**case.arguments()).posterior(), alpha=0.05, scale="response")
    assert np.mean(band.upper - band.lower) == pytest.approx(about["mean_width_simultaneous"], rel=0.005)
    exact = il.fit(**case.arguments(), integration="grid").posterior().marginals
    far, bonferroni = about["tail_probability"], -special.ndtri(0.01 / (2 * 4 * 366))
    for side, p in {"pointwise_lower": 0.025, "pointwise_upper": 0.975, "lower": far, "upper": 1 - far}.items():
        ours, drawn = special.logit(getattr(band, side)), special.logit(theirs[side].to_numpy())
        np.testing.assert_allclose((ours - exact.quantile(p)) / exact.sd, 0, atol=0.03)
        assert abs(np.mean((ours - drawn) / exact.sd)) < 0.03
        np.testing.assert_allclose(exact.cdf(drawn), p, atol=bonferroni * np.sqrt(p * (1 - p) / 200_000))


@pytest.mark.parametrize(("name", "level", "strategy"), [("meuse", 500, "variational"), ("parana", 7, "low_rank")])
@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_excursion_function(reference, name, level, strategy):
    case = Case(reference, name)
    fit, pixels = il.fit(**case.arguments(), strategy=strategy), case.table("pixels")
    assert_agrees(fit.predict(pixels, scale="link"), pixels["mean"], pixels["sd"], 0.1, 0.1)
    found = ex.excursion_set(fit.posterior(pixels), np.log(level), scale="link")
    np.testing.assert_allclose(found.function, pixels["F_mc"], atol=0.03)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_parana_set_and_contour_maps(reference):
    case = Case(reference, "parana")
    posterior, theirs = il.fit(**case.arguments()).posterior(case.table("pixels")), case.results["pixels"]
    assert ex.excursion_set(posterior, 7, scale="response").set.sum() == pytest.approx(
        theirs["count_F_mc_0.9"], rel=0.03
    )
    for contours in theirs["contour_maps_mc"]:
        assert ex.contour_map(posterior, levels=contours["levels"]).p2 == pytest.approx(contours["P2"], abs=0.04)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:The mesh is too coarse for this statement")
def test_where_parana_differs_from_r_mcmc_sides_with_our_default(reference):
    case = Case(reference, "parana")
    shape, distance, sigma = np.exp(list(case.results["theta_mode"].values()))
    data, pixels, mesh = case.table("data"), case.table("pixels"), case.mesh()
    design, to_pixels = (
        np.column_stack([mesh.basis(table[["lon", "lat"]]).toarray(), np.ones(len(table))]) for table in (data, pixels)
    )
    precision, rain = linalg.block_diag(dense.matern_precision(mesh, distance, sigma), 0), data["rain"].to_numpy()
    _, mode, covariance = dense.laplace(*dense.gamma(rain, shape), design, precision, nullity=1)

    def log_density(x):
        predictor = x @ design.T
        return -shape * (predictor + rain / np.exp(predictor)).sum(axis=1) - ((x @ precision) * x).sum(axis=1) / 2

    fixed = {
        "family": il.families.Gamma(shape=shape),
        "effects": {"field": il.Matern(mesh, range=distance, sigma=sigma)},
    }
    ours, like_r = (il.fit(**case.arguments() | fixed, strategy=name) for name in ("variational", "low_rank"))
    sets = [ex.excursion_set(fit.posterior(pixels), 7, scale="response") for fit in (ours, like_r)]
    orders, steps = [np.argsort(-found.marginal, kind="stable")[:500] for found in sets], 600
    mean, functions = 0, np.zeros((2, 500))
    for x in dense.markov_chains(log_density, mode, covariance, steps=steps, seed=1):
        mean += design @ x.mean(axis=0) / steps
        above = x @ to_pixels.T > np.log(7)
        functions += [np.logical_and.accumulate(above[:, order], axis=1).mean(axis=0) / steps for order in orders]

    errors = [(table["mean"] - mean) / table["sd"] for table in (fit.predict(scale="link") for fit in (ours, like_r))]
    gaps = [
        np.abs(found.function[order] - truth).max() for found, order, truth in zip(sets, orders, functions, strict=True)
    ]
    assert abs(errors[0].mean()) < 0.005 < 0.035 < -errors[1].mean()
    assert gaps[0] < 0.03 < gaps[1]


@pytest.mark.parametrize("name", ["scotland", pytest.param("germany_bym2", marks=pytest.mark.validate)])
def test_where_bym2_differs_from_r_mcmc_sides_with_our_default(reference, name):
    case = Case(reference, name)
    log_precision, logit_phi = case.results["theta_mode"].values()
    effect = il.BYM2(case.graph(), precision=np.exp(log_precision), phi=special.expit(logit_phi))
    arguments = case.arguments() | {"effects": {"spatial": effect}}
    model, exposure = latent_gaussian(**arguments), arguments["data"]["E"].to_numpy()
    basis, y = linalg.null_space(model.latent.constraints.dense), model.likelihood.data.y
    precision = basis.T @ model.latent.pattern.matrix(model.latent.precision(model.hyper.split(np.zeros(0)))) @ basis
    design = model.design.matrix @ basis
    _, mode, covariance = dense.laplace(*dense.poisson(y, exposure), design, precision, nullity=1)

    def log_density(x):
        predictor = x @ design.T
        return predictor @ y - np.exp(predictor) @ exposure - ((x @ precision) * x).sum(axis=1) / 2

    states = dense.markov_chains(log_density, mode, covariance, steps=1000, seed=1)
    mean = design @ np.mean([x.mean(axis=0) for x in states], axis=0)
    tables = [il.fit(**arguments, strategy=each).predict(scale="link") for each in ("variational", "low_rank")]
    ours, like_r = (np.sqrt(np.mean(((table["mean"] - mean) / table["sd"]) ** 2)) for table in tables)
    print(f"{name}: the means differ from MCMC by {ours:.4f} sd, and with R's correction by {like_r:.4f}")
    assert ours < 0.01 < 0.015 < like_r
