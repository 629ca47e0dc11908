"""Telling what a user gave as a graph, without importing the package that made it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.graphs import readers
from inla_lite.graphs.contiguity import geometry_column
from inla_lite.graphs.files import of_file
from inla_lite.graphs.links import Links


def holds_polygons(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return geometry_column(source) is not None
    if isinstance(source, Mapping):
        source = list(source.values())
    is_flat = isinstance(source, list | tuple) or (getattr(source, "ndim", 0) == 1 and not sparse.issparse(source))
    return is_flat and any(isinstance(item, shapely.Geometry) for item in source)


def holds_edges(source: Any) -> bool:
    """Two or three edges make a square too: then labels on both axes, or the entries, decide."""
    if isinstance(source, pd.DataFrame):
        if source.shape[0] != source.shape[1]:
            return True
        return len(source) in (2, 3) and readers.column_order(source) is None and not _looks_adjacent(source)
    if isinstance(source, np.ndarray):
        return source.ndim == 2 and source.shape[1] in (2, 3) and (len(source) != source.shape[1] or _is_text(source))
    if sparse.issparse(source) or isinstance(source, Mapping) or not pd.api.types.is_list_like(source):
        return False
    if not isinstance(source, list | tuple):
        return not (isinstance(source, pd.Series) or _is_networkx(source) or _is_libpysal(source))
    is_square = all(np.iterable(row) and len(row) == len(source) for row in source)
    return not (is_square and (len(source) > 3 or _looks_adjacent(source)))


def links_of(source: Any) -> Links:
    """The links of anything but polygons and edge lists."""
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
    if entries.ndim != 2 or _is_text(entries):
        return False
    return bool(np.all(np.diag(entries) == 0) or (np.isin(entries, (0, 1)).all() and len(entries) == 3))


def _is_networkx(source: Any) -> bool:
    return hasattr(type(source), "is_directed") and hasattr(type(source), "nodes")


def _is_libpysal(source: Any) -> bool:
    return any(kind.__module__.startswith("libpysal.") for kind in type(source).__mro__) and hasattr(source, "sparse")
