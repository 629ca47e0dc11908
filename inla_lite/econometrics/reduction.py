"""The model at given values of rho, with y integrated out wherever it is hidden.

The innovations are ``e = M y - Z b``, for the filter ``M = (I - rho_error V)(I - rho W)``. What is left is a
Gaussian likelihood of the coefficients, in matrices of their own small size. Here b stands for their nodes followed
by -1, so that whatever is linear in them is a matrix times b.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.econometrics.setting import Setting
from inla_lite.linalg import Factor
from inla_lite.linalg.design import Design
from inla_lite_base.arrays import Matrix, Sparse, Vector


class Sites(NamedTuple):
    """At each hidden region, a factor ``exp(slope y - precision y^2 / 2)``, and the log of their joint constant."""

    precision: Vector
    slope: Vector
    log_constant: float = 0.0


class Evidence(NamedTuple):
    """The log-likelihood is ``constant - known log(sigma) - d' gram d / (2 sigma^2)``, with d = b - (centre, 0)."""

    gram: Matrix
    centre: Vector
    known: int
    constant: float

    def square(self, nodes: Vector) -> float:
        moved = np.append(nodes - self.centre, -1)
        return float(moved @ self.gram @ moved)


class Filtered:
    """What depends on the values of rho alone."""

    def __init__(self, setting: Setting, rho: float, rho_error: float) -> None:
        self.setting, self._rho, self._rho_error = setting, rho, rho_error
        lag_logdet, self.trend = setting.of_lag(rho)
        self.logdet = lag_logdet + setting.of_error(rho_error)
        known = np.where(setting.hidden, 0.0, setting.response)
        columns = np.column_stack([setting.columns, known - rho * (setting.lag.matrix @ known if setting.lag else 0)])
        self.columns: Matrix = columns - rho_error * (setting.error.matrix @ columns if setting.error else 0)
        """``e = M[:, hidden] y[hidden] - columns b``."""

    @cached_property
    def matrix(self) -> Sparse:
        pairs = (self.setting.error, self._rho_error), (self.setting.lag, self._rho)
        first, *second = (weights.filter(rho) for weights, rho in pairs if weights)
        return sparse.csr_array(first @ second[0]) if second else first

    @cached_property
    def at_hidden(self) -> Sparse:
        return self.matrix[:, self.setting.hidden]

    @cached_property
    def precision(self) -> Vector:
        """Of y at the hidden regions, for sigma 1."""
        return self.setting.of_hidden.pattern.values_of(self.at_hidden.T @ self.at_hidden)

    @cached_property
    def prior(self) -> Factor:
        """Of y at all regions, for sigma 1."""
        return self.setting.of_all.factor(self.setting.of_all.pattern.values_of(self.matrix.T @ self.matrix))

    @cached_property
    def sds(self) -> Vector:
        """Of y at each region, given b and no data, for sigma 1."""
        return np.sqrt(self.prior.selected_inverse()[self.prior.pattern.diagonal])


class Reduction:
    """Given b, y at the hidden regions is normal, with the mean ``means @ b`` and the precision ``factor``."""

    def __init__(self, filtered: Filtered, sites: Sites) -> None:
        self.filtered, self.sites, setting = filtered, sites, filtered.setting
        self.factor: Factor | None = None
        self.means, self._residuals = filtered.columns[:0], filtered.columns
        if setting.hidden.any():
            values, forces = filtered.precision.copy(), filtered.at_hidden.T @ filtered.columns
            values[setting.of_hidden.pattern.diagonal] += sites.precision
            forces[:, -1] -= sites.slope
            self.factor = setting.of_hidden.factor(values)
            self.means = self.factor.solve(forces)
            self._residuals = filtered.columns - filtered.at_hidden @ self.means

    @cached_property
    def evidence(self) -> Evidence:
        setting, residuals = self.filtered.setting, self._residuals
        count, centre = int(np.sum(~setting.hidden)), np.zeros(residuals.shape[1] - 1)
        gram = residuals.T @ residuals
        if setting.is_probit:
            gram += self.means.T * self.sites.precision @ self.means
            gram[-1] += self.sites.slope @ self.means
            gram[:, -1] += self.sites.slope @ self.means
        else:
            # Squares about the least-squares fit lose no digits to a response that is far from zero.
            lengths = np.sqrt(np.diag(gram)[:-1])
            centre = np.linalg.lstsq(gram[:-1, :-1] / np.outer(lengths, lengths), gram[:-1, -1] / lengths)[0] / lengths
            left = residuals[:, -1] - residuals[:, :-1] @ centre
            gram[-1] = gram[:, -1] = np.append(left @ residuals[:, :-1], left @ left)
        constant = self.filtered.logdet - count / 2 * math.log(2 * math.pi) + self.sites.log_constant
        return Evidence(gram, centre, count, constant - (self.factor.logdet / 2 if self.factor else 0.0))

    @cached_property
    def _covariance(self) -> Vector:
        return self.factor.selected_inverse() if self.factor else np.zeros(0)

    @property
    def variances(self) -> Vector:
        """At the hidden regions, given b, for sigma 1."""
        return self._covariance[self.factor.pattern.diagonal] if self.factor else np.zeros(0)

    def combined_variances(self, design: Sparse) -> Vector:
        """Likewise, of ``design @ y[hidden]``."""
        if self.factor is None or not design.nnz:
            return np.zeros(design.shape[0])
        return Design(design).variances(self.factor.pattern, self._covariance, self.factor)

    def given_others(self) -> tuple[Matrix, Vector]:
        """Each region's y given the other regions' data: its mean as a matrix times b, and its variance for sigma 1."""
        filtered, hidden = self.filtered, self.filtered.setting.hidden
        means, variances = np.empty_like(filtered.columns), np.empty(len(hidden))
        variances[hidden] = 1 / (1 / self.variances - self.sites.precision)
        means[hidden] = self.means * (variances[hidden] / self.variances)[:, None]
        means[hidden, -1] += variances[hidden] * self.sites.slope
        if not hidden.all():
            known = filtered.matrix[:, ~hidden]
            precision = known.power(2).sum(axis=0) - self.combined_variances(known.T @ filtered.at_hidden)
            variances[~hidden], means[~hidden] = 1 / precision, known.T @ self._residuals / precision[:, None]
            means[~hidden, -1] -= filtered.setting.response[~hidden]
        return means, variances
