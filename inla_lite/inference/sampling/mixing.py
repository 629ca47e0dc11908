"""Whether chains have mixed: split R-hat and effective sample sizes, by ranks (Vehtari et al. 2021).

Draws have an axis of chains, one of iterations, and one of quantities.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from inla_lite_base.arrays import Indices, Vector

_BLOCK_VALUES = 2**21


class Mixing(NamedTuple):
    """``of_mean`` is the effective size that gives the Monte Carlo error of the mean."""

    r_hat: Vector
    bulk: Vector
    tail: Vector
    of_mean: Vector


def mixing(draws: np.ndarray) -> Mixing:
    half = draws.shape[1] // 2
    split = np.ascontiguousarray(np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1))
    low, median, high = np.quantile(split, [0.05, 0.5, 0.95], axis=(1, 2), keepdims=True)
    scores = _normal_scores(split)
    r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - median))))
    tail = np.minimum(_effective_size(1.0 * (split <= low)), _effective_size(1.0 * (split <= high)))
    return Mixing(r_hat, _effective_size(scores), tail, _effective_size(split))


def slowest(draws: np.ndarray) -> Indices:
    """The quantities in order of how far they move from one draw to the next. The first are worth examining."""
    width, paces = max(_BLOCK_VALUES // (draws.shape[0] * draws.shape[1]), 1), []
    for start in range(0, draws.shape[2], width):
        block = draws[..., start : start + width]
        moves, variance = np.diff(block, axis=1), block.var(axis=(0, 1))
        paces.append(np.einsum("cij,cij->j", moves, moves) / (variance + 1e-300))
    return np.argsort(np.concatenate(paces))


def _normal_scores(split: np.ndarray) -> np.ndarray:
    """Equal draws, which a rejection leaves, share their mean rank."""
    flat = split.reshape(len(split), -1)
    scores = np.empty(flat.shape)
    for own, values in zip(scores, flat, strict=True):
        _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
        own[:] = special.ndtri((np.cumsum(counts) - (counts - 1) / 2 - 0.375) / (len(values) + 0.25))[place]
    return scores.reshape(split.shape)


@np.errstate(all="ignore")
def _r_hat(split: np.ndarray) -> Vector:
    within, length = split.var(axis=2, ddof=1).mean(axis=1), split.shape[2]
    return np.sqrt((length - 1) / length + split.mean(axis=2).var(axis=1, ddof=1) / within)


@np.errstate(all="ignore")
def _effective_size(split: np.ndarray) -> Vector:
    """By Geyer's initial monotone sequence. Draws that never moved count as one."""
    _, chains, length = split.shape
    means, padded = split.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length)
    power = (np.abs(fft.rfft(split - means, padded)) ** 2).mean(axis=1)
    covariances = fft.irfft(power, padded)[:, : length - length % 2] / length
    total = covariances[:, :1] + means.var(axis=1, ddof=1)
    correlations = 1 - (covariances[:, :1] * length / (length - 1) - covariances) / total
    correlations[:, 0] = 1
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    time = np.maximum(2 * np.maximum(pairs, 0).sum(axis=1) - 1, 1 / np.log10(chains * length))
    return np.nan_to_num(chains * length / time, nan=1.0)
