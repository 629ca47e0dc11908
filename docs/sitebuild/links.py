"""Links are written for the repository. Those that lead out of ``docs/`` are turned to the site's own pages."""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

from sitebuild import DOCS, ROOT
from sitebuild.inventory import gallery_scripts

_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "development/contributing.md",
    "datasets/README.md": "reference/credits.md",
    "examples": "gallery.md",
}
_CODE_OR_LINK = re.compile(
    r"^(`{3,}).*?^\1$|`[^`\n]*`|(?P<label>\[[^][]*)?\]\((?![a-z]+:|/)(?P<path>[^)#\s]+)(?P<anchor>#[^)]*)?\)",
    re.M | re.S,
)


def _turned(text: str, origin: Path, docname: str) -> str:
    pages = {ROOT / source: DOCS / page for source, page in _PAGES.items()}
    pages |= {script: DOCS / "gallery" / f"{script.stem}.md" for script in gallery_scripts()}

    def turn(match: re.Match[str]) -> str:
        if match["path"] is None:
            return match[0]
        target = (origin.parent / match["path"]).resolve()
        label = match["label"] or ""
        if label and target.is_dir() and target not in pages:
            return label[1:]  # The site has no page for a folder.
        relative = Path(os.path.relpath(pages.get(target, target), (DOCS / docname).parent))
        return f"{label}]({relative.as_posix()}{match['anchor'] or ''})"

    return _CODE_OR_LINK.sub(turn, text)


def _in_page(app: Sphinx, docname: str, source: list[str]) -> None:
    source[0] = _turned(source[0], DOCS / docname, docname)


def _in_included(app: Sphinx, path: Path, docname: str, source: list[str]) -> None:
    # MyST passes the page's name without its folder.
    source[0] = _turned(source[0], (DOCS / path).resolve(), app.env.docname)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _in_page)
    app.connect("include-read", _in_included)
