"""Signs, in the residuals of rows left out, that the model does not describe the data."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from inla_lite.errors import listing
from inla_lite.families import Family
from inla_lite.results.checks.loo.cross_validation import CrossValidation
from inla_lite.results.findings import Finding

_BY_CHANCE = 0.001
"""How often each test may speak of a true model. Each also needs a departure that is large enough to matter."""
_TOO_WIDE, _TOO_NARROW, _SHAPE_GAP, _FEWEST = 1.15, 0.8, 0.05, 10


def misfit_findings(left_out: CrossValidation, family: Family) -> Iterator[Finding]:
    residuals = left_out.residuals().dropna()
    if (count := len(residuals)) < _FEWEST:
        return
    limit = -special.ndtri(_BY_CHANCE / 2)
    # Outliers have a finding of their own, so they count here only as ordinary large residuals.
    variance = float(np.mean(np.minimum(residuals**2, 9))) / 0.995
    is_scaled = abs(np.cbrt(variance) - 1) > limit * np.sqrt(2 / (9 * count))
    levels = special.ndtr(np.sort(residuals))
    gap = np.abs(levels - (np.arange(count) + 0.5) / count).max()
    if is_scaled and variance > _TOO_WIDE**2:
        remedy = "Add a missing term, or use a family with more dispersion."
        if family.is_discrete:
            remedy = "Allow for overdispersion, with the negative binomial or beta-binomial, or an iid effect a row."
        yield Finding(
            "model",
            True,
            f"The data vary more than the model allows: the residuals of rows left out have an sd of "
            f"{np.sqrt(np.mean(residuals**2)):.2f}, where 1 is right. Its intervals are too narrow. {remedy}",
        )
    elif is_scaled and variance < _TOO_NARROW**2:
        yield Finding(
            "model",
            False,
            f"The data vary less than the model expects: the residuals of rows left out have an sd of "
            f"{np.sqrt(variance):.2f}, where 1 is right, so its predictions are too wide. Look for repeated rows, a "
            "few outliers that inflate the noise, or noise that is fixed too high. See fit.plot_calibration().",
        )
    elif gap > max(_SHAPE_GAP, special.kolmogi(_BY_CHANCE) / np.sqrt(count)):
        yield Finding(
            "model",
            False,
            f"The data have another shape than the {family.name} family gives them, so predictions of new "
            f"observations are off by up to {gap:.0%} in probability. See fit.plot_calibration(), and try another "
            "family or a transformation.",
        )
    outlying = residuals[residuals.abs() > -special.ndtri(_BY_CHANCE / (2 * count))]
    if len(outlying):
        worst = outlying.index[np.argsort(-np.abs(outlying.to_numpy()), kind="stable")]
        yield Finding(
            "model",
            False,
            f"The model can't account for the response in {'row' if len(worst) == 1 else 'rows'} {listing(worst)}. "
            "Check for mistakes in the data. If there are none, try a family with heavier tails.",
        )
