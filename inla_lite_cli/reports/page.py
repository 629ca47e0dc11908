"""The whole page, within its limit of size."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from inla_lite import __version__
from inla_lite_base.geo.systems import System
from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.reports import statistics
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.map.interactive import map_section
from inla_lite_cli.reports.markup import MOST_ITEMS, items, paragraph, picture, section, table, text

FORMAT_VERSION = 1
MOST_BYTES = 9_500_000
_SCRIPTS = ("map/colours.js", "map/places.js", "map/view.js", "map/map.js")
_MOST_CODE = 50_000
_LEFT_OUT = paragraph("A section is left out here, to keep this page under 10 MB.", "small")


def render(analysis: Analysis, checks: Checks, system: System | None, notes: Sequence[str] = ()) -> str:
    """``notes`` follow the analysis's own."""
    fit, notes = analysis.fit, [*analysis.notes, *notes]
    script = '"use strict";\n{\n' + "".join(map(_resource, _SCRIPTS)) + "}\n" if analysis.map else ""
    links = {
        "map": "Map" if analysis.map else "",
        "diagnosis": "Diagnosis",
        "cross-validation": "Cross-validation",
        "estimates": "Estimates",
        "priors": "Priors",
        "assumed": "Assumptions" if notes else "",
        "model": "Model",
        "code": "Code" if analysis.code else "",
    }
    opening = [
        _head(analysis.title, script),
        f"<header>\n<h1>{text(analysis.title, 300)}</h1>",
        paragraph(analysis.finding, "finding"),
        statistics.verdict(checks),
        items([f"Warning: {message}" for message in analysis.warnings], "warning"),
        "<nav>" + " ".join(f'<a href="#{name}">{label}</a>' for name, label in links.items() if label) + "</nav>",
        "</header>\n<main>",
        map_section(analysis.map, analysis.data, system) if analysis.map else "",
    ]
    own = [_section(each) for each in analysis.sections[:MOST_ITEMS]]
    own += [_LEFT_OUT] if len(analysis.sections) > MOST_ITEMS else []
    usual = [
        statistics.diagnosis(checks),
        statistics.cross_validation(checks),
        statistics.estimates(fit),
        statistics.effects(fit),
        statistics.priors(fit),
        section("What was assumed", [items(notes)], "assumed") if notes else "",
        statistics.model(fit, system.name if system and analysis.map else ""),
        _code(analysis.code),
    ]
    closing = [
        f"</main>\n<footer>{text(analysis.credit)} Made with inla-lite {__version__}.</footer>",
        f"<script>{script}</script>" if script else "",
        "</body>\n</html>\n",
    ]
    # The opening is bounded, at about 6 MB. Of the rest, the largest sections give way.
    middle, room = [*own, *usual], MOST_BYTES - sum(map(_bytes, [*opening, *closing]))
    while sum(sizes := list(map(_bytes, middle))) > room:
        is_own_large = max(sizes[: len(own)], default=0) > 10_000
        middle[sizes.index(max(sizes[: len(own)] if is_own_large else sizes))] = _LEFT_OUT
    return "\n".join(filter(None, [*opening, *middle, *closing]))


def _head(title: str, script: str) -> str:
    """The policy lets the browser run our own script and nothing else, and fetch nothing."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
    policy += f"; script-src 'sha256-{digest}'" if script else ""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="inla-lite {__version__}">
<meta name="format-version" content="{FORMAT_VERSION}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{text(title, 300)}</title>
<style>
{_resource("page.css")}</style>
</head>
<body>"""


def _section(own: Section) -> str:
    parts = [
        paragraph(own.text),
        "" if own.figure is None else picture(own.figure, own.title),
        "" if own.table is None else table(own.table),
    ]
    return section(own.title, parts)


def _code(code: str) -> str:
    listing = f"<pre><code>{text(code.strip(), _MOST_CODE)}</code></pre>"
    return section("Python code that repeats this analysis", [listing], "code") if code else ""


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _bytes(piece: str) -> int:
    """With room for a line's end of two bytes."""
    return len(piece.encode()) + piece.count("\n") + 2
