"""The columns that a model needs, from a file of any format."""

import contextlib
import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from inla_lite import InputError
from inla_lite_cli.reading import names
from inla_lite_cli.reading.cells import Sheet
from inla_lite_cli.reading.columns.column import Column, Typist
from inla_lite_cli.reading.columns.detection_limits import with_flags
from inla_lite_cli.reading.columns.kinds import typed
from inla_lite_cli.reading.formats.detection import open_sheet
from inla_lite_cli.reading.settings import Notes, Role, Settings, among, shown


@dataclass(frozen=True, eq=False)
class Table:
    """What ``read_table`` found.

    Attributes
    ----------
    frame : pandas.DataFrame
        Under the names that were asked for. Its index holds the file's own numbers of lines, rows or features.
    titles : dict
        Each column's name in the file, with any unit.
    notes
        With the lists ``assumed`` and ``warnings``.
    shapes : pandas.Series or None
        The shapely geometry of each row, in the system ``crs``.
    """

    frame: pd.DataFrame
    titles: dict[str, str]
    notes: Notes
    header: list[str]
    shapes: pd.Series | None = None
    crs: str | None = None


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Role] | None = None,
    settings: Settings | None = None,
    *,
    optional: Collection[str] = (),
    real_labels: Mapping[str, Collection[str]] | None = None,
) -> Table:
    """Read a file as the command does.

    Parameters
    ----------
    path : path
        ``book.xlsx::2019`` names a sheet or a layer.
    columns : dict, optional
        The columns to read, each as a "number" (or date), a "label" or "any". By default all, as "any". A
        "censored" column may hold limits such as ``<0.5``, which the columns ``NAME_below`` and ``NAME_above`` flag.
    settings : Settings, optional
    optional : list of str
        Those of the columns that the file may lack.
    real_labels : dict, optional
        For some columns, labels such as "NA" that don't stand for a missing value there.

    Raises
    ------
    InputError
        With the cause, the line, and the flag or the correction that settles it.

    Examples
    --------
    >>> from importlib.resources import files
    >>> table = read_table(files("inla_lite_data") / "meuse.csv", {"Zinc": "number", "soil": "label"})
    >>> table.frame.loc[2].to_dict(), table.notes.assumed
    ({'Zinc': 1022.0, 'soil': '1'}, ["Zinc is the column 'zinc' (--column)."])
    """
    path, settings = split_sheet(path, settings or Settings())
    with blaming(path):
        # A column's number is no name to look for: a row of data could hold it. A year may be one.
        stated = {name: None if own.isdigit() and len(own) < 4 else own for name, own in settings.columns.items()}
        sheet = open_sheet(path, [title for name in columns or () if (title := stated.get(name, name))], settings)
        if among(sheet.lines, settings.skip).any():
            raise InputError("--skip is for text files and workbooks. Remove the rows from this file.")
        if not len(sheet.lines):
            raise InputError("It has no rows of data. Export the table again.")
        roles: Mapping[str, Role] = dict.fromkeys(filter(None, sheet.names), "any") if columns is None else columns
        positions = _positions(sheet, roles, settings, optional)
        typist, index = (
            Typist(sheet, settings, real_labels or {}),
            pd.Index(sheet.lines, dtype="int64", name=sheet.unit),
        )
        values: dict[str, Any] = {}
        for name, position in positions.items():
            column = Column(typist, position, name)
            values |= with_flags(column) if roles[name] == "censored" else {name: typed(column, roles[name])}
        for remark, titles in typist.remarks.items():
            sheet.notes.assumed.append(f"{'Each of ' * (len(titles) > 1)}{shown(titles, 8)} {remark}.")
        shapes = None if sheet.shapes is None else pd.Series(_finite(sheet.shapes(), sheet), index, dtype=object)
    titles_by_name = {name: _title(sheet, position) for name, position in positions.items()}
    return Table(pd.DataFrame(values, index, copy=False), titles_by_name, sheet.notes, sheet.names, shapes, sheet.crs)


def split_sheet(path: str | os.PathLike[str], settings: Settings) -> tuple[Path, Settings]:
    file, mark, sheet = os.fspath(path).rpartition("::")
    return (Path(file), replace(settings, sheet=sheet)) if mark and not Path(path).exists() else (Path(path), settings)


@contextlib.contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror or error}. Close any program that holds it, and check its rights."
        ) from None


def _positions(sheet: Sheet, roles: Collection[str], settings: Settings, optional: Collection[str]) -> dict[str, int]:
    positions = {}
    for name in roles:
        if (position := names.find(name, sheet.names, settings.columns, sheet.notes)) is None and sheet.shapes:
            # A shapefile cuts names to ten letters.
            position = next(iter(names.candidates(name[:10], sheet.names)), None) if len(name) > 10 else None
        if position is not None:
            positions[name] = position
        elif name not in optional:
            raise names.absent(name, sheet.names)
    if shared := [position for position, count in Counter(positions.values()).items() if count > 1]:
        rivals = [name for name in positions if positions[name] == shared[0]]
        if not any(name in settings.columns for name in rivals):
            raise InputError(
                f"{shown(rivals)} all fit the column {shown([sheet.names[shared[0]]])}. Tell them apart with --column."
            )
    spelled = {name: sheet.names[at] for name, at in positions.items() if name not in settings.columns}
    if renamed := [f"{name} is the column {shown([title])}" for name, title in spelled.items() if title != name]:
        sheet.notes.assumed.append(f"{'; '.join(renamed)} (--column).")
    used = {sheet.names[position] for position in positions.values()}
    if repeated := [
        title for title, count in Counter(sheet.names).items() if title and count > 1 and title not in used
    ]:
        sheet.notes.assumed.append(f"The repeated column names {shown(repeated)} are not used (--column).")
    return positions


def _title(sheet: Sheet, position: int) -> str:
    unit = sheet.units[position].strip("()[]") if sheet.units else ""
    return sheet.names[position] + (f" ({unit})" if unit.strip("-") else "")


def _finite(shapes: Any, sheet: Sheet) -> Any:
    import shapely

    points, owners = shapely.get_coordinates(shapes, return_index=True)
    bad = np.unique(owners[~np.isfinite(points).all(axis=1)])
    if len(wide := bad[shapely.get_type_id(shapes[bad]) != shapely.GeometryType.POINT]):
        raise InputError(
            f"The geometry of {sheet.unit} {sheet.lines[wide[0]]} has a coordinate that is not a number. Correct it."
        )
    shapes[bad], shapes[shapely.is_empty(shapes)] = None, None
    return shapes
