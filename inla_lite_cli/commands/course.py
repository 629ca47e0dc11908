"""``inla-lite course``: the lessons as notebooks, for students and with solutions."""

import hashlib
import json
import re
from argparse import Namespace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inla_lite_cli.commands.data import CHECKSUMS, fill, make_folder, write_whole

if TYPE_CHECKING:
    from inla_lite_cli.reading.settings import Notes

_PACKAGE = "inla_lite_course"
_STAMP, _FORMAT_VERSION = "inla_lite", 1
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
_FRONT_MATTER = re.compile(r"\A---\n.*?^---\n", re.MULTILINE | re.DOTALL)
_CELL = re.compile(
    r"""^```\{code-cell\}[^\n]*\n (?::tags:\ \[(?P<tags>[^\n]*)\]\n)? (?P<code>.*?) ^```$
    | (?:^\+\+\+(?P<metadata>[^\n]*))? (?P<prose>.*?) (?=^\+\+\+|^```\{code-cell\}|\Z)""",
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)
_FIND_DATA = """# Use the course's own data folder, if there is one, so that no network is needed.
import os
from pathlib import Path

if Path("{folder}/{checksums}").is_file():
    os.environ["INLA_LITE_DATA"] = str(Path("{folder}").resolve())"""
_EPILOG = """DIR gets the students' notebooks, and DIR/solutions the same with worked solutions.
A notebook that someone has changed is never overwritten.

examples:
  inla-lite course week
  inla-lite course week --data     a folder to copy to a classroom with no network"""


def declare(commands: Any) -> None:
    about = "write the lessons of the course as Jupyter notebooks"
    command = commands.add_parser("course", help=about, description=f"W{about[1:]}.", epilog=_EPILOG)
    command.add_argument("folder", type=Path, metavar="DIR", help="the folder to write to")
    command.add_argument("--data", action="store_true", help="also fill DIR/data, where the notebooks look first")


def run(options: Namespace, notes: "Notes") -> None:
    for folder, solved in ((options.folder, False), (options.folder / "solutions", True)):
        make_folder(folder)
        written = 0
        for name, text in lessons().items():
            path = folder / f"{name}.ipynb"
            if _may_write(path):
                write_whole(path, _stamped(notebook(text, solved=solved)))
                written += 1
            else:
                print(f"Kept {path}, which is not as inla-lite wrote it. For a fresh copy, move it and run this again.")
        print(f"Wrote {written} notebook{'s' * (written != 1)} {'with solutions ' * solved}to {folder}")
    if options.data:
        fill(options.folder / "data")
    print("Open them in Jupyter, which `pip install jupyterlab` installs.")


def lessons() -> dict[str, str]:
    """The text of each lesson, by its name and in order."""
    files = sorted(resources.files(_PACKAGE).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".md"): file.read_text(encoding="utf-8")
        for file in files
        if file.name[0].isdigit() and file.name.endswith(".md")
    }


def notebook(text: str, *, solved: bool) -> dict[str, Any]:
    """A lesson as a notebook. For students, each run of cells that are tagged ``solution`` is one empty cell."""
    cells = [_code(_FIND_DATA.format(folder="../data" if solved else "data", checksums=CHECKSUMS))]
    for cell in read_cells(text):
        if solved or "solution" not in cell["metadata"].get("tags", ()):
            cells.append(cell)
        elif cells[-1]["source"]:
            cells.append(_code(""))
    cells.insert(1, cells.pop(0))  # The title comes first.
    return {
        "cells": [{**cell, "id": f"cell-{number}"} for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": _KERNEL, "language_info": {"name": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


def read_cells(text: str) -> list[dict[str, Any]]:
    """The cells of a lesson, in as much of MyST as the lessons use. A test holds this to jupytext's reading of each."""
    cells = []
    for found in _CELL.finditer(_FRONT_MATTER.sub("", text)):
        if found["code"] is not None:
            metadata = {"tags": re.split(", *", found["tags"])} if found["tags"] else {}
            cells.append(_code(found["code"].strip("\n")) | {"metadata": metadata})
        elif prose := found["prose"].strip("\n"):
            cells.append({"cell_type": "markdown", "metadata": json.loads(found["metadata"] or "{}"), "source": prose})
    return cells


def _code(source: str) -> dict[str, Any]:
    return {"cell_type": "code", "execution_count": None, "metadata": {}, "outputs": [], "source": source}


def _stamped(content: dict[str, Any]) -> bytes:
    """The notebook's file. It holds a checksum of all the rest, by which a later release knows it for untouched."""
    metadata = {key: value for key, value in content["metadata"].items() if key != _STAMP}
    checksum = hashlib.sha256(json.dumps(content | {"metadata": metadata}, sort_keys=True).encode()).hexdigest()
    metadata[_STAMP] = {"format_version": _FORMAT_VERSION, "sha256": checksum}
    return (json.dumps(content | {"metadata": metadata}, indent=1, sort_keys=True) + "\n").encode()


def _may_write(path: Path) -> bool:
    """Whether there is nothing, or byte for byte a notebook that we wrote."""
    if path.is_symlink():
        return False
    try:
        found = path.read_bytes()
        return _stamped(json.loads(found)) == found
    except FileNotFoundError:
        return True
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False
