"""A graph from whatever an effect was given."""

from typing import Any

from inla_lite.graphs.graph import Graph


def as_graph(source: Any) -> Graph:
    """``source`` itself if it is a `Graph`, or else ``Graph(source)``.

    Examples
    --------
    >>> as_graph([("a", "b"), ("b", "c")]).size
    3
    """
    return source if isinstance(source, Graph) else Graph(source)
