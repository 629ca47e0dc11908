"""A slice of the random models of `make validate`, and that their generator leaves nothing out."""

import inspect
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite import effects, families
from inla_lite.inference.marginals.strategies import STRATEGIES

sys.path.append(str(Path(__file__).parents[1]))

from validation.random_models import cases, report, trial
from validation.random_models.effects import EFFECTS
from validation.random_models.families import FAMILIES
from validation.random_models.questions import QUESTIONS, Question
from validation.records import Records


def public_kinds(base):
    members = [getattr(module, name) for module in (il, effects, families) for name in module.__all__]
    return {
        each for each in members if inspect.isclass(each) and issubclass(each, base) and not inspect.isabstract(each)
    }


def test_every_family_is_drawn():
    assert set(families.BY_NAME) <= set(FAMILIES), "Add the family to validation/random_models/families.py."
    stated = [row.family or name for name, row in FAMILIES.items()]
    drawn = {type(families.BY_NAME[each]() if isinstance(each, str) else each) for each in stated}
    assert public_kinds(families.Family) <= drawn, "Add the family to validation/random_models/families.py."


def test_every_effect_is_drawn():
    drawn = {kind for name, kind in effects.BY_NAME.items() if any(f"{name}(" in row.term for row in EFFECTS.values())}
    assert drawn == set(effects.BY_NAME.values()), "Call the effect in validation/random_models/effects.py."
    drawn |= {type(each) for seed in range(cases.ROUND) for each in cases.case(seed).arguments["effects"].values()}
    assert public_kinds(effects.Effect) <= drawn, "Add the effect to validation/random_models/effects.py."


def test_the_long_run_meets_every_pair_and_the_slice_every_family_and_effect():
    first = [cases.pair(seed) for seed in range(cases.ROUND)]
    assert ({family for family, _ in first}, {effect for _, effect in first}) == (set(FAMILIES), set(EFFECTS))
    assert len({cases.pair(seed) for seed in range(report.CASES)}) == len(FAMILIES) * len(EFFECTS)
    case = cases.case(0)
    assert {case.options(0)["strategy"] for _ in range(300)} == {None, *STRATEGIES}


@pytest.mark.parametrize("seed", range(cases.ROUND))
def test_a_random_model_works(seed):
    found = trial.trial(seed)
    assert not found["faults"], found["case"]


@pytest.mark.parametrize(
    ("ask", "fault"),
    [
        (lambda *_: np.exp(np.array([1e3])).size, "RuntimeWarning: overflow"),
        (lambda *_: [1.0, pd.DataFrame({"sd": [np.nan]})], "NaN in sd in part 1"),
        (lambda *_: np.linalg.cholesky([[-1]]), "LinAlgError"),
        (lambda fit, _: fit.predict({"other": [1]}), "InputError"),
    ],
)
def test_each_kind_of_fault_fails_the_run(ask, fault, monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(QUESTIONS, "tables", Question(ask, 1))
    monkeypatch.delenv("INLA_LITE_REFERENCE", raising=False)
    assert "with a fault: 1 is outside" in report.tables(Records(tmp_path, most=1))["random models"].failures()[0]
    assert f"tables: {fault}" in capsys.readouterr().out


def test_only_small_models_are_timed():
    usual = {"refusal": None, "faults": [], "asked": 1, "rows": 500, "hyperparameters": 5, "seconds": 1}
    others = [{}, {"seconds": 6}, {"seconds": 9, "rows": 501}, {"seconds": 9, "hyperparameters": 6}]
    found = {seed: usual | other for seed, other in enumerate(others)}
    assert report.tabulate(found, 0.5).rows[0][-3:] == ["2", "50.00%", "12.0, seed 1"]


def test_a_likelihood_that_refuses_its_data_does_not_end_the_run(monkeypatch):
    monkeypatch.setattr(cases, "pair", lambda seed: ("ordinal", "copy"))
    monkeypatch.setitem(FAMILIES, "ordinal", FAMILIES["ordinal"]._replace(draw=lambda signal: {"resp": 1}))
    assert "fewer than two classes" in trial.trial(0)["refusal"]


def test_a_warning_of_our_own_is_no_fault():
    assert trial.attempt(lambda: warnings.warn("Take care.", il.FitWarning, stacklevel=1)) == (None, [])


@pytest.mark.parametrize("effect", ["gp", "matern", "bym2"])
def test_the_rarely_asked_plots_work(effect):
    assert trial.trial(list(EFFECTS).index(effect), ["plot", "plot_effect"])["faults"] == []


def test_a_fit_that_is_singular_but_for_rounding_can_be_drawn_from():
    assert trial.trial(81, ["sample"])["faults"] == []


@pytest.mark.validate
@pytest.mark.parametrize("seed", [1648, 1677])
def test_a_runaway_range_and_a_failed_linearisation_give_answers(seed):
    assert trial.trial(seed)["faults"] == []
