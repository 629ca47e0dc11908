"""Regions and their neighbours."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from inla_lite.errors import FitWarning
from inla_lite.graphs import kinds, readers
from inla_lite.graphs.contiguity import labelled_polygons, of_polygons
from inla_lite.graphs.labels import checked_labels, locate
from inla_lite.graphs.links import Links, clean
from mesh.arrays import Indices, Sparse


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Graph:
    """Labelled regions and their neighbours."""

    adjacency: Sparse
    labels: pd.Index
    polygons: np.ndarray | None
    warnings: tuple[str, ...]

    def __init__(
        self, source: Any, *, labels: Any = None, weights: bool | None = None, symmetrize: bool = False
    ) -> None:
        shapes = None
        if kinds.holds_polygons(source):
            index, shapes = labelled_polygons(source, labels)
            links = of_polygons(index, shapes, "queen", None)
        elif kinds.holds_edges(source):
            links = readers.of_edges(source, labels)
        else:
            links = kinds.links_of(source)
            if labels is not None:
                links = replace(links, labels=checked_labels(labels, len(links.labels)))
        self._build(links, shapes, weights, symmetrize)

    def _build(self, links: Links, shapes: np.ndarray | None, weights: bool | None, symmetrize: bool) -> None:
        adjacency, notes = clean(links, weights=weights, symmetrize=symmetrize)
        for note in notes:
            warnings.warn(note, FitWarning, stacklevel=3)
        vars(self).update(adjacency=adjacency, labels=links.labels, polygons=shapes, warnings=notes)

    @property
    def size(self) -> int:
        return len(self.labels)

    @cached_property
    def components(self) -> Indices:
        return np.asarray(csgraph.connected_components(self.adjacency, directed=False)[1])

    def locate(self, column: pd.Series) -> Indices:
        return locate(self.labels, pd.Series(column))
