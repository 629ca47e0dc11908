"""The sizes past which input is refused, before it is loaded."""

from importlib import import_module
from typing import Any

from inla_lite import InputError
from inla_lite_base.extras import install_command

MOST_BYTES = 500_000_000
MOST_JSON_BYTES = 200_000_000
"""Python's objects take ten times the text."""
MOST_UNPACKED = 1_000_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000
MOST_SHEET_CELLS = 20_000_000
"""Counted over the rectangle from A1, which the reader of workbooks allocates whole."""
MOST_PIXELS = 1_000_000
MOST_CUBE_VALUES = 100_000_000

FEWER = "Keep only the rows and columns that the model needs."


def refuse_over(count: float, limit: int, unit: str, remedy: str = FEWER, subject: str = "It has") -> None:
    if count > limit:
        raise InputError(f"{subject} {count:,.0f} {unit}, and the limit is {limit:,}. {remedy}")


def refuse_shape(rows: int, columns: int) -> None:
    refuse_over(rows, MOST_ROWS, "rows")
    refuse_over(columns, MOST_COLUMNS, "columns")
    refuse_over(rows * columns, MOST_CELLS, "cells")


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}. Run: {install_command(extra)}") from None
