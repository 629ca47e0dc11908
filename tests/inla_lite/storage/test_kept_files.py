"""Files that earlier releases wrote open with the numbers and the priors that they had."""

import json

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


@pytest.mark.parametrize("path", files(), ids=lambda path: path.stem)
def test_a_kept_file_gives_its_tables(path):
    new = CASES[path.stem.split("-", 2)[2]].new()
    kept = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    found = record(il.load(path, functions=FUNCTIONS), new)
    assert priors(found["specification"]) == priors(kept["specification"])
    assert found["log_marginal_likelihood"] == pytest.approx(kept["log_marginal_likelihood"], rel=1e-6)
    assert list(found["tables"]) == list(kept["tables"])
    for name, table in kept["tables"].items():
        assert_same_table(found["tables"][name], table, name)


@pytest.mark.parametrize("name", MIXED)
def test_the_earliest_files_give_every_row_and_their_criteria(name):
    expected = np.load(KEPT / f"fit-1-{name}.npy")
    assert flattened(il.load(KEPT / f"fit-1-{name}.inla")) == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_every_case_has_a_file_of_the_present_format():
    version = format_version()
    missing = [name for name in CASES if not (KEPT / f"fit-{version}-{name}.inla").exists()]
    assert not missing, "Run python tests/support/saved_cases.py, and commit what it writes."
