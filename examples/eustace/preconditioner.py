"""An approximate inverse of the Schur complement, by spatial problems that stay small however many the days.

If every day had the average coverage, patterns in time that are orthogonal over the days would not interact through
the data. So each pattern, or mode, gets one spatial problem. It holds all the scales that can follow that mode, which
are those that the data confound, and a coarse copy of a day's unknowns, which is solved for and thrown away.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import linalg, sparse

from eustace.network import Network
from eustace.scales import SEASONS, Scales
from eustace.settings import SIZES
from eustace.terms import Term, daily_terms, joined
from inla_lite.linalg import Pattern, analyse

FIXED, SEASONAL, SLOW = range(3)
Solver = Callable[[np.ndarray], np.ndarray]


class Preconditioner:
    def __init__(self, network: Network, scales: Scales) -> None:
        self._scales, size = scales, SIZES[network.settings.size]
        grams = [(weights.T @ weights).toarray() for weights in scales.in_time]
        seasonal, seen = _modes(grams[SEASONAL], scales.time_precisions[SEASONAL], np.ones((SEASONS, 1)))
        slow, slow_seen = _modes(grams[SLOW], scales.time_precisions[SLOW], scales.season_of_knot @ seasonal[:, :seen])
        self._bases = [np.ones((1, 1)), seasonal, slow]
        exposures, strengths = (
            [np.sum(basis * (matrix @ basis), axis=0) for basis, matrix in zip(self._bases, matrices, strict=True)]
            for matrices in (grams, scales.time_precisions)
        )
        some_days = range(0, len(scales.times), 1 + len(scales.times) // 200)
        weights = sum(map(network.weights, some_days)) / len(some_days)

        @cache
        def problem(parts: tuple[int, ...], is_seen: bool) -> _Problem:
            day = coarse_day(size.seasonal if SEASONAL in parts else size.slow) if is_seen else []
            return _Problem([scales.terms[part] for part in parts], day, weights)

        @cache
        def coarse_day(vertices: int) -> list[Term]:
            return daily_terms(network, vertices, size.slow)

        @cache
        def solver(parts: tuple[int, ...], priors: tuple[float, ...], exposure: float) -> Solver:
            return problem(parts, exposure > 0).solver(priors, exposure)

        self._blocks: list[tuple[tuple[int, ...], int, Solver]] = []
        for mode in range(seen):
            parts = (SEASONAL, SLOW) if mode else (FIXED, SEASONAL, SLOW)
            priors = tuple(strengths[part][mode] for part in parts)
            self._blocks.append((parts, mode, solver(parts, priors, exposures[SEASONAL][mode])))
        self._blocks += [((SEASONAL,), mode, solver((SEASONAL,), (1,), 0)) for mode in range(seen, SEASONS)]
        for mode in range(seen, len(slow)):
            # Rounding lets the hundreds of modes of a long record share a few factors.
            exposure = 1.25 ** np.round(np.log(exposures[SLOW][mode]) / np.log(1.25)) if mode < slow_seen else 0
            self._blocks.append(((SLOW,), mode, solver((SLOW,), (1,), exposure)))

    def __call__(self, residuals: np.ndarray) -> np.ndarray:
        in_time = zip(self._bases, self._scales.parts(residuals), strict=True)
        modes = [np.tensordot(basis.T, part, 1) for basis, part in in_time]
        for parts, mode, solve in self._blocks:
            solved = solve(np.vstack([modes[part][mode] for part in parts]))
            for part in parts:
                modes[part][mode], solved = np.split(solved, [modes[part].shape[1]])
        return np.vstack([np.vstack(np.tensordot(b, part, 1)) for b, part in zip(self._bases, modes, strict=True)])


class _Problem:
    """Some shared terms and a day's, observed with the average weights."""

    def __init__(self, shared: list[Term], day: list[Term], weights: np.ndarray) -> None:
        self._sizes, self._shared = [term.size for term in shared + day], len(shared)
        prior, design = joined(shared + day)
        data = design.T @ sparse.diags_array(weights * bool(day)) @ design
        self._pattern = pattern = Pattern.of(prior, data)
        self._prior, self._data = pattern.values_of(prior), pattern.values_of(data)
        self._analysis = analyse(pattern, last=day[-1].size if day else 0)

    def solver(self, priors: tuple[float, ...], exposure: float) -> Solver:
        """For a mode with these prior precisions, and this sum of squares over the days."""
        multiples = np.repeat([*priors, *[exposure] * (len(self._sizes) - self._shared)], self._sizes)
        factor = self._analysis.factor(multiples[self._pattern.rows] * self._prior + exposure * self._data)
        padding = ((0, sum(self._sizes[self._shared :])), (0, 0))
        return lambda right: factor.solve(np.pad(right, padding))[: len(right)]


def _modes(gram: np.ndarray, precision: np.ndarray, leading: np.ndarray) -> tuple[np.ndarray, int]:
    """A basis that is orthogonal over the days, and how many of its first columns the days see.

    It begins with columns that equal ``leading`` on every day. The others have prior precision 1.
    """
    rest = linalg.qr(gram @ leading)[0][:, leading.shape[1] :]
    if not rest.size:
        return leading, leading.shape[1]
    exposures, vectors = linalg.eigh(rest.T @ gram @ rest, rest.T @ precision @ rest)
    rest, seen = rest @ vectors[:, ::-1], int(np.sum(exposures > 1e-9 * gram.max()))
    # Where there are no days, the leading modes are free to follow the prior.
    unseen = rest[:, seen:]
    return np.hstack([leading - unseen @ (unseen.T @ precision @ leading), rest]), leading.shape[1] + seen
