"""Guides and lessons: which are run, and how their solutions and outputs are shown."""

import os
import re
import tempfile
from itertools import groupby

import jupytext
from docutils import nodes
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx
from sphinx.config import Config

from sitebuild import DOCS
from sitebuild.inventory import is_guide, is_lesson
from sitebuild.running import obstacle

_HEADER = "---\nfile_format: mystnb\nkernelspec: {name: python3, display_name: Python 3, language: python}\n---\n"
_PROGRESS = re.compile(r"\[\d+:\d\d[^]]*\]|compiling numerical kernels|^\s*$")
_WARNING = re.compile(r"^\S+\.py:\d+: (\w+: .*)(?:\n  .*)?", re.MULTILINE)


def _obstacle(config: Config, docname: str, text: str) -> str | None:
    return obstacle(config, "guides" if is_guide(docname) else "course", text)


def _exclude(app: Sphinx, config: Config) -> None:
    for path in sorted(DOCS.rglob("*.md")):
        docname = path.relative_to(DOCS).with_suffix("").as_posix()
        if (is_guide(docname) or is_lesson(docname)) and _obstacle(config, docname, path.read_text(encoding="utf-8")):
            config.nb_execution_excludepatterns = [*config.nb_execution_excludepatterns, f"*/docs/{docname}.md"]


def _folded(text: str) -> str:
    """The lesson, with each run of cells that are tagged ``solution`` in one fold."""
    notebook, cells = jupytext.reads(text, fmt="md:myst"), []
    for is_solution, run in groupby(notebook.cells, lambda cell: "solution" in cell.metadata.get("tags", ())):
        if is_solution:
            opening = new_markdown_cell('<details class="solution"><summary>Show the solution</summary>')
            cells += [opening, *run, new_markdown_cell("</details>")]
        else:
            cells += run
    notebook.cells = cells
    return jupytext.writes(notebook, fmt="md:myst")


def _prepare(app: Sphinx, docname: str, source: list[str]) -> None:
    if not is_guide(docname) and not is_lesson(docname):
        return
    if reason := _obstacle(app.config, docname, source[0]):
        source[0] = re.sub(r"^# .*\n", rf"\g<0>\n```{{note}}\n{reason}\n```\n", source[0], count=1, flags=re.MULTILINE)
    if is_guide(docname):
        # A guide is plain Markdown, so that it reads well in the repository too.
        source[0] = _HEADER + re.sub(r"^```python$", "```{code-cell} ipython3", source[0], flags=re.MULTILINE)
    else:
        source[0] = _folded(source[0])


def _drop_progress(app: Sphinx, page: nodes.document) -> None:
    """Progress bars and paths tell of the machine that built the site. The words of a warning stay."""
    for block in list(page.findall(nodes.literal_block)):
        if "stderr" in block["classes"]:
            lines = _WARNING.sub(r"\1", block.astext()).splitlines()
            if text := "\n".join(line for line in lines if not _PROGRESS.search(line)):
                block.replace_self(nodes.literal_block(text, text, language="text"))
            else:
                block.parent.remove(block)


def _use_private_sockets() -> None:
    """By default a kernel listens on open TCP ports, and warns of that. MyST-NB has no setting for it."""
    folder = tempfile.TemporaryDirectory()

    def create(client: NotebookClient) -> AsyncKernelManager:
        client.km = AsyncKernelManager(transport="ipc", ip=f"{folder.name}/kernel")
        return client.km

    NotebookClient.create_kernel_manager = create


def setup(app: Sphinx) -> None:
    os.environ.pop("MPLBACKEND", None)  # A kernel that inherited it would show no pictures.
    if os.name == "posix":
        _use_private_sockets()
    app.setup_extension("sitebuild.running")
    app.connect("config-inited", _exclude)
    app.connect("source-read", _prepare)
    app.connect("doctree-read", _drop_progress)
