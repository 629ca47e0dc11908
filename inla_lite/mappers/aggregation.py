"""Maps from the values at integration points to one value a region."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import complete, numbers
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.recording import Recorded
from inla_lite_base.arrays import Sparse, Vector


class Aggregation(Recorded, ABC):
    """A function of the predictor at the points of each region. A new one defines ``value`` and ``jacobian``.

    ``weights`` is a sparse matrix with a row for each region and a column for each point. No row is empty.

    Examples
    --------
    >>> LogSumExp().value(np.log([1.0, 3.0]), sparse.csr_array([[2.0, 1.0]])).round(4)
    array([1.6094])
    """

    is_linear = False

    @abstractmethod
    def value(self, values: Vector, weights: Sparse) -> Vector:
        """One number a region."""

    @abstractmethod
    def jacobian(self, values: Vector, weights: Sparse) -> Sparse:
        """The derivatives of ``value``, in the shape of ``weights``."""

    def excess(self, values: Vector, weights: Sparse, variances: Vector, of_regions: Vector) -> Vector:
        """By how much the mean of ``value`` exceeds that of its tangent, to second order, when the values vary.

        ``variances`` are those of the values, and ``of_regions`` those of the tangent.
        """
        return np.zeros(weights.shape[0])

    def describe(self) -> str:
        return type(self).__name__


class Sum(Aggregation):
    """The integral of the predictor over each region."""

    is_linear = True

    def value(self, values: Vector, weights: Sparse) -> Vector:
        return self.jacobian(values, weights) @ values

    def jacobian(self, values: Vector, weights: Sparse) -> Sparse:
        return weights

    def describe(self) -> str:
        return "the integral of the predictor"


class Mean(Sum):
    """The mean of the predictor over each region."""

    def jacobian(self, values: Vector, weights: Sparse) -> Sparse:
        return _shares(weights)

    def describe(self) -> str:
        return "the mean of the predictor"


class LogSumExp(Aggregation):
    """The logarithm of the integral of ``exp(predictor)``: the log of the expected count, given a log intensity."""

    def value(self, values: Vector, weights: Sparse) -> Vector:
        top, scaled = _exponentials(values, weights)
        return top + np.log(scaled.sum(axis=1))

    def jacobian(self, values: Vector, weights: Sparse) -> Sparse:
        return _shares(_exponentials(values, weights)[1])

    def excess(self, values: Vector, weights: Sparse, variances: Vector, of_regions: Vector) -> Vector:
        return np.maximum(self.jacobian(values, weights) @ variances - of_regions, 0.0) / 2

    def describe(self) -> str:
        return "the log of the integral of exp(predictor)"


class LogMeanExp(LogSumExp):
    """The logarithm of the mean of ``exp(predictor)``: the log of a region's rate, given the log rate at its points."""

    def value(self, values: Vector, weights: Sparse) -> Vector:
        return super().value(values, _shares(weights))

    def describe(self) -> str:
        return "the log of the mean of exp(predictor)"


BY_NAME: dict[str, type[Aggregation]] = {
    "sum": Sum,
    "mean": Mean,
    "log_sum_exp": LogSumExp,
    "log_mean_exp": LogMeanExp,
}


def as_aggregation(setting: Any) -> Aggregation:
    if isinstance(setting, Aggregation):
        return setting
    if not (isinstance(setting, str) and setting in BY_NAME):
        raise InputError(f"aggregate must be one of {listing(BY_NAME)}, or a mappers.Aggregation, not {setting!r}.")
    return BY_NAME[setting]()


def read_regions(points: pd.DataFrame) -> tuple[pd.Index, Sparse]:
    """The regions of a table of integration points, and the matrix of their weights."""
    table = complete(points, ["weight", "region"])
    weights, regions = numbers(table["weight"]), pd.Categorical(table["region"])
    refuse_rows(weights < 0, table.index, "The weight of an integration point is negative", "Correct these rows.")
    shape = len(regions.categories), len(table)
    matrix = sparse.csr_array((weights, (regions.codes, np.arange(len(table)))), shape)
    matrix.eliminate_zeros()
    return regions.categories, matrix


def _shares(weights: Sparse) -> Sparse:
    return sparse.csr_array(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)


def _exponentials(values: Vector, weights: Sparse) -> tuple[Vector, Sparse]:
    """The largest value in each region, and the weights times the exponentials of the values less that."""
    at_entries = values[weights.indices]
    top = np.maximum.reduceat(at_entries, weights.indptr[:-1])
    scaled = weights.data * np.exp(at_entries - np.repeat(top, np.diff(weights.indptr)))
    return top, sparse.csr_array((scaled, weights.indices, weights.indptr), weights.shape)
