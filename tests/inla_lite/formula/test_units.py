"""Columns and formulas as people write them."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il


def test_names_with_units_work_inside_functions(tmp_path):
    plain = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (30, 3)) * [1, 2, 3], columns=["y", "a", "b"])
    named = plain.set_axis(["As (µg/L)", "m²", "m³"], axis=1)
    expected = il.fit("log(y) ~ scale(a) + scale(b)", plain).predict(plain[:4])
    fit = il.fit("log(`As (µg/L)`) ~ scale(`m²`) + scale(`m³`)", named)
    assert list(fit.fixed.index) == ["Intercept", "scale(`m²`)", "scale(`m³`)"]
    fit.save(tmp_path / "fit.inla")
    pd.testing.assert_frame_equal(il.load(tmp_path / "fit.inla").predict(named[:4]), expected)


@pytest.mark.parametrize(("terms", "remedy"), [("ar1(week)", "pd.to_datetime"), ("1 + (1 | week)", r"iid\(group\)")])
def test_errors_name_the_remedy(terms, remedy):
    with pytest.raises(il.InputError, match=remedy):
        il.fit(f"y ~ {terms}", {"y": [1, 3, 2], "week": ["2021-01-04", "2021-01-11", "2021-01-18"]})
