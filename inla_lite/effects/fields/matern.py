"""Matérn fields on a mesh of any kind."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.components.effect import Context, Effect, combine_constraints, lengths_in, require_columns
from inla_lite.components.precision import Precision
from inla_lite.effects.fields.anisotropy import Anisotropy
from inla_lite.effects.fields.bound_field import BoundField, Refiner, flat_degrees
from inla_lite.effects.fields.deformation import Deformation
from inla_lite.effects.fields.field_prior import FieldPrior
from inla_lite.effects.fields.mesh_refinement import MeshPlan
from inla_lite.effects.fields.sites import covered_diameter, diameter, outlying
from inla_lite.effects.spde.covariates import AtNodes
from inla_lite.effects.spde.matern_precision import MaternPrecision
from inla_lite.effects.spde.operator import AnyMesh, Operator
from inla_lite.effects.spde.rational import HIGHEST_ORDER
from inla_lite.effects.spde.smoothness import ORDER_TOLERANCE, Smoothness, StatedSmoothness
from inla_lite.effects.spde.whittle import WhittlePrecision
from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.priors import PC, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite.priors.same import Same
from inla_lite.priors.scales import SIGMA
from inla_lite_base.arrays import Mask, Matrix, Vector
from inla_lite_base.geo.georeference import text_of
from mesh import Mesh, Mesh1D, Mesh2D, MeshSphere

_EDGES_ACROSS = 15
"""With fewer across the bulk of the sites, the mesh rather than the data sets the range."""


class Matern(Effect):
    """A Matérn field on a line, the plane, the sphere, a surface or a solid, in the basis of a mesh.

    Parameters
    ----------
    mesh : Mesh1D or Mesh, optional
        By default one of the line or the plane is made from the data, and refined if the fitted range calls for it.
    range : prior or float, optional
        The distance at which the correlation has fallen to about 0.13, in radians on the sphere. By default it is
        below a twentieth of the diameter of the ground that the sites cover with probability 0.05.
    sigma : prior or float, optional
        The field's standard deviation.
    alpha : float, optional
        By default 2. The smoothness is ``nu = alpha - d / 2`` in d dimensions. In the plane, alpha 1 gives a field
        of no finite variance, whose covariance is ``sigma ** 2 * K0(2 * distance / range)``.
    nu : float, prior or "estimate", optional
        The smoothness, in the place of alpha.
    nu_max : float, optional
        The bound of a smoothness that is estimated. By default that of alpha 3, which is 2 in the plane.
    order : int, optional
        From 1 to 6: of the rational approximation that any but a whole alpha needs. By default the least from 2 up
        that is accurate on the mesh at the fitted range.
    anisotropy : bool or Anisotropy
        Let the range depend on the direction.
    range_by, sigma_by, anisotropy_by : dict, optional
        Covariates by name, in which these are log-linear. Each is a function of the coordinates, or has a value for
        each node. They are centred at their mean over the nodes.
    slopes : prior, float or dict of them, optional
        For the covariates' slopes, by names such as ``"range_depth"``. By default ``Normal(0, 0.5 / sd)``.
    variation : PC, optional
        A prior for the slopes that ``slopes`` doesn't name, in no units. With ``PC(above=3, p=0.05)``, each covariate
        makes its quantity over three times as great in one part of the mesh as in another with probability 0.05.
    cover : table, array or polygon, optional
        Places to predict at, which an automatic mesh is to reach and resolve.
    max_nodes : int, optional
        The budget of an automatic mesh, by default 40,000, which the times or groups of a product share.
    sum_to_zero : bool
        Make the field integrate to zero over the mesh.
    constraints : Constraints, optional

    Notes
    -----
    The automatic mesh has these parts:

    - The fine part covers the convex hull of all rows. It has twice as many vertices as there are sites, within limits
      of about 1,700 and 20,000. On a line it has one interval for each site, within limits of 100 and 500. Above alpha
      2 it can be coarser, because a smooth field on a fine mesh suffers from rounding.
    - If the sites cover little of the hull, as with clusters, a transect or an outlier, those vertices go to a zone
      around the sites, and the rest of the hull gets further, larger triangles.
    - The rest of the bounding box has edges about three times as long. A coarse margin, half as wide as the survey,
      surrounds it all.

    After the fit, the mesh is checked against the estimated range. The median range must span 4 edges at the data, and
    2.5 at the places of prediction. If it doesn't, the model is fitted again with edges of a sixth of the range. This
    is repeated up to three times, as long as ``max_nodes`` allows the edges to become a fifth shorter. The summary says
    when it has happened.

    A field in time has a copy of the mesh for each time or group, so by default each copy is smaller. ``Kronecker`` has
    40,000 nodes in all, but at least 100 for each time. ``SpaceTime`` starts at 6,000 in all, but 300 for each step,
    and refines up to 20,000. Neither starts above 100,000 nodes, so more than 1,000 times are refused.

    Examples
    --------
    >>> import inla_lite as il
    >>> field = il.Matern(range=il.priors.PC(below=200, p=0.05), sigma=0.5)
    >>> fit = il.fit("log(zinc) ~ dist + field(x, y)", il.datasets.meuse().data, effects={"field": field})
    >>> list(fit.hyper.index)
    ['family.sigma', 'field.range']
    """

    takes_coordinates = True

    def __init__(
        self,
        mesh: AnyMesh | None = None,
        *,
        range: Setting = None,
        sigma: Setting = None,
        alpha: float | None = None,
        nu: Setting | Literal["estimate"] = None,
        nu_max: float | None = None,
        order: int | None = None,
        anisotropy: bool | Anisotropy = False,
        range_by: Mapping[str, AtNodes] | None = None,
        sigma_by: Mapping[str, AtNodes] | None = None,
        anisotropy_by: Mapping[str, AtNodes] | None = None,
        slopes: Setting | Mapping[str, Setting] = None,
        variation: PC | None = None,
        cover: Any = None,
        max_nodes: int | None = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        if not (mesh is None or isinstance(mesh, Mesh1D | Mesh)):
            raise InputError(f"A field takes a mesh, as from mesh_1d or mesh_2d, not a {type(mesh).__name__}.")
        check_setting(range, _range_scale(2))
        check_setting(sigma, SIGMA)
        stated = range.limit if isinstance(range, PC) else range
        if isinstance(mesh, MeshSphere) and isinstance(stated, Real) and float(stated) > 2 * math.pi:
            raise InputError(f"On the sphere a range is in radians, and {stated:g} is too long. Divide km by 6371.")
        self._mesh, self._range, self._sigma = mesh, range, sigma
        self._smoothness, self._plan = StatedSmoothness(alpha, nu, nu_max, order), MeshPlan(cover, max_nodes)
        self._deformation = Deformation(anisotropy, range_by, sigma_by, anisotropy_by, slopes, variation)
        self._least_order = 2
        self._sum_to_zero, self._constraints = sum_to_zero, constraints
        self.column_count = None if mesh is None else mesh.coordinate_count
        if mesh is not None and not (cover is None and max_nodes is None):
            raise InputError("cover and max_nodes shape an automatic mesh. Leave out either them or the mesh.")
        if mesh is None and self._deformation.needs_own_mesh:
            raise InputError("Values at the nodes need your mesh. Give it, or give functions of the coordinates.")

    def stated_lengths(self) -> tuple[float, ...]:
        has_plain_cover = self._plan.cover is not None and not text_of(self._plan.cover)
        is_placed = self._mesh is not None or has_plain_cover or self._deformation.reads_coordinates
        return (*lengths_in(self._range), *[math.nan] * is_placed)

    def prior(self, **values: float) -> FieldPrior:
        """The field with no data, given a value for each hyperparameter that isn't fixed. It needs a mesh."""
        return FieldPrior(self, self._mesh, None, values)

    def bind(self, inputs: pd.DataFrame, context: Context, most: int | None = None) -> BoundField:
        """``most`` is a lower default for ``max_nodes``."""
        require_columns(inputs, *((1, 2) if self._mesh is None else (self._mesh.coordinate_count,)))
        points, observed, is_automatic = coordinates(inputs), context.observed, self._mesh is None
        if is_automatic and diameter(points) == 0:
            raise InputError(f"All rows have the same {listing(inputs.columns)}. A field needs several places.")
        smoothness = self._smoothness.in_dimension(self._mesh.dimension if self._mesh else points.shape[1])
        cover, far = self._plan.places(inputs, points), outlying(points)
        longest = float(self._range) if isinstance(self._range, Real) else diameter(points[~far])
        plan, choices = self._plan, context.choices
        if is_automatic:
            plan = plan.settled(choices, points, observed, cover, smoothness.finest_edge(longest), most, context.layers)
        mesh = self._mesh or plan.mesh
        assert mesh is not None
        remedy = "name them in the field's cover=." if is_automatic else "give the field a mesh that covers them."
        mapper = MeshMapper(
            mesh,
            pd.RangeIndex(mesh.size, name="node"),
            f"Check the units and the order of the columns, or {remedy}",
            tuple(Axis.of(column) for _, column in inputs.items()),
        )
        # This names any rows outside the mesh, which element_size would give by position.
        design = mapper.design(inputs)
        edges = pd.Series(mesh.element_size(points), inputs.index)
        edge = float(np.median(edges[observed]))
        is_stretched = is_automatic and far.any() and _EDGES_ACROSS * edge > diameter(points[~far])
        sites = (design @ mesh.vertices if isinstance(mesh, MeshSphere) else points)[observed]
        extent = diameter(sites) or diameter(points if is_automatic else mesh.vertices)
        distance, sigma = self._hyperparameters(sites, extent, edge, smoothness, context.typical)
        if smoothness.order and self._smoothness.order is None:
            theta = [distance.start, 0, smoothness.nu.start if smoothness.nu else 0]
            order = choices.settle("order", lambda: max(_order(choices, smoothness, theta, edge), self._least_order))
            smoothness = replace(smoothness, order=order)
        precision, further, words = self._precision(mesh, smoothness, context.solver)
        constraints = combine_constraints(mesh.fem().lumped_mass.diagonal(), self._sum_to_zero, self._constraints)
        is_flat = isinstance(mesh, Mesh2D) and mesh.crs is None
        return BoundField(
            f"Matérn field with {smoothness}{words}, on a mesh of {mesh.size:,} nodes"
            + ", refined for the fitted range" * bool(plan.rounds),
            (distance, sigma, *further),
            precision,
            constraints=constraints and constraints.placed(np.arange(mesh.size), precision.pattern.size),
            mapper=mapper,
            smoothness=smoothness,
            edge=edge,
            used=np.unique(design[observed].indices),
            notes=flat_degrees(inputs.columns, points) if is_flat else (),
            strays=inputs.index[far & is_stretched].tolist(),
            edges=edges if is_automatic else None,
            refiner=Refiner(partial(self._finer, plan, choices, points, observed, cover)),
        )

    def _operator(self, mesh: AnyMesh) -> tuple[Operator, str] | None:
        """With the words for it, unless it is the plain one."""
        return self._deformation.operator(mesh) if self._deformation else None

    def _precision(
        self, mesh: AnyMesh, smoothness: Smoothness, solver: str | Solver
    ) -> tuple[Precision, tuple[Hyperparameter, ...], str]:
        """With the hyperparameters that follow the range and sigma, and the words for them."""
        special = self._operator(mesh)
        if special is None and not smoothness.order and smoothness.alpha <= 2:
            return MaternPrecision(mesh, int(smoothness.alpha), solver), (), ""
        operator, words = special or (Operator(mesh), "")
        further = (smoothness.nu,) if smoothness.nu else ()
        return WhittlePrecision(operator, smoothness, solver), (*further, *operator.hyperparameters), words

    def _hyperparameters(
        self, sites: Matrix, extent: float, edge: float, smoothness: Smoothness, typical: float
    ) -> tuple[Hyperparameter, Hyperparameter]:
        # Neither an outlier nor the empty ground between clusters says anything of the range.
        bulk, scale = sites[~outlying(sites)], _range_scale(smoothness.dimension)
        needs_default = self._range is None or isinstance(self._range, Same)
        shortest = ((needs_default and covered_diameter(bulk)) or extent) / 20
        guess = self._plan.range or (diameter(bulk) or extent) / 5
        guess = min(guess, edge / (smoothness.finest_edge(1.0) or 1e-100))
        distance = Hyperparameter.of(self._range, scale, default=PC(below=shortest, p=0.05), guess=guess)
        # A field of very long range needs a larger sigma to vary as much over the data.
        typical *= max(1, math.exp(distance.start) / extent) ** min(smoothness.alpha - smoothness.dimension / 2, 1)
        sigma = Hyperparameter.of(self._sigma, SIGMA, default=PC(above=2 * typical, p=0.05), guess=typical / 2)
        # The roughest field that the mesh can hold may be a mode of its own.
        return replace(distance, other_starts=(math.log(2 * edge),)), sigma

    def _finer(
        self,
        plan: MeshPlan,
        choices: Choices,
        points: Matrix,
        observed: Mask,
        cover: Matrix,
        field: BoundField,
        theta: Vector,
        most: float,
    ) -> "Matern | None":
        """With a finer automatic mesh or a higher automatic order, if the fitted theta calls for either."""
        finer, ranges = copy(self), (math.exp(theta[0]), field.shortest_range(theta))
        if self._mesh is None and (next_plan := plan.finer(choices, points, observed, cover, *ranges, most)):
            finer._plan = next_plan
            return finer
        finer._least_order = _order(choices, field.smoothness, theta, field.edge)
        return finer if self._smoothness.order is None and finer._least_order > field.smoothness.order else None


def _order(choices: Choices, smoothness: Smoothness, theta: Any, edge: float) -> int:
    return min(smoothness.order_for(theta, edge, choices.rule("order's tolerance", ORDER_TOLERANCE)), HIGHEST_ORDER)


def _range_scale(dimension: int) -> Positive:
    return Positive("range", complexity=-dimension / 2)
