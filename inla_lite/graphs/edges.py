"""The links in an edge list, and the mistakes that are made in reading one from a file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.graphs.labels import checked_labels, folded, plain_index
from inla_lite.graphs.links import Links
from inla_lite.graphs.readers import AN_EDGE_LIST, between, floats


def of_edges(edges: Any, labels: Any = None) -> Links:
    table = _as_table(edges)
    refuse_rows(table.isna().any(axis=1).to_numpy(), table.index, "An edge is incomplete", "List islands in labels=.")
    sources, targets = (plain_index(table.iloc[:, column]) for column in (0, 1))
    if "f" in (sources.dtype.kind, targets.dtype.kind):
        raise InputError(f"The edges have fractions, as coordinates do. {AN_EDGE_LIST}")
    labels = _all_labels(sources, targets) if labels is None else checked_labels(labels)
    _require_header(table.columns[:2], labels)
    weight = floats(table.iloc[:, 2], "The third column of an edge list") if table.shape[1] == 3 else None
    return replace(between(labels, sources, targets, weight), directed=None)


def _as_table(edges: Any) -> pd.DataFrame:
    try:
        rows = edges if isinstance(edges, pd.DataFrame | np.ndarray) else [_edge(edge) for edge in edges]
        table = pd.DataFrame(rows) if len(rows) else pd.DataFrame(columns=[0, 1])
    except (TypeError, ValueError):
        raise InputError(f"These edges are not pairs. {AN_EDGE_LIST}") from None
    if table.shape[1] == 1:
        raise InputError(f"The table has one column, {table.columns[0]!r}. {AN_EDGE_LIST} Check read_csv's sep=.")
    if table.shape[1] not in (2, 3):
        raise InputError(
            f"The table has {len(table):,} rows and the columns {listing(table.columns, most=4)}. {AN_EDGE_LIST} An "
            "adjacency matrix is square: if its first column holds the labels, read it with index_col=0."
        )
    # Three columns are as often a row number and two regions as two regions and a weight.
    if table.shape[1] == 3 and isinstance(third := table.columns[2], str) and "weight" not in third.lower():
        raise InputError(
            f"The edge list has the columns {listing(table.columns)}. Select the two that hold the regions, and name "
            "any third 'weight'. If the first holds row names, read the file with index_col=0."
        )
    return table


def _edge(edge: Any) -> tuple[Any, ...]:
    if isinstance(edge, str | Mapping):
        raise TypeError
    return tuple(edge)


def _all_labels(sources: pd.Index, targets: pd.Index) -> pd.Index:
    try:
        labels = plain_index(list({*sources.tolist(), *targets.tolist()})).sort_values()
    except TypeError:
        raise InputError(
            f"The edges mix text and numbers: {listing(sources, most=3)} against {listing(targets, most=3)}. "
            "Convert both columns to one type, or list the regions in labels=."
        ) from None
    if pd.api.types.infer_dtype(labels) == "string":
        alike = pd.Index([folded(label) for label in labels]).duplicated(keep=False)
        if alike.any():
            raise InputError(
                f"The edges name {listing(labels[alike])}, some of which differ only in case, spaces or encoding. "
                "Spell each region one way, or list the regions in labels= if they are distinct."
            )
    return labels


def _require_header(header: pd.Index, labels: pd.Index) -> None:
    if not all(isinstance(name, str) for name in header):
        return
    names = header.str.strip()
    if names.str.isdigit().all() if labels.dtype.kind in "iu" else names.isin(labels).any():
        raise InputError(
            f"The edge list's columns are named {listing(header)}, like regions. If that is its first edge, read the "
            "file with header=None. Otherwise rename the columns, and drop any row that repeats their names."
        )
