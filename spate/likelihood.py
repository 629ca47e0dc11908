"""The likelihood, the smoother and draws of the latent field, at given parameters."""

import math
from functools import cached_property
from typing import Any, NamedTuple, Unpack

import numpy as np

from inla_lite_base.arrays import Floats
from spate.errors import InputError, Seed, as_count, as_generator, refuse_size
from spate.filters.filter_choice import for_likelihood, simplified
from spate.filters.grid_filter import Filter, GridFilter
from spate.filters.problem import Options, Problem
from spate.model.basis import Basis
from spate.model.parameters import NAMES, Parameters, as_theta

_NO_COEFFICIENTS = np.empty(0)


class Prepared:
    """Data that have been checked and Fourier transformed once, by ``prepare``."""

    def __init__(self, problem: Problem) -> None:
        # A whole grid goes straight to its coefficients, with no copy in between.
        whole = problem.on_grid and problem.domain.torus == problem.domain.shape and not problem.has_gaps
        self._problem = problem if whole else simplified(problem)
        self._filter = (
            problem.grid_filter(problem.given_values) if whole else self._problem.filter(self._problem.values)
        )

    @property
    def basis(self) -> Basis:
        """The basis that coefficients refer to."""
        return self._problem.basis

    @cached_property
    def _exact(self) -> Filter:
        return for_likelihood(self._problem, self._filter, 30)

    def __repr__(self) -> str:
        return f"<Prepared: {len(self._problem.clock.steps):,} times, {repr(self.basis)[8:]}"


class Smoothed(NamedTuple):
    """The mean and the sd of the latent field given the data."""

    mean: Any
    sd: Any


def prepare(data: Any, **options: Unpack[Options]) -> Prepared:
    """Check and transform data once, for many calls of ``loglike``, ``smooth`` or ``sample_latent``.

    Every function that takes data takes these keywords.

    Parameters
    ----------
    data : array, xarray object or DataFrame
        A grid (time, y, x), stations (time, station), or a long table with a row for each station and time. NaN is
        a missing value. Labelled data are read by name.
    value : str, optional
        The column or variable to model, if there are several.
    dims : (time, y, x), optional
        Their names, if they are not usual ones such as ``time``, ``lat`` and ``lon``.
    times, coordinates : array, optional
        For a plain array: its times, which may be uneven, and its stations' rows (x, y).
    time_step : number or duration, optional
        The model's unit of time. By default it is the gap between times. If gaps differ, it is 1 if that is among
        them, or the smallest if that divides the others, or else their median.
    lonlat : bool
        Treat x and y as degrees, and measure in kilometres at the middle latitude. By default they are planar.
    grid : int or dict of axes, default 50
        For stations: the number of cells along the longer side of their box, or the grid's own coordinates.
    mapping : {"fourier", "incidence", "cells"}
        For stations: evaluate the basis at each station; or at its cell; or treat all other cells as missing.
    padding : bool or float
        Multiply each side of the torus by this, or by 2 if True, so that opposite edges are not neighbours. The
        default is True for stations and False for grids.
    n_basis : int, optional
        Use only the lowest wavenumbers. The default is all on a grid, and for stations their number, within 29 to 101.
    smoothness : float, default 1
        Of the Matérn forcing.
    initial : {"innovation", "stationary"}
        The law of the state one step before the first time: that of one innovation, as in R, or the stationary one.
    threads : int, optional
        The default is all. Results don't depend on it.

    Examples
    --------
    >>> import spate
    >>> spate.prepare(np.ones((5, 8, 12)))
    <Prepared: 5 times, 96 functions on 8 by 12 cells>
    """
    return Prepared(Problem(data, options))


def _ready(parameters: Parameters, data: Any, options: Options) -> tuple[Floats, Prepared]:
    theta = as_theta(parameters)
    if not isinstance(data, Prepared):
        data = prepare(data, **options)
    elif options:
        raise InputError(f"The data are prepared already. Give {', '.join(options)} to prepare.")
    if parameters.tau2 == 0:
        problem = data._problem
        if parameters.sigma2 == 0 or problem.loadings is not None or problem.basis.size < problem.dynamics.cells:
            raise InputError(
                "tau2 must be above 0 with sigma2=0, a reduced basis, stations or holes. Give a small value."
            )
    return theta, data


def _finite(value: float, parameters: Parameters) -> float:
    if not math.isfinite(value):
        raise InputError(f"The likelihood is beyond floating point at {parameters}. Raise tau2, or rescale the data.")
    return float(value)


def loglike(parameters: Parameters, data: Any, **options: Unpack[Options]) -> float:
    """The exact log-likelihood of data with mean zero, missing cells included.

    ``data`` and the keywords are those of ``prepare``, whose result may stand for the data.

    Examples
    --------
    >>> import spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> data = spate.simulate(truth, shape=(10, 12, 12), seed=1)
    >>> spate.loglike(truth, data) > spate.loglike(truth.replace(mu_x=0), data)
    True
    """
    theta, prepared = _ready(parameters, data, options)
    return _finite(prepared._exact.loglike(theta, _NO_COEFFICIENTS), parameters)


def loglike_gradient(parameters: Parameters, data: Any, **options: Unpack[Options]) -> tuple[float, dict[str, float]]:
    """The log-likelihood of a full grid, and its exact derivative in each parameter.

    Examples
    --------
    >>> import spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> data = spate.simulate(truth, shape=(10, 12, 12), seed=1)
    >>> value, gradient = spate.loglike_gradient(truth.replace(tau2=0.1), data)
    >>> gradient["tau2"] < 0
    True
    """
    theta, prepared = _ready(parameters, data, options)
    if not isinstance(prepared._filter, GridFilter):
        raise InputError("The exact gradient needs a grid with no missing cells. fit_mle and mcmc do without it.")
    if parameters.sigma2 == 0:
        raise InputError("The gradient needs sigma2 above 0.")
    value, gradient = prepared._filter.gradient(theta, _NO_COEFFICIENTS)
    return _finite(value, parameters), dict(zip(NAMES, gradient.tolist(), strict=True))


def _as_given(problem: Problem, fields: Floats) -> Any:
    cube = problem.domain.window(fields)
    return problem.cube(cube, problem.clock.labels) if problem.labelled else cube


def smooth(parameters: Parameters, data: Any, *, sd: bool = True, **options: Unpack[Options]) -> Smoothed:
    """The exact mean and sd of the latent field on the grid, given all the data. Labels that go in come out.

    With ``sd=False`` the sd is None. The mean alone is to be had for any number of missing cells.

    Examples
    --------
    >>> import spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> data = spate.simulate(truth, shape=(10, 12, 12), seed=1)
    >>> data[4, :3, :3] = np.nan
    >>> mean, sd = spate.smooth(truth, data)
    >>> bool(sd[4, 1, 1] > sd[4, 8, 8])
    True
    """
    theta, prepared = _ready(parameters, data, options)
    problem, chosen, spread = prepared._problem, prepared._filter, None
    if sd:
        spread = _as_given(problem, np.sqrt(chosen.variance(theta)))
    mean = problem.basis._synthesise(chosen.states(theta, _NO_COEFFICIENTS, None))
    return Smoothed(_as_given(problem, mean), spread)


def sample_latent(
    parameters: Parameters,
    data: Any,
    *,
    draws: int | None = None,
    seed: Seed = None,
    coefficients: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Exact draws of the latent field given the data, by forward filtering and backward sampling.

    Parameters
    ----------
    draws : int, optional
        How many, along a new first axis. By default one, with no such axis.
    coefficients : bool
        Return the Fourier coefficients (time, function) and not the field (time, y, x).

    Examples
    --------
    >>> import spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> data = spate.simulate(truth, shape=(4, 12, 15), seed=1)
    >>> spate.sample_latent(truth, data, draws=50, seed=2).shape
    (50, 4, 12, 15)
    """
    theta, prepared = _ready(parameters, data, options)
    problem, rng = prepared._problem, as_generator(seed)

    def draw() -> Floats:
        states = prepared._filter.states(theta, _NO_COEFFICIENTS, rng)
        return states if coefficients else problem.basis._synthesise(states)

    if draws is None:
        result = draw()
    else:
        shape = (len(problem.clock.steps), problem.basis.size if coefficients else problem.dynamics.cells)
        refuse_size("The draws", as_count("draws", draws) * math.prod(shape), "Ask for fewer.")
        result = np.empty((draws, *shape))
        for row in result:
            row[:] = draw()
    return result if coefficients else _as_given(problem, result)
