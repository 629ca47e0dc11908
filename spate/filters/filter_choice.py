"""A grid with gaps is also a set of stations, one in each observed cell. Which view is the cheaper?"""

import copy
import math

import numpy as np

from spate.errors import InputError
from spate.filters.gap_filter import GapFilter, has_holes
from spate.filters.grid_filter import Filter
from spate.filters.problem import Problem, ragged
from spate.filters.site_filter import site_seconds

# A draw of a grid with holes takes about this long for each cell and time.
_SECONDS_A_CELL = 4e-6


def _seconds_as_sites(problem: Problem, gap_share: float = 1.0) -> float:
    """The cost of a likelihood if the observed cells are stations, and this share of calls meets their gaps."""
    values, size = problem.values[:, ~np.isnan(problem.values).all(axis=0)], problem.basis.size
    if values.shape[1] * size > 5e7:
        return math.inf
    projected = site_seconds(len(values), min(values.shape[1], size), size)
    return max(projected, gap_share * site_seconds(len(values), values.shape[1], size)) if ragged(values) else projected


def _as_sites(problem: Problem) -> Problem:
    used, other = np.flatnonzero(~np.isnan(problem.values).all(axis=0)), copy.copy(problem)
    other.whole, other.values = (problem, used), np.ascontiguousarray(problem.values[:, used])
    other.design = np.ascontiguousarray(problem.design[..., used])
    other.loadings = problem.basis_at(np.column_stack(np.unravel_index(used, problem.domain.torus)))
    return other


def simplified(problem: Problem) -> Problem:
    """With a small basis, a grid with padding or lasting holes is far quicker as a set of stations."""
    if problem.loadings is not None:
        return problem
    missing = np.isnan(problem.values)
    if not has_holes(missing.all(axis=0).reshape(1, *problem.domain.torus)):
        return problem
    # The sampler fills a few gaps, and meets them only now and then.
    few = missing[:, ~missing.all(axis=0)].mean() < 0.25
    cheaper = _seconds_as_sites(problem, 0.2 if few else 1) < _SECONDS_A_CELL * missing.size
    return _as_sites(problem) if cheaper else problem


def for_likelihood(problem: Problem, chosen: Filter, most_seconds: float) -> Filter:
    """The cheaper of the two ways to a likelihood with missing cells."""
    if not isinstance(chosen, GapFilter):
        return chosen
    dense = _seconds_as_sites(problem)
    if min(dense, chosen.seconds) > most_seconds:
        raise InputError(
            f"With {chosen.count:,} cells missing or in the padding, the exact likelihood is too costly here. Use "
            "spate.mcmc, which samples them, or a small n_basis."
        )
    if chosen.seconds < dense:
        return chosen
    sites = _as_sites(problem)
    return sites.filter(sites.values)
