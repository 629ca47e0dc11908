"""Pieces of HTML. Every text is escaped and every piece is bounded in size, whatever a user's data hold."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from html import escape
from numbers import Integral, Real
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from inla_lite_cli.reports.wording import number

MOST_ROWS, MOST_COLUMNS, MOST_ITEMS = 200, 20, 40
_MOST_PICTURE_BYTES, _MOST_PICTURE_PIXELS = 900_000, 8e6
_LEGIBLE = 70
"""Pixels of the screen to an inch of a figure. Below this its text can't be read, so it scrolls instead."""
_WIDE = '<div class="wide" tabindex="0">'
_HEADINGS = {"q0.025": "2.5%", "q0.5": "median", "q0.975": "97.5%"}


def clip(value: Any, most: int) -> str:
    # A lone surrogate, as from a file name that is not UTF-8, can't be written.
    whole = str(value)[: most + 1].encode("utf-8", "replace").decode()
    return whole if len(whole) <= most else whole[: most - 1] + "…"


def text(value: Any, most: int = 3000) -> str:
    return escape(clip(value, most))


def paragraph(value: str, kind: str = "") -> str:
    return (f'<p class="{kind}">' if kind else "<p>") + text(value) + "</p>" if value else ""


def items(values: Sequence[str], kind: str = "") -> str:
    shown = [*values[:MOST_ITEMS]]
    if more := len(values) - len(shown):
        shown.append(f"And {more:,} more.")
    return f'<ul class="{kind}">' + "".join(f"<li>{text(each, 1500)}</li>" for each in shown) + "</ul>" if shown else ""


def section(title: str, parts: Iterable[str], name: str = "") -> str:
    start = f'<section id="{name}">' if name else "<section>"
    return "\n".join([start, f"<h2>{text(title, 200)}</h2>", *filter(None, parts), "</section>"])


def table(values: pd.DataFrame) -> str:
    shown = values.iloc[:MOST_ROWS, :MOST_COLUMNS]
    head = "".join(f'<th scope="col">{text(_HEADINGS.get(name, name), 100)}</th>' for name in shown.columns)
    corner = f'<th scope="col">{text(shown.index.name, 100)}</th>' if shown.index.name else "<td></td>"
    rows = [
        f'<tr><th scope="row">{text(label, 120)}</th>' + "".join(f"<td>{_cell(each)}</td>" for each in cells) + "</tr>"
        for label, *cells in shown.itertuples(name=None)
    ]
    lines = [f"{_WIDE}<table>\n<thead><tr>{corner}{head}</tr></thead>\n<tbody>", *rows]
    lines.append("</tbody></table></div>")
    if shown.shape != values.shape:
        sizes = f"{len(shown):,} of {len(values):,} rows and {shown.shape[1]:,} of {values.shape[1]:,} columns"
        lines.append(paragraph(f"Shown are the first {sizes}.", "small"))
    return "\n".join(lines)


def _cell(value: Any) -> str:
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "" if value != value else number(float(value), 4).replace("-", "\u2212")
    return text(value, 60)


def picture(figure: Figure, description: str) -> str:
    for words in figure.findobj(Text):
        # Nobody's dollar signs are mathematics, and a long name would squeeze the axes to nothing.
        if not words.get_text().startswith("$\\mathdefault"):
            words.set_parse_math(False)
            words.set_text(clip(words.get_text(), 120))
    width, height = figure.get_size_inches()
    dpi, kind = min(140, (_MOST_PICTURE_PIXELS / (width * height)) ** 0.5), "png"
    while len(content := _saved(figure, kind, dpi)) > _MOST_PICTURE_BYTES:
        dpi, kind = dpi * (1 if kind == "png" else 0.7), "jpeg"
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    sizes = f"min-width:{_LEGIBLE * width:.0f}px;max-width:{84 * width:.0f}px"
    return f'{_WIDE}<img alt="{text(description, 300)}" style="{sizes}" src="{source}"></div>'


def _saved(figure: Figure, kind: str, dpi: float) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not|constrained_layout not", UserWarning)
        with _laid_out(figure, dpi):
            figure.savefig(content, format=kind, dpi=dpi, facecolor="white")
    return content.getvalue()


@contextmanager
def _laid_out(figure: Figure, dpi: float) -> Iterator[None]:
    """Matplotlib would draw a figure with a layout engine twice: once only to run the engine."""
    engine, own_dpi = figure.get_layout_engine(), figure.dpi
    try:
        if engine is not None:
            figure.set_dpi(dpi)
            with suppress(ValueError):  # As Matplotlib does.
                engine.execute(figure)
            with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
                figure.set_layout_engine(None)
        yield
    finally:
        figure.set_dpi(own_dpi)
        if engine is not None:
            figure.set_layout_engine(engine)
