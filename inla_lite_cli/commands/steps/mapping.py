"""From a fit and some places to predictions, a joint statement and a map."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import excursions as ex
import inla_lite as il
from inla_lite_cli.analysis import Map, Observations
from inla_lite_cli.commands.console import progress
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.levels import Level, in_data_units, observed, quantity_of
from inla_lite_cli.commands.steps.places import Places
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.commands.steps.study import Study


@dataclass(frozen=True, eq=False)
class Prediction:
    table: pd.DataFrame
    """The places as the user knows them, then the values."""
    map: Map | None
    excursion: Any
    results: dict[str, Any]


def predict_at(
    fit: il.Fit,
    study: Study,
    places: Places,
    level: Level | None,
    seed: int,
    script: Script,
    name: str = "fit",
    exclude: list[str] | None = None,
    new: str = "new",
) -> Prediction:
    """``name`` and ``new`` are what the script calls the fit and the places."""
    progress(f"Predicting at {len(places.table):,} places")
    values, labels = in_data_units(study, fit.predict(places.table, exclude=exclude, executor=study.executor))
    script.add("", f"predictions = {call(f'{name}.predict', new, exclude=exclude)}")
    found = None
    results: dict[str, Any] = {"places": len(values)}
    if level:
        progress(f"Finding where {level.claim}")
        keywords: dict[str, Any] = {
            "level": level.value,
            "kind": level.kind,
            "alpha": level.alpha,
            "scale": level.scale,
            "seed": seed,
        }
        found = ex.excursion_set(fit.posterior(places.table, exclude=exclude), executor=study.executor, **keywords)
        script.add(f"found = {call('ex.excursion_set', call(f'{name}.posterior', new, exclude=exclude), **keywords)}")
        results |= {
            "claim": level.claim,
            "level": level.stated,
            "probability": 1 - level.alpha,
            "places_in_set": int(found.set.sum()),
        }
    drawn = None
    if places.shown is not None:
        drawn = Map(
            places.shown,
            values,
            found,
            graph=study.graph if places.shown.shape[1] == 1 else None,
            quantity=quantity_of(study),
            claim=level.claim if level else "",
            labels=labels,
            boundary=places.area,
        )
        if drawn.region is not None and not systems.is_degrees(places.crs):
            results["area"] = drawn.region.area
    if found is not None:
        values = values.assign(probability=found.marginal, excursion_function=found.function, in_set=found.set * 1)
    known = places.given if places.given is not None else places.shown
    assert known is not None
    known = known.rename(columns={each: f"{each}_given" for each in values.columns})
    return Prediction(pd.concat([known, values], axis=1), drawn, found, results)


def observations(study: Study, places: Places) -> Observations | None:
    if places.shown is None or (values := observed(study)) is None:
        return None
    for name in places.times:  # The data of other times say little of this map.
        values = values.where(study.data[name].astype(object) == places.times[name].iloc[-1])
    if values.isna().all():
        return None
    if places.shown.shape[1] == 1:
        return Observations(study.data[[study.region]], values)
    assert study.frame
    points = systems.moved(study.data[list(study.frame.names)].to_numpy(dtype=float), study.frame.crs, places.crs)
    return Observations(pd.DataFrame(points, columns=places.shown.columns), values)


def count_finding(level: Level, found: Any, unit: str) -> str:
    """For places that make no map."""
    chance, count = f"{100 * (1 - level.alpha):g}% probability", int(found.set.sum())
    if not count:
        return f"In none of the {len(found.set):,} {unit}s can it be said with {chance} that {level.claim}."
    return f"With {chance}, {level.claim} in {count:,} of the {len(found.set):,} {unit}s at once."
