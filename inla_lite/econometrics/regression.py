"""The posterior of the coefficients and of sigma, at given values of rho."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from inla_lite.econometrics.reduction import Evidence
from inla_lite.econometrics.setting import SPATIAL
from inla_lite.errors import InputError
from inla_lite.inference.hyper.quadrature import Cloud, normalise
from inla_lite.model.coefficients import Coefficients
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite_base.arrays import Matrix, Vector

_REACH, _DEPTH, _SCAN, _FINE = 24.0, 20.0, 49, 300


class Regression:
    """One basis makes the likelihood's and the prior's precisions diagonal, so each sigma costs next to nothing."""

    def __init__(self, evidence: Evidence, coefficients: Coefficients, precision: Matrix) -> None:
        self.evidence, gram = evidence, evidence.gram
        variance = max(gram[-1, -1] / evidence.known, 1e-200) if evidence.known else 1.0
        total = gram[:-1, :-1] / variance + precision
        scales = np.diag(total) ** -0.5
        scaling = np.outer(scales, scales)
        self._basis = scales[:, None] * linalg.eigh(precision * scaling, total * scaling)[1]
        self._data, self._prior = (
            np.maximum(np.sum(self._basis * (each @ self._basis), axis=0), 0) for each in (gram[:-1, :-1], precision)
        )
        gap = coefficients.mean - evidence.centre
        self._data_pull, self._prior_pull = gram[-1, :-1] @ self._basis, gap @ precision @ self._basis
        volume = np.linalg.slogdet(self._basis)[1] + len(gap) / 2 * math.log(2 * math.pi)
        self._constant = evidence.constant + coefficients.log_normaliser + volume - gap @ precision @ gap / 2

    def log_likelihood(self, log_sigma: Vector) -> Vector:
        """With the coefficients integrated out."""
        precision, pull = self._terms(log_sigma[:, None])
        noise = self.evidence.known * log_sigma + self.evidence.gram[-1, -1] * np.exp(-2 * log_sigma) / 2
        return self._constant - noise + np.sum(pull**2 / precision - np.log(precision), axis=1) / 2

    def posterior(self, log_sigma: float) -> tuple[Vector, Matrix]:
        """The mean of the nodes, and a matrix R such that their covariance is R R'."""
        precision, pull = self._terms(log_sigma)
        return self.evidence.centre + self._basis @ (pull / precision), self._basis / np.sqrt(precision)

    def _terms(self, log_sigma: Any) -> tuple[Matrix, Matrix]:
        weight = np.exp(-2 * log_sigma)
        return weight * self._data + self._prior, weight * self._data_pull + self._prior_pull


def log_sigmas(hyper: Hyperparameters, theta: Matrix) -> Vector:
    return np.array([hyper.split(each)[SPATIAL][0] for each in theta])


def integrate_sigma(regression: Regression, hyper: Hyperparameters) -> tuple[Cloud, float]:
    """Its posterior on a fine grid, which zooms in on the mass, and the log marginal likelihood."""
    if not len(hyper.start):
        theta = np.zeros((1, 0))
        return Cloud(theta, np.ones(1)), float(regression.log_likelihood(log_sigmas(hyper, theta))[0])

    def heights(theta: Matrix) -> Vector:
        with np.errstate(all="ignore"):
            found = regression.log_likelihood(log_sigmas(hyper, theta)) + [hyper.log_prior(each)[0] for each in theta]
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)

    ends = hyper.start + np.array([[-_REACH], [_REACH]])
    while True:
        theta = np.linspace(ends[0], ends[1], _SCAN)
        scan = heights(theta)
        first, last = np.flatnonzero(scan >= scan.max() - _DEPTH)[[0, -1]]
        if np.argmax(scan) in (0, _SCAN - 1):
            raise InputError("The covariates fit the response exactly, so sigma can't be estimated. Check the data.")
        ends = theta[[max(first - 1, 0), min(last + 1, _SCAN - 1)]]
        if last - first > _SCAN // 6:
            break
    theta = np.linspace(ends[0], ends[1], _FINE)
    weights, log_sum = normalise(heights(theta))
    return Cloud(theta, weights), log_sum + math.log(theta[1, 0] - theta[0, 0])


def gauss_rule(cloud: Cloud, count: int) -> Cloud:
    """A few points with the same first ``2 count - 1`` moments, by Lanczos's recurrence (Golub and Welsch 1969)."""
    if len(cloud.weights) <= count:
        return cloud
    mean = cloud.weights @ cloud.theta[:, 0]
    values, vectors = cloud.theta[:, 0] - mean, np.sqrt(cloud.weights)[None]
    for _ in range(count - 1):
        following = values * vectors[-1]
        for _ in range(2):
            following -= vectors @ following @ vectors
        vectors = np.vstack([vectors, following / np.linalg.norm(following)])
    nodes, modes = np.linalg.eigh(vectors * values @ vectors.T)
    return Cloud(mean + nodes[:, None], modes[0] ** 2)
