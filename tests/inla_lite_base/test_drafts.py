import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from inla_lite_base.archive import drafts
from inla_lite_base.archive.drafts import replacing
from inla_lite_cli.outputs.folder import replace

# Each stops in the middle of its save, until it reads a line.
START = """
import sys
from pathlib import Path

def write(path):
    path.write_text("theirs")
    print("writing", flush=True)
    input()
"""
FILE = """
from inla_lite_base.archive.drafts import replacing
with replacing(Path(sys.argv[1], "a")) as draft:
    write(draft)
"""
FOLDER = """
from inla_lite_cli.outputs.folder import replace
replace(Path(sys.argv[1]), {"a": write}, dict, "fit")
"""


def save_file(folder, name="a"):
    with replacing(folder / name) as draft:
        draft.write_text("ours")


def save_folder(folder):
    replace(folder, {"a": lambda path: path.write_text("ours")}, dict, "fit")


every_saver = pytest.mark.parametrize(("code", "save"), [(FILE, save_file), (FOLDER, save_folder)], ids=["file", "out"])


@contextmanager
def paused(code, folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", START + code, folder], **pipes) as child:
        try:
            assert child.stdout.readline() == "writing\n"
            yield child
        finally:
            child.kill()


def hidden(folder):
    return [name for name in os.listdir(folder) if name.startswith(".")]


@every_saver
def test_the_next_save_clears_what_a_killed_one_left(code, save, tmp_path):
    with paused(code, tmp_path):
        pass
    assert hidden(tmp_path)
    save(tmp_path)
    assert (hidden(tmp_path), (tmp_path / "a").read_text()) == ([], "ours")


@every_saver
def test_a_save_that_is_still_running_keeps_its_draft(code, save, tmp_path):
    with paused(code, tmp_path) as child:
        os.utime(tmp_path / hidden(tmp_path)[0], (0, 0))
        save(tmp_path)
        child.communicate("\n")
    assert (child.returncode, hidden(tmp_path), (tmp_path / "a").read_text()) == (0, [], "theirs")


def test_another_machines_draft_waits_for_a_save_of_the_same_file(tmp_path, monkeypatch):
    with paused(FILE, tmp_path):
        monkeypatch.setattr("platform.node", lambda: "another machine")
    save_file(tmp_path, "b")
    assert hidden(tmp_path)
    save_file(tmp_path, "a")
    assert not hidden(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no lock.")
def test_without_locks_a_draft_is_cleared_after_a_day(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    with paused(FILE, tmp_path):
        monkeypatch.setattr(drafts.fcntl, "flock", refuse)
    save_file(tmp_path)
    (left,) = hidden(tmp_path)
    os.utime(tmp_path / left, (0, 0))
    save_file(tmp_path)
    assert not hidden(tmp_path)


def test_saves_side_by_side_all_succeed(tmp_path):
    code = FILE.replace("with", "for _ in range(300):\n  with").replace("write(draft)", "draft.write_text('theirs')")
    with subprocess.Popen([sys.executable, "-c", START + code, tmp_path]) as child, ThreadPoolExecutor(3) as pool:
        while child.poll() is None:
            list(pool.map(save_file, [tmp_path] * 3, "abc"))
    assert (child.returncode, sorted(os.listdir(tmp_path))) == (0, ["a", "b", "c"])


def test_a_users_own_hidden_files_stay(tmp_path):
    names = [".a.0123abcd", ".inla-lite-settings", ".inla-lite.draft-mine"]
    for name in names:
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (0, 0))
    save_folder(tmp_path)
    save_file(tmp_path)
    assert sorted(hidden(tmp_path)) == names
