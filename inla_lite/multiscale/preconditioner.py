"""An approximate inverse of the Schur complement, by spatial problems that stay small however many the days.

If every day had the average coverage, patterns in time that are orthogonal over the days would not interact through
the data. So each pattern, or mode, gets one spatial problem. It holds all the terms that can follow that mode, which
are those that the data confound, and a coarse copy of a day's unknowns, which is solved for and thrown away.
"""

from functools import cache

import numpy as np
from scipy import linalg

from inla_lite.errors import InputError
from inla_lite.linalg import Factor
from inla_lite.multiscale.stack import Stack
from inla_lite.multiscale.structure import Structure
from inla_lite.multiscale.term_priors import Priors, joined, parts
from inla_lite_base.arrays import Matrix, Vector

_UNSEEN = 1e-9
"""A mode whose sum of squares over the days is under this share of the greatest is not seen."""
_ROUNDING = 1.25
"""Rounding to powers of this lets the hundreds of modes of a long record share a few factors."""


class Modes:
    """What the preconditioner needs at any theta. ``order`` has the shared terms' numbers, by their freedom in time."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.grams = [(term.knots.T @ term.knots).toarray() for term in structure.shared]
        self.ranks = [int(np.sum(linalg.eigvalsh(gram) > _UNSEEN * gram.max())) for gram in self.grams]
        self.order = sorted(range(len(self.grams)), key=lambda k: (self.ranks[k], len(self.grams[k])))
        self._stacks: dict[tuple[tuple[int, ...], bool], Stack] = {}
        self.bases([np.eye(len(gram)) for gram in self.grams])

    def bases(self, precisions: list[Matrix]) -> dict[int, Matrix]:
        """For each term, a basis of its knots that is orthogonal over the days. It begins with the modes that the days
        see of the term before it. The other columns have the prior precision 1, and those that are seen come first."""
        terms, bases = self.structure.shared, dict[int, Matrix]()
        for before, k in zip([None, *self.order], self.order, strict=False):
            gram, leading = self.grams[k], np.zeros((len(self.grams[k]), 0))
            if before is not None:
                seen = bases[before][:, : self.ranks[before]]
                crossed = terms[k].knots.T @ terms[before].knots @ seen
                leading = linalg.pinvh(gram, atol=_UNSEEN * gram.max(), rtol=0) @ crossed
                if not np.allclose(np.sum(leading * crossed, axis=0), _squares(seen, self.grams[before]), rtol=1e-3):
                    raise InputError(
                        f"The knots of {terms[k].name!r} can't follow those of {terms[before].name!r}. Let the finer "
                        "knots include the coarser, with weights that add up to 1 on each day."
                    )
            bases[k] = _completed(leading, gram, precisions[k], self.ranks[k])
        return bases

    def stack(self, numbers: tuple[int, ...], is_seen: bool) -> Stack:
        if (numbers, is_seen) not in self._stacks:
            day = [term.coarse for term in self.structure.daily.terms] if is_seen else []
            self._stacks[numbers, is_seen] = Stack([self.structure.shared[k] for k in numbers] + day)
        return self._stacks[numbers, is_seen]


class Preconditioner:
    def __init__(self, modes: Modes, prior: Priors, theta: Vector) -> None:
        structure, times = modes.structure, [own.precision.time for own in prior.each]
        self._terms = terms = structure.shared
        self._bases = modes.bases(times)
        split, weights = structure.hyper.split(theta), structure.coverage / structure.noise_sds(theta) ** 2
        values = {name: term.coarse.values(split[name]) for name, term in structure.terms.items()}

        @cache
        def problem(numbers: tuple[int, ...], strengths: tuple[float, ...], is_seen: bool) -> tuple[Stack, Factor]:
            stack = modes.stack(numbers, is_seen)
            scaled = {terms[k].name: own * values[terms[k].name] for k, own in zip(numbers, strengths, strict=True)}
            return stack, stack.factor(values | scaled, weights if is_seen else None)

        strengths = {k: _squares(basis, times[k]) for k, basis in self._bases.items()}
        self._blocks: list[tuple[tuple[int, ...], int, float, Stack, Factor]] = []
        freest = modes.order[-1]
        for mode, exposure in enumerate(_squares(self._bases[freest], modes.grams[freest])[: modes.ranks[freest]]):
            numbers = tuple(k for k in modes.order if mode < modes.ranks[k])
            ratios = np.array([strengths[k][mode] for k in numbers]) / exposure
            ratios = _ROUNDING ** np.round(np.log(ratios) / np.log(_ROUNDING)) if len(numbers) == 1 else ratios
            self._blocks.append((numbers, mode, exposure, *problem(numbers, tuple(ratios), True)))
        for k, basis in self._bases.items():
            self._blocks += [
                ((k,), mode, 1.0, *problem((k,), (1,), False)) for mode in range(modes.ranks[k], len(basis))
            ]

    def __call__(self, residuals: Matrix) -> Matrix:
        modes = [np.tensordot(self._bases[k].T, part, 1) for k, part in enumerate(parts(self._terms, residuals))]
        for numbers, mode, exposure, stack, factor in self._blocks:
            right = np.zeros((stack.size, residuals.shape[1]))
            nodes = {k: stack.nodes[self._terms[k].name] for k in numbers}
            for k in numbers:
                right[nodes[k]] = modes[k][mode] / exposure
            solved = factor.solve(right)
            for k in numbers:
                modes[k][mode] = solved[nodes[k]]
        return joined([np.tensordot(self._bases[k], part, 1) for k, part in enumerate(modes)])


def _squares(basis: Matrix, matrix: Matrix) -> Vector:
    return np.sum(basis * (matrix @ basis), axis=0)


def _completed(leading: Matrix, gram: Matrix, precision: Matrix, rank: int) -> Matrix:
    count = leading.shape[1]
    if count == len(gram):
        return leading
    rest = linalg.qr(gram @ leading)[0][:, count:] if count else np.eye(len(gram))
    rest = rest @ linalg.eigh(rest.T @ gram @ rest, rest.T @ precision @ rest)[1][:, ::-1]
    # Where there are no days, the leading modes are free to follow the prior.
    unseen = rest[:, rank - count :]
    return np.hstack([leading - unseen @ (unseen.T @ precision @ leading), rest])
