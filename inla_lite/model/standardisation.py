"""Expected counts by indirect standardisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import as_table, complete, numbers, select
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite_base.arrays import Vector
from inla_lite_base.geo.georeference import geodataframe, geometry_of, text_of

EXPECTED = "expected"


def expected_counts(
    data: Any,
    cases: str,
    population: str,
    *,
    by: str | Sequence[str],
    strata: str | Sequence[str] = (),
    rates: Any = None,
) -> pd.DataFrame:
    """The cases that each region would have if each of its strata had the standard rate: indirect standardisation.

    Give the result to ``fit`` with ``exposure="expected"``, whose predictions are then relative risks.

    Parameters
    ----------
    data : table
        A row for each stratum of each region and time, those with no cases too.
    cases, population : str
        Columns of counts, and of people or years at risk. A count may be missing, as where it is suppressed. That row
        then adds nothing to the rates, and its region's total of cases is missing too.
    by : str or list of str
        The columns that make a row of the result, such as the region and the year. List any covariates too.
    strata : str or list of str
        Such as age group and sex. With the year among them, each year has rates of its own.
    rates : table, optional
        An outside standard: the columns of the strata, and a ``rate`` per unit of population. By default, each
        stratum's rate is that of all the data, so the expected counts add up to the cases.

    Returns
    -------
    DataFrame
        The columns of ``by``, the totals of cases and of population, and ``expected``. Any geometry is kept.

    Examples
    --------
    >>> import inla_lite as il
    >>> rows = {"town": list("aabb"), "old": [0, 1, 0, 1], "deaths": [1, 2, 0, 7], "people": [75, 10, 25, 80]}
    >>> il.expected_counts(rows, "deaths", "people", by="town", strata="old")
      town  deaths  people  expected
    0    a       3      85      1.75
    1    b       7     105      8.25
    """
    table, (keys, strata) = as_table(data), (_names(own) for own in (by, strata))
    if not keys:
        raise InputError("by must name the columns that make a row of the result, such as ['region', 'year'].")
    if cases == population or EXPECTED in (cases, population, *keys) or {cases, population} & {*keys, *strata}:
        raise InputError(
            "The cases, the population and the columns of by and strata must all differ, and none can be named "
            f"{EXPECTED!r}. Rename that column, or leave it out."
        )
    labels, given = complete(table, _names([*keys, *strata])), select(table, [cases, population])
    counts, people = numbers(given[cases], allow_missing=True), numbers(given[population])
    for name, values in ((cases, counts), (population, people)):
        refuse_rows(values < 0, table.index, f"Column {name!r} is negative", "Correct these rows.")
    problem = f"Column {cases!r} has cases where {population!r} is zero"
    refuse_rows((counts > 0) & (people == 0), table.index, problem, "Correct the population, or merge strata.")

    standard = _own_rates(labels[strata], counts, people) if rates is None else _outside_rates(labels[strata], rates)
    problem = "There is no rate for the stratum"
    remedy = "All its counts are missing: merge it with another." if rates is None else "Add it, with the same labels."
    refuse_rows(np.isnan(standard) & (people > 0), table.index, problem, remedy)

    group = labels.groupby(keys, observed=True).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    found = labels[keys].iloc[first].reset_index(drop=True)
    for name, values in ((cases, counts), (population, people)):
        totals = np.bincount(group, values)
        found[name] = totals.astype(np.int64) if given[name].dtype.kind in "iub" else totals
    found[EXPECTED] = np.bincount(group, np.nan_to_num(standard) * people)
    if (shapes := geometry_of(table)) is None:
        return found
    return geodataframe(found, np.asarray(shapes, dtype=object)[first], text_of(shapes), str(shapes.name))


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))


def _own_rates(strata: pd.DataFrame, counts: Vector, people: Vector) -> Vector:
    """That of each row's stratum, or NaN if none of its people were counted."""
    own = strata.groupby(list(strata), observed=True).ngroup().to_numpy() if strata.shape[1] else 0 * np.isnan(counts)
    with np.errstate(invalid="ignore"):
        return (np.bincount(own, np.nan_to_num(counts)) / np.bincount(own, people * ~np.isnan(counts)))[own]


def _outside_rates(strata: pd.DataFrame, rates: Any) -> Vector:
    standard = as_table(rates.rename("rate").reset_index() if isinstance(rates, pd.Series) else rates)
    standard = complete(standard, [*strata.columns, "rate"])
    values = numbers(standard["rate"])
    remedy = "Give rates for one unit of the population: divide those per 100,000 by that."
    refuse_rows((values < 0) | (values > 1), standard.index, "The rate is not between 0 and 1", remedy)
    known, wanted = (pd.MultiIndex.from_frame(own[strata.columns].assign(rate=0)) for own in (standard, strata))
    if not known.is_unique:
        raise InputError(f"The rates have several rows for a stratum of {listing(strata.columns)}. Give each once.")
    return np.append(values, np.nan)[known.get_indexer(wanted)]
