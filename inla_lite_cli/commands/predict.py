"""``inla-lite predict``: from a saved fit to predictions at other places, or for another level."""

import json
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import inla_lite as il
from inla_lite import InputError
from inla_lite_base.geo.degrees import east_first
from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.commands.cluster import connected
from inla_lite_cli.commands.console import in_command_terms, progress, settings_of, show
from inla_lite_cli.commands.fit import naming_rows
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.boundary import read_outline
from inla_lite_cli.commands.steps.formula import Formula, Kind
from inla_lite_cli.commands.steps.geography import Frame, check_order
from inla_lite_cli.commands.steps.levels import read_level
from inla_lite_cli.commands.steps.mapping import count_finding, observations
from inla_lite_cli.commands.steps.next_sites import add_next_sites
from inla_lite_cli.commands.steps.outcome import printed, work_out
from inla_lite_cli.commands.steps.places import choose_places
from inla_lite_cli.commands.steps.presentation import (
    column_and_unit,
    placed_overlays,
    read_overlays,
    response_unit,
    row_names,
)
from inla_lite_cli.commands.steps.rasters import stated_rasters
from inla_lite_cli.commands.steps.script import Script
from inla_lite_cli.commands.steps.study import KEY, Study
from inla_lite_cli.commands.steps.zones import read_zones
from inla_lite_cli.internals import Inputs
from inla_lite_cli.outputs.results import SAVED_FIT, check_folder, report_file, write_results
from inla_lite_cli.reading import Settings
from inla_lite_cli.reading.settings import Notes, shown
from inla_lite_cli.reports.findings import finding
from inla_lite_cli.reports.smoothness import UNCHECKED, assumes_smoothness


def load_fit(given: Path) -> Any:
    """From its file, or from the folder that has it."""
    path = given / SAVED_FIT if given.is_dir() else given
    if not path.is_file():
        raise InputError(
            f"{path}: There is no such file. Give the {SAVED_FIT} that inla-lite fit wrote, or its folder."
        )
    progress(f"Loading {path}")
    return il.load(path)


def run(options: Namespace, notes: Notes) -> None:
    if options.file and options.predict:
        raise InputError("The places are given twice. Leave out either FILE or --predict.")
    options.predict = options.predict or options.file
    check_folder(options.out, command="predict")
    fit = load_fit(options.fit)
    study, script, settings = study_of(fit, options), Script(), settings_of(options)
    path = options.fit / SAVED_FIT if options.fit.is_dir() else options.fit
    script.add(f"fit = il.load({str(path)!r})", "inputs = internals.Inputs(fit)", "data = inputs.table")
    if study.graph:
        script.add("graph = next(term.graph for term in inputs.terms if term.graph is not None)")
    unit, overlays = response_unit(study), read_overlays(options, notes)
    for flag in ("boundary", "pixel_size", "swap_xy"):
        if getattr(options, flag) and not study.frame:
            raise InputError(f"--{flag.replace('_', '-')} is for a map of a surface, and this fit has no field.")
    study.rasters = stated_rasters(options, study.formula.predictors, bool(study.frame))
    study.zones = read_zones(options, study.rasters, script, notes)
    if study.frame and options.boundary:
        study.outline = read_outline(options.boundary, study.frame.columns, Settings(), script, notes)
    elif study.frame and study.zones and study.zones.outline and not (options.predict or study.region):
        study.outline = study.zones.as_outline(script, notes)
    if study.frame and study.outline:
        check_order(study.data[list(study.frame.columns)], study.frame.source, study.outline, notes)
    level = read_level(options, study, notes)
    places = choose_places(study, options, settings, script, notes, can_refit=False)
    if unknown := study.formula.lacking(places.table.columns):
        raise InputError(
            f"The fit needs {shown(unknown, 8)} at every place. Give a file of places with those columns, or --raster."
        )
    with (
        connected(options.scheduler) as study.executor,
        naming_rows(options.predict, places.table.index.name),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", il.FitWarning)
        outcome = work_out(fit, study.formula, study, places, level, options.seed, script, notes)
        if options.next_sites:
            add_next_sites(outcome, options.next_sites, fit, study, level, script, notes, "fit")
    prediction = outcome.prediction
    drawn = placed_overlays(overlays, prediction.map and prediction.map.points, places.crs, notes)
    doubts = [
        in_command_terms(str(each.message), places.table.index.name)
        for each in caught
        if each.category is il.FitWarning
    ]
    doubts = list(
        dict.fromkeys([*fit.warnings, *notes.warnings, *doubts, *getattr(prediction.excursion, "warnings", ())])
    )
    if level and assumes_smoothness(fit):
        notes.assumed.append(UNCHECKED)
    if prediction.map:
        words = finding(fit, prediction.map, places.crs)
    else:
        words = count_finding(level, prediction.excursion, str(places.table.index.name or "row")) if level else ""
    words, crs = outcome.dated(words), places.crs if prediction.map or study.zones else None
    analysis = Analysis(
        fit=fit,
        title=options.title or f"Predictions of {column_and_unit(study)[0]}",
        finding=words or finding(fit),
        credit=f"Fit: {path.name}.",
        sections=outcome.sections + ([] if prediction.map else [Section("The predictions", "", table=outcome.table)]),
        views=outcome.views,
        extras=outcome.extras,
        map=prediction.map,
        data=observations(study, places),
        overlays=drawn,
        crs=crs,
        notes=tuple(notes.assumed),
        code=str(script),
        other_warnings=tuple(doubts),
        unit=unit,
        row_names=row_names(study),
    )
    doubts = analysis.warnings
    summary = {
        "finding": words,
        "model": fit.specification,
        "fixed": fit.fixed.to_dict("index"),
        "hyper": fit.hyper.to_dict("index"),
        "results": outcome.results,
        "notes": notes.assumed,
        "warnings": doubts,
    }
    progress("Writing the report")
    files: dict[str, Any] = report_file(analysis)
    files |= {"predictions.csv": outcome.table} if places.given is not None else {}
    written = write_results(
        options.out, files, summary, command="predict", map=prediction.map, crs=crs, extras=outcome.extras
    )
    tables = outcome.table.to_string(max_rows=12, float_format="{:.6g}".format) + printed(outcome.sections)
    show(tables, notes.assumed, doubts, words, written)


def study_of(fit: Any, options: Namespace) -> Study:
    """For a fit from the command or from Python."""
    if (inputs := Inputs.of(fit)) is None or inputs.formula is None:
        raise InputError(
            "This fit has several likelihoods or a predictor of its own. Predict in Python, after il.load."
        )
    data, kinds, graphs = inputs.table, dict[str, Kind](), {}
    for term in inputs.terms:
        kinds[term.effect] = "field" if term.is_field else "group" if term.is_independent else "series"
        if term.graph is not None:
            kinds[term.effect], graphs[term.columns[0]] = "areal", term.graph
    formula, sources = Formula.parse(inputs.formula, kinds).uncensored(), inputs.sources
    if isinstance(sources.get("offset"), str):
        raise InputError("This fit has an offset, which the command doesn't read. Predict in Python, after il.load.")
    given: dict[str, Any] = {
        key: value for key in ("trials", "exposure") if not isinstance(value := sources.get(key), str) or value in data
    }
    study = Study(formula=formula, data=data, family=inputs.likelihood.family, **given)
    study.region, study.graph = next(iter(graphs.items()), (None, None))
    try:
        record = json.loads(data.attrs.get(KEY, "{}"))
        study.titles = {str(name): str(title) for name, title in record.get("titles", {}).items()}
        study.origins = {str(name): str(day) for name, day in record.get("origins", {}).items()}
        study.types = {str(name): str(kind) for name, kind in record.get("types", {}).items()}
        study.unit = options.unit.strip() or str(record.get("unit", ""))
        study.label = options.label or record.get("label")
        study.graph_crs = systems.plain(record.get("graph_crs") or options.crs)
        if frame := record.get("frame"):
            (east, north), (first, second) = frame["columns"], frame["names"]
            study.frame = Frame((east, north), frame["source"], (first, second), frame["crs"])
            data[[east, north, first, second]]
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError("The fit's record of its coordinates is damaged. Fit it again.") from None
    if study.label and study.label not in data and not options.predict:
        raise InputError(f"The fit's data have no column {study.label!r}. Give --label to inla-lite fit.")
    if formula.coordinates and (study.frame is None or study.frame.crs is None):
        names = east_first(formula.coordinates)
        own = getattr(data, "crs", None) if hasattr(data, "geometry") else None
        crs = systems.plain(own.to_wkt() if own else options.crs)
        study.frame = Frame(names, crs, names, crs)
    return study
