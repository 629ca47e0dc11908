"""Simulation from the model."""

import math
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from spate.errors import InputError, Seed, as_count, as_finite, as_generator, refuse_size
from spate.filters.problem import Options, Problem
from spate.model.parameters import Parameters, as_theta


class Simulation(NamedTuple):
    """A field with its measurement error, and without."""

    observed: Any
    latent: Any


def simulate(
    parameters: Parameters,
    *,
    shape: tuple[int, int, int] | None = None,
    seed: Seed = None,
    start: Any = None,
    latent: bool = False,
    like: Any = None,
    **options: Unpack[Options],
) -> Any:
    """Simulate the observed field (time, y, x).

    Parameters
    ----------
    shape : (times, ny, nx)
    start : array (y, x), optional
        The latent field at the first time. A reduced basis keeps only its own part of it.
    latent : bool
        Return the pair ``(observed, latent)``, which also has those attributes.
    like : xarray.DataArray, optional
        In place of ``shape``: a cube whose times and coordinates the result takes. Its values don't matter.
    **options
        Those of ``prepare``, such as ``times``, ``padding``, ``n_basis`` and ``initial``.

    Examples
    --------
    >>> import spate
    >>> parameters = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> observed, latent = spate.simulate(parameters, shape=(20, 30, 45), seed=1, latent=True)
    >>> observed.shape, round(float(np.std(observed - latent)), 2)
    ((20, 30, 45), 0.1)
    """
    theta, rng = as_theta(parameters), as_generator(seed)
    if (shape is None) == (like is None):
        raise InputError("Give either shape=(times, ny, nx) or like=a cube.")
    if like is not None and not (isinstance(like, xr.DataArray) and like.ndim == 3):
        raise InputError("like must be an xarray.DataArray over time, y and x. For a plain array give shape.")
    sizes: Any = shape if like is None else like.shape
    if np.shape(sizes) != (3,):
        raise InputError(f"shape must be (times, ny, nx), not {shape!r}.")
    refuse_size(
        "The field", math.prod(as_count("Each of shape", n) for n in sizes), "Simulate it in parts, with start."
    )
    blank = np.broadcast_to(0.0, sizes)
    problem = Problem(blank if like is None else like.copy(data=blank), options)
    first = None if start is None else _first_state(problem, start)
    field = problem.domain.window(problem.basis._synthesise(problem.dynamics.draw(theta, rng, first)))
    observed = rng.standard_normal(field.shape)
    observed *= math.sqrt(parameters.tau2)
    observed += field
    pair: list[Any] = [observed, field]
    if like is not None:
        pair = [problem.cube(part, problem.clock.labels).transpose(*like.dims) for part in pair]
    return Simulation(*pair) if latent else pair[0]


def _first_state(problem: Problem, start: Any) -> Any:
    domain = problem.domain
    if domain.torus != domain.shape:
        raise InputError("A start field says nothing of the padding. Simulate the whole torus, with padding=False.")
    if isinstance(start, xr.DataArray) and set(start.dims) == set(domain.names):
        start = start.transpose(*domain.names)
        if problem.labelled and all(name in start.indexes for name in domain.names):
            start = start.reindex(dict(zip(domain.names, domain.axes, strict=True)))
    field = as_finite("start", start)
    if field.shape != domain.shape:
        raise InputError(f"start has shape {field.shape}, and must be one field (y, x) of shape {domain.shape}.")
    return problem.basis.to_coefficients(field[np.ix_(*(np.argsort(axis) for axis in domain.axes))])
