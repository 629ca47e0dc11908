"""All that decides the result: the sizes, the true hyperparameters and the random streams."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np


class RefusalError(ValueError):
    """The run cannot go on. The message has the remedy."""


class Size(NamedTuple):
    """The vertices of four meshes, the stations, and the side of a grid cell in degrees."""

    weather: int
    satellite: int
    seasonal: int
    slow: int
    stations: int
    cell: float


SIZES = {
    "small": Size(642, 162, 162, 42, 100, 7.5),
    "medium": Size(10_242, 2_562, 2_562, 162, 1_000, 2.0),
    "full": Size(163_842, 40_962, 40_962, 2_562, 10_000, 0.5),
}


@dataclass(frozen=True)
class Hyperparameters:
    """From which the data are simulated. A field has a range in km and an sd in kelvins.

    The covariates' means and sds are also the priors of their coefficients.
    """

    weather: tuple[float, float] = (1500, 3.0)
    satellite: tuple[float, float] = (1000, 0.7)
    seasonal: tuple[float, float] = (3000, 4.0)
    slow: tuple[float, float] = (4000, 0.8)
    harmonics: tuple[float, ...] = (0.4, 0.5, 0.08, 0.02)
    """The shares of the seasonal variance with 0, 1, 2 and 3 cycles a year."""
    slow_correlation: float = 0.6
    covariate_means: tuple[float, ...] = (27.0, -42.0, -6.5, 0.0)
    covariate_sds: tuple[float, ...] = (3.0, 5.0, 1.0, 1.0)
    station_bias: float = 0.5
    satellite_offset: float = 0.3
    station_noise: float = 0.5
    satellite_noise: float = 1.0


Stream = IntEnum("Stream", "GEOGRAPHY COVERAGE TRUE_SCALES TRUE_DAY")


@dataclass(frozen=True)
class Settings:
    size: str = "small"
    days: int = 30
    every: int = 1
    members: int = 10
    seed: int = 0
    tolerance: float = 0.05
    true_hyperparameters: bool = False
    """Whether the analysis is given them, in the place of estimating them."""
    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)

    def __post_init__(self) -> None:
        if self.size not in SIZES:
            raise RefusalError(f"--size must be one of {', '.join(SIZES)}, not {self.size!r}.")
        for name, least in [("days", 1), ("every", 1), ("members", 1), ("seed", 0)]:
            if getattr(self, name) < least:
                raise RefusalError(f"--{name} must be at least {least}, not {getattr(self, name)}.")
        if not 0 < self.tolerance < math.inf:
            raise RefusalError(f"--tolerance must be a positive number, such as 0.05, not {self.tolerance}.")
        if self.days * self.every > 400 * 365:
            raise RefusalError("The days span more than 400 years. Lower --days or --every.")

    def rng(self, stream: Stream, day: int = 0) -> np.random.Generator:
        """The same numbers on any worker, in any order, and after any restart."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(int(stream), day)))
