"""Whether the data can tell the unpenalised parts of a model apart."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.linalg.factor import Factor
from inla_lite.linalg.solvers import factorise
from inla_lite_base.arrays import Mask, Sparse, Vector

_COLLINEAR = 1e-12
"""The share of a column's sum of squares that the others must leave unexplained."""
_MOST_DENSE = 500


def refuse_collinear(columns: Sparse, names: Sequence[str], from_nodes: Sparse) -> None:
    """``from_nodes`` undoes the centring of the first columns, so that the names are those that the user expects."""
    if not names:
        return
    gram = columns.T @ columns
    lengths = np.sqrt(gram.diagonal())
    if empty := dict.fromkeys(name for name, length in zip(names, lengths, strict=True) if length == 0):
        raise InputError(
            f"There is nothing to estimate {listing(empty)} from: it is the same in every row that has a response, "
            "and so collinear with any intercept. Remove it from the formula."
        )
    involved = _involved(gram, lengths, from_nodes)
    if involved.any():
        culprits = dict.fromkeys(np.array(names)[involved].tolist())
        raise InputError(
            f"These are collinear in the rows that have a response: {listing(culprits, most=20)}. "
            "The data can't tell them apart. Remove one of them from the formula."
        )


def _involved(gram: Sparse, lengths: Vector, from_nodes: Sparse) -> Mask:
    if len(lengths) <= _MOST_DENSE:
        values, vectors = np.linalg.eigh(gram.toarray() / np.outer(lengths, lengths))
        null = vectors[:, values < _COLLINEAR]
    else:
        # Each step of this inverse iteration keeps a null vector, and shrinks any other.
        factor, null = _ridged(gram, lengths), np.random.default_rng(0).normal(size=(len(lengths), 2))
        for _ in range(4):
            null = _COLLINEAR * factor.solve(null)
    null, fixed = null / lengths[:, None], from_nodes.shape[0]
    null[:fixed] = from_nodes @ null[:fixed]
    return np.linalg.norm(null, axis=1) * lengths > 1e-4


def _ridged(gram: Sparse, lengths: Vector) -> Factor:
    scaling = sparse.diags_array(1 / lengths)
    return factorise(scaling @ gram @ scaling + _COLLINEAR * sparse.eye_array(len(lengths)))


def own_spread(columns: Sparse) -> Vector:
    """The root mean square of what the other columns leave unexplained of each."""
    gram = (columns.T @ columns).toarray()
    lengths = np.sqrt(np.diag(gram))
    return lengths / np.sqrt(columns.shape[0] * np.diag(np.linalg.inv(gram / np.outer(lengths, lengths))))


def spans(columns: Sparse, target: Vector) -> bool:
    """Whether the target is some combination of the columns."""
    if not columns.data.any():
        return False
    gram, residual = columns.T @ columns, target
    lengths = np.sqrt(gram.diagonal()) + (gram.diagonal() == 0)
    factor = _ridged(gram, lengths)
    for _ in range(3):
        residual = residual - columns @ (factor.solve(columns.T @ residual / lengths) / lengths)
    return bool(np.abs(residual).max() < 1e-6 * np.abs(target).max())
