"""The statistical model, as terms of ``inla_lite.multiscale``."""

from functools import partial

import numpy as np
import pandas as pd

import inla_lite as il
from eustace.network import COVARIATES, EARTH_KM, SEASONS, Network, globe
from eustace.settings import SIZES, Settings
from eustace.truth import truth_of
from inla_lite.effects import Combination, Component, Context, Effect, LevelMapper
from inla_lite.multiscale import Daily, MultiScale, Shared
from inla_lite.priors import PC, Hyperparameter, Positive

PLACE = ("lon", "lat")
TEMPERATURE = (*COVARIATES, "seasonal", "slow", "weather")
SATELLITE_BIAS = ("satellite", "offset")


class Harmonics(Effect):
    """On the knots round a year. ``sigma_0`` is the sd of the mean, ``sigma_1`` of the yearly wave, and so on."""

    def __init__(self, sigmas: list[float | None]) -> None:
        self.sigmas = sigmas

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        lags = 2 * np.pi / SEASONS * np.subtract.outer(range(SEASONS), range(SEASONS))
        inverses = [np.linalg.pinv(np.cos(cycles * lags), 1e-10) for cycles in range(len(self.sigmas))]
        wide, guess = PC(above=2 * context.typical, p=0.05), context.typical / 4
        sigmas = tuple(
            Hyperparameter.of(sigma, Positive(f"sigma_{cycles}", complexity=1), default=wide, guess=guess)
            for cycles, sigma in enumerate(self.sigmas)
        )
        precision = Combination(inverses, lambda theta: np.exp(-2 * theta))
        return Component("harmonics of a year", sigmas, precision, LevelMapper.of(inputs.iloc[:, 0]))


def true_values(settings: Settings) -> dict[str, float]:
    """Of the hyperparameters, under the model's names. Ranges are in radians."""
    hyper = settings.hyperparameters
    return {
        "satellite_noise.sigma": hyper.satellite_noise,
        "station_noise.sigma": hyper.station_noise,
        "station.sigma": hyper.station_bias,
        "offset.sigma": hyper.satellite_offset,
        "slow.rho": hyper.slow_correlation,
        **{
            f"{name}.range": getattr(hyper, name)[0] / EARTH_KM for name in ("seasonal", "slow", "weather", "satellite")
        },
        **{f"{name}.sigma": getattr(hyper, name)[1] for name in ("slow", "weather", "satellite")},
        **{f"seasonal.sigma_{cycles}": hyper.seasonal[1] * share**0.5 for cycles, share in enumerate(hyper.harmonics)},
    }


def observe(settings: Settings, day: int) -> np.ndarray:
    """The day's data, less the prior mean of the covariates' effect."""
    truth = truth_of(settings)
    return (truth.day(day)["observed"] - truth.network.trend)[truth.network.is_observable]


def build(network: Network) -> MultiScale:
    settings = network.settings
    size, hyper = SIZES[settings.size], settings.hyperparameters
    # A number fixes a hyperparameter, and None gives it the default prior.
    fixed = (true_values(settings) if settings.true_hyperparameters else {}).get

    def field(name: str, vertices: int) -> il.Matern:
        return il.Matern(globe(vertices), range=fixed(f"{name}.range"), sigma=fixed(f"{name}.sigma"))

    slopes = zip(COVARIATES, hyper.covariate_sds, strict=True)
    terms = {
        **{name: Shared(il.IID(sigma=sd), by=name) for name, sd in slopes},
        "station": Shared(il.IID(sigma=fixed("station.sigma")), "station"),
        "seasonal": Shared(
            il.Matern(globe(size.seasonal), range=fixed("seasonal.range"), sigma=1),
            PLACE,
            knots=network.seasonal_knots,
            over=Harmonics([fixed(f"seasonal.sigma_{cycles}") for cycles in range(SEASONS // 2 + 1)]),
        ),
        "slow": Shared(
            field("slow", size.slow), PLACE, knots=network.slow_knots, over=il.AR1(sigma=1, rho=fixed("slow.rho"))
        ),
        "weather": Daily(field("weather", size.weather), PLACE, coarse=field("weather", size.seasonal)),
        "satellite": Daily(
            field("satellite", size.satellite), PLACE, by="land_or_ice", coarse=field("satellite", size.slow)
        ),
        "offset": Daily(il.IID(sigma=fixed("offset.sigma")), "surface"),
    }
    noise = {name: fixed(f"{name}_noise.sigma") for name in ("satellite", "station")}
    sites = network.table()[network.is_observable]
    return MultiScale(sites, partial(observe, settings), settings.days, terms, instrument="instrument", noise=noise)
