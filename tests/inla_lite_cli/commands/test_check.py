"""``inla-lite check`` writes what the fit's own methods give."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite_cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")


def check(folder, columns, *flags):
    fit = il.fit("log(zinc) ~ dist + elev", il.datasets.meuse().data[["zinc", "dist", "elev", *columns]])
    fit.save(folder / "fit.inla")
    return fit, main(["check", str(folder), "--out", str(folder / "out"), *flags])


def test_the_files_hold_the_tables(tmp_path):
    fit, status = check(tmp_path, "xy", "--blocks", "4", "--partial", "dist,elev", "--directions", "2")
    assert status == 0
    read = {path.stem: pd.read_csv(path) for path in tmp_path.glob("out/*.csv")}
    assert_allclose(read["scores"]["score"], fit.cross_validate(blocks=4).scores, rtol=1e-5)
    assert_allclose(read["variogram"], fit.variogram(directions=2).table, rtol=1e-5)
    assert_allclose(read["partial_dist_elev"], fit.partial(["dist", "elev"]).table.reset_index(), rtol=1e-5)
    assert_allclose(read["sensitivity"]["mean"], fit.sensitivity()["mean"], rtol=1e-5)
    assert {path.name for path in tmp_path.glob("out/*.png")} == {"variogram.png", "partial_dist_elev.png"}


def test_an_impossible_check_is_an_error_only_if_it_was_asked_for(tmp_path, capsys):
    assert check(tmp_path, "", "--blocks", "4")[1] == 1
    assert "--along" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert check(tmp_path, "")[1] == 0
    notes = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))["notes"]
    assert notes[0].startswith("Left out: the variogram.")
