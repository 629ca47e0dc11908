"""The requirements, and the install commands that the messages and the manual give."""

import re
import shlex
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from inla_lite_base.extras import EXTRAS, install_command

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
REQUIRED = [Requirement(each) for each in SETTINGS["project"]["dependencies"]]
OPTIONAL = SETTINGS["project"]["optional-dependencies"]
PACKAGES = SETTINGS["tool"]["importlinter"]["root_packages"]


def files(folders, pattern):
    return [path for folder in folders for path in sorted((ROOT / folder).rglob(pattern))]


def faults(text):
    """The install commands that would look for the project on PyPI, name no extra of ours, or fail in Windows' cmd."""
    found = []
    for command in re.findall(r"\bpip[x3]? install [^`\n]*", text):
        extras = re.findall(r"\w+", " ".join(re.findall(r"(?:\.|inla.lite)\[(.*?)\]", command)))
        is_by_name = re.search(r"(?<![\w/\\])inla[-_]lite(?!(\[[\w,]*\])? @ git\+)", command)
        is_badly_quoted = re.search(r"[ '](\.|inla.lite)\[|'inla.lite", command)
        if is_by_name or is_badly_quoted or not set(extras) <= set(OPTIONAL):
            found.append(command)
    return found


@pytest.mark.parametrize(
    ("arguments", "works"),
    [
        (". jupyterlab", True),
        ('".[dask,netcdf]"', True),
        ('"inla-lite[geo] @ git+https://example.org/inla-lite.git"', True),
        ("inla-lite", False),
        ('--upgrade "inla_lite[geo]"', False),
        ('".[gis]"', False),
        ("'.[geo]'", False),
        (".[geo]", False),
    ],
)
def test_a_wrong_command_is_noticed(arguments, works):
    assert (faults(f"Run `pip install {arguments}`, and then `inla-lite course`.") == []) == works


def test_every_command_works_from_a_clone_or_a_git_url():
    folders = [*PACKAGES, "benchmarks", "datasets", "docs", "examples", "validation"]
    paths = [*ROOT.glob("*.md"), *files(folders, "*.md"), *files(folders, "*.py")]
    found = {path.relative_to(ROOT).as_posix(): faults(path.read_text(encoding="utf-8")) for path in paths}
    assert {name: commands for name, commands in found.items() if commands} == {}


@pytest.mark.parametrize("extra", EXTRAS)
def test_a_message_installs_what_the_extra_does(extra):
    assert shlex.split(install_command(extra)) == ["pip", "install", *OPTIONAL[extra]]


def test_the_library_imports_all_that_it_requires_and_nothing_that_only_developers_have():
    imported = set()
    for path in files(PACKAGES, "*.py"):
        for line in re.findall(r"^ *((?:import|from) [a-z][\w.]*)(?: import | as |$)", path.read_text("utf-8"), re.M):
            imported.add(line.split()[1].partition(".")[0])
    imported -= {*sys.stdlib_module_names, *PACKAGES}
    known = packages_distributions()
    used = {canonicalize_name(name) for module in imported for name in known.get(module, [module])}
    required = {each.name for each in REQUIRED}
    for_users = {Requirement(each).name for extra in EXTRAS.values() for each in extra}
    for_developers = {Requirement(each).name for extra in OPTIONAL.values() for each in extra} - for_users
    assert required <= used
    assert used & for_developers == set()
