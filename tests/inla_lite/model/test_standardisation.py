import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import inla_lite as il

ROWS = pd.DataFrame({"town": list("aabb"), "old": [0, 1, 0, 1], "deaths": [1, 2, 0, 7], "people": [75, 10, 25, 80]})


def expected(rows=ROWS, **options):
    return il.expected_counts(rows, "deaths", "people", **{"by": "town", "strata": "old"} | options)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([[], ["old"], ["old", "year"]]))
def test_the_counts_are_those_of_a_loop_over_the_rows(seed, strata):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(rng.integers(3, size=(30, 4)), rng.permutation(30), ["town", "year", "old", "deaths"])
    rows["people"] = rng.integers(1, 99, 30)
    totals = {}
    for _, row in rows.iterrows():
        alike = rows[(rows[strata] == row[strata]).all(axis=1)]
        key = row["town"], row["year"]
        totals[key] = totals.get(key, 0) + row["people"] * alike["deaths"].sum() / alike["people"].sum()
    found = expected(rows, by=["town", "year"], strata=strata).set_index(["town", "year"])
    assert found["expected"].to_dict() == pytest.approx(totals)
    assert found["deaths"].equals(rows.groupby(["town", "year"])["deaths"].sum())


def test_an_outside_standard_is_matched_by_its_labels():
    rates = pd.DataFrame({"old": [1, 0], "rate": [0.2, 0.04]})
    for standard in (rates, rates.set_index("old")["rate"]):
        assert_allclose(expected(rates=standard)["expected"], [5, 17])


def test_a_suppressed_count_is_no_zero():
    found = expected(ROWS.assign(deaths=[1, np.nan, 0, 8]))
    assert_allclose(found[["deaths", "expected"]], [[np.nan, 1.75], [8, 8.25]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rows": ROWS.assign(people=[75, 0, 25, 80])}, "has cases where 'people' is zero in row 1"),
        ({"rows": ROWS.assign(deaths=[1, -9, 0, 7])}, "negative in row 1"),
        ({"rows": ROWS.assign(old=[0, 1, None, 1])}, "'old' is missing"),
        ({"rows": ROWS.assign(deaths=[1, None, 0, None])}, "All its counts are missing"),
        ({"rates": {"old": [0], "rate": [0.1]}}, "no rate for the stratum"),
        ({"rates": {"old": [0, 1, 1], "rate": [0.1] * 3}}, "several rows"),
        ({"rates": {"old": [0, 1], "rate": [40, 900]}}, "per 100,000"),
        ({"by": "twon"}, "Did you mean 'town'"),
        ({"by": "people"}, "must all differ"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(il.InputError, match=words):
        expected(**options)
