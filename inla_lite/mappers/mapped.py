"""An effect whose nodes reach the data through a mapper of the user's choice."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, Part, bind_settled
from inla_lite.components.restriction import Restriction
from inla_lite.components.subgrid import Subgrid
from inla_lite.errors import InputError
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.basic import Mapper
from inla_lite_base.arrays import Sparse, Vector


class Mapped(Effect):
    """The prior of one effect, on the nodes of a mapper.

    An effect of one column, such as ``IID`` or ``RW2``, runs along the nodes in their order. Any other is evaluated
    at the nodes' labels, as a ``Matern`` is at the vertices of ``OnMesh``.

    Parameters
    ----------
    effect : Effect
    mapper : Mapper

    Examples
    --------
    >>> import inla_lite as il
    >>> ridge = il.Mapped(il.IID(sigma=0.1), il.mappers.Matrix())
    >>> fit = il.fit("log(zinc) ~ ridge(dist, elev)", il.datasets.meuse().data, effects={"ridge": ridge})
    >>> list(fit.effects["ridge"].index)
    ['dist', 'elev']
    """

    def __init__(self, effect: Effect, mapper: Mapper) -> None:
        if not (isinstance(effect, Effect) and isinstance(mapper, Mapper)):
            raise InputError("Mapped takes an effect and then a mapper, as in Mapped(IID(), mappers.Matrix()).")
        self._effect, self._mapper, self.column_count = effect, mapper, mapper.column_count

    def _plane(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return columns if hasattr(self._mapper, "mesh") and len(columns) == 2 else ()

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        self._mapper(inputs.iloc[:1] if self._mapper.column_count not in (None, inputs.shape[1]) else inputs)
        mapper = self._mapper.learn(inputs)
        design, labels = mapper(inputs)[context.observed], mapper.nodes
        if not design.count_nonzero():
            raise InputError("Its mapper gives zero in every row that has a response. Remove the term.")
        places = pd.DataFrame({f"node{level}": labels.get_level_values(level) for level in range(labels.nlevels)})
        is_numbered = self._effect.column_count == 1 and not _is_own_list(self._effect, places)
        places = pd.DataFrame({"node": np.arange(len(labels))}) if is_numbered else places
        sums = design.sum(axis=1)
        # The nodes' common level can stand in for an intercept only if it moves every row alike.
        has_level = context.has_level and bool(np.ptp(sums) < 1e-6 * np.abs(sums).max())
        typical = context.typical / float(np.sqrt(np.mean(abs(design).sum(axis=1) ** 2)))
        own = replace(context, typical=typical, observed=np.ones(len(places), bool), has_level=has_level)
        inner = bind_settled(self._effect, places, own, "inner")
        reading = sparse.csr_array(inner.mapper.design(places))
        is_direct = reading.shape[0] == reading.shape[1] and abs(reading - sparse.eye_array(len(places))).max() < 1e-9
        through = _Through(mapper, None if is_direct else reading, labels if is_direct else inner.mapper.nodes)
        description = f"{inner.description}, through the mapper {type(mapper).__name__}"
        return _Remapped(description, inner.hyperparameters, inner.precision, through, inner.constraints, inner=inner)


def _is_own_list(effect: Effect, places: pd.DataFrame) -> bool:
    """Whether the labels mean something to an effect of one column: as times, or as the regions of its graph."""
    if places.shape[1] > 1:
        return False
    is_labelled = any(getattr(effect, name, None) is not None for name in ("graph", "_graph", "_labels"))
    return is_labelled or places.iloc[:, 0].dtype.kind in "iufmM"


@dataclass(frozen=True, eq=False)
class _Through:
    mapper: Mapper
    reading: Sparse | None
    """From the effect's nodes to the mapper's, unless they are the same."""
    nodes: pd.Index

    def design(self, inputs: pd.DataFrame) -> Sparse:
        design = self.mapper(inputs)
        return design if self.reading is None else design @ self.reading

    def positions(self, inputs: pd.DataFrame) -> Any:
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Remapped(Component):
    inner: Component

    def parts(self) -> tuple[Part, ...]:
        return self.inner.parts()

    def _restrict(self, solver: str | Solver) -> Restriction:
        return self.inner.restriction(solver)

    def subgrids(self, theta: Vector) -> list[Subgrid]:
        return self.inner.subgrids(theta)

    def review(self, theta: Vector) -> list[str]:
        return self.inner.review(theta)
