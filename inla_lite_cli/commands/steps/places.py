"""Where to predict: at the rows of a file, on regions, on a grid, or at the data."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import shapely

from excursions.geometry.grids import lattice_of
from inla_lite import InputError
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.boundary import area_of, grid_in
from inla_lite_cli.commands.steps.geography import check_order, located
from inla_lite_cli.commands.steps.neighbours import on_graph
from inla_lite_cli.commands.steps.script import Script, reading_call
from inla_lite_cli.commands.steps.study import Study, complete_rows, in_days
from inla_lite_cli.reading import Settings, Table, limits, match_labels, read_table
from inla_lite_cli.reading.missing import MARKERS
from inla_lite_cli.reading.settings import Notes, Role, shown
from inla_lite_cli.reading.table import blaming

_CARRIED = 20


@dataclass(frozen=True, eq=False)
class Places:
    table: pd.DataFrame
    """With the columns that are known there, as the model reads them."""
    shown: pd.DataFrame | None = None
    """Two coordinates in ``crs``, or a column of regions, if the places make a map."""
    crs: str | None = None
    area: Any = None
    given: pd.DataFrame | None = None
    """The columns as the user knows them, for places that came from a file."""


def choose_places(
    study: Study, options: Namespace, settings: Settings, script: Script, notes: Notes, *, can_refit: bool
) -> Places:
    if options.predict:
        if options.pixel_size:
            raise InputError("--pixel-size shapes the default grid. Leave out either it or the places to predict at.")
        own = Notes()
        places = _from_file(study, options, settings, script, own, can_refit)
        notes.extend(own, "In the places to predict at: " if can_refit else "")
        return places
    if study.region and not (study.frame and (options.boundary or options.pixel_size)):
        return _on_regions(study, script, notes)
    if frame := study.frame:
        area = area_of(study.outline, study.data[list(frame.names)].to_numpy(dtype=float), frame, script, notes)
        pixels = grid_in(area, options.pixel_size, frame, script, notes)
        table = pixels
        if frame.names != frame.columns and {*frame.columns} & {*study.formula.predictors}:
            table = pixels.assign(
                **dict(zip(frame.columns, systems.moved(pixels.to_numpy(), frame.crs, frame.source).T, strict=True))
            )
            left, right = (", ".join(f"new[{name!r}]" for name in pair) for pair in (frame.columns, frame.names))
            script.add(
                f"{left} = pyproj.Transformer.from_crs({frame.crs!r}, {frame.source!r}, "
                f"always_xy=True).transform({right})"
            )
        return Places(table, pixels, frame.crs, area)
    script.add("new = data")
    return Places(study.data, given=study.data[study.formula.predictors])


def _on_regions(study: Study, script: Script, notes: Notes) -> Places:
    """A row for each region, with the columns that have one value in each."""
    assert study.region
    assert study.graph
    name, groups = study.region, study.data.groupby(study.region, observed=True)
    steady = [each for each in study.formula.predictors if each != name and groups[each].nunique().max() == 1]
    if steady:
        table = study.data[[name, *steady]].drop_duplicates(name)
        script.add(f"new = data[{[name, *steady]}].drop_duplicates({name!r})")
    else:
        table = pd.DataFrame({name: study.graph.labels})
        script.add(f"new = pd.DataFrame({{{name!r}: graph.labels}})")
    if len(bare := study.graph.labels.difference(study.data[name])):
        fate = (
            f"are left off the map, since {shown(steady)} is unknown there" if steady else "are predicted from the rest"
        )
        notes.assumed.append(f"Regions without data {fate}: {shown(bare)}.")
    return Places(table, table[[name]], study.graph_crs)


def _from_file(
    study: Study, options: Namespace, settings: Settings, script: Script, notes: Notes, can_refit: bool
) -> Places:
    path, frame, data = options.predict, study.frame, study.data
    columns = frame.columns if frame else ()
    needed = [*columns, *(name for name in study.formula.predictors if not (frame and name in frame.names + columns))]
    roles: dict[str, Role] = {
        name: "number" if name in columns or data[name].dtype.kind in "fiuMb" else "label" for name in needed
    }
    labels = {name: data[name].dropna().unique().tolist() for name in roles if roles[name] == "label"}
    labels |= {study.region: study.graph.labels.tolist()} if study.region and study.graph else {}
    real = {name: found for name, own in labels.items() if (found := sorted(MARKERS & set(own)))}
    # A new place belongs to no group of the data.
    groups = [
        name for name in study.formula.columns_of("group") if can_refit and name not in study.formula.fixed_columns
    ]
    if can_refit:
        # The positions of the data's columns and header say nothing of this file's.
        named = {name: title for name, title in settings.columns.items() if not title.isdigit()}
        settings = replace(settings, sheet=None, header=None, columns={}, keep=(), skip=())
        header = read_table(path, {}, settings).header if named else []
        settings = replace(settings, columns={name: title for name, title in named.items() if title in header})
    settings = replace(
        settings,
        keep=(*settings.keep, *options.predict_keep),
        skip=(*settings.skip, *options.predict_skip),
        types={**study.types, **settings.types},
    )
    table = read_table(path, roles, settings, optional=[*columns, *groups], real_labels=real)
    for said in (table.notes.assumed, table.notes.warnings):
        said[:] = [note.replace("--keep", "--predict-keep").replace("--skip", "--predict-skip") for note in said]
    notes.extend(table.notes)
    others = pd.DataFrame() if can_refit else _other_columns(path, table, settings)
    read = reading_call(
        path, roles, settings, optional=[name for name in roles if name not in table.frame], real_labels=real
    )
    script.add(f"table = {read}", "new = table.frame")
    with blaming(path):
        limits.refuse_over(len(table.frame), limits.MOST_PIXELS, "places to predict at", "Split the file.")
        new, crs = (
            located(table, frame.columns, options.swap_xy, "new", script, notes) if frame else (table.frame, None)
        )
        new = complete_rows(new, new.columns, "new", script, notes)
        given = new.join(others.drop(columns=new.columns, errors="ignore"))
        for name in labels.keys() & set(new.columns) - {study.region}:
            new = new.assign(**{name: match_labels(new[name], labels[name], notes)})
            script.add(f"new[{name!r}] = reading.match_labels(new[{name!r}], data[{name!r}].dropna().unique())")
        new = in_days(new, study.origins, "new", script)
        if study.region and study.graph and study.region in new:
            new = on_graph(new, study.region, study.graph, "new", script, notes)
        if not frame:
            is_map = study.region in new and new[study.region].is_unique
            return Places(new, new[[study.region]] if is_map else None, study.graph_crs, given=given)
        crs = crs or (None if can_refit else systems.plain(options.crs)) or frame.source
        check_order(new[list(columns)], crs, None, notes)
        shown_at, new = new[list(columns)], frame.placed(new, crs, "new", script)
        _check_near(new[list(frame.names)], data[list(frame.names)], crs if frame.crs is None else None, notes)
    if (
        lattice_of(shown_at) is None
        and crs != frame.crs
        and frame.crs
        and lattice_of(new[list(frame.names)]) is not None
    ):
        shown_at, crs = new[list(frame.names)], frame.crs
    if not study.outline:
        return Places(new, shown_at, crs, given=given)
    area = area_of(study.outline, data[list(frame.names)].to_numpy(dtype=float), frame, script, notes)
    if not (inside := shapely.intersects_xy(area, new[list(frame.names)].to_numpy(dtype=float))).any():
        raise InputError(f"No place in {path} is inside the boundary. Check both files.")
    if not inside.all():
        notes.assumed.append(f"{(~inside).sum():,} of {len(new):,} places are outside the boundary, and are left out.")
        script.add(f"new = new[shapely.intersects_xy(area, new[{list(frame.names)}].to_numpy())]")
    return Places(new[inside], shown_at[inside], crs, systems.moved_shapes(area, frame.crs, crs), given[inside])


def _other_columns(path: str, table: Table, settings: Settings) -> pd.DataFrame:
    """The first few that the model doesn't read, as text, so that each place keeps its name."""
    used = {*table.titles.values(), *table.frame.columns}
    numbers = {title: str(at) for at, title in enumerate(table.header, 1) if title and title not in used}
    numbers = dict(list(numbers.items())[:_CARRIED])
    roles: dict[str, Role] = dict.fromkeys([*table.frame.columns, *numbers], "label")
    settings = replace(settings, columns={**numbers, **settings.columns}, missing=())
    real = dict.fromkeys(numbers, MARKERS - {""})
    return read_table(path, roles, settings, real_labels=real).frame[list(numbers)] if numbers else pd.DataFrame()


def _check_near(places: pd.DataFrame, sites: pd.DataFrame, unmatched: str | None, notes: Notes) -> None:
    """``unmatched`` is the places' system, if that of the data is unknown."""
    low, high = sites.min().to_numpy(), sites.max().to_numpy()
    near = shapely.box(*low, *high).buffer(float((high - low).max()))
    points = places.to_numpy(dtype=float)
    if not shapely.intersects_xy(near, points).any():
        if shapely.intersects_xy(near, points[:, ::-1]).all():
            raise InputError(
                "Its coordinates are the wrong way round for the data's. Exchange the columns' names, or give "
                "--swap-xy."
            )
        own = f", and in {systems.name_of(unmatched)}" if unmatched else ""
        raise InputError(f"Its places are far from all the data{own}. Check their units, and give the data's --crs.")
