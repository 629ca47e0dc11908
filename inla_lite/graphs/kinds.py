"""Telling what a user gave as a graph, without importing the package that made it."""

import os
from collections.abc import Mapping, Sized
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.graphs import readers
from inla_lite.graphs.contiguity import of_polygons
from inla_lite.graphs.edges import of_edges
from inla_lite.graphs.files import of_file
from inla_lite.graphs.labels import checked_labels, counts_from
from inla_lite.graphs.links import Links
from inla_lite.graphs.shapes import geometry_column, read_shapes


def read_links(source: Any, labels: Any = None) -> Links:
    """The links of any source, as they were given."""
    if isinstance(source, Links):
        return renamed(source, labels)
    if type(source).__module__.startswith("networkx.") and type(source).__name__.endswith("EdgeView"):
        source = list(source())  # Its edges would pass for the keys of a dict of islands.
    if _holds_polygons(source):
        return marked(of_polygons(read_shapes(source, labels), "queen", 0.0), labels)
    if _holds_edges(source):
        return marked(of_edges(source, labels), labels)
    return renamed(_other_links(source), labels)


def marked(links: Links, labels: Any) -> Links:
    """0, 1, 2, ... is what arrays, tables, libpysal and networkx call regions that nobody has named."""
    is_default = links.labels.name is None and counts_from(links.labels) == 0
    return replace(links, numbered=labels is None and (links.numbered or is_default))


def renamed(links: Links, labels: Any) -> Links:
    if labels is None:
        return marked(links, labels)
    index = checked_labels(labels, len(links.labels))
    has_names = counts_from(links.labels) is None
    if has_names and index.isin(links.labels).all() and not index.equals(links.labels):
        raise InputError(
            "labels= lists the graph's own labels in another order, which would move each name to another region. "
            "Leave it out: data are matched by label, in any order."
        )
    return replace(links, labels=index, numbered=False)


def _holds_polygons(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return geometry_column(source) is not None
    if isinstance(source, Mapping):
        source = list(source.values())
    is_flat = isinstance(source, list | tuple) or (getattr(source, "ndim", 0) == 1 and not sparse.issparse(source))
    return is_flat and any(isinstance(item, shapely.Geometry) for item in source)


def _holds_edges(source: Any) -> bool:
    """Two or three edges make a square too: then labels on both axes, or the entries, decide."""
    if isinstance(source, pd.DataFrame):
        if source.shape[0] != source.shape[1]:
            return True
        return len(source) in (2, 3) and readers.column_order(source) is None and not _looks_adjacent(source)
    if isinstance(source, np.ndarray):
        if source.shape == (2, 2):
            return not _looks_adjacent(source)
        return source.ndim == 2 and source.shape[1] in (2, 3) and (len(source) != source.shape[1] or _is_text(source))
    if sparse.issparse(source) or isinstance(source, Mapping) or not pd.api.types.is_list_like(source):
        return False
    if not isinstance(source, list | tuple):
        return not (isinstance(source, pd.Series) or _is_networkx(source) or _is_libpysal(source))
    is_square = all(isinstance(row, Sized) and len(row) == len(source) for row in source)
    return not (is_square and (len(source) > 3 or _looks_adjacent(source)))


def _other_links(source: Any) -> Links:
    if isinstance(source, str | os.PathLike):
        return of_file(source)
    if _is_libpysal(source):
        return readers.of_libpysal(source)
    if _is_networkx(source):
        return readers.of_networkx(source)
    if isinstance(source, pd.DataFrame):
        return readers.of_square_table(source)
    if sparse.issparse(source) or isinstance(source, np.ndarray | list | tuple):
        return readers.of_matrix(source)
    if isinstance(source, Mapping | pd.Series):
        return readers.of_neighbours(source)
    raise InputError(
        "A graph is an adjacency matrix, an edge list, a dict of neighbours, a polygon for each region, a libpysal or "
        f"networkx object, or the path of an R-INLA graph file, not a {type(source).__name__}."
    )


def _is_text(array: np.ndarray) -> bool:
    return any(isinstance(item, str) for item in array.flat)


def _looks_adjacent(square: Any) -> bool:
    entries = np.asarray(square, dtype=object)
    if entries.ndim != 2 or not all(isinstance(entry, Real | np.bool_) for entry in entries.flat):
        return False
    is_mutual = np.all(np.diag(entries) == 0) and np.array_equal(entries, entries.T)
    return bool(is_mutual or np.all((entries >= 0) & (entries <= 1)))


def _is_networkx(source: Any) -> bool:
    return hasattr(type(source), "is_directed") and hasattr(type(source), "nodes")


def _is_libpysal(source: Any) -> bool:
    return any(kind.__module__.startswith("libpysal.") for kind in type(source).__mro__) and hasattr(source, "sparse")
