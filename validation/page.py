"""Tables with bounds, and their places in docs/evidence.md."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Bounded:
    """A figure that must lie within limits. One that is ``explained`` may lie outside, and is then marked."""

    value: float
    text: str
    low: float
    high: float
    explained: bool = False

    @property
    def holds(self) -> bool:
        return self.low <= self.value <= self.high

    def __str__(self) -> str:
        return self.text if self.holds else f"{self.text} †" if self.explained else f"**{self.text}** (fails)"


def gap(value: float, bound: float, style: str = ".3f", *, explained: bool = False) -> Bounded:
    return Bounded(value, format(value, f"z{style}"), -bound, bound, explained)


@dataclass
class Table:
    header: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        self.rows.append([*cells, *[""] * (len(self.header) - len(cells))])

    def failures(self) -> list[str]:
        return [
            f"{row[0]}, {column}: {cell.text} is outside {cell.low:g} to {cell.high:g}"
            for row in self.rows
            for column, cell in zip(self.header, row, strict=True)
            if isinstance(cell, Bounded) and not (cell.holds or cell.explained)
        ]

    def __str__(self) -> str:
        return "\n".join([_line(self.header), "|---" * len(self.header) + "|", *map(_line, self.rows)])


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def rewrite(page: Path, tables: dict[str, Table]) -> None:
    """Put each table between ``<!-- name -->`` and the next ``<!-- end -->``."""
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        found = re.search(rf"<!-- {re.escape(name)} -->\n((?:(?!<!--).)*)<!-- end -->", text, flags=re.DOTALL)
        if found is None:
            raise ValueError(f"{page} has no place for a table: add the lines <!-- {name} --> and <!-- end -->.")
        text = f"{text[: found.start(1)]}\n{table}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")
