"""A folder's index lists its pages by links, which work in the repository too. They become the site's contents."""

import re

from sphinx.application import Sphinx

from sitebuild import DOCS

PARTS = ("guide", "howto", "cases", "course", "gallery", "reference", "appendix", "development")


def _add_contents(app: Sphinx, docname: str, source: list[str]) -> None:
    folder, _, name = docname.rpartition("/")
    if name != "index":
        return
    if folder:
        pages = sorted(path.stem for path in (DOCS / folder).glob("*.md") if path.stem != "index")
        linked = [page for page in re.findall(r"\]\((\w+)\.md", source[0]) if page in pages]
        names = list(dict.fromkeys(linked + pages))
    else:
        names = [page for part in PARTS for page in (part, f"{part}/index") if (DOCS / f"{page}.md").exists()]
    source[0] += "\n".join(["", "", "```{toctree}", ":hidden:", "", *names, "```", ""])


def _indexes(app: Sphinx, env: object, added: set[str], changed: set[str], removed: set[str]) -> list[str]:
    """They are read again when a page comes or goes."""
    return [name for name in app.env.found_docs if name.rpartition("/")[2] == "index"] if added or removed else []


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("env-get-outdated", _indexes)
