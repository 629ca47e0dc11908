"""From a fit and some places to predictions, a joint statement and a map."""

from collections.abc import Callable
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
from inla_lite_cli.commands.steps.presentation import neutral_value, site_names, subject_and_unit
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.reports.extents import code_of_both_sides, with_both_sides
from inla_lite_cli.reports.findings import extent_summary
from inla_lite_cli.reports.naming import named_rows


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
    say: Callable[[str], object] = progress,
) -> Prediction:
    """``name`` and ``new`` are what the script calls the fit and the places."""
    say(f"Predicting at {len(places.table):,} places")
    values, labels = in_data_units(study, fit.predict(places.table, exclude=exclude, executor=study.executor))
    script.add("", f"predictions = {call(f'{name}.predict', new, exclude=exclude)}")
    found = source = None
    source_code = call(f"{name}.posterior", new, exclude=exclude)
    results: dict[str, Any] = {"places": len(values)}
    if level:
        say(f"Finding where {level.claim}")
        keywords: dict[str, Any] = {
            "level": level.value,
            "kind": level.kind,
            "alpha": level.alpha,
            "scale": level.scale,
            "seed": seed,
        }
        source = fit.posterior(places.table, exclude=exclude)
        found = ex.excursion_set(source, executor=study.executor, **keywords)
        script.add(f"found = {call('ex.excursion_set', source_code, **keywords)}")
        results |= {
            "claim": level.claim,
            "level": level.stated,
            "probability": 1 - level.alpha,
            "places_in_set": int(found.set.sum()),
        }
    drawn = None
    if places.shown is not None:
        called, unit = subject_and_unit(study)
        drawn = Map(
            places.shown,
            values,
            found,
            graph=study.graph if places.shown.shape[1] == 1 else None,
            quantity=quantity_of(study),
            claim=level.claim if level else "",
            labels=labels,
            boundary=places.area,
            unit=unit,
            called=called,
            names=None if places.names is None else named_rows(places.names.reindex(places.table.index)),
            neutral=neutral_value(study),
        )
        if level:
            drawn = with_both_sides(drawn, source, places.crs, seed, study.executor)
            columns = list(places.shown.columns)
            own = f"{new}[{columns}]" if places.shown.equals(places.table.filter(columns)) else ""
            script.add("", *code_of_both_sides(drawn, places.crs, "found", source_code, own, seed))
            results |= extent_summary(drawn, places.crs)
        if drawn.region is not None and not systems.is_degrees(places.crs):
            results["area"] = drawn.region.area
    if not level:
        script.add("print(predictions.describe())")
    elif drawn is None:
        script.add("print(found)")
    if found is not None:
        values = values.assign(probability=found.marginal, excursion_function=found.function, in_set=found.set * 1)
    known = places.given if places.given is not None else places.shown
    assert known is not None
    known = known.rename(columns={each: f"{each}_given" for each in values.columns})
    return Prediction(pd.concat([known, values], axis=1), drawn, found, results)


def observations(study: Study, places: Places) -> Observations | None:
    """At the time of the places, if they have one."""
    if places.shown is None or (values := observed(study)) is None:
        return None
    now = list(places.times)
    rows = (study.data[now] == places.table[now].iloc[-1]).all(axis=1).to_numpy()
    if not rows.any():
        return None
    data, names = study.data[rows], site_names(study)
    if places.shown.shape[1] == 1:
        return Observations(data[[study.region]], values[rows])
    assert study.frame
    points = systems.moved(data[list(study.frame.names)].to_numpy(dtype=float), study.frame.crs, places.crs)
    sites = pd.DataFrame(points, data.index, places.shown.columns)
    return Observations(sites, values[rows], None if names is None else names[rows])


def count_finding(level: Level, found: Any, unit: str) -> str:
    """For places that make no map."""
    chance, count = f"{100 * (1 - level.alpha):g}% probability", int(found.set.sum())
    if not count:
        return f"In none of the {len(found.set):,} {unit}s can it be said with {chance} that {level.claim}."
    return f"With {chance}, {level.claim} in {count:,} of the {len(found.set):,} {unit}s at once."
