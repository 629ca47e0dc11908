"""Where to predict: at the rows of a file, on regions, on a grid, or at the data."""

import contextlib
from argparse import Namespace
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

import inla_lite as il
from excursions.geometry.grids import lattice_of
from inla_lite import InputError
from inla_lite_base.geo.georeference import text_of
from inla_lite_base.geo.raster_files import is_raster_file, open_bands
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.boundary import area_of, grid_in
from inla_lite_cli.commands.steps.geography import check_order, located
from inla_lite_cli.commands.steps.neighbours import on_graph
from inla_lite_cli.commands.steps.rasters import with_rasters
from inla_lite_cli.commands.steps.script import Script, call, reading_call
from inla_lite_cli.commands.steps.study import Study, complete_rows, in_days
from inla_lite_cli.commands.steps.times import as_code, choose_times, earlier_times, named_columns, time_columns
from inla_lite_cli.reading import Settings, Table, limits, match_labels, read_table
from inla_lite_cli.reading.missing import MARKERS
from inla_lite_cli.reading.settings import Notes, Role, shown
from inla_lite_cli.reading.table import blaming

_CARRIED, _MOST_ROWS = 20, 5 * limits.MOST_PIXELS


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
    names: pd.Series | None = None
    """Those of ``--label``, by the table's index."""
    times: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Those at which the places are repeated, if they are."""
    earlier: "Places | None" = None
    """The same places at others of the data's times, for the report alone."""

    def take(self, rows: Any) -> "Places":
        """By position."""
        tables = {name: getattr(self, name) for name in ("table", "shown", "given")}
        return replace(self, **{name: own.iloc[rows] for name, own in tables.items() if own is not None})

    def at(self, time: int) -> "Places":
        return self.take((self.table[list(self.times)] == self.times.iloc[time]).all(axis=1).to_numpy())


def choose_places(
    study: Study, options: Namespace, settings: Settings, script: Script, notes: Notes, *, can_refit: bool
) -> Places:
    """With every column that can be had there: the chosen times, what the data have at those, and the rasters."""
    places = _bare_places(study, options, settings, script, notes, can_refit)
    times = choose_times(study, options.time, [*places.table, *study.rasters], notes)
    chosen = _completed(study, places, times, script, notes)
    if len(times) and not options.time and places.shown is not None:
        with contextlib.suppress(InputError):  # The other times are an extra.
            earlier = _completed(study, places, earlier_times(study, times, len(places.table)), Script(), Notes())
            if len(earlier.times) and set(chosen.table) <= set(earlier.table):
                return replace(chosen, earlier=earlier)
    return chosen


def _completed(study: Study, places: Places, times: pd.DataFrame, script: Script, notes: Notes) -> Places:
    if len(times):
        places = _at_times(study, places, times, script)
    wanted = [*study.formula.predictors, *(study.zones.roles if study.zones else ())]
    if rasters := {name: source for name, source in study.rasters.items() if name in wanted}:
        assert study.frame
        places = replace(places, table=with_rasters(places.table, rasters, study.frame, "new", script))
        places = _with_values(study, places, list(rasters), script, notes)
    if study.zones and (lacking := [name for name in study.zones.roles if name not in places.table]):
        raise InputError(
            f"The map's places have no single value of {shown(lacking)}. For zones, give a file of polygons. For "
            "weights, give a raster, or area. Or give --predict a file of places that has the column."
        )
    return places


def _at_times(study: Study, places: Places, times: pd.DataFrame, script: Script) -> Places:
    count, data = len(places.table), study.data
    limits.refuse_over(count * len(times), _MOST_ROWS, "places and times", "Give fewer times, or fewer places.")
    places = places.take(np.tile(np.arange(count), len(times)))
    table = places.table.assign(**{name: times[name].array.repeat(count) for name in times})
    rows = [", ".join(f"{name!r}: {as_code(own)}" for name, own in row.items()) for row in times.to_dict("records")]
    script.add(f"times = [{', '.join(f'{{{row}}}' for row in rows)}]")
    script.add("new = pd.concat([new.assign(**time) for time in times])")
    wanted = [*study.formula.lacking(table.columns), *(study.zones.roles if study.zones else ())]
    for keys in [list(times), *([[study.region, *times]] if study.region in table else [])]:
        for name in (name for name in dict.fromkeys(wanted) if name in data and name not in [*table, *study.rasters]):
            known = data[[*keys, name]].drop_duplicates()
            # With one row at each time, that a column has a single value there is no sign of anything.
            is_told = len(keys) > len(times.columns) or len(known) < len(data)
            if is_told and not known.duplicated(keys).any():
                values = table[keys].merge(known, how="left")[name]
                if values.notna().all():
                    table = table.assign(**{name: values.array})
                    source = f"data[{[*keys, name]}].drop_duplicates()"
                    script.add(f"new[{name!r}] = new[{keys}].merge({source}, how='left')[{name!r}].array")
    return replace(places, table=table, times=times)


def _with_values(study: Study, places: Places, names: list[str], script: Script, notes: Notes) -> Places:
    """Without the places at which a raster has no value, or a class that the fit has not seen."""
    table, data, formula = places.table, study.data, study.formula
    for name in names:
        if (gaps := table[name].isna()).any():
            notes.warnings.append(
                f"{gaps.sum():,} of the {len(table):,} places are left off the map, since the raster of {name} has no "
                "value there."
            )
            script.add(f"new = new.dropna(subset=[{name!r}])")
        is_kept = ~gaps
        if name in formula.fixed_columns and (data[name].dtype == "category" or f"C({name}" in formula.text):
            if (unseen := is_kept & ~table[name].isin(data[name].unique())).any():
                notes.warnings.append(
                    f"{unseen.sum():,} of the {len(table):,} places are left off the map, since no site has their "
                    f"class of {name}: {shown(table[name][unseen].unique())}. Merge it with another class."
                )
                script.add(f"new = new[new[{name!r}].isin(data[{name!r}].unique())]")
            is_kept &= ~unseen
        if not is_kept.any():
            raise InputError(f"No place of the map has a value of {name} that the model can use. Check the raster.")
        table = (places := replace(places, table=table).take(is_kept.to_numpy())).table
        if name in data and data[name].dtype.kind == "i" and (table[name] % 1 == 0).all():
            table = table.astype({name: "int64"})
            script.add(f"new = new.astype({{{name!r}: 'int64'}})")
    return replace(places, table=table)


def _bare_places(
    study: Study, options: Namespace, settings: Settings, script: Script, notes: Notes, can_refit: bool
) -> Places:
    if options.predict:
        if options.pixel_size:
            raise InputError("--pixel-size shapes the default grid. Leave out either it or the places to predict at.")
        if is_raster_file(options.predict):
            return _on_raster(study, options.predict, script, notes)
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


def _on_raster(study: Study, path: str, script: Script, notes: Notes) -> Places:
    """Its cells are the pixels, and its bands give the covariates of their names."""
    if (frame := study.frame) is None:
        raise InputError(f"The raster {path} is a grid for a surface. Add gp(x, y) to the formula.")
    sites, area = study.data[list(frame.names)], None
    if study.outline:
        area = area_of(study.outline, sites.to_numpy(dtype=float), frame, script, notes)
    keywords: dict[str, Any] = {"names": frame.columns, "crs": frame.source}
    if area is None:
        bands = open_bands(path)
        cells = max(band.size for band in bands.values())
        limits.refuse_over(
            cells, 10 * limits.MOST_PIXELS, "cells", "Give --boundary, or a coarser raster.", path + " has"
        )
        grid = il.pixels(path, **keywords)
        script.add(f"grid = {call('il.pixels', repr(path), **keywords)}")
    else:
        keywords |= {"raster": path, "crs": frame.crs}
        grid = il.pixels(area, **keywords)
        script.add(f"grid = {call('il.pixels', 'area', **keywords)}")
    limits.refuse_over(len(grid), limits.MOST_PIXELS, "pixels", "Give a smaller --boundary, or a coarser raster.")
    wanted = [*study.formula.predictors, *(study.zones.roles if study.zones else ())]
    bands = [name for name in dict.fromkeys(wanted) if name in grid and name not in (*frame.columns, *study.rasters)]
    crs, new = systems.plain(text_of(grid)), pd.DataFrame(grid[[*frame.columns, *bands]])
    script.add(f"new = pd.DataFrame(grid[{list(new)}])")
    shown_at, new = new[list(frame.columns)], frame.placed(new, crs, "new", script)
    with blaming(path):
        _check_near(new[list(frame.names)], sites, crs if frame.crs is None else None, notes)
    for name in (name for name in bands if name in study.data and study.data[name].dtype == "category"):
        if new[name].dtype.kind in "iuf":
            new[name] = new[name].map("{:.15g}".format)
            script.add(f"new[{name!r}] = new[{name!r}].map('{{:.15g}}'.format)")
    notes.assumed.append(f"The map's pixels are the {len(new):,} cells of {path} that have a value.")
    places = Places(new, shown_at, crs, area and systems.moved_shapes(area, frame.crs, crs))
    return _with_values(study, places, bands, script, notes)


def _on_regions(study: Study, script: Script, notes: Notes) -> Places:
    """A row for each region, with the columns that have one value in each."""
    assert study.region
    assert study.graph
    name, groups = study.region, study.data.groupby(study.region, observed=True)
    wanted = dict.fromkeys([*study.formula.predictors, *(study.zones.roles if study.zones else ())])
    steady = [each for each in wanted if each != name and each in study.data and groups[each].nunique().max() == 1]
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
    names = table[name].astype(object)
    names = names.map(groups[study.label].first().astype(object)).fillna(names) if study.label else None
    return Places(table, table[[name]], study.graph_crs, names=names)


def _from_file(
    study: Study, options: Namespace, settings: Settings, script: Script, notes: Notes, can_refit: bool
) -> Places:
    path, frame, data = options.predict, study.frame, study.data
    columns = frame.columns if frame else ()
    needed = [*columns, *(name for name in study.formula.predictors if not (frame and name in frame.names + columns))]
    roles: dict[str, Role] = {
        name: "number" if name in columns or data[name].dtype.kind in "fiuMb" else "label"
        for name in needed
        if name not in study.rasters
    }
    labels = {name: data[name].dropna().unique().tolist() for name in roles if roles[name] == "label"}
    extras = {name: role for name, role in (study.zones.roles if study.zones else {}).items() if name not in roles}
    roles |= {name: role for name, role in extras.items() if name not in study.rasters}
    labels |= {study.region: study.graph.labels.tolist()} if study.region and study.graph else {}
    real = {name: found for name, own in labels.items() if (found := sorted(MARKERS & set(own)))}
    # A new place belongs to no group of the data, and its times may be chosen.
    lacking = study.formula.lacking(())
    groups = [name for name in study.formula.predictors if name not in lacking]
    groups += [*time_columns(study, lacking), *named_columns(options.time)]
    groups += study.formula.columns_of("series") if options.time else []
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
    names = None
    if label := study.label:
        with_label: dict[str, Role] = {label: "label", **roles}
        names = read_table(path, with_label, settings, optional=list(with_label), real_labels=real).frame.get(label)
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
        new = complete_rows(new, [name for name in new if name not in extras], "new", script, notes)
        given = new.join(others.drop(columns=new.columns, errors="ignore"))
        for name in labels.keys() & set(new.columns) - {study.region}:
            new = new.assign(**{name: match_labels(new[name], labels[name], notes)})
            script.add(f"new[{name!r}] = reading.match_labels(new[{name!r}], data[{name!r}].dropna().unique())")
        new = in_days(new, study.origins, "new", script)
        if study.region and study.graph and study.region in new:
            new = on_graph(new, study.region, study.graph, "new", script, notes)
        if not frame:
            is_map = study.region in new and new[study.region].is_unique
            return Places(new, new[[study.region]] if is_map else None, study.graph_crs, given=given, names=names)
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
        return Places(new, shown_at, crs, given=given, names=names)
    area = area_of(study.outline, data[list(frame.names)].to_numpy(dtype=float), frame, script, notes)
    if not (inside := shapely.intersects_xy(area, new[list(frame.names)].to_numpy(dtype=float))).any():
        raise InputError(f"No place in {path} is inside the boundary. Check both files.")
    if not inside.all():
        notes.assumed.append(f"{(~inside).sum():,} of {len(new):,} places are outside the boundary, and are left out.")
        script.add(f"new = new[shapely.intersects_xy(area, new[{list(frame.names)}].to_numpy())]")
    return Places(new[inside], shown_at[inside], crs, systems.moved_shapes(area, frame.crs, crs), given[inside], names)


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
