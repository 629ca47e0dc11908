"""Ordered classes, as the intervals in which a latent variable lies."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.errors import InputError, listing
from inla_lite.families.classes.labels import Classes
from inla_lite.families.continuous.censored_normal import log_between
from inla_lite.families.expansion import Expansion, combine
from inla_lite.families.family import Observations
from inla_lite.families.links import Link, choose_link
from inla_lite.families.probability_links import LOGIT, PROBIT, Logit, ProbabilityLink
from inla_lite.priors import LogNormal, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, one_each
from inla_lite_base.arrays import Matrix, Vector

_STRETCH = 1.25
"""The terms of a model widen the classes by about this factor."""
_FEW_WIDTHS = 5
"""With more, the adaptive design takes fewer points than a composite one, whose corners double every few dimensions."""


class Ordinal(Classes):
    """The cumulative model: a class or a lower one has the probability ``inverse_link(cutpoint - predictor)``.

    The intercept stands for one cutpoint, and the hyperparameters are the logs of the widths between them. Those are
    nearly normal and independent, as the cutpoints themselves are not. See ``Fit.cutpoints`` and
    ``Fit.class_probabilities``.

    Parameters
    ----------
    link : {"logit", "probit"}
    classes : list, optional
        From the lowest to the highest. An ordered categorical or a column of numbers needs none.
    at_least : optional
        ``predict`` and joint statements are of the probability of this class or a higher one. By default it is the
        class that splits the data most evenly. It changes the meaning of the intercept, and not the fit.
    widths : prior or float, or a list of them, optional
        Of each class but the first and the last, on the scale of the predictor.

    Examples
    --------
    >>> [each.describe() for each in Ordinal(classes=["low", "middle", "high"]).hyperparameters(1.0)]
    ['width2 ~ LogNormal(mu=0.22, sigma=2)']
    """

    name, most_classes = "ordinal", 15
    link: ProbabilityLink

    def __init__(
        self,
        *,
        link: str | Link = "logit",
        classes: Sequence[Any] | None = None,
        at_least: Any = None,
        widths: Setting | Sequence[Setting] = None,
    ) -> None:
        self.link, self._at_least, self._widths = choose_link(link, self.name, (LOGIT, PROBIT)), at_least, widths
        self._state_classes(classes)
        self._split = 1
        """The class whose lower cutpoint is zero."""
        self._crude: Vector | None = None
        """The cutpoints of a model with no terms."""

    def _classes_in(self, column: pd.Series) -> list[Any]:
        labels = super()._classes_in(column)
        if not (column.dtype.kind in "biuf" or getattr(column.dtype, "ordered", False)):
            raise InputError(
                f"The classes of {column.name!r}, {listing(labels, most=20)}, have no order. List them from the lowest "
                "to the highest, in families.Ordinal(classes=[...]) or pd.Categorical(..., ordered=True). If they have "
                "none, use family='categorical'."
            )
        return labels

    def for_data(self, data: Observations) -> "Ordinal":
        return self._settled(data, Choices())

    def _settled(self, data: Observations, choices: Choices) -> "Ordinal":
        twin, below = copy.copy(self), np.cumsum(self._counts(data))[:-1] / len(data.y)
        if self._at_least is None:
            twin._split = choices.settle("class to predict", _most_even, below)
        elif not (place := self._place_of(self._at_least, "at_least")):
            raise InputError(f"Every row has at least the lowest class, {self._at_least!r}. Name a higher one.")
        else:
            twin._split = place
        twin._crude = self.link.forward(below)
        return twin

    def quantity(self, response: str) -> str:
        return f"the probability that {response} is at least {self.classes[self._split]}"

    def describe(self) -> str:
        order = " < ".join(map(str, self.classes))
        return f"{super().describe()}, for {order}; predictions are of {self.quantity('the class')}"

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        """A prior that is flat in each width would favour stretching them all, until a rough effect replaced the noise.

        So the default is nearly flat in their logs, about the widths that the frequencies of the classes give.
        """
        count, found = max(len(self.classes) - 2, 0), []
        guesses = np.ones(count) if self._crude is None else np.diff(self._crude)
        for k, (setting, guess) in enumerate(zip(one_each(self._widths, count, "widths"), guesses, strict=True), 2):
            default = LogNormal(round(math.log(_STRETCH * guess), 2), 2)
            own = Hyperparameter.of(setting, Positive(f"width{k}", complexity=1.0), default=default, guess=guess)
            found.append(replace(own, has_ridge=count > _FEW_WIDTHS))
        return tuple(found)

    def cutpoints(self, theta: Any) -> Matrix:
        """The upper end of each class but the last, along the first axis."""
        widths = np.exp(np.asarray(theta, dtype=float))
        ends = np.concatenate([np.zeros((1, *widths.shape[1:])), np.cumsum(widths, axis=0)])
        return ends - ends[self._split - 1]

    def _ends(self, data: Observations, theta: Vector) -> tuple[Vector, Vector]:
        ends, places = np.concatenate([[-np.inf], self.cutpoints(theta), [np.inf]]), self._places(data)
        return ends[places], ends[places + 1]

    def crude_predictor(self, data: Observations) -> Vector:
        ends = self.cutpoints([each.start for each in self.hyperparameters(1.0)])
        return np.concatenate([[ends[0] - 1], (ends[1:] + ends[:-1]) / 2, [ends[-1] + 1]])[self._places(data)]

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        lower, upper = self._ends(data, theta)
        if not isinstance(self.link, Logit):
            return log_between(lower, upper, predictor, 1.0)
        # A difference of two logistic functions is the product of the two tails and a function of the width.
        above, below = LOGIT.log_success(predictor - _finite(lower)), LOGIT.log_failure(predictor - _finite(upper))
        terms = combine((np.isfinite(lower), above), (np.isfinite(upper), below))
        return terms._replace(value=terms.value + np.log(-np.expm1(lower - upper)))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.zeros(len(data.y))

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        """A width stretches its own class, and shifts those that lie farther from the cutpoint at zero."""
        terms, places, widths = self.expand(data, predictor, theta), self._places(data), np.exp(theta)
        shifted = Expansion(-terms.first, -terms.second, -terms.third)  # type: ignore[arg-type]
        stretched, changes = self._in_upper_end(self._ends(data, theta)[1], predictor, terms), []
        for k, width in enumerate(widths, 1):
            moved = places > k if k >= self._split else -1.0 * (places <= k)
            changes.append(combine((width * moved, shifted), (width * (places == k), stretched)))
        return changes

    def _in_upper_end(self, upper: Vector, predictor: Vector, terms: Expansion) -> Expansion:
        """The derivative of the log-likelihood in a finite upper end: the density there, over the probability."""
        gap = predictor - _finite(upper)
        if isinstance(self.link, Logit):
            value, first, second, _ = combine((1.0, LOGIT.log_success(gap)), (1.0, LOGIT.log_failure(gap)))
        else:
            value, first, second = -(gap**2 + np.log(2 * np.pi)) / 2, -gap, -np.ones(gap.shape)
        ratio, slope = np.exp(np.where(np.isfinite(upper), value - terms.value, -np.inf)), first - terms.first
        return Expansion(ratio, ratio * slope, ratio * (slope**2 + second - terms.second))

    def probabilities(self, predictor: Any, theta: Any) -> Matrix:
        below = np.array([self.link.inverse(end - predictor) for end in self.cutpoints(theta)])
        return np.diff(below, axis=0, prepend=0.0, append=1.0)


def _finite(ends: Vector) -> Vector:
    return np.where(np.isfinite(ends), ends, 0.0)


def _most_even(below: Vector) -> int:
    return int(np.argmin(np.abs(below - 0.5))) + 1
