"""Fill-reducing orderings."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from inla_lite.linalg.pattern import Pattern
from inla_lite_base.arrays import Indices, Sparse

# A matrix whose rows reach back no farther than this, on average, has little fill in the order that it has.
_NARROW_BAND = 16
_LONG_WAIT = 2_000_000
"""The entries of a graph on which METIS takes seconds. It holds the interpreter meanwhile, and so blocks Ctrl-C."""
_MANY_NODES, _USUAL_IMBALANCE, _WIDE_IMBALANCE = 5000, 200, 500
"""By how many thousandths a part may exceed half of the graph. The wider choice of cuts saves a fifth of the flops on
a lattice, and costs none on other meshes. Small graphs gain little, and keep the draws that their seeds always gave."""
_METIS_ON_PIPES = """
import sys, numpy, pymetis
numbers = numpy.frombuffer(sys.stdin.buffer.read(), pymetis.zero_copy_dtype()).copy()
size, imbalance = map(int, sys.argv[1:])
graph = pymetis.CSRAdjacency(*numpy.split(numbers, [size + 1]))
order, _ = pymetis.nested_dissection(graph, options=pymetis.Options(ufactor=imbalance))
sys.stdout.buffer.write(numpy.asarray(order, numpy.int64).tobytes())
"""


def fill_reducing_order(pattern: Pattern, *, last: int = 0) -> Indices:
    """The nodes in their order of elimination.

    The ``last`` final nodes stay at the end, and so do others that touch most of the graph: a separator would
    have to hold them anyway, and they would mislead the search for one.
    """
    size = pattern.size
    degree = np.bincount(pattern.rows, minlength=size) + np.diff(pattern.starts)
    held_back = degree > max(100, 10 * np.sqrt(size))
    held_back[size - last :] = True
    nodes = np.flatnonzero(~held_back)
    label = np.cumsum(~held_back) - 1
    edges = (pattern.rows != pattern.columns) & ~held_back[pattern.rows] & ~held_back[pattern.columns]
    rows, columns = label[pattern.rows[edges]], label[pattern.columns[edges]]

    reach = np.zeros(len(nodes), dtype=np.int64)
    np.maximum.at(reach, rows, rows - columns)
    if reach.sum() > _NARROW_BAND * len(nodes):
        ends = np.concatenate([rows, columns]), np.concatenate([columns, rows])
        graph = sparse.csr_array((np.ones(2 * len(rows)), ends), shape=(len(nodes), len(nodes)))
        try:
            nodes = nodes[nested_dissection(graph)]
        except ImportError:
            nodes = nodes[minimum_degree(graph)]
    return np.concatenate([nodes, np.flatnonzero(held_back)])


def nested_dissection(graph: Sparse) -> Indices:
    """METIS's ordering of an undirected graph."""
    import pymetis

    kind = pymetis.zero_copy_dtype()
    starts, neighbours = graph.indptr.astype(kind), graph.indices.astype(kind)
    imbalance = _WIDE_IMBALANCE if graph.shape[0] > _MANY_NODES else _USUAL_IMBALANCE
    if graph.nnz > _LONG_WAIT and (order := _in_another_process(starts, neighbours, imbalance)) is not None:
        return order
    options = pymetis.Options(ufactor=imbalance)
    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbours), options=options)[0])


def _in_another_process(starts: Indices, neighbours: Indices, imbalance: int) -> Indices | None:
    """None where there is no interpreter to start, as inside a GIS, or where it fails."""
    size = len(starts) - 1
    if Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            command = [sys.executable, "-P", "-c", _METIS_ON_PIPES, str(size), str(imbalance)]
            done = subprocess.run(command, input=starts.tobytes() + neighbours.tobytes(), capture_output=True)
            if done.returncode == 0 and len(done.stdout) == 8 * size:
                return np.frombuffer(done.stdout, np.int64)
    return None


def minimum_degree(graph: Sparse) -> Indices:
    """SuperLU's ordering, for platforms without METIS. An incomplete factorisation that drops all gives it."""
    dominant = sparse.csc_matrix(graph + sparse.diags_array(np.diff(graph.indptr) + 1.0))
    options = {"SymmetricMode": True}
    incomplete = spilu(dominant, drop_tol=1e9, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return np.argsort(incomplete.perm_c)
