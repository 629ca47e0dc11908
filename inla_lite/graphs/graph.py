"""Regions and their neighbours."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.graphs import kinds, readers
from inla_lite.graphs.adjacency import symmetric_adjacency
from inla_lite.graphs.contiguity import of_polygons
from inla_lite.graphs.edges import of_edges
from inla_lite.graphs.labels import checked_labels, doubts, hint, locate, order_doubts
from inla_lite.graphs.links import Links
from inla_lite.graphs.shapes import read_shapes
from inla_lite_base.arrays import Indices, Sparse

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Graph:
    """Labelled regions and their neighbours. Data are matched to the regions by label, never by order.

    Parameters
    ----------
    source
        An adjacency matrix (sparse, dense or a DataFrame), an edge list, a dict of neighbours, a polygon for each
        region (queen contiguity), a libpysal or networkx object, or the path of an R-INLA graph file.
    labels : list, optional
        A label for each region, in the source's order, or the name of a column beside polygons. For an edge list,
        all the regions, islands too. By default the source's own labels, and else 0, 1, 2, ...
    weights : bool, optional
        Whether to keep the source's weights. By default every link counts 1, with a warning if it had another weight.
    symmetrize : bool
        Add any missing link back, instead of refusing the graph.

    Attributes
    ----------
    adjacency : scipy.sparse.csr_array
        Symmetric, with an empty diagonal, in the order of ``labels``.
    labels : pandas.Index
    polygons : array of shapely geometries, or None
    warnings : tuple of str
        What was cleaned: self-loops, repeated edges and weights. A fit keeps these, and does not warn again.

    Notes
    -----
    This input is cleaned or refused:

    - self-loops, repeated edges: removed, with a warning.
    - weights other than 1, row-standardised ones too: each link counts 1, with a warning. ``weights=False`` does that
      without one, and ``weights=True`` keeps symmetric weights.
    - a link with no link back, as among nearest neighbours: an error with the labels. ``symmetrize=True`` adds the
      links back.
    - negative or missing weights, or a full matrix of distances: an error.
    - an edge list that spells a region in two ways, has an edge for its header, or has a third column that isn't named
      as a weight: an error.
    - missing, empty or repeated polygons: an error.
    - polygons of which most touch no other: a warning.

    Each warning is given once, when the graph or the effect is made. A fit keeps it in ``fit.warnings``.

    An edge list that gives most edges once is taken as undirected. If it gives most edges in both directions, it must
    give all of them in both.

    Examples
    --------
    >>> graph = Graph([("Fife", "Perth"), ("Perth", "Angus")], labels=["Angus", "Fife", "Orkney", "Perth"])
    >>> graph
    <Graph: 4 regions ('Angus', 'Fife', 'Orkney' and 1 more), 2 edges, 2 components, 1 island>
    >>> graph.neighbours("Perth")
    ['Angus', 'Fife']
    """

    adjacency: Sparse
    labels: pd.Index
    polygons: np.ndarray | None
    warnings: tuple[str, ...]
    _lonlat: bool
    _numbered: bool
    _other_names: frozenset[Any]
    _crs: str | None = None

    def __init__(
        self, source: Any, *, labels: Any = None, weights: bool | None = None, symmetrize: bool = False
    ) -> None:
        if isinstance(source, Graph):
            vars(self).update(vars(source if labels is None else source.relabel(labels)))
            if weights is not None and not weights:
                vars(self).update(adjacency=(source.adjacency != 0).astype(float))
            return
        links = source if isinstance(source, Links) else kinds.read_links(source, labels)
        adjacency, notes = symmetric_adjacency(links, weights=weights, symmetrize=symmetrize)
        for note in notes:
            warn_caller(note)
        shapes = links.shapes
        vars(self).update(
            adjacency=adjacency,
            labels=links.labels,
            polygons=shapes.polygons if shapes else None,
            warnings=notes,
            _lonlat=bool(shapes and shapes.lonlat),
            _crs=shapes.crs if shapes else None,
            _numbered=links.numbered,
            _other_names=shapes.other_names if shapes else frozenset(),
        )

    @classmethod
    def from_polygons(
        cls,
        polygons: Any,
        *,
        labels: Any = None,
        contiguity: str = "queen",
        tolerance: float = 0.0,
        lonlat: bool | None = None,
    ) -> "Graph":
        """The graph of a GeoDataFrame, a GeoSeries, or a list or dict of shapely polygons.

        Parameters
        ----------
        contiguity : {"queen", "rook"}
            Neighbours share a point, or a stretch of border.
        tolerance : float
            Bridge gaps up to this width, in the units of the coordinates.
        lonlat : bool, optional
            Whether the coordinates are degrees, which sets the shape of maps. A GeoDataFrame says so itself.

        Examples
        --------
        >>> from shapely import box
        >>> squares = {"a": box(0, 0, 1, 1), "b": box(1, 0, 2, 1), "c": box(1, 1, 2, 2)}
        >>> Graph.from_polygons(squares, contiguity="rook").neighbours("a")
        ['b']
        """
        return cls(kinds.marked(of_polygons(read_shapes(polygons, labels, lonlat), contiguity, tolerance), labels))

    @classmethod
    def from_edges(
        cls, edges: Any, *, labels: Any = None, weights: bool | None = None, symmetrize: bool = False
    ) -> "Graph":
        """The graph of pairs of labels, or of a table with two columns of them. A third may hold weights."""
        return cls(kinds.marked(of_edges(edges, labels), labels), weights=weights, symmetrize=symmetrize)

    @classmethod
    def from_matrix(
        cls, matrix: Any, *, labels: Any = None, weights: bool | None = None, symmetrize: bool = False
    ) -> "Graph":
        """The graph of a square matrix or DataFrame, in which an entry other than 0 makes two regions neighbours."""
        links = readers.of_square_table(matrix) if isinstance(matrix, pd.DataFrame) else readers.of_matrix(matrix)
        return cls(kinds.renamed(links, labels), weights=weights, symmetrize=symmetrize)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, labels: Any = None, symmetrize: bool = False) -> "Graph":
        """The graph of an R-INLA file, text or binary. Its labels are its own numbers, or ``labels`` in their order."""
        return cls(kinds.read_links(os.fspath(path), labels), symmetrize=symmetrize)

    @property
    def size(self) -> int:
        """The number of regions."""
        return len(self.labels)

    @cached_property
    def components(self) -> Indices:
        """For each region the number of its connected component, from 0."""
        return np.asarray(csgraph.connected_components(self.adjacency, directed=False)[1])

    @property
    def islands(self) -> pd.Index:
        """The labels of the regions that have no neighbour."""
        return self.labels[np.diff(self.adjacency.indptr) == 0]

    def neighbours(self, label: Any) -> list[Any]:
        """The labels of a region's neighbours."""
        if label not in self.labels:
            raise InputError(
                f"The graph has no region {listing([label])}. {hint(self.labels, checked_labels([label]))}"
            )
        return list(self.labels[np.sort(self.adjacency[[self.labels.get_loc(label)]].indices)].tolist())

    def locate(self, column: Any) -> Indices:
        """The position in ``labels`` of each region in a column. Regions that the graph lacks are an error.

        Any subset of rows gets the same answer. Give the whole of a data set's column to `doubts` as well.
        """
        column = column if isinstance(column, pd.Series) else pd.Series(column)
        if column.name in self._other_names:
            raise InputError(
                f"The graph's regions are labelled by the row numbers of its table of polygons, but that table has "
                f"its own column {column.name!r}. Use il.Graph(table, labels={column.name!r}), or labels=table.index "
                "if the data do hold row numbers."
            )
        return locate(self.labels, column)

    def doubts(self, column: Any) -> tuple[str, ...]:
        """A warning, if the regions are merely counted and a data set's column could be counting from another start.

        So too if the column has a row for each region and an index that is out of order, since the regions could then
        be counted in either order.

        Examples
        --------
        >>> path = Graph([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        >>> len(path.doubts([0, 1])), len(path.doubts([1, 2]))
        (0, 1)
        """
        if not self._numbered:
            return ()
        found, name = self.locate(column), getattr(column, "name", None)
        may_be_moved = isinstance(column, pd.Series) and name is not None and self.polygons is None
        moved = order_doubts(self.labels, found, column.index, name) if may_be_moved else ()
        return (*doubts(self.labels, found, name), *moved)

    def relabel(self, labels: Any) -> "Graph":
        """The same graph with other labels: a list in the order of ``labels``, or a dict from old to new."""
        if isinstance(labels, Mapping):
            if absent := [label for label in self.labels.tolist() if label not in labels]:
                raise InputError(f"The new labels leave out the regions {listing(absent)}. Give one for each.")
            labels = [labels[label] for label in self.labels.tolist()]
        return self._with(labels=checked_labels(labels, self.size), _numbered=False, _other_names=frozenset())

    def with_polygons(self, polygons: Any, *, labels: Any = None, lonlat: bool | None = None) -> "Graph":
        """The same neighbours, with polygons for maps. They are given as to `from_polygons`, and matched by label."""
        shapes = read_shapes(polygons, labels, lonlat)
        if np.any((found := shapes.labels.get_indexer(self.labels)) < 0):
            raise InputError(
                f"The regions {listing(self.labels[found < 0])} have no polygon: the polygons are labelled "
                f"{listing(shapes.labels, most=4)}. Give them the graph's labels with labels=."
            )
        return self._with(polygons=shapes.polygons[found], _lonlat=shapes.lonlat, _crs=shapes.crs)

    def plot(
        self,
        values: Any = None,
        *,
        regions: Any = None,
        ax: "Axes | None" = None,
        title: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Map a value for each region, or with no values draw the neighbours.

        A graph without polygons is drawn as a network, with positions that come from the links alone.

        Parameters
        ----------
        values : Series, dict or array, optional
            Numbers or classes, indexed by label as ``fit.effects[name]["mean"]`` is. An array follows ``labels``.
            Regions without a value are grey.
        regions : column, optional
            The label of each value. Give it for a column of the data or of ``fit.fitted``.
        ax : matplotlib.axes.Axes, optional
        title : str, optional
            By default the name of the values.
        **style
            ``cmap``, ``vmin``, ``vmax``, ``norm`` and whatever else a matplotlib collection takes, and
            ``colorbar=False``.

        Examples
        --------
        >>> from inla_lite.datasets import boston
        >>> tracts = boston()
        >>> tracts.graph.plot(tracts.data["CMEDV"], regions=tracts.data["tract"]).get_title()
        'CMEDV'
        """
        from inla_lite.graphs.plotting import plot_graph

        return plot_graph(self, values, regions, ax, title, style)

    def _with(self, **changes: Any) -> "Graph":
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def __repr__(self) -> str:
        def counted(count: int, noun: str) -> str:
            return f"{count:,} {noun}{'s' * (count != 1)}"

        parts = [f"{counted(self.size, 'region')} ({listing(self.labels, most=3)})"]
        parts.append(counted(self.adjacency.nnz // 2, "edge"))
        if self.components.any():
            parts += [counted(int(self.components.max()) + 1, "component"), counted(len(self.islands), "island")]
        return f"<Graph: {', '.join(parts)}{', polygons' * (self.polygons is not None)}>"
