"""The joint density of a covariate's true values, their regression, their measurements and their scaled copy.

It is the model that one would write by hand, with a likelihood for the measurements, one for the regression, and a
``Copy``. Those two likelihoods are normal, so here they are terms of one precision, and the fit keeps only the
likelihood of its response. The data enter through a last node, which a constraint holds at one.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from inla_lite.components.restriction import Restriction
from inla_lite.effects.combination import Combination
from inla_lite.linalg import Constraints
from inla_lite.priors import Hyperparameter
from inla_lite.priors.bounded_support import confine
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

MISSING = -1.0
"""The variance that stands for no measurement."""
_STEPS = np.linspace(-4.5, 4.5, 61)


class Units(NamedTuple):
    """What is known of each subject or site, before any response.

    Attributes
    ----------
    value : array
        The mean of its measurements, less the covariate's centre. It is zero if there are none.
    variance : array
        Of that mean, in multiples of the square of any ``error``. It is zero for an exact value, or else ``MISSING``.
    given : array
        The centred columns of the regression, after one of ones.
    scatter, repeats : float and int
        The sum of the squares of the measurements about their means, and its degrees of freedom.
    widths : array
        The prior sd of each coefficient of the regression.
    """

    value: Vector
    variance: Vector
    given: Matrix
    scatter: float
    repeats: int
    widths: Vector

    @property
    def unknown(self) -> Indices:
        return np.flatnonzero(self.variance != 0)


def _weights(unit: float, theta: Any) -> Any:
    slope, error = unit * theta[0], theta[2] if len(theta) > 2 else 0.0
    return np.array([1, slope, slope**2, np.exp(-2 * theta[1]), np.exp(-2 * error)])


def precision_of(units: Units, lever: float, unit: float, slack: float) -> Combination:
    """The nodes are the term at each unit, the true values that are not known, the coefficients, and the one.

    Theta holds the slope over ``unit``, and the logarithms of the spread and of any error. The term is the slope times
    the sum of the centred true value and ``lever``, to within the sd ``slack``.
    """
    count, unknown = len(units.value), units.unknown
    size = count + len(unknown) + len(units.widths) + 1

    term = sparse.eye_array(count, size, format="csr")
    coefficients = sparse.eye_array(len(units.widths), size, k=count + len(unknown), format="csr")
    one = sparse.eye_array(1, size, k=size - 1, format="csr")

    def times_one(values: Vector) -> Sparse:
        return sparse.csr_array(values[:, None]) @ one

    true = sparse.csr_array((np.ones(len(unknown)), (unknown, count + np.arange(len(unknown)))), (count, size))
    true += times_one(np.where(units.variance == 0, units.value, 0.0))
    source, noisy = true + times_one(np.full(count, lever)), np.flatnonzero(units.variance > 0)
    residuals = true - sparse.csr_array(units.given) @ coefficients
    errors = sparse.diags_array(units.variance[noisy] ** -0.5) @ (true - times_one(units.value))[noisy]
    scaled = sparse.diags_array(1 / units.widths) @ coefficients
    matrices = [
        # The weight on the last node changes nothing, but keeps the matrix definite before it is constrained.
        term.T @ term / slack**2 + scaled.T @ scaled + count * one.T @ one,
        -(term.T @ source + source.T @ term) / slack**2,
        source.T @ source / slack**2,
        residuals.T @ residuals,
        errors.T @ errors + units.scatter * one.T @ one,
    ]
    return Combination([sparse.csr_array(each) for each in matrices], partial(_weights, unit))


class GivenMeasurements(Restriction):
    """With the hyperparameters' priors, it makes a density that integrates to one given the measurements.

    So a fit's marginal likelihood is that of its responses alone, like that of a model with no such term.
    """

    def __init__(
        self,
        precision: Combination,
        constraints: Constraints,
        units: Units,
        slack: float,
        spreads: Sequence[Hyperparameter],
    ) -> None:
        self._precision, self.constraints, self.rank = precision, constraints, precision.pattern.size - 1
        self.flat = sparse.csr_array((precision.pattern.size, 0))
        count, measurements = len(units.value), units.repeats + np.count_nonzero(units.variance > 0)
        self._slopes = -2.0 * np.array([0, count, measurements][: 1 + len(spreads)])
        self._constant = count * (1 - 2 * math.log(slack)) - 2 * float(np.log(units.widths).sum())
        self._constant -= 2 * _Evidence(units).integrated(spreads)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        return self._constant + float(self._slopes @ theta), self._slopes


class _Evidence:
    """The density of the measurements alone, without the constants that ``GivenMeasurements`` leaves out too."""

    def __init__(self, units: Units) -> None:
        self._units, self._measured = units, units.variance != MISSING

    @cached_property
    def _rows(self) -> tuple[Matrix, Vector]:
        """With their variances. Many rows of one variance are replaced by a few with the same cross products."""
        units = self._units
        rows = np.column_stack([units.given * units.widths, units.value])[self._measured]
        variances = units.variance[self._measured]
        if len(kinds := np.unique(variances)) * rows.shape[1] > len(rows) / 10:
            return rows, variances
        roots = [np.linalg.qr(rows[variances == kind], mode="r") for kind in kinds]
        return np.vstack(roots), np.repeat(kinds, [len(root) for root in roots])

    @cached_property
    def _kinds(self) -> tuple[Vector, Indices]:
        return np.unique(self._units.variance[self._measured], return_counts=True)

    def at(self, log_spread: float, log_error: float = 0.0) -> float:
        spread, error = np.exp([2 * log_spread, 2 * log_error])
        (rows, variances), (kinds, counts) = self._rows, self._kinds
        prior = np.eye(rows.shape[1] - 1, rows.shape[1])
        root = np.diag(np.linalg.qr(np.vstack([rows / np.sqrt(spread + error * variances)[:, None], prior]), mode="r"))
        total = counts @ np.log((spread + error * kinds) / np.where(kinds > 0, kinds, 1))
        total += 2 * np.log(np.abs(root[:-1])).sum() + root[-1] ** 2
        return float(-(total + self._units.scatter / error) / 2 - self._units.repeats * log_error)

    def integrated(self, parameters: Sequence[Hyperparameter]) -> float:
        """Over the priors of the spread and of any error, by the trapezoid rule on nodes that crowd at the mode."""
        free = {axis: confine(each) for axis, each in enumerate(parameters) if each.prior is not None}

        @np.errstate(all="ignore")
        def height(theta: Vector) -> float:
            values, total = [each.start for each in parameters], 0.0
            for (axis, (parameter, warp)), own in zip(free.items(), np.clip(theta, -100, 100).tolist(), strict=True):
                values[axis], total = warp.value(own) if warp else own, total + parameter.log_prior(own)[0]
            return float(np.nan_to_num(total + self.at(*values), nan=-1e300, neginf=-1e300))

        if not free:
            return height(np.zeros(0))
        start = np.array([parameter.start for parameter, _ in free.values()])
        simplex = {"initial_simplex": np.vstack([start, start + np.eye(len(start)) / 2])}
        mode = optimize.minimize(lambda at: -height(at), start, method="Nelder-Mead", options=simplex).x
        steps = 1e-2 * np.eye(len(mode))
        curvature = [
            [height(mode + a - b) + height(mode - a + b) - height(mode + a + b) - height(mode - a - b) for a in steps]
            for b in steps
        ]
        values, directions = np.linalg.eigh(np.array(curvature) / 4e-4)
        axes = directions / np.sqrt(np.maximum(values, 1.0))
        grid = np.stack(np.meshgrid(*[_STEPS] * len(mode)), axis=-1).reshape(-1, len(mode))
        heights = np.array([height(at) for at in mode + np.sinh(grid) @ axes.T])
        volumes = np.log(np.cosh(grid) * (_STEPS[1] - _STEPS[0])).sum(axis=1) + np.linalg.slogdet(axes)[1]
        return float(special.logsumexp(heights + volumes))
