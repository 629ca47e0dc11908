"""The report: one HTML page that needs no other file and runs no script."""

import base64
import io
from html import escape
from importlib.resources import files

import pandas as pd
from matplotlib.figure import Figure

from inla_lite import Fit, __version__
from inla_lite_cli.analysis import Analysis, Section

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(analysis: Analysis, format_version: int) -> str:
    fit = analysis.fit
    estimates = Section(
        "Estimates",
        "The posterior of each coefficient and hyperparameter: its mean, standard deviation, median and 95% interval.",
        table=pd.concat([table for table in (fit.fixed, fit.hyper) if len(table)]),
    )
    parts = Section(
        "The parts of the model",
        "Each term on the scale of the predictor, and each hyperparameter's posterior beside its prior.",
        _parts(fit),
    )
    model = fit.specification | {"Log marginal likelihood": f"{fit.log_marginal_likelihood:.2f}"}
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f'<meta name="format-version" content="{format_version}">',
        f"<title>{escape(analysis.title)}</title>",
        f"<style>\n{files(__package__).joinpath('page.css').read_text(encoding='utf-8')}</style>\n</head>\n<body>",
        f'<h1>{escape(analysis.title)}</h1>\n<p class="finding">{escape(analysis.finding)}</p>',
        *(f'<p class="warning"><b>Warning.</b> {escape(message)}</p>' for message in analysis.warnings),
        *map(_section, [*analysis.sections, estimates, parts]),
        "<section>\n<h2>The model</h2>\n<dl>",
        *(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in model.items()),
        f"</dl>\n</section>\n<footer>{escape(analysis.credit)} Made with inla-lite {__version__}.</footer>",
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _parts(fit: Fit) -> Figure:
    figure = fit.plot(Figure(layout="constrained"))
    grid = figure.axes[0].get_gridspec()
    figure.set_size_inches(11, 3.6 * (grid.nrows if grid else 1))
    return figure


def _section(section: Section) -> str:
    lines = [f"<section>\n<h2>{escape(section.title)}</h2>\n<p>{escape(section.text)}</p>"]
    if section.figure is not None:
        picture = io.BytesIO()
        section.figure.savefig(picture, format="png", dpi=140)
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        lines.append(f'<img alt="{escape(section.title)}" src="{source}">')
    if section.table is not None:
        table = section.table.to_html(float_format="{:.4g}".format, border=0, escape=True, index_names=False)
        lines.append(f'<div class="table">{table}</div>')
    return "\n".join([*lines, "</section>"])
