"""Draws from any sampler, as a source."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excursions.checks import as_numbers
from excursions.errors import InputError, refuse_rows
from excursions.geometry.locations import located
from excursions.sources.posterior import as_link
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.georeference import tagged
from inla_lite_base.geo.place_rows import MapRows

_DRAW_DIMENSIONS = {"chain", "draw", "draws", "iteration", "sample", "samples"}
_FEWEST = 4


class Samples:
    """Joint draws of a field, from MCMC or any other source.

    Parameters
    ----------
    draws : array, DataFrame, xarray object or ArviZ's inference data
        Draws run along the first axis, or along the dimensions ``chain`` and ``draw`` if there are such. The other
        axes are the locations, flattened with the last fastest. Keep each chain in its order: the Monte Carlo
        errors allow for autocorrelation.
    variable : str, optional
        Which variable to take, of a data set that has several.
    coordinates : DataFrame, array or Mesh2D, optional
        By default, the numeric coordinates of an xarray object with one or two dimensions of locations.
    name : str, optional
    link : {"log", "logit"} or Link, optional
        If the draws are a link of the response, so that ``scale="response"`` has a meaning.

    Examples
    --------
    >>> import excursions as ex
    >>> ex.Samples(np.random.default_rng(0).normal(size=(1000, 4, 5)))
    <Samples: 1,000 draws of field at 20 locations>
    """

    regions: MapRows | None = None

    def __init__(
        self,
        draws: Any,
        *,
        variable: str | None = None,
        coordinates: Any = None,
        name: str | None = None,
        link: Any = None,
    ) -> None:
        draws = _chosen_variable(draws, variable)
        self.template: Any = None
        self.areas: Vector | None = None
        if hasattr(draws, "dims"):
            name = name or draws.name
            draws, self.template = _split_off_draws(draws)
            own = _coordinates_of(self.template)
            coordinates = own if coordinates is None else coordinates
        values = as_numbers(draws, "draws")
        if values.ndim == 0 or len(values) < _FEWEST or values.size == 0:
            raise InputError(f"draws has shape {values.shape}. Pass at least {_FEWEST} draws, along the first axis.")
        self.draws: Matrix = values.reshape(len(values), -1)
        remedy = "Leave those locations out, or the draws that failed."
        refuse_rows(
            np.asarray(~np.isfinite(self.draws).all(axis=0)), "Draws are missing or infinite at the locations", remedy
        )
        self.coordinates, self.geometry = located(coordinates, self.draws.shape[1])
        self.name, self.link, self.marginals = str(name or "field"), as_link(link), Empirical(self.draws)

    def __repr__(self) -> str:
        return f"<Samples: {len(self.draws):,} draws of {self.name} at {self.draws.shape[1]:,} locations>"


def _chosen_variable(draws: Any, variable: str | None) -> Any:
    if not isinstance(draws, pd.DataFrame) and hasattr(draws, "posterior"):
        draws = draws.posterior
    if not hasattr(draws, "data_vars"):
        if variable is not None:
            raise InputError(f"The draws are one array, and have no variable {variable!r}. Leave variable out.")
        return draws
    names = list(draws.data_vars)
    if variable is None and len(names) == 1:
        return draws[names[0]]
    if variable not in names:
        raise InputError(f"The draws hold {', '.join(map(repr, names))}. Name one of them with variable=.")
    return draws[variable]


def _split_off_draws(array: Any) -> tuple[Any, Any]:
    """The values with the draws along the first axis, and one draw with its labels."""
    names = {dim: {dim, *getattr(array.indexes.get(dim), "names", ())} for dim in array.dims}
    along = sorted((dim for dim in array.dims if names[dim] & _DRAW_DIMENSIONS), key=lambda dim: dim != "chain")
    if along == ["chain"] and "draw" not in names["chain"]:
        raise InputError(f"It is not clear which of {array.dims} runs along a chain. Rename that one to 'draw'.")
    along = along or list(array.dims[:1])
    values = array.transpose(*along, ...).to_numpy()
    return values.reshape(-1, *values.shape[len(along) :]), array.isel(dict.fromkeys(along, 0), drop=True)


def _coordinates_of(draw: Any) -> pd.DataFrame | None:
    numeric = [name for name, axis in draw.coords.items() if axis.dtype.kind in "iuf" and axis.ndim]
    extra = [name for name in numeric if name not in draw.dims]
    # Dimensions come as (y, x), unless their names say otherwise.
    names = extra if len(extra) == 2 else [name for name in draw.dims[::-1] if name in numeric]
    if len(names) not in (1, 2) or (names is not extra and len(names) != draw.ndim):
        return None
    if str(names[-1]).lower().startswith(("x", "lon", "east")):
        names = names[::-1]
    table = pd.DataFrame(
        {name: draw[name].broadcast_like(draw).transpose(*draw.dims).to_numpy().ravel() for name in names}
    )
    return tagged(table, next((own.attrs["crs_wkt"] for own in draw.coords.values() if "crs_wkt" in own.attrs), None))


@dataclass(frozen=True, eq=False)
class Empirical:
    """The marginals of draws."""

    draws: Matrix

    @cached_property
    def mean(self) -> Vector:
        return self.draws.mean(axis=0)

    @cached_property
    def sd(self) -> Vector:
        return self.draws.std(axis=0)

    def cdf(self, level: ArrayLike) -> Vector:
        return (self.draws <= np.asarray(level)).mean(axis=0)

    def sf(self, level: ArrayLike) -> Vector:
        return (self.draws > np.asarray(level)).mean(axis=0)

    def quantile(self, p: float) -> Vector:
        return np.quantile(self.draws, p, axis=0)

    def upper_quantile(self, p: float) -> Vector:
        return self.quantile(1 - p)
