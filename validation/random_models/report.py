"""The table of docs/appendix/evidence.md: how many of the random models were fitted, and how many showed a fault."""

from typing import Any

from validation.page import Bounded, Table
from validation.random_models.trial import trial
from validation.records import Records

CASES = 2000
_FEWEST_FITTED = 0.75
"""A package that refused every awkward model would show no fault."""


def tables(records: Records, cases: int) -> dict[str, Table]:
    found = list(records.each("cases", range(cases), _announced).values())
    fitted = sum(each["refusal"] is None for each in found)
    faulty = sum(bool(each["faults"]) for each in found)
    table = Table(["seeds", "fitted", "refused with a cause", "questions asked", "models with a fault"])
    table.add(
        f"0 to {cases - 1:,}",
        Bounded(fitted, f"{fitted:,}", _FEWEST_FITTED * cases, cases),
        cases - fitted,
        f"{sum(each['asked'] for each in found):,}",
        Bounded(faulty, str(faulty), 0, 0),
    )
    return {"random models": table}


def _announced(seed: int) -> dict[str, Any]:
    record = trial(seed)
    for fault in record["faults"]:
        print(f"Seed {seed} ({record['case']}): {fault}", flush=True)
    return record
