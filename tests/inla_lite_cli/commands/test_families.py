"""Families whose predictions are not of the mean response."""

import pytest
from family_samples import regression

from inla_lite_cli.main import main


@pytest.fixture
def fit(tmp_path):
    regression(60).to_csv(path := tmp_path / "data.csv", index=False)
    return lambda *options: main(["fit", str(path), "--out", str(tmp_path / "out"), *options])


def test_a_level_is_named_as_that_of_the_location(fit, capsys):
    assert fit("--formula", "peak ~ x", "--family", "gev", "--above", "30") == 0
    assert "the location of peak" in " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize("family", ["ordinal", "occupancy"])
def test_classes_and_visits_are_left_to_python(fit, family, capsys):
    assert fit("--formula", "grade ~ x", "--family", family) != 0
    assert "Python" in capsys.readouterr().err
