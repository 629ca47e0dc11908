"""What a sparse Cholesky back end offers."""

from typing import NamedTuple, Protocol

import numpy as np

from inla_lite.linalg.pattern import Pattern
from inla_lite_base.arrays import Matrix, Vector


class NotPositiveDefiniteError(ValueError):
    """A matrix has no Cholesky factor."""

    def __init__(self, message: str = "The precision matrix is not positive definite.") -> None:
        super().__init__(message)


class Cost(NamedTuple):
    """Of one factorisation. The bytes include its selected inverse, and the working arrays of both."""

    flops: float
    bytes: float


class Factor(Protocol):
    """A factorised precision matrix Q."""

    @property
    def pattern(self) -> Pattern: ...

    @property
    def logdet(self) -> float:
        """The logarithm of the determinant of Q."""

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        """``inv(Q) @ right``, for a vector or for the columns of a matrix."""

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """Draws from ``Normal(0, inv(Q))``, one a column."""

    def selected_inverse(self) -> Vector:
        """The values of ``inv(Q)`` on the pattern of Q."""


class RootedFactor(Factor, Protocol):
    """One that has a root R of its covariance, ``R R' = inv(Q)``, which is smooth in Q. The native back end's do."""

    @property
    def noises(self) -> int:
        """The number of columns of R."""

    def root(self, noise: Vector) -> Vector:
        """``R @ noise``, which is a draw if the noise is standard normal."""

    def root_transposed(self, right: Vector) -> Vector:
        """``R' @ right``."""


class Analysis(Protocol):
    """The symbolic analysis of a pattern. It never changes, so threads may share it."""

    @property
    def pattern(self) -> Pattern: ...

    @property
    def cost(self) -> Cost: ...

    def factor(self, values: Vector) -> Factor:
        """Factorise the matrix with these values, or raise ``NotPositiveDefiniteError``."""


class Solver(Protocol):
    """A back end of the user's own, which any ``solver`` keyword takes."""

    def analyse(self, pattern: Pattern, *, last: int = 0) -> Analysis:
        """``last`` counts the final nodes whose rows are dense, and which are best eliminated last."""
