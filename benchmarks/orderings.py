"""The work of a factorisation under the fallback ordering, minimum degree, as a multiple of that under METIS's.

It counts operations and entries, so it needs no quiet machine.
"""

from unittest.mock import patch

import numpy as np
from cholesky import true_flops
from scipy import sparse

import inla_lite as il
from inla_lite.effects.spde.matern_precision import MaternPrecision
from inla_lite.linalg import analyse, ordering
from inla_lite.linalg.pattern import Pattern

from measure import print_header, print_row

SIDES_AND_TIMES = ((100, 1), (317, 1), (30, 12), (40, 30))


def pattern_of(side: int, times: int) -> Pattern:
    """Of a Matérn field on a lattice, times an AR(1) process."""
    space = MaternPrecision(il.mesh_lattice(*[np.linspace(0, 1, side)] * 2), 2, "native").pattern
    time = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(times, times))
    return Pattern.of(sparse.csc_array(sparse.kron(time, space.matrix(np.ones(space.entries)), format="csc")))


def costs(side: int, times: int) -> np.ndarray:
    layout = analyse(pattern_of(side, times), solver="native").layout
    return np.array([true_flops(layout), layout.tree.panel_starts[-1]])


def main() -> None:
    print_header("vertices", "times", "operations", "memory of the factor")
    for side, times in SIDES_AND_TIMES:
        with patch.object(ordering, "nested_dissection", ordering.minimum_degree):
            fallback = costs(side, times)
        print_row(f"{side**2:,}", times, *(f"{ratio:.1f}" for ratio in fallback / costs(side, times)))


if __name__ == "__main__":
    main()
