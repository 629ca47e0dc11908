"""The data as the model gets them, and what it takes to bring another file to the same form."""

import json
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import inla_lite as il
from inla_lite import InputError
from inla_lite.families import Family
from inla_lite.families.classes.labels import Classes
from inla_lite.families.names import as_family
from inla_lite.model.standardisation import EXPECTED
from inla_lite_base.geo.degrees import east_first
from inla_lite_cli.commands.console import settings_of
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.boundary import read_outline
from inla_lite_cli.commands.steps.censored import censorable, censoring_flags
from inla_lite_cli.commands.steps.formula import Formula
from inla_lite_cli.commands.steps.geography import Frame, Outline, choose_frame, located, system_of, without_strays
from inla_lite_cli.commands.steps.neighbours import on_graph, read_graph
from inla_lite_cli.commands.steps.rasters import stated_rasters, with_rasters
from inla_lite_cli.commands.steps.script import Script, reading_call
from inla_lite_cli.commands.steps.strata import standardised, strata_roles
from inla_lite_cli.commands.steps.zones import Zones, read_zones
from inla_lite_cli.reading import read_table
from inla_lite_cli.reading.missing import MARKERS
from inla_lite_cli.reading.settings import Notes, Role, numbered, shown
from inla_lite_cli.reading.table import blaming

_MOST_LEVELS = 1000
KEY = "inla_lite_cli"
"""Of the table's attribute in which a saved fit keeps ``Study.record``."""


@dataclass(eq=False, kw_only=True)
class Study:
    formula: Formula
    data: pd.DataFrame
    family: Family
    trials: Any = None
    exposure: Any = None
    se: Any = None
    flags: dict[str, str] = field(default_factory=dict)
    """The columns that mark the responses which are only known to lie "below" or "above" their value."""
    titles: dict[str, str] = field(default_factory=dict)
    frame: Frame | None = None
    outline: Outline | None = None
    region: str | None = None
    """The column whose labels are those of the graph."""
    graph: il.Graph | None = None
    graph_crs: str | None = None
    origins: dict[str, str] = field(default_factory=dict)
    """For each column of dates that became a count of days, its day zero."""
    types: dict[str, str] = field(default_factory=dict)
    """Those of ``--type``, which hold for the places to predict at too."""
    unit: str = ""
    label: str | None = None
    """Those of ``--unit`` and ``--label``."""
    executor: Any = None
    """The client of ``--scheduler``."""
    rasters: dict[str, str] = field(default_factory=dict)
    """The files of ``--raster``, by name."""
    zones: Zones | None = None

    @property
    def named_sources(self) -> dict[str, Any]:
        """The trials, and the column of any exposure, which say what the mean response measures."""
        return {"trials": self.trials, "exposure": self.exposure if isinstance(self.exposure, str) else None}

    def record(self) -> str:
        frame = self.frame and asdict(self.frame)
        return json.dumps(
            {
                "frame": frame,
                "titles": self.titles,
                "origins": self.origins,
                "types": self.types,
                "graph_crs": self.graph_crs,
                "unit": self.unit,
                "label": self.label,
            }
        )


def read_study(options: Namespace, script: Script, notes: Notes) -> Study:
    formula, family, settings = Formula.parse(options.formula), as_family(options.family), settings_of(options)
    if isinstance(family, Classes) or family.site_column:
        raise InputError(
            f"The command has no options for the classes or the visits that the {family.name} family reads. Fit it in "
            f'Python, with inla_lite.fit(formula, table, family="{family.name}").'
        )
    trials, exposure = _column_or_number(options.trials), _column_or_number(options.exposure)
    sizes = [each for each in (trials, exposure) if isinstance(each, str)]
    roles: dict[str, Role] = {**formula.roles(), **dict.fromkeys(sizes, "number")}
    roles |= censorable(formula, family, roles)
    if isinstance(se := _column_or_number(options.se), str):
        roles[se] = "number"
    roles = strata_roles(options.strata, formula, exposure) | roles
    if options.label:
        roles.setdefault(options.label, "label")
    for flag, stated in (("column", settings.columns), ("type", settings.types)):
        if unused := [name for name in stated if name not in roles]:
            raise InputError(
                f"--{flag} names {shown(unused)}, which the model doesn't use. It uses {shown(roles, 20)}."
            )
    region = _region_column(formula, options)
    columns = east_first(formula.coordinates) if formula.coordinates else None
    _refuse_idle_flags(options, bool(columns), bool(region))
    stated_crs, rasters = systems.plain(options.crs), stated_rasters(options, formula.predictors, bool(columns))
    zones = read_zones(options, rasters, script, notes)
    sampled = {name: source for name, source in rasters.items() if name in formula.predictors}
    roles = {name: role for name, role in roles.items() if name not in sampled}
    if zones and not options.predict and (region or not columns):
        roles = zones.roles | roles

    real = sorted(MARKERS - {"", *settings.missing}) if region else []
    table = read_table(
        options.file, roles, settings, optional=columns or (), real_labels={region: real} if region else {}
    )
    notes.extend(table.notes)
    study = Study(
        formula=formula, data=table.frame, family=family, trials=trials, exposure=exposure, titles=table.titles
    )
    study.se, study.types, study.rasters, study.zones = se, dict(settings.types), rasters, zones
    study.unit, study.label = options.unit.strip(), options.label
    optional = [name for name in columns or () if name not in table.frame]
    kept: list[str] = []
    if region:
        if options.regions is None and table.shapes is None:
            raise InputError(f"The effect on {region} needs to know each region's neighbours. Give --regions polygons.")
        own = options.file + (f"::{settings.sheet}" if settings.sheet else "")
        labels = table.frame[region]
        study.graph, study.graph_crs = read_graph(
            options.regions or own, labels[~labels.isin(real)], options, script, notes
        )
        kept = [label for label in real if label in study.graph.labels]
        study.region, table.frame[region] = region, labels.mask(labels.isin(set(real) - set(kept)))
    read = reading_call(options.file, roles, settings, optional=optional, real_labels=kept and {region: kept})
    script.add(*([f"table = {read}", "data = table.frame"] if optional else [f"data = {read}.frame"]))

    with blaming(options.file):
        data, crs = located(table, columns, options.swap_xy, "data", script, notes) if columns else (table.frame, None)
        for name in formula.response_columns:
            _refuse_empty(data, name)
        has_response = data[formula.response_columns].notna().all(axis=1)
        data = complete_rows(
            data,
            [name for name in (*formula.predictors, *sizes, *options.strata) if name in roles],
            "data",
            script,
            notes,
        )
    study.flags = censoring_flags(formula, data, roles)
    if settings.limit is not None and not study.flags:
        raise InputError("--detection-limit is for a response with non-detects such as ND, and this one has none.")
    if len(lacking := data.index[~has_response[data.index]]) and "Surv(" not in formula.quantity:
        where = numbered(str(data.index.name), lacking)
        notes.assumed.append(f"The response is missing in {where}. It is predicted there, and adds nothing to the fit.")
    for name in formula.fixed_columns:
        if (
            roles.get(name, "number") != "number"
            and data[name].dtype == "category"
            and (count := data[name].nunique()) > _MOST_LEVELS
        ):
            raise InputError(
                f"As a factor, {name} has {count:,} levels, and the limit is {_MOST_LEVELS:,}. Write iid({name})."
            )
    if region and study.graph:
        data = on_graph(data, region, study.graph, "data", script, notes)
    if options.strata:
        data, study.exposure = standardised(data, formula, str(exposure), options.strata, script, notes), EXPECTED
    if columns:
        if columns != formula.coordinates:
            notes.assumed.append(
                f"By their names, {columns[0]} is east and {columns[1]} north, against the formula's order (--swap-xy)."
            )
        if stated_crs and crs and stated_crs != crs:
            notes.warnings.append(f"The file says that it is in {systems.name_of(crs)}, and --crs overrules that.")
        elif crs and not stated_crs:
            notes.assumed.append(f"The coordinates are in the file's system, {systems.name_of(crs)} (--crs).")
        if options.boundary:
            study.outline = read_outline(options.boundary, columns, settings, script, notes)
        elif zones and zones.outline and not options.predict and not region:
            study.outline = zones.as_outline(script, notes)
        crs = system_of(data, columns, stated_crs or crs, study.outline, notes)
        data = without_strays(data, columns, crs, study.outline, script, notes)
        study.frame = frame = choose_frame(data, columns, crs, roles, notes)
        data, study.formula = frame.placed(data, frame.source, "data", script), formula.with_coordinates(frame.names)
        data = complete_rows(with_rasters(data, sampled, frame, "data", script), sampled, "data", script, notes)
    for name in formula.fixed_columns + [call.by for call in formula.calls if call.by]:
        if data[name].dtype.kind == "M" and f"{name}.dt" not in formula.text and name not in study.origins:
            study.origins[name] = str(data[name].min().date())
            notes.assumed.append(f"{name} counts days since {study.origins[name]}.")
    study.data = _with_whole_levels(in_days(data, study.origins, "data", script), formula, script)
    study.data.attrs = {KEY: study.record()}
    return study


def _column_or_number(text: str | None) -> str | float | None:
    try:
        return None if text is None else value if np.isfinite(value := float(text)) else text
    except ValueError:
        return text


def _region_column(formula: Formula, options: Namespace) -> str | None:
    columns = formula.columns_of("areal")
    if len(columns) > 1:
        raise InputError(f"Areal effects on {shown(columns)} need several sets of regions. Use one, or fit in Python.")
    if options.regions and not columns and len(columns := formula.columns_of("group")) != 1:
        raise InputError("--regions is for an effect on regions. Add one to the formula, such as bym2(district).")
    return columns[0] if columns else None


def _refuse_idle_flags(options: Namespace, has_field: bool, has_regions: bool) -> None:
    for flag in ("boundary", "pixel_size", "swap_xy", *(() if has_regions else ("crs",))):
        if getattr(options, flag) and not has_field:
            raise InputError(f"--{flag.replace('_', '-')} is for a map of a surface. Add gp(x, y) to the formula.")
    if options.region_column and not has_regions:
        raise InputError("--region-column is for an effect on regions. Add one, such as bym2(district).")


def _refuse_empty(table: pd.DataFrame, name: str) -> None:
    if table[name].isna().all():
        raise InputError(
            f"Column {name!r} has no values. Fill it in or leave it out. If it holds formulas, open and save the file "
            "in a spreadsheet, which stores their results."
        )


def complete_rows(
    table: pd.DataFrame, names: Iterable[str], variable: str, script: Script, notes: Notes
) -> pd.DataFrame:
    gaps = [name for name in dict.fromkeys(names) if table[name].hasnans]
    if not gaps:
        return table
    for name in gaps:
        _refuse_empty(table, name)
    kept, unit = table.dropna(subset=gaps), str(table.index.name)
    if kept.empty:
        raise InputError(f"No {unit} has a value in each of {shown(gaps, 8)}. Leave some of them out of the formula.")
    notes.warnings.append(
        f"{len(table) - len(kept):,} of {len(table):,} {unit}s are left out of the "
        f"{'fit' if variable == 'data' else 'predictions'}, "
        f"for want of a value in {shown(gaps, 8)}: {numbered(unit, table.index.difference(kept.index))}."
    )
    script.add(f"{variable} = {variable}.dropna(subset={gaps})")
    return kept


def in_days(table: pd.DataFrame, origins: dict[str, str], variable: str, script: Script) -> pd.DataFrame:
    for name, origin in origins.items():
        if name in table:
            if table[name].dtype.kind != "M":
                raise InputError(f"Column {name!r} must hold dates, as it did in the fit.")
            table = table.assign(**{name: (table[name] - pd.Timestamp(origin)) / pd.Timedelta(days=1)})
            script.add(
                f"{variable}[{name!r}] = ({variable}[{name!r}] - pd.Timestamp({origin!r})) / pd.Timedelta(days=1)"
            )
    return table


def _with_whole_levels(data: pd.DataFrame, formula: Formula, script: Script) -> pd.DataFrame:
    """Numbers that also serve as levels are named 2, not 2.0."""
    levels = [name for name in formula.predictors if f"C({name}" in formula.text or name in formula.columns_of("group")]
    whole = [
        name
        for name in levels
        if data[name].dtype.kind == "f" and (data[name] % 1 == 0).all() and data[name].abs().max() < 2**53
    ]
    if whole:
        script.add(f"data = data.astype({dict.fromkeys(whole, 'int64')})")
    return data.astype(dict.fromkeys(whole, "int64"))
