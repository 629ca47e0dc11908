"""The choice of back end."""

from inla_lite.errors import require_choice
from inla_lite.linalg.cholmod import CholmodAnalysis
from inla_lite.linalg.factor import Analysis, Factor
from inla_lite.linalg.native import NativeAnalysis
from inla_lite.linalg.ordering import fill_reducing_order
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.supernodes import Supernodes
from mesh.arrays import Sparse


def analyse(pattern: Pattern, *, last: int = 0, solver: str = "auto") -> Analysis:
    """Order and analyse a pattern, for any number of factorisations.

    Parameters
    ----------
    pattern : Pattern
    last : int
        How many of the final nodes have dense rows, and are to be eliminated last.
    solver : {"auto", "native", "cholmod"}
        "auto" is the native one, which is the faster at every size that we have measured.

    Examples
    --------
    >>> import numpy as np
    >>> matrix = np.array([[2.0, -1.0], [-1.0, 2.0]])
    >>> pattern = Pattern.of(matrix)
    >>> analyse(pattern).factor(pattern.values_of(matrix)).solve(np.ones(2))
    array([1., 1.])
    """
    require_choice("solver", solver, ("auto", "native", "cholmod"))
    native = NativeAnalysis(Supernodes.of(pattern, fill_reducing_order(pattern, last=last)))
    return CholmodAnalysis(native) if solver == "cholmod" else native


def factorise(matrix: Sparse, *, solver: str = "auto") -> Factor:
    """The factor of a symmetric matrix whose pattern will not be met again."""
    pattern = Pattern.of(matrix)
    return analyse(pattern, solver=solver).factor(pattern.values_of(matrix))
