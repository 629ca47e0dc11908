"""Fits beside long runs of NumPyro's NUTS, on one data set of each study."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import inla_lite as il
from validation import exact
from validation.page import Bounded, Table, gap
from validation.records import Records
from validation.replicates import doubts, generator, source
from validation.studies import HARD, LEEWAY, POOR, STUDIES, Sample

_FIELD = {"Intercept": 0.5, "z": 0.5, "field.range": 0.6, "field.sigma": 1.0}
_AREA = {"Intercept": 0.0, "z": 0.3, "area.sigma": 0.5, "area.phi": 0.6}
TRUTHS = {
    "gaussian": _FIELD | {"family.sigma": 0.4},
    "poisson": _FIELD,
    "binary": _FIELD,
    "bym2": _AREA,
    "points": {"Intercept": 5.0, "x": 0.5, "field.range": 0.6, "field.sigma": 0.7},
    "pairs": {"Intercept": 0.0, "z": 0.5, "group.sigma": 2.0},
    "rare": _AREA | {"area.sigma": 1.5},
    "strong": _FIELD | {"field.range": 0.3, "field.sigma": 3.0},
}
BOUNDS = {"coefficients": (0.1, 0.1, 0.3), "predictions": (0.1, 0.1, 0.3), "hyperparameters": (0.25, 0.2, 0.5)}
"""On the gaps in the mean, the sd and the quantiles. The last are those at which ``diagnose`` should speak."""
_STYLES = (".2f", ".0%", ".2f")
QUANTILES = ["q0.025", "q0.5", "q0.975"]


def data_set(name: str) -> Sample:
    return (STUDIES | HARD)[name].simulate(TRUTHS[source(name)], generator(f"sampler {source(name)}", 0))


def _chains(name: str) -> dict[str, Any]:
    from validation import chains  # The other parts need no JAX.

    return chains.run((STUDIES | HARD)[name], data_set(name), seed=0)


def _tables(fit: il.Fit, sample: Sample) -> dict[str, pd.DataFrame]:
    hyper = fit.hyper.copy()
    for name in hyper.index[hyper.index.str.endswith("range")]:
        logged = fit.marginal(name).transform(np.log)
        hyper.loc[name] = [logged.mean, logged.sd, *np.log(hyper.loc[name, QUANTILES])]
    return {"coefficients": fit.fixed, "predictions": fit.predict(sample.new, scale="link"), "hyperparameters": hyper}


def gaps(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[float]:
    """The largest in the mean, the sd and the quantiles, in the chains' sds."""
    scaled = (ours - theirs[ours.columns].to_numpy()).div(theirs["sd"].to_numpy(), axis=0).abs()
    return [scaled["mean"].max(), scaled["sd"].max(), scaled[QUANTILES].max(axis=None)]


def _cells(kind: str, ours: pd.DataFrame, theirs: pd.DataFrame, leeway: float) -> list[Bounded]:
    return [gap(*cell, leeway=leeway) for cell in zip(gaps(ours, theirs), BOUNDS[kind], _STYLES, strict=True)]


def tables(records: Records) -> dict[str, Table]:
    quality = Table(["model", "least ESS", "largest R-hat", "divergences", "`diagnose()` doubts the approximation"])
    compared = Table(["model", "quantities", "mean (sd)", "sd", "quantiles (sd)"])
    found = records.each("sampler", records.first(TRUTHS), _chains)
    for name, study in (STUDIES | HARD).items():
        if source(name) not in found:
            continue
        chains, sample = found[source(name)], data_set(name)
        drawn = {row: pd.DataFrame(table) for row, table in chains["tables"].items()}
        with warnings.catch_warnings(action="ignore", category=il.FitWarning):
            fit = study.fit(sample.data)
            ours, is_doubted = _tables(fit, sample), bool(doubts(fit))
        ess, r_hat = pd.concat(drawn)["ess"].min(), pd.concat(drawn)["r_hat"].max()
        quality.add(
            study.title,
            Bounded(ess, f"{ess:,.0f}", 1000, np.inf),
            Bounded(r_hat, f"{r_hat:.3f}", 0, 1.01),
            chains["divergences"],
            "yes" if is_doubted else "no",
        )
        for kind, table in ours.items():
            theirs = drawn[kind] if kind == "predictions" else pd.concat([drawn[row] for row in table.index])
            # These chains diverge and miss a tail, so an exact answer takes their place.
            if is_replaced := (name, kind) == ("gaussian", "hyperparameters"):
                theirs = exact.hyperparameters(study, sample.data).loc[table.index]
            leeway = (LEEWAY if name == POOR else 2) if name in HARD and is_doubted else 1
            compared.add(study.title, kind + ", against quadrature" * is_replaced, *_cells(kind, table, theirs, leeway))
    return {"chains": quality, "sampler": compared}
