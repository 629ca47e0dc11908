"""The effect ``gp``: its keywords, its default priors, and the choice between exact algebra and Vecchia's."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component, Context, Effect, lengths_in, require_columns
from inla_lite.effects.fields.anisotropy import Anisotropy
from inla_lite.effects.fields.sites import covered_diameter, diameter, distinct, outlying, spacing
from inla_lite.effects.gp.covariance import Matern
from inla_lite.effects.gp.exact import ExactPrecision
from inla_lite.effects.gp.kriging import Places
from inla_lite.effects.gp.neighbours import Sites
from inla_lite.effects.gp.precision import SitePrecision
from inla_lite.effects.gp.space import Replicates, SiteMapper, Space, require_degrees
from inla_lite.effects.gp.vecchia import VecchiaPrecision
from inla_lite.errors import InputError, listing
from inla_lite.mappers.axes import TIME_WORDS, Axis, coordinates
from inla_lite.priors import PC, LogNormal, Positive
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite.priors.scales import SIGMA
from inla_lite_base.arrays import Indices, Mask, Matrix, Vector
from inla_lite_base.geo.crs import as_crs, is_geographic
from inla_lite_base.geo.degrees import as_degrees
from inla_lite_base.parallel.memory import require_memory

_NU, _MOST_NU = Positive("nu", complexity=-1.0), 10
_NEIGHBOURS = {500: None, 1000: 30, 2000: 24, 50_000: 16, math.inf: 12}
"""Up to each number of sites: the default, which is None where the field is exact."""
_ROUGH = 1
"""Up to this smoothness, near sites screen off far ones so well that three quarters as many neighbours do."""
_MOST_ADDED = 2000
_FEW_SITES = 2000
"""With more, the data leave no doubt whether fine variation is noise, so no second mode is looked for."""
_WIDEST_ANISOTROPY = 45
"""Degrees from the middle of the sites. Farther away, east and north have turned too far."""


class GP(Effect):
    """A Matérn field with no mesh, on a line, in the plane, in three dimensions or on the sphere.

    Its nodes are the distinct sites. Predictions and draws at other places have the field's whole conditional variance.

    Parameters
    ----------
    range : prior or float, optional
        The distance at which the correlation has fallen to about 0.13, in the units of the columns. On the sphere it
        is in degrees of a great circle, of 111 km each. By default it is below a twentieth of the diameter of the
        ground that the sites cover with probability 0.05.
    sigma : prior or float, optional
        The field's standard deviation.
    nu : prior or float, optional
        The smoothness. A number up to 10 fixes it: 0.5 gives the exponential covariance. By default it is
        ``LogNormal(-0.2, 0.7)``, which lies between 0.2 and 3.2 with probability 0.95.
    anisotropy : bool or Anisotropy
        Let the range depend on the direction.
    neighbours : int, optional
        How many earlier sites each is conditioned on, in Vecchia's approximation. With all of them the field is exact.
        By default it is exact up to 500 sites, and has 30 neighbours up to 1,000, 24 up to 2,000, 16 up to 50,000, and
        12 beyond. If nu is fixed at 1 or less, it has three quarters of those, and at least 10. A new place is
        conditioned on 20 to 30 sites, or on more if you ask for more neighbours.
    sphere : bool, optional
        Whether the two columns are a longitude and a latitude. By default they are if their CRS says so, or else
        their names. Geometry in degrees is projected to metres instead if ``range`` is stated as over 360.

    Examples
    --------
    >>> import inla_lite as il
    >>> field = il.GP(range=il.priors.PC(below=200, p=0.05), nu=0.5)
    >>> fit = il.fit("log(zinc) ~ dist + field(x, y)", il.datasets.meuse().data, effects={"field": field})
    >>> list(fit.hyper.index)
    ['family.sigma', 'field.range', 'field.sigma']
    """

    column_count, takes_coordinates = None, True

    def __init__(
        self,
        *,
        range: Setting = None,
        sigma: Setting = None,
        nu: Setting = None,
        anisotropy: bool | Anisotropy = False,
        neighbours: int | None = None,
        sphere: bool | None = None,
    ) -> None:
        check_setting(range, Positive("range", complexity=-1.0))
        check_setting(sigma, SIGMA)
        check_setting(nu, _NU)
        if isinstance(nu, PC):
            raise InputError("There is no PC prior for nu. Use LogNormal, or a number that fixes it.")
        if isinstance(nu, Real) and float(nu) > _MOST_NU:
            raise InputError(f"nu must be at most {_MOST_NU}, not {nu!r}. No data tell a smoother field from that.")
        if not isinstance(anisotropy, bool | Anisotropy):
            raise InputError(f"anisotropy must be True, False or an Anisotropy, not {anisotropy!r}.")
        if not (neighbours is None or (isinstance(neighbours, Integral) and neighbours >= 1)):
            raise InputError(f"neighbours must be a whole number of 1 or more, such as 30, not {neighbours!r}.")
        self._range, self._sigma, self._nu, self._neighbours, self._sphere = range, sigma, nu, neighbours, sphere
        self._anisotropy = Anisotropy() if anisotropy is True else anisotropy or None

    def stated_lengths(self) -> tuple[float, ...]:
        return (*lengths_in(self._range), *[math.nan] * bool(self._sphere))

    def _is_spherical(self, columns: tuple[str, ...]) -> bool:
        return len(columns) == 2 and self._sphere is not False

    def bind(self, inputs: pd.DataFrame, context: Context) -> "SiteField":
        if context.is_integrated:
            raise InputError(
                "A field with no mesh has nodes only at its sites, and can't be integrated over a window or a region. "
                "For a point process or aggregated data, use matern in the place of gp."
            )
        require_columns(inputs, *((2,) if self._sphere else (1, 2, 3)))
        values = coordinates(inputs) + 0.0
        names = tuple(inputs.columns)
        longitude = context.choices.settle("longitude", _longitude, names, self._sphere, context.crs.get(names))
        if longitude is not None:
            require_degrees(inputs, values, longitude)
        sites = distinct(values)
        axes = tuple(Axis.of(column) for _, column in inputs.items())
        mapper = SiteMapper(sites, Space.of(sites, longitude), tuple(inputs.columns), axes)
        points = mapper.points(sites)
        if diameter(points) == 0:
            raise InputError(f"All rows have the same {listing(inputs.columns)}. A field needs several places.")
        hyperparameters = self._hyperparameters(distinct(values[context.observed]), mapper, context.typical)
        further, stretches = self._stretches(mapper.space, points)
        nu = float(self._nu) if isinstance(self._nu, Real) else None
        form = Matern(nu, stretches, np.eye(len(hyperparameters) + len(further)))
        return SiteField.of(form, mapper, (*hyperparameters, *further), self._neighbours, context)

    def _hyperparameters(self, observed: Matrix, mapper: SiteMapper, typical: float) -> list[Hyperparameter]:
        space, sites = mapper.space, mapper.points(observed if len(observed) > 1 else mapper.sites)
        # Neither an outlier nor the empty ground between clusters says anything of the range.
        bulk, scale = sites[~outlying(sites)], Positive("range", complexity=-len(space.origin) / 2)
        extent = diameter(bulk) or diameter(sites) or diameter(mapper.points(mapper.sites))
        is_local = space.longitude is not None and np.ptp(bulk[:, 2]) < extent / 10
        shortest = (covered_diameter(bulk[:, :2] if is_local else bulk) or extent) / 20
        distance = Hyperparameter.of(self._range, scale, default=PC(below=shortest, p=0.05), guess=extent / 5)
        # A field of very long range needs a larger sigma to vary as much over the data.
        typical *= max(1, math.exp(distance.start) / extent)
        sigma = Hyperparameter.of(self._sigma, SIGMA, default=PC(above=2 * typical, p=0.05), guess=typical / 2)
        rough = (math.log(max(spacing(sites), extent / 1000)),) if len(sites) <= _FEW_SITES else ()
        found = [replace(distance, other_starts=rough, has_ridge=True), sigma]
        if not isinstance(self._nu, Real):
            found.append(
                replace(Hyperparameter.of(self._nu, _NU, default=LogNormal(-0.2, 0.7), guess=1), has_ridge=True)
            )
        return found

    def _stretches(self, space: Space, points: Matrix) -> tuple[list[Hyperparameter], Matrix]:
        stated = self._anisotropy._constant(len(space.origin)) if self._anisotropy else []
        if stated and space.longitude is not None and np.linalg.norm(points, axis=1).max() > _WIDEST_ANISOTROPY:
            raise InputError(
                f"Anisotropy needs one east and one north, and the sites lie over {_WIDEST_ANISOTROPY} degrees from "
                "their middle. Leave it out, or use Matern with a mesh from mesh_sphere."
            )
        stretches = np.zeros((len(stated), space.dimension, space.dimension))
        for own, (_, stretch) in zip(stretches, stated, strict=True):
            own[: len(stretch), : len(stretch)] = stretch
        return [parameter for parameter, _ in stated], stretches


def _longitude(names: tuple[str, ...], sphere: bool | None, crs: str | None) -> int | None:
    """Which column holds it, if the field is on the sphere."""
    if len(names) != 2 or sphere is False:
        return None
    if crs and not is_geographic(crs):
        if sphere:
            raise InputError(
                f"sphere=True needs longitude and latitude, but the places are in {as_crs(crs).name}. Leave it out, or "
                "transform the table with to_crs(4326)."
            )
        return None
    degrees = as_degrees(names)
    return names.index(degrees[0]) if degrees else 0 if sphere or crs else None


def _neighbours(sites: Sites, stated: int | None, nu: float | None) -> dict[str, Any]:
    """Each site's, and how many a new place has. Both are None if the field is exact."""
    size = len(sites.points)
    count = stated or next(count for most, count in _NEIGHBOURS.items() if size <= most)
    if count and not stated and nu and nu <= _ROUGH:
        count = max(3 * count // 4, 10)
    is_exact = count is None or count >= size - 1
    entries = size * (size if count is None or is_exact else count**2 / 8 + 3 * count)
    require_memory(80.0 * entries, f"A field on {size:,} sites", "Give it fewer neighbours, as in GP(neighbours=8).")
    if count is None or is_exact:
        return {"of sites": None, "of new places": None}
    return {"of sites": sites.earlier(count), "of new places": max(min(2 * count - 4, 30), count, 20)}


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteField(Component):
    """A ``GP`` that is bound to its data."""

    precision: SitePrecision
    mapper: SiteMapper
    sites: Sites
    stated: int | None
    """The keyword ``neighbours``."""
    predicting: int | None
    """How many sites a new place is conditioned on, or None for all."""

    @classmethod
    def of(
        cls,
        form: Matern,
        mapper: SiteMapper,
        hyperparameters: tuple[Hyperparameter, ...],
        stated: int | None,
        context: Context,
    ) -> "SiteField":
        points = mapper.points(mapper.sites)
        sites = Sites(points, form.at(np.array([each.start for each in hyperparameters])).metric)
        settled = context.choices.settle("neighbours", _neighbours, sites, stated, form.nu)
        earlier = settled["of sites"]
        description = (
            f"Matérn field{f' of smoothness {form.nu:g}' if form.nu else ''}"
            + " with anisotropy" * bool(len(form.stretches))
            + " on the sphere, with its range in degrees," * (mapper.space.longitude is not None)
            + f" at {len(points):,} sites"
            + (f" in {len(mapper.replicates.levels.nodes):,} independent replicates" if mapper.replicates else "")
            + (", exact" if earlier is None else f", by Vecchia's approximation with {earlier.shape[1]} neighbours")
        )
        return cls(
            description,
            hyperparameters,
            precision=ExactPrecision(form, points) if earlier is None else VecchiaPrecision(form, points, earlier),
            mapper=mapper,
            sites=sites,
            stated=stated,
            predicting=settled["of new places"],
        )

    def replicated(
        self,
        inputs: pd.DataFrame,
        replicates: Replicates,
        hyperparameters: tuple[Hyperparameter, ...],
        reading: Matrix,
        context: Context,
    ) -> "SiteField":
        """An independent copy for each group, with nodes only where that group has rows.

        ``reading`` takes the internal values of these hyperparameters to those of our own.
        """
        mapper = replace(self.mapper, names=tuple(inputs.columns), replicates=replicates)
        mapper = replace(mapper, sites=np.unique(mapper.read(inputs)[:, ::-1], axis=0)[:, ::-1])
        form = replace(self.precision.form, reading=self.precision.form.reading @ reading)
        return self.of(form, mapper, hyperparameters, self.stated, context)

    def is_between(self, inputs: pd.DataFrame) -> Mask:
        return self.mapper.is_new(inputs)

    def new_places(self, inputs: pd.DataFrame) -> Places:
        return Places(self.precision.form, self.sites, self.mapper.points(self.mapper.read(inputs)), self.predicting)

    def with_sites(self, inputs: pd.DataFrame) -> tuple["SiteField", Indices]:
        """As ``extended``, for a factor whose partner in a product has new places too."""
        mapper = self.mapper.with_sites(distinct(self.mapper.read(inputs)[self.is_between(inputs)]))
        if self.predicting or len(mapper.sites) > _MOST_ADDED:
            raise InputError(
                f"Both of its factors have new places, so the second must be exact, with at most {_MOST_ADDED:,} old "
                "and new places in all. Put the factor with fewer places second, or predict in parts."
            )
        precision = ExactPrecision(self.precision.form, mapper.points(mapper.sites))
        return replace(self, precision=precision, mapper=mapper), np.arange(len(self.mapper.sites))

    @cached_property
    def _box(self) -> Matrix:
        own = self.sites.points[:, : self.sites.dimension]
        return np.array([own.min(axis=0), own.max(axis=0)])

    def review(self, theta: Vector) -> list[str]:
        """Of two columns, a name alone shows nothing: age and year share a unit."""
        axes = dict(zip(self.mapper.names, self.mapper.axes, strict=False))
        named = TIME_WORDS if len(axes) == 3 else ()
        times = [name for name, axis in axes.items() if axis.kind != "numbers" or str(name).lower() in named]
        if len(times) in (0, len(axes)) or len(self.precision.form.stretches):
            return []
        time, place = times[0], ", ".join(str(name) for name in axes if name not in times)
        return [
            f"{time!r} looks like a time, but the field takes it for one more direction in space, with the same range. "
            f"So the results depend on the units of the columns. For a map that changes, write field({place}, {time}) "
            "with effects={'field': il.Kronecker(il.GP(), il.AR1())}. For one map that rises and falls, write "
            f"gp({place}) + ar1({time})."
        ]

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        """One far place may be meant. A whole map of them is more likely to be in other units."""
        points = self.mapper.points(self.mapper.read(inputs))[:, : self.sites.dimension]
        gaps = np.linalg.norm(points - np.clip(points, *self._box), axis=1)
        if len(points) < 10 or gaps.min() < diameter(self._box):
            return []
        return [
            f"Every row is at least {gaps.min():.3g} from the sites, which span only {diameter(self._box):.3g}, so the "
            f"data say little of the field there. Check the units and the order of {listing(inputs.columns)}."
        ]
