"""The whole page, within its limit of size."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from inla_lite import __version__
from inla_lite_base.geo.systems import System
from inla_lite_cli.analysis import Account, Analysis, Section
from inla_lite_cli.reports import statistics, trust
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.map.interactive import map_parts
from inla_lite_cli.reports.markup import MOST_ITEMS, items, paragraph, picture, section, table, text
from inla_lite_cli.reports.prediction import cross_validation

FORMAT_VERSION = 1
MOST_BYTES = 9_500_000
_MAP_SCRIPTS = [f"map/{name}.js" for name in ("colours", "places", "view", "earth", "table", "map")]
_MOST_CODE = 50_000
_LEFT_OUT = paragraph("A section is left out here, to keep this page under 10 MB.", "small")
_LINKS = {
    "places": "Places",
    "diagnosis": "Diagnosis",
    "cross-validation": "Cross-validation",
    "estimates": "Estimates",
    "priors": "Priors",
    "assumed": "Assumptions",
    "model": "Model",
    "code": "Code",
}


def render(account: Account, checks: Checks | None, system: System | None, notes: Sequence[str] = ()) -> str:
    """``checks`` are those of an analysis's fit, and ``notes`` follow the account's own."""
    notes, map = [*account.notes, *notes], map_parts(account, system)
    script = (
        '"use strict";\n{\n' + "".join(_resource(name) for name in ["page.js", *_MAP_SCRIPTS * bool(map.map)]) + "}\n"
    )
    own = [_section(each) for each in account.sections[:MOST_ITEMS]]
    own += [_LEFT_OUT] if len(account.sections) > MOST_ITEMS else []
    usual = [section("What was assumed", [items(notes)], "assumed") if notes else ""]
    if isinstance(account, Analysis) and checks:
        fit = account.fit
        usual = [
            trust.diagnosis(account, checks),
            cross_validation(checks, account.unit),
            statistics.estimates(fit),
            statistics.effects(fit),
            statistics.priors(fit),
            *usual,
            statistics.model(fit, system.name if system and account.map else ""),
        ]
    usual.append(_code(account.code))
    links = [
        f'<a href="#{name}">{label}</a>'
        for name, label in _LINKS.items()
        if any(each.startswith(f'<section id="{name}">') for each in [map.places, *usual])
    ]
    opening = [
        _head(account.title, script),
        f'<main>\n<div class="opening{" with-map" * bool(map.map)}">\n<header>\n<h1>{text(account.title, 300)}</h1>',
        paragraph(account.finding, "finding"),
        trust.beside_the_finding(account, checks),
        map.worst,
        map.whereabouts,
        "</header>",
        map.map,
        f"</div>\n<nav>{' '.join(links)}</nav>",
        map.places,
    ]
    closing = [
        f"</main>\n<footer>{text(account.credit)} Made with inla-lite {__version__}.</footer>",
        f"<script>{script}</script>\n</body>\n</html>\n",
    ]
    # The opening is bounded, at about 6 MB. Of the rest, the largest sections give way.
    middle, room = [*own, *usual], MOST_BYTES - sum(_bytes(each) for each in [*opening, *closing])
    while sum(sizes := [_bytes(each) for each in middle]) > room:
        is_own_large = max(sizes[: len(own)], default=0) > 10_000
        middle[sizes.index(max(sizes[: len(own)] if is_own_large else sizes))] = _LEFT_OUT
    return "\n".join(filter(None, [*opening, *middle, *closing]))


def _head(title: str, script: str) -> str:
    """The policy lets the browser run our own script and nothing else, and fetch nothing."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="inla-lite {__version__}">
<meta name="format-version" content="{FORMAT_VERSION}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}; script-src 'sha256-{digest}'">
<meta http-equiv="x-dns-prefetch-control" content="off">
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
    parts = [
        '<p><button id="copy" hidden>Copy the code</button> <span id="copied" role="status"></span></p>',
        f"<pre><code>{text(code.strip(), _MOST_CODE)}</code></pre>",
    ]
    return section("Python code that repeats this analysis", parts, "code") if code else ""


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _bytes(piece: str) -> int:
    """With room for a line's end of two bytes."""
    return len(piece.encode()) + piece.count("\n") + 2
