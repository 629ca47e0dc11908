"""Automatic groups: the rows whose predictors are most correlated with each row's (Liu and Rue)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.linalg import single_blas_thread
from inla_lite.linalg.design import Design
from inla_lite.linalg.subspace import Subspace, SubspaceAnalysis
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Indices, Matrix, Vector

_TIE = 1e-8
_MOST_LEVELS = 100
_LARGEST = 100
"""A level set that would make a group larger, or more than half the data, is not added unless it is the first."""


def correlated_groups(mixture: LatentMixture, rows: Indices, level_sets: int, correlation: Any) -> Groups:
    """A level set is all the rows with one absolute correlation, at the modal hyperparameters.

    The first holds the row itself, and any with the same predictor. Uncorrelated rows are in none.
    """
    if not (isinstance(level_sets, int | np.integer) and 0 < level_sets <= _MOST_LEVELS):
        raise InputError(f"level_sets must be a whole number from 1 to {_MOST_LEVELS}, not {level_sets!r}.")
    sites, count = Sites(mixture, mixture.mode), len(mixture.problem.model.likelihood.data.y)

    def sets(covariances: Callable[[Indices], Matrix], variance: Vector) -> Iterator[Indices]:
        scale = np.divide(1, np.sqrt(variance), out=np.zeros(len(variance)), where=variance > 0)
        for block in mixture.in_turn(list(sites.blocks(rows)), "Finding the groups", " blocks"):
            sizes = np.abs(covariances(block).T * scale, order="C") * scale[block, None]
            yield from (_top_levels(own[:count], row, level_sets) for own, row in zip(sizes, block, strict=True))

    with single_blas_thread():
        if isinstance(correlation, str) and correlation == "posterior":
            design = sites.model.design.matrix
            return Groups.from_sets(rows, sets(lambda block: design @ sites.with_nodes(block), sites.variance))
        return Groups.from_sets(rows, sets(*_prior(mixture, _effect_names(mixture, correlation))))


def _top_levels(sizes: Vector, row: int, count: int) -> Indices:
    sizes[row] = max(sizes[row], _TIE)
    level, largest = sizes[row] - _TIE, min(_LARGEST, len(sizes) // 2)
    top = np.sort(np.partition(sizes, -largest - 1)[-largest - 1 :])[::-1]
    for _ in range(count - 1):
        lower = top[(top < level) & (top > 2 * _TIE)]
        if len(lower) == 0 or np.count_nonzero(top >= lower[0] - _TIE) > largest:
            break
        level = lower[0] - _TIE
    return np.flatnonzero(sizes > level)


def _effect_names(mixture: LatentMixture, correlation: Any) -> list[str]:
    known = [term.name for term in mixture.problem.predictor.terms]
    names = list(correlation) if isinstance(correlation, list | tuple) else [correlation]
    names = known if names == ["prior"] else names
    if not known:
        raise InputError("The model has no effect whose prior could correlate rows. Use correlation='posterior'.")
    if not names or any(name not in known for name in names):
        raise InputError(
            f"correlation must be 'posterior', 'prior', or some of the effects {listing(known)}, not {correlation!r}."
        )
    return names


def _prior(mixture: LatentMixture, names: list[str]) -> tuple[Callable[[Indices], Matrix], Vector]:
    """Of the sum of these effects, with their flat directions held at zero: its covariances, and its variances."""
    model, parts = mixture.problem.model, []
    variance = np.zeros(len(model.likelihood.shift))
    theta, solver = model.hyper.split(mixture.theta[mixture.mode]), model.latent.solver
    for term in (term for term in mixture.problem.predictor.terms if term.name in names):
        precision, restriction = term.component.precision, term.component.restriction(solver)
        held = restriction.held if restriction.flat.shape[1] else restriction.constraints
        subspace = Subspace.of(held, precision.pattern, precision.null_space)
        factor = SubspaceAnalysis(precision.pattern, subspace, solver=solver).factor(precision.values(theta[term.name]))
        design = sparse.csr_array(model.design.matrix[:, term.nodes])
        variance += Design(design).variances(precision.pattern, factor.selected_inverse(), factor)
        parts.append((design, factor))

    def covariances(block: Indices) -> Any:
        return sum(design @ factor.solve(design[block].T.toarray(order="C")) for design, factor in parts)

    return covariances, variance
