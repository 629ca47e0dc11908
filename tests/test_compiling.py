import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {name: name for name in ("inla_lite_base", "mesh", "inla_lite", "excursions", "spate", "inla_lite_cli")}
PACKAGES["datasets"] = "inla_lite_data"
SMALL_JOB = """
import numpy as np
from inla_lite.linalg import Pattern
from inla_lite.linalg.elimination import group_columns
from inla_lite_base import compiling

def doubled(x):
    return 2 * x

doubled.__code__ = doubled.__code__.replace(co_filename=compiling.__file__)
print(len(group_columns(Pattern.of(np.ones((3, 3))), np.arange(3))[2]), compiling.vector_kernel(doubled)(2))
"""
FIT = "import inla_lite as il; print(il.fit('y ~ 1', {'y': [1.0, 2.0, 6.0]}).fixed['mean'].item())"


def start(code, cache):
    environment, pipe = os.environ | {"NUMBA_CACHE_DIR": str(cache)}, subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=pipe, stderr=pipe, text=True)


@pytest.mark.parametrize(
    ("code", "expected"), [(SMALL_JOB, [1, 4]), pytest.param(FIT, [3], marks=pytest.mark.validate)], ids=["few", "fit"]
)
def test_two_processes_compile_into_one_cache_at_once_and_a_third_loads_it(tmp_path, code, expected):
    runs = [child.communicate() for child in [start(code, tmp_path), start(code, tmp_path)]]
    runs.append(start(code, tmp_path).communicate())
    for numbers, errors in runs:
        assert [float(each) for each in numbers.split()] == pytest.approx(expected), errors
    *together, last = (errors.count("compiling") for _, errors in runs)
    assert (max(together), last) == (1, 0), runs


@pytest.fixture(params=["kernel", "vector_kernel"])
def new_kernel(request, tmp_path, monkeypatch):
    """Gives a kernel as a new process would find it, with a cache in a folder of the given name."""

    def load(cache, factor=2):
        path = tmp_path / "scaling.py"
        lines = [f"from inla_lite_base.compiling import {request.param} as kernel", "@kernel", "def scaled(x):"]
        path.write_text("\n".join([*lines, f"    return {factor} * x[0]"]))
        os.utime(path, (factor, factor))  # An older Numba knows a source by its time and size.
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / cache))
        spec = importlib.util.spec_from_file_location("scaling", path)
        monkeypatch.setitem(sys.modules, "scaling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.scaled

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return load


def only_file(folder, ending):
    (path,) = folder.rglob(f"*{ending}")
    return path


@pytest.mark.parametrize(("factor", "kind"), [(2, int), (3, float)], ids=["other types", "other source"])
def test_code_that_lost_a_race_for_its_file_is_compiled_again(new_kernel, tmp_path, factor, kind):
    """The index is one process's and the machine code another's, as when both write at once."""
    new_kernel("theirs", factor)(np.ones(1, kind))
    new_kernel("ours")(np.ones(1))
    shutil.copy(only_file(tmp_path / "theirs", ".nbc"), only_file(tmp_path / "ours", ".nbc"))
    assert new_kernel("ours")(np.array([1.5])) == 3
    mended = new_kernel("ours")
    assert mended(np.array([1.5])) == 3
    assert mended.stats.cache_hits.total() == 1


@pytest.mark.parametrize("ending", [".nbi", ".nbc"])
def test_a_cache_that_was_cut_short_is_mended(new_kernel, tmp_path, ending):
    new_kernel("cache")(np.ones(1))
    os.truncate(only_file(tmp_path / "cache", ending), 40)
    kernels = [new_kernel("cache") for _ in range(2)]
    assert [(each(np.ones(1)), each.stats.cache_hits.total()) for each in kernels] == [(2, 0), (2, 1)]


@pytest.fixture
def run_read_only(tmp_path):
    """Runs code on a copy of the packages that it can't write to. Its home is ``tmp_path / "home"``."""
    if os.name != "posix":
        pytest.skip("It needs POSIX file modes.")
    # File modes bind root only once it has given up the right to override them.
    prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    if prefix and (not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode):
        pytest.skip("As root, it needs a working setpriv.")
    install, home = tmp_path / "install", tmp_path / "home"
    for source, name in PACKAGES.items():
        shutil.copytree(ROOT / source, install / name, ignore=shutil.ignore_patterns("__pycache__"))
    home.mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG", "MPL"))}
    environment |= {"HOME": str(home), "PYTHONPATH": str(install)}
    proof = "import os, mesh; assert not os.access(os.path.dirname(mesh.__file__), os.W_OK), mesh.__file__\n"

    def run(code):
        command = [*prefix, sys.executable, "-c", proof + code]
        done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    yield run
    subprocess.run(["chmod", "-R", "u+w", install, home], check=True)


def test_a_read_only_install_keeps_its_kernels_in_the_home(run_read_only, tmp_path):
    runs = [run_read_only(SMALL_JOB) for _ in range(2)]
    assert [run.stdout.split() for run in runs] == [["1", "4"]] * 2
    assert [run.stderr.count("compiling") for run in runs] == [1, 0]
    assert list((tmp_path / "home").rglob("*.nbc"))


def test_with_a_read_only_home_too_it_compiles_and_names_the_remedy(run_read_only, tmp_path):
    (tmp_path / "home").chmod(0o555)
    run = run_read_only(SMALL_JOB)
    assert run.stdout.split() == ["1", "4"]
    assert run.stderr.count("set NUMBA_CACHE_DIR") == 1
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.validate
def test_a_whole_example_runs_with_a_read_only_install_and_home(run_read_only, tmp_path):
    (tmp_path / "home").chmod(0o555)
    run_read_only("from inla_lite_cli.main import main; raise SystemExit(main(['example', 'meuse', '--out', 'out']))")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["results"]["pixels"] > 0
    assert "data:image/png" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
