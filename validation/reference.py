"""Agreement with R on every reference case, within the tolerances that come with the reference results."""

import os
import warnings
from functools import partial
from pathlib import Path

from validation import reference_packages as packages
from validation.page import Bounded, Table, gap
from validation.records import Records
from validation.reference_models import gaps

from reference_cases import Case

TITLES = {
    "tokyo": "Tokyo",
    "tokyo_rw2": "Tokyo, cyclic `RW2`",
    "parana": "Paraná",
    "meuse": "Meuse",
    "spdetoy": "SPDE tutorial's toy data",
    "boston_besag": "Boston, `Besag`",
    "germany_bym2": "Germany, `BYM2`",
    "scotland": "Scotland, `BYM2` with islands",
    "pines_bym": "Pines, `BYM`",
    "pines_rw2d": "Pines, `RW2D`",
    "rongelap_rw2d": "Rongelap, `RW2D`",
    "rongelap_matern2d": "Rongelap, `Matern2D`",
    "ar1": "`AR1` with gaps",
    "spacetime": "Matérn by `AR1`",
    "seeds": "Seeds, binomial",
    "epil": "Epil, Poisson",
    "epil low_rank": 'Epil, `"low_rank"`',
    "leuk": "Leuk, Weibull",
    "beta": "Simulated beta",
    "nbinomial": "Simulated negative binomial",
    "zip": "Simulated zero-inflated Poisson",
    "boston_leroux": "Boston, average of `Leroux`",
    "boston_sem": "Boston, spatial error",
    "boston_slm": "Boston, spatial lag",
    "boston_sdm": "Boston, spatial Durbin",
    "mexdolphin": "Dolphins, half-normal",
    "mexdolphin_hazard": "Dolphins, hazard rate",
}
COLUMNS = {
    "density": ("`log p(y, theta)`", 0.01, ".4f"),
    "coefficients": ("coefficients (sd)", 0.1, ".3f"),
    "mean": ("means (sd)", 0.1, ".3f"),
    "sd": ("sds", 0.1, ".1%"),
    "medians": ("hyperparameters (sd)", 0.25, ".3f"),
    "evidence": ("log marginal likelihood", 0.5, ".3f"),
}
_FIELD_BESIDE_INTERCEPT = 0.3
"""The reference results' own tolerance on the sds of these two, which hang on the far tail of the range."""
CRITERIA = {"dic": "DIC", "waic": "WAIC", "sum_log_loo": "log score"}
_OF_CRITERIA = {"epil": 10.0, "boston_besag": 513.0, "ar1": 237.0}
EXPLAINED = {
    "density": dict.fromkeys(["tokyo_rw2", "germany_bym2", "scotland", "pines_bym", "boston_besag", "ar1"], 0.1),
    "mean": {"epil": 0.34},
    "dic": _OF_CRITERIA,
    "waic": _OF_CRITERIA,
}
"""Wider bounds, where docs/appendix/agreement_with_r.md shows that R is off. Each comes from R's own error: the digits
that its density loses, twice its gap to MCMC for Epil, and how far its DIC moves between its own designs."""
_PARANA = "Paraná: the excursion function", (0.047 + 0.03) / 0.03
"""R's correction of the mean puts its function 0.047 from MCMC's, which adds to the tolerance."""


def _gap(found: dict[str, float], key: str, name: str, bound: float, style: str) -> Bounded:
    return gap(found[name], bound, style, leeway=EXPLAINED.get(name, {}).get(key, bound) / bound)


def _of_package(reference: Path, part: str) -> packages.Rows:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # R's meshes are coarse.
        return getattr(packages, part)(reference)


def tables(records: Records) -> dict[str, Table]:
    reference = Path(os.environ["INLA_LITE_REFERENCE"])
    if missing := {path.parent.name for path in reference.glob("inla/*/case.json")} - set(TITLES):
        raise ValueError(f"The reference cases {sorted(missing)} are not compared. Add them to {__file__}.")
    models = Table(["case", *(title for title, _, _ in COLUMNS.values())])
    criteria = Table(["case", *CRITERIA.values()])
    for key, found in records.each("reference", TITLES, partial(gaps, reference)).items():
        cells = {
            name: _gap(found, key, name, bound, style) for name, (_, bound, style) in COLUMNS.items() if name in found
        }
        if key.startswith("mexdolphin"):
            cells["sd"] = gap(found["sd"], _FIELD_BESIDE_INTERCEPT, ".1%")
        models.add(TITLES[key], *(cells.get(name, "") for name in COLUMNS))
        if "dic" in found:
            theirs = Case(reference, key.split()[0]).results
            bounds = {name: max(2, 0.002 * abs(theirs[name])) for name in CRITERIA}
            criteria.add(
                TITLES[key],
                *(_gap(found, key, name, bounds[name], ".1f") for name in CRITERIA),
            )
    others = Table(["quantity", "largest gap", "tolerance"])
    parts = ["fmesher", "excursions", "statements", "spectra", "advection"]
    for rows in records.each("packages", parts, partial(_of_package, reference)).values():
        for label, value, bound in rows:
            others.add(label, gap(value, bound, ".2g", leeway=_PARANA[1] if label == _PARANA[0] else 1), f"{bound:g}")
    return {"models": models, "criteria": criteria, "packages": others}
