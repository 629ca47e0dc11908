"""The native factorisation beside CHOLMOD's, for a Matérn precision on a lattice.

CHOLMOD is called directly, with its analysis done beforehand and its factor reused, and gets the best of its own
orderings and of one or two threads. It is only as fast as the BLAS that it is linked to, so install OpenBLAS.
"""

from functools import partial

import numpy as np
from scipy import sparse
from sksparse import cholmod
from threadpoolctl import threadpool_limits

import inla_lite as il
from inla_lite.effects.matern_precision import MaternPrecision
from inla_lite.linalg import analyse

from measure import best_time


def time_cholmod(matrix: sparse.csc_array) -> float:
    times = []
    for order in ("amd", "metis", "nesdis"):
        if hasattr(cholmod, "CholeskyFactor"):
            job = partial(cholmod.CholeskyFactor(matrix, order=order).factorize, matrix)
        else:
            old = sparse.csc_matrix((matrix.data, matrix.indices.astype("i4"), matrix.indptr.astype("i4")))
            job = partial(cholmod.analyze(old, ordering_method=order).cholesky_inplace, old)
        for threads in (1, 2):
            with threadpool_limits(threads):
                times.append(best_time(job, 5))
    return min(times)


print("| nodes | native factor (s) | CHOLMOD factor (s) | times faster | native selected inverse (s) |")
print("|---" * 5 + "|")
for side in (100, 317):
    precision = MaternPrecision(il.mesh_lattice(np.linspace(0, 1, side), np.linspace(0, 1, side)), 2, "native")
    values, analysis = precision.values(np.log([0.2, 1.0])), analyse(precision.pattern)
    with threadpool_limits(1):
        ours = best_time(partial(analysis.factor, values), 10)
        inverse = best_time(analysis.factor(values).selected_inverse, 5)
    theirs = time_cholmod(precision.pattern.matrix(values))
    print(f"| {side**2:,} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.1f} | {inverse:.3g} |")
