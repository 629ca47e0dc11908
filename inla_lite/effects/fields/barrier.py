"""Fields in water, whose correlation goes around the land."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.components.effect import Context
from inla_lite.effects.fields.bound_field import BoundField
from inla_lite.effects.fields.matern import Matern
from inla_lite.effects.spde.operator import AnyMesh, Obstructed, Operator
from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.mappers.axes import coordinates
from inla_lite.priors.hyperparameter import Setting
from inla_lite_base.arrays import Mask
from mesh import Mesh, MeshSphere


class Barrier(Matern):
    """The barrier model (Bakka et al. 2019): a Matérn field with alpha 2, whose range on land is far shorter.

    Parameters
    ----------
    mesh : Mesh
        Of triangles. It covers the land too, and its edges should follow the coast.
    land, water : polygons or array of bool
        Give one. A triangle belongs where its centre lies. An array has a value for each triangle.
    fraction : float
        The range on land, as a share of that in the water.
    range, sigma : prior or float, optional
        In open water, as for `Matern`. Within a range of the coast the variance is higher.
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import numpy as np, shapely, inla_lite as il
    >>> mesh = il.mesh_lattice(np.linspace(-2, 2, 41), np.linspace(-2, 2, 41))
    >>> field = il.Barrier(mesh, land=shapely.box(-0.1, -2, 0.1, 1), range=1, sigma=1)
    >>> field.prior().correlation([-0.2, 0], [[-0.6, 0], [0.2, 0]]).round(1)
    array([0.6, 0. ])
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        land: Any = None,
        water: Any = None,
        fraction: float = 0.1,
        range: Setting = None,
        sigma: Setting = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        if not (isinstance(mesh, Mesh) and mesh.dimension == 2):
            raise InputError("Barrier takes a mesh of triangles, as from mesh_2d(boundary=water, max_edge=(1, 5)).")
        if (land is None) == (water is None):
            raise InputError("Give either land= or water=, as polygons or as a truth value for each triangle.")
        if not (isinstance(fraction, Real) and 0.001 <= fraction <= 1):
            raise InputError(f"fraction must be a number from 0.001 to 1, not {fraction!r}.")
        super().__init__(mesh, range=range, sigma=sigma, sum_to_zero=sum_to_zero, constraints=constraints)
        self._is_land: Mask = _within(mesh, land, "land") if water is None else ~_within(mesh, water, "water")
        self._fraction: float = float(fraction)
        if self._is_land.all() or not self._is_land.any():
            raise InputError(
                f"{'Every' if self._is_land.any() else 'No'} triangle lies on land. Check that the polygons have the "
                "mesh's coordinates, and that the mesh covers both land and water: in mesh_2d, give max_edge a pair."
            )

    def bind(self, inputs: pd.DataFrame, context: Context, most: int | None = None) -> BoundField:
        field, mesh = super().bind(inputs, context), self._mesh
        assert isinstance(mesh, Mesh)
        # A site on a triangle that touches the water is merely on the coast.
        is_wet = np.bincount(mesh.cells[~self._is_land].ravel(), minlength=mesh.size) > 0
        if not (is_inland := (mesh.basis(coordinates(inputs)) @ is_wet < 1e-9) & context.observed).any():
            return field
        note = (
            f"The sites in rows {listing(inputs.index[is_inland].tolist())} lie on land, where they say little "
            "of the water. Check their coordinates, and that land= and water= are not mixed up."
        )
        return replace(field, notes=(*field.notes, note))

    def _operator(self, mesh: AnyMesh) -> tuple[Operator, str]:
        assert isinstance(mesh, Mesh)
        return Obstructed(mesh, self._is_land, self._fraction), f" and a barrier of {self._is_land.sum():,} triangles"


def _within(mesh: Mesh, given: Any, keyword: str) -> Mask:
    """Which triangles have their centre in the polygons."""
    if hasattr(given, "to_crs"):
        given = (given.to_crs(mesh.crs) if given.crs and mesh.crs else given).geometry
    parts = np.atleast_1d(np.asarray(given))
    if parts.dtype == bool and parts.shape == (len(mesh.cells),):
        return parts.copy()
    is_polygonal = parts.dtype == object and shapely.is_geometry(parts).all()
    if not (is_polygonal and np.all(shapely.get_dimensions(parts) == 2) and mesh.coordinate_count == 2):
        raise InputError(
            f"{keyword} must be {'shapely or geopandas polygons, or ' * (mesh.coordinate_count == 2)}an array of bool "
            f"with a value for each of the {len(mesh.cells):,} triangles."
        )
    is_within = np.zeros(len(mesh.cells), bool)
    for turn in (-360, 0, 360) if isinstance(mesh, MeshSphere) else (0,):
        tree = shapely.STRtree(shapely.points(mesh.cell_centres + np.array([turn, 0])))
        is_within[tree.query(shapely.make_valid(parts.ravel()), predicate="intersects")[1]] = True
    return is_within
