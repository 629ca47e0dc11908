"""What the site holds and runs. The tests read this too, so it imports nothing of Sphinx."""

import re
from importlib import import_module
from inspect import ismodule
from pathlib import Path

from sitebuild import DOCS, ROOT

LONG_EXAMPLES = {"satellite"}


def is_guide(docname: str) -> bool:
    """Whether the site runs this page's plain Python blocks, and shows what they print and draw."""
    return docname.startswith(("guide/", "howto/", "cases/")) and not docname.endswith("/index")


def is_lesson(docname: str) -> bool:
    return docname.startswith("course/") and docname != "course/index"


def gallery_scripts() -> list[Path]:
    return [path for path in sorted((ROOT / "examples").glob("[!_]*.py")) if path.stem not in LONG_EXAMPLES]


def public_modules() -> list[str]:
    """The modules that ``development/index.md`` promises to keep."""
    section = (DOCS / "development/index.md").read_text(encoding="utf-8").partition("## The public interface")[2]
    return re.findall(r"^\| `([\w.]+)` \|", section.partition("\n## ")[0], flags=re.MULTILINE)


def homes() -> dict[str, str]:
    """For each public name, the full name under which the reference describes it.

    A name that ``inla_lite`` only passes on is described in the module that it comes from.
    """
    first: dict[int, str] = {}
    found = {}
    for module in map(import_module, sorted(public_modules(), key=lambda name: name == "inla_lite")):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            found[full] = value.__name__ if ismodule(value) else first.setdefault(id(value), full)
    return found
