"""Data and the choices of a model, laid out as the filters want them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from inla_lite_base.arrays import Floats, Indices
from inla_lite_base.errors import listing
from inla_lite_base.parallel.threads import available_cores
from spate.errors import InputError, as_count, as_floats, first_places, refuse_size, require_choice
from spate.filters.gap_filter import GapFilter, has_holes
from spate.filters.grid_filter import Filter, GridFilter
from spate.filters.projected_filter import ProjectedFilter
from spate.filters.site_filter import SETTLED, SETTLED_FOR_SAMPLER, SiteFilter, site_seconds
from spate.filters.vecchia import precision_root
from spate.io.inputs import Reading, read
from spate.model.basis import Basis
from spate.model.dynamics import Dynamics
from spate.model.parameters import NAMES
from spate.model.time_steps import Clock
from spate.model.torus import Domain, length_unit


class Options(TypedDict, total=False):
    """The keywords that describe data and model. ``prepare`` explains them."""

    value: str
    dims: Sequence[str]
    times: Any
    time_step: Any
    coordinates: Any
    lonlat: bool
    grid: Any
    mapping: str
    padding: bool | float
    n_basis: int | None
    smoothness: float
    initial: str
    threads: int | None


class Problem:
    """``values`` has a row for each time and a column for each site: a station, or else a cell of the torus."""

    def __init__(self, data: Any, options: Options, covariates: Any = None, intercept: bool = False) -> None:
        if unknown := [name for name in options if name not in Options.__annotations__]:
            raise TypeError(
                f"Unexpected keyword {listing(unknown)}. See help(spate.prepare) for those of data and model."
            )
        reading = data if isinstance(data, Reading) else read(data, covariates, options)
        self.names, self.labelled, self.name = reading.names, reading.labelled, reading.array.name
        self.from_table = reading.from_table
        self.units, self.on_grid = reading.array.attrs.get("units"), reading.axes is not None
        sources = [part for part in (reading.array, options.get("grid")) if isinstance(part, xr.DataArray | xr.Dataset)]
        self.length_unit = length_unit(sources, self.names[1:], options.get("lonlat"))
        self.place_attrs = {
            name: {key: value for part in sources if name in part.coords for key, value in part[name].attrs.items()}
            for name in self.names[1:]
        }
        self.clock = Clock(reading.times, options.get("time_step"), reading.step)
        values = as_floats("The data", reading.array.to_numpy(), keep_single=True)
        if np.isinf(values).any():
            raise InputError(
                f"The data are infinite at {first_places(np.isinf(values))}. Mark missing values with NaN."
            )
        self.has_gaps = bool(np.isnan(values).any())
        if self.has_gaps and np.isnan(values).all():
            raise InputError("The data have no values that are not missing.")
        self.loadings: Floats | None = None
        # Where cells stand in for stations: the problem on the whole torus, and which cells they are.
        self.whole: tuple[Problem, Indices] | None = None
        self._place(reading, options)
        self.dynamics = Dynamics(
            self.basis,
            self.clock.steps,
            smoothness=options.get("smoothness", 1.0),
            initial=options.get("initial", "innovation"),
            threads=available_cores() if (threads := options.get("threads")) is None else as_count("threads", threads),
        )
        columns = ({"intercept": np.ones(values.shape)} if intercept else {}) | reading.covariates
        reserved = [*NAMES, "power", "chain", "draw"] + ["intercept"] * bool(intercept)
        if taken := [name for name in reading.covariates if name in reserved]:
            raise InputError(f"The name {listing(taken)} belongs to a parameter. Rename the covariate.")
        self.covariates, self.intercept = list(columns), bool(intercept)
        sites = self.dynamics.cells if self.loadings is None else len(self.loadings)
        refuse_size("The covariates", len(columns) * len(values) * sites, "Use fewer, or a coarser grid.")
        self.given_values, self.design = values, np.empty((len(columns), len(values), sites))
        self.given_covariates = {name: column.copy() for name, column in reading.covariates.items()}
        for row, column in zip(self.design, columns.values(), strict=True):
            row[:] = self._at_sites(column)
            # Where there is no observation any value is right. A typical one keeps the sampler's filled gaps smooth.
            row[:] = np.where(np.isnan(row), np.nanmean(row, axis=1, keepdims=True), row)
        if columns:
            self._refuse_collinear()

    @cached_property
    def values(self) -> Floats:
        """A copy, so that a fit doesn't change when the user's array does."""
        values = self._at_sites(self.given_values)
        return values.copy() if np.may_share_memory(values, self.given_values) else values

    def as_read(self) -> Floats:
        """The fit's own copy of the data, in the layout of their ``Reading``."""
        problem, domain = self if self.whole is None else self.whole[0], self.domain
        if self.on_grid:
            return problem.values.reshape(-1, *domain.torus)[:, : domain.shape[0], : domain.shape[1]]
        return problem.values[:, self.cell_of] if self.mapping == "cells" else problem.values

    def _place(self, reading: Reading, options: Options) -> None:
        names, n_basis, lonlat = self.names[1:], options.get("n_basis"), bool(options.get("lonlat"))
        self.mapping = options.get("mapping", "cells" if self.on_grid else "fourier")
        if reading.axes is not None:
            if "grid" in options or "mapping" in options:
                raise InputError("grid and mapping are for stations. These data are on a grid, so leave them out.")
            self.domain = Domain(reading.axes, names, padding=options.get("padding", False), lonlat=lonlat)
            self.basis = Basis(self.domain.torus, n_basis=n_basis, sides=self.domain.sides)
            return
        require_choice("mapping", self.mapping, ("fourier", "incidence", "cells"))
        if self.mapping == "cells" and "grid" not in options:
            raise InputError("mapping='cells' needs grid=: the coarsest that gives each station a cell of its own.")
        self.stations = reading.array.isel({self.names[0]: 0}, drop=True).copy()
        self.points = np.column_stack([as_floats(f"The coordinate {n!r}", self.stations[n]) for n in names[::-1]])
        if not np.isfinite(self.points).all():
            bad = listing(np.flatnonzero(~np.isfinite(self.points).all(axis=1)))
            raise InputError(f"The stations at positions {bad} lack a coordinate. Fill it in, or drop them.")
        if lonlat and np.ptp(self.points[:, 0]) > 180:
            raise InputError(
                "The stations span over 180 degrees of longitude, which no plane can hold. If they lie about the date "
                "line or the prime meridian, shift some by 360 so that they are together."
            )
        padding = options.get("padding", True)
        self.domain = domain = Domain.around(
            self.points, options.get("grid", 50), names, padding=padding, lonlat=lonlat
        )
        cells = domain.in_cells(self.points, "stations")
        if n_basis is None and self.mapping != "cells":
            n_basis = min(max(len(cells), 29), 101, math.prod(domain.torus))
        self.basis = Basis(domain.torus, n_basis=n_basis, sides=domain.sides)
        if self.mapping != "cells":
            if site_seconds(len(self.clock.steps), len(cells), self.basis.size) > 60:
                raise InputError(
                    f"{self.basis.size:,} functions are too many for {len(cells):,} stations at these times. Lower "
                    "n_basis, or use mapping='cells'. A table of a whole grid is best passed as a cube."
                )
            self.loadings = self.basis_at(cells)
            return
        rows, columns = cells.round().astype(int).T
        self.cell_of = np.ravel_multi_index((rows, columns), domain.torus, mode="wrap")
        if (shared := np.bincount(self.cell_of)[self.cell_of] > 1).any():
            places = listing((f"({x:g}, {y:g})" for x, y in self.points[shared]), most=4)
            raise InputError(f"The stations at {places} share cells. Use a finer grid, or mapping='incidence'.")

    def basis_at(self, cells: Floats) -> Floats:
        """The basis at fractional (row, column). A place stands for its cell if the stations do."""
        exact = self.on_grid or self.mapping == "fourier"
        return self.basis.matrix(self.domain.on_torus(cells if exact else cells.round()))

    def _at_sites(self, values: Floats) -> Floats:
        domain = self.domain
        if self.loadings is not None or (self.on_grid and domain.torus == domain.shape):
            return values.reshape(len(values), -1)
        refuse_size("The padded grid", len(values) * math.prod(domain.torus), "Use less padding, or a coarser grid.")
        padded = np.full((len(values), *domain.torus), np.nan)
        if self.on_grid:
            padded[:, : domain.shape[0], : domain.shape[1]] = values
        else:
            padded.reshape(len(values), -1)[:, self.cell_of] = values
        return padded.reshape(len(values), -1)

    def _refuse_collinear(self) -> None:
        columns = self.design[:, ~np.isnan(self.values)].T
        sizes = np.linalg.norm(columns, axis=0)
        novelty = np.zeros(len(sizes))
        novelty[: min(columns.shape)] = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
        if (redundant := novelty <= 1e-6 * sizes).any():
            raise InputError(
                f"The covariate {self.covariates[int(np.argmax(redundant))]!r} is zero, or as good as a combination of "
                f"those before it among {listing(self.covariates)}. Leave it out, or subtract its mean."
            )

    @cached_property
    def design_waves(self) -> Floats:
        return np.array([self.basis._analyse(column) for column in self.design]).reshape(-1, *self.dynamics.shape)

    def filter(self, values: Floats, tolerance: float = SETTLED) -> Filter:
        """The filter for these values, which are the data or stand in for them."""
        if self.loadings is None:
            if ragged(values):
                return GapFilter(self.dynamics, values, self.design, self.design_waves)
            return self.grid_filter(values)
        if self.projects and not ragged(values):
            return ProjectedFilter(self.dynamics, values, self.design, self._factors, tolerance)
        return SiteFilter(self.dynamics, values, self.design, self.loadings, tolerance)

    def sampling_filter(self, values: Floats, guide: Any = None) -> Filter:
        """The same, but its solver stops when its error is far below that of Monte Carlo."""
        chosen = self.filter(values, SETTLED_FOR_SAMPLER)
        if isinstance(chosen, GapFilter):
            chosen.for_sampler, chosen.guide = True, guide
        return chosen

    def guide(self, values: Floats, theta: Floats) -> Any:
        """What speeds up many draws near ``theta``, if these values are a grid with holes. It costs about ten draws."""
        missing = np.isnan(values)
        gaps = missing & ~missing.all(axis=1, keepdims=True)
        holed = self.loadings is None and has_holes(gaps.reshape(-1, *self.basis.shape))
        return precision_root(self.dynamics, theta, ~missing) if holed else None

    def grid_filter(self, values: Floats) -> GridFilter:
        seen = ~np.isnan(values[:, 0] if values.ndim == 2 else values[:, 0, 0])
        return GridFilter(self.dynamics, values, seen, self.design, self.design_waves)

    @property
    def projects(self) -> bool:
        """Whether the sites so outnumber the functions that it pays to project the data on those."""
        return self.loadings is not None and len(self.loadings) > 1.5 * self.basis.size

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        assert self.loadings is not None
        span, triangle = np.linalg.qr(self.loadings)
        return span, np.ascontiguousarray(triangle)

    def at_sites(self, states: Floats) -> Floats:
        return self.basis._synthesise(states) if self.loadings is None else states @ self.loadings.T

    def cube(self, fields: Floats, times: Any) -> xr.DataArray:
        """Fields ([draw,] time, y, x) with the user's labels."""
        time, *places = self.names
        coords = {time: times.rename(time)}
        coords |= {
            name: (name, axis, self.place_attrs[name]) for name, axis in zip(places, self.domain.axes, strict=True)
        }
        attrs = {} if self.units is None else {"units": self.units}
        return xr.DataArray(
            fields, dims=["draw", *self.names][-fields.ndim :], coords=coords, name=self.name, attrs=attrs
        )


def ragged(values: Floats) -> bool:
    """Whether some time has both values and gaps."""
    gaps = np.isnan(values).sum(axis=1)
    return bool(((gaps > 0) & (gaps < values.shape[1])).any())
