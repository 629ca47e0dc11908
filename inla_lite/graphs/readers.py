"""The links in matrices, dicts, and the objects of libpysal and networkx."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.graphs.labels import checked_labels, hint, plain_index
from inla_lite.graphs.links import Links
from inla_lite_base.arrays import Indices, Vector

AN_EDGE_LIST = "An edge list has two columns, the labels of two neighbours, and may have a third with weights."


def of_matrix(matrix: Any, labels: Any = None) -> Links:
    is_plain = isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biu"
    if not (sparse.issparse(matrix) or is_plain):
        matrix = floats(matrix, "An adjacency matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square, and this has the shape {matrix.shape}. {AN_EDGE_LIST}")
    entries, size = sparse.coo_array(matrix), matrix.shape[0]
    index = pd.RangeIndex(size) if labels is None else checked_labels(labels, size)
    return Links(index, entries.row, entries.col, entries.data.astype(float))


def column_order(table: pd.DataFrame) -> Indices | None:
    """For each row of a labelled matrix its column, or None if it is no such matrix. CSV makes a header text."""
    rows, columns = (pd.Index([str(label).strip() for label in axis]) for axis in table.axes)
    if len(rows) != len(columns) or not columns.is_unique:
        return None
    # R writes X1 or V1 over a column that has just a number, and pandas reads a row's 01 as 1.
    for spelling in (columns, columns.str.replace(r"^[XV]?0*(?=\d)", "", regex=True)):
        if spelling.is_unique and np.all((order := spelling.get_indexer(rows)) >= 0):
            return np.asarray(order)
    return None


def of_square_table(table: pd.DataFrame) -> Links:
    if (order := column_order(table)) is not None:
        return of_matrix(table.iloc[:, order], table.index)
    if table.shape[0] != table.shape[1]:
        return of_matrix(table)
    if table.index.equals(pd.RangeIndex(len(table))):
        return of_matrix(table, table.columns)
    if table.columns.equals(pd.RangeIndex(len(table))):
        return of_matrix(table, table.index)
    raise InputError(
        f"The matrix's rows are named {listing(table.index, most=4)} and its columns {listing(table.columns, most=4)}. "
        "Give both the labels of the same regions."
    )


def of_neighbours(neighbours: Mapping[Any, Any]) -> Links:
    sources, targets, weights = [], [], []
    for region, others in neighbours.items():
        if not pd.api.types.is_list_like(others):
            raise InputError(f"The neighbours of {listing([region])} must be a list, not {others!r}. An island has [].")
        for other in others:
            sources.append(region)
            targets.append(other)
            weight = others[other] if isinstance(others, Mapping) else 1.0
            weights.append(weight.get("weight", 1.0) if isinstance(weight, Mapping) else weight)
    labels = checked_labels(list(neighbours.keys()))
    return between(labels, plain_index(sources), plain_index(targets), floats(weights, "The weights"))


def of_networkx(network: Any) -> Links:
    edges = list(network.edges(data="weight", default=1.0))
    sources, targets, weights = ([edge[part] for edge in edges] for part in range(3))
    labels = checked_labels(list(network.nodes))
    links = between(labels, plain_index(sources), plain_index(targets), floats(weights, "The weights"))
    return replace(links, directed=network.is_directed())


def of_libpysal(weights: Any) -> Links:
    if not hasattr(weights, "unique_ids"):
        return of_matrix(weights.sparse, weights.id_order)
    # An island stands in this table as its own neighbour with the weight 0.
    pairs = weights.adjacency
    ends = [plain_index(pairs.index.get_level_values(level)) for level in (0, 1)]
    return between(checked_labels(list(weights.unique_ids)), ends[0], ends[1], pairs.to_numpy(float))


def between(labels: pd.Index, sources: pd.Index, targets: pd.Index, weight: Vector | None) -> Links:
    ends = plain_index([*sources, *targets])
    positions = labels.get_indexer(ends)
    if np.any(positions < 0):
        raise InputError(
            f"The links name {listing(ends[positions < 0].unique())}, which are not among the graph's regions. "
            + hint(labels, ends.unique())
        )
    count = len(sources)
    return Links(labels, positions[:count], positions[count:], np.ones(count) if weight is None else weight)


def floats(values: Any, subject: str) -> Any:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must hold numbers only: {error}.") from None
