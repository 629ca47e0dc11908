import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import inla_lite as il
from inla_lite.columns import as_table

from extras import polars as pl

FORMULA = "hits ~ height + wet + soil + C(zone) + iid(plot) + rw1(day)"
EFFECTS = {"iid": il.IID(sigma=0.5), "rw1": il.RW1(sigma=0.3)}


@pytest.fixture(scope="module")
def plain():
    rng, n = np.random.default_rng(0), 40
    table = pd.DataFrame(
        {
            "hits": rng.integers(0, 6, n).astype(float),
            "shots": rng.integers(6, 9, n),
            "height": rng.normal(size=n).round(2),
            "wet": rng.random(n) < 0.5,
            "soil": np.resize(["sand", "clay", "peat"], n),
            "zone": np.resize([3, 1], n),
            "plot": np.resize([10, 2, 7, 4, 5], n),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 6, n), "D"),
        }
    )
    table.loc[3, "hits"] = np.nan
    return table


def fit_to(data, trials="shots"):
    return il.fit(FORMULA, data, family="binomial", trials=trials, effects=EFFECTS)


@pytest.fixture(scope="module")
def expected(plain):
    return fit_to(plain)


def with_dates(table):
    return table.assign(day=table["day"].dt.date)


KINDS = {
    "nullable": lambda table: table.convert_dtypes(),
    "arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dates": lambda table: pa.Table.from_pandas(with_dates(table)).to_pandas(types_mapper=pd.ArrowDtype),
    "arrow table": lambda table: pa.Table.from_pandas(table.astype({"soil": "category"})),
    "categories": lambda table: table.convert_dtypes().astype(
        dict.fromkeys(["soil", "zone", "plot", "day"], "category")
    ),
    "objects": lambda table: with_dates(table).assign(height=table["height"].astype(str).map(Decimal)).astype(object),
    "sparse": lambda table: table.astype({"height": "Sparse[float]", "hits": "Sparse[float]"}),
    "polars": lambda table: pl.from_pandas(table),
    "polars' own types": lambda table: pl.from_pandas(table).cast(
        {"hits": pl.UInt8, "soil": pl.Categorical, "day": pl.Date, "height": pl.Decimal(6, 2), "plot": pl.Int8}
    ),
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "polars columns": lambda table: pl.from_pandas(table).to_dict(),
    "xarray": lambda table: table.to_xarray(),
    "records": lambda table: table.to_records(index=False),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_gives_the_same_fit_and_the_same_predictions(kind, plain, expected):
    given = KINDS[kind](plain)
    fit = fit_to(given)
    assert_frame_equal(fit.fixed, expected.fixed, atol=1e-9)
    for name in ("iid", "rw1"):
        assert list(fit.effects[name].index) == list(expected.effects[name].index)
    assert_frame_equal(expected.predict(given), expected.fitted, atol=1e-9)
    assert_frame_equal(fit.predict(plain), expected.fitted, atol=1e-9)


def test_every_method_that_takes_a_table_takes_polars(plain, expected):
    new, rows = pl.from_pandas(plain).head(4), plain.head(4)
    calls = [
        lambda table: expected.contrast(table, table[:1]),
        lambda table: expected.sample(3, table, seed=1)["predictor"],
        lambda table: expected.sample_observations(3, table, seed=1),
        lambda table: expected.predict(table, "Intercept + iid", n_samples=5),
        lambda table: expected.posterior(table).marginals.mean,
        lambda table: expected.marginal("fitted", 2, new=table).quantile(0.3),
    ]
    for call in calls:
        np.testing.assert_allclose(call(new), call(rows))


@pytest.mark.parametrize("convert", [pl.Series, pa.array, lambda values: pd.array(values, "Int32")])
def test_a_column_without_an_index_is_matched_by_position(convert, plain, expected):
    shuffled = plain.set_axis(np.arange(len(plain))[::-1])
    assert_frame_equal(fit_to(shuffled, convert(plain["shots"].to_numpy())).fixed, expected.fixed)


def test_an_enum_keeps_its_reference_level_and_times_keep_their_zone():
    when = pl.Series([datetime.datetime(2021, 6, 1, 12), None]).dt.replace_time_zone("Europe/Oslo")
    table = as_table(pl.DataFrame({"size": pl.Series(["big", None], dtype=pl.Enum(["small", "big"])), "when": when}))
    assert list(table["size"].cat.categories) == ["small", "big"]
    assert table["when"][0] == pd.Timestamp("2021-06-01 10:00", tz="UTC")
    assert table.isna().to_numpy().tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize("kind", ["arrow", "polars"])
@pytest.mark.parametrize("column", ["height", "soil", "plot", "day"])
def test_a_missing_covariate_is_named_with_its_row(kind, column, plain):
    holed = plain.assign(**{column: plain[column].mask(plain.index == 5)})
    with pytest.raises(il.InputError, match=f"Column '{column}' is missing in row 5"):
        fit_to(KINDS[kind](holed))


def test_a_missing_truth_value_in_the_response_is_predicted():
    for data in (pl.DataFrame({"y": [True, None, False, True]}), {"y": pd.array([True, None, False, True])}):
        assert il.fit("y ~ 1", data, family="binomial").specification["Rows"] == "3 observed, 1 to predict"


def test_the_given_table_is_not_changed(plain):
    given = plain.convert_dtypes()
    fit_to(given)
    assert_frame_equal(given, plain.convert_dtypes())


@pytest.mark.parametrize("term", ["day", "wet:day", "bs(day, df=3)", "scale(day)"])
def test_a_date_among_the_fixed_terms_counts_in_days(term, plain):
    days = plain.assign(day=(plain["day"] - pd.Timestamp("1970")).dt.days)
    found, wanted = (il.fit(f"hits ~ {term}", table, family="poisson") for table in (plain, days))
    assert_frame_equal(found.fixed, wanted.fixed)
    assert_frame_equal(found.predict(pl.from_pandas(with_dates(plain))[:3]), wanted.predict(days[:3]))
    with pytest.raises(il.InputError, match="holds numbers, but the effect is fitted on dates"):
        found.predict(days)


def test_a_date_stays_one_where_the_formula_asks_for_that(plain):
    assert len(il.fit("hits ~ C(day) + height", plain, family="poisson").fixed) == 7
    assert len(il.fit("hits ~ I(day.dt.day)", plain, family="poisson").fixed) == 2
