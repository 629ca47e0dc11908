"""Sparse Cholesky factors, and the Gaussian distributions that are built on them."""

from inla_lite.linalg.constraints import Constraints
from inla_lite.linalg.factor import Analysis, Factor, NotPositiveDefiniteError, Solver
from inla_lite.linalg.gaussian import MappedGaussian, SparseGaussian
from inla_lite.linalg.mixture import NormalMixture
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.solvers import analyse
from inla_lite_base.parallel.progress import progress_bar
from inla_lite_base.parallel.threads import available_threads, single_blas_thread
from inla_lite_base.parallel.workers import Workers

__all__ = [
    "Analysis",
    "Constraints",
    "Factor",
    "MappedGaussian",
    "NormalMixture",
    "NotPositiveDefiniteError",
    "Pattern",
    "Solver",
    "SparseGaussian",
    "Workers",
    "analyse",
    "available_threads",
    "progress_bar",
    "single_blas_thread",
]
