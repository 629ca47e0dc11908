"""The names of regions, and matching a user's column to them."""

import unicodedata
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, Remark, listing, refuse_rows
from inla_lite_base.arrays import Indices


def plain_index(values: Any) -> pd.Index:
    """A flat index of the values themselves, whatever held them. Floats that are all whole become integers."""
    name = getattr(values, "name", None)
    if isinstance(values, pd.Index | pd.Series) and isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    items = values.tolist() if hasattr(values, "tolist") else list(values)
    index = pd.Index(items, name=name, tupleize_cols=False)
    if index.dtype.kind == "f" and np.all(np.abs(index) < 2**53) and np.all(index == np.round(index)):
        return index.astype(np.int64)
    return index


def checked_labels(labels: Any, size: int | None = None) -> pd.Index:
    if isinstance(labels, Mapping):
        raise InputError("labels must be a list in the order of the regions. To rename by a dict, use graph.relabel.")
    if not pd.api.types.is_list_like(labels, allow_sets=False) or getattr(labels, "ndim", 1) != 1:
        raise InputError(f"labels must be a list with one name for each region, not {type(labels).__name__}.")
    index = plain_index(labels)
    if size is not None and len(index) != size:
        raise InputError(f"There are {len(index):,} labels for {size:,} regions. Give one for each, in their order.")
    if index.hasnans:
        raise InputError(f"The labels at positions {listing(np.flatnonzero(index.isna()))} are missing. Name them.")
    if not index.is_unique:
        raise InputError(
            f"The labels {listing(index[index.duplicated()].unique())} stand more than once. Give each region one "
            "label of its own; join the parts of a region first, as GeoDataFrame.dissolve does."
        )
    return index


def locate(labels: pd.Index, column: pd.Series) -> Indices:
    subject = "The column" if column.name is None else f"Column {column.name!r}"
    refuse_rows(column.isna().to_numpy(), column.index, f"{subject} is missing", "Name the region, or drop these rows.")
    codes, distinct = pd.factorize(column)
    wanted = plain_index(distinct)
    found = labels.get_indexer(wanted)
    if np.any(found < 0):
        problem = f"{subject} has regions that are not in the graph, {listing(wanted[found < 0])},"
        refuse_rows(found[codes] < 0, column.index, problem, hint(labels, wanted))
    return np.asarray(found[codes])


def counts_from(labels: pd.Index) -> int | None:
    """0 or 1 if the labels are the whole numbers from there on, with no gap."""
    is_count = len(labels) and labels.dtype.kind in "iu" and labels.max() - labels.min() == len(labels) - 1
    return int(labels.min()) if is_count and labels.min() in (0, 1) else None


def doubts(labels: pd.Index, found: Indices, name: Any) -> tuple[str, ...]:
    """Data that count from the other start are refused by ``locate``, unless they lack the region at that end."""
    start, last = counts_from(labels), labels.max()
    if start is None or (witness := last if start else 0) in labels[found]:
        return ()
    return (
        f"The graph counts its regions from {start} to {last}, and {'the data' if name is None else f'column {name!r}'}"
        f" never name{'s' * (name is not None)} region {witness}. If the data count from {1 - start}, every row is "
        f"matched to the wrong region. Say how they count, with il.Graph(..., labels=range({start}, {last + 1})) or "
        f"labels=range({1 - start}, {len(labels) + 1 - start}).",
    )


def order_doubts(labels: pd.Index, found: Indices, index: pd.Index, name: Any = None) -> tuple[str, ...]:
    """For a matrix with no labels, beside a table with a row for each region that has been sorted or shuffled.

    The matrix may have been made before that or after it. ``name`` is the column that ``found`` comes from, if that
    is not the index itself.
    """
    is_whole = len(found) == len(labels) == len(np.unique(found)) and labels.is_monotonic_increasing
    if not (is_whole and index.dtype.kind in "iu" and index.is_unique and not index.is_monotonic_increasing):
        return ()
    message = (
        "The matrix or graph has no labels, and the table's index is not in order, as after sorting or shuffling. "
        f"The matrix's first row was matched to the table's row whose {'index' if name is None else repr(name)} is "
        f"{labels[0]}, and so on: by that label, and not by the order of the rows."
    )
    if name is None:
        remedy = "give table.reset_index(drop=True). If it follows the index, give table.sort_index()."
        return (f"{message} If the matrix follows the table's present order, {remedy}",)
    # A column of regions is the user's own word on the matter, so there is less doubt.
    remedy = f"with labels=range({labels[0]}, {labels[-1] + 1}). If not, list each of its rows' {name!r} in labels=."
    return (Remark(f"{message} If that is right, say so to il.Graph or il.Generic {remedy}"),)


def hint(labels: pd.Index, wanted: pd.Index) -> str:
    """The likeliest reason why some of ``wanted`` are not among ``labels``, and the remedy."""
    absent = wanted[labels.get_indexer(wanted) < 0]
    if _are_numbers(labels) and _are_numbers(wanted):
        for step, remedy in ((-1, "subtract 1 from"), (1, "add 1 to")):
            if labels.min() == (step > 0) and len(absent) == 1 and (wanted + step).isin(labels).all():
                return (
                    f"The graph counts from {labels.min()} to {labels.max()}. If these count from {int(step < 0)}, "
                    f"{remedy} them, or give the graph their numbers with il.Graph(..., labels=...)."
                )
    spellings: list[tuple[Callable[[Any], str], str]] = [
        (_text, "One is text and the other a number: convert one of them, with .astype(str) or pd.to_numeric."),
        (lambda label: _text(label).strip(), "They differ in spaces: remove them with .str.strip()."),
        (folded, "They differ in case, spaces or the encoding of letters: spell them alike."),
        (
            lambda label: _text(label).strip().lstrip("0"),
            "They differ in leading zeros: read the codes as text, with dtype=str, or pad them with .str.zfill.",
        ),
    ]
    for spell, remedy in spellings:
        known = {spell(label): label for label in labels}
        for label in absent.tolist():
            if spell(label) in known:
                return f"The graph has {listing([known[spell(label)]])} where this has {listing([label])}. {remedy}"
    return (
        f"The graph's labels are {listing(labels, most=4)}. Regions are matched by label, never by order: "
        "name the graph's regions with il.Graph(..., labels=...), which for an edge list can add islands, or leave "
        "these out."
    )


def folded(label: Any) -> str:
    """A label without what typing and exports vary: case, spaces, a final stop, and Unicode's forms of a letter."""
    return "".join(unicodedata.normalize("NFKC", _text(label)).casefold().split()).rstrip(".,;\0")


def _are_numbers(index: pd.Index) -> bool:
    return index.dtype.kind in "iuf"


def _text(label: Any) -> str:
    return str(int(float(label))) if isinstance(label, Real) and float(label).is_integer() else str(label)
