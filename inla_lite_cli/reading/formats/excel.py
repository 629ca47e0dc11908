"""Excel workbooks. Formulas give their stored values, and no macro runs."""

import inspect
import io
import re
import zipfile
from collections.abc import Collection
from typing import Any

import numpy as np

from inla_lite import InputError
from inla_lite_cli.reading import limits
from inla_lite_cli.reading.cells import Cells, Sheet, number_text
from inla_lite_cli.reading.formats import layout
from inla_lite_cli.reading.formats.choosing import choose
from inla_lite_cli.reading.names import count_found
from inla_lite_cli.reading.rows.sifting import make_sheet
from inla_lite_cli.reading.settings import Notes, Settings

_CELL = re.compile(rb"""<(?:\w+:)?c\s(?=[^>]*[^/]>)(?:[^>]*?\s)?r\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})""")
_ROW = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*[^/]>\s*<(?:\w+:)?c>)(?:[^>]*?\s)?r\s*=\s*["'](\d{1,12})""")


def read_workbook(
    data: bytes, wanted: Collection[str], settings: Settings, archive: zipfile.ZipFile | None = None
) -> Sheet:
    from python_calamine import CalamineWorkbook

    for entry in archive.infolist() if archive else ():
        assert archive is not None
        _refuse_far_cells(archive, entry)
    notes = Notes()
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

        def merit(name: str) -> int | None:
            head = _as_text(_open_sheet(book, name).to_python(nrows=layout.HEAD))
            at = layout.find_header(head, wanted)
            return None if at is None else count_found(wanted, head[at])

        name = choose(book.sheet_names, merit, settings.sheet, "sheet", notes)
        rows = _open_sheet(book, name).to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the library is no Exception.
        raise InputError(
            f"It can't be read as a workbook ({error}). Remove any password, and save it again as .xlsx or CSV."
        ) from None
    head = _as_text(rows[: layout.HEAD + (settings.header or 0)])
    lines = np.arange(1, len(rows) + 1)
    at = layout.header_at(head, lines[: len(head)].tolist(), wanted, settings.header)
    layout.note_above(head, lines.tolist(), at, "row", notes)
    body = rows[at + 1 :]
    columns = [Cells.of_values([row[position] for row in body]) for position in range(len(head[at]))]
    return make_sheet(head[at], columns, lines[at + 1 :], "row", settings, notes)


def _open_sheet(book: Any, name: str) -> Any:
    """From 0.12 on, python-calamine warns unless it is told about merged cells. Before that it has no such option."""
    if "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters:
        return book.get_sheet_by_name(name, load_merged_cells=False)
    return book.get_sheet_by_name(name)


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[number_text(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in rows]


def _refuse_far_cells(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
    """One value in a far corner would take gigabytes. Reading to the end also checks the size that the entry states."""
    width, height, carried = 1, 1, b""
    with archive.open(entry) as file:
        while piece := file.read(1 << 22):
            piece, carried = carried + piece, piece[-300:]
            if cells := _CELL.findall(piece):
                letters, numbers = zip(*cells, strict=True)
                width = max(width, *(_column_number(each.upper()) for each in set(letters)))
                height = max(height, *map(int, set(numbers)))
            height = max([height, *map(int, _ROW.findall(piece))])
            remedy = f"Its values reach row {height:,} and column {width:,}. Delete stray cells, or save it as CSV."
            limits.refuse_over(width * height, limits.MOST_SHEET_CELLS, "cells", remedy, "A sheet spans")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
