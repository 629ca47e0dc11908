"""Files that earlier releases wrote open with the numbers and the priors that they had."""

import json
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
import pytest

import inla_lite as il

from saved_cases import CASES, FUNCTIONS, KEPT, MIXED, files, flattened, format_version, record

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")


def priors(specification):
    return {key: text for key, text in specification.items() if key.startswith("Prior")}


def assert_same_table(found, kept, name):
    """To six digits of each value, or of its row's sd where the value is near zero."""
    assert found | {"values": None} == kept | {"values": None}, name
    ours, theirs = (np.reshape(each["values"], (-1, len(kept["columns"]))) for each in (found, kept))
    sd = theirs[:, [kept["columns"].index("sd")]] if "sd" in kept["columns"] else 1.0
    np.testing.assert_array_less(np.abs(ours - theirs), 1e-6 * (np.abs(theirs) + sd) + 1e-12, err_msg=name)


def assert_as_kept(path):
    name = path.stem.split("-", 2)[2]
    kept = json.loads(files(name)[0].with_suffix(".json").read_text(encoding="utf-8"))
    found = record(il.load(path, functions=FUNCTIONS), CASES[name].new())
    assert priors(found["specification"]) == priors(kept["specification"])
    assert found["log_marginal_likelihood"] == pytest.approx(kept["log_marginal_likelihood"], rel=1e-6)
    assert list(found["tables"]) == list(kept["tables"])
    for name, table in kept["tables"].items():
        assert_same_table(found["tables"][name], table, name)


@pytest.fixture
def other_defaults(monkeypatch):
    """A later release, which has changed every kind of default and has bettered the log density."""

    def widened(cls, setting, *scales, default, guess, r_inla=None, **options):
        default, r_inla = _wider(default), r_inla and (_wider(r_inla[0]), r_inla[1])
        return of(setting, *scales, default=default, guess=guess * 1.05, r_inla=r_inla, **options)

    def scaled(module, name, change):
        old = getattr(import_module(f"inla_lite.{module}"), name)
        monkeypatch.setattr(f"inla_lite.{module}.{name}", change(old))

    of = il.priors.Hyperparameter.of
    monkeypatch.setattr(il.priors.Hyperparameter, "of", classmethod(widened))
    scaled("model.default_priors", "PRIOR_WIDTH", lambda old: 1.1 * old)
    scaled("model.default_priors", "R_INLA_SD", lambda old: 1.1 * old)
    scaled("model.observations.responses", "typical_variation", lambda old: lambda own: 1.1 * old(own))
    scaled("inference.options", "default_strategy", lambda old: lambda defaults: "gaussian")
    scaled("effects.fields.mesh_refinement", "automatic_mesh", lambda old: lambda *given, **_: old(*given, most=150))
    scaled("effects.fields.mesh_refinement", "Refinement", lambda old: partial(old, at_data=0.1, at_predictions=0.1))
    scaled("effects.fields.matern", "ORDER_TOLERANCE", lambda old: old / 100)
    scaled("families.survival.cox", "_STEPS", lambda old: 9)
    for module in ("aggregates", "patterns.cox_process"):
        scaled(
            f"model.observations.{module}",
            "Placement",
            lambda old: lambda: old("nodes", 0.1, 50, 99, 9, 9, 20, 30, 5, 3),
        )
    scaled("inference.laplace", "_evaluate", lambda old: lambda *given: _better(old(*given)))


def _wider(prior):
    key = next(key for key in ("above", "below", "sd", "sigma", "rate", "b") if getattr(prior, key, None) is not None)
    return replace(prior, **{key: 1.1 * getattr(prior, key)})


def _better(point):
    return replace(point, log_density=point.log_density + 0.02)


@pytest.mark.parametrize("path", files(), ids=lambda path: path.stem)
def test_a_kept_file_gives_its_tables_whatever_the_defaults_have_become(path, other_defaults):
    assert_as_kept(path)


@pytest.mark.parametrize("name", ["terms", "automatic", "lag"])
def test_those_defaults_do_change_a_new_fit(name, other_defaults):
    kept = il.load(KEPT / f"fit-1-{name}.inla")
    assert priors(MIXED[name]().specification) != priors(kept.specification)


@pytest.mark.parametrize("name", MIXED)
def test_the_earliest_files_give_every_row_and_their_criteria(name):
    expected = np.load(KEPT / f"fit-1-{name}.npy")
    assert flattened(il.load(KEPT / f"fit-1-{name}.inla")) == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_every_case_has_a_file_of_the_present_format():
    version = format_version()
    missing = [name for name in CASES if not (KEPT / f"fit-{version}-{name}.inla").exists()]
    assert not missing, "Run python tests/support/saved_cases.py, and commit what it writes."
