"""Agreement with R-INLA, within the tolerances that come with the reference results."""

import numpy as np
import pytest
from scipy import linalg, special

import excursions as ex
import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.model.build import build_problem

import dense
from reference_cases import CASES, Case


def our_row(internal):
    """For one of R's internal hyperparameters: our row, and the multiple of its logarithm that R's is."""
    owner, name = internal.split(".")
    row, multiple = {"theta": ("sigma", -1), "log_precision": ("sigma", -2)}.get(name, (name[4:], 1))
    return f"{owner}.{row}", multiple


def log_joint(case, rows):
    """Ours at some rows of the reference's grid, as a density of R's internal values."""
    model = build_problem(**case.arguments()).model
    names, multiples = zip(*map(our_row, rows.columns[:-1]), strict=True)
    assert list(names) == model.hyper.names
    densities = [evaluate(model, theta).log_density for theta in rows.to_numpy()[:, :-1] / multiples]
    return np.array(densities) - np.log(np.abs(multiples)).sum()


@pytest.mark.parametrize("name", ["tokyo", "parana", "meuse", "spdetoy"])
def test_joint_density(reference, name):
    case = Case(reference, name)
    grid = case.table("theta_grid")
    np.testing.assert_allclose(log_joint(case, grid), grid["log_joint"] + case.results["mlik_left_out"], atol=0.01)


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


# R-INLA's means are off on Paraná by more than the tolerance of a converged grid, as the test against MCMC below
# shows. So the grid is compared there with R-INLA's own form of the mean correction.
SETTINGS = [(name, "auto", "variational") for name in CASES]
SETTINGS += [(name, "grid", "low_rank" if name == "parana" else "variational") for name in CASES]


@pytest.mark.parametrize(("name", "integration", "strategy"), SETTINGS)
def test_posterior(reference, name, integration, strategy):
    case = Case(reference, name)
    fit, results = il.fit(**case.arguments(), integration=integration, strategy=strategy), case.results
    means, sds, traded, medians, evidence = (
        (0.1, 0.1, 0.3, 0.25, 0.5) if integration == "auto" else (0.05, 0.05, 0.05, 0.1, 0.1)
    )

    assert fit.log_marginal_likelihood == pytest.approx(results["mlik_complete"], abs=evidence)
    for internal, theirs in results["hyper_internal"].items():
        row, multiple = our_row(internal)
        assert multiple * np.log(fit.hyper.loc[row, "q0.5"]) == pytest.approx(
            theirs["q0.5"], abs=medians * theirs["sd"]
        )
    for row, theirs in results["fixed"].items():
        assert_agrees(fit.fixed.loc[[row]], theirs["mean"], theirs["sd"], means, traded if row == "Intercept" else sds)
    latent, fitted = case.table("latent"), case.table("fitted")
    assert_agrees(fit.effects[latent["effect"][0]], latent["mean"], latent["sd"], means, traded)
    assert_agrees(fit.predict(scale="link"), fitted["eta_mean"], fitted["eta_sd"], means, sds)
    assert_agrees(fit.fitted, fitted["mean"], fitted["sd"], means, sds)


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
def test_excursion_function(reference, name, level, strategy):
    case = Case(reference, name)
    fit, pixels = il.fit(**case.arguments(), strategy=strategy), case.table("pixels")
    assert_agrees(fit.predict(pixels, scale="link"), pixels["mean"], pixels["sd"], 0.1, 0.1)
    found = ex.excursion_set(fit.posterior(pixels), np.log(level), scale="link")
    np.testing.assert_allclose(found.function, pixels["F_mc"], atol=0.03)


def test_parana_set_and_contour_maps(reference):
    case = Case(reference, "parana")
    posterior, theirs = il.fit(**case.arguments()).posterior(case.table("pixels")), case.results["pixels"]
    assert ex.excursion_set(posterior, 7, scale="response").set.sum() == pytest.approx(
        theirs["count_F_mc_0.9"], rel=0.03
    )
    for contours in theirs["contour_maps_mc"]:
        assert ex.contour_map(posterior, levels=contours["levels"]).p2 == pytest.approx(contours["P2"], abs=0.04)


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
