"""The native factorisation beside CHOLMOD's, PARDISO's and a dense product, for a Matérn precision on a lattice.

CHOLMOD is called directly, with its analysis done beforehand and its factor reused, and gets the best of its own
orderings and of one or two threads. It is only as fast as the BLAS that it is linked to, so install OpenBLAS.
PARDISO is MKL's, for definite matrices and with its default settings. Only its numeric phase is timed.
Arguments are the sides of the lattices. ``--cpu`` gives each side one thread, and counts processor time.
"""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm
from threadpoolctl import threadpool_limits

import inla_lite as il
from inla_lite.effects.spde.matern_precision import MaternPrecision
from inla_lite.linalg import analyse
from inla_lite.linalg.elimination import _grow_tree
from inla_lite.linalg.supernodes import Supernodes
from inla_lite_base.parallel.threads import factoring_with

from measure import THREADS, best_time, in_new_process, lack, peak_megabytes, print_header, print_row

SIDES = (100, 317, 1000)
LARGE = 500_000


def true_flops(layout: Supernodes) -> float:
    """The sum of the squares of the factor's column counts. The zeros that pad relaxed supernodes earn nothing."""
    size = layout.pattern.size
    by_row = sparse.csr_array((np.ones(layout.pattern.entries, bool), layout.permuted_entries()))
    below = np.zeros(size, dtype=np.int64)
    starts, columns = by_row.indptr.astype(np.int64), by_row.indices.astype(np.int64)
    _grow_tree(starts, columns, np.full(size, -1), below, np.full(size, -1))
    return float(np.sum((below + 1.0) ** 2))


def dense_rate(size: int = 3000) -> float:
    """Flops a second of SciPy's dgemm, which is the one that the native factorisation calls."""
    left, right, out = (np.random.default_rng(seed).normal(size=(size, size)).T for seed in range(3))
    with threadpool_limits(THREADS):
        return 2 * size**3 / best_time(partial(dgemm, 1.0, left, right, c=out, overwrite_c=True), 3)


def time_native(side: int) -> tuple[dict[str, float], sparse.csc_array]:
    precision = MaternPrecision(il.mesh_lattice(*[np.linspace(0, 1, side)] * 2), 2, "native")
    values, pattern, runs = precision.values(np.log([0.2, 1.0])), precision.pattern, 3 if side**2 > LARGE else 10
    del precision
    analysis = analyse(pattern, solver="native")
    with factoring_with(THREADS):
        found = {"seconds": best_time(partial(analysis.factor, values), runs), "peak": peak_megabytes()}
        factor = analysis.factor(values)
        found |= {"inverse": best_time(factor.selected_inverse, runs // 2), "logdet": factor.logdet}
    return found | {"flops": true_flops(analysis.layout), "dense": dense_rate()}, pattern.matrix(values)


def time_cholmod(matrix: sparse.csc_array, order: str) -> dict[str, float]:
    from sksparse import cholmod

    if hasattr(cholmod, "CholeskyFactor"):
        job = partial((factor := cholmod.CholeskyFactor(matrix, order=order)).factorize, matrix)
    else:
        old = sparse.csc_matrix((matrix.data, matrix.indices.astype("i4"), matrix.indptr.astype("i4")))
        job = partial((factor := cholmod.analyze(old, ordering_method=order)).cholesky_inplace, old)
    times = []
    for threads in range(1, THREADS + 1):
        with threadpool_limits(threads):
            times.append(best_time(job, 2 if matrix.shape[0] > LARGE else 5))
    return {"seconds": min(times), "peak": peak_megabytes(), "logdet": float(factor.logdet())}


def time_pardiso(matrix: sparse.csc_array) -> dict[str, float]:
    from pypardiso import PyPardisoSolver

    solver, upper = PyPardisoSolver(mtype=2), sparse.csr_array(sparse.triu(matrix))
    right = matrix @ (truth := np.random.default_rng(0).normal(size=matrix.shape[0]))

    def run(phase: int) -> np.ndarray:
        """The wrapper's public methods would analyse the matrix again for each factorisation."""
        solver.set_phase(phase)
        return solver._call_pardiso(upper, right)

    with threadpool_limits(THREADS):
        run(11)
        seconds = best_time(partial(run, 22), 2 if matrix.shape[0] > LARGE else 10)
        peak, error = peak_megabytes(), np.abs(run(33) - truth).max()
    assert error < 1e-4, f"PARDISO's solution is off by {error}."
    return {"seconds": seconds, "peak": peak}


def main() -> None:
    if find_spec("sksparse") is None:
        lack("CHOLMOD", "apt-get install libsuitesparse-dev libopenblas0-pthread && make .venv/has-cholmod")
    if find_spec("pypardiso") is None:
        lack("PARDISO, which runs only on x86-64,", "pip install pypardiso")
    rates, beside_pardiso = [], []
    costs = "native factor (s)", "CHOLMOD factor (s)", "times faster", "native selected inverse (s)"
    print_header("nodes", *costs, "native peak MB", "CHOLMOD peak MB", "relative gap in log determinant")
    for side in [int(each) for each in sys.argv[1:] if each.isdigit()] or SIDES:
        ours, matrix = in_new_process(time_native, side)
        orders = ("metis",) if side**2 > LARGE else ("amd", "metis", "nesdis")
        theirs = min((in_new_process(time_cholmod, matrix, each) for each in orders), key=lambda run: run["seconds"])
        seconds, peaks = (
            [f"{run[key]:{form}}" for run in (ours, theirs)] for key, form in (("seconds", ".3g"), ("peak", ".0f"))
        )
        gap, ratio = abs(ours["logdet"] / theirs["logdet"] - 1), theirs["seconds"] / ours["seconds"]
        print_row(f"{side**2:,}", *seconds, f"{ratio:.1f}", f"{ours['inverse']:.3g}", *peaks, f"{gap:.0e}")
        beside_pardiso.append((side**2, ours["seconds"], *in_new_process(time_pardiso, matrix).values()))
        rates.append((side**2, ours["flops"] / 1e9, ours["flops"] / ours["seconds"] / 1e9, ours["dense"] / 1e9))
    print_header("nodes", "native factor (s)", "PARDISO factor (s)", "times faster", "PARDISO peak MB")
    for nodes, native, pardiso, peak in beside_pardiso:
        print_row(f"{nodes:,}", f"{native:.3g}", f"{pardiso:.3g}", f"{pardiso / native:.1f}", f"{peak:.0f}")
    print_header("nodes", "Gflop of the factor", "native Gflop/s", "`dgemm` Gflop/s", "share")
    for nodes, flops, rate, dense in rates:
        print_row(f"{nodes:,}", f"{flops:.3g}", f"{rate:.1f}", f"{dense:.1f}", f"{rate / dense:.0%}")


if __name__ == "__main__":
    main()
