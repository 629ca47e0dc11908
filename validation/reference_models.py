"""Our gaps to R-INLA, INLABMA and inlabru. The models are those that the tests of the reference results define."""

import runpy
import warnings
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import Gamma, Normal
from validation import ROOT

from reference_cases import CASES, Case, boston_average

Gaps = dict[str, float]


@cache
def borrowed(path: str) -> SimpleNamespace:
    return SimpleNamespace(**runpy.run_path(str(ROOT / "tests" / "inla_lite" / f"{path}.py")))


def _largest(ours: Any, theirs: Any, sd: Any) -> float:
    return float(np.max(np.abs(np.asarray(ours) - np.asarray(theirs)) / np.asarray(sd)))


def _moments(ours: pd.DataFrame, mean: Any, sd: Any) -> Gaps:
    return {"mean": _largest(ours["mean"], mean, sd), "sd": _largest(ours["sd"], sd, sd)}


def _coefficients(fit: Any, case: Case) -> float:
    theirs = pd.DataFrame(case.results["fixed"]).T
    return _largest(fit.fixed["mean"].reindex(theirs.index), theirs["mean"], theirs["sd"]) if len(theirs) else 0.0


def _hyperparameters(fit: il.Fit, case: Case) -> Gaps:
    """The gaps of the medians, and of log p(y, theta) at every tenth point of R's grid. Both are on R's scales."""
    model, grid, theirs = fit._problem.model, case.table("theta_grid")[::10], case.results["hyper_internal"]
    medians = fit.hyper.loc[model.hyper.names, "q0.5"].to_numpy()
    if case.name in CASES:
        tests = borrowed("test_reference")
        internal = [scale.internal(at) for scale, at in zip(tests.internal_scales(model), medians, strict=True)]
        multiples, density = tests.multiples(theirs), tests.log_joint(case, grid)
    else:
        multiples = np.array([borrowed("families/test_reference").our_row(name)[1] for name in theirs])
        internal = [(special.logit if "logit" in row else np.log)(at) for row, at in zip(theirs, medians, strict=True)]
        density = [evaluate(model, theta).log_density for theta in grid.to_numpy()[:, :-1] / multiples]
        density -= np.log(np.abs(multiples)).sum()
    table = pd.DataFrame(theirs).T
    return {
        "density": _largest(density, grid["log_joint"] + case.results["mlik_left_out"], 1),
        "medians": _largest(multiples * internal, table["q0.5"], table["sd"]),
    }


def _single(case: Case, **options: str) -> Gaps:
    arguments = case.arguments() if case.name in CASES else borrowed("families/test_reference").arguments(case)
    fit, results, fitted = il.fit(**arguments, **options), case.results, case.table("fitted")
    return {
        **(_hyperparameters(fit, case) if len(fit.hyper) else {}),
        **_moments(fit.predict(scale="link"), fitted["eta_mean"], fitted["eta_sd"]),
        "coefficients": _coefficients(fit, case),
        "evidence": fit.log_marginal_likelihood - results["mlik_complete"],
        "dic": fit.dic - results["dic"],
        "waic": fit.waic - results["waic"],
        "sum_log_loo": fit.cross_validate(refits=0).log_score - results["sum_log_loo"],
    }


def _leroux(reference: Path) -> Any:
    data, vague = pd.read_csv(reference / "inla/boston/data.csv"), Gamma(0.001, 0.001)
    formula, graph = f"log_CMEDV ~ {' + '.join(data.columns[1:-1])}", Case(reference, "boston_besag").graph()
    options = {"family": il.families.Gaussian(precision=vague), "fixed_prior": Normal(0, 1000**0.5)}

    def fit_at(rho: float) -> il.Fit:
        effects = {"spatial": il.Leroux(graph, rho=rho, precision=vague)}
        return il.fit(f"{formula} + spatial(tract)", data, effects=effects, **options)

    return il.average(fit_at, {"rho": np.linspace(0.8, 0.99, 20)})


def _average(reference: Path, case: Case) -> Gaps:
    kind = case.name.removeprefix("boston_")
    fit, latent = _leroux(reference) if kind == "leroux" else boston_average(reference, kind), case.table("latent")
    theirs = pd.DataFrame(case.results["hyper"]).T.rename(index={"lambda": "rho"})
    theirs, fixed = theirs[theirs.index.str.contains("rho|sigma")], pd.DataFrame(case.results["fixed"]).T
    return {
        **_moments(fit.effects["spatial"], latent["mean"], latent["sd"]),
        "medians": _largest(fit.hyper.loc[theirs.index, "q0.5"], theirs["q0.5"], theirs["sd"]),
        "coefficients": _largest(fit.fixed["mean"], fixed["mean"], fixed["sd"]),
        "evidence": fit.log_marginal_likelihood - case.results["mlik"],
    }


def _dolphins(reference: Path, case: Case) -> Gaps:
    fit, latent = borrowed("model/observations/test_dolphins").fit_case(reference, case.name), case.table("latent")
    theirs = pd.DataFrame(case.results["hyper_internal"]).T.loc[["field.log_range", "field.log_sigma"]]
    return {
        **_moments(fit.effects["field"], latent["mean"], latent["sd"]),
        "medians": _largest(
            np.log(fit.hyper.loc[["field.range", "field.sigma"], "q0.5"]), theirs["q0.5"], theirs["sd"]
        ),
        "coefficients": _coefficients(fit, case),
        "evidence": fit.log_marginal_likelihood - case.results["mlik_complete"],
    }


def gaps(reference: Path, key: str) -> Gaps:
    """``key`` is a case's folder, and after a space any strategy other than the default."""
    name, _, strategy = key.partition(" ")
    case = Case(reference, name)
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        if name.startswith("mexdolphin"):
            return _dolphins(reference, case)
        if "parameter_on_grid" in case.results:
            return _average(reference, case)
        return _single(case, **({"strategy": strategy} if strategy else {}))
