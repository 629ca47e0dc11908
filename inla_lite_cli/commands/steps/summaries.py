"""From a fit and the map's places to the table of zones."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

import excursions as ex
import inla_lite as il
from inla_lite import InputError
from inla_lite_base.geo.georeference import densified, geodataframe, tagged
from inla_lite_cli.analysis import Map, Section, View
from inla_lite_cli.commands.console import progress
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.levels import Level, in_data_units, quantity_of
from inla_lite_cli.commands.steps.places import Places
from inla_lite_cli.commands.steps.presentation import subject_and_unit
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.commands.steps.zones import Zones
from inla_lite_cli.reading.rasters import open_band
from inla_lite_cli.reading.settings import Notes

_OF_POSTERIOR = ["mean", "sd", "q0.025", "q0.5", "q0.975"]
_MOST_JOINED = 2000
_IN_COMMAND = {
    "use a finer grid": "give a smaller --pixel-size",
    "extend the grid": "give a wider --boundary",
    "Use il.pixels, or the column 'weight' of il.integration_points": "Give --weights a column",
    "Use il.pixels, or put": "Leave out --predict, or put",
}


@dataclass(frozen=True, eq=False)
class Summary:
    """``table`` has the labels as its first columns, and ``shapes`` any polygon of each row, in the map's system."""

    table: pd.DataFrame
    labels: list[str]
    shapes: Any
    text: str
    quantity: str

    @property
    def section(self) -> Section:
        index = pd.Index(self.table[self.labels].astype(str).agg(", ".join, axis=1), name=", ".join(self.labels))
        table = self.table.drop(columns=self.labels).set_axis(index)
        # Where a logarithm has been undone, the reader needs only that.
        is_undone = any(name.endswith("_median") for name in table)
        return Section("Zones", self.text, table=table.drop(columns=_OF_POSTERIOR if is_undone else []))


def summarise(
    fit: il.Fit,
    study: Study,
    places: Places,
    level: Level | None,
    keywords: dict[str, Any],
    script: Script,
    notes: Notes,
    name: str,
) -> Summary:
    """``keywords`` has the seed and any terms to exclude, and ``name`` is the fit's in the script."""
    zones = study.zones
    assert zones is not None
    progress("Summarising the zones")
    table, crs = _located(study, places, zones, script)
    by: list[Any] = list(dict.fromkeys([*zones.columns, *places.times]))
    code = list(map(repr, by))
    if (polygons := _polygons(zones, study, crs, script)) is not None:
        by, code = [polygons, *by], ["polygons", *code]
    weights: Any = zones.weights
    source, keywords = repr(zones.weights), keywords | {"statistic": zones.statistic}
    if zones.raster:
        weights, source = open_band(zones.raster), call("il.read_raster", *map(repr, zones.raster.split("::", 1)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", il.FitWarning)
        try:
            found = _aggregate(fit, table, by, weights, keywords)
        except InputError as error:
            if not str(error).startswith("The raster of weights is missing"):
                raise
            notes.warnings.append(
                f"The weights are missing at some of the map's places: {zones.raster} has no value there. They count "
                "as zero, which is right if nobody lives there."
            )
            found, source = _aggregate(fit, table, by, weights.fillna(0), keywords), f"{source}.fillna(0)"
    notes.warnings += dict.fromkeys(_reworded(str(each.message)) for each in caught if each.category is il.FitWarning)
    arguments = "new", f"[{', '.join(code)}]", source
    script.add("", f"zones = {call(f'{name}.aggregate', *arguments, **keywords)}")
    values, text = pd.DataFrame(found), _describe(found, zones, study)
    if zones.statistic == "mean":
        values = in_data_units(study, values)[0]
    if zones.statistic != "centre" and len(found) > max(len(places.times), 1):
        ranks = found.ranks(within=list(places.times))
        values = values.assign(rank=ranks["q0.5"], rank_lower=ranks["q0.025"], rank_upper=ranks["q0.975"])
        text += " Rank 1 is the highest, and a rank has its median and its 95% interval."
    if level and level.scale == "response" and zones.statistic == "mean":
        joint = ex.excursion_set(found, level.value, level.kind, alpha=level.alpha)
        side = {"above" if level.kind == ">" else "below": level.value}
        values = values.assign(probability=found.probability(**side), in_set=joint.set * 1)
        notes.warnings += joint.warnings
        text += (
            f" The probability is that {level.claim} on average over that zone. With {1 - level.alpha:.0%} probability "
            "it is so in all the rows with in_set 1 at once."
        )
    labels = _labels(found.index.to_frame(index=False), places.times, values.columns)
    shapes = None if polygons is None else polygons.loc[found.index.get_level_values(0)].to_numpy()
    return Summary(labels.join(values.reset_index(drop=True)), list(labels), shapes, text, found.posterior().name)


def zone_views(summary: Summary, study: Study, places: Places, drawn: Map | None, level: Level | None) -> list[View]:
    """The zones as maps, if they have polygons or are made of pixels or regions. ``places`` are those of ``drawn``."""
    zones, table = study.zones, summary.table
    assert zones is not None
    if not summary.labels or zones.statistic == "centre" or summary.labels[0] in places.times:
        return []
    name, *others = summary.labels
    shapes = summary.shapes
    if shapes is None and drawn and name in places.table and table[name].nunique() <= _MOST_JOINED:
        joined = {label: drawn.outline((places.table[name] == label).to_numpy()) for label in table[name].unique()}
        shapes = np.array([joined[label] for label in table[name]], dtype=object)
    if shapes is None or shapely.is_missing(shapes).any():
        return []
    is_mean, (called, unit) = zones.statistic == "mean", subject_and_unit(study)
    about: dict[str, Any] = {"quantity": quantity_of(study), "called": f"the average of {called}", "unit": unit}
    about = about | {"neutral": drawn and drawn.neutral} if is_mean else {"quantity": summary.quantity}
    views, table = [], table[~shapely.is_empty(shapes)]
    for key, rows in table.groupby(others, sort=False) if others else [((), table)]:
        labels = rows[name].astype(str)
        graph = il.Graph.from_edges([], labels=labels).with_polygons(shapes[rows.index], labels=labels)
        values = rows.filter([*_OF_POSTERIOR, "probability"])
        own = Map(labels.to_frame(), values, graph=graph, noun="zone", claim=level.claim if level else "", **about)
        keys = [(column in places.times, f"{column} {value}") for column, value in zip(others, key, strict=True)]
        part = ", ".join([f"Summary by {name}", *(text for is_time, text in keys if not is_time)])
        views.append(View(own, None, part, ", ".join(text for is_time, text in keys if is_time)))
    return views


def _aggregate(fit: il.Fit, table: pd.DataFrame, by: list[Any], weights: Any, keywords: Any) -> il.ZoneTable:
    try:
        return fit.aggregate(table, by, weights, **keywords)
    except InputError as error:
        raise InputError(_reworded(str(error))) from None


def _reworded(message: str) -> str:
    for python, flag in _IN_COMMAND.items():
        message = message.replace(python, flag)
    return message


def _located(study: Study, places: Places, zones: Zones, script: Script) -> tuple[pd.DataFrame, str | None]:
    """The places in the system in which they are a grid, or with their regions' polygons, and that system."""
    table, frame = places.table, study.frame
    needs_places = zones.polygons is not None or zones.raster or zones.weights == "area" or zones.statistic == "centre"
    if not needs_places:
        return table, places.crs
    if frame and {*frame.names} <= {*table}:
        if places.shown is None or places.shown.shape[1] != 2 or places.crs == frame.crs:
            script.add(f"new.attrs = {tagged(table, frame.crs).attrs}")
            return tagged(table, frame.crs), frame.crs
        shapes, names = places.shown.to_numpy(dtype=float), ", ".join(f"new[{name!r}]" for name in frame.names)
        change = f"pyproj.Transformer.from_crs({frame.crs!r}, {places.crs!r}, always_xy=True)"
        source = f"shapely.points(*{change}.transform({names}))"
    elif study.graph and study.graph.polygons is not None and study.region in table:
        shapes = study.graph.polygons[study.graph.locate(table[study.region])]
        source = f"graph.polygons[graph.locate(new[{study.region!r}])]"
    else:
        raise InputError("The model has no places on a map. Give --summarise-by and --weights columns of the data.")
    script.add(f"new = geopandas.GeoDataFrame(new, geometry={source}, crs={places.crs!r})")
    try:
        return geodataframe(table, shapes, places.crs), places.crs
    except ImportError as error:
        raise InputError(str(error)) from None


def _polygons(zones: Zones, study: Study, target: str | None, script: Script) -> pd.Series | None:
    if zones.polygons is None or zones.outline is None:
        return None
    source = zones.outline.crs or (study.frame.source if study.frame else None)
    if not (source and target and source != target):
        return zones.polygons
    shapes = zones.polygons.to_numpy()
    piece = float(np.ptp(shapely.get_coordinates(shapes), axis=0).max()) / 64
    script.add(
        f"change = pyproj.Transformer.from_crs({source!r}, {target!r}, always_xy=True)",
        f"polygons = polygons.map(lambda shape: shapely.transform(shape.segmentize({piece!r}), "
        "lambda xy: np.column_stack(change.transform(*xy.T))))",
    )
    return pd.Series(systems.moved_shapes(densified(shapes), source, target), zones.polygons.index)


def _labels(labels: pd.DataFrame, times: pd.DataFrame, taken: pd.Index) -> pd.DataFrame:
    """With the times as the user wrote them."""
    for name in times:
        labels[name] = labels[name].map(dict(zip(times[name], times.index.get_level_values(name), strict=True)))
    return labels.rename(columns={name: f"{name}_given" for name in taken})


def _describe(found: il.ZoneTable, zones: Zones, study: Study) -> str:
    weights = zones.raster.partition("::")[0] if zones.raster else zones.weights
    text = f"This is {found.posterior().name} over each zone's places, "
    text += f"weighted by {weights}." if weights else "which all count the same (--weights)."
    if zones.weights == "area":
        text += " Areas are in the square of the map's unit, or in square kilometres for a map in degrees."
    if [study.formula.quantity] != study.formula.response_columns and not study.family.is_discrete:
        text += (
            f" It is worked out for {study.formula.quantity}, and so for a logarithm it is a geometric mean. For the "
            "plain mean or total of a positive column, model that with --family lognormal or gamma."
        )
    return text
