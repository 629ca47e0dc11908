"""Python that makes a fit again, written from the call that made it."""

import dataclasses
import math
import re
from collections.abc import Mapping
from keyword import iskeyword
from typing import Any

import numpy as np

from inla_lite import Fit
from inla_lite.recording import Recorded, by_keyword
from inla_lite.results.export.catalogue import LINKS, classes

_WIDTH, _MOST_ITEMS = 100, 30


def transcript(fit: Fit, file: str, options: Mapping[str, Any]) -> str:
    """``options`` are the report's. Tables, meshes and the like stand as names, which a comment lists."""
    if (recipe := fit._recipe) is None:
        return ""
    writer, home = _Writer(), "il" if recipe.function in ("fit", "average") else "il.econometrics"
    lines = [
        writer.statement(f"fit = {home}.{recipe.function}", [], recipe.arguments),
        writer.statement(
            "report", ["fit", repr(file)], {key: each for key, each in options.items() if each is not None}
        ),
    ]
    own = ", ".join(f"{name} (a {type(value).__name__})" for name, value in writer.named.items())
    return "\n".join(["import inla_lite as il", "from inla_lite_cli import report", "", f"# Your own: {own}.", *lines])


class _Writer:
    def __init__(self) -> None:
        self.named: dict[str, Any] = {}
        self._classes = {kind: name for name, kind in sorted(classes().items(), key=lambda pair: -len(pair[0]))}

    def statement(self, start: str, first: list[str], keywords: Mapping[str, Any]) -> str:
        parts = [*first, *self._keywords(keywords)]
        line = f"{start}({', '.join(parts)})"
        return line if len(line) <= _WIDTH else "\n".join([f"{start}(", *(f"    {part}," for part in parts), ")"])

    def _keywords(self, keywords: Mapping[str, Any]) -> list[str]:
        return [f"{key}={self._source(value, key)}" for key, value in keywords.items()]

    def _source(self, value: Any, hint: str) -> str:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return f"float('{value}')"
        if value is None or type(value) in (bool, int, float, str):
            return repr(value)
        if type(value) in (list, tuple) and len(value) <= _MOST_ITEMS:
            inner = ", ".join(self._source(each, hint) for each in value)
            return f"[{inner}]" if isinstance(value, list) else f"({inner}{',' * (len(value) == 1)})"
        if type(value) is dict and len(value) <= _MOST_ITEMS:
            pairs = (f"{self._source(key, hint)}: {self._source(each, str(key))}" for key, each in value.items())
            return "{" + ", ".join(pairs) + "}"
        if any(value is link for link in LINKS.values()):
            return repr(value.name)
        if (name := self._classes.get(type(value))) and (parts := self._arguments(value, hint)) is not None:
            return f"il.{name}({', '.join(parts)})"
        return self._name(value, hint)

    def _arguments(self, made: Any, hint: str) -> list[str] | None:
        if not isinstance(made, Recorded):
            given = {field.name: getattr(made, field.name) for field in dataclasses.fields(made) if field.init}
            return self._keywords({key: value for key, value in given.items() if value is not None})
        arguments, keywords = made._given
        hints = list(by_keyword(made) or [hint] * len(arguments))
        return [*map(self._source, arguments, hints), *self._keywords(keywords)]

    def _name(self, value: Any, hint: str) -> str:
        name = re.sub(r"\W", "_", hint, flags=re.ASCII)[:40]
        name = name if name.isidentifier() and not iskeyword(name) and name not in ("il", "fit", "report") else "given"
        known = next((each for each, other in self.named.items() if other is value), None)
        while known is None and name in self.named:
            name += "_"
        self.named[known or name] = value
        return known or name
