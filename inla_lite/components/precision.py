"""The protocol of a precision matrix."""

from typing import Protocol

from inla_lite.linalg import Pattern
from inla_lite_base.arrays import Matrix, Sparse, Vector


class Precision(Protocol):
    """A precision matrix as a function of ``theta``, the internal values of all of an effect's hyperparameters."""

    @property
    def pattern(self) -> Pattern: ...

    @property
    def null_space(self) -> Matrix | Sparse:
        """The directions in which the prior is flat, as columns. A proper prior has none. No two columns of a
        sparse one may share a row."""

    def values(self, theta: Vector) -> Vector: ...

    def derivatives(self, theta: Vector) -> Matrix:
        """The derivative of the values in each element of theta, one a row."""

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        """The log of the product of the eigenvalues outside the null space, and its gradient."""
