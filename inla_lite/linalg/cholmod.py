"""The CHOLMOD back end, through scikit-sparse 0.4 or 0.5.

CHOLMOD gets the matrix in our ordering, so its factor fits our panels. That lends it the selected inverse and
the blocked draws that it lacks.
"""

import threading
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.linalg.factor import NotPositiveDefiniteError
from inla_lite.linalg.native import NativeAnalysis, NativeFactor, checked
from inla_lite_base.arrays import Matrix, Sparse, Vector
from inla_lite_base.extras import install_command
from inla_lite_base.parallel.threads import find_libraries_again

# In scikit-sparse 0.4, all factors of one analysis share a workspace.
_lock = threading.RLock()


class CholmodAnalysis:
    def __init__(self, native: NativeAnalysis) -> None:
        try:
            from sksparse import cholmod
        except ImportError as error:
            raise InputError(
                "solver='cholmod' needs SuiteSparse and scikit-sparse. Leave the argument out to use the built-in "
                f"solver, or run: {install_command('cholmod')}"
            ) from error
        find_libraries_again()
        self.native, self.pattern, self.cost = native, native.pattern, native.cost
        self._failure = cholmod.CholmodNotPositiveDefiniteError
        self.has_old_interface = not hasattr(cholmod, "CholeskyFactor")
        shape = (self.pattern.size, self.pattern.size)
        self._places = sparse.csc_array((np.arange(self.pattern.entries), native.layout.permuted_entries()), shape)
        ones = self._matrix(np.ones(self.pattern.entries))
        # The simplicial mode computes L D L', which lets an indefinite matrix through.
        if self.has_old_interface:
            self._symbolic = cholmod.analyze(ones, mode="supernodal", ordering_method="natural", use_long=True)
        else:
            self._symbolic = cholmod.CholeskyFactor(ones, lower=True, order="natural", supernodal_mode="supernodal")

    def __reduce__(self) -> tuple[Any, ...]:
        return CholmodAnalysis, (self.native,)

    def _matrix(self, values: Vector) -> Sparse:
        places = self._places
        matrix = sparse.csc_matrix((values[places.data], places.indices, places.indptr), places.shape)
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        return matrix if self.has_old_interface else sparse.csc_array(matrix)

    def factor(self, values: Vector) -> "CholmodFactor":
        matrix = self._matrix(checked(values, self.pattern.entries))
        if not np.isfinite(matrix.data).all():
            raise NotPositiveDefiniteError
        with _lock:
            numeric = self._symbolic.copy()
            try:
                (numeric.cholesky_inplace if self.has_old_interface else numeric.factorize)(matrix)
            except self._failure:
                raise NotPositiveDefiniteError from None
            return CholmodFactor(self, numeric)


class CholmodFactor:
    def __init__(self, analysis: CholmodAnalysis, numeric: Any) -> None:
        self._analysis, self._numeric, self.pattern = analysis, numeric, analysis.pattern
        self.logdet = float(numeric.logdet())

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        native = self._analysis.native
        block = checked(right, native.pattern.size)[native.layout.order]
        solve = self._numeric.solve_A if self._analysis.has_old_interface else self._numeric.solve
        with _lock:
            solved = solve(block).reshape(block.shape) if block.size else block
        return np.ascontiguousarray(solved[native.rank])

    @cached_property
    def _in_panels(self) -> NativeFactor:
        native = self._analysis.native
        with _lock:
            old = self._analysis.has_old_interface
            lower = sparse.coo_array(self._numeric.copy().L() if old else self._numeric.get_factor())
        # CHOLMOD pads its supernodes with other zeros than we do.
        lower.eliminate_zeros()
        panels = np.zeros(native.layout.tree.panel_starts[-1])
        panels[native.layout.panel_positions(lower.row, lower.col)] = lower.data
        return NativeFactor(native, panels, self.logdet)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        return self._in_panels.sample(n, rng)

    def selected_inverse(self) -> Vector:
        return self._in_panels.selected_inverse()
