"""Maximum likelihood."""

import math
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from inla_lite_base.parallel.progress import progress_bar
from spate.errors import InputError, announce, as_number, require_choice
from spate.filters.filter_choice import for_likelihood, simplified
from spate.filters.grid_filter import GridFilter
from spate.filters.problem import Options, Problem
from spate.fitting.data_checks import data_warnings, refuse_unfit
from spate.fitting.data_units import SIGNED, in_data_units
from spate.fitting.optimiser import differences, strides
from spate.fitting.parameter_space import LOGGED, Space, as_values
from spate.fitting.prediction import Case, Predictor
from spate.fitting.starting_values import Profile, find_modes, least_squares
from spate.model.parameters import NAMES, Parameters


class MLEFit(Predictor):
    """The result of ``fit_mle``. Its predictions allow for the error of the coefficients, but not of the parameters.

    Attributes
    ----------
    parameters : Parameters
    coefficients : dict
        Of the covariates.
    loglike, aic : float
    warnings : list of str
    """

    def __init__(self, problem: Problem, profile: Profile, position: Floats, covariance: Floats) -> None:
        self._problem = problem
        self._values = np.array(profile.space.values(position))
        theta, jacobian = self._values[:9], profile.space.jacobian(self._values.tolist())[:9]
        self.parameters, self._beta = Parameters(*theta), profile.coefficients(theta)
        self.coefficients = dict(zip(problem.covariates, self._beta.tolist(), strict=True))
        self.loglike = float(profile.height(position))
        self.aic = 2 * (len(position) + len(self._beta) - self.loglike)
        self._covariance = jacobian @ covariance @ jacobian.T
        self._beta_covariance = np.linalg.inv(profile.filter.gram(theta)[:, :-1] if problem.covariates else np.eye(0))
        self.warnings: list[str] = []

    def __repr__(self) -> str:
        return "\n".join([f"<MLEFit: log-likelihood {self.loglike:.3f}>", str(self.summary()), *self.warnings])

    def summary(self, *, level: float = 0.95, units: str = "model") -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals, which for positive parameters are made on the log scale.

        ``units="data"`` gives range, drift and diffusion in the units of the coordinates and times. A fixed
        parameter has the standard error 0.
        """
        require_choice("units", units, ("model", "data"))
        if not 0 < as_number("level", level) < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
        theta = self._values[:9]
        if units == "model":
            names, estimate = [*NAMES, *self.coefficients], np.r_[theta, self._beta]
            se = np.sqrt(np.r_[self._covariance.diagonal(), self._beta_covariance.diagonal()])
            logged = np.array([i in LOGGED[:-1] for i in range(len(names))])
        else:
            steps = 1e-7 * np.where(theta == 0, 1, np.abs(theta))
            moved = in_data_units(self._problem, theta + np.vstack([np.zeros(9), np.diag(steps)]))
            names, table = list(moved), np.array([values for values, _ in moved.values()])
            estimate, jacobian = table[:, 0], (table[:, 1:] - table[:, :1]) / steps
            se = np.sqrt(np.abs(np.einsum("ia,ab,ib->i", jacobian, self._covariance, jacobian)))
            logged = np.array([name not in SIGNED for name in names])
        reach, logged = special.ndtri((1 + level) / 2) * se, logged & (estimate > 0)
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.exp(reach / np.where(logged, estimate, 1))
            limits = np.where(logged, [estimate / factor, estimate * factor], [estimate - reach, estimate + reach])
        result = pd.DataFrame({"estimate": estimate, "se": se, "lower": limits[0], "upper": limits[1]}, index=names)
        return result if units == "model" else result.assign(unit=[unit for _, unit in moved.values()])

    def _cases(self, count: int, rng: np.random.Generator) -> Iterator[Case]:
        root = np.linalg.cholesky(self._beta_covariance)
        for _ in range(count):
            yield self._values, self._beta + root @ rng.standard_normal(len(root)), self._problem.values


def fit_mle(
    data: Any,
    *,
    covariates: Any = None,
    intercept: bool = False,
    fixed: Any = None,
    drift: bool = True,
    diffusion: bool = True,
    start: Any = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> MLEFit:
    """Maximise the exact likelihood, from several starts that are found from the data.

    Parameters
    ----------
    data, **options
        As for ``prepare``.
    covariates : dict of arrays, or names of columns or variables, optional
        An xarray array is matched by its labels. A plain one must broadcast to the data.
    intercept : bool
        Add a constant mean. As in R, there is none by default.
    fixed : dict, optional
        Values to hold, such as ``{"gamma": 1}`` for isotropic diffusion.
    drift, diffusion : bool
        False leaves that term out.
    start : dict or Parameters, optional
        One more start to try.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or a notebook.

    Examples
    --------
    >>> import spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> fit = spate.fit_mle(spate.simulate(truth, shape=(40, 20, 20), seed=1))
    >>> round(fit.parameters.mu_x, 1), round(fit.parameters.tau2, 3)
    (0.2, 0.01)
    """
    problem = Problem(data, options, covariates, intercept)
    space = Space(problem, fixed, drift=drift, diffusion=diffusion)
    residuals = least_squares(problem, problem.values)[1]
    refuse_unfit(problem, space, residuals)
    chosen = for_likelihood(problem, problem.filter(problem.values), 0.2 if space.size else 30)
    profile = Profile(chosen, space, bool(problem.covariates), float(np.nanmean(np.square(residuals, dtype=float))))
    with progress_bar(progress, "Maximising", unit=" evaluations") as profile.bar:
        starts = find_modes(problem, space, residuals, as_values("start", start, NAMES))
        modes = sorted((profile.maximum(position, 1e-4) for position in starts), key=lambda mode: -mode[0])
        height, position = modes[0]
        if not math.isfinite(height):
            raise InputError("The likelihood is beyond floating point. Check the fixed values, or rescale the data.")
        gradient, covariance = _curvature(profile, position)
    profile.bar = None
    fit = MLEFit(simplified(problem), profile, position, covariance)
    fit.warnings = data_warnings(problem, residuals) + _doubts(profile, modes, gradient, covariance)
    announce(fit.warnings)
    return fit


def _curvature(profile: Profile, position: Floats) -> tuple[Floats, Floats]:
    """The gradient, and the inverse of the observed information. A flat direction gets a huge variance."""
    if not len(position):
        return position, np.empty((0, 0))
    steps = strides(profile.height, position, profile.space.widths) / 20
    if isinstance(profile.filter, GridFilter):
        rows = [profile.slope(position - move)[1] - profile.slope(position + move)[1] for move in np.diag(steps)]
        gradient, information = profile.slope(position)[1], np.array(rows) / (2 * steps[:, None])
    else:
        rises, bends = differences(profile.height, position, steps)
        gradient, information = rises / steps, np.divide(bends, np.outer(steps, steps), dtype=np.float64)
    values, vectors = np.linalg.eigh(np.nan_to_num(information + information.T) / 2)
    return gradient, vectors / np.maximum(values, 1e-4) @ vectors.T


def _doubts(profile: Profile, modes: list[tuple[float, Floats]], gradient: Floats, covariance: Floats) -> list[str]:
    space, (height, position), doubts = profile.space, modes[0], []
    at_wall = np.abs(position[:, None] - profile.bounds).min(axis=1) < 1e-6
    vague = at_wall | (np.sqrt(covariance.diagonal()) > 2 * space.widths)
    if vague.any():
        doubts.append(
            f"The data hardly determine {listing(np.array(space.names)[vague], most=9)}: the maximum is at a limit "
            "or on a ridge, where Wald intervals don't hold. Hold such parameters with fixed=, or use mcmc with priors."
        )
    elif gradient @ covariance @ gradient > 0.02:
        doubts.append("The search stopped short of a maximum. Fit again with start=fit.parameters, or fix a parameter.")
    for other, place in modes[1:]:
        if other > height - 3 and space.drift_gap(place, position) > 0.02:
            mu_x, mu_y = space.values(place)[6:8]
            doubts.append(
                f"Another mode, with the drift ({mu_x:.3f}, {mu_y:.3f}), is only {height - other:.2f} lower in "
                "log-likelihood. The intervals describe the best mode alone; mcmc covers both."
            )
    return list(dict.fromkeys(doubts))
