"""The shared terms as they stand on one day. A worker needs no more of them."""

from collections.abc import Sequence

import numpy as np

from inla_lite.multiscale.term_priors import parts
from inla_lite.multiscale.terms import Term
from inla_lite_base.arrays import Indices, Matrix


def snapshot(terms: Sequence[Term], values: Matrix, day: int) -> Matrix:
    pairs = zip((_knots(term, day) for term in terms), parts(terms, values), strict=True)
    return np.vstack([np.sum(weights * part[knots], axis=0) for (knots, weights), part in pairs])


def spread(terms: Sequence[Term], values: Matrix, day: int, total: Matrix) -> None:
    """Add the transpose of `snapshot` to a total."""
    pieces = np.split(values, np.cumsum([term.size for term in terms])[:-1])
    for term, piece, part in zip(terms, pieces, parts(terms, total), strict=True):
        knots, weights = _knots(term, day)
        part[knots] += weights * piece


def _knots(term: Term, day: int) -> tuple[Indices, np.ndarray]:
    row = slice(*term.knots.indptr[day : day + 2])
    return term.knots.indices[row], term.knots.data[row, None, None]
