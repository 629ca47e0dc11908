"""What a worker does with one day. Each is a pure function, so a lost one is simply run again."""

from typing import NamedTuple

import numpy as np

from eustace.days import Days
from eustace.settings import SIZES, Stream


class Simulated(NamedTuple):
    """A day's unknowns, and the values at all sites that follow from them, noise included."""

    own: np.ndarray
    values: np.ndarray


def simulate(days: Days, day: int, truth: np.ndarray, starts: np.ndarray) -> tuple[Simulated, Simulated]:
    """The true day with its observations, and the starts of the mean and the members with theirs.

    The arguments are snapshots of the shared scales. The mean starts from the prior's mean, with no noise.
    """
    network, prior = days.network, days.prior()
    settings, hyper = network.settings, network.settings.hyperparameters
    noise_sd = np.where(network.is_station, hyper.station_noise, hyper.satellite_noise)[:, None]

    def draw(stream: Stream, snapshot: np.ndarray, count: int) -> Simulated:
        rng, padding = settings.rng(stream, day), ((0, 0), (snapshot.shape[1] - count, 0))
        own = np.pad(prior.sample(count, rng), padding)
        noise = np.pad(noise_sd * rng.standard_normal((len(noise_sd), count)), padding)
        return Simulated(own, days.shared_design @ snapshot + days.design @ own + noise)

    return draw(Stream.TRUE_DAY, truth, 1), draw(Stream.MEMBER_DAY, starts, settings.members)


def right_side(days: Days, day: int, truth: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The day's share of the right-hand sides, and a fingerprint of its data."""
    true, start = simulate(days, day, truth, starts)
    gaps = true.values - start.values
    return days.explain(day, gaps)[1], days.network.weights(day) @ gaps**2


def product(days: Days, day: int, direction: np.ndarray) -> np.ndarray:
    """The day's share of a product with the Schur complement."""
    return days.explain(day, days.shared_design @ direction)[1]


def maps(
    days: Days, day: int, truth: np.ndarray, starts: np.ndarray, shift: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The day on the grid, given the solution, with columns for the truth, the mean and the members. And the
    fingerprint of its data."""
    network, vertices = days.network, SIZES[days.network.settings.size].weather
    true, start = simulate(days, day, truth, starts)
    gaps, weights = true.values - start.values, network.weights(day)
    own = np.hstack([true.own, start.own + days.explain(day, gaps - days.shared_design @ shift)[0]])
    design, shared = days.design[: network.cells], days.shared_design[: network.cells]
    found = {
        "tas": shared @ np.hstack([truth, starts + shift]) + design[:, :vertices] @ own[:vertices],
        "satellite_bias": design[:, vertices:] @ own[vertices:],
        "satellite": np.where(weights > 0, true.values[:, 0], np.nan)[: network.cells],
    }
    return {name: values.astype(np.float32) for name, values in found.items()}, weights @ gaps**2
