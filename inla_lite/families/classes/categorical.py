"""Classes with no order: the multinomial logit."""

import copy
from collections.abc import Sequence
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import InputError, listing
from inla_lite.families.classes.labels import Classes
from inla_lite.families.density_family import DensityFamily
from inla_lite.families.family import Observations
from inla_lite.families.jets import value_of
from inla_lite.families.parameter import Parameter
from inla_lite.families.probability_links import LOGIT
from inla_lite_base.arrays import Matrix, Vector


class Categorical(Classes, DensityFamily):
    """Each class but the first has a predictor: its log odds against the first.

    All follow the formula, with coefficients and effects of their own, unless ``submodels`` gives a class another.
    ``predict(parameter=label)`` gives the probability of a class, and ``Fit.class_probabilities`` those of all.

    Parameters
    ----------
    classes : list, optional
        The first is the reference. By default they are the column's categories, or its values in sorted order.

    Examples
    --------
    >>> Categorical(classes=["grass", "heath", "wood"]).describe()
    'categorical, with the log odds of heath, wood against grass; predictions are by default of the class heath'
    """

    name, link, most_classes, has_whole_mean = "categorical", LOGIT, 10, True

    def __init__(self, *, classes: Sequence[Any] | None = None) -> None:
        self._state_classes(classes)
        self._shown = 1
        """The class whose probability is the whole mean."""

    def for_column(self, column: pd.Series) -> Self:
        twin = super().for_column(column)
        # A dot parts the name of a predictor from that of its term.
        names, counts = [str(each).replace(".", "_") for each in twin.classes], pd.Series(twin.read(column))
        if len({*names}) < len(names):
            raise InputError(f"Some of the classes {listing(twin.classes)} read alike. Give them different names.")
        logs = np.log([(counts == value).sum() + 0.5 for value in twin.values])
        twin.main_parameter = twin.coefficient_prefix = names[1]
        twin.submodel_parameters = tuple(
            Parameter(name, LOGIT, formula="~ .", start=float(own - logs[0]), is_in_mean=True)
            for name, own in zip(names[2:], logs[2:], strict=True)
        )
        return twin

    def showing(self, label: Any) -> Self:
        """A copy whose whole mean is the probability of this class."""
        twin = copy.copy(self)
        twin._shown = self._place_of(label, "parameter")
        return twin

    def quantity(self, response: str) -> str:
        return f"the probability that {response} is {self.classes[self._shown]}"

    def describe(self) -> str:
        first, *others = map(str, self.classes)
        return (
            f"{self.name}, with the log odds of {', '.join(others)} against {first}; predictions are by default of the "
            f"class {others[0]}"
        )

    def crude_predictor(self, data: Observations) -> Vector:
        return np.select([self._places(data) == 0, self._places(data) == 1], [-1.0, 1.0], 0.0)

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        odds, places = [0.0, predictor, *theta], self._places(data)
        top = reduce(np.maximum, map(value_of, odds))
        own = sum((places == k) * each for k, each in enumerate(odds))
        return own - top - np.log(sum(np.exp(each - top) for each in odds))

    def probabilities(self, predictor: Any, theta: Any) -> Matrix:
        return special.softmax(np.broadcast_arrays(0.0, predictor, *theta), axis=0)

    def whole_mean(self, predictor: Any, theta: Any) -> Any:
        return self.probabilities(predictor, theta)[self._shown]
