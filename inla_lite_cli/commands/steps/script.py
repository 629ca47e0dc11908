"""The Python that repeats an analysis, which grows as the command takes each step."""

from dataclasses import fields
from typing import Any

from inla_lite_cli.reading import Settings

_IMPORTS = {
    "geopandas.": "import geopandas",
    "np.": "import numpy as np",
    "pd.": "import pandas as pd",
    "pyproj.": "import pyproj",
    "shapely.": "import shapely",
    "ex.": "import excursions as ex",
    "il.": "import inla_lite as il",
    "extents.": "from inla_lite_cli.reports import extents",
    "internals.": "from inla_lite_cli import internals",
    "reading.": "from inla_lite_cli import reading",
}


class Script:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, *lines: str) -> None:
        self.lines += lines

    def __str__(self) -> str:
        body = "\n".join(self.lines).strip()
        words = body.translate(str.maketrans("([=,\n*", "      ")).split()
        imports = [line for prefix, line in _IMPORTS.items() if any(word.startswith(prefix) for word in words)]
        return "\n".join([*imports, "", body, ""])


def call(function: str, *arguments: str, **keywords: Any) -> str:
    """The arguments are code, and the keywords values, of which None is left out."""
    given = [f"{name}={value!r}" for name, value in keywords.items() if value is not None]
    return f"{function}({', '.join([*arguments, *given])})"


def reading_call(path: str, roles: Any, settings: Settings, **keywords: Any) -> str:
    stated = {each.name: value for each in fields(settings) if (value := getattr(settings, each.name))}
    arguments = [repr(path), repr(dict(roles)), *([call("reading.Settings", **stated)] if stated else [])]
    return call("reading.read_table", *arguments, **{name: value or None for name, value in keywords.items()})
