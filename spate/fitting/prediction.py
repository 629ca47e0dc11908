"""Draws at new times and places, for both kinds of fit."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError, Seed, as_count, as_generator, refuse_size, require_choice
from spate.filters.problem import Problem
from spate.fitting.parameter_space import POWER
from spate.io.inputs import as_points, named, spread
from spate.io.matching import from_table
from spate.model.parameters import TAU2
from spate.model.time_steps import as_times

# The ten values, the coefficients of the covariates, and the data on the Gaussian scale.
Case = tuple[Floats, Floats, Floats]


class Predictor:
    """A fit that can draw its parameters."""

    _problem: Problem
    _tobit: bool = False

    def _cases(self, count: int, rng: np.random.Generator) -> Iterator[Case]:
        raise NotImplementedError

    def predict(
        self,
        times: Any = None,
        *,
        ahead: int | None = None,
        places: Any = None,
        covariates: Any = None,
        kind: str = "observation",
        draws: int = 1000,
        seed: Seed = None,
    ) -> xr.DataArray:
        """Joint draws at any times from the first of the data on, and at any places.

        Parameters
        ----------
        times : list, optional
            Of the data's own kind. A plain array's are 0, 1, and so on. The default is the data's times.
        ahead : int, optional
            In place of ``times``: this many steps past the last.
        places : rows (x, y), a table of them, or "grid", optional
            The default is the data's cells or stations.
        covariates : long table, Dataset or dict, optional
            They are matched by their times and coordinates. A plain array must broadcast to (time, y, x) or
            (time, station). They may be left out at the data's own times and places.
        kind : {"observation", "latent", "field"}
            A new observation, with its nugget and any Tobit transform; the covariates' term plus the field; or the
            field alone.
        draws : int

        Returns
        -------
        xarray.DataArray
            Over (draw, time, y, x) or (draw, time, station), with the data's names.
        """
        require_choice("kind", kind, ("observation", "latent", "field"))
        problem, rng, draws = self._problem, as_generator(seed), as_count("draws", draws)
        labels, steps = _when(problem, times, ahead)
        template, loadings = _where(problem, places, labels)
        refuse_size("The prediction", draws * template.size, "Ask for fewer draws, times or places.")
        design = None if kind == "field" else _design(problem, covariates, template, places is None, steps)
        timeline = np.union1d(problem.clock.steps, steps)
        extended, known = _extended(problem, timeline)
        wanted, result = np.searchsorted(timeline, steps), np.empty((draws, *template.shape))
        last: Floats | None = None
        guide = None
        with threadpool_limits(1):
            for row, (values, beta, data) in zip(result, self._cases(draws, rng), strict=True):
                if data is not last:
                    padded = np.full((len(timeline), data.shape[1]), np.nan)
                    padded[known] = data
                    if last is None and draws > 10:
                        guide = extended.guide(padded, values[:9])
                    chosen, last = extended.sampling_filter(padded, guide), data
                states = chosen.states(values[:9], beta, rng)[wanted]
                on_grid = loadings is None
                row[:] = problem.domain.window(problem.basis._synthesise(states)) if on_grid else states @ loadings.T
                if design is not None and len(beta):
                    row += np.tensordot(beta, design, 1)
                if kind == "observation":
                    row += math.sqrt(values[TAU2]) * rng.standard_normal(row.shape)
                    if self._tobit:
                        row[:] = np.maximum(row, 0) ** values[POWER]
        name = problem.name or kind if kind == "observation" else kind
        attrs = template.attrs if kind == "observation" or not self._tobit else {}
        return xr.DataArray(result, dims=("draw", *template.dims), coords=template.coords, name=name, attrs=attrs)


def _when(problem: Problem, times: Any, ahead: int | None) -> tuple[pd.Index, Floats]:
    clock = problem.clock
    if ahead is not None and times is not None:
        raise InputError("Give either times or ahead, not both.")
    if ahead is not None:
        refuse_size("The forecast", as_count("ahead", ahead) * problem.basis.size, "Look less far ahead.")
    labels = clock.ahead(ahead) if ahead is not None else clock.labels if times is None else as_times(times)
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None and getattr(clock.labels, "tz", None):
        labels = labels.tz_convert(clock.labels.tz)
    steps = clock.in_steps(labels)
    if (steps < 0).any():
        raise InputError(
            f"The times {listing(labels[steps < 0])} are before the data begin, at {clock.labels[0]}. To look back, "
            "fit with missing values at those times."
        )
    if labels.has_duplicates:
        raise InputError(f"The times {listing(labels[labels.duplicated()])} are repeated. Ask for each once.")
    return labels, steps


def _where(problem: Problem, places: Any, labels: pd.Index) -> tuple[xr.DataArray, Any]:
    """A blank draw with its labels, and the basis at its places unless they are the grid."""
    (time, y, x), domain = problem.names, problem.domain
    if isinstance(places, str):
        require_choice("places", places, ["grid"])
    if isinstance(places, str) or (places is None and problem.on_grid):
        return problem.cube(np.broadcast_to(0.0, (len(labels), *domain.shape)), labels), None
    if places is None:
        points, dim, coords = problem.points, problem.stations.dims[0], dict(problem.stations.coords)
    else:
        points, dim = as_points("places", places, (y, x)), "station"
        coords = {name: (dim, axis, problem.place_attrs[name]) for name, axis in zip((x, y), points.T, strict=True)}
        if isinstance(places, pd.DataFrame) and not isinstance(places.index, pd.RangeIndex | pd.MultiIndex):
            coords[dim] = (dim, places.index.to_numpy())
    blank, attrs = np.broadcast_to(0.0, (len(labels), len(points))), {"units": problem.units} if problem.units else {}
    template = xr.DataArray(blank, dims=(time, dim), coords={time: labels.rename(time), **coords}, attrs=attrs)
    return template, problem.basis_at(domain.in_cells(points, "places"))


def _design(problem: Problem, covariates: Any, template: xr.DataArray, own_places: bool, steps: Floats) -> Floats:
    wanted = problem.covariates[problem.intercept :]
    if isinstance(covariates, pd.DataFrame):
        given = {name: from_table(covariates, name, template, problem.names) for name in wanted}
    else:
        given = named(covariates, {})
        if own_places and problem.from_table and template.ndim == 2:
            _refuse_unlabelled({name: given[name] for name in wanted if name in given}, problem.names[1:])
    if isinstance(covariates, dict) and (unknown := [name for name in given if name not in wanted]):
        raise InputError(f"The fit has no covariate {listing(unknown)}. It has {listing(wanted) or 'none'}.")
    columns = [np.ones(template.shape)] * problem.intercept
    for name in wanted:
        if name not in given and own_places and np.isin(steps, problem.clock.steps).all():
            own = problem.given_covariates[name][np.searchsorted(problem.clock.steps, steps)]
            if np.isfinite(own).all():
                given[name] = problem.domain.as_ordered(own) if problem.on_grid else own
        if name not in given:
            raise InputError(
                f"The covariate {name!r} is not known at all these times and places. Pass it in covariates=, or ask "
                "for kind='field'."
            )
        columns.append(spread(name, given[name], template).to_numpy())
    return np.array(columns)


def _refuse_unlabelled(covariates: dict[str, Any], names: list[Any]) -> None:
    for name, column in covariates.items():
        if isinstance(column, xr.DataArray):
            unclear = "station" in column.dims and not {"station", *names} & set(column.coords)
        else:
            unclear = np.ndim(column) == 2 and np.shape(column)[1] > 1
        if unclear:
            raise InputError(
                f"The covariate {name!r} has no labels, and the stations of a table have no order. Pass a table with a "
                "row for each time and station, or give places= too."
            )


def _extended(problem: Problem, timeline: Floats) -> tuple[Problem, Any]:
    """The problem on a timeline with more times, and the rows of its own. Splitting a step changes no law."""
    extended, known = copy.copy(problem), np.searchsorted(timeline, problem.clock.steps)
    extended.__dict__.pop("design_waves", None)
    extended.dynamics = problem.dynamics.changed(times=timeline)
    extended.design = np.zeros((len(problem.design), len(timeline), problem.values.shape[1]))
    extended.design[:, known] = problem.design
    return extended, known
