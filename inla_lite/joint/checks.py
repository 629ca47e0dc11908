"""The checks of a joint fit: of one likelihood, or of all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import Cleaning, InputError
from inla_lite.joint.build import Joint, Member
from inla_lite.joint.criteria import OwnValidation, pattern_criteria, total
from inla_lite.joint.predictor import which_likelihood
from inla_lite.joint.views import OwnRows
from inla_lite.linalg import single_blas_thread
from inla_lite.model.copies import Copied
from inla_lite.results.checks.approximation import approximation_findings
from inla_lite.results.checks.boundaries import boundary_findings, fields_of
from inla_lite.results.checks.criteria import Checks, _warned
from inla_lite.results.checks.findings import Diagnosis, Finding
from inla_lite.results.checks.influence import prior_findings
from inla_lite.results.checks.information import Criterion, effective_parameters, information_criteria
from inla_lite.results.checks.lumping import lumping_findings
from inla_lite.results.checks.misfit import misfit_findings
from inla_lite.results.checks.parts import WeightedFit
from inla_lite.results.checks.replicates import Source
from inla_lite.results.checks.validation import REFITS, CrossValidation, choose_groups
from inla_lite.results.mixture import LatentMixture
from inla_lite_base.arrays import Vector

_NO_ROWS = (
    "A point pattern has no rows to leave out or to draw responses at. Judge it by .waic, .dic, "
    ".log_marginal_likelihood and .simulate_points(). In a joint model, pick another likelihood with fit[name]."
)


class JointChecks(Checks):
    """``_member`` is the likelihood in view, and ``_whole`` the posterior with the rows of all."""

    _joint: Joint
    _member: Member | None
    _whole: LatentMixture
    _medians: dict[str, Vector]
    likelihoods: Mapping[str, Any]

    @cached_property
    def criteria(self) -> pd.DataFrame:
        """DIC and WAIC, each with its effective number of parameters, in a row for each likelihood."""
        rows = {
            name: [float(own.dic), own.dic.effective_parameters, float(own.waic), own.waic.effective_parameters]
            for name, own in self.likelihoods.items()
        }
        columns = ["dic", "dic_parameters", "waic", "waic_parameters"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("likelihood")

    @cached_property
    def effective_parameters(self) -> float:
        """The degrees of freedom that the predictor uses: the trace of the hat matrix."""
        return effective_parameters([self._part(self._whole if self._member is None else self._own_rows)])

    def cross_validate(
        self,
        groups: Any = None,
        *,
        level_sets: int | None = None,
        correlation: str | Sequence[str] = "posterior",
        rows: Any = None,
        refits: int = REFITS,
    ) -> CrossValidation:
        """As ``Fit.cross_validate``. For one likelihood, its rows are left out and those of the others stay."""
        if groups is None and level_sets is None and rows is None and refits == REFITS and correlation == "posterior":
            return _warned(self._left_out)
        return _warned(self._validation(groups, level_sets, correlation, rows, refits))

    def _validation(self, groups: Any, level_sets: Any, correlation: Any, rows: Any, refits: int) -> CrossValidation:
        member, whole = self._member, self._part(self._whole)
        self._refuse_patterns()
        if member is None:
            return CrossValidation([whole], choose_groups([whole], groups, level_sets, correlation, rows), refits)
        data, own = (
            member.reading.regions.table if member.reading.regions else member.reading.table,
            self._part(self._own_rows),
        )
        groups, rows = (data[each] if isinstance(each, str) and each in data else each for each in (groups, rows))
        chosen = choose_groups([own], groups, level_sets, correlation, rows)
        return OwnValidation(whole, own, member.rows.start, chosen, refits)

    def diagnose(self) -> Diagnosis:
        """As ``Fit.diagnose``, for the whole model."""
        whole, problem = self._whole, self._whole.problem
        checked = ["convergence", "the influence of the priors"]
        findings = [Finding("warning", not isinstance(message, Cleaning), message) for message in self.warnings]
        findings += prior_findings(whole, self._cloud)
        terms = tuple(term for term in problem.predictor.terms if not isinstance(term.component, Copied))
        if fields := fields_of(replace(problem, predictor=replace(problem.predictor, terms=terms)), self._medians):
            checked.append("the mesh and its boundary")
            findings += boundary_findings(fields)
        if not problem.model.likelihood.family.is_gaussian:
            checked.append("the Laplace approximation")
            with single_blas_thread():
                findings += approximation_findings(whole)
        if not self._joint.model.is_linear:
            checked.append("the linearisation")
            findings += [each for each in self._linearisation_findings() if each.message not in self.warnings]
        for name, member in self._joint.members.items():
            if (events := member.reading.events) is not None:
                checked.append("the integral of the intensity")
                with single_blas_thread():
                    findings += lumping_findings(whole, terms, np.arange(member.rows.start + events, member.rows.stop))
            elif (likelihood := member.reading.likelihood).weights is None:
                checked.append("the calibration of predictions")
                left_out = self.likelihoods[name]._validation(None, None, "posterior", None, 0)
                prefix = "" if member.statement.is_alone else f"Likelihood {name!r}: "
                findings += [
                    own._replace(message=prefix + own.message) for own in misfit_findings(left_out, likelihood.family)
                ]
        findings.sort(key=lambda finding: not finding.is_serious)
        return Diagnosis(tuple(findings), tuple(dict.fromkeys(checked)))

    def _linearisation_findings(self) -> list[Finding]:
        raise NotImplementedError

    def _require_member(self) -> Member:
        if self._member is None:
            raise InputError(which_likelihood(self._joint.members))
        return self._member

    def _refuse_patterns(self) -> None:
        members = self._joint.members.values() if self._member is None else [self._member]
        if any(member.reading.events is not None for member in members):
            raise InputError(_NO_ROWS)

    def _part(self, mixture: LatentMixture) -> WeightedFit:
        return WeightedFit(1.0, mixture, self.log_marginal_likelihood)

    @cached_property
    def _own_rows(self) -> LatentMixture:
        return OwnRows.of(self._mixture, self._require_member())

    @property
    def _parts(self) -> list[WeightedFit]:
        if self._member is not None and not self._member.statement.is_alone:
            raise InputError(
                "Only whole fits can be compared or averaged. For one likelihood, set its .waic or its "
                ".cross_validate().log_score beside those of the other fit."
            )
        self._refuse_patterns()
        return [self._part(self._whole)]

    def _sources(self, new: pd.DataFrame | None) -> list[Source]:
        member = self._require_member()
        self._refuse_patterns()
        mixture, rows = self._at(new)
        return [
            Source(
                1.0, OwnRows.of(mixture, member), rows, mixture.problem.row_values if new is None else self._read(new)
            )
        ]

    @cached_property
    def _criteria(self) -> tuple[Criterion, Criterion]:
        if self._member is None:
            dic, waic = (total({name: own._criteria[k] for name, own in self.likelihoods.items()}) for k in (0, 1))
            return dic, waic
        if (events := self._member.reading.events) is not None:
            return pattern_criteria(self._own_rows, events)
        return information_criteria([self._part(self._own_rows)])

    @cached_property
    def _left_out(self) -> CrossValidation:
        return self._validation(None, None, "posterior", None, REFITS)
