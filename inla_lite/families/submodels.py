"""A family together with those of its parameters that have predictors, and its views as a family of one predictor."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy.sparse.csgraph import connected_components

from inla_lite.errors import InputError, listing
from inla_lite.families.density_family import along
from inla_lite.families.expansion import Expansion
from inla_lite.families.family import Family, Observations
from inla_lite.families.jets import HYPER, Jet
from inla_lite.families.parameter import Parameter
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

SUBMODEL = "submodel"
"""The name of the family that stands in for a further parameter."""


def chosen_parameters(family: Family, stated: Collection[str]) -> tuple[Parameter, ...]:
    """Those that have a predictor: the ones that ``submodels=`` names, and the ones that always do."""
    known = {each.name: each for each in family.submodel_parameters}
    if unknown := [name for name in stated if name not in known]:
        remedy = f"Its parameters that take one are {listing(known)}." if known else "None of its parameters takes one."
        if family.main_parameter in unknown:
            remedy += f" The main formula is that of {family.main_parameter!r}."
        raise InputError(f"The {family.name} family has no submodel for {listing(unknown)}. {remedy}")
    given = {each.scales[0].name for each in family.hyperparameters(1.0) if each.is_stated} if stated else ()
    if twice := [name for name in stated if known[name].replaces in given]:
        raise InputError(
            f"{listing(twice)} has both a submodel and a prior or a value in the family. Leave the family's out, and "
            f"state the prior of its level on the link scale, as in fixed_prior={{'{twice[0]}.Intercept': ...}}."
        )
    return tuple(each for name, each in known.items() if name in stated or each.replaces is None)


def no_such_parameter(family: Family, parameters: Sequence[Parameter], name: Any) -> str:
    names = [family.main_parameter, *(each.name for each in parameters)]
    message = f"The fit has no predictor for the parameter {name!r}. Those with one are {listing(names)}."
    if any(each.name == name for each in family.submodel_parameters):
        message += (
            f" It is the same in every row, and stands in .hyper. Let it vary with submodels={{{name!r}: '~ ...'}}."
        )
    return message


class Submodels:
    """A row's predictors are numbered: the main one is 0, and those of the parameters follow, visit by visit.

    ``theta`` here holds only the hyperparameters that no predictor has replaced.
    """

    def __init__(self, family: Family, parameters: Sequence[Parameter] = ()) -> None:
        self.family, self.parameters = family, tuple(parameters)
        names = [each.scales[0].name for each in family.hyperparameters(1.0)]
        more = iter(range(len(names), len(names) + len(self.parameters)))
        self._places = [names.index(each.replaces) if each.replaces else next(more) for each in self.parameters]
        self._kept = [place for place in range(len(names)) if place not in self._places]
        self.has_parts = family.has_whole_mean or any(each.is_in_mean for each in self.parameters)
        """Whether the mean response is the family's ``whole_mean``."""

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        every = self.family.hyperparameters(typical)
        return tuple(every[place] for place in self._kept)

    def starts(self, typical: float) -> list[float]:
        """Of each parameter's predictor."""
        every = self.family.hyperparameters(typical)
        pairs = zip(self._places, self.parameters, strict=True)
        return [every[place].start if each.replaces else each.start for place, each in pairs]

    def owners(self, data: Observations) -> list[int]:
        """For each predictor of a row: 0 for the main one, or the number of its parameter, counted from 1."""
        visits = 1 if data.visits is None else data.visits.shape[1]
        return [0, *(k for k, each in enumerate(self.parameters, 1) for _ in range(visits if each.by_visit else 1))]

    def whole_theta(self, others: Any, theta: Any) -> Any:
        """What the family's methods take, given all the predictors but the main one."""
        whole, rest = dict(zip(self._kept, theta, strict=True)), list(others)
        by_visit = sum(each.by_visit for each in self.parameters)
        visits = (len(rest) - len(self.parameters)) // max(by_visit, 1) + 1
        for place, each in zip(self._places, self.parameters, strict=True):
            whole[place] = [rest.pop(0) for _ in range(visits)] if each.by_visit else rest.pop(0)
        return [whole[place] for place in range(len(whole))]

    def log_density(self, data: Observations, predictors: Any, theta: Any) -> Any:
        """``predictors`` has one element for each of a row's."""
        return self.family.log_density(data, predictors[0], self.whole_theta(predictors[1:], theta))

    def expand(self, data: Observations, predictors: Any, theta: Any, order: int, hyper: int | None = None) -> Jet:
        """In all the predictors, and in the hyperparameter at the place ``hyper``."""
        variables = [Jet.variable(own, number, order) for number, own in enumerate(predictors)]
        theta = [Jet.variable(own, HYPER, order) if place == hyper else own for place, own in enumerate(theta)]
        return self.log_density(data, variables, theta)

    def tied_sets(self, data: Observations) -> Indices:
        """A label for each predictor. The log density is a sum of terms that each read the predictors of one label."""
        count, theta = len(self.owners(data)), [each.start for each in self.hyperparameters(1.0)]
        with np.errstate(all="ignore"):
            terms = self.expand(data, np.zeros((count, len(data.y))), theta, 2).terms
        ties = np.array([[(j, k) in terms for k in range(count)] for j in range(count)])
        return connected_components(ties, directed=False)[1]

    def dependence(self, data: Observations) -> tuple[Mask, Mask]:
        """Which predictors each row reads, and which share a term with a hyperparameter."""
        crude = [self.family.crude_predictor(data), *self.starts(1.0)]
        theta, owners = [each.start for each in self.hyperparameters(1.0)], self.owners(data)
        is_read, with_theta = np.zeros((len(owners), len(data.y)), dtype=bool), np.zeros(len(owners), dtype=bool)
        for shift, hyper in ((0.3, None), (-1.0, None), *((0.0, place) for place in range(len(theta)))):
            with np.errstate(all="ignore"):
                jet = self.expand(data, [crude[k] + np.full(len(data.y), shift) for k in owners], theta, 2, hyper)
            for number in range(len(owners)):
                is_read[number] |= jet.derivative(number) != 0
                with_theta[number] |= (HYPER, number) in jet.terms
        return is_read, with_theta

    def mean_on_link(self, predictors: Any, theta: Any) -> Any:
        """The link of the mean response."""
        if not self.has_parts:
            return predictors[0]
        mean = self.family.whole_mean(predictors[0], self.whole_theta(predictors[1:], theta))
        low, high = self.family.link.bounds
        return self.family.link.forward(np.clip(mean, low + 1e-300, np.nextafter(high, low)))

    @cached_property
    def shifted(self) -> int:
        """The predictor to which the offset and the log of the exposure are added."""
        names = [each.name for each in self.parameters]
        return 1 + names.index(self.family.offset_parameter) if self.family.offset_parameter else 0


class StandIn(Family):
    """One predictor of several, with the others at their starts. The rules for defaults judge it as any family.

    It has the name, the link and the hyperparameters that results report, and it takes no part in inference.
    """

    def __init__(self, submodels: Submodels, number: int = 0, typical: float = 1.0) -> None:
        self.submodels, self._number, self._starts = submodels, number, submodels.starts(typical)
        family, self._parameter = submodels.family, submodels.parameters[number - 1] if number else None
        self.name, self.link = (SUBMODEL, self._parameter.link) if self._parameter else (family.name, family.link)
        self.takes_trials, self.takes_censoring = (
            family.takes_trials and not number,
            family.takes_censoring and not number,
        )
        self.is_discrete, self.has_se = family.is_discrete, family.has_se and not number

    def describe(self) -> str:
        return self.submodels.family.describe()

    def quantity(self, response: str) -> str | None:
        return None if self._number else self.submodels.family.quantity(response)

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return () if self._number else self.submodels.hyperparameters(typical)

    def crude_predictor(self, data: Observations) -> Vector:
        if self._number:
            return np.full(len(data.y), self._starts[self._number - 1])
        return self.submodels.family.crude_predictor(data)

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        if self._parameter and (self._parameter.replaces or self._parameter.is_spread or self._parameter.by_visit):
            gap = self.crude_predictor(data) - predictor  # With the others held still, the rows say nothing of it.
            return Expansion(-(gap**2) / 2, gap, -np.ones(gap.shape))
        crude = [self.submodels.family.crude_predictor(data), *self._starts]
        crude[self._number] = Jet.variable(predictor, 0, 3)
        own = [each.start for each in self.submodels.hyperparameters(1.0)] if self._number else theta
        return along(self.submodels.log_density(data, [crude[k] for k in self.submodels.owners(data)], own))

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise InputError("This needs a family with one predictor, and is not available for a model with submodels.")

    log_constant = cdf = sample = moments = _refuse


class Given(Family):
    """The family of the main predictor, where the others are known. Their values stand by row in ``others``.

    Its methods take ``data``, in which each row's number stands in the place of its trials.
    """

    def __init__(self, submodels: Submodels, data: Observations, rows: Indices, others: Matrix) -> None:
        self._submodels, self._family, self._data, self._rows, self._others = (
            submodels,
            submodels.family,
            data,
            rows,
            others,
        )
        self.name, self.link, self.is_gaussian = self._family.name, self._family.link, self._family.is_gaussian
        self.data = Observations(data.y[rows], np.arange(len(rows), dtype=float))

    def _at(self, numbers: Vector, theta: Vector) -> tuple[Observations, Any]:
        places = numbers.astype(np.intp)
        return self._data.take(self._rows[places]), self._submodels.whole_theta(self._others[:, places], theta.tolist())

    def crude_predictor(self, data: Observations) -> Vector:
        return self._family.crude_predictor(self._data.take(self._rows[data.trials.astype(np.intp)]))

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        own, whole = self._at(data.trials, theta)
        return along(self._family.log_density(own, Jet.variable(predictor, 0, 3), whole))

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return np.zeros(len(data.y))

    def log_likelihood(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        own, whole = self._at(data.trials, theta)
        return self._family.log_density(own, predictor, whole)

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        own, whole = self._at(data.trials, theta)
        return self._family.cdf(own, predictor, whole)

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        own, whole = self._at(data.trials, theta)
        return self._family.probability_range(own, predictor, whole)

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        own, whole = self._at(trials, theta)
        return self._family.sample(predictor, own.trials, whole, rng)

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        own, whole = self._at(trials, theta)
        return self._family.predictive_moments(mean, sd, own.trials, whole)
