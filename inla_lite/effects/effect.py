"""The protocol of a latent effect.

An ``Effect`` is what a user writes. Bound to the data it gives a ``Component``, which is what inference sees: a
precision and a mapper. The two know nothing of each other, so that they can be combined freely.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints, Pattern
from inla_lite.priors import Hyperparameter
from mesh.arrays import Mask, Matrix, Sparse, Vector


class Precision(Protocol):
    """A precision matrix as a function of ``theta``, the internal values of all of an effect's hyperparameters."""

    @property
    def pattern(self) -> Pattern: ...

    @property
    def null_space(self) -> Matrix:
        """The directions in which the prior is flat, as columns. A proper prior has none."""

    def values(self, theta: Vector) -> Vector: ...

    def derivatives(self, theta: Vector) -> Matrix:
        """The derivative of the values in each element of theta, one a row."""

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        """The log of the product of the eigenvalues outside the null space, and its gradient."""


class Mapper(Protocol):
    """The linear map from an effect's nodes to rows of data."""

    @property
    def nodes(self) -> pd.Index:
        """A label for each node."""

    def design(self, inputs: pd.DataFrame) -> Sparse:
        """The matrix with a row for each row of ``inputs``, which has no missing values, and a column a node."""

    def positions(self, inputs: pd.DataFrame) -> Matrix | None:
        """The inputs as coordinates along a line or in the plane, or None if they are mere labels."""


@dataclass(frozen=True, eq=False)
class Context:
    """What an effect may know of the model around it.

    Attributes
    ----------
    typical : float
        How much the predictor varies. Default priors scale with it.
    observed : array of bool
        The rows that have a response.
    has_level : bool
        Whether an intercept, or an earlier effect, already carries the predictor's overall level.
    solver : str
    """

    typical: float
    observed: Mask
    has_level: bool
    solver: str


@dataclass(frozen=True, eq=False)
class Component:
    """An effect that is bound to its data."""

    description: str
    hyperparameters: tuple[Hyperparameter, ...]
    precision: Precision
    mapper: Mapper
    constraints: Constraints | None = None

    def review(self, theta: Vector) -> list[str]:
        """What to warn of, given the posterior medians of the hyperparameters."""
        return []

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        """What to warn of in predicting at these rows."""
        return []


class Effect(ABC):
    """A latent Gaussian term of the predictor. One object may serve any number of fits."""

    @abstractmethod
    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        """Fix the nodes and the default priors, given the columns at which the formula calls the effect."""


def require_columns(inputs: pd.DataFrame, *counts: int) -> None:
    if inputs.shape[1] not in counts:
        raise InputError(
            f"It takes {' or '.join(map(str, counts))} column{'s' * (counts != (1,))}, "
            f"and was given {listing(inputs.columns) or 'none'}."
        )


def combine_constraints(weights: Vector, sum_to_zero: bool, extra: Constraints | None) -> Constraints | None:
    """The constraints of the keywords ``sum_to_zero``, with these weights on the nodes, and ``constraints``."""
    if extra is not None and not isinstance(extra, Constraints):
        raise InputError("constraints must be an inla_lite.Constraints(matrix, values).")
    if extra is not None and extra.matrix.shape[1] != len(weights):
        raise InputError(f"The constraints have {extra.matrix.shape[1]} columns. Give one a node: {len(weights)}.")
    return Constraints.join([Constraints(weights / np.mean(weights)) if sum_to_zero else None, extra])
