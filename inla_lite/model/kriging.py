"""Further nodes for the places of a new table that lie between an effect's own nodes.

They are no part of the precision, which a large map would swamp. Each is normal given the model's nodes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import distinct_rows
from inla_lite.components.kriging import NewPlaces
from inla_lite.effects.copies import Copied
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Term, blaming
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

Request = tuple[pd.DataFrame, Sequence[Term]]
"""A table, and the effects that are to be read at it."""


@dataclass(frozen=True, eq=False)
class _PlaceMapper:
    """The new places follow the ``size`` nodes of the effect. ``of_effect`` is its own mapper."""

    of_effect: Any
    size: int
    places: pd.Index

    def __getattr__(self, name: str) -> Any:
        """In all else it is the effect's own mapper."""
        if name.startswith("_") or name == "of_effect":
            raise AttributeError(name)
        return getattr(self.of_effect, name)

    def design(self, inputs: pd.DataFrame) -> Sparse:
        place = self.places.get_indexer(pd.MultiIndex.from_frame(inputs))
        new, old = np.flatnonzero(place >= 0), np.flatnonzero(place < 0)
        design = sparse.csr_array(
            (np.ones(len(new)), (new, self.size + place[new])), (len(inputs), self.size + len(self.places))
        )
        if not len(old):
            return design
        own = sparse.coo_array(self.of_effect.design(inputs.iloc[old]))
        return design + sparse.csr_array((own.data, (old[own.row], own.col)), design.shape)


class Kriged(NamedTuple):
    """The new places of one effect.

    Attributes
    ----------
    nodes : slice
        The effect's own, in the model's latent vector.
    owners : list
        The effect and then each of its copies, with the nodes that these places have in the wider vector.
    labels : array
        A hash of each place.
    """

    places: NewPlaces
    nodes: slice
    owners: list[tuple[Term, Indices]]
    labels: np.ndarray

    def scales(self, theta: Mapping[str, Vector]) -> list[float]:
        """Of each owner, to the effect."""
        copies = [term for term, _ in self.owners[1:]]
        return [1.0, *(term.component.hyperparameters[0].scales[0].value(theta[term.name][0]) for term in copies)]

    def take(self, places: Indices) -> "Kriged":
        owners = [(term, nodes[places]) for term, nodes in self.owners]
        return Kriged(self.places.take(places), self.nodes, owners, self.labels[places])

    def spread(self, theta: Mapping[str, Vector], values: Matrix, wider: Matrix) -> None:
        """Write values at the places into the wider vector."""
        for (_, nodes), scale in zip(self.owners, self.scales(theta), strict=True):
            wider[nodes] = values if scale == 1 else scale * values

    def gather(self, theta: Mapping[str, Vector], wider: Any) -> Any:
        """The transpose of ``spread``."""
        first, *rest = (scale * wider[nodes] for (_, nodes), scale in zip(self.owners, self.scales(theta), strict=True))
        return sum(rest, first)


class Layout(NamedTuple):
    """A wider latent vector of some ``size``. ``kept`` has the places of the model's own nodes in it."""

    size: int
    kept: Indices
    kriged: list[Kriged]

    def restricted(self, nodes: Indices) -> tuple["Layout", Indices]:
        """With only the new places that these nodes need. Also returns the old number of each node that is left."""
        is_left = np.zeros(self.size, dtype=bool)
        is_left[nodes] = is_left[self.kept] = True
        wanted = [np.flatnonzero(np.any([is_left[own] for _, own in each.owners], axis=0)) for each in self.kriged]
        kriged = [each.take(places) for each, places in zip(self.kriged, wanted, strict=True) if len(places)]
        for each in kriged:
            is_left[np.concatenate([own for _, own in each.owners])] = True
        number = np.cumsum(is_left) - 1
        kriged = [each._replace(owners=[(term, number[own]) for term, own in each.owners]) for each in kriged]
        return Layout(int(is_left.sum()), number[self.kept], kriged), np.flatnonzero(is_left)


def row_hashes(table: pd.DataFrame) -> np.ndarray:
    return pd.util.hash_pandas_object(table, index=False).to_numpy()


def _source(term: Term) -> str:
    return term.component.source if isinstance(term.component, Copied) else term.name


def _between(terms: Mapping[str, Term], requests: Sequence[Request]) -> dict[str, pd.DataFrame]:
    """For each effect, the distinct rows at which it or a copy is wanted, and has no node."""
    found: dict[str, list[pd.DataFrame]] = {}
    for table, wanted in requests:
        for term in wanted:
            source = terms[_source(term)]
            with blaming(term.name):
                inputs = term.inputs(table).set_axis(list(source.columns), axis=1)
                if (is_between := source.component.is_between(inputs)).any():
                    found.setdefault(source.name, []).append(inputs[is_between])
    return {name: distinct_rows(pd.concat(parts))[0] for name, parts in found.items()}


def with_new_places(problem: Problem, requests: Sequence[Request]) -> tuple[Problem, Layout] | None:
    """The predictor and the rows of the result read the wider vector. Its model is the same. None if there are none."""
    old = {term.name: term for term in problem.predictor.terms}
    if not (between := _between(old, requests)):
        return None
    kriged = {
        name: Kriged(old[name].component.new_places(rows), old[name].nodes, [], row_hashes(rows))
        for name, rows in between.items()
    }
    terms, kept, start = [], [], 0
    for term in old.values():  # A copy comes after its source.
        size, component = term.nodes.stop - term.nodes.start, term.component
        kept.append(start + np.arange(size))
        if (rows := between.get(_source(term))) is not None:
            component = replace(component, mapper=_PlaceMapper(component.mapper, size, pd.MultiIndex.from_frame(rows)))
            kriged[_source(term)].owners.append((term, start + size + np.arange(len(rows))))
            size += len(rows)
        terms.append(replace(term, component=component, nodes=slice(start, start := start + size)))
    size = start + len(problem.predictor.coefficients)
    layout = Layout(size, np.concatenate([*kept, np.arange(start, size)]), list(kriged.values()))
    return problem.embedded(tuple(terms), layout.kept)[0], layout
