"""Data that a fit can't use, or would misread."""

import numpy as np

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError
from spate.filters.problem import Problem
from spate.fitting.parameter_space import Space

_VALUES_FOR_SEAMS, _FEWEST_STEPS = 1_000_000, 5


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


def data_warnings(problem: Problem, residuals: Floats) -> list[str]:
    return _off_centre(residuals) + _seams(problem, residuals)


def _seams(problem: Problem, residuals: Floats) -> list[str]:
    """On a torus, the first and the last row are as alike as any two that adjoin."""
    domain = problem.domain
    if not problem.on_grid or domain.torus != domain.shape:
        return []
    cube = residuals[:: max(residuals.size // _VALUES_FOR_SEAMS, 1)].reshape(-1, *domain.shape)
    torn = []
    for axis, name in enumerate(domain.names, start=1):
        steps = np.ma.masked_invalid(cube - np.roll(cube, 1, axis)).astype(float)
        gaps = (steps**2).mean(axis=(0, 3 - axis)).filled(np.nan)
        inner = gaps[1:][~np.isnan(gaps[1:])]
        if len(inner) >= _FEWEST_STEPS and gaps[0] > max(2.5 * np.median(inner), 1.5 * inner.max()):
            torn.append(name)
    return [
        f"The model joins the grid's opposite edges, but along {listing(torn)} they differ far more than neighbours "
        "do. That distorts the drift and the ranges. For a window on a larger field, pass padding=True."
    ] * bool(torn)


def _off_centre(residuals: Floats) -> list[str]:
    mean, sd = float(np.nanmean(residuals)), float(np.nanstd(residuals))
    if abs(mean) <= 4 * sd:
        return []
    return [
        f"The data have the mean {mean:.4g} and the sd {sd:.3g}, but the model's mean is zero, which distorts every "
        "parameter. Pass intercept=True."
    ]
