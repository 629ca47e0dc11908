"""What a diagnosis consists of."""

import textwrap
from dataclasses import dataclass
from typing import NamedTuple

from inla_lite_base.display.notebooks import page

_WIDTH = 100


class Finding(NamedTuple):
    """One thing that a user should know, with what to do about it.

    A serious one means that the fit's numbers may be wrong. Any other concerns how to read them.
    """

    topic: str
    is_serious: bool
    message: str


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """Whether to trust a fit. It prints in plain words.

    Attributes
    ----------
    findings : tuple of Finding
        Each has a ``topic`` ("warning", "prior", "mesh", "approximation" or "model"), ``is_serious`` and a ``message``.
    checked : tuple of str
        What was looked at.
    """

    findings: tuple[Finding, ...]
    checked: tuple[str, ...]

    @property
    def is_trustworthy(self) -> bool:
        """Whether no finding is serious."""
        return not any(finding.is_serious for finding in self.findings)

    def __contains__(self, text: str) -> bool:
        return any(text in paragraph for paragraph in self._paragraphs())

    def __repr__(self) -> str:
        return "\n\n".join(
            textwrap.fill(text, _WIDTH, subsequent_indent="  " * text.startswith("-"), break_on_hyphens=False)
            for text in self._paragraphs()
        )

    def _repr_html_(self) -> str:
        verdict, *rest = (text.removeprefix("- ") for text in self._paragraphs())
        problems = sum(finding.is_serious for finding in self.findings)
        return page(verdict, warnings=rest[:problems], notes=rest[problems:])

    def _paragraphs(self) -> list[str]:
        problems, notes = (
            [f"- {finding.message}" for finding in self.findings if finding.is_serious == wanted]
            for wanted in (True, False)
        )
        if problems:
            count = "this problem is" if len(problems) == 1 else f"these {len(problems)} problems are"
            text = [f"Don't rely on this fit until {count} dealt with.", *problems]
        else:
            text = ["No problem was found, though no check can show that the model is right."]
        return [*text, *(["Worth knowing:", *notes] if notes else []), f"Checked: {', '.join(self.checked)}."]
