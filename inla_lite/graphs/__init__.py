"""Which regions are neighbours: the graphs of areal effects."""

from inla_lite.graphs.graph import Graph
from inla_lite.graphs.sources import as_graph

__all__ = ["Graph", "as_graph"]
