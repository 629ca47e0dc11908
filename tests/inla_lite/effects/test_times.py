"""How columns of times are counted in steps, and coordinates gathered in cells."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import inla_lite as il

from effect_cases import DATA, PATH, bind

TICKS = [0, 1, 2, 4, 5, 9]
MONTHS = pd.period_range("2019-11", periods=10, freq="M")[TICKS]


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (1990 + 5 * np.array(TICKS), "5"),
        (0.1 * np.array(TICKS), "0.1"),
        (np.round(2000 + np.array(TICKS) / 12, 3), "0.0833333"),
        (MONTHS, "1 month"),
        (MONTHS.to_timestamp(how="end").normalize(), "1 month"),
        (MONTHS.to_timestamp().tz_localize("Europe/Oslo"), "1 month"),
        (pd.date_range("2001-01-01", periods=10, freq="YS")[TICKS], "12 months"),
        (pd.date_range("2020-02-01", periods=10, freq="7D")[TICKS], "7 days"),
        (pd.date_range("2020-02-01", periods=10, freq="28D")[TICKS], "28 days"),
        (pd.date_range("2020-03-26", periods=10, tz="Europe/Oslo")[TICKS], "1 day"),
        (pd.date_range("2020-03-28 22:00", periods=10, freq="h", tz="Europe/Oslo")[TICKS], "0.0416667 days"),
        (pd.to_timedelta(TICKS, "D"), "1 day"),
        (pd.Categorical.from_codes(TICKS, list("zyxwvutsrq"), ordered=True), "1"),
    ],
)
def test_steps_are_found_in_any_kind_of_time(times, step):
    inputs = pd.DataFrame({"t": times})
    component = bind(il.AR1(), inputs)
    assert component.description.endswith(f"step of {step}")
    assert component.mapper.design(inputs).indices.tolist() == TICKS
    labels = component.mapper.nodes.to_frame(index=False)
    assert component.mapper.design(labels).indices.tolist() == list(range(10))


@given(st.sets(st.integers(0, 25), min_size=3), st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_the_step_is_the_greatest_common_divisor_in_any_unit(ticks, unit, origin):
    ticks = np.array(sorted(ticks))
    mapper = bind(il.AR(1), {"t": origin + unit * ticks}).mapper
    assert len(mapper.nodes) == 1 + np.ptp(ticks) // np.gcd.reduce(np.diff(ticks))


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 4))), st.floats(0.1, 100))
def test_a_lattice_is_found_from_rounded_coordinates_with_cells_missing(cells, step):
    cells = np.array(sorted(cells | {(0, 0), (1, 1), (6, 4)}))
    inputs = pd.DataFrame(np.round(500 + cells * [step, 2 * step], 4), columns=["x", "y"])
    mapper = bind(il.RW2D(), inputs).mapper
    assert mapper.design(inputs).indices.tolist() == (cells @ [5, 1]).tolist()


@pytest.mark.parametrize(
    ("effect", "columns", "message"),
    [
        (il.AR(2), "irregular", "not whole steps apart"),
        (il.AR1(rho=-0.5), "irregular", "rho is positive"),
        (il.AR1(), "region", "must hold numbers"),
        (il.AR(2, step=1e-7), "t", "the limit is"),
        (il.Seasonal(12), "t", "only 7 of the 12 seasons"),
        (il.RW2D(), "x, y", "regular lattice"),
        (il.RW2D(x=[0, 0.1], y=[0, 1]), "x, y", "outside the cells"),
        (il.Besag(il.Graph([("a", "b")])), "region", "not in the graph, 'c', 'd'"),
        (il.BYM2(il.Graph(np.zeros((3, 3)))), "g", "no neighbours"),
        (il.Generic(PATH.adjacency), "t", "negative eigenvalues"),
        (il.Generic(np.eye(3)), "t", "which the matrix lacks"),
        (il.Generic(np.eye(3), rank_deficiency=1), "g", "fewer than 1 zero"),
        (il.Slopes(), "g", "use iid"),
        (il.Slopes(sigma=[1, 2, 3]), "g, x", "Give 2"),
        (il.Kronecker(il.RW2D(), il.IID()), "t, g", "takes 3 columns"),
    ],
)
def test_bad_input(effect, columns, message):
    with pytest.raises(il.InputError, match=message):
        il.fit(f"z ~ f({columns})", DATA, effects={"f": effect})


def test_a_time_between_steps_is_refused_in_predicting():
    with pytest.raises(il.InputError, match="between the steps"):
        il.fit("z ~ ar1(t)", DATA).predict({"t": [2.5]})
