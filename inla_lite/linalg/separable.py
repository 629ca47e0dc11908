"""Factorising a sum of two Kronecker products by fast diagonalisation (Lynch, Rice and Thomas 1964).

A separable field has the prior precision ``kron(Qt, Qs)``. Gaussian data from the same places at each time add
``kron(D, A' A)``. One small eigendecomposition makes both matrices over time diagonal, and what is left is a sparse
matrix over space for each time. Their factors cost far less than one that ties space and time together.

The two products are read from the values themselves. Any matrix that is not such a sum gets the general factor.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from inla_lite.linalg.factor import Analysis, Factor, NotPositiveDefiniteError, RootedFactor, Solver
from inla_lite.linalg.low_rank import inverse_root, update_covariance
from inla_lite.linalg.native import checked
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.solvers import analyse
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.parallel.threads import run_jobs

Result = TypeVar("Result")

_ROUNDING = 64 * np.finfo(float).eps
"""What two products may leave of an entry, as a share of its diagonal entries. Cholesky's own error is as large."""
_FLOPS_AN_ENTRY, _FLOPS_A_LAYER = 200, 1e6
"""What the passes over the values and the calls from Python cost, in the flops of a factorisation."""
_LEAST_GAIN = 2


class Layers(NamedTuple):
    """Nodes that form a table, on which the pattern is ``kron(across, within)``. ``nodes`` has a row for each layer."""

    nodes: Indices
    across: Pattern
    within: Pattern

    def fewest(self) -> "Layers":
        """The same table, turned if that gives fewer layers."""
        return self if self.across.size <= self.within.size else Layers(self.nodes.T, self.within, self.across)

    def ends(self) -> list[tuple[Indices, Indices]]:
        """The rows and columns of the products of each entry across with each within, and with its mirror image."""
        across, within = self.across, self.within
        return [
            (self.nodes[np.ix_(across.rows, one)].ravel(), self.nodes[np.ix_(across.columns, other)].ravel())
            for one, other in ((within.rows, within.columns), (within.columns, within.rows))
        ]


def by_layers(general: Analysis, layers: Layers, solver: str | Solver) -> Analysis:
    """An analysis that uses the layers, unless the general one is nearly as cheap, or rows tie other nodes of them."""
    pattern, layers, limit = general.pattern, layers.fewest(), general.cost.flops / _LEAST_GAIN
    count, others = len(layers.nodes), pattern.size - layers.nodes.size
    flops = _FLOPS_AN_ENTRY * pattern.entries + count * (_FLOPS_A_LAYER + 10 * count**2)
    flops += count * layers.across.entries * layers.within.entries
    flops += others * (4 * pattern.entries + pattern.size * (4 * count + 4 * others))
    if flops > limit or 32 * others * pattern.size > general.cost.bytes:
        return general
    layer = analyse(layers.within, solver=solver)
    if flops + count * (layer.cost.flops + others * layer.cost.bytes / 2) > limit:
        return general
    separable = SeparableAnalysis(general, layers, layer)
    return separable if separable.covers_pattern else general


class SeparableAnalysis:
    """The nodes outside the layers, such as coefficients, form a dense border that is eliminated last.

    The cost is that of the general factor, which any values may need.
    """

    def __init__(self, general: Analysis, layers: Layers, layer: Analysis) -> None:
        self.general, self.layers, self.layer = general, layers, layer
        self.pattern = pattern = general.pattern
        self.cost = general.cost
        self.places = [pattern.positions(*ends).reshape(layers.across.entries, -1) for ends in layers.ends()]
        self.border = np.setdiff1d(np.arange(pattern.size), layers.nodes)
        place = np.full(pattern.size, -1)
        place[self.border] = np.arange(len(self.border))
        is_known = np.zeros(pattern.entries, bool)
        is_known[self.places[0]] = is_known[self.places[1]] = True
        self._in_border = []
        for one, other in (pattern.rows, pattern.columns), (pattern.columns, pattern.rows):
            entries = np.flatnonzero(place[other] >= 0)
            self._in_border.append((entries, one[entries], place[other[entries]]))
            is_known[entries] = True
        self.covers_pattern = bool(is_known.all())

    def factor(self, values: Vector) -> Factor:
        values = checked(values, self.pattern.entries)
        if (products := self._two_products(values)) is None:
            return self.general.factor(values)
        columns = np.zeros((self.pattern.size, len(self.border)))
        for entries, rows, places in self._in_border:
            columns[rows, places] = values[entries]
        return SeparableFactor(self, *products, columns)

    def _two_products(self, values: Vector) -> tuple[Matrix, Matrix] | None:
        """The values across and within the layers of two products with this sum. The first across is definite."""
        within, (places, mirrored) = self.layers.within, self.places
        diagonals = values[places[:, within.diagonal]]
        sizes = np.abs(diagonals).max(axis=0)
        # Counts and gaps already show on the diagonals, so they cost no pass over all the values.
        if not np.all((sizes > 0) & (sizes < np.inf)) or _of_rank_two(diagonals / sizes) is None:
            return None
        scale = np.sqrt(sizes[within.rows]) * np.sqrt(sizes[within.columns])
        table = values[places]
        if not np.all(np.abs(values[mirrored] - table) <= _ROUNDING * scale):
            return None
        if (found := _of_rank_two(np.divide(table, scale, out=table))) is None:
            return None
        # The mean of the blocks on a definite matrix's diagonal is definite, so the pair is turned to begin with that.
        one, other = found[1][:, within.diagonal].mean(axis=1)
        turn = np.array([[one, other], [-other, one]]) / (np.hypot(one, other) or 1.0)
        return turn @ found[0], turn @ found[1] * scale


def _of_rank_two(table: Matrix) -> tuple[Matrix, Matrix] | None:
    """``left`` and ``right`` with ``left.T @ right = table``, by two steps of elimination, which overwrite it."""
    left, right = np.zeros((2, table.shape[0])), np.zeros((2, table.shape[1]))
    for step in range(2):
        row, column = np.unravel_index(np.abs(table).argmax(), table.shape)
        if table[row, column]:
            left[step], right[step] = table[:, column] / table[row, column], table[row]
            table -= np.outer(left[step], right[step])
    return (left, right) if np.abs(table).max() <= _ROUNDING else None


class SeparableFactor:
    """The covariance is ``kron(U, I) inv(blocks) kron(U, I)' + added added'``, where U makes both across diagonal."""

    def __init__(self, analysis: SeparableAnalysis, across: Matrix, within: Matrix, columns: Matrix) -> None:
        self.pattern, self._analysis, self._nodes = analysis.pattern, analysis, analysis.layers.nodes
        definite, other = (analysis.layers.across.matrix(each).toarray() for each in across)
        whiten, logdet = inverse_root(definite)
        eigenvalues, self._rotation = np.linalg.eigh(whiten @ other @ whiten.T)
        self._basis = whiten.T @ self._rotation
        self._blocks = self._each(lambda k: analysis.layer.factor(within[0] + eigenvalues[k] * within[1]))

        directions = -self._solve_layers(columns)
        directions[analysis.border] = np.eye(len(analysis.border))
        unit, border_logdet = inverse_root(columns.T @ directions)
        self._added = directions @ unit.T
        self.logdet = self._nodes.shape[1] * logdet + sum(block.logdet for block in self._blocks) + border_logdet
        if not np.isfinite(self.logdet):
            raise NotPositiveDefiniteError

    def _each(self, job: Callable[[int], Result]) -> list[Result]:
        found: dict[int, Result] = {}
        run_jobs(partial(lambda k: found.update({k: job(k)}), k) for k in range(len(self._nodes)))
        return [found[k] for k in range(len(self._nodes))]

    def _to_layers(self, right: Vector | Matrix) -> Matrix:
        return np.tensordot(self._basis.T, checked(right, self.pattern.size)[self._nodes], 1)

    def _from_layers(self, by_layer: list[Matrix]) -> Vector | Matrix:
        whole = np.zeros((self.pattern.size, *by_layer[0].shape[1:]))
        whole[self._nodes] = np.tensordot(self._basis, by_layer, 1)
        return whole

    def _solve_layers(self, right: Vector | Matrix) -> Vector | Matrix:
        turned = self._to_layers(right)
        return self._from_layers([block.solve(own) for block, own in zip(self._blocks, turned, strict=True)])

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        return self._solve_layers(right) + self._added @ (self._added.T @ right)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        draws = self._from_layers([block.sample(n, rng) for block in self._blocks])
        draws += self._added @ rng.standard_normal((self._added.shape[1], n))
        return draws

    @property
    def noises(self) -> int:
        return self.pattern.size

    def root(self, noise: Vector) -> Vector:
        # The noise is turned too. That cancels the signs and the order of the eigenvectors, which are not smooth.
        turned = self._rotation.T @ checked(noise, self.noises)[self._nodes]
        roots = [cast(RootedFactor, block).root(own) for block, own in zip(self._blocks, turned, strict=True)]
        return self._from_layers(roots) + self._added @ noise[self._analysis.border]

    def root_transposed(self, right: Vector) -> Vector:
        pairs, noise = zip(self._blocks, self._to_layers(right), strict=True), np.empty(self.noises)
        noise[self._nodes] = self._rotation @ [cast(RootedFactor, block).root_transposed(own) for block, own in pairs]
        noise[self._analysis.border] = right @ self._added
        return noise

    def selected_inverse(self) -> Vector:
        pattern, across, (places, mirrored) = self.pattern, self._analysis.layers.across, self._analysis.places
        shares, inverse = self._basis[across.rows] * self._basis[across.columns], np.zeros(pattern.entries)
        inverse[places] = inverse[mirrored] = shares @ self._each(lambda k: self._blocks[k].selected_inverse())
        update_covariance(pattern.starts, pattern.rows, np.zeros((pattern.size, 0)), self._added, inverse)
        return inverse
