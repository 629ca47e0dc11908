"""A model with any predictors, and the latent Gaussian model that touches it at a point."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.linalg.design import Design
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.model import Model
from inla_lite.model.predictor import Predictor
from inla_lite.model.scope import Reader
from inla_lite.nonlinear.rows import RowPredictor, Tangent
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
    model: Model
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


class NonlinearModel:
    """``likelihood`` is that of the observed rows of all the blocks, one after another."""

    def __init__(
        self, hyper: Hyperparameters, predictor: Predictor, likelihood: Likelihood, blocks: Sequence[Block], solver: str
    ) -> None:
        self.hyper, self.likelihood, self.blocks = hyper, likelihood, blocks
        self._predictor, self._solver = predictor, solver
        self._latent: Latent | None = None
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

    def linearise(self, point: Vector, variances: Callable[[Sparse], Vector] | None = None) -> Linearisation:
        """With ``variances``, which gives those of a design's rows, the variation within regions is allowed for."""
        tangents, excess = self.tangents(point), []
        for block, tangent in zip(self.blocks, tangents, strict=True):
            own = None if variances is None else block.predictor.excess(tangent, variances)
            excess.append(np.zeros(len(tangent.value)) if own is None else own)
        constants = [own.value - own.jacobian @ point + more for own, more in zip(tangents, excess, strict=True)]
        pairs = zip(tangents, self.blocks, strict=True)
        matrix = sparse.vstack([own.jacobian[block.observed] for own, block in pairs], format="csr")
        matrix.eliminate_zeros()
        _refuse_dense(matrix)
        design, constant = Design(matrix), self.observed(constants)
        likelihood = replace(self.likelihood, shift=self.likelihood.shift + constant)
        model = Model(self.hyper, self._latent_for(design), design, likelihood)
        return Linearisation(point, model, tangents, constants, constant, excess)

    def _latent_for(self, design: Design) -> Latent:
        """The ordering is made anew only if the Jacobian has come to pair nodes that it did not pair before."""
        if self._latent is not None:
            try:
                self._latent.pattern.positions(*design.pairs())
            except ValueError:
                self._latent = None
        self._latent = self._latent or Latent(self._predictor, design, self._solver)
        return self._latent


def _refuse_dense(matrix: Sparse) -> None:
    sizes, used = np.diff(matrix.indptr).astype(float), len(np.unique(matrix.indices))
    # Short rows pair the same neighbours over and over.
    if (pairs := min(np.sum(sizes[sizes > 100] ** 2), float(used) ** 2)) > MOST_PAIRS:
        raise InputError(
            f"A row depends on up to {sizes.max():,.0f} nodes, which would tie {pairs:,.0f} pairs of nodes together. "
            f"The limit is {MOST_PAIRS:,}. Use a coarser mesh, or smaller regions."
        )
