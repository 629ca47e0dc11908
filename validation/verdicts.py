"""How often ``diagnose`` says "Don't rely on this fit" of a well-specified, ordinary model."""

import warnings
from typing import Any

import inla_lite as il
from validation.ordinary_models import case
from validation.page import Bounded, Table
from validation.records import Records

NUMBERS = range(1100, 1400)
"""The checks were developed on lower numbers."""
MOST = 0.03
"""Every such verdict counts against this bound, even if its error is real. So does a fit that raises."""
Result = dict[str, Any]


def judge(number: int) -> Result:
    own = case(number)
    try:
        with warnings.catch_warnings(action="ignore", category=il.FitWarning):
            problems = [each.message for each in own.fit().diagnose().findings if each.is_serious]
    except Exception as error:  # Whatever a fit raises is a result of the study.
        problems = [repr(error)]
    return {"family": own.family, "effect": own.effect, "sigma": own.sigma, "problems": problems}


def tabulate(results: list[Result]) -> Table:
    table, faulted = Table(["term", "models", "with no true effect", "told not to rely on the fit"]), 0
    for effect in dict.fromkeys(each["effect"] for each in results):
        own = [each for each in results if each["effect"] == effect]
        faulted += (count := sum(bool(each["problems"]) for each in own))
        table.add(effect, len(own), sum(each["sigma"] == 0 for each in own), count)
    share = Bounded(faulted / len(results), f"{faulted} ({faulted / len(results):.1%})", 0, MOST)
    table.add("all", len(results), sum(each["sigma"] == 0 for each in results), share)
    return table


def tables(records: Records) -> dict[str, Table]:
    results = records.each("verdicts", records.first(NUMBERS), judge)
    for number, result in results.items():
        for problem in result["problems"]:
            print(f"Case {number}, {result['family']} with {result['effect']}: {problem}")
    return {"verdicts": tabulate(list(results.values()))}
