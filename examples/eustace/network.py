"""An invented planet, and where it is observed on each day."""

import numpy as np

from eustace.settings import SIZES, Settings, Stream

COVARIATES = ("mean", "latitude", "altitude", "coast")
SURFACES = ("sea", "land", "northern ice", "southern ice")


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

    def weights(self, day: int) -> np.ndarray:
        """The precision of the noise at each site, or 0 with no observation. Clouds hide half of the globe."""
        rng, hyper = self.settings.rng(Stream.COVERAGE, day), self.settings.hyperparameters
        is_clear = waves(self._points, rng, 6, count=12) > 0
        reports = rng.uniform(size=len(self.sites) - self.cells) < 0.9
        return self.is_observable * np.append(is_clear / hyper.satellite_noise**2, reports / hyper.station_noise**2)


def waves(points: np.ndarray, rng: np.random.Generator, wavenumber: float, count: int = 40) -> np.ndarray:
    """A smooth random function of points on the unit sphere, with variance 1."""
    phases = points @ rng.normal(0, wavenumber, (3, count)) + rng.uniform(0, 2 * np.pi, count)
    return np.sqrt(2 / count) * np.cos(phases).sum(axis=1)
