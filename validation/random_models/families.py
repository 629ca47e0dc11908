"""Every family, and how to draw a response that it accepts. A new family is one more line of ``FAMILIES``."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from inla_lite import families

Columns = dict[str, Any]
"""``resp``, and any of ``trials``, ``se`` and ``event``. ``entry``, ``low`` and ``high`` are multiples of ``resp``.
``again`` is the response of a second visit."""


class Signal(NamedTuple):
    """What a response is drawn from."""

    predictor: Any
    noise: float
    """An sd on the scale of the predictor. At zero, even counts are their rounded means."""
    unit: float
    """Of a response that has units. Above 1, it also makes counts and trials large."""
    rng: np.random.Generator

    def noisy(self) -> Any:
        return self.predictor + self.noise * self.rng.standard_normal(len(self.predictor))


def real(signal: Signal) -> Columns:
    return {"resp": signal.unit * signal.noisy()}


def with_errors(signal: Signal) -> Columns:
    return real(signal) | {"se": signal.unit * signal.rng.choice([0.01, 0.4, 0.4, 5], len(signal.predictor))}


def positive(signal: Signal) -> Columns:
    return {"resp": signal.unit * np.exp(signal.noisy())}


def shares(signal: Signal) -> Columns:
    return {"resp": np.clip(special.expit(signal.noisy() - 1), 1e-9, 1 - 1e-9)}


def counts(signal: Signal) -> Columns:
    rate = np.exp(np.minimum(signal.noisy(), 16)) * max(signal.unit, 1) ** 0.5
    return {"resp": signal.rng.poisson(rate) if signal.noise else np.round(rate)}


def successes(signal: Signal) -> Columns:
    most = signal.rng.choice([1, 3, 40]) * (1000 if signal.unit > 1 else 1)
    trials, chance = signal.rng.integers(1, most + 1, len(signal.predictor)), special.expit(signal.noisy() - 1)
    return {
        "resp": signal.rng.binomial(trials, chance) if signal.noise else np.round(trials * chance),
        "trials": trials,
    }


def with_zeros(draw: Callable[[Signal], Columns]) -> Callable[[Signal], Columns]:
    def thinned(signal: Signal) -> Columns:
        columns, kept = draw(signal), signal.rng.random(len(signal.predictor)) > signal.rng.choice([0, 0.3, 0.3, 0.8])
        return columns | {"resp": columns["resp"] * kept}

    return thinned


def times(signal: Signal) -> Columns:
    """Censored on the right."""
    rng = signal.rng
    time = (rng.exponential(size=len(signal.predictor)) / np.exp(signal.predictor)) ** rng.choice([0.3, 1, 2])
    end = np.quantile(time, rng.choice([0.1, 0.7, 1]))
    return {"resp": signal.unit * np.minimum(time, end), "event": (time <= end).astype(int)}


def late_entries(signal: Signal) -> Columns:
    columns = times(signal)
    return columns | {"entry": signal.rng.choice([0, 0.5, 0.9], len(signal.predictor))}


def intervals(signal: Signal) -> Columns:
    """Seen exactly, or censored on the left, on the right or on both sides."""
    value, kind = positive(signal)["resp"], signal.rng.integers(4, size=len(signal.predictor))
    return {"resp": value, "low": np.take([1, 0, 0.5, 0.8], kind), "high": np.take([1, 2, np.nan, 1.3], kind)}


def classes(signal: Signal) -> Columns:
    return {"resp": np.digitize(signal.noisy() + signal.rng.logistic(size=len(signal.predictor)), [0, 1.5])}


def with_ends(signal: Signal) -> Columns:
    share, latent = shares(signal)["resp"], signal.noisy() + signal.rng.logistic(size=len(signal.predictor))
    return {"resp": np.select([latent < -0.5, latent > signal.rng.choice([3, 99])], [0, 1], share)}


def maxima(signal: Signal) -> Columns:
    shape = signal.rng.choice([-0.4, 0.01, 0.6])
    noise = (signal.rng.exponential(size=len(signal.predictor)) ** -shape - 1) / shape
    return {"resp": signal.unit * (signal.predictor + signal.noise * noise)}


def excesses(signal: Signal) -> Columns:
    shape = signal.rng.choice([-0.4, 0.01, 0.6])
    noise = (signal.rng.random(len(signal.predictor)) ** -shape - 1) / shape
    return {"resp": signal.unit * np.exp(signal.predictor) * noise}


def two_visits(most: int) -> Callable[[Signal], Columns]:
    def counted(signal: Signal) -> Columns:
        rng, there = signal.rng, np.minimum(signal.rng.poisson(np.exp(np.minimum(signal.noisy() - 1, 4))), most)
        first, second = rng.binomial(there, rng.choice([0.2, 0.6, 1]), (2, len(there)))
        return {"resp": first, "again": np.where(rng.random(len(there)) < 0.2, np.nan, second)}

    return counted


class Row(NamedTuple):
    draw: Callable[[Signal], Columns]
    family: Any = None
    """By default the row's name."""
    left: str = "resp"
    """The formula's left side."""


RIGHT, BETWEEN = "Surv(resp, event)", "Surv(lower=low, upper=high)"

FAMILIES = {
    "gaussian": Row(real),
    "poisson": Row(counts),
    "binomial": Row(successes),
    "gamma": Row(positive),
    "weibull": Row(times, left=RIGHT),
    "student_t": Row(real),
    "negative_binomial": Row(counts),
    "beta": Row(shares),
    "lognormal": Row(positive),
    "zero_inflated_poisson": Row(with_zeros(counts)),
    "exponential": Row(times, left=RIGHT),
    "beta_binomial": Row(successes),
    "tweedie": Row(with_zeros(positive)),
    "hurdle_poisson": Row(with_zeros(counts)),
    "cox": Row(times, families.Cox(knots=2), RIGHT),
    "zero_inflated_negative_binomial": Row(with_zeros(counts)),
    "zero_inflated_binomial": Row(with_zeros(successes)),
    "zero_inflated_beta_binomial": Row(with_zeros(successes)),
    "hurdle_negative_binomial": Row(with_zeros(counts)),
    "hurdle_binomial": Row(with_zeros(successes)),
    "hurdle_beta_binomial": Row(with_zeros(successes)),
    "gaussian, log link": Row(positive, families.Gaussian(link="log")),
    "gaussian, logit link": Row(shares, families.Gaussian(link="logit")),
    "binomial, probit link": Row(successes, families.Binomial(link="probit")),
    "binomial, cloglog link": Row(successes, families.Binomial(link="cloglog")),
    "beta, cloglog link": Row(shares, families.Beta(link="cloglog")),
    "lognormal, censored": Row(intervals, "lognormal", BETWEEN),
    "weibull, in intervals": Row(intervals, "weibull", BETWEEN),
    "cox, with late entry": Row(late_entries, "cox", "Surv(entry, resp, event)"),
    "gaussian, known errors": Row(with_errors, "gaussian"),
    "student_t, known errors": Row(with_errors, "student_t"),
    "gaussian, censored": Row(intervals, "gaussian", BETWEEN),
    "gamma, censored": Row(intervals, "gamma", BETWEEN),
    "ordinal": Row(classes),
    "ordinal, probit link": Row(classes, families.Ordinal(link="probit")),
    "categorical": Row(classes),
    "ordered_beta": Row(with_ends),
    "gev": Row(maxima),
    "gpd": Row(excesses),
    "occupancy": Row(two_visits(1)),
    "n_mixture": Row(two_visits(500)),
    "delta_gamma": Row(with_zeros(positive)),
    "delta_lognormal": Row(with_zeros(positive)),
    "delta_gamma, poisson link": Row(with_zeros(positive), families.DeltaGamma(link="poisson")),
}


def further_parameters(name: str) -> list[str]:
    """Those of a row's family that can have a submodel."""
    stated = FAMILIES[name].family or name
    return [
        each.name for each in (families.BY_NAME[stated]() if isinstance(stated, str) else stated).submodel_parameters
    ]
