"""Running every check of a fit."""

from collections.abc import Sequence

from inla_lite.inference.quadrature import Cloud
from inla_lite.linalg import single_blas_thread
from inla_lite.results.checks.approximation import approximation_findings
from inla_lite.results.checks.boundaries import boundary_findings, fields_of
from inla_lite.results.checks.findings import Diagnosis, Finding
from inla_lite.results.checks.influence import prior_findings
from inla_lite.results.checks.misfit import misfit_findings
from inla_lite.results.checks.validation import CrossValidation
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.review import median_hyperparameters


def diagnose(mixture: LatentMixture, cloud: Cloud, warnings: Sequence[str], left_out: CrossValidation) -> Diagnosis:
    """``warnings`` are the fit's own, which cover convergence, the integration and the effects' reviews."""
    problem, checked = mixture.problem, ["convergence", "the influence of the priors"]
    findings = [Finding("warning", True, message) for message in warnings]
    findings += prior_findings(mixture, cloud)
    if fields := fields_of(problem, median_hyperparameters(problem, cloud)):
        checked.append("the mesh and its boundary")
        findings += boundary_findings(fields)
    if not problem.model.likelihood.family.is_gaussian:
        checked.append("the Laplace approximation")
        with single_blas_thread():
            findings += approximation_findings(mixture)
    findings += misfit_findings(left_out, problem.model.likelihood.family)
    findings.sort(key=lambda finding: not finding.is_serious)
    return Diagnosis(tuple(findings), (*checked, "the calibration of predictions"))
