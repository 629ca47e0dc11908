"""Matérn fields on a lattice in the plane."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, combine_constraints
from inla_lite.effects.areal.lattice import KEYWORDS, CellMapper, check_lattice
from inla_lite.effects.combination import Combination
from inla_lite.errors import InputError
from inla_lite.linalg import Constraints
from inla_lite.priors import PC, Gamma, Hyperparameter, Positive
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting
from inla_lite_base.arrays import Sparse

_RANGE = Positive("range", complexity=-1.0)


class Matern2D(Effect):
    __doc__ = f"""R-INLA's Matérn field on a lattice, which is held at zero beyond the lattice's edge.

    Its variance is therefore too small within about a range of the edge. Give ``x`` and ``y`` a margin, or use
    ``Matern``.

    Parameters
    ----------
    {KEYWORDS}
    range : prior or float, optional
        In the units of the columns.
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    nu : {{1, 2, 3}}
        The smoothness.
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> field = il.Matern2D(shape=(9, 12), range=800)
    >>> list(il.fit("log(zinc) ~ field(x, y)", il.datasets.meuse().data, effects={{"field": field}}).hyper.index)
    ['family.sigma', 'field.sigma']
    """
    column_count, takes_coordinates = 2, True

    def __init__(
        self,
        *,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        shape: tuple[int, int] | None = None,
        range: Setting = None,
        sigma: Setting = None,
        precision: Setting = None,
        nu: int = 1,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        check_lattice(x, y, shape)
        check_setting(range, _RANGE)
        if nu not in (1, 2, 3):
            raise InputError(f"nu must be 1, 2 or 3, not {nu!r}.")
        self._lattice, self._range, self._spread, self._nu = (x, y, shape), range, Spread(sigma, precision), int(nu)
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def stated_lengths(self) -> tuple[float, ...]:
        """A lattice is regular only in its own coordinates."""
        return (float("nan"),)

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        mapper = CellMapper.of(inputs, context, *self._lattice)
        extent, cell = math.hypot(*mapper.steps * mapper.shape), math.sqrt(mapper.steps.prod())
        default, r_inla = PC(below=extent / 20, p=0.05), (Gamma(1, 0.01 / cell), _RANGE)
        distance = Hyperparameter.of(self._range, _RANGE, default=default, guess=extent / 5, r_inla=r_inla)
        weights = partial(_weights, self._nu, cell)
        return Component(
            "Matérn field with nu {}, on {:,} by {:,} cells".format(self._nu, *mapper.shape),
            (distance, self._spread.hyperparameter(context.typical)),
            Combination(_laplacian_powers(mapper, self._nu + 1), weights, solver=context.solver),
            mapper,
            combine_constraints(np.ones(len(mapper.nodes)), self._sum_to_zero, self._constraints),
        )


def _weights(nu: int, cell: float, theta: Any) -> Any:
    """Of the powers of -Laplacian in ``(kappa^2 - Laplacian)^(nu + 1) / (4 pi nu kappa^(2 nu) sigma^2)``."""
    square = 8 * nu * cell**2 * np.exp(-2 * theta[0])
    terms = [math.comb(nu + 1, power) * square ** (1 - power) for power in range(nu + 2)]
    return np.array(terms) * np.exp(-2 * theta[1]) / (4 * math.pi * nu)


def _laplacian_powers(mapper: CellMapper, highest: int) -> list[Sparse]:
    """On an endless lattice of cells of unit area, cut to the mapper's."""
    across, along = (
        sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size + 2 * highest,) * 2) * weight
        for size, weight in zip(mapper.shape, mapper.steps.prod() / mapper.steps**2, strict=True)
    )
    laplacian = sparse.csr_array(sparse.kronsum(along, across))
    inside = np.flatnonzero(np.pad(np.ones(mapper.shape), highest))
    rows, powers = sparse.eye_array(laplacian.shape[0], format="csr")[inside], []
    for _ in range(highest + 1):
        powers.append(rows[:, inside])
        rows = rows @ laplacian
    return powers
