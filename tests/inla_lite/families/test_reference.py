"""Agreement with R-INLA on the cases that turn on a family, within the tolerances of the reference results."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import PC, Gamma, LogNormal, Normal

import dense
from criteria import assert_criteria_agree
from internals import latent_gaussian
from reference_cases import Case

SIGMA = PC(above=1, p=0.01)
GROUPED = {"formula": "y ~ x + group_effect(group)", "effects": {"group_effect": il.IID(sigma=SIGMA)}}
MODELS = {
    "beta": lambda case: GROUPED | {"family": "beta", "defaults": "r-inla"},
    "nbinomial": lambda case: GROUPED | {"family": il.families.NegativeBinomial(size=Gamma(1, 0.1))},
    "zip": lambda case: GROUPED | {"family": "zeroinflatedpoisson1", "defaults": "r-inla"},
    "leuk": lambda case: {
        "formula": "Surv(years, event) ~ age + sex + wbc + tpi + field(x, y)",
        "family": il.families.Weibull(alpha=LogNormal(0, 1)),
        "effects": {"field": il.Matern(case.mesh(), range=PC(below=0.05, p=0.01), sigma=SIGMA)},
    },
    "seeds": lambda case: {
        "formula": "r ~ x1 + x2 + x1x2 + plate_effect(plate)",
        "family": "binomial",
        "trials": "n",
        "effects": {"plate_effect": il.IID(sigma=SIGMA)},
    },
    "epil": lambda case: {
        "formula": "y ~ base + trt + base_trt + age + v4 + patient_effect(patient) + visit_effect(visit)",
        "family": "poisson",
        "effects": {name: il.IID(precision=Gamma(1, 5e-5)) for name in ("patient_effect", "visit_effect")},
    },
}


def arguments(case):
    priors = {name: Normal(0, 0.001**-0.5) for name in case.results["fixed"] if name != "Intercept"}
    return {"data": case.table("data"), "fixed_prior": priors, **MODELS[case.name](case)}


def our_row(internal):
    """For one of R's internal hyperparameters: our row, and the multiple of our internal value that R's is."""
    owner, name = internal.split(".")
    if name == "log_precision" and owner != "family":
        return f"{owner}.sigma", -2
    return ("family.alpha", 10) if name == "alpha_internal" else (f"{owner}.{name.split('_')[1]}", 1)


@pytest.mark.parametrize("name", MODELS)
def test_joint_density(reference, name):
    case = Case(reference, name)
    grid, model = case.table("theta_grid")[::10], latent_gaussian(**arguments(case))
    names, multiples = zip(*map(our_row, grid.columns[:-1]), strict=True)
    assert list(names) == model.hyper.names
    ours = [evaluate(model, theta).log_density for theta in grid.to_numpy()[:, :-1] / multiples]
    theirs = grid["log_joint"] + case.results["mlik_left_out"]
    np.testing.assert_allclose(ours - np.log(np.abs(multiples)).sum(), theirs, atol=0.01)


def assert_agrees(ours, mean, sd, tolerance, sd_tolerance):
    np.testing.assert_array_less(np.abs(ours["mean"].to_numpy() - mean) / np.asarray(sd), tolerance)
    np.testing.assert_allclose(ours["sd"], sd, rtol=sd_tolerance)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("integration", ["auto", pytest.param("grid", marks=pytest.mark.validate)])
def test_posterior(reference, name, integration):
    # Here R-INLA's own means are off by more than the tolerance, as the test against MCMC shows.
    is_off = name == "epil" or (name, integration) == ("leuk", "grid")
    case, strategy = Case(reference, name), "low_rank" if is_off else "variational"
    fit, results = il.fit(**arguments(case), integration=integration, strategy=strategy), case.results
    means, sds, medians, evidence = (0.1, 0.1, 0.25, 0.5) if integration == "auto" else (0.05, 0.05, 0.1, 0.1)
    traded = 0.3 if (name, integration) == ("leuk", "auto") else sds

    assert fit.log_marginal_likelihood == pytest.approx(results["mlik_complete"], abs=evidence)
    for internal, theirs in results["hyper_internal"].items():
        row, multiple = our_row(internal)
        ours = multiple * (special.logit if "logit" in internal else np.log)(fit.hyper.loc[row, "q0.5"])
        assert ours == pytest.approx(theirs["q0.5"], abs=medians * theirs["sd"])
    for row, theirs in results["fixed"].items():
        assert_agrees(fit.fixed.loc[[row]], theirs["mean"], theirs["sd"], means, traded if row == "Intercept" else sds)
    for effect, latent in case.table("latent").groupby("effect"):
        assert_agrees(fit.effects[effect], latent["mean"], latent["sd"], means, traded)
    fitted = case.table("fitted")
    assert_agrees(fit.predict(scale="link"), fitted["eta_mean"], fitted["eta_sd"], means, sds)
    assert_agrees(fit.fitted, fitted["mean"], fitted["sd"], means, sds)
    if integration == "auto":
        assert_criteria_agree(fit, case)


@pytest.mark.validate
@pytest.mark.parametrize(("name", "off"), [("epil", 0.1), ("leuk", 0.05)])
def test_where_we_differ_from_r_mcmc_sides_with_our_default(reference, name, off):
    case = Case(reference, name)
    data, mode = case.table("data"), np.array(list(case.results["theta_mode"].values()))
    if name == "epil":
        effects = {key: il.IID(precision=np.exp(at)) for key, at in zip(case.results["effects"], mode, strict=True)}
        nodes = np.column_stack([np.eye(59)[data["patient"]], np.eye(236)[data["visit"]]])
        fixed, prior, y, exposure = {"effects": effects}, np.diag(np.repeat(np.exp(mode), [59, 236])), data["y"], 1
    else:
        (alpha, distance, sigma), mesh = np.exp(mode / [10, 1, 1]), case.mesh()
        field = il.Matern(mesh, range=distance, sigma=sigma)
        fixed = {"family": il.families.Weibull(alpha=alpha), "effects": {"field": field}}
        nodes, prior = mesh.basis(data[["x", "y"]]).toarray(), dense.matern_precision(mesh, distance, sigma)
        y, exposure = data["event"], data["years"].to_numpy() ** alpha
    covariates, y = data[list(case.results["fixed"])[1:]], y.to_numpy()
    design = np.column_stack([nodes, np.ones(len(y)), covariates])
    precision = linalg.block_diag(prior, 0, 0.001 * np.eye(covariates.shape[1]))
    _, centre, covariance = dense.laplace(*dense.poisson(y, exposure), design, precision, nullity=1)

    def log_density(x):
        predictor = x @ design.T
        return predictor @ y - (exposure * np.exp(predictor)).sum(axis=1) - (x @ precision * x).sum(axis=1) / 2

    chains = dense.markov_chains(log_density, centre, covariance, steps=1500, seed=1)
    draws = np.vstack([x for step, x in enumerate(chains) if step % 5 == 0])
    truth, errors, criteria = draws.mean(axis=0), [], []
    for strategy in ("variational", "low_rank"):
        fit = il.fit(**arguments(case) | fixed, strategy=strategy)
        ours = pd.concat([*(fit.effects[key] for key in fixed["effects"]), fit.fixed, fit.predict(scale="link")])
        errors.append(np.abs((ours["mean"] - np.append(truth, design @ truth)) / ours["sd"]).max())
        criteria.append([fit.dic, fit.waic])
    print(f"{name}: the means differ from MCMC by {errors[0]:.3f} sd, and with R's correction by {errors[1]:.3f}")
    assert errors[0] < 0.04 < off < errors[1]
    if name == "epil":
        heights, at_mean = (stats.poisson.logpmf(y, np.exp(x @ design.T)) for x in (draws, truth))
        dic = np.sum(2 * at_mean - 4 * heights.mean(axis=0))
        waic = 2 * np.sum(heights.var(axis=0) - np.log(np.exp(heights).mean(axis=0)))
        print(f"DIC and WAIC by MCMC, by default and with R's correction: {np.round([[dic, waic], *criteria], 1)}")
        gaps = np.abs(np.subtract(criteria, [dic, waic]))
        assert gaps[0].max() < 2 < 4 < gaps[1].min()


@pytest.mark.validate
def test_where_the_pit_of_epil_differs_from_r_refits_side_with_ours(reference):
    case = Case(reference, "epil")
    model, theirs = arguments(case), case.table("fitted")["pit"]
    ours, data = il.fit(**model).pit, model.pop("data")
    for row in (ours - theirs).nlargest(3).index:
        refit = il.fit(data=data.assign(y=data["y"].mask(data.index == row)), **model)
        exact = float((refit.sample_observations(100_000, data.loc[[row]], seed=1) <= data.loc[row, "y"]).mean())
        print(f"row {row}: {exact:.3f} by a refit, {ours[row]:.3f} ours, {theirs[row]:.3f} by R")
        assert abs(ours[row] - exact) < 0.01 < 0.4 < abs(theirs[row] - exact)
