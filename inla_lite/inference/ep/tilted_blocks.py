"""The tilted distributions of rows with several predictors, and the sites that match their moments.

As for one predictor, the cavity is never formed. In the normal scores z of a row's marginal, its tilted distribution
is the standard normal times the ratio of the likelihood to the site. At the fixed point it has the mean 0 and the
covariance I. Far from that, no rule could follow the ratio, so a power of it is taken, as in power EP.
"""

from collections.abc import Iterator

import numpy as np

from inla_lite.families import Expansion
from inla_lite.families.cubature import normal_cubature
from inla_lite.families.jets import HYPER, Jet
from inla_lite.inference.ep.tilted import UnsettledError
from inla_lite.linalg.paired_design import block_roots, congruent, inverse_roots
from inla_lite.model.block_likelihood import BlockLikelihood, RowBlocks, with_spare, without_spare
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector

MOST_PREDICTORS = 12
"""Of a row. In more dimensions the rule is too coarse."""
_POINTS, _WIDEST = (4, 6, 10, 16, 28), (0.15, 0.4, 1.0, 1.8)
"""The points an axis of each rule, and the sd of a predictor under a link up to which it serves."""
_MOST_TEMPERINGS = 20


class TiltedBlocks:
    """Those of all rows, given the design's ``covariances`` and the sites as expansions about ``mean``.

    Attributes
    ----------
    sites, rules
        As in ``Tilted``. No slot takes a coarser rule than it had in ``rules``.
    error : array
        The update in sds, as ``_in_sds`` of the sweeps gives it for one predictor.
    """

    def __init__(
        self,
        likelihood: BlockLikelihood,
        theta: Vector,
        mean: Vector,
        variance: Vector,
        sites: Expansion,
        rules: Indices | None = None,
    ) -> None:
        self._likelihood, self._theta = likelihood, theta
        self._mean, self._variance = with_spare(mean + likelihood.shift), with_spare(variance)
        self._old, self._new = Expansion(*map(with_spare, sites[:3])), likelihood.empty()
        self._errors, self._pieces = likelihood.empty(), list[tuple[RowBlocks, list[Matrix], Matrix]]()
        self._leverage = self._leverages()
        self.rules = np.maximum(self._needed_rules(), 0 if rules is None else rules)
        for whole in likelihood.blocks:
            # Each set of predictors that are tied together has an integral of its own, with the others at their means.
            sets = [np.flatnonzero(whole.ties == label) for label in np.unique(whole.ties)]
            reads = np.array([whole.is_read[tied].any(axis=0) | (len(sets) == 1) for tied in sets])
            at_means, with_theta = list(self._mean[whole.slots]), [whole.with_theta[tied].any() for tied in sets]
            if len(sets) > 1:
                self._new.value[whole.rows] = (1 - reads.sum(axis=0)) * self._heights(whole, at_means)
            if (rest := 1.0 - reads[with_theta].sum(axis=0)).any():
                self._pieces.append((whole, at_means, rest))
            for tied, is_read in zip(sets, reads, strict=True):
                for own, nodes, weights in self._batches(whole, tied, is_read):
                    self._match(own, tied, nodes, weights)
        self.sites = without_spare(self._new)
        self.error = np.concatenate(without_spare(self._errors)[1:3])

    def _leverages(self) -> Vector:
        """A row's own curvature in a spread can be nil by chance, so half the median of its like is added."""
        leverage = np.zeros(len(self._mean))
        for slots in (slots for own in self._likelihood.blocks for slots in own.slots):
            curvature = np.abs(self._old.second[slots])
            leverage[slots] = (curvature + np.median(curvature) / 2) * self._variance[slots]
        return leverage + 1e-12

    def _needed_rules(self) -> Indices:
        """For each slot. Under the identity link, a predictor matters by how much its own row says of it."""
        likelihood, count = self._likelihood, len(self._likelihood.shift)
        widths = np.sqrt(self._variance[:count]) / np.minimum(likelihood.units, 1.0)
        widths = np.where(np.isfinite(likelihood.vague_sds), widths, np.sqrt(self._leverage[:count]) / 2)
        return np.searchsorted(_WIDEST, with_spare(widths))

    def _batches(self, whole: RowBlocks, tied: Indices, is_read: Mask) -> Iterator[tuple[RowBlocks, Matrix, Vector]]:
        rules = self.rules[whole.slots[tied]].max(axis=0)
        for rule in np.unique(rules[is_read]):
            nodes, weights = normal_cubature(len(tied), _POINTS[rule])
            for own in whole.take(np.flatnonzero(is_read & (rules == rule))).batches(len(nodes) // 2):
                yield own, nodes, weights

    def _heights(self, own: RowBlocks, values: list[Matrix]) -> Matrix:
        return own.submodels.log_density(own.data, values, self._theta[own.theta]) * self._likelihood.weights_of(own)

    def _match(self, own: RowBlocks, tied: Indices, nodes: Matrix, weights: Vector) -> None:
        count, slots, entries = len(tied), own.slots[tied], own.entries[tied[:, None], tied]
        root = block_roots(own._replace(slots=slots, entries=entries).covariance(self._variance))
        squares = (nodes[:, :, None] * nodes[:, None]).reshape(len(nodes), -1)
        first, second, values = self._old.first[slots], self._old.second[entries], list(self._mean[own.slots])
        for variable, moves in zip(tied, root, strict=True):
            values[variable] = values[variable] + nodes @ moves
        site = np.vstack([np.einsum("jin,jn->in", root, first), congruent(root, second).reshape(count**2, -1) / 2])
        ratios = self._heights(own, values) - np.hstack([nodes, squares]) @ site
        if not np.isfinite(ratios.sum()):  # A predictor that overflows makes the response impossible.
            ratios = np.where(np.isfinite(ratios), ratios, -np.inf)
        top = ratios.max(axis=0)
        masses, powers, shift, spread = _tempered(ratios - top, nodes, squares, weights)

        inverse, identity = inverse_roots(spread), np.eye(count)[:, :, None]
        precision = np.einsum("jin,jkn->ikn", inverse, inverse)
        pull, gain = np.einsum("ijn,jn->in", precision, shift) / powers, (precision - identity) / powers
        back, total, scale = inverse_roots(root), masses.sum(axis=0), np.sqrt(self._leverage[slots])
        self._new.value[own.rows] += top + np.log(total) / powers
        self._new.first[slots] = first + np.einsum("jin,jn->in", back, pull)
        self._new.second[entries] = second - congruent(back, gain)
        self._errors.first[slots] = pull / scale
        self._errors.second[entries] = gain / np.sqrt(scale * scale[:, None] * (1 + identity))
        if own.with_theta[tied].any():
            self._pieces.append((own, values, masses / total))

    def theta_slopes(self) -> Vector:
        """The tilted mean of the log-likelihood's derivative in each of the families' hyperparameters."""
        slopes = np.zeros(len(self._theta))
        for own, values, masses in self._pieces:
            for place in range(own.theta.start, own.theta.stop):
                theta = [*self._theta[:place], Jet.variable(self._theta[place], HYPER, 1), *self._theta[place + 1 :]]
                change = own.submodels.log_density(own.data, values, theta[own.theta]).derivative(HYPER)
                slopes[place] += np.sum(masses * change * self._likelihood.weights_of(own), where=masses != 0)
        return slopes


def _tempered(ratios: Matrix, nodes: Matrix, squares: Matrix, weights: Vector) -> tuple[Matrix, Vector, Matrix, Matrix]:
    """The masses of the nodes, the power that keeps them near the normal, their mean, and their covariance's root."""
    count, powers, masses = nodes.shape[1], np.ones(ratios.shape[1]), weights[:, None] * np.exp(ratios)
    for _ in range(_MOST_TEMPERINGS):
        total = masses.sum(axis=0)
        shift = nodes.T @ masses / total
        spread = block_roots((squares.T @ masses / total).reshape(count, count, -1) - shift * shift[:, None])
        sds = np.einsum("iin->in", spread)
        if not len(far := np.flatnonzero(~((np.abs(shift) < 0.7) & (sds > 0.6) & (sds < 1.3)).all(axis=0))):
            return masses, powers, shift, spread
        powers[far] /= 4
        masses[:, far] = weights[:, None] * np.exp(powers[far] * ratios[:, far])
    raise UnsettledError
