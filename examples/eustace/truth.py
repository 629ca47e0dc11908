"""The true temperatures and biases, and the observations of them. Nothing here is known to the analysis."""

from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

import inla_lite as il
from eustace.network import EARTH_KM, SEASONS, SURFACES, Network, globe
from eustace.settings import SIZES, Settings, Stream
from inla_lite.linalg import Pattern, analyse


class Field:
    """A Matérn field on the globe, and its design at the sites."""

    def __init__(self, network: Network, vertices: int, range_km: float, sigma: float) -> None:
        mesh = globe(vertices)
        self.precision = il.Matern(mesh).prior(range=range_km / EARTH_KM, sigma=sigma).precision
        pattern, self.design = Pattern.of(self.precision), sparse.csr_array(mesh.basis(network.sites))
        self._factor = analyse(pattern).factor(pattern.values_of(self.precision))

    def draw(self, covariance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """At some knots with this covariance, a row each."""
        return linalg.cholesky(covariance, lower=True) @ self._factor.sample(len(covariance), rng).T


class Truth:
    def __init__(self, settings: Settings) -> None:
        self.network = network = Network(settings)
        size, hyper, rng = SIZES[settings.size], settings.hyperparameters, settings.rng(Stream.TRUE_SCALES)
        self.fields = {
            name: Field(network, getattr(size, name), *getattr(hyper, name))
            for name in ("weather", "satellite", "seasonal", "slow")
        }
        cycles = 2 * np.pi / SEASONS * np.outer(np.arange(SEASONS), np.arange(len(hyper.harmonics)))
        self.seasonal = self.fields["seasonal"].draw(linalg.toeplitz(np.cos(cycles) @ hyper.harmonics), rng)
        self.slow = self.fields["slow"].draw(linalg.toeplitz(hyper.slow_correlation ** np.arange(network.knots)), rng)
        self.coefficient = rng.normal(hyper.covariate_means, hyper.covariate_sds)
        self.station_bias = rng.normal(0, hyper.station_bias, size.stations)

    def day(self, day: int) -> dict[str, np.ndarray]:
        """At all sites: the temperature, the satellite's bias, and the observation or NaN."""
        network, fields, settings = self.network, self.fields, self.network.settings
        hyper, rng = settings.hyperparameters, settings.rng(Stream.TRUE_DAY, day)
        weather, bias = (
            fields[name].design @ fields[name].draw(np.eye(1), rng)[0] for name in ("weather", "satellite")
        )
        tas = network.covariates @ self.coefficient + weather
        tas += fields["seasonal"].design @ (network.seasonal_knots[[day]] @ self.seasonal)[0]
        tas += fields["slow"].design @ (network.slow_knots[[day]] @ self.slow)[0]
        bias = (network.surface > 0) * bias + rng.normal(0, hyper.satellite_offset, len(SURFACES))[network.surface]
        noise = rng.normal(0, np.where(network.is_station, hyper.station_noise, hyper.satellite_noise))
        values = tas + np.append(bias[: network.cells], self.station_bias) + noise
        return {"tas": tas, "satellite_bias": bias, "observed": np.where(network.is_seen(day), values, np.nan)}


@lru_cache(maxsize=1)
def truth_of(settings: Settings) -> Truth:
    """Each worker makes it once. With real data, it would open their files."""
    return Truth(settings)
