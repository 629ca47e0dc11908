"""The families of classes, shares, extremes and repeated visits under a spatial field, beside ``fit.mcmc()``."""

import warnings
from typing import Any

import family_samples
import numpy as np
import pandas as pd
from scipy import spatial

import inla_lite as il
from validation.page import Bounded, Table, gap
from validation.records import Records
from validation.replicates import doubts, generator

PLACES, REPEATS = 50, 6
CHAINS, DRAWS = 4, 2500
"""The sd of an intercept or of a rare class has a kurtosis of 10 to 40. From so many draws it errs by about 3%."""
MEAN_GAP, SD_GAP = 0.2, 0.15
_DETECTION = {"submodels": {"detection": "~ wind"}}
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "ordinal": ("grade", {"family": "ordinal"}),
    "ordinal, probit": ("grade", {"family": il.families.Ordinal(link="probit")}),
    "categorical": ("land", {"family": "categorical"}),
    "ordered beta": ("cover", {"family": "ordered_beta"}),
    "GEV, heavy tail": ("peak", {"family": "gev"}),
    "GEV, upper end": ("warmest", {"family": "gev"}),
    "GEV, varying scale": ("peak", {"family": "gev", "submodels": {"scale": "~ z"}}),
    "GPD": ("flood", {"family": il.families.GPD(threshold=10)}),
    "occupancy": ("found", {"family": "occupancy", **_DETECTION}),
    "N-mixture": ("count", {"family": "n_mixture", **_DETECTION}),
}


def sample(response: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data, with an exact Matérn field of smoothness 1.5, and ten new rows."""
    rng = generator("spatial families", 0)
    places = rng.random((PLACES, 2))
    distance = spatial.distance.cdist(places, places) * np.sqrt(12) / 0.5
    field = np.linalg.cholesky((1 + distance) * np.exp(-distance)) @ rng.standard_normal(PLACES)
    rows = pd.DataFrame(np.tile(places, (REPEATS, 1)), columns=["x", "y"]).assign(z=rng.normal(size=PLACES * REPEATS))
    signal = np.tile(field, REPEATS) + 0.5 * rows["z"].to_numpy()
    new = pd.DataFrame(rng.random((10, 2)), columns=["x", "y"]).assign(z=np.linspace(-1, 1, 10))
    if response in ("found", "count"):
        return family_samples.visits(signal, rng).join(rows, on="site"), new
    return rows.assign(**family_samples.responses(signal, rng)), new


def _tables(fit: il.Fit, new: pd.DataFrame, family: str, **draws: Any) -> dict[str, pd.DataFrame]:
    """A field's hyperparameters have long tails, so their logs are compared."""
    hyper = fit.hyper[["mean", "sd"]].copy()
    for name in hyper.index[~hyper.index.str.startswith("family")]:
        logged = fit.marginal(name).transform(np.log)
        hyper.loc[name] = logged.mean, logged.sd
    if family in ("ordinal", "categorical"):
        predictions = fit.class_probabilities(new, **draws)
    else:
        predictions = fit.return_level(new, 50, **draws) if family in ("gev", "gpd") else fit.predict(new)
    return {"coefficients": fit.fixed, "hyperparameters": hyper, "predictions": predictions}


def compare(name: str) -> dict[str, Any]:
    response, options = MODELS[name]
    (data, new), family = sample(response), getattr(options["family"], "name", options["family"])
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        fit = il.fit(f"{response} ~ z + gp(x, y)", data, **options)
        exact = fit.mcmc(DRAWS, chains=CHAINS)
        ours, theirs = _tables(fit, new, family), _tables(exact, new, family, n_samples=CHAINS * DRAWS)
        is_doubted = bool(doubts(fit))
    gaps = {kind: (ours[kind] - own)[["mean", "sd"]].div(own["sd"], axis=0).abs().max() for kind, own in theirs.items()}
    return {
        "gaps": {kind: own.tolist() for kind, own in gaps.items()},
        "effective": float(exact.mixing["ess_bulk"].min()),
        "is_doubted": is_doubted,
    }


def tables(records: Records) -> dict[str, Table]:
    kinds = ["coefficients", "hyperparameters", "predictions"]
    header = [f"{kind}: {what}" for kind in kinds for what in ("mean (sd)", "sd")]
    table = Table(["family", *header, "least effective size", "`diagnose()` doubts it"])
    for name, own in records.each("spatial families", records.first(MODELS), compare).items():
        bounds, leeway = [(MEAN_GAP, ".2f"), (SD_GAP, ".0%")], 2 if own["is_doubted"] else 1
        pairs = (pair for kind in kinds for pair in zip(own["gaps"][kind], bounds, strict=True))
        cells = [gap(size, *bound, leeway=leeway) for size, bound in pairs]
        size = Bounded(own["effective"], f"{own['effective']:,.0f}", 200, np.inf)
        table.add(name, *cells, size, "yes" if own["is_doubted"] else "no")
    return {"spatial families": table}
