"""The finite element precision of a Matérn field (Lindgren, Rue and Lindström 2011)."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from inla_lite.linalg import Pattern, analyse
from inla_lite.linalg.factor import Solver
from inla_lite_base.arrays import Matrix, Sparse, Vector
from mesh import Mesh, Mesh1D

_FEW_NODES, _RESOLVED = 400, 1e-7
"""The eigenvalues of a small mesh cost less than a sampler's factorisations. They serve while kappa squared is this
share of the largest, whose rounding error they all have."""


class _Polynomial:
    """``sum(kappa ** (2 i) * matrices[i])`` on a pattern."""

    def __init__(self, matrices: list[Sparse], pattern: Pattern) -> None:
        self._values = np.array([pattern.values_of(matrix) for matrix in matrices])
        self._powers = 2.0 * np.arange(len(matrices))

    def at(self, log_kappa: float, factor: float = 1.0) -> Vector:
        return (factor * np.exp(self._powers * log_kappa)) @ self._values

    def slope(self, log_kappa: float) -> Vector:
        return (self._powers * np.exp(self._powers * log_kappa)) @ self._values

    def combined(self, log_kappa: float, of_value: Vector, of_slope: Vector) -> Matrix:
        """Several combinations of the value and the slope, in one pass."""
        shares = of_value[:, None] + of_slope[:, None] * self._powers
        return (shares * np.exp(self._powers * log_kappa)) @ self._values


class MaternPrecision:
    """The precision of u in ``(kappa^2 - Laplacian)^(alpha / 2) (tau u) = W``, with theta = log [range, sigma]."""

    def __init__(self, mesh: Mesh | Mesh1D, alpha: int, solver: str | Solver) -> None:
        fem, dimension = mesh.fem(), mesh.dimension
        self.smoothness = smoothness = alpha - dimension / 2
        if smoothness:
            self._log_kappa_range = math.log(8 * smoothness) / 2
            self._log_unit = math.lgamma(smoothness) - math.lgamma(alpha) - dimension / 2 * math.log(4 * math.pi)
        else:
            # The variance is infinite. These make the covariance sigma^2 K0(2 distance / range).
            self._log_kappa_range, self._log_unit = math.log(2), -math.log(2 * math.pi)

        mass = fem.lumped_mass if mesh.degree == 1 else fem.mass
        terms = [fem.energy, mass] if alpha == 1 else [fem.second_order, fem.stiffness + fem.stiffness.T, mass]
        # The full mass matrix brings every pair of nodes that one prediction can need.
        self.pattern = Pattern.of(*terms, fem.mass)
        self.null_space = np.zeros((mesh.size, 0))
        self._polynomial = _Polynomial(terms, self.pattern)

        # Where Q / tau^2 is K inv(C) K with a symmetric K, only the far sparser K need be factorised.
        self._root_power, self._log_mass = 1, 0.0
        if alpha == 2 and mesh.degree == 1 and (fem.stiffness != fem.energy).nnz == 0:
            terms, self._root_power, self._log_mass = (
                [fem.energy, mass],
                2,
                float(np.log(mass.diagonal()).sum()),
            )
        self._analysis = analyse(Pattern.of(*terms), solver=solver)
        self._root = _Polynomial(terms, self._analysis.pattern)
        self._pencil = terms if len(terms) == 2 and mesh.size <= _FEW_NODES else None
        self._latest = math.nan, 0.0, 0.0

    def _logs(self, theta: Vector) -> tuple[float, float]:
        """The logarithms of kappa and of tau squared."""
        log_kappa = self._log_kappa_range - theta[0]
        return log_kappa, self._log_unit - 2 * self.smoothness * log_kappa - 2 * theta[1]

    def values(self, theta: Vector) -> Vector:
        log_kappa, log_tau2 = self._logs(theta)
        return self._polynomial.at(log_kappa, math.exp(log_tau2))

    def derivatives(self, theta: Vector) -> Matrix:
        log_kappa, log_tau2 = self._logs(theta)
        of_value, of_slope = math.exp(log_tau2) * np.array([[2 * self.smoothness, -2], [-1, 0]])
        return self._polynomial.combined(log_kappa, of_value, of_slope)

    @cached_property
    def _spectrum(self) -> tuple[Vector, float]:
        """The eigenvalues of the energy over the mass, and the log determinant of the mass."""
        assert self._pencil is not None
        energy, mass = (matrix.toarray() for matrix in self._pencil)
        return linalg.eigh(energy, mass, eigvals_only=True), float(np.linalg.slogdet(mass)[1])

    def log_determinant_alone(self, theta: Vector) -> float:
        log_kappa, log_tau2 = self._logs(theta)
        if self._pencil and (square := math.exp(2 * log_kappa)) > _RESOLVED * self._spectrum[0][-1]:
            logdet = self._spectrum[1] + float(np.log(square + self._spectrum[0]).sum())
        else:
            logdet = self._analysis.factor(self._root.at(log_kappa)).logdet
        return self.pattern.size * log_tau2 + self._root_power * logdet - self._log_mass

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        (log_kappa, log_tau2), size = self._logs(theta), self.pattern.size
        known, logdet, trace = self._latest
        if known != log_kappa:  # The range may be fixed, or only other hyperparameters may have moved.
            factor = self._analysis.factor(self._root.at(log_kappa))
            weights, logdet = self._analysis.pattern.multiplicity * factor.selected_inverse(), factor.logdet
            trace = float(weights @ self._root.slope(log_kappa))
            self._latest = log_kappa, logdet, trace
        value = size * log_tau2 + self._root_power * logdet - self._log_mass
        return value, np.array([2 * self.smoothness * size - self._root_power * trace, -2.0 * size])
