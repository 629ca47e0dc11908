"""What a ``Fit`` needs of a posterior.

A posterior is a weighted list of parts, each of which is the posterior of one model: a single fit has one part, and an
average has many. Either may be in view of one likelihood. All that a fit offers is written once, over this protocol.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, require_choice
from inla_lite.families.names import mean_response
from inla_lite.families.submodels import no_such_parameter
from inla_lite.inference.hyper.quadrature import Cloud, median_hyperparameters
from inla_lite.model.joint import Member
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Rows
from inla_lite.posterior import targets
from inla_lite.posterior.configurations import Configurations
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.draws import draw
from inla_lite.posterior.hyperparameters import WeightedValues, hyper_values
from inla_lite.posterior.kriging import covering
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.several_predictors import draw_whole_mean
from inla_lite.posterior.skewing import marginals_of
from inla_lite.posterior.targets import Query, parts_by_name
from inla_lite_base.arrays import Vector

if TYPE_CHECKING:
    from xarray import Dataset


class CoefficientMarginals(NamedTuple):
    """The marginals of the coefficients. ``laws`` has the distribution of each that is given by its latent normal."""

    marginals: Distributions
    laws: dict[str, Any]


class WeightedPart(NamedTuple):
    """One model's posterior, with the values of the parameters that it is conditional on."""

    weight: float
    posterior: "ModelPosterior"
    values: dict[str, Any]


class Posterior(ABC):
    """Methods that take ``doubts`` add to it whatever the user should be warned of.

    Attributes
    ----------
    specification : dict of str
        The model and the method, in words.
    continuous, discrete : list of str
        The parameters that the parts are conditional on.
    threads : int
        For long tables.
    """

    specification: dict[str, str]
    threads: int
    continuous: Sequence[str] = ()
    discrete: Sequence[str] = ()

    @property
    @abstractmethod
    def parts(self) -> list[WeightedPart]:
        """With weights above zero that sum to one. All have the same responses, in the same order."""

    @abstractmethod
    def view(self, likelihood: int | None) -> "Posterior":
        """The same posterior, with the predictor and the rows of one likelihood, or of all."""

    @abstractmethod
    def without(self, names: frozenset[str], at_data: bool) -> "Posterior":
        """The same posterior, with a predictor that leaves out these terms. See ``Problem.without``."""

    @abstractmethod
    def marginals(self, query: Query, doubts: list[str], strategy: str | None = None) -> Distributions:
        """Of some linear functions of the latent vector, by default under the strategy of the fit."""

    @abstractmethod
    def coefficients(
        self, names: Collection[str] | None, doubts: list[str], strategy: str | None = None
    ) -> CoefficientMarginals:
        """Those of these names, or all."""

    @abstractmethod
    def hyperparameters(self) -> dict[str, WeightedValues]:
        """Each free one, under each of its names."""

    @abstractmethod
    def configurations(self, table: pd.DataFrame | None, effect: str | None) -> Configurations:
        """The joint posterior of the predictor, or of one effect, at the rows of a table."""

    @abstractmethod
    def sample(self, n: int, table: pd.DataFrame | None, seed: int | None) -> "Dataset":
        """Independent joint draws, as ``Fit.sample`` returns them."""

    def parameter(self, name: str) -> "Posterior":
        """The same posterior, with the predictor of one parameter of the family in view."""
        family = self.problem.model.likelihood.family
        if name == family.main_parameter:
            return self
        raise InputError(no_such_parameter(family, [], name))

    @property
    def best(self) -> "ModelPosterior":
        """The heaviest part. It stands for all where only names, rows and units matter."""
        return max(self.parts, key=lambda part: part.weight).posterior

    @property
    def problem(self) -> Problem:
        return self.best.own.problem

    @property
    def problems(self) -> list[Problem]:
        return [part.posterior.own.problem for part in self.parts]

    def family_theta(self) -> list[Vector]:
        """The family's hyperparameters in each component of ``marginals``."""
        mixtures = [part.posterior.own for part in self.parts]
        return [mixture.family_theta(k) for mixture in mixtures for k in range(len(mixture.weights))]

    @cached_property
    def coefficient_names(self) -> list[str]:
        return list(dict.fromkeys(name for own in self.problems for name in own.predictor.coefficient_names))

    @cached_property
    def effect_names(self) -> list[str]:
        """With the parts of effects, such as ``region.structured``."""
        return list(dict.fromkeys(name for part in self.parts for name in parts_by_name(part.posterior.mixture)))

    @cached_property
    def links(self) -> list[str]:
        """With more than one, the parts' coefficients, effects and predictors are on different scales."""
        return list(dict.fromkeys(part.posterior.link for part in self.parts))

    @cached_property
    def shared_effects(self) -> dict[str, pd.Index]:
        """The labels of those that can be mixed: they have the same nodes in every part that has them."""
        found: dict[str, pd.Index] = {}
        differ = set()
        for part in sorted(self.parts, key=lambda part: -part.weight) if len(self.links) == 1 else ():
            for name, (_, own) in parts_by_name(part.posterior.mixture).items():
                if not found.setdefault(name, own.labels).equals(own.labels):
                    differ.add(name)
        return {name: labels for name, labels in found.items() if name not in differ}

    @cached_property
    def changing_columns(self) -> list[str]:
        """Those columns and offsets that two of the parts read, with other values."""
        known: dict[str, Any] = {}
        changing = []
        for problem in self.problems if len(self.parts) > 1 else ():
            own = {
                name: problem.table[name]
                for name in problem.columns
                if problem.table is not None and name in problem.table
            }
            own |= {"offset": pd.Series(problem.rows.offset)} if "offset" in problem.sources else {}
            changing += [name for name, values in own.items() if not values.equals(known.setdefault(name, values))]
        return list(dict.fromkeys(changing))


class ModelPosterior(Posterior):
    """The posterior of one model: a mixture of Gaussians over its hyperparameters.

    Attributes
    ----------
    whole, mixture, own : LatentMixture
        With the rows of every likelihood; with those in view; and with those and their own family, for checks.
    names : list of str
        Of the likelihoods.
    member : Member or None
        The one in view, of a model that was built by ``build``.
    checks : class, optional
        What takes the place of the usual checks, if the responses are not independent given the predictor.
    """

    member: Member | None = None
    checks: Any = None

    def __init__(self, mixture: LatentMixture, cloud: Cloud, log_evidence: float) -> None:
        self.whole = self.mixture = self.own = mixture
        self.cloud, self.log_evidence, self.threads = cloud, log_evidence, mixture.threads
        likelihood = mixture.problem.model.likelihood
        self.names, self.link, self.places = (
            mixture.problem.predictor.likelihoods,
            likelihood.family.link.name,
            [mixture.problem.places],
        )

    @property
    def parts(self) -> list[WeightedPart]:
        return [WeightedPart(1.0, self, {})]

    @cached_property
    def medians(self) -> dict[str, Vector]:
        return median_hyperparameters(self.whole.problem.model.hyper, self.cloud)

    def view(self, likelihood: int | None) -> Self:
        return self

    def without(self, names: frozenset[str], at_data: bool) -> Self:
        view, problem = copy(self), self.mixture.problem.without(names, at_data)
        view.mixture = self.mixture.through(problem)
        view.own = self.own.through(replace(problem, model=self.own.problem.model, known=None))
        return view

    def marginals(self, query: Query, doubts: list[str], strategy: str | None = None) -> Distributions:
        found, own = marginals_of(query(self.mixture.under(strategy, doubts) if strategy else self.mixture))
        doubts += own
        return found

    def coefficients(
        self, names: Collection[str] | None, doubts: list[str], strategy: str | None = None
    ) -> CoefficientMarginals:
        found = self.marginals(partial(targets.coefficients, names), doubts, strategy)
        laws = self.mixture.problem.predictor.transforms.values()
        return CoefficientMarginals(found, {name: law for name, law in laws if name in found.index})

    def hyperparameters(self) -> dict[str, WeightedValues]:
        return hyper_values(self.whole.problem.model.hyper, self.cloud)

    def configurations(self, table: pd.DataFrame | None, effect: str | None) -> Configurations:
        predictor = self.mixture.problem.predictor
        if effect is None:
            likelihood = self.problem.model.likelihood
            family = self.problem.submodels.family if self.problem.submodels else likelihood.family
            name = mean_response(likelihood.data.name, family, self.problem.sources, is_whole=self.problem.has_parts)
            return Configurations(*self.rows_at(table), name, likelihood.family.link)
        require_choice("effect", effect, names := [term.name for term in predictor.terms])
        mixture = self.mixture
        if table is not None:
            table = predictor.covariates.add_to(table, predictor.terms[names.index(effect)].columns)
            mixture = covering(mixture, table, effects=[effect])
        return Configurations.of_effect(mixture, mixture.problem.predictor.terms[names.index(effect)], table)

    def sample(self, n: int, table: pd.DataFrame | None, seed: int | None) -> "Dataset":
        if self.problem.has_parts:
            return draw_whole_mean(self.mixture, table, n, np.random.default_rng(seed))
        return draw(*self.rows_at(table), n, np.random.default_rng(seed))

    def rows_at(self, table: pd.DataFrame | None) -> tuple[LatentMixture, Rows]:
        """The rows of a table or else of the data, and a mixture that has every node that they need."""
        return targets.rows_at(table, self.mixture)
