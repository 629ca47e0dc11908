"""Tables with bounds, and their places in docs/appendix/evidence.md."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Bounded:
    """A figure that must lie within limits.

    Where the page gives a cause for missing them, they are widened by the factor ``leeway``, and the figure is marked.
    """

    value: float
    text: str
    low: float
    high: float
    leeway: float = 1.0

    @property
    def holds(self) -> bool:
        return self.low <= self.value <= self.high

    @property
    def widest(self) -> tuple[float, float]:
        more = (self.leeway - 1) * (self.high - self.low) / 2 if self.leeway > 1 else 0.0
        return self.low - more, self.high + more

    @property
    def fails(self) -> bool:
        return not self.widest[0] <= self.value <= self.widest[1]

    def __str__(self) -> str:
        return self.text if self.holds else f"**{self.text}** (fails)" if self.fails else f"{self.text} †"


def gap(value: float, bound: float, style: str = ".3f", *, leeway: float = 1.0) -> Bounded:
    return Bounded(value, format(value, f"z{style}"), -bound, bound, leeway)


@dataclass
class Table:
    header: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    pictures: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    """What draws each picture that goes with it, by the name of its file."""

    def add(self, *cells: object) -> None:
        self.rows.append([*cells, *[""] * (len(self.header) - len(cells))])

    def failures(self) -> list[str]:
        return [
            f"{row[0]}, {column}: {cell.text} is outside {cell.widest[0]:g} to {cell.widest[1]:g}"
            for row in self.rows
            for column, cell in zip(self.header, row, strict=True)
            if isinstance(cell, Bounded) and cell.fails
        ]

    def __str__(self) -> str:
        return "\n".join([_line(self.header), "|---" * len(self.header) + "|", *map(_line, self.rows)])


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def rewrite(page: Path, tables: dict[str, Table]) -> None:
    """Put each table between ``<!-- name -->`` and the next ``<!-- end -->``, and its pictures at their links."""
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        found = re.search(rf"<!-- {re.escape(name)} -->\n((?:(?!<!--).)*)<!-- end -->", text, flags=re.DOTALL)
        if found is None:
            raise ValueError(f"{page} has no place for a table: add the lines <!-- {name} --> and <!-- end -->.")
        text = f"{text[: found.start(1)]}\n{table}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")
    for name, draw in (picture for table in tables.values() for picture in table.pictures.items()):
        if (link := re.search(rf"\]\(([^)]*{re.escape(name)})\)", text)) is None:
            raise ValueError(f"{page} has no link to the picture {name}.")
        draw(page.parent / link[1])
