"""The classes of a response, and the numbers that stand for them."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.families.family import Family, Observations
from inla_lite.families.links import normal_moments
from inla_lite_base.arrays import Indices, Matrix, Vector


class Classes(Family):
    """A family that reads the labels of its response's column.

    In observations and their draws, classes that are rising numbers stand for themselves. Others count from 1.
    """

    is_discrete = True
    most_classes: int
    classes: tuple[Any, ...] = ()

    def _state_classes(self, classes: Sequence[Any] | None) -> None:
        if classes is None:
            return
        if isinstance(classes, str | set) or np.ndim(classes) != 1 or len({*classes}) != len(classes):
            raise InputError(f"classes must be a list of different labels, such as ['low', 'high'], not {classes!r}.")
        self.classes = tuple(map(_plain, classes))

    def _classes_in(self, column: pd.Series) -> list[Any]:
        """Where none were stated."""
        return list(column.astype("category").cat.categories)

    def for_column(self, column: pd.Series) -> Self:
        """A copy that knows its classes."""
        twin = copy.copy(self)
        twin.classes = self.classes or tuple(map(_plain, self._classes_in(column)))
        if (count := len(twin.classes)) < 2:
            raise InputError(f"The response {column.name!r} has fewer than two classes, so there is nothing to fit.")
        if count > self.most_classes:
            raise InputError(
                f"The response {column.name!r} has {count:,} classes, and the {self.name} family takes up to "
                f"{self.most_classes}. Merge some of them, or if they are measurements, use a family for numbers."
            )
        return twin

    @property
    def values(self) -> Vector:
        """The number that stands for each class."""
        is_numeric = all(isinstance(each, Real) for each in self.classes)
        if is_numeric and np.all(np.diff(own := np.array(self.classes, dtype=float)) > 0):
            return own
        return np.arange(1.0, len(self.classes) + 1)

    def read(self, column: pd.Series) -> Vector:
        """The response, with NaN where it is missing."""
        numbers = dict(zip(self.classes, self.values.tolist(), strict=True))
        y = np.array([numbers.get(label, np.nan) for label in column.astype(object)], dtype=float)
        problem = f"The response {column.name!r} is none of {listing(self.classes, most=20)}"
        refuse_rows(np.isnan(y) & column.notna().to_numpy(), column.index, problem, "Correct it, or add its class.")
        return y

    def _place_of(self, label: Any, keyword: str) -> int:
        if str(_plain(label)) not in (names := [str(each) for each in self.classes]):
            raise InputError(f"{keyword} must be one of the classes {listing(self.classes, most=20)}, not {label!r}.")
        return names.index(str(_plain(label)))

    def _places(self, data: Observations) -> Indices:
        """Of each row's class, from 0."""
        return np.searchsorted(self.values, data.y)

    def _counts(self, data: Observations) -> Indices:
        return np.bincount(self._places(data), minlength=len(self.classes))

    def check(self, data: Observations) -> None:
        if empty := [label for label, count in zip(self.classes, self._counts(data), strict=True) if not count]:
            raise InputError(
                f"The response {data.name!r} has no row of the class {listing(empty)}, so the data say nothing of it. "
                "Merge it with another, or drop it, as with .cat.remove_unused_categories()."
            )

    @abstractmethod
    def probabilities(self, predictor: Any, theta: Any) -> Matrix:
        """Of each class, along a new first axis."""

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        chances, places = self.probabilities(predictor, theta), self._places(data)
        lower, upper = (sum(own * (k < end) for k, own in enumerate(chances)) for end in (places, places + 1))
        return np.minimum(lower, 1.0), np.minimum(upper, 1.0)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self.probability_range(data, predictor, theta)[1]

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        below = np.cumsum(self.probabilities(predictor, theta), axis=0)[:-1]
        return self.values[(rng.random(below.shape[1:]) >= below).sum(axis=0)]

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        def given(predictor: Matrix) -> tuple[Matrix, Matrix]:
            chances, values = self.probabilities(predictor, theta), self.values - self.values[0]
            first, second = (np.tensordot(values**power, chances, 1) for power in (1, 2))
            return self.values[0] + first, second - first**2

        return normal_moments(given, mean, sd)


def _plain(label: Any) -> Any:
    """A column of whole numbers turns into floats once a value is missing."""
    label = label.item() if isinstance(label, np.generic) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label
