import csv
import json
import os
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inla_lite import InputError
from inla_lite_cli.outputs.results import check_folder, write_results
from inla_lite_cli.outputs.spreadsheets import write_csv


def run(folder, version, names=("a.csv", "b.csv"), command="fit", **more):
    files = {name: pd.DataFrame({"run": [version]}) for name in names}
    return write_results(folder, files | more, {"run": version}, command=command)


def contents(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    run(tmp_path / "out", 1)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


def test_a_run_replaces_all_of_an_earlier_one_and_nothing_else(earlier):
    assert run(earlier, 2, ["b.csv", "c.csv"]) == [earlier / name for name in ("summary.json", "b.csv", "c.csv")]
    found = contents(earlier)
    assert sorted(found) == ["b.csv", "c.csv", "notes.txt", "summary.json"]
    assert (found["b.csv"], found["notes.txt"]) == (b"run\r\n2\r\n", b"mine")


@pytest.mark.parametrize("name", ["report.html", "summary.json", "mean.tif", "fit.inla", "predictions.csv"])
@pytest.mark.parametrize("text", ["mine", "[]", '{"format": "inla-lite summary", "files": 3}'])
def test_somebody_elses_file_is_refused_before_any_work(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name} was not written by inla-lite"):
        check_folder(tmp_path)


def test_a_result_that_its_owner_has_edited_is_neither_replaced_nor_removed(earlier):
    (earlier / "a.csv").write_text("with my own column")
    with pytest.raises(InputError, match=r"a\.csv has changed"):
        run(earlier, 2)
    run(earlier, 2, ["b.csv"])
    assert (earlier / "a.csv").read_text() == "with my own column"


def test_links_and_paths_in_a_summary_lead_to_no_other_file(earlier):
    outside = earlier.parent / "a.csv"
    (earlier / "a.csv").rename(outside)
    (earlier / "a.csv").symlink_to(outside)
    with pytest.raises(InputError, match=r"a\.csv"):
        run(earlier, 2)
    summary = json.loads((earlier / "summary.json").read_text())
    summary["sha256"] |= dict.fromkeys(["../a.csv", str(outside)], summary["sha256"]["a.csv"])
    (earlier / "summary.json").write_text(json.dumps(summary))
    run(earlier, 2, ["b.csv"])
    assert outside.read_bytes() == (earlier / "a.csv").read_bytes() == b"run\r\n1\r\n"


def test_a_file_that_appears_during_the_run_is_kept(tmp_path):
    with pytest.raises(InputError, match="was not written"):
        run(tmp_path, 1, late=lambda path: (path.touch(), (tmp_path / "a.csv").write_text("mine")))
    assert contents(tmp_path) == {"a.csv": b"mine"}


def test_another_commands_results_and_a_file_as_the_folder_are_refused(earlier):
    with pytest.raises(InputError, match="results of inla-lite fit"):
        run(earlier, 2, command="predict")
    with pytest.raises(InputError, match=r"notes\.txt is a file"):
        check_folder(earlier / "notes.txt" / "deeper")


def test_results_in_the_first_format_are_replaced(tmp_path):
    files = ["summary.json", "report.html"]
    (tmp_path / "summary.json").write_text(json.dumps({"format": "inla-lite summary", "files": files}))
    (tmp_path / "report.html").touch()
    run(tmp_path, 2)
    assert sorted(contents(tmp_path)) == ["a.csv", "b.csv", "summary.json"]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_failure_while_writing_leaves_everything_as_it_was(earlier, error):
    def fail(path):
        path.write_text("half")
        raise error

    before = contents(earlier)
    for folder in (earlier, earlier / "new" / "deeper"):
        with pytest.raises(error):
            run(folder, 2, last=fail)
        assert contents(earlier) == before


def at_move(number, act, monkeypatch):
    moves, replace = iter(range(1000)), os.replace

    def move(*paths):
        if next(moves) == number:
            act()
        replace(*paths)

    monkeypatch.setattr(os, "replace", move)


@pytest.mark.parametrize("number", range(6))
def test_a_failure_or_a_power_cut_at_any_move_is_undone(earlier, number, monkeypatch):
    before, as_cut = contents(earlier), earlier.with_name("cut")

    def fail():
        shutil.copytree(earlier, as_cut)
        raise PermissionError("A spreadsheet has the file open")

    at_move(number, fail, monkeypatch)
    with pytest.raises(PermissionError):
        run(earlier, 2, ["b.csv", "c.csv"])
    check_folder(as_cut)
    assert contents(earlier) == contents(as_cut) == before


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_waits_for_the_last_move(earlier, monkeypatch):
    at_move(2, lambda: signal.raise_signal(signal.SIGINT), monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        run(earlier, 2)
    found = contents(earlier)
    assert (len(found), found["a.csv"], json.loads(found["summary.json"])["run"]) == (4, b"run\r\n2\r\n", 2)


def test_the_summary_is_strict_json(tmp_path):
    write_results(tmp_path, {}, {"values": {1: np.array([np.nan, 2.5]), "n": np.int64(3)}}, command="spate")
    assert json.loads((tmp_path / "summary.json").read_text())["values"] == {"1": [None, 2.5], "n": 3}


def cells(table, path):
    write_csv(table, path)
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    words = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "\t=A1", "-1.5", "007", "é"]
    table = pd.DataFrame({"=name": words, "kind": pd.Categorical(words), "-": -1.0}, pd.Index(words, name="@row"))
    header, *rows = cells(table, tmp_path / "table.csv")
    assert header == ["'@row", "'=name", "kind", "'-"]
    assert rows == [[word] * 3 + ["-1.0"] for word in [*(f"'{word}" for word in words[:6]), *words[6:]]]


@given(st.lists(st.text("=+@,\"'\r\n\t a1", min_size=1), min_size=1))
def test_no_text_starts_a_formula_or_a_cell_of_its_own(tmp_path_factory, words):
    _, *rows = cells(pd.DataFrame({"word": words, "n": 1}), tmp_path_factory.getbasetemp() / "words.csv")
    for word, (cell, _) in zip(words, rows, strict=True):
        assert cell in (word, f"'{word}")
        assert not cell.lstrip().startswith(("=", "@"))
