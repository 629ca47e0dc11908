"""A folder's index lists its pages by links, which work in the repository too. They become the site's contents."""

import re

from sphinx.application import Sphinx

from sitebuild import DOCS


def _toctree(names: list[str], *options: str) -> str:
    return "\n".join(["", "", "```{toctree}", ":hidden:", *options, "", *names, "```", ""]) if names else ""


def _add_contents(app: Sphinx, docname: str, source: list[str]) -> None:
    folder, _, name = docname.rpartition("/")
    if name != "index":
        return
    pages = sorted(path.stem for path in (DOCS / folder).glob("*.md") if path.stem != "index")
    if folder:
        linked = [page for page in re.findall(r"\]\((\w+)\.md", source[0]) if page in pages]
        source[0] += _toctree(list(dict.fromkeys(linked + pages)))
    else:
        # The front page has its own contents, which say only where a page goes. The files decide which there are.
        source[0] = re.sub(r"^(\w+)\n", lambda line: line[0] * (line[1] in pages), source[0], flags=re.MULTILINE)
        pages += [f"{path.parent.name}/index" for path in sorted(DOCS.glob("*/index.md"))]
        listed = re.findall(r"^(?:.*<)?([\w/]+)>?$", source[0], flags=re.MULTILINE)
        source[0] += _toctree([page for page in pages if page not in listed], ":caption: More")


def _indexes(app: Sphinx, env: object, added: set[str], changed: set[str], removed: set[str]) -> list[str]:
    """They are read again when a page comes or goes."""
    return [name for name in app.env.found_docs if name.rpartition("/")[2] == "index"] if added or removed else []


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("env-get-outdated", _indexes)
