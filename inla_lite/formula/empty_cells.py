"""Interactions with an empty cell: a combination of levels that no row with a response has."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from inla_lite_base.arrays import Indices, Mask, Sparse

_SUSPECT, _ALIASED = 1e-6, 1e-18
"""Shares of a column's sum of squares that earlier columns leave unexplained: by the Gram matrix, and then exactly."""
MOST_COLUMNS = 4000


def empty_cells(levels: Sequence[pd.Series], seen: Mask, most: int = 4) -> tuple[list[str], int]:
    """The first few empty cells of some factors, in words, and how many there are."""
    every = [column.drop_duplicates().tolist() for column in levels]
    filled = set(zip(*(column[seen].tolist() for column in levels), strict=True))
    found, sizes = [], [len(own) for own in every]
    for number in range(min(math.prod(sizes), len(filled) + most)):
        cell = tuple(own[number // math.prod(sizes[k + 1 :]) % len(own)] for k, own in enumerate(every))
        if cell not in filled:
            found.append(" and ".join(f"{own.name} = {level!r}" for own, level in zip(levels, cell, strict=True)))
    return found[:most], math.prod(sizes) - len(filled)


def aliased_columns(matrix: Sparse, may_go: Mask) -> tuple[Indices, Sparse]:
    """Of the columns that may go, those that the others and the earlier ones explain, as R's ``lm`` finds them.

    Also a vector for each that the matrix maps to zero. A new row can be estimated only if it does so too.
    """
    gram = (matrix.T @ matrix).toarray()
    lengths = np.sqrt(np.diag(gram)) + (np.diag(gram) == 0)
    gram, scaled = gram / np.outer(lengths, lengths), matrix @ sparse.diags_array(1 / lengths)
    # The inverse of the Cholesky factor of the kept columns grows by a row with each.
    inverse, kept, dropped, null = np.zeros_like(gram), list[int](), [], []
    for column in np.argsort(may_go, kind="stable"):
        root, vector = inverse[: len(kept), : len(kept)], np.zeros(len(gram))
        vector[column] = 1.0
        if gram[column, column]:
            vector[kept] = -(root @ gram[kept, column]) @ root
        if gram[column, column] > 0 and (left := vector @ gram[column]) < _SUSPECT:
            for _ in range(2):
                vector[kept] -= (root @ (scaled.T @ (scaled @ vector))[kept]) @ root
            left = linalg.norm(scaled @ vector) ** 2
        if gram[column, column] and left > _ALIASED:
            kept.append(column)
            inverse[len(kept) - 1, : len(kept)] = vector[kept] / math.sqrt(left)
        elif may_go[column]:
            dropped.append(column)
            null.append(np.where(np.abs(vector) > 1e-9, vector, 0.0) / lengths)
    return np.array(dropped, dtype=int), sparse.csr_array(np.reshape(null, (len(null), len(gram))).T)


def cannot_be_estimated(matrix: Sparse, null: Sparse) -> Mask:
    """For each row of a matrix that still has all its columns."""
    excess = abs(matrix @ null) - 1e-6 * (abs(matrix) @ abs(null))
    return np.asarray((excess > 0).sum(axis=1) > 0)
