"""The HTML that a notebook shows of a result. It lies here, in the lowest layer, for every package to use."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from inla_lite_base.display.colours import ORANGE

_LEFT = 'style="text-align: left; vertical-align: top"'
_WARNING = f'style="border-left: 4px solid {ORANGE}; padding-left: 0.6em"'
_MOST_ROWS = 60


def page(
    title: str,
    facts: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    notes: Iterable[str] = (),
) -> str:
    """Every text is escaped, and dollar signs in it are not taken for mathematics. No colour assumes a theme."""
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    parts += [f"<p {_WARNING}><strong>Warning:</strong> {escape(message)}</p>" for message in warnings]
    if facts:
        rows = (f"<tr><th {_LEFT}>{escape(key)}</th><td {_LEFT}>{_cell(own)}</td></tr>" for key, own in facts.items())
        parts.append(f"<table>{''.join(rows)}</table>")
    for name, table in (tables or {}).items():
        if len(table):
            shown = table.to_html(escape=True, border=0, float_format="{:.5g}".format, max_rows=_MOST_ROWS)
            parts.append(f"<p><strong>{escape(name)}</strong></p>{shown}")
    parts += [f"<p>{escape(note)}</p>" for note in notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _cell(value: Any) -> str:
    return escape(f"{value:.5g}" if isinstance(value, float) else str(value))
