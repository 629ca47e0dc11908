"""A model or a fit, as text and as a page for a notebook."""

from collections.abc import Mapping, Sequence

import pandas as pd

from inla_lite_base.display.notebooks import page


class Text(str):
    """A string that a console or a notebook shows as it is, with no quotes. A notebook prefers its ``html``."""

    html: str | None = None

    def _repr_html_(self) -> str | None:
        return self.html

    def __repr__(self) -> str:
        return str(self)


def summarise(
    lines: Mapping[str, str],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, float] | None,
    warnings: Sequence[str],
) -> Text:
    """A model that is not fitted has no ``figures``."""
    width = max(map(len, lines)) + 2
    parts = ["\n".join(f"{label + ':':<{width}}{text}" for label, text in lines.items())]
    parts += [
        f"{title}\n{table.to_string(float_format='{:.5g}'.format, na_rep='unknown')}"
        for title, table in tables.items()
        if len(table)
    ]
    notes = [f"{label}: {value:.2f}" for label, value in (figures or {}).items()]
    parts += ["\n".join(notes)] if notes else []
    text = Text("\n\n".join([*parts, *(f"Warning: {message}" for message in warnings)]))
    text.html = page("Model" if figures is None else "Posterior summary", lines, tables, warnings, notes)
    return text
