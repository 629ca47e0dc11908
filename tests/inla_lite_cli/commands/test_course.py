import hashlib
import json
import os
import re
from pathlib import Path

import pytest

from inla_lite.datasets import files
from inla_lite.datasets.download import DownloadError
from inla_lite.datasets.registry import Entry, registry
from inla_lite_cli.commands import course, data
from inla_lite_cli.main import main

from extras import jupytext, nbformat

LESSONS = course.lessons()
FIRST = "01_kriging.ipynb"
REMOTE = {"a.rda": b"first file", "b.graph": b"second file"}


@pytest.fixture
def remote(monkeypatch, tmp_path):
    """Two made-up data files behind a mock of the download. Returns what it serves, and the requests."""
    served, requests = dict(REMOTE), []
    about = {"source": "a test", "licence": "MIT", "credit": "Made up."}
    entries = [
        Entry(name=name, size=len(content), sha256=hashlib.sha256(content).hexdigest(), address=f"mock/{name}", **about)
        for name, content in REMOTE.items()
    ]

    def download(address, *, limit):
        requests.append(name := address.removeprefix("mock/"))
        if name not in served:
            raise DownloadError("no connection")
        return served[name]

    monkeypatch.setattr(data, "wanted", lambda: entries)
    monkeypatch.setattr(files, "download", download)
    monkeypatch.setenv("INLA_LITE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("INLA_LITE_DATA", "")
    monkeypatch.delenv("INLA_LITE_MIRROR", raising=False)
    return served, requests


@pytest.fixture
def week(monkeypatch, tmp_path):
    """A course of only the first lesson."""
    monkeypatch.setattr(course, "lessons", lambda: {"01_kriging": LESSONS["01_kriging"]})
    assert main(["course", str(tmp_path / "week")]) == 0
    return tmp_path / "week"


def is_solution(cell):
    return "solution" in cell["metadata"].get("tags", ())


def test_every_lesson_has_aims_figures_and_solved_exercises_that_students_do_not_see(tmp_path):
    assert main(["course", str(tmp_path)]) == 0
    assert [name[:2] for name in LESSONS] == [f"{number:02}" for number in range(1, 14)]
    index = (Path(__file__).parents[3] / "docs/course/index.md").read_text(encoding="utf-8")
    assert re.findall(r"\]\((\d\w+)\.md\)", index) == list(LESSONS)
    for number, (name, text) in enumerate(LESSONS.items(), start=1):
        blank, solved = (nbformat.read(folder / f"{name}.ipynb", 4) for folder in (tmp_path, tmp_path / "solutions"))
        for each in (blank, solved):
            nbformat.validate(each)
            assert each.metadata.kernelspec.name == "python3"
            assert each.cells[0].source.startswith(f"# {number}. ")
        for part in ("**Aims.**", "**Data.**", "plt.subplots(", "## What can go wrong", "## Exercises"):
            assert part in text, (name, part)
        assert set(re.findall(r"^(?:```|:::)\{(.*?)\}", text, flags=re.MULTILINE)) == {"code-cell"}, name

        exercises = [at for at, cell in enumerate(solved.cells) if "### Exercise" in cell.source]
        assert len(exercises) == 3, name
        for at in exercises:
            kinds = [(cell.cell_type, is_solution(cell)) for cell in solved.cells[at : at + 3]]
            assert kinds == [("markdown", False), ("code", True), ("markdown", True)], name
        expected = [
            "" if is_solution(cell) else cell.source.replace("../data", "data")
            for cell in solved.cells
            if cell.cell_type == "code" or not is_solution(cell)
        ]
        assert [cell.source for cell in blank.cells] == expected
        assert not any("**Solution" in cell.source for cell in blank.cells), name


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_is_read_as_jupytext_reads_it(name):
    theirs = jupytext.reads(LESSONS[name], fmt="md:myst")
    assert course.read_cells(LESSONS[name]) == [
        {key: cell[key] for key in cell if key != "id"} for cell in theirs.cells
    ]
    assert course.notebook(LESSONS[name], solved=True)["metadata"]["kernelspec"] == theirs.metadata.kernelspec


def with_an_answer(content):
    notebook = json.loads(content)
    notebook["cells"][-1]["source"] = "print('my answer')"
    return (json.dumps(notebook, indent=1, sort_keys=True) + "\n").encode()


@pytest.mark.parametrize(
    "change",
    [with_an_answer, lambda content: content[:100], lambda _: b"", lambda _: b"[]", lambda _: b'{"metadata": {}}'],
    ids=["answered", "cut short", "empty", "other json", "no stamp"],
)
def test_a_changed_notebook_is_kept_and_a_missing_one_is_restored(week, change, capsys):
    solution = (week / "solutions" / FIRST).read_bytes()
    (week / "solutions" / FIRST).unlink()
    (week / FIRST).write_bytes(mine := change((week / FIRST).read_bytes()))
    assert main(["course", str(week)]) == 0
    assert (week / FIRST).read_bytes() == mine
    assert (week / "solutions" / FIRST).read_bytes() == solution
    assert f"Kept {week / FIRST}" in capsys.readouterr().out


def test_an_untouched_notebook_is_updated_by_a_later_release(week, monkeypatch):
    monkeypatch.setattr(course, "lessons", lambda: {"01_kriging": LESSONS["01_kriging"].replace("Near things", "News")})
    assert main(["course", str(week)]) == 0
    assert "News resemble" in (week / FIRST).read_text()
    assert sorted(path.name for path in week.iterdir()) == [FIRST, "solutions"]


@pytest.mark.parametrize("command", ["course", "data"])
def test_a_file_in_the_place_of_the_folder_is_an_error(command, remote, tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main([command, str(tmp_path / "taken")]) == 1
    assert "a file is in the way" in capsys.readouterr().err
    assert remote[1] == []


def test_notebooks_find_the_data_of_a_course_that_was_moved(week, remote, tmp_path, monkeypatch):
    def first_cell(folder):
        monkeypatch.chdir(folder)
        monkeypatch.setenv("INLA_LITE_DATA", "before")
        exec(json.loads(Path(FIRST).read_bytes())["cells"][1]["source"], {})
        return os.environ["INLA_LITE_DATA"]

    assert main(["course", str(week), "--data"]) == 0
    moved = week.rename(tmp_path / "classroom")
    monkeypatch.setenv("INLA_LITE_CACHE", str(tmp_path / "empty"))
    remote[0].clear()
    for folder in (moved, moved / "solutions"):
        assert first_cell(folder) == str(moved / "data")
        assert files.fetch(data.wanted()) == list(REMOTE.values())
    (moved / "data" / "SHA256SUMS").unlink()
    assert first_cell(moved) == "before"


def test_data_are_fetched_once_with_checksums_and_credits(remote, tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    (folder / "a.rda").write_bytes(REMOTE["a.rda"])
    (folder / "SHA256SUMS").write_text("0123  mine.csv")
    for _ in range(2):
        assert main(["data", str(folder)]) == 0
    assert remote[1] == ["b.graph"]
    assert {name: (folder / name).read_bytes() for name in REMOTE} == REMOTE
    sums = [f"{hashlib.sha256(content).hexdigest()}  {name}" for name, content in REMOTE.items()]
    assert (folder / "SHA256SUMS").read_text().splitlines() == ["0123  mine.csv", *sums]
    assert (folder / "CREDITS.txt").read_text().count("Made up. Licence: MIT.") == 2


@pytest.mark.parametrize(("content", "cause"), [(None, "no connection"), (b"altered", "wrong SHA-256")])
def test_a_failed_download_leaves_no_complete_folder_and_is_resumed(remote, tmp_path, capsys, content, cause):
    served, requests = remote
    del served["b.graph"]
    served.update({"b.graph": content} if content else {})
    assert main(["data", str(tmp_path / "data")]) == 1
    assert cause in capsys.readouterr().err
    assert list((tmp_path / "data").iterdir()) == []
    served.update(REMOTE)
    assert main(["data", str(tmp_path / "data")]) == 0
    assert requests == ["a.rda", "b.graph", "b.graph"]


def test_a_damaged_data_file_is_reported_and_kept(remote, tmp_path, capsys):
    (tmp_path / "a.rda").write_bytes(b"mine")
    assert main(["data", str(tmp_path)]) == 1
    assert "a.rda is damaged or another version" in capsys.readouterr().err
    assert (tmp_path / "a.rda").read_bytes() == b"mine"


def test_the_classroom_gets_every_download_but_the_benchmark():
    left_out = {name for name, entry in registry().items() if entry.address} - {entry.name for entry in data.wanted()}
    assert all("Satellite" in name for name in left_out)
    assert sum(entry.size for entry in data.wanted()) < 5_000_000  # It stays a small download.
