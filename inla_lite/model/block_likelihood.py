"""The log-likelihood of a model in which a row has several predictors, so that its curvature is a small block.

The design has a row for each predictor, called a slot: first the main ones of all the responses, and then those of the
submodels. An expansion has a value for each response and a slope for each slot. Its second derivatives are those of
the slots, and then those of the pairs of slots that share a term of the density.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.families import Expansion, Observations
from inla_lite.families.cubature import normal_cubature
from inla_lite.families.jets import HYPER, Jet
from inla_lite.families.submodels import Submodels
from inla_lite.linalg.design import Design
from inla_lite.linalg.paired_design import PairedDesign, block_roots
from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector

ABSENT = -1
"""The place of a missed visit, or of a pair that no term ties together. Vectors get a spare last element for it."""
_VALUES_AT_ONCE = 2**15
_AVERAGING_POINTS = (9, 4, 3)
"""An axis, by how many predictors are tied together."""


class RowBlocks(NamedTuple):
    """Some responses of one likelihood. Arrays have them along their last axis.

    Attributes
    ----------
    rows : array of int
        Among all the responses.
    slots, entries : array of int
        The place of each predictor, and among the second derivatives that of each pair of predictors.
    ties : array of int
        A label for each predictor, which is the same for those that are tied together.
    theta : slice
        The family's own hyperparameters, among those of all the families.
    is_read : array of bool
        Whether a row's density depends on each predictor. That of a zero doesn't on the mean of positive amounts.
    with_theta : array of bool
        Whether each predictor shares a term with a hyperparameter.
    """

    submodels: Submodels
    data: Observations
    rows: Indices
    slots: Indices
    entries: Indices
    ties: Indices
    theta: slice
    is_read: Mask
    with_theta: Mask

    def take(self, places: Any) -> "RowBlocks":
        own = {name: getattr(self, name)[..., places] for name in ("rows", "slots", "entries", "is_read")}
        data = self.data if self.data.index is None else replace(self.data, index=None)  # Labels are slow to take.
        return self._replace(data=data.take(places), **own)

    def batches(self, values_a_row: int) -> Iterator["RowBlocks"]:
        width = max(_VALUES_AT_ONCE // values_a_row, 16)
        return (self.take(slice(start, start + width)) for start in range(0, len(self.rows), width))

    def covariance(self, spare: Vector) -> Matrix:
        """The blocks, from a design's ``covariances`` with a spare element."""
        return spare[self.entries] * ((1 + np.eye(len(self.slots))) / 2)[:, :, None]


def with_spare(values: Any) -> Any:
    return np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)


def number_pairs(slots: Indices, ties: Indices, first: int) -> tuple[Indices, Indices]:
    """The ``entries`` of some rows, whose pairs are numbered from ``first``, and the two slots of each pair."""
    entries, pairs = np.full((len(slots), *slots.shape), ABSENT), list[Indices]([np.zeros((2, 0), dtype=np.intp)])
    entries[np.arange(len(slots)), np.arange(len(slots))] = slots
    for j, k in combinations(range(len(slots)), 2):
        both = (slots[j] != ABSENT) & (slots[k] != ABSENT) & (ties[j] == ties[k])
        entries[j, k, both] = entries[k, j, both] = np.arange(first, first := first + int(both.sum()))
        pairs.append(slots[[j, k]][:, both])
    return entries, np.hstack(pairs)


@dataclass(frozen=True, eq=False)
class BlockLikelihood(Likelihood):
    """``family``, ``data`` and ``weights`` are those of the responses. ``shift`` has an element for each slot.

    Attributes
    ----------
    blocks : list of RowBlocks
        One for each likelihood.
    pairs : array of int
        Two rows, with the slots of each pair.
    crude, units, vague_sds : array
        For each slot: a rough value, how much it may vary, and the ``vague_sd`` of its link.
    """

    blocks: Sequence[RowBlocks]
    pairs: Indices
    crude: Vector
    units: Vector
    vague_sds: Vector

    @property
    def vague_sd(self) -> Vector:
        return self.vague_sds

    @property
    def has_spread(self) -> bool:
        return any(each.is_spread for own in self.blocks for each in own.submodels.parameters)

    @property
    def responses(self) -> Indices:
        found = np.empty(len(self.shift) + 1, dtype=np.intp)
        for own in self.blocks:
            found[own.slots] = own.rows
        return found[:-1]

    @cached_property
    def layout(self) -> tuple[Indices, Indices]:
        """The slots and the entries of all the rows, along the first axis, padded to the widest."""
        width, count = max(len(own.slots) for own in self.blocks), len(self.data.y)
        slots, entries = np.full((count, width), ABSENT), np.full((count, width, width), ABSENT)
        for own in self.blocks:
            slots[own.rows, : len(own.slots)], entries[own.rows, : len(own.slots), : len(own.slots)] = (
                own.slots.T,
                own.entries.T,
            )
        return slots, entries

    def design(self, matrix: Sparse) -> Design:
        return PairedDesign(matrix, self.pairs[0], self.pairs[1], self.units) if self.pairs.size else Design(matrix)

    def take(self, rows: Any) -> Likelihood:
        """Some of the responses, with only a stand-in for their family."""
        weights = None if self.weights is None else self.weights[rows]
        return Likelihood(self.family, self.data.take(rows), self.shift[: len(self.data.y)][rows], weights)

    def blocks_at(self, rows: Indices) -> Iterator[tuple[Indices, RowBlocks]]:
        """Those of some responses, likelihood by likelihood, each with its places among them."""
        for own in self.blocks:
            if len(places := np.flatnonzero((own.rows[0] <= rows) & (rows <= own.rows[-1]))):
                yield places, own.take(rows[places] - own.rows[0])

    def weights_of(self, own: RowBlocks) -> Any:
        return 1.0 if self.weights is None else self.weights[own.rows]

    def crude_predictor(self) -> Vector:
        return self.crude - self.shift

    def opening_terms(self, terms: Expansion) -> Expansion:
        """A submodel is held loosely at its start, since one row says next to nothing of it."""
        own = slice(len(self.data.y), len(self.shift))
        first, second = terms.first.copy(), terms.second.copy()
        first[own], second[own] = 0.0, -0.25 / self.units[own] ** 2
        return Expansion(terms.value, first, second)

    def log_constant(self, theta: Vector) -> float:
        return 0.0

    def is_log_concave(self, theta: Vector) -> bool:
        return False

    def capped(self, variance: Vector) -> Vector:
        """Variances alone are taken to have no covariances."""
        own, (firsts, seconds) = variance[: len(self.shift)], self.pairs
        shrink = np.sqrt(np.minimum(self.vague_sds**2 / np.maximum(own, 1e-100), 1.0))
        across = variance[len(own) :] if len(variance) > len(own) else np.zeros(len(firsts))
        return np.concatenate([own * shrink**2, across * shrink[firsts] * shrink[seconds]])

    def empty(self, *leading: int) -> Expansion:
        """With spare elements. There are no third derivatives in it: see ``third_force`` and ``cubes``."""
        sizes = len(self.data.y), len(self.shift), len(self.shift) + self.pairs.shape[1]
        return Expansion._make([*(np.zeros((*leading, size + 1)) for size in sizes), np.nan])

    def _fill(self, terms: Expansion, own: RowBlocks, jet: Jet, *first: int, average: Vector | None = None) -> None:
        """With the derivatives of the jet that follow any in the variables ``first``."""
        count, weights = len(own.slots), self.weights_of(own)
        places = [((), own.rows), *(((j,), own.slots[j]) for j in range(count))]
        places += [(pair, own.entries[pair]) for pair in combinations_with_replacement(range(count), 2)]
        for variables, place in places:
            if not (key := (*first, *variables)) or key in jet.terms:
                values = jet.derivative(*key)
                values = values if average is None else average @ np.broadcast_to(values, jet.value.shape)
                terms[len(variables)][..., place] = values * weights  # type: ignore[index]

    def _jets(self, predictor: Any, theta: Vector, order: int) -> Iterator[tuple[RowBlocks, Jet]]:
        at = with_spare(predictor + self.shift)
        for own in self._batches:
            yield own, own.submodels.expand(own.data, [at[..., slot] for slot in own.slots], theta[own.theta], order)

    @cached_property
    def _batches(self) -> list[RowBlocks]:
        return [batch for own in self.blocks for batch in own.batches(len(own.slots))]

    def expand(self, predictor: Vector, theta: Vector, order: int = 2) -> Expansion:
        terms = self.empty(*predictor.shape[:-1])
        for own, jet in self._jets(predictor, theta, order):
            self._fill(terms, own, jet)
        return without_spare(terms)

    def slopes(self, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        return self.expand(predictor, theta, 1)[:2]

    def expand_average(self, predictor: Vector, variance: Vector, theta: Vector) -> Expansion:
        terms, at = self.empty(), with_spare(predictor + self.shift)
        spare = np.zeros(len(terms.second))
        spare[: len(variance)] = variance
        for whole in self.blocks:
            # Predictors that are not tied together can share an axis of the rule.
            axes = [int(np.sum(whole.ties[:j] == label)) for j, label in enumerate(whole.ties)]
            nodes, weights = normal_cubature(max(axes) + 1, _AVERAGING_POINTS[min(max(axes), 2)], 32)
            for own in whole.batches(len(nodes)):
                values = at[own.slots][:, None] + nodes[:, axes] @ block_roots(own.covariance(spare))
                self._fill(terms, own, own.submodels.expand(own.data, values, theta[own.theta], 2), average=weights)
        return without_spare(terms)

    def theta_derivatives(self, predictor: Vector, theta: Vector) -> list[Expansion]:
        changes, at = [self.empty() for _ in theta], with_spare(predictor + self.shift)
        for own in self._batches:
            for place, change in enumerate(changes[own.theta]):
                self._fill(
                    change, own, own.submodels.expand(own.data, at[own.slots], theta[own.theta], 3, place), HYPER
                )
        return list(map(without_spare, changes))

    def third_force(self, terms: Expansion, predictor: Vector, theta: Vector, variance: Vector) -> Vector:
        force, spare = np.zeros(len(self.shift) + 1), with_spare(variance)
        for own, jet in self._jets(predictor, theta, 3):
            for key in (key for key in jet.terms if len(key) == 3):
                third = jet.derivative(*key) * self.weights_of(own)
                for place in {key.index(variable) for variable in key}:
                    force[own.slots[key[place]]] += third * spare[own.entries[key[:place] + key[place + 1 :]]]
        return force[:-1]

    @np.errstate(all="ignore")
    def cubes(self, predictor: Vector, theta: Vector, variance: Vector) -> tuple[Sparse, Vector]:
        """Combinations of slots, and weights, such that the cubic terms are a sixth of the weighted sum of their cubes.

        ``24 abc`` is ``(a + b + c)^3 - (a + b - c)^3 - (a - b + c)^3 + (a - b - c)^3``, here with each in its own sds.
        """
        count, sd = len(self.shift), with_spare(np.sqrt(variance[: len(self.shift)]))
        units = sparse.diags_array(np.divide(1, sd, out=np.zeros(count + 1), where=sd > 0)).tocsr()[:, :count]
        matrices, thirds = list[Sparse](), list[Vector]()
        for own, jet in self._jets(predictor, theta, 3):
            for key in (key for key in jet.terms if len(key) == 3):
                (a, b, c), size = own.slots[list(key)], 6 * jet.terms[key] * self.weights_of(own)
                size = np.where(sd[a] * sd[b] * sd[c] > 0, size * sd[a] * sd[b] * sd[c], 0.0)
                if key[0] == key[2]:
                    matrices, thirds = [*matrices, units[a]], [*thirds, size]
                for one, other in () if key[0] == key[2] else ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                    matrices.append(units[a] + one * units[b] + other * units[c])
                    thirds.append(one * other / 24 * size)
        is_used = (third := np.concatenate(thirds)) != 0
        return sparse.vstack(matrices, format="csr")[is_used], third[is_used]


def without_spare(terms: Expansion) -> Expansion:
    return Expansion(terms.value[..., :-1], terms.first[..., :-1], terms.second[..., :-1], np.nan)
