"""Agreement with R on every reference case, within the tolerances that come with the reference results."""

from functools import partial
from pathlib import Path

from validation import reference_packages as packages
from validation.page import Table, gap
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
EXPLAINED = {
    "density": {"tokyo_rw2", "germany_bym2", "scotland", "pines_bym", "boston_besag", "ar1"},
    "mean": {"epil"},
    "dic": {"epil", "boston_besag", "ar1"},
    "waic": {"epil", "boston_besag", "ar1"},
}
"""docs/accuracy.md says who is right in each, and a test shows it."""


def tables(records: Records, reference: Path) -> dict[str, Table]:
    if missing := {path.parent.name for path in reference.glob("inla/*/case.json")} - set(TITLES):
        raise ValueError(f"The reference cases {sorted(missing)} are not compared. Add them to {__file__}.")
    models = Table(["case", *(title for title, _, _ in COLUMNS.values())])
    criteria = Table(["case", *CRITERIA.values()])
    for key, found in records.each("reference", TITLES, partial(gaps, reference)).items():
        cells = {
            name: gap(found[name], bound, style, explained=key in EXPLAINED.get(name, ()))
            for name, (_, bound, style) in COLUMNS.items()
            if name in found
        }
        if key.startswith("mexdolphin"):
            cells["sd"] = gap(found["sd"], _FIELD_BESIDE_INTERCEPT, ".1%")
        models.add(TITLES[key], *(cells.get(name, "") for name in COLUMNS))
        if "dic" in found:
            theirs = Case(reference, key.split()[0]).results
            bounds = {name: max(2, 0.002 * abs(theirs[name])) for name in CRITERIA}
            criteria.add(
                TITLES[key],
                *(gap(found[name], bounds[name], ".1f", explained=key in EXPLAINED.get(name, ())) for name in CRITERIA),
            )
    others, explained = (
        Table(["quantity", "largest gap", "tolerance"]),
        (packages.WRONG_IN_R, "Paraná: the excursion function"),
    )
    parts = ["fmesher", "excursions", "statements", "spectra", "advection"]
    for rows in records.each("packages", parts, lambda part: getattr(packages, part)(reference)).values():
        for label, value, bound in rows:
            others.add(label, gap(value, bound, ".2g", explained=label in explained), f"{bound:g}")
    return {"models": models, "criteria": criteria, "packages": others}
