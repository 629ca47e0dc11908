"""R-hat and effective sample sizes on ranks of split chains, after Vehtari and others (2021).

Draws have the shape (chain, draw).
"""

import math

import numpy as np
from scipy import fft, special

from inla_lite_base.arrays import Floats


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    _, which, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[which].reshape(draws.shape)


def _variances(draws: Floats) -> tuple[float, float]:
    """That within chains, and that of the posterior."""
    within = float(draws.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / draws.shape[1]) + float(draws.mean(axis=1).var(ddof=1))


def r_hat(draws: Floats) -> float:
    """The worse of the R-hats of location and of spread."""
    halves = _split(draws)
    pairs = [_variances(_normal_scores(part)) for part in (halves, np.abs(halves - np.median(halves)))]
    return max(math.sqrt(whole / within) if within > 0 else math.inf for within, whole in pairs)


def _effective(draws: Floats) -> float:
    (within, whole), n = _variances(draws), draws.shape[1]
    if not within > 0:
        return 1.0
    length = fft.next_fast_len(2 * n, real=True)
    power = np.abs(fft.rfft(draws - draws.mean(axis=1, keepdims=True), length)) ** 2
    correlations = 1 - (within - fft.irfft(power.mean(axis=0), length)[:n] / n) / whole
    correlations[0] = 1
    # Geyer's rule: sums of neighbouring lags are positive and falling, and the rest is noise.
    pairs = np.minimum.accumulate(correlations[: n - n % 2].reshape(-1, 2).sum(axis=1))
    return draws.size / max(2 * float(pairs[pairs > 0].sum()) - 1, 1 / math.log10(draws.size))


def bulk_ess(draws: Floats) -> float:
    return _effective(_normal_scores(_split(draws)))


def tail_ess(draws: Floats) -> float:
    return min(_effective(_split((draws <= limit).astype(float))) for limit in np.quantile(draws, [0.05, 0.95]))
