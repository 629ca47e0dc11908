"""``inla-lite fit``: from a file to a map and a report."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

import excursions
import inla_lite as il
from inla_lite import InputError
from inla_lite.effects.fields.sites import diameter
from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.commands.cluster import connected
from inla_lite_cli.commands.console import in_command_terms, progress, settings_of, show
from inla_lite_cli.commands.steps.boundary import MARGIN
from inla_lite_cli.commands.steps.formula import Formula
from inla_lite_cli.commands.steps.levels import read_level
from inla_lite_cli.commands.steps.mapping import count_finding, observations
from inla_lite_cli.commands.steps.next_sites import add_next_sites
from inla_lite_cli.commands.steps.outcome import printed, work_out
from inla_lite_cli.commands.steps.places import Places, choose_places
from inla_lite_cli.commands.steps.presentation import (
    column_and_unit,
    placed_overlays,
    read_overlays,
    response_unit,
    row_names,
)
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.commands.steps.study import Study, read_study
from inla_lite_cli.outputs.results import check_folder, write_outputs, write_results
from inla_lite_cli.reading.settings import Notes, shown
from inla_lite_cli.reports.findings import finding
from inla_lite_cli.reports.smoothness import Judgement, assumes_smoothness, judge
from mesh import MeshError

_PREDICTIONS, _MAP_FIT, _OF_THE_MAP = "predictions", "map_fit.inla", "The model of the map"
_SPHERE_EDGE = 0.05
"""In radians, which is 320 km."""


def run(options: Namespace, notes: Notes) -> None:
    check_folder(options.out)
    with connected(options.scheduler) as client:
        analysis, table = analyse(options, notes, client)
    if table is not None:
        check_folder(options.out / _PREDICTIONS, command="predict")
    progress("Writing the report")
    written = write_outputs(analysis, options.out)
    if table is not None:
        summary = {"model": analysis.fit.specification, "results": analysis.results, "warnings": analysis.warnings}
        written += write_results(options.out / _PREDICTIONS, {"predictions.csv": table}, summary, command="predict")
    models = analysis.fit.summary()
    if mapped := analysis.extras.fits.get(_MAP_FIT):
        models = f"The model that was stated\n{models}\n\nThe model of the map\n{mapped.summary()}"
    models += printed([section for section in analysis.sections if section.title != _OF_THE_MAP])
    show(models, analysis.notes, analysis.warnings, analysis.finding, written)


def analyse(options: Namespace, notes: Notes, executor: Any = None) -> tuple[Analysis, pd.DataFrame | None]:
    """The analysis, and any predictions that were asked for and make no map."""
    progress(f"Reading {options.file}")
    script = Script()
    study = read_study(options, script, notes)
    study.executor = executor
    unit, overlays = response_unit(study), read_overlays(options, notes)
    with naming_rows(options.file, study.data.index.name):
        level = read_level(options, study, notes)
    places = choose_places(study, options, settings_of(options), script, notes, can_refit=True)
    known = study.formula.within(places.table.columns)

    progress(f"Fitting {study.formula.text} to {len(study.data):,} rows")
    with naming_rows(options.file, study.data.index.name):
        fit = mapped = _fit(study.formula, study, places, options, script, "fit")
        caveat = ""
        if known is not study.formula:
            # To hold a covariate at its mean would map a world in which it is constant, and not this one.
            unknown = shown(study.formula.lacking(places.table.columns), 8)
            progress(f"Fitting {known.text} for the map")
            mapped = _fit(known, study, places, options, script, "map_fit")
            caveat = f" The map makes no use of {unknown}."
            notes.assumed.append(
                f"The map's places have no single value of {unknown}, so the map comes from a second fit, "
                f"{known.text}. The estimates and checks are those of the whole model, {study.formula.text}. To map "
                "that, give each column with --raster, or give --predict a file of places that has them."
            )
            notes.warnings += [
                f"In the fit for the map: {each}" for each in mapped.warnings if each not in fit.warnings
            ]
    with naming_rows(options.predict, places.table.index.name):
        name = "fit" if mapped is fit else "map_fit"
        outcome = work_out(mapped, known, study, places, level, options.seed, script, notes, name)
        if options.next_sites:
            add_next_sites(outcome, options.next_sites, mapped, study, level, script, notes, name)
    prediction, places, results, sections = outcome.prediction, outcome.places, outcome.results, outcome.sections
    if mapped is not fit:
        tables = {"fixed": mapped.fixed.to_dict("index"), "hyper": mapped.hyper.to_dict("index")}
        results |= {"formula": study.formula.text, "map_formula": known.text, "map_model": tables}
        text = f"The map comes from {known.text}, with these estimates. All the others are of {study.formula.text}."
        sections.insert(0, Section(_OF_THE_MAP, text, table=pd.concat([mapped.fixed, mapped.hyper])))
        outcome.extras.fits[_MAP_FIT] = mapped
    words = outcome.dated(finding(fit, prediction.map, places.crs)) + caveat
    if level and prediction.map is None:
        words = outcome.dated(count_finding(level, prediction.excursion, str(places.table.index.name)))
        notes.warnings += prediction.excursion.warnings
    judged = Judgement()
    if level and assumes_smoothness(mapped):
        progress("Judging the statement with the smoothness unknown")
        source = methodcaller("posterior", places.table, exclude=outcome.exclude)
        judged = judge(
            mapped,
            prediction.excursion,
            source,
            options.seed,
            executor,
            prediction.map.opposite if prediction.map else None,
        )
        words += judged.caveat
        notes.assumed += judged.notes
        if judged.probability is not None:
            results["probability_with_unknown_smoothness"] = judged.probability
    name = Path(options.file).name
    drawn = placed_overlays(overlays, prediction.map and prediction.map.points, places.crs, notes)
    analysis = Analysis(
        fit=fit,
        title=options.title or (f"{column_and_unit(study)[0]} in {name}" if study.formula.response_columns else name),
        unit=unit,
        row_names=row_names(study),
        overlays=drawn,
        finding=words,
        is_too_sure=bool(judged.caveat),
        credit=f"Data: {name}.",
        results=results,
        sections=sections,
        extras=outcome.extras,
        views=outcome.views,
        map=prediction.map,
        data=observations(study, places),
        crs=places.crs if prediction.map or study.zones else None,
        notes=tuple(notes.assumed),
        code=str(script),
        other_warnings=tuple(notes.warnings),
    )
    return analysis, outcome.table if prediction.map is None and (level or options.predict) else None


@contextlib.contextmanager
def naming_rows(path: str | None, unit: Any) -> Iterator[None]:
    """Give the library's errors about rows the file's name and its own word for them."""
    try:
        yield
    except (MeshError, excursions.InputError):
        raise  # Their rows are positions, and not the file's own numbers.
    except InputError as error:
        message = in_command_terms(str(error), unit)
        raise InputError(f"{path}: {message}" if path and f"in {unit}" in message else message) from None


def _fit(formula: Formula, study: Study, places: Places, options: Namespace, script: Script, name: str) -> il.Fit:
    effects, code = dict[str, Any](), {}
    regions = study.graph if formula.columns_of("areal") else None
    for effect in "gp", "matern":
        fields = {each.columns for each in formula.calls if each.effect == effect}
        if not (study.frame and any({*columns} == {*study.frame.names} for columns in fields)):
            continue
        names = list(study.frame.names)
        if study.frame.is_sphere and len(fields) > 1:
            raise InputError(
                f"On the sphere, {effect} is the field in longitude and latitude. Use rw2 for other terms."
            )
        if study.frame.is_sphere and effect == "gp":
            effects[effect], code[effect] = il.GP(sphere=True), "il.GP(sphere=True)"
        elif study.frame.is_sphere:
            effects[effect] = il.Matern(il.mesh_sphere(max_edge=_SPHERE_EDGE))
            code[effect] = f"il.Matern(il.mesh_sphere(max_edge={_SPHERE_EDGE}))"
        elif (
            effect == "matern"
            and len(fields) == 1
            and set(names) <= set(places.table)
            and _reaches_out(places.table[names], study.data[names])
        ):
            effects[effect], code[effect] = il.Matern(cover=places.table[names]), f"il.Matern(cover=new[{names}])"
    keywords = {"family": options.family, "trials": study.trials, "exposure": study.exposure, "se": study.se}
    text = formula.censored(study.flags)
    listed = ["effects={" + ", ".join(f"{key!r}: {text}" for key, text in code.items()) + "}"] if code else []
    listed += ["regions=graph"] if regions else []
    script.add("", f"{name} = {call('il.fit', repr(text), 'data', *listed, **keywords)}")
    fit = il.fit(text, study.data, effects=effects, regions=regions, executor=study.executor, **keywords)
    if options.exact is None:
        return fit
    progress(f"Drawing four chains of {options.exact:,} from the exact posterior")
    script.add(f"{name} = {name}.mcmc({options.exact}, seed={options.seed})")
    return fit.mcmc(options.exact, seed=options.seed, executor=study.executor)


def _reaches_out(places: Any, sites: Any) -> bool:
    """Whether the places go past the fine part of the mesh that the sites alone would get."""
    points = sites.to_numpy(dtype=float)
    hull, margin = shapely.multipoints(points).convex_hull, MARGIN * diameter(points)
    beyond = [~shapely.intersects_xy(hull.buffer(each * margin), places.to_numpy(dtype=float)) for each in (1, 2)]
    return bool(np.mean(beyond[0]) > 0.05 or beyond[1].any())
