"""Whether the data can tell the unpenalised parts of a model apart."""

from collections.abc import Sequence

import numpy as np

from inla_lite.errors import InputError, listing
from mesh.arrays import Sparse, Vector

_COLLINEAR = 1e-12
"""The share of a column's sum of squares that the others must leave unexplained."""


def refuse_collinear(columns: Sparse, names: Sequence[str], from_nodes: Sparse) -> None:
    """``from_nodes`` undoes the centring of the first columns, so that the names are those that the user expects."""
    gram = (columns.T @ columns).toarray()
    lengths = np.sqrt(np.diag(gram))
    if empty := [name for name, length in zip(names, lengths, strict=True) if length == 0]:
        raise InputError(
            f"There is nothing to estimate {listing(empty)} from: it is the same in every row that has a response, "
            "and so collinear with any intercept. Remove it from the formula."
        )
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    null, fixed = vectors[:, values < _COLLINEAR] / lengths[:, None], from_nodes.shape[0]
    null[:fixed] = from_nodes @ null[:fixed]
    involved = np.linalg.norm(null, axis=1) * lengths > 1e-4
    if involved.any():
        culprits = dict.fromkeys(np.array(names)[involved].tolist())
        raise InputError(
            f"These are collinear in the rows that have a response: {listing(culprits, most=20)}. "
            "The data can't tell them apart. Remove one of them from the formula."
        )


def own_spread(columns: Sparse) -> Vector:
    """The root mean square of what the other columns leave unexplained of each."""
    gram = (columns.T @ columns).toarray()
    lengths = np.sqrt(np.diag(gram))
    return lengths / np.sqrt(columns.shape[0] * np.diag(np.linalg.inv(gram / np.outer(lengths, lengths))))


def spans_constant(columns: Sparse) -> bool:
    """Whether some combination of the columns is an intercept."""
    gram, sums = (columns.T @ columns).toarray(), columns.sum(axis=0)
    lengths = np.sqrt(np.diag(gram)) + np.finfo(float).tiny
    solution = np.linalg.lstsq(gram / lengths / lengths[:, None], sums / lengths, rcond=None)[0] / lengths
    return bool(np.abs(columns @ solution - 1).max() < 1e-6)
