"""The second-order random walk on a lattice in the plane."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, combine_constraints
from inla_lite.effects.areal.lattice import KEYWORDS, CellMapper, check_lattice
from inla_lite.effects.structure import Structure
from inla_lite.linalg import Constraints
from inla_lite.priors.hyperparameter import Setting, Spread
from inla_lite_base.arrays import Sparse


class RW2D(Effect):
    __doc__ = f"""A thin-plate surface on a lattice, which leaves a tilted plane free.

    Parameters
    ----------
    {KEYWORDS}
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    scale : bool, optional
        Make sigma the typical standard deviation of the surface. Otherwise it is that of a second difference
        between square cells. True, but for ``defaults="r-inla"``.
    sum_to_zero : bool, optional
        By default true, unless nothing else carries the overall level.
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ plate(x, y)", il.datasets.meuse().data, effects={{"plate": il.RW2D(shape=(9, 12))}})
    >>> len(fit.effects["plate"])
    108
    """
    column_count, takes_coordinates = 2, True

    def __init__(
        self,
        *,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        shape: tuple[int, int] | None = None,
        sigma: Setting = None,
        precision: Setting = None,
        scale: bool | None = None,
        sum_to_zero: bool | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        check_lattice(x, y, shape)
        self._lattice, self._spread, self._scale = (x, y, shape), Spread(sigma, precision), scale
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def stated_lengths(self) -> tuple[float, ...]:
        """A lattice is regular only in its own coordinates."""
        return (float("nan"),)

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = CellMapper.of(inputs, context, *self._lattice)
        (across, along), aspect = mapper.shape, mapper.steps[1] / mapper.steps[0]
        matrix = sum(
            weight * sparse.kron(_squared_differences(across, order), _squared_differences(along, 2 - order), "csr")
            for order, weight in enumerate([aspect**-2, 2, aspect**2])
        )
        places = np.meshgrid(np.linspace(-1, 1, across), np.linspace(-1, 1, along), indexing="ij")
        planes = np.column_stack([np.ones(across * along), *(place.ravel() for place in places)])
        structure = Structure.of(matrix, planes, solver=context.solver)
        structure = structure.standardised() if context.scales(self._scale) else structure
        sigma = self._spread.hyperparameter(context.typical / structure.reference_sd)
        sum_to_zero = context.sums_to_zero(self._sum_to_zero, context.has_level)
        return Component(
            f"random walk of order 2 on {across:,} by {along:,} cells",
            (replace(sigma, other_starts=(math.log(structure.rough_sigma(context.typical)),)),),
            structure,
            mapper,
            combine_constraints(planes[:, 0], sum_to_zero, self._constraints),
        )


def _squared_differences(size: int, order: int) -> Sparse:
    differences = sparse.eye_array(size, format="csr")
    for _ in range(order):
        differences = differences[1:] - differences[:-1]
    return differences.T @ differences
