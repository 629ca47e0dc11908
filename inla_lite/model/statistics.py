"""Finding terms whose value in one row depends on the other rows, such as ``I(x - x.mean())``."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite_base.arrays import Indices, Sparse

_MOST_ROWS = 500


def depending_on_other_rows(
    evaluate: Callable[[pd.DataFrame], Sparse], inputs: pd.DataFrame, matrix: Sparse, computed: Sequence[str]
) -> Indices | None:
    """The columns of the matrix that change on a subset of the rows, or None if a subset can't be evaluated.

    ``computed`` names the inputs that stand in expressions.
    """
    changed, tolerance = np.zeros(matrix.shape[1], bool), 1e-9 * abs(matrix).max(axis=0).toarray()
    for rows in _subsets(inputs, computed):
        try:
            again = evaluate(inputs.iloc[rows])
        except InputError:
            return None
        changed |= ~np.all(np.abs((again - matrix[rows]).toarray()) <= tolerance, axis=0)
    return np.flatnonzero(changed)


def _subsets(inputs: pd.DataFrame, computed: Sequence[str]) -> Iterator[Indices]:
    # Going backwards shows up a running sum or a lag.
    yield np.arange(len(inputs))[:: -max(2, len(inputs) // _MOST_ROWS)]
    # A row alone is its own mean, median and maximum, which differ most from the true ones at the extremes.
    alone = {0}
    for name in computed:
        column = inputs[name]
        values = column.to_numpy(float) if pd.api.types.is_numeric_dtype(column) else pd.factorize(column)[0]
        alone |= {int(values.argmin()), int(values.argmax())}
    yield from (np.array([row]) for row in alone)
