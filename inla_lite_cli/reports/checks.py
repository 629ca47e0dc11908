"""The diagnosis and the cross-validation that every report has."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from inla_lite import Fit, FitWarning, InputError
from inla_lite.results.checks.loo.cross_validation import CrossValidation
from inla_lite.results.findings import Diagnosis
from inla_lite_cli import internals

MOST_LEFT_OUT = 5000
_NORMAL_95 = 1.959964


@dataclass(frozen=True, eq=False)
class Checks:
    """A check that the model has not, or that failed, is the reason as text."""

    diagnosis: Diagnosis | str
    validation: CrossValidation | str
    scores: dict[str, Any]

    @classmethod
    def of(cls, fit: Fit) -> "Checks":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # They stay on the results.
            diagnosis, validation = _attempt("diagnose", fit), _cross_validate(fit)
            return cls(diagnosis, validation, {} if isinstance(validation, str) else _scores(validation))

    def summary(self) -> dict[str, Any]:
        found = self.diagnosis
        diagnosis = None
        if not isinstance(found, str):
            diagnosis = {
                "is_trustworthy": found.is_trustworthy,
                "findings": [each._asdict() for each in found.findings],
            }
        return {"diagnosis": diagnosis, "cross_validation": self.scores or None}


def _attempt(method: str, fit: Fit, **options: Any) -> Any:
    try:
        return getattr(fit, method)(**options)
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)


def _cross_validate(fit: Fit) -> CrossValidation | str:
    """Refits would make the report many times slower than the fit, so rows that need one count as doubtful."""
    if len(getattr(fit, "likelihoods", ())) > 1:
        return "This model has several likelihoods. Report on each, as fit[name], to see its own."
    options: dict[str, Any] = {}
    if internals.can_limit_validation(fit):
        options["refits"] = 0
        if (count := len(fit.fitted)) > MOST_LEFT_OUT:
            options["rows"] = np.random.default_rng(0).permutation(count) < MOST_LEFT_OUT
    found = _attempt("cross_validate", fit, **options)
    return found if isinstance(found, str) or found.log_density.count() else "No row can be predicted from the others."


def _scores(validation: CrossValidation) -> dict[str, Any]:
    likelihood, table = internals.likelihood_of(validation), validation.table
    is_scored = table["log_density"].notna().to_numpy()
    scores: dict[str, Any] = {
        "rows": int(is_scored.sum()),
        "doubtful_rows": int((validation.status == "doubtful").sum()),
        "log_score": validation.log_score,
        "standard_error": validation.standard_error,
        "coverage_95": float((validation.residuals().dropna().abs() <= _NORMAL_95).mean()),
    }
    seen, predicted = table.loc[is_scored, ["observed", "mean"]].to_numpy().T
    # A censored time is no value to compare with.
    if likelihood.data.upper is not None or not np.all(np.abs(seen - predicted) < 1e150):
        return scores
    # Trials, exposures and offsets are known, so the plain guess uses them too.
    rows = is_scored[table["observed"].notna().to_numpy()]
    shift, link = likelihood.shift[: len(rows)][rows], likelihood.family.link.name
    if link == "identity":
        guess = shift + np.mean(seen - shift)
    else:
        trials = np.ones(len(seen)) if likelihood.family.has_se else likelihood.data.trials[rows]
        sizes = trials * (np.exp(shift - shift.max()) if link == "log" else 1)
        guess = sizes * seen.sum() / sizes.sum()
    errors = {"rmse": seen - predicted, "rmse_of_average": seen - guess}
    scores |= {name: float(np.sqrt(np.mean(each**2))) for name, each in errors.items()}
    family, trials = likelihood.family, likelihood.data.trials[rows]
    if family.name == "binomial" and np.all(trials == 1):
        scores |= {"brier": scores["rmse"] ** 2, "brier_of_average": scores["rmse_of_average"] ** 2}
    if not family.has_se and likelihood.weights is None:
        scores |= _plain_log_score(family.name, seen, guess, trials)
    return scores


def _plain_log_score(family: str, seen: Any, guess: Any, trials: Any) -> dict[str, float]:
    """That of the family alone, with no covariate and no effect. It is fitted to all the rows, which flatters it."""
    if family == "gaussian":
        variance = np.mean((seen - guess) ** 2)
        return {"log_score_of_average": float(-len(seen) * (np.log(2 * np.pi * variance) + 1) / 2)} if variance else {}
    from scipy import stats  # It is slow to load.

    with np.errstate(all="ignore"):
        if family == "poisson":
            each = stats.poisson.logpmf(seen, guess)
        elif family == "binomial":
            each = stats.binom.logpmf(seen, trials, guess / np.maximum(trials, 1))
        elif family == "gamma" and np.ptp(seen / guess) > 0:
            shape, _, scale = stats.gamma.fit(seen / guess, floc=0)
            each = stats.gamma.logpdf(seen, shape, scale=scale * guess)
        else:
            return {}
    return {"log_score_of_average": float(each.sum())} if np.isfinite(each).all() else {}
