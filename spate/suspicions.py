"""Data that a fit can't use, or would misread."""

import numpy as np

from spate.errors import Floats, InputError
from spate.problem import Problem
from spate.space import Space


def refuse_unfit(problem: Problem, space: Space, residuals: Floats) -> None:
    if not space.size:
        return
    seen = ~np.isnan(problem.values)
    if seen.any(axis=1).sum() < 2 and {"zeta", "rho1", "mu_x", "mu_y"} & set(space.names):
        raise InputError("One time says nothing of the dynamics. Give at least 2, or fix zeta, diffusion and drift.")
    if seen.sum() <= space.size + len(problem.covariates):
        raise InputError(f"{seen.sum()} values are too few for {space.size} parameters. Give more, or fix some.")
    size = max(abs(float(np.nanmax(problem.values))), abs(float(np.nanmin(problem.values))))
    if np.nanmax(residuals) - np.nanmin(residuals) <= 1e-12 * size:
        raise InputError("The data are constant, or the covariates explain them exactly. No field is left to fit.")
    if not 1e-40 < size < 1e40:
        raise InputError(f"The data are of the size {size:.3g}, whose powers overflow. Rescale them.")


def data_warnings(residuals: Floats) -> list[str]:
    mean, sd = float(np.nanmean(residuals)), float(np.nanstd(residuals))
    if abs(mean) <= 4 * sd:
        return []
    return [
        f"The data have the mean {mean:.4g} and the sd {sd:.3g}, but the model's mean is zero, which distorts every "
        "parameter. Pass intercept=True."
    ]
