"""An invented planet, and where it is observed on each day."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse

import inla_lite as il
from eustace.settings import SIZES, Settings, Stream

COVARIATES = ("mean", "latitude", "altitude", "coast")
SURFACES = ("sea", "land", "northern ice", "southern ice")
EARTH_KM = 6371
SEASONS = 6
KNOT_DAYS = 365.25 / SEASONS


class Network:
    """The sites are the cells of the output grid, row by row, and then the stations."""

    def __init__(self, settings: Settings) -> None:
        size, rng = SIZES[settings.size], settings.rng(Stream.GEOGRAPHY)
        self.settings = settings
        self.lon, self.lat = (np.arange(size.cell / 2 - end, end, size.cell) for end in (180, 90))
        cells = np.column_stack([axis.ravel() for axis in np.meshgrid(self.lon, self.lat)])
        self.cells, area = len(cells), np.cos(np.radians(cells[:, 1]))
        lon, lat = np.radians(cells.T)
        self._points = points = np.column_stack([area * np.cos(lon), area * np.sin(lon), np.sin(lat)])

        height = waves(points, rng, 2.5) + 0.25 * waves(points, rng, 12)
        height -= np.quantile(height, 0.68)
        surface = np.select([cells[:, 1] > 70, cells[:, 1] < -70, height > 0], [2, 3, 1], 0)
        density = area * (surface == 1) * np.exp(waves(points, rng, 3))
        homes = rng.choice(self.cells, size.stations, p=density / density.sum())
        self.sites = np.vstack([cells, cells[homes] + size.cell * rng.uniform(-0.5, 0.5, (size.stations, 2))])
        self.is_station = np.arange(len(self.sites)) >= self.cells
        self.surface = np.append(surface, np.full(size.stations, -1))
        """What the satellite sees, as an index of SURFACES. A station has -1."""

        height, latitude = np.append(height, height[homes]), np.radians(self.sites[:, 1])
        altitude_km = 1.5 * np.maximum(height, 0)
        coast = (height > 0) * np.exp(-5 * np.abs(height))
        self.covariates = np.column_stack([np.ones_like(height), np.sin(latitude) ** 2, altitude_km, coast])
        # Cells shrink towards the poles, and the satellite's footprints don't.
        self.is_observable = np.append(rng.uniform(size=self.cells) < area, np.ones(size.stations, bool))
        self.trend = self.covariates @ settings.hyperparameters.covariate_means
        """The prior mean of the temperature."""

        # A field that changes in time is linear between its knots. These matrices have their weights on each day.
        days = np.arange(settings.days)
        before, share = np.divmod(settings.every * days / KNOT_DAYS, 1)
        self.knots, places = int(before[-1]) + 2, (np.tile(days, 2), np.append(before, before + 1).astype(int))
        self.slow_knots = sparse.csr_array((np.append(1 - share, share), places), shape=(len(days), self.knots))
        self.seasonal_knots = self.slow_knots @ sparse.csr_array(np.eye(SEASONS)[np.arange(self.knots) % SEASONS])

    def table(self) -> pd.DataFrame:
        """What is known of each site."""
        return pd.DataFrame(np.hstack([self.sites, self.covariates]), columns=["lon", "lat", *COVARIATES]).assign(
            instrument=np.where(self.is_station, "station", "satellite"),
            station=np.where(self.is_station, np.arange(len(self.sites)) - self.cells, np.nan),
            surface=pd.Categorical.from_codes(self.surface, SURFACES),
            land_or_ice=1.0 * (self.surface > 0),
        )

    def is_seen(self, day: int) -> np.ndarray:
        """Clouds hide half of the globe, and a tenth of the stations don't report."""
        rng = self.settings.rng(Stream.COVERAGE, day)
        is_clear = waves(self._points, rng, 6, count=12) > 0
        reports = rng.uniform(size=len(self.sites) - self.cells) < 0.9
        return self.is_observable & np.append(is_clear, reports)


def waves(points: np.ndarray, rng: np.random.Generator, wavenumber: float, count: int = 40) -> np.ndarray:
    """A smooth random function of points on the unit sphere, with variance 1."""
    phases = points @ rng.normal(0, wavenumber, (3, count)) + rng.uniform(0, 2 * np.pi, count)
    return np.sqrt(2 / count) * np.cos(phases).sum(axis=1)


@cache
def globe(vertices: int) -> il.MeshSphere:
    """The subdivided icosahedron with so many vertices."""
    edge = 1.33 / np.sqrt((vertices - 2) / 10)
    while (mesh := il.mesh_sphere(max_edge=edge)).size < vertices:
        edge *= np.sqrt(mesh.size / vertices)
    if mesh.size != vertices:
        raise ValueError(f"No even mesh has {vertices:,} vertices. Give 10 n^2 + 2, such as {mesh.size:,}.")
    return mesh
