"""All that is worked out at the places: a map for each time, and the zones. Both commands end with it."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

import inla_lite as il
from inla_lite_cli.analysis import Extras, Section, View
from inla_lite_cli.commands.console import progress
from inla_lite_cli.commands.steps import times
from inla_lite_cli.commands.steps.formula import Formula
from inla_lite_cli.commands.steps.levels import Level
from inla_lite_cli.commands.steps.mapping import Prediction, count_finding, observations, predict_at
from inla_lite_cli.commands.steps.places import Places
from inla_lite_cli.commands.steps.region_sections import region_sections
from inla_lite_cli.commands.steps.script import Script
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.commands.steps.summaries import summarise, zone_views
from inla_lite_cli.reading.settings import Notes
from inla_lite_cli.reports.findings import finding
from inla_lite_cli.reports.parts import MOST_FOR_ZONES, with_parts
from inla_lite_cli.reports.transforms import read_transform


@dataclass(frozen=True, eq=False)
class Outcome:
    """``prediction`` and ``places`` are those of the last time, where the report opens. ``table`` has all the times."""

    prediction: Prediction
    places: Places
    table: pd.DataFrame
    exclude: list[str] | None
    results: dict[str, Any]
    sections: list[Section]
    extras: Extras
    views: tuple[View, ...]

    def dated(self, words: str) -> str:
        chosen = self.places.times
        return f"{words} That is for {times.describe(chosen, -1)}." if words and len(chosen) else words


def work_out(
    fit: il.Fit,
    formula: Formula,
    study: Study,
    places: Places,
    level: Level | None,
    seed: int,
    script: Script,
    notes: Notes,
    name: str = "fit",
) -> Outcome:
    """``formula`` is that of the fit, which the script knows by this ``name``."""
    calls, chosen = formula.left_out(places.table.columns), places.times
    exclude = [call.name for call in calls] or None
    if spelt := [f"{call.effect}({', '.join(call.columns)})" for call in calls]:
        notes.assumed.append(
            f"A place on the map belongs to no group, so the map leaves out {' and '.join(spelt)}. Nothing is "
            "refitted for that: it shows the level for a typical group, around which the groups scatter."
        )
    found, each = [], [places.at(time) for time in range(len(chosen))] or [places]
    for time, own in enumerate(each):
        if len(each) > 1:
            script.add("", f"at_time = new[(new[list(times[{time}])] == pd.Series(times[{time}])).all(axis=1)]")
        found.append(predict_at(fit, study, own, level, seed, script, name, exclude, "at_time" if each[1:] else "new"))
    results, sections, extras = dict(found[-1].results), [], Extras()
    results |= {"excluded": spelt} if spelt else {}
    table = found[-1].table
    if len(chosen):
        labels = [dict(zip(chosen.columns, label, strict=True)) for label in chosen.index]
        table = pd.concat([_with_time(own.table, label) for own, label in zip(found, labels, strict=True)])
        words = [_words(fit, own, at, level) for own, at in zip(found, each, strict=True)]
        results["time"], results["times"] = (
            labels[-1],
            [
                {"time": label, "finding": text} | own.results
                for label, text, own in zip(labels, words, found, strict=True)
            ],
        )
    if len(chosen) > 1:
        extras.tables["predictions.csv"] = table
        extras.maps.update({key: own.map for key, own in zip(times.suffixes(chosen), found, strict=True) if own.map})
        text = "The report opens at the last time. Each has its own files, and a joint statement is about one time."
        index = pd.Index([times.describe(chosen, time) for time in range(len(chosen))], name="time")
        sections.append(Section("Times", text, table=pd.DataFrame(_overview(found, level, study), index)))
        if (maps := [own.map for own in found if own.map and own.map.graph]) and len(maps) == len(found):
            sections += region_sections(maps, list(index))
    views: list[View] = []
    if found[-1].map:
        views = _earlier_views(fit, study, places.earlier, level, seed, exclude) if places.earlier else []
        for time, (one, own) in enumerate(zip(found, each, strict=True)):
            when = times.describe(chosen, time) if len(chosen) else ""
            views += [View(one.map, observations(study, own), time=when)] if one.map else []
        views = with_parts(fit, views, each[-1].table, exclude)
    if study.zones:
        summary = summarise(fit, study, places, level, {"exclude": exclude, "seed": seed}, script, notes, name)
        extras.tables["zones.csv"], results["zones"] = summary.table, summary.table.to_dict("records")
        results["zones_are"] = summary.text
        if summary.shapes is not None:
            extras.features["zones.geojson"] = summary.shapes, summary.table
        sections.append(summary.section)
        if of_zones := zone_views(summary, study, each[-1], found[-1].map, level):
            views = [replace(view, part=view.part or "The map") for view in views] + of_zones
    return Outcome(found[-1], each[-1], table, exclude, results, sections, extras, tuple(views))


def _earlier_views(
    fit: il.Fit, study: Study, places: Places, level: Level | None, seed: int, exclude: list[str] | None
) -> list[View]:
    progress(f"Mapping {len(places.times)} earlier times for the report")
    views = []
    for time in range(len(places.times)):
        own = places.at(time)
        has_zones = len(own.table) <= MOST_FOR_ZONES
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # The last time gives its own.
            found = predict_at(
                fit, study, own, level if has_zones else None, seed, Script(), exclude=exclude, say=lambda _: None
            )
        remark = "For the zones at this time, give it to --time." if level and not has_zones else ""
        if found.map:
            views.append(
                View(found.map, observations(study, own), time=times.describe(places.times, time), remark=remark)
            )
    return views


def _with_time(table: pd.DataFrame, label: dict[str, str]) -> pd.DataFrame:
    names = [f"{name}_given" if name in table else name for name in label]
    return table.assign(**dict(zip(names, label.values(), strict=True)))[[*names, *table]]


def _words(fit: il.Fit, prediction: Prediction, places: Places, level: Level | None) -> str:
    if prediction.map:
        return finding(fit, prediction.map, places.crs)
    return count_finding(level, prediction.excursion, str(places.table.index.name or "row")) if level else ""


def _overview(found: list[Prediction], level: Level | None, study: Study) -> list[dict[str, Any]]:
    undo = read_transform(study.formula.quantity).undo
    return [
        {"lowest mean": undo(own.table["mean"].min()), "highest mean": undo(own.table["mean"].max())}
        | ({"places in the set": own.results["places_in_set"]} if level else {})
        for own in found
    ]


def printed(sections: list[Section]) -> str:
    """For the terminal."""
    tables = [
        own.table.to_string(max_rows=40, float_format="{:.4g}".format) for own in sections if own.table is not None
    ]
    sections = [own for own in sections if own.table is not None]
    return "".join(f"\n\n{own.title}\n{own.text}\n{table}" for own, table in zip(sections, tables, strict=True))
