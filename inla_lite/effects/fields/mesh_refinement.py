"""Which automatic mesh a field gets, and whether the fitted range calls for a finer one."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from inla_lite.choices import Choices
from inla_lite.effects.fields.automatic_mesh import MOST_NODES, automatic_mesh
from inla_lite.effects.fields.sites import diameter
from inla_lite.errors import InputError, listing
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite_base.arrays import Mask, Matrix
from mesh import Mesh1D, Mesh2D

_FEWEST_NODES = 100
_MOST_IN_PRODUCT = 100_000
"""The most nodes that a product starts with, unless the user has stated a budget."""


def first_budget(most: int | None, layers: int) -> int:
    """For the first mesh of a field that a product repeats so many times. ``most`` is one that the effect suggests."""
    if layers * _FEWEST_NODES > _MOST_IN_PRODUCT:
        raise InputError(
            f"With {layers:,} times or groups, even a mesh of {_FEWEST_NODES} nodes would give the product "
            f"{layers * _FEWEST_NODES:,}, and the limit is {_MOST_IN_PRODUCT:,}. A field with no mesh has nodes only "
            "at the sites, as in Kronecker(GP(), AR1()). Or use fewer times, or give the field a mesh or max_nodes."
        )
    return min(most or max(MOST_NODES // layers, _FEWEST_NODES), _MOST_IN_PRODUCT // layers)


class Refinement(NamedTuple):
    """When an automatic mesh is refined, and how far."""

    at_data: float = 4
    at_predictions: float = 2.5
    """With fewer edges in a range, the mesh is refined."""
    target: float = 6
    """The range over the longest edge that a refined mesh allows."""
    gain: float = 0.8
    """A finer mesh must shorten the edges to this share, to be worth another fit."""
    rounds: int = 3
    nodes: int = MOST_NODES


@dataclass(frozen=True, eq=False)
class MeshPlan:
    """``mesh`` is a refined one, for a fit that found the ``range``."""

    cover: Any = None
    most: int | None = None
    mesh: Mesh1D | Mesh2D | None = None
    range: float | None = None
    rounds: int = 0

    def __post_init__(self) -> None:
        if not (self.most is None or (isinstance(self.most, Integral) and self.most >= _FEWEST_NODES)):
            raise InputError(f"max_nodes must be a whole number of {_FEWEST_NODES} or more, not {self.most!r}.")

    def settled(
        self,
        choices: Choices,
        points: Matrix,
        observed: Mask,
        cover: Matrix,
        finest: float,
        most: int | None,
        layers: int,
    ) -> "MeshPlan":
        """With its mesh. ``most`` is a budget for the case that the user has stated none."""

        def first() -> tuple[Any, ...]:
            make = choices.rule("automatic mesh", automatic_mesh)
            budget = self.most or choices.rule("first budget", first_budget)(most, layers)
            return self.mesh or make(points, observed, cover, most=budget, finest=finest), self.range, self.rounds

        return MeshPlan(self.cover, self.most, *choices.settle("mesh", first))

    def finer(
        self,
        choices: Choices,
        points: Matrix,
        observed: Mask,
        cover: Matrix,
        distance: float,
        shortest: float,
        most: float,
    ) -> "MeshPlan | None":
        assert self.mesh is not None
        rule, make = choices.rule("refinement", Refinement()), choices.rule("automatic mesh", automatic_mesh)
        places = points[observed], np.vstack([points[~observed], cover])

        def needs(own: Mesh1D | Mesh2D) -> np.ndarray:
            """The shortest range that it resolves at the data, and at the places of prediction."""
            elsewhere = np.quantile(own.element_size(places[1]), 0.95) if len(places[1]) else 0.0
            return np.array([rule.at_data * np.median(own.element_size(places[0])), rule.at_predictions * elsewhere])

        before, most = needs(self.mesh), self.most or int(min(most, rule.nodes))
        if self.rounds == rule.rounds or shortest >= before.max() or most <= self.mesh.size:
            return None
        finer = make(points, observed, cover, most=most, edge=min(shortest / rule.target, before[0] / rule.at_data))
        after = needs(finer)
        if not np.any((before > shortest) & (after < rule.gain * before)) or after[0] > max(before[0], shortest):
            return None
        return replace(self, mesh=finer, range=distance, rounds=self.rounds + 1)

    def places(self, inputs: pd.DataFrame, points: Matrix) -> Matrix:
        """The cover, as points."""
        if self.cover is None:
            return points[:0]
        shapes = getattr(self.cover, "geometry", self.cover) if hasattr(self.cover, "to_crs") else self.cover
        has_columns = set(inputs.columns) <= set(getattr(self.cover, "columns", ()))
        if not has_columns and (isinstance(shapes, shapely.Geometry) or hasattr(shapes, "to_crs")):
            table = pd.DataFrame(_points_of(shapely.geometrycollections(np.atleast_1d(np.asarray(shapes, object)))))
        else:
            table = pd.DataFrame(self.cover if pd.api.types.is_list_like(self.cover) else [self.cover])
            table = table[inputs.columns] if set(inputs.columns) <= set(table.columns) else table
        if table.shape[1] != inputs.shape[1] or table.empty:
            raise InputError(f"cover must be a polygon, or points with the columns {listing(inputs.columns)}.")
        table = table.set_axis([f"cover: {name}" for name in inputs.columns], axis=1)
        for (_, own), (_, other) in zip(inputs.items(), table.items(), strict=True):
            Axis.of(own).require(other)
        cover = coordinates(table)
        if (ratio := diameter(np.vstack([points, cover])) / (diameter(points) or math.inf)) > 100:
            raise InputError(
                f"With cover, the mesh would be {ratio:,.0f} times as wide as the data. Check that both have the same "
                "units and coordinate system."
            )
        return cover


def _points_of(shape: shapely.Geometry) -> Matrix:
    """Its corners, and a grid within it."""
    corners = shapely.get_coordinates(shape)
    if not len(corners):
        return corners
    x, y = np.meshgrid(*np.linspace(corners.min(axis=0), corners.max(axis=0), 40).T)
    inside = np.any([shapely.intersects_xy(part, x, y) for part in shapely.get_parts(shape)], axis=0)
    outline = shapely.get_coordinates(shapely.simplify(shape, diameter(corners) / 200))
    return np.vstack([outline, np.column_stack([x[inside], y[inside]])])
