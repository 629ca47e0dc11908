"""Polygons with labels, and matching a column of regions to them."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite import InputError
from inla_lite_cli.reading import names
from inla_lite_cli.reading.columns.column import Column, Typist
from inla_lite_cli.reading.columns.kinds import as_labels
from inla_lite_cli.reading.formats.detection import open_sheet
from inla_lite_cli.reading.missing import MARKERS
from inla_lite_cli.reading.settings import Notes, Settings, numbered, shown
from inla_lite_cli.reading.table import Table, blaming, read_table, split_sheet


def _key(label: Any) -> str:
    text = names.folded(str(label))
    return text.lstrip("0") if text.isdigit() else names.letters(text) if not any(map(str.isdigit, text)) else text


def match_labels(column: pd.Series, labels: Iterable[Any], notes: Notes | None = None) -> pd.Series:
    """The column in the spelling of ``labels``, where case, accents or leading zeros are all that differs.

    Examples
    --------
    >>> match_labels(pd.Series(["1001", "liege", "Namur"]), ["01001", "Liège"]).tolist()
    ['01001', 'Liège', 'Namur']
    """
    exact = {str(label): label for label in labels}
    keys = pd.Series(list(exact), [_key(label) for label in exact], dtype=object)
    close = keys[~keys.index.duplicated(keep=False)].to_dict()
    codes, distinct = pd.factorize(column)
    spelled = [word if word in exact else close.get(_key(word), word) for word in map(str, distinct)]
    changed = [(old, new) for old, new in zip(map(str, distinct), spelled, strict=True) if old != new]
    if changed and notes is not None:
        notes.assumed.append(
            f"{len(changed):,} of the labels in {shown([column.name])} match but for case, accents or leading zeros: "
            f"{shown(changed[0][:1])} is taken as {shown(changed[0][1:])}."
        )
    matched = np.array([*(exact.get(word, word) for word in spelled), None], dtype=object)[codes]
    return pd.Series(matched, column.index, name=column.name).infer_objects()


def find_label_column(path: str | os.PathLike[str], column: pd.Series) -> str:
    """The attribute that is named like the data's column, or else the only one that has its labels."""
    file, settings = split_sheet(path, Settings())
    with blaming(file):
        sheet = open_sheet(file, [str(column.name)], settings)
        wanted, typist = (
            {_key(label) for label in column.dropna().unique()},
            Typist(sheet, settings, {"": MARKERS - {""}}),
        )

        def keys(position: int) -> list[str]:
            return [_key(label) for label in as_labels(Column(typist, position, ""))]

        def share(found: list[str]) -> float:
            return len(wanted & set(found)) / max(len(wanted), 1)

        named = names.candidates(str(column.name), sheet.names)
        if len(named) == 1 and share(keys(named[0])) > 0:
            return sheet.names[named[0]]
        fitting = {title: own for at, title in enumerate(sheet.names) if title and share(own := keys(at)) > 0.8}
        if len({tuple(own) for own in fitting.values()}) != 1:
            cause = (
                f"several columns, {shown(fitting, 8)}, have" if fitting else f"none of {shown(sheet.names, 20)} has"
            )
            raise InputError(
                f"The regions in {shown([column.name])} are {shown(column.dropna().unique(), 3)}, and {cause} such "
                "labels. Name the column that labels the polygons with --region-column."
            )
        return next(iter(fitting))


def polygons_in(table: Table, path: object) -> pd.Series:
    """Valid polygons, for the features that have a geometry."""
    shapes = None if table.shapes is None else table.shapes.dropna()
    if shapes is None or shapes.empty or (shapely.get_dimensions(shapes.to_numpy()) != 2).any():
        raise InputError(f"{path}: It must hold polygons, as GeoJSON, a GeoPackage or a shapefile.")
    if (broken := ~shapely.is_valid(shapes.to_numpy())).any():
        where = numbered(str(shapes.index.name), shapes.index[broken])
        table.notes.warnings.append(f"The outline crosses itself in {where}, and was repaired. Check it on the map.")
    odd = broken | (shapely.get_type_id(shapes.to_numpy()) == shapely.GeometryType.GEOMETRYCOLLECTION)
    shapes.loc[odd] = shapely.buffer(shapely.make_valid(shapes[odd].to_numpy()), 0)
    return shapes


def read_regions(path: str | os.PathLike[str], column: str) -> Table:
    """Read a file of polygons. The result's ``shapes`` has one for each label in ``column``, with those as its index.

    Examples
    --------
    >>> from importlib.resources import files
    >>> len(read_regions(files("inla_lite_data") / "boston_tracts.geojson", "tract").shapes)
    506
    """
    table = read_table(path, {column: "label"}, real_labels={column: MARKERS - {""}})
    shapes = polygons_in(table, path)
    labels = table.frame[column].astype(object)
    if len(unnamed := shapes.index[labels[shapes.index].isna()]):
        where = numbered(str(shapes.index.name), unnamed)
        raise InputError(f"{path}: Column {column!r} is empty in {where}. Give each polygon a label, or remove it.")
    shapes.index = pd.Index(labels[shapes.index].tolist(), name=column)
    if len(repeated := shapes.index[shapes.index.duplicated()].unique()):
        table.notes.assumed.append(f"Polygons with the same label are one region: {shown(repeated)}.")
        joined = {label: shapely.union_all(shapes.loc[label].to_numpy()) for label in repeated}
        shapes = shapes[~shapes.index.duplicated()]
        shapes = pd.Series([joined.get(label, shape) for label, shape in shapes.items()], shapes.index, dtype=object)
    return replace(table, shapes=shapes)
