"""The prior of some terms at one value of theta, and their share of the likelihood's derivatives.

A term with the precision Q adds ``A inv(Q) A'`` to the data's covariance V. With ``a = inv(V) y``, its posterior mean
is ``x = inv(Q) A' a``. So a quadratic form of a in a derivative of V is one of x in derivatives of Q.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from inla_lite.multiscale.structure import Structure
from inla_lite.multiscale.terms import Separable, Term
from inla_lite_base.arrays import Matrix, Vector

_STEP = 1e-5
Derivatives = list[tuple[Vector, Separable]]


class TermPrior:
    """Values have the axes (knot, node, column)."""

    def __init__(self, structure: Structure, term: Term, theta: Vector) -> None:
        self._structure, self._term, self._theta = structure, term, theta
        own = structure.hyper.split(theta)[term.name]
        self.values, self.precision = term.values(own), term.precision(own)
        self._factor = term.analysis.factor(self.values)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        independent = np.array([self._factor.sample(count, rng) for _ in self.precision.time])
        return np.tensordot(linalg.inv(linalg.cholesky(self.precision.time)), independent, 1)

    def score(self, means: np.ndarray, contrast: Vector) -> Vector:
        """``a' dV a / 2`` for each element of theta, summed over the columns with the weights of the contrast."""
        return self._score(self._derivatives, means, contrast)

    def bend(self, means: np.ndarray, contrast: Vector) -> Matrix:
        """The same for the second derivatives of V."""
        found, score = np.zeros((len(self._theta),) * 2), self.score(means, contrast)
        for axis, shifted in self._shifted.items():
            found[axis] = (self._score(shifted, means, contrast) - score) / _STEP
        pulls = [(row, derivative.times(means)) for row, derivative in self._derivatives]
        for row, pull in pulls:
            solved = self._solve(pull)
            found += sum(np.outer(row, other) * _dot(own, solved, contrast) for other, own in pulls)
        return found

    def working_variates(self, mean: np.ndarray) -> np.ndarray:
        """The nodes that give ``dV a``, for one column, with a column for each element of theta."""
        found = np.zeros((*mean.shape[:2], len(self._theta)))
        for row, derivative in self._derivatives:
            found -= self._solve(derivative.times(mean)) * row
        return found

    def _solve(self, right: np.ndarray) -> np.ndarray:
        return np.tensordot(linalg.inv(self.precision.time), [self._factor.solve(knot) for knot in right], 1)

    def _score(self, derivatives: Derivatives, means: np.ndarray, contrast: Vector) -> Vector:
        shares = (row * _dot(means, derivative.times(means), contrast) for row, derivative in derivatives)
        return -sum(shares, np.zeros(len(self._theta))) / 2

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self._derivatives_at(self._theta)

    @cached_property
    def _shifted(self) -> dict[int, Derivatives]:
        """A small step along each element of theta that the term depends on."""
        axes = np.flatnonzero(self._structure.jacobians(self._theta)[self._term.name].any(axis=0)).tolist()
        return {axis: self._derivatives_at(self._theta + _STEP * np.eye(len(self._theta))[axis]) for axis in axes}

    def _derivatives_at(self, theta: Vector) -> Derivatives:
        structure, name = self._structure, self._term.name
        return list(self._term.derivatives(structure.hyper.split(theta)[name], structure.jacobians(theta)[name]))


class Priors:
    """Of several terms, whose unknowns are the rows of one matrix. It has a column for each set of data."""

    def __init__(self, structure: Structure, terms: Sequence[Term], theta: Vector) -> None:
        self._terms, self.each = terms, [TermPrior(structure, term, theta) for term in terms]

    def times(self, values: Matrix) -> Matrix:
        """The product with the precision."""
        return joined([prior.precision.times(part) for prior, part in self._with(values)])

    def draw(self, count: int, rng: np.random.Generator) -> Matrix:
        return joined([prior.draw(count, rng) for prior in self.each])

    def derivatives(self, means: Matrix, count: int) -> list[np.ndarray]:
        """The first few of the squares, the score and the bend, from the means given the real data and the probes."""
        weights = contrast(means.shape[1])
        forms = [(TermPrior.score, np.ones(1)), (TermPrior.score, weights), (TermPrior.bend, weights)]
        return [
            np.sum([form(prior, part[..., : len(own)], own) for prior, part in self._with(means)], axis=0)
            for form, own in forms[:count]
        ]

    def working_variates(self, mean: Matrix) -> Matrix:
        return joined([prior.working_variates(part) for prior, part in self._with(mean)])

    def _with(self, values: Matrix) -> Iterator[tuple[TermPrior, np.ndarray]]:
        return zip(self.each, parts(self._terms, values), strict=True)


def parts(terms: Sequence[Term], values: Matrix) -> list[np.ndarray]:
    """A view for each term, with the axes (knot, node, column)."""
    pieces = np.split(values, np.cumsum([term.knots.shape[1] * term.size for term in terms])[:-1])
    return [piece.reshape(-1, term.size, values.shape[1]) for piece, term in zip(pieces, terms, strict=True)]


def joined(pieces: list[np.ndarray]) -> Matrix:
    """The inverse of `parts`."""
    return np.vstack([piece.reshape(-1, piece.shape[-1]) for piece in pieces])


def contrast(columns: int) -> Vector:
    """The real data less the mean of the probes."""
    return np.append(1, np.full(columns - 1, -1 / (columns - 1)))


def _dot(left: np.ndarray, right: np.ndarray, weights: Vector) -> float:
    return float(np.einsum("kij,kij->j", left, right) @ weights)
