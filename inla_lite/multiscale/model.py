"""The model, and the call that fits it."""

import math
import os
import time
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, warn_caller
from inla_lite.linalg import single_blas_thread
from inla_lite.multiscale.days import Days, Simulation
from inla_lite.multiscale.ensemble import Ensemble
from inla_lite.multiscale.passes import Options, first_progress, mapping, passes
from inla_lite.multiscale.preconditioner import Modes
from inla_lite.multiscale.progress import load, save
from inla_lite.multiscale.structure import Structure
from inla_lite.multiscale.terms import Daily, Shared
from inla_lite.priors.hyperparameter import Setting
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.memory import require_memory

_SAVE_SECONDS = 10
"""A checkpoint is written after any pass that ends so long after the last was written, and at the end."""
_ARRAYS = 14
"""Of the shared unknowns, held at once."""


class MultiScale:
    """Data at fixed sites on many days, as a sum of daily terms, shared terms and Gaussian noise.

    Parameters
    ----------
    sites : pandas.DataFrame
        A row for each place and instrument that is ever observed, with the columns that the terms read.
    observe : callable
        Given a day's number, it returns a value for each site, or NaN. It runs on the workers, many times, and must
        return the same each time. Every term has the mean zero, so subtract any known mean.
    days : int
        They are numbered from 0. A day may stand for any step of time.
    terms : dict
        At least one `Daily` and one `Shared`, by name.
    instrument : str, optional
        A column of labels, each of which has its own noise.
    noise : prior, float or dict of them by instrument, optional
        The noise's standard deviation.

    Examples
    --------
    >>> import numpy as np, pandas as pd, inla_lite as il
    >>> rng = np.random.default_rng(0)
    >>> data = rng.normal(0, 2, 30) + rng.normal(0, 1, (20, 1)) + rng.normal(0, 0.5, (20, 30))
    >>> terms = {"bias": Shared(il.IID(), "station"), "weather": Daily(il.IID())}
    >>> model = MultiScale(pd.DataFrame({"station": range(30)}), lambda day: data[day], 20, terms)
    >>> model.fit().hyper["q0.5"].round(1).to_dict()
    {'noise.sigma': 0.5, 'bias.sigma': 1.6, 'weather.sigma': 0.9}
    """

    def __init__(
        self,
        sites: pd.DataFrame,
        observe: Callable[[int], Any],
        days: int,
        terms: Mapping[str, Daily | Shared],
        *,
        instrument: str | None = None,
        noise: Setting | Mapping[Any, Setting] = None,
    ) -> None:
        _require_whole(1, days=days)
        if not callable(observe):
            raise InputError("observe must be a function of the day's number, such as lambda day: data[day].")
        if not (isinstance(terms, Mapping) and {type(each) for each in terms.values()} == {Daily, Shared}):
            raise InputError("terms must be a dict with a Daily and a Shared term. With only one kind, use il.fit.")
        with single_blas_thread():
            self._structure = Structure(pd.DataFrame(sites), observe, int(days), terms, instrument, noise)
            self._modes = Modes(self._structure)

    def fit(
        self,
        *,
        members: int = 10,
        probes: int = 20,
        seed: int = 0,
        tolerance: float = 0.05,
        max_iterations: int = 100,
        executor: Any = None,
        cache_gb: float = 1.0,
        checkpoint: str | os.PathLike[str] | None = None,
        report: Callable[[str], object] | None = None,
    ) -> Ensemble:
        """Estimate the hyperparameters that aren't fixed, and draw an ensemble at their mode.

        Parameters
        ----------
        members : int
        probes : int
            Simulated sets of data, from which the estimation takes the score's expectation. The estimates have a Monte
            Carlo error of about ``probes ** -0.5`` posterior sds, which their intervals include.
        seed : int
        tolerance : float
            The error of a solve, in posterior sds.
        max_iterations : int
            Of any one solve, after which `NotConvergedError` is raised.
        executor : distributed.Client or concurrent.futures.Executor, optional
            For the days. The result doesn't depend on it.
        cache_gb : float
            For the factors that each worker keeps between passes over the days.
        checkpoint : path, optional
            A file that holds the progress. The same call goes on from it, or returns at once if it is finished.
        report : callable, optional
            It is given a line of text after each pass, as ``print`` may be.
        """
        _require_whole(1, members=members, probes=probes)
        _require_whole(0, seed=seed, max_iterations=max_iterations)
        if not (isinstance(tolerance, Real) and 0 < tolerance < math.inf):
            raise InputError(f"tolerance must be a positive number, such as 0.05, not {tolerance!r}.")
        if not (isinstance(cache_gb, Real) and 0 <= cache_gb < math.inf):
            raise InputError(f"cache_gb must be a number of gigabytes, 0 or more, not {cache_gb!r}.")
        structure, modes = self._structure, self._modes
        needed = 8 * (1 + max(members, probes)) * (_ARRAYS * structure.shared_size + 4 * structure.daily.size)
        require_memory(needed, "The fit", "Use fewer members, probes or knots, or coarser shared fields.")
        options = Options(Simulation(members, seed, 0), Simulation(probes, seed, 1), tolerance, max_iterations)
        days, path = Days(structure, 1e9 * cache_gb), None if checkpoint is None else Path(checkpoint).expanduser()
        with single_blas_thread():
            signature = self._signature(members, probes, seed, tolerance)
            first = latest = load(path, signature) if path and path.exists() else first_progress(modes, options)
            saved_at = -math.inf
            try:
                with mapping(executor, days) as each:
                    for latest, line in passes(first, modes, days, each, options):
                        if path and time.monotonic() > saved_at + _SAVE_SECONDS:
                            save(path, signature, latest)
                            saved_at = time.monotonic()
                        if report:
                            report(line)
            finally:
                if path and latest is not first:
                    save(path, signature, latest)
            ensemble = Ensemble(days, latest, options)
        for message in ensemble.warnings:
            warn_caller(message)
        return ensemble

    def _signature(self, *settings: float) -> Vector:
        """Numbers that change with the model or its data. Priors may be a user's functions, so they are evaluated."""
        structure, hyper = self._structure, self._structure.hyper
        theta = hyper.start + 0.3
        arrays = [structure.coverage, structure.noise_sds(theta), np.nan_to_num(structure.read(0))]
        for name, term in structure.terms.items():
            precision = term.precision(hyper.split(theta)[name])
            arrays += [term.design.data, term.design.indices, term.knots.data, precision.time, precision.space.data]
        sums = [np.ravel(own) @ (2 + np.cos(np.arange(np.size(own)))) for own in arrays]
        return np.array([*settings, structure.days, structure.typical, hyper.log_prior(theta)[0], *sums])

    def __repr__(self) -> str:
        structure = self._structure
        return (
            f"<MultiScale model of {structure.days:,} days, with {structure.daily.size:,} unknowns a day, "
            f"{structure.shared_size:,} shared ones and {len(structure.hyper.names)} free hyperparameters>"
        )


def _require_whole(least: int, **given: Any) -> None:
    for name, value in given.items():
        if not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
