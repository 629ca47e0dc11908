"""The checks of a posterior against its responses, where those are independent given the predictor."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.effects.copies import Copied
from inla_lite.errors import InputError
from inla_lite.linalg import NormalMixture, single_blas_thread
from inla_lite.model.joint import Member
from inla_lite.model.likelihood import Likelihood, read_log_exposure, read_trials
from inla_lite.model.linearisation import stacked
from inla_lite.model.sharing import sharing_notes
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.protocol import Posterior
from inla_lite.posterior.several_predictors import rows_of_each
from inla_lite.results import tables, tiles
from inla_lite.results.checks import block_observations
from inla_lite.results.checks.information import (
    Criterion,
    effective_parameters,
    information_criteria,
    pattern_criteria,
    total,
)
from inla_lite.results.checks.laplace_error import approximation_findings
from inla_lite.results.checks.loo.cross_validation import REFITS, CrossValidation, OwnValidation, choose_groups
from inla_lite.results.checks.merged_knots import merged_knot_findings, walks_with_merged_knots
from inla_lite.results.checks.mesh_boundary import boundary_findings, fields_of
from inla_lite.results.checks.observers import BlockRows, IndependentRows, Observer
from inla_lite.results.checks.parts import WeightedFit, row_weights
from inla_lite.results.checks.prior_influence import prior_findings
from inla_lite.results.checks.quadrature_error import lumping_findings
from inla_lite.results.checks.replicates import Source, draw_responses
from inla_lite.results.checks.residual_checks import misfit_findings
from inla_lite.results.dependence.moran import dependence_findings
from inla_lite.results.findings import Finding
from inla_lite.results.linearisation_error import linearisation_findings, shape_findings
from inla_lite.results.tables import PROBABILITIES
from inla_lite_base.arrays import Vector

_DRAWS = 20_000
_ROUGH_FORECASTS = 6000
"""Rows times integration points."""
_NO_ROWS = (
    "A point pattern has no rows to leave out or to draw responses at. Judge it by .quadrats(), .waic, "
    "compare and .simulate_points(). In a joint model, pick another likelihood with fit[name]."
)


class Responses:
    """Those of the likelihood in view, or of all. A model whose responses depend on each other has a subclass."""

    takes_groups = True
    """Whether ``cross_validate`` can leave out groups, choose rows and refit."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self._member = posterior, posterior.best.member

    @staticmethod
    def of(posterior: Posterior) -> "Responses":
        return next(filter(None, (part.posterior.checks for part in posterior.parts)), Responses)(posterior)

    def weighted(self, mixture: str) -> list[WeightedFit]:
        """The parts, each by its ``whole``, its ``mixture`` or its ``own``."""
        return [
            WeightedFit(weight, getattr(each, mixture), each.log_evidence) for weight, each, _ in self.posterior.parts
        ]

    @cached_property
    def by_likelihood(self) -> dict[str, "Responses"]:
        return {
            name: Responses.of(self.posterior.view(number)) for number, name in enumerate(self.posterior.best.names)
        }

    @property
    def comparable(self) -> list[WeightedFit]:
        """The parts, for a comparison with other fits."""
        if self._member is not None and not self._member.statement.is_alone:
            raise InputError(
                "Only whole fits can be compared. For one likelihood, set its .waic or its "
                ".cross_validate().log_score beside those of the other fit."
            )
        if self.events is None:
            self.refuse_patterns()
        return self.weighted("whole")

    @property
    def events(self) -> int | None:
        """The number of points, if the likelihood in view is a point process."""
        return None if self._member is None else self._member.reading.events

    @cached_property
    def criteria(self) -> tuple[Criterion, Criterion]:
        """DIC and WAIC."""
        if self._member is None and len(self.posterior.best.names) > 1:
            dic, waic = (total({name: own.criteria[k] for name, own in self.by_likelihood.items()}) for k in (0, 1))
            return dic, waic
        if self._member is not None and (events := self._member.reading.events) is not None:
            return pattern_criteria(self.weighted("own"), events)
        return information_criteria(self.weighted("own"))

    def effective_parameters(self) -> float:
        return effective_parameters(self.weighted("own"))

    @property
    def count(self) -> float:
        """Of observations: the rows by their weights, or the points of a pattern."""
        if self._member is None and len(self.posterior.best.names) > 1:
            return sum(own.count for own in self.by_likelihood.values())
        return float(row_weights(self.weighted("own")[0].likelihood).sum() if self.events is None else self.events)

    @cached_property
    def left_out(self) -> CrossValidation:
        return self.cross_validate()

    def cross_validate(self, *choice: Any, refits: int = REFITS) -> CrossValidation:
        """``choice`` holds the arguments of ``choose_groups``. The rows of the other likelihoods stay in."""
        return self._validation(self.weighted("whole"), choice, refits)

    def _validation(self, whole: list[WeightedFit], choice: tuple[Any, ...], refits: int) -> CrossValidation:
        self.refuse_patterns()
        own = self.weighted("own")
        if self._member is None or self._member.statement.is_alone:
            return CrossValidation(whole, choose_groups(whole, *choice), refits)
        return OwnValidation(whole, own[0], self._member.rows.start, choose_groups(own, *choice), refits)

    def _roughly_left_out(self) -> CrossValidation:
        """Good enough for a diagnosis. The more rows there are, the less any one's forecast depends on theta."""
        count = max(_ROUGH_FORECASTS // len(self.weighted("own")[0].likelihood.data.y), 1)
        parts = [part._replace(mixture=part.mixture.fewer(count), is_rough=True) for part in self.weighted("whole")]
        return self._validation(parts, (), 0)

    def findings(self) -> dict[str, list[Finding]]:
        """By what was checked. They are of the whole model, and the heaviest part stands for an average's priors,
        mesh and approximation."""
        best = self.posterior.best
        assert isinstance(best, LaplacePosterior)
        whole, problem, is_exact = best.whole.approximation, best.whole.problem, best.whole.is_exact
        found = {"the influence of the priors": list(prior_findings(best.whole, best.cloud))}
        terms = [term for term in problem.predictor.terms if not isinstance(term.component, Copied)]
        if fields := fields_of(
            terms,
            stacked([own.jacobian for own in best.solution.at.tangents])
            if best.joint.has_submodels
            else problem.rows.design,
            best.medians,
        ):
            found["the mesh and its boundary"] = list(boundary_findings(fields))
        if walks := walks_with_merged_knots(terms):
            found["the knots of the walks"] = list(merged_knot_findings(whole, walks))
        if len(best.joint.members) > 1:
            found["what the likelihoods share"] = [Finding("model", False, note) for note in sharing_notes(best.joint)]
        if not (problem.model.likelihood.family.is_gaussian or is_exact):
            with single_blas_thread():
                found["the Laplace approximation"] = list(approximation_findings(whole))
        if not (best.joint.model.is_linear or is_exact):
            found["the linearisation"] = linearisation_findings(best) or shape_findings(best)
        for name, member in best.joint.members.items():
            likelihood, prefix = (
                member.reading.likelihood,
                "" if member.statement.is_alone else f"Likelihood {name!r}: ",
            )
            if (events := member.reading.events) is not None:
                with single_blas_thread():
                    own = list(lumping_findings(whole, terms, np.arange(member.rows.start + events, member.rows.stop)))
                found.setdefault("the integral of the intensity", []).extend(own)
            # Rows that count for more than others are no sample from the model, even if it is true.
            elif np.all(row_weights(likelihood) == 1):
                left_out = (view := self.by_likelihood[name])._roughly_left_out()
                checks = {
                    "the calibration of predictions": list(misfit_findings(left_out, likelihood.family)),
                    "spatial dependence": dependence_findings(left_out.residuals(), view.posterior.problem),
                }
                for topic, findings in checks.items():
                    if findings is not None:
                        found.setdefault(topic, []).extend(x._replace(message=prefix + x.message) for x in findings)
            else:
                found.setdefault("the weights", []).append(Finding("model", False, prefix + _unchecked(likelihood)))
        return found

    def sample(self, n: int, table: pd.DataFrame | None, rng: np.random.Generator) -> Any:
        """Whole new data sets."""
        self.refuse_patterns()
        sources = []
        for weight, each, _ in self.posterior.parts:
            if each.problem.submodels:
                mixture, parts = rows_of_each(each.mixture, table)
                known = each.problem.row_values if table is None else table
                sources.append(Source(weight, mixture, parts[0], known, (each.problem, parts)))
                continue
            mixture, rows = each.rows_at(table)
            own = mixture if each.member is None or each.member.statement.is_alone else mixture.own_rows(each.member)
            sources.append(Source(weight, own, rows, mixture.problem.row_values if table is None else table))
        return draw_responses(sources, n, rng)

    def table(
        self, table: pd.DataFrame | None, marginals: Callable[[], Distributions], seed: int | None, executor: Any
    ) -> pd.DataFrame:
        """Of a new observation at each row, given the marginals of the predictor."""
        self.refuse_patterns()
        problem, families = self.posterior.problem, [own.model.likelihood.family for own in self.posterior.problems]
        if problem.submodels and len(families) == 1 and not self.posterior.best.whole.is_exact:
            return block_observations.observation_table(self.posterior.best.mixture, problem, table, seed)
        kinds = {(type(family), family.name) for family in families}
        if len(kinds) > 1 or len(self.posterior.links) > 1 or problem.submodels:
            draws = self.sample(_DRAWS, table, np.random.default_rng(seed)).to_numpy()
            summaries = [draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, PROBABILITIES, axis=0)]
            return tables.table(summaries, (problem.rows if table is None else table).index)
        theta, predictor, trials = observation_inputs(self.posterior, found := marginals(), table)
        family, progress = problem.model.likelihood.family, self.posterior.best.whole.progress
        return tiles.observation_table(executor, family, theta, predictor, trials, found.index, seed, progress)

    def observers(self) -> dict[str, Observer]:
        """For a posterior of one part, by the names of the responses. A point pattern has no rows to leave out."""
        best = self.posterior.best
        assert isinstance(best, LaplacePosterior)
        is_joint = best.joint.specification.is_joint
        return {
            member.statement.name if is_joint else member.reading.likelihood.data.name: (
                BlockRows if member.submodels else IndependentRows
            )(best.view(member.number).own)
            for member in self._members
            if member.reading.events is None
        }

    @property
    def _members(self) -> list[Member]:
        best = self.posterior.best
        every = list(best.joint.members.values()) if isinstance(best, LaplacePosterior) else []
        return every if self._member is None else [self._member]

    def refuse_patterns(self) -> None:
        if any(member.reading.events is not None for member in self._members):
            raise InputError(_NO_ROWS)


def _unchecked(likelihood: Likelihood) -> str:
    return (
        "The calibration of predictions was not checked, because a row with a weight counts that many times, and such "
        "rows are no sample from the model. To check the model, fit it with no weights."
    ) + " If they are inverse variances, give the standard errors with se= instead." * bool(likelihood.family.with_se())


def observation_inputs(
    posterior: Posterior, rate: Distributions, table: pd.DataFrame | None
) -> tuple[list[Vector], NormalMixture, Vector]:
    """The family's hyperparameters in each normal, the predictor with its exposure, and the trials."""
    problem = posterior.problem
    table, family = problem.row_values if table is None else table, problem.model.likelihood.family
    trials = read_trials(problem.source_of("trials", table), table, family)
    log_exposure = read_log_exposure(problem.source_of("exposure", table), table, family)
    normals, owners = rate.as_normals()
    theta = [each for part in posterior.parts for each in part.posterior.own.few_family_thetas()]
    return [theta[k] for k in owners], NormalMixture(normals.weights, normals.means + log_exposure, normals.sds), trials
