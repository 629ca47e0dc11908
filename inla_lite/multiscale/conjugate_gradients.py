"""Preconditioned conjugate gradients on many right-hand sides at once, as steps from one state to the next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


class State(NamedTuple):
    """All that is needed to go on. ``energy`` is r' inv(P) r for each column's residual r and the preconditioner P."""

    solution: np.ndarray
    residual: np.ndarray
    direction: np.ndarray
    energy: np.ndarray
    iterations: int

    @property
    def error(self) -> float:
        """The worst column's error in the norm of the posterior precision, as far as P resembles that precision.

        No linear combination of the unknowns is off by more of its own posterior sds than that norm.
        """
        return float(np.sqrt(self.energy.max()))


def begin(solution: np.ndarray, residual: np.ndarray, precondition: Operator, iterations: int = 0) -> State:
    direction = precondition(residual)
    return State(solution, residual, direction, _dots(residual, direction), iterations)


def step(state: State, multiply: Operator, precondition: Operator) -> State:
    product = multiply(state.direction)
    length = _ratio(state.energy, _dots(state.direction, product))
    solution, residual = state.solution + length * state.direction, state.residual - length * product
    smoothed = precondition(residual)
    energy = _dots(residual, smoothed)
    direction = smoothed + _ratio(energy, state.energy) * state.direction
    return State(solution, residual, direction, energy, state.iterations + 1)


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", left, right)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """A column that is solved exactly stays where it is."""
    return np.divide(above, below, out=np.zeros_like(above), where=below != 0)
