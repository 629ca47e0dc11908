"""Running every check of a fit."""

from collections.abc import Sequence

import numpy as np

from inla_lite.errors import Cleaning
from inla_lite.inference.quadrature import Cloud
from inla_lite.linalg import single_blas_thread
from inla_lite.results.checks.approximation import approximation_findings
from inla_lite.results.checks.boundaries import boundary_findings, fields_of
from inla_lite.results.checks.findings import Diagnosis, Finding
from inla_lite.results.checks.influence import prior_findings
from inla_lite.results.checks.misfit import misfit_findings
from inla_lite.results.checks.parts import WeightedFit, heaviest, row_weights
from inla_lite.results.checks.validation import CrossValidation, choose_groups
from inla_lite.results.review import median_hyperparameters


def diagnose(parts: list[WeightedFit], cloud: Cloud, warnings: Sequence[str]) -> Diagnosis:
    """``warnings`` are the fit's own, which cover convergence, the integration and the effects' reviews.

    ``cloud`` is that of the heaviest part, whose priors, mesh and approximation stand for those of an average.
    """
    mixture = heaviest(parts).mixture
    problem, checked = mixture.problem, ["convergence", "the influence of the priors"]
    findings = [Finding("warning", not isinstance(message, Cleaning), message) for message in warnings]
    findings += prior_findings(mixture, cloud)
    if fields := fields_of(problem, median_hyperparameters(problem, cloud)):
        checked.append("the mesh and its boundary")
        findings += boundary_findings(fields)
    if not problem.model.likelihood.family.is_gaussian:
        checked.append("the Laplace approximation")
        with single_blas_thread():
            findings += approximation_findings(mixture)
    # Rows that count for more than others are no sample from the model, even if it is true.
    if np.all(row_weights(problem.model.likelihood) == 1):
        checked.append("the calibration of predictions")
        findings += misfit_findings(
            CrossValidation(parts, choose_groups(parts), refits=0), problem.model.likelihood.family
        )
    findings.sort(key=lambda finding: not finding.is_serious)
    return Diagnosis(tuple(findings), tuple(checked))
