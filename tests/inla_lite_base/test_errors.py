import numpy as np
import pandas as pd
import pytest

import excursions as ex
import inla_lite as il
import spate
from inla_lite_base.errors import name_rows

MISTAKES = {
    il.MeshError: lambda: il.mesh_1d([1, 0]),
    ex.InputError: lambda: ex.Gaussian([0.0, np.nan], np.eye(2)),
    spate.InputError: lambda: spate.mcmc(np.zeros((3, 4, 4)), family="rain"),
}


@pytest.mark.parametrize("kind", MISTAKES)
def test_one_class_catches_every_packages_error_and_each_keeps_its_own(kind):
    with pytest.raises(il.InputError) as raised:
        MISTAKES[kind]()
    assert [isinstance(raised.value, each) for each in MISTAKES] == [each is kind for each in MISTAKES]
    assert isinstance(raised.value, ValueError)


def test_a_mesh_that_a_fit_cannot_make_is_still_a_mesh_error():
    data = {"x": 1e15 + np.array([0.0, 1, 0, 1]), "y": [0.0, 0, 1, 1], "z": [1.0, 2, 4, 3]}
    with pytest.raises(il.MeshError, match="at one place"):
        il.fit("z ~ matern(x, y)", data)


def test_rows_are_named_by_position_or_by_label():
    assert name_rows(np.arange(12) > 1) == "rows 2, 3, 4, 5, 6, 7, 8, 9 and 2 more"
    assert name_rows(np.array([False, True]), pd.Index(["a", "b"])) == "row 'b'"
