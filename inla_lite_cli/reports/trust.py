"""How far a finding can be trusted: what stands beside it, and the diagnosis."""

import re

import pandas as pd

from inla_lite_cli.analysis import Account, Analysis
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.markup import clip, items, paragraph, section, text
from inla_lite_cli.reports.prediction import weaknesses

_ROWS = re.compile(r"\brows? (\d+(?:, \d+)*)\b(?![.,]\d)")
_LINK = '<a href="#diagnosis">checks of the fit</a>'
_IN_SIGHT = 2
"""Further warnings are folded away, so that the first screen holds the rest."""


def beside_the_finding(account: Account, checks: Checks | None) -> str:
    """Whatever weakens it."""
    doubts = account.warnings
    if isinstance(account, Analysis):
        doubts = [with_names(each, account.row_names) if each in account.fit.warnings else each for each in doubts]
    doubts = [f"Warning: {each}" for each in doubts] + (weaknesses(checks) if checks else [])
    parts = [_verdict(checks, bool(doubts)) if checks else "", items(doubts[:_IN_SIGHT], "warning")]
    if more := doubts[_IN_SIGHT:]:
        title = f"{len(more):,} more warning{'s' * (len(more) > 1)}"
        parts.append(f"<details><summary>{title}</summary>{items(more, 'warning')}</details>")
    if (map := account.map) and map.excursion:
        centres = " Each pixel is judged at its centre." if map.lattice else ""
        meaning = "This is about the underlying level, around which single observations scatter."
        parts.append(paragraph(f"{meaning} Undecided does not mean safe.{centres}", "small"))
    return "\n".join(filter(None, parts))


def _verdict(checks: Checks, has_doubts: bool) -> str:
    if isinstance(found := checks.diagnosis, str):
        return f'<p class="verdict">The {_LINK} could not be run.</p>'
    if count := sum(each.is_serious for each in found.findings):
        problems = "a problem" if count == 1 else f"{count} problems"
        return (
            f'<p class="verdict bad"><b>Take care.</b> The {_LINK} found {problems}, so these numbers may be wrong.</p>'
        )
    remarks = "one remark" if len(found.findings) == 1 else f"{len(found.findings)} remarks"
    result = f"no serious problem, and have {remarks}" if found.findings else "no problem"
    return f'<p class="verdict">The {_LINK} found {text(result)}.{" Note this, though:" * has_doubts}</p>'


def with_names(message: str, names: pd.Series | None) -> str:
    """Rows of the data as the user knows them.

    Examples
    --------
    >>> with_names("It fails in rows 2, 4.", pd.Series({2: "Mill", 4: "Ford"}).rename_axis("line"))
    'It fails in Mill (line 2), Ford (line 4).'
    """
    if names is None or not names.index.is_unique:
        return message

    def named(found: re.Match[str]) -> str:
        rows = [int(each) for each in found[1].split(", ")]
        if not all(row in names.index for row in rows):
            return found[0]
        if names[rows].isna().all():
            return f"{names.index.name or 'row'}{'s' * (len(rows) > 1)} {found[1]}"
        numbered = {row: f"{names.index.name or 'row'} {row}" for row in rows}
        return ", ".join(
            at if pd.isna(names[row]) or names[row] == at else f"{clip(names[row], 60)} ({at})"
            for row, at in numbered.items()
        )

    return _ROWS.sub(named, message)


def diagnosis(analysis: Analysis, checks: Checks) -> str:
    title = "Diagnosis: can the fit be trusted?"
    if isinstance(found := checks.diagnosis, str):
        return section(title, [paragraph(f"This model could not be checked. {found}")], "diagnosis")
    problems, notes = (
        [with_names(each.message, analysis.row_names) for each in found.findings if each.is_serious == bad]
        for bad in (True, False)
    )
    parts = [
        paragraph(
            "Don't rely on this fit until these are dealt with:" if problems else "No serious problem was found."
        ),
        items(problems, "warning"),
        paragraph("Worth knowing:" if notes else ""),
        items(notes),
        paragraph(
            f"Checked: {', '.join(found.checked)}. No check can tell whether the data stand for the places and "
            "conditions that were not sampled.",
            "small",
        ),
    ]
    return section(title, parts, "diagnosis")
