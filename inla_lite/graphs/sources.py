"""A graph, or a matrix of spatial weights, from whatever a model was given."""

from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.graphs.graph import Graph
from inla_lite.graphs.kinds import read_links
from inla_lite.graphs.links import without_loops, without_repeats
from inla_lite_base.arrays import Sparse


def as_graph(source: Any) -> Graph:
    """``source`` itself if it is a `Graph`, or else ``Graph(source)``.

    Examples
    --------
    >>> as_graph([("a", "b"), ("b", "c")]).size
    3
    """
    return source if isinstance(source, Graph) else Graph(source)


def is_unlabelled(source: Any) -> bool:
    """Whether the regions are merely counted. Polygons are labelled by the index of their own table."""
    if isinstance(source, Graph):
        return source._numbered and source.polygons is None
    links = read_links(source)
    return links.numbered and not (links.shapes and isinstance(source, pd.DataFrame | pd.Series))


def read_weights(
    source: Any, notes: list[str], *, labels: Any = None, directed: bool | None = None
) -> tuple[pd.Index, Sparse]:
    """The labels and the weights of any source of a `Graph`, as they are: they need not be symmetric, or 1.

    Row i holds the weights that region i gives to its neighbours. Self-loops and repeats are removed, each with a
    message in ``notes``. ``directed`` says whether an edge list's edges run one way. It is needed only where some
    have a link back and others have none.

    Examples
    --------
    >>> labels, weights = read_weights({"a": {"b": 0.5}, "b": {}}, [])
    >>> weights.toarray().tolist()
    [[0.0, 0.5], [0.0, 0.0]]
    """
    if isinstance(source, Graph):
        notes.extend(source.warnings)
        return (source if labels is None else source.relabel(labels)).labels, source.adjacency.copy()
    links = without_repeats(without_loops(read_links(source, labels), notes), notes)
    if links.directed is not None:
        directed = links.directed
    elif directed is None and np.any(one_way := links.one_way()) and not one_way.all():
        raise InputError(
            f"The edges {links.named(one_way, '->')} are listed one way, and others both ways. Say with directed=True "
            "that they run one way, as to nearest neighbours, or with directed=False that all are mutual."
        )
    return links.labels, (links if directed else links.both_ways()).matrix()
