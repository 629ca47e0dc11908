"""The usual scores of the forecasts of rows that were left out."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from inla_lite_base.arrays import Matrix, Vector

_DRAWS, _FEWEST, _MOST = 1_000_000, 16, 20_000
"""In all the rows together, and the limits for one. The mean CRPS then has an error of about 0.1%."""
_TAIL = 0.025


def scores(
    y: Vector, weights: Vector, mean: Vector, steps: Matrix, sample: Callable[..., Matrix] | None, log_score: float
) -> pd.Series:
    """Of the rows whose ``mean`` is known. ``sample`` draws from the forecasts, unless the responses are no values."""
    found, used = dict.fromkeys(["rmse", "mae", "crps", "coverage"], np.nan), ~np.isnan(mean)
    if used.any():
        shares, errors = weights[used] / weights[used].sum(), np.abs(y - mean)[used]
        found["coverage"] = shares @ _covered(*steps[:, used])
        if sample is not None:
            draws = sample(int(np.clip(_DRAWS // len(y), _FEWEST, _MOST)), np.random.default_rng(0))
            found |= {"rmse": np.hypot.reduce(np.sqrt(shares) * errors), "mae": shares @ errors}
            found["crps"] = shares @ _crps(draws[:, used] - y[used])
    return pd.Series(found | {"log_score": log_score}, name="score")


def _covered(lower: Vector, upper: Vector) -> Vector:
    """The part of each response's step of probability that lies in the central 95%."""
    inside, is_step = np.clip(upper, _TAIL, 1 - _TAIL) - np.clip(lower, _TAIL, 1 - _TAIL), upper - lower > 1e-12
    return np.where(is_step, inside / np.where(is_step, upper - lower, 1), np.abs(upper - 0.5) <= 0.5 - _TAIL)


def _crps(errors: Matrix) -> Vector:
    """E|X - y| - E|X - X'| / 2, without bias, from the sorted draws of each column."""
    count = len(errors)
    ranks = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(errors).mean(axis=0) - ranks @ np.sort(errors, axis=0)
