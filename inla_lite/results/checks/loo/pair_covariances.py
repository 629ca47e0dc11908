"""The covariances of the predictor at pairs of rows, in each component of a posterior.

A solve for each row serves any pairs, and costs the square of the data's size. Pairs of neighbours are far cheaper
from the selected inverse on a pattern that is widened to hold them.
"""

import numpy as np
from scipy import sparse

from inla_lite.linalg import Pattern
from inla_lite.linalg.design import Design
from inla_lite.linalg.ordering import fill_reducing_order
from inla_lite.linalg.supernodes import Supernodes
from inla_lite.model.latent import Latent
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Indices, Vector

_NEAR_ONE = 1e-3
"""A variance from the selected inverse has too few digits to tell a leverage nearer to one. A solve has enough."""
_FEW_SOLVES = 200
_MOST_FILL, _SMALL_FACTOR = 4, 2**23
"""A widened factor may be so many times the size of the fit's own, or hold so many values."""


class Pairs:
    """``firsts`` is sorted, and no greater than ``seconds``."""

    def __init__(self, mixture: LatentMixture, firsts: Indices, seconds: Indices) -> None:
        self._mixture, self._firsts, self._seconds, self._apart = mixture, firsts, seconds, firsts != seconds
        self._widened: tuple[Latent, Design] | None = None
        problem, solves = mixture.problem, len(np.unique(firsts[self._apart]))
        if solves > _FEW_SOLVES:
            design, latent = problem.model.design.matrix, problem.model.latent
            sums = Design(design[firsts[self._apart]] + design[seconds[self._apart]])
            if _is_worth_widening(latent.pattern, sums, len(problem.predictor.coefficients), solves):
                both = Design(sparse.vstack([design, sums.matrix]))
                rows, columns = map(np.concatenate, zip(both.pairs(), problem.model.design.pairs(), strict=True))
                self._widened = Latent(problem.predictor, (rows, columns), latent.solver), sums

    def covariances(self, sites: Sites, k: int) -> Vector:
        firsts, seconds, model = self._firsts, self._seconds, sites.model
        covariances, is_pinned = sites.variance[firsts], sites.leverage > 1 - _NEAR_ONE
        wanted = is_pinned[firsts] | is_pinned[seconds]
        if self._widened is None or wanted.all():
            wanted |= self._apart
        else:
            latent, sums = self._widened
            prior = latent.precision(model.hyper.split(self._mixture.theta[k]))
            factor = latent.factor(prior + model.design.gram(latent.pattern, sites.curvature))
            of_sums = sums.variances(latent.pattern, factor.selected_inverse(), factor)
            covariances[self._apart] = (of_sums - covariances[self._apart] - sites.variance[seconds[self._apart]]) / 2
        for block in sites.blocks(np.unique(firsts[wanted])):
            span = np.arange(np.searchsorted(firsts, block[0]), np.searchsorted(firsts, block[-1], side="right"))
            span = span[wanted[span]]
            partners, place = np.unique(seconds[span], return_inverse=True)
            columns = model.design.matrix[partners] @ sites.with_nodes(block)
            covariances[span] = columns[place, np.searchsorted(block, firsts[span])]
        return covariances


def _is_worth_widening(pattern: Pattern, sums: Design, coefficients: int, solves: int) -> bool:
    """Pairs of distant rows fill the factor, which the symbolic analysis shows before any memory is taken."""
    rows, columns = sums.pairs()
    wider = Pattern.from_entries(pattern.size, np.append(pattern.rows, rows), np.append(pattern.columns, columns))
    old, new = (Supernodes.of(each, fill_reducing_order(each, last=coefficients)) for each in (pattern, wider))
    old_size, new_size = (layout.tree.panel_starts[-1] for layout in (old, new))
    work = new.width @ (new.width + new.height).astype(float) ** 2
    return bool(new_size < max(_MOST_FILL * old_size, _SMALL_FACTOR) and work < 4.0 * solves * old_size)
