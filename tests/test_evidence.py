"""The scripts behind docs/appendix/evidence.md, and that ``diagnose`` speaks where they find a poor approximation."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

sys.path.append(str(Path(__file__).parents[1]))

from validation import calibration, mcmc, replicates, run, sampler, verdicts
from validation.page import Table, gap, rewrite
from validation.records import Records
from validation.studies import HARD, POOR, STUDIES

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
COMPLAINTS = {
    "points nodes": "summed at too few points",
    "pairs": "approximation is poor for 'group.sigma'",
    "rare": "too skewed",
    "strong": "approximation is poor for",
}


@pytest.mark.parametrize("name", HARD)
def test_diagnose_warns_on_the_data_where_the_sampler_disagrees(name):
    fit = HARD[name].fit(sampler.data_set(name).data, strategy="variational")
    assert any(COMPLAINTS[name] in doubt for doubt in replicates.doubts(fit))
    assert name not in (POOR, "pairs") or not fit.diagnose().is_trustworthy


@pytest.mark.parametrize("name", [name for name in HARD if name != POOR])
def test_the_default_takes_expectation_propagation_on_those_data(name):
    assert HARD[name].fit(sampler.data_set(name).data).specification["Strategy"].startswith("ep")


@pytest.mark.validate
def test_the_slopes_of_a_dispersion_cast_no_doubt_on_a_tail_of_long_ranges():
    assert verdicts.judge(1034) == {"family": "tweedie", "effect": "matern(t)", "sigma": 0.5, "problems": []}


def test_the_study_of_verdicts_fails_above_its_bound():
    result = verdicts.judge(1)
    assert result["problems"] == []
    assert verdicts.tabulate([result] * 97 + [result | {"problems": ["any"]}] * 3).failures() == []
    assert verdicts.tabulate([result] * 96 + [result | {"problems": ["any"]}] * 4).failures()


@pytest.mark.parametrize("name", STUDIES)
def test_diagnose_is_quiet_on_the_data_where_it_agrees(name):
    assert replicates.doubts(STUDIES[name].fit(sampler.data_set(name).data)) == []


@pytest.mark.parametrize("name", ["poisson", "points"])
def test_ranks_are_those_of_the_public_tables(name):
    sample = sampler.data_set(name)
    fit = STUDIES[name].fit(sample.data)
    limits = pd.concat([fit.fixed, fit.hyper])["q0.975"].to_dict()
    at_limits = sample._replace(predictor=fit.predict(sample.new, scale="link")["q0.975"].to_numpy())
    np.testing.assert_allclose(np.hstack(list(replicates.ranks(fit, limits, at_limits).values())), 0.975, atol=0.002)


def test_a_failed_fit_covers_nothing():
    results = [{"ranks": {"a": [0.5, 0.99]}}, {"error": "boom"}]
    assert calibration.covered(results, ["a"]).tolist() == [0.5, 0]


def test_a_run_goes_on_from_its_last_whole_record(tmp_path):
    Records(tmp_path).each("part", range(3), lambda key: key)
    path = tmp_path / "part.jsonl"
    path.write_text(path.read_text()[:-5])
    assert Records(tmp_path).each("part", range(4), lambda key: -key) == {0: 0, 1: 1, 2: -2, 3: -3}


def test_workers_keep_the_other_records_when_one_fails(tmp_path):
    with ThreadPoolExecutor(2) as workers:
        with pytest.raises(ZeroDivisionError, match="the record 0"):
            Records(tmp_path, workers).each("part", range(3), lambda key: 2 / key)
        assert list(Records(tmp_path, workers).each("part", range(4), str).values()) == ["0", 2, 1, "3"]


def test_a_part_that_crashes_fails_the_run_and_stops_no_other(tmp_path, monkeypatch, capsys):
    (page := tmp_path / "page.md").write_text("<!-- verdicts -->\n<!-- end -->\n")
    monkeypatch.setattr(mcmc, "tables", lambda records: 1 / 0)
    assert run.main(["mcmc", "verdicts", "--cases=1", "--workers=1", f"--page={page}", f"--out={tmp_path}"]) == 1
    assert "mcmc crashed" in capsys.readouterr().out
    assert "| all | 1 |" in page.read_text()


def test_a_figure_out_of_bounds_fails_and_one_with_a_known_cause_fails_later(tmp_path):
    table, page = Table(["case", "a", "b", "c"]), tmp_path / "page.md"
    table.add("one", gap(0.5, 1, ".1f"), gap(2, 1, ".1f", leeway=3), gap(np.nan, 1))
    table.add("two", gap(-4, 1, ".1f", leeway=3))
    page.write_text("before\n<!-- gaps -->\nold\n<!-- end -->\nafter\n")
    rewrite(page, {"gaps": table})
    assert "2.0 † | **nan** (fails) |\n| two | **-4.0** (fails) |  |  |\n\n<!-- end -->\nafter" in page.read_text(
        encoding="utf-8"
    )
    assert "old" not in page.read_text(encoding="utf-8")
    assert table.failures() == ["one, c: nan is outside -1 to 1", "two, a: -4.0 is outside -3 to 3"]
    with pytest.raises(ValueError, match="no place for a table"):
        rewrite(page, {"other": table})


@pytest.mark.parametrize(("shift", "stretch", "fails"), [(0, 1, False), (0.3, 1, True), (0, 1.4, True)])
def test_the_calibration_of_mcmc_fails_for_draws_that_are_shifted_or_too_narrow(shift, stretch, fails):
    ranks = special.ndtr(np.random.default_rng(0).normal(shift, stretch, (mcmc.REPLICATES, 5, 1)))
    assert any(cell.fails for cell in mcmc.uniformity([dict(enumerate(each)) for each in ranks])) == fails
