"""The table of the evidence page: how many of the random models were fitted, how many showed a fault, and how fast."""

import os
from typing import Any

from validation.page import Bounded, Table
from validation.random_models.trial import trial
from validation.records import Records

CASES = 2000
_FEWEST_FITTED = 0.75
"""A package that refused every awkward model would show no fault."""
_MOST_ROWS, _MOST_HYPERPARAMETERS, _QUICK = 500, 5, 10
"""Of the models that are timed, and the yardsticks that a quick fit takes."""


def tables(records: Records) -> dict[str, Table]:
    found = records.each("cases", records.first(range(CASES)), _announced)
    units = records.each("yardstick", range(2), _yardstick).values() if os.environ.get("INLA_LITE_REFERENCE") else ()
    return {"random models": tabulate(found, min(units, default=None))}


def tabulate(found: dict[int, dict[str, Any]], unit: float | None) -> Table:
    """``unit`` is the seconds of a yardstick, if they are known."""
    fitted = sum(each["refusal"] is None for each in found.values())
    faulty = sum(bool(each["faults"]) for each in found.values())
    counts = ["seeds", "fitted", "refused with a cause", "questions asked", "models with a fault"]
    table = Table([*counts, "timed", f"within {_QUICK} yardsticks", "slowest (yardsticks)"])
    table.add(
        f"0 to {len(found) - 1:,}",
        Bounded(fitted, f"{fitted:,}", _FEWEST_FITTED * len(found), len(found)),
        len(found) - fitted,
        f"{sum(each['asked'] for each in found.values()):,}",
        Bounded(faulty, str(faulty), 0, 0),
        *(_speed(found, unit) if unit else []),
    )
    return table


def _speed(found: dict[int, dict[str, Any]], unit: float) -> list[str]:
    times = {
        seed: each["seconds"] / unit
        for seed, each in found.items()
        if each["rows"] <= _MOST_ROWS and each["hyperparameters"] <= _MOST_HYPERPARAMETERS
    }
    slowest, share = max(times, key=times.__getitem__), sum(each <= _QUICK for each in times.values()) / len(times)
    return [f"{len(times):,}", f"{share:.2%}", f"{times[slowest]:.1f}, seed {slowest}"]


def _yardstick(_: int) -> float:
    # Not at the top, for the tests: it needs Unix, and pyarrow 17 installs a package of the same name.
    from benchmarks.measure import yardstick

    return yardstick()


def _announced(seed: int) -> dict[str, Any]:
    record = trial(seed)
    for fault in record["faults"]:
        print(f"Seed {seed} ({record['case']}): {fault}", flush=True)
    return record
