"""The latent Gaussian model that touches a model with any predictors at a point. A linear one is its own."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.linalg.design import Design
from inla_lite.linalg.factor import Solver
from inla_lite.model.aggregation_gap import AggregationGap
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.predictor import Predictor
from inla_lite.model.row_predictor import RowPredictor, Tangent
from inla_lite.model.scope import Reader
from inla_lite_base.arrays import Mask, Sparse, Vector

MOST_PAIRS = 25_000_000
"""Of nodes that share a row. Each is an entry of the posterior precision, and costs about 60 bytes to set up."""


class Block(NamedTuple):
    """The rows of one likelihood. ``blame`` is a context in which an error is said to be about it."""

    predictor: RowPredictor
    observed: Mask
    blame: Callable[[], AbstractContextManager[None]]


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Each block's predictor is about ``constant + jacobian @ latent``, at all its rows."""

    point: Vector
    model: LatentGaussianModel
    tangents: list[Tangent]
    constants: list[Vector]
    constant: Vector
    """At the observed rows. The model's likelihood has it in its shift."""
    excess: list[Vector]
    """The part of each constant that is due to variation within regions."""

    @property
    def flat(self) -> list[Reader]:
        """The inputs with nodes on which no observed row depends."""
        matrix = self.model.design.matrix
        used = np.bincount(matrix.indices[matrix.data != 0], minlength=matrix.shape[1]) > 0
        return [each for own in self.tangents for each in own.flat if not used[each.design.indices].any()]

    def predictor(self, point: Vector) -> Vector:
        return self.constant + self.model.design.multiply(point)

    def gaps(self, block: int) -> tuple[AggregationGap, ...]:
        """That of all the rows of a block, if they are the totals of regions."""
        own = self.tangents[block]
        if own.shares is None:
            return ()
        points, rows = own.at_points.jacobian, np.arange(len(own.value))
        return (AggregationGap(rows, points, points @ self.point, own.shares, self.excess[block]),)


class PredictorModel:
    """A model whose predictors may be any functions.

    ``likelihood`` is that of the observed rows of all the blocks, one after another.
    """

    def __init__(
        self,
        hyper: Hyperparameters,
        predictor: Predictor,
        likelihood: Likelihood,
        blocks: Sequence[Block],
        solver: str | Solver,
    ) -> None:
        self.hyper, self.likelihood, self.blocks = hyper, likelihood, blocks
        self._predictor, self._solver = predictor, solver
        self.is_linear = all(block.predictor.is_linear for block in blocks)

    def observed(self, by_block: Sequence[Vector]) -> Vector:
        return np.concatenate([own[block.observed] for own, block in zip(by_block, self.blocks, strict=True)])

    def predictor(self, point: Vector) -> Vector:
        """At the observed rows, with no offset."""
        values = []
        for block in self.blocks:
            with block.blame():
                values.append(block.predictor.value(point))
        return self.observed(values)

    def tangents(self, point: Vector) -> list[Tangent]:
        found = []
        for block in self.blocks:
            with block.blame():
                found.append(block.predictor.tangent(point))
        return found

    def linearise(
        self, point: Vector, excess: Callable[[list[Tangent]], list[Vector]] | None = None, like: Latent | None = None
    ) -> Linearisation:
        """``excess`` gives what the variation within regions adds. The ordering of ``like`` is kept if it serves."""
        tangents = self.tangents(point)
        added = [np.zeros(len(own.value)) for own in tangents] if excess is None else excess(tangents)
        constants = [own.value - own.jacobian @ point + more for own, more in zip(tangents, added, strict=True)]
        pairs = zip(tangents, self.blocks, strict=True)
        matrix = stacked(
            [own.jacobian if block.observed.all() else own.jacobian[block.observed] for own, block in pairs]
        )
        matrix.eliminate_zeros()
        if not self.is_linear or any(block.predictor.form.aggregation for block in self.blocks):
            _refuse_dense(matrix)
        design, constant = self.likelihood.design(matrix), self.observed(constants)
        if like is None or not _has_room(like, design):
            like = Latent(self._predictor, design.pairs(), self._solver)
        likelihood = replace(self.likelihood, shift=self.likelihood.shift + constant)
        return Linearisation(
            point, LatentGaussianModel(self.hyper, like, design, likelihood), tangents, constants, constant, added
        )

    def excess(self, variances: Callable[[Sparse], Vector], tangents: list[Tangent]) -> list[Vector]:
        """``variances`` gives those of a design's rows."""
        return [block.predictor.excess(own, variances) for block, own in zip(self.blocks, tangents, strict=True)]


def stacked(matrices: Sequence[Sparse]) -> Sparse:
    """A single one is not copied."""
    return matrices[0] if len(matrices) == 1 else sparse.vstack(matrices, format="csr")


def _has_room(latent: Latent, design: Design) -> bool:
    try:
        latent.pattern.positions(*design.pairs())
    except ValueError:
        return False
    return True


def _refuse_dense(matrix: Sparse) -> None:
    sizes = np.diff(matrix.indptr).astype(float)
    # Short rows pair the same neighbours over and over.
    pairs = np.sum(sizes[sizes > 100] ** 2)
    if pairs > MOST_PAIRS and (pairs := min(pairs, float(len(np.unique(matrix.indices))) ** 2)) > MOST_PAIRS:
        raise InputError(
            f"A row depends on up to {sizes.max():,.0f} nodes, which would tie {pairs:,.0f} pairs of nodes together. "
            f"The limit is {MOST_PAIRS:,}. Use a coarser mesh, or smaller regions."
        )
