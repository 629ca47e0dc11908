"""How far the linearised posterior is from the true one, at the mode of the hyperparameters."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.linalg import Pattern
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.nonlinear.model import Linearisation, NonlinearModel
from inla_lite.results.mixture import LatentMixture
from inla_lite_base.arrays import Vector

MEASURES = ("squared_error", "relative_error", "divergence")
_FEWEST_EFFECTIVE = 20
_BATCH_VALUES = 2**21


class Errors(NamedTuple):
    """In each of some draws."""

    squared: Vector
    relative: Vector
    log_ratio: Vector
    """Of the true likelihood to the linearised."""
    log_weight: Vector
    """Of the linearised posterior to its Gaussian approximation, from which the draws come."""
    shares: Vector
    """One a likelihood: the mean squared error over the variance, with each row counted by the information in it."""

    @classmethod
    @np.errstate(all="ignore")
    def draw(
        cls, model: NonlinearModel, at: Linearisation, mixture: LatentMixture, n: int, seed: int | None
    ) -> "Errors":
        rng, k, latent = np.random.default_rng(seed), mixture.mode, at.model.latent
        gaussian, theta = mixture.gaussian(k), model.hyper.split(mixture.theta[k])
        variance, prior = mixture._marginals[k].predictor_variance, latent.precision(theta)
        precision = np.divide(1, variance, out=np.zeros(len(variance)), where=variance > 1e-12 * np.median(variance))
        found, by_row, width = [], np.zeros(len(variance)), max(_BATCH_VALUES // latent.size, 1)
        for start in range(0, n, width):
            for point in gaussian.sample(min(width, n - start), rng).T:
                both = model.predictor(point), at.predictor(point)
                true, linear = (model.likelihood.expand(each, theta[FAMILY]).value.sum() for each in both)
                squares = np.nan_to_num(np.subtract(*both) ** 2, nan=np.inf, posinf=np.inf)
                gap = _square(latent.pattern, gaussian.values, point - gaussian.mean)
                gap -= _square(latent.pattern, prior, point - latent.mean)
                found.append([squares.sum(), precision @ squares, true - linear, linear + gap / 2])
                by_row += squares / n
        information = np.abs(model.likelihood.expand(at.predictor(mixture._modes[k]), theta[FAMILY]).second)
        starts = np.cumsum([0, *(block.observed.sum() for block in model.blocks)])[:-1]
        error, usual = (np.add.reduceat(information * each, starts) for each in (by_row, variance))
        squared, relative, log_ratio, log_weight = np.where(np.isnan(found), np.inf * np.array([1, 1, -1, -1]), found).T
        shares = np.nan_to_num(error / np.maximum(usual, 1.0), nan=np.inf, posinf=np.inf)
        return cls(squared, relative, log_ratio, log_weight, shares)

    @np.errstate(all="ignore")
    def table(self) -> pd.DataFrame:
        """Both posteriors are reached by importance sampling. Where that fails for the linearised one, as it does in
        many dimensions, the Gaussian stands for it. Where it fails for the true one, the result is NaN."""
        base = self.log_weight if _is_reliable(self.log_weight) else np.zeros(len(self.log_weight))
        log_ratio = self.log_ratio - special.logsumexp(base + self.log_ratio) + special.logsumexp(base)
        columns = {}
        for name, log_weights, sign in [("true", base + log_ratio, 1), ("linearised", base, -1)]:
            weights = special.softmax(log_weights)
            means = [
                weights[weights > 0] @ each[weights > 0] for each in (self.squared, self.relative, sign * log_ratio)
            ]
            columns[name] = means if name == "linearised" or _is_reliable(log_weights) else [np.nan] * 3
        return pd.DataFrame(columns, list(MEASURES)).clip(lower=0)


def _is_reliable(log_weights: Vector) -> bool:
    return bool(1 / np.sum(special.softmax(log_weights) ** 2) >= _FEWEST_EFFECTIVE)


def _square(pattern: Pattern, values: Any, vector: Vector) -> float:
    return float(vector @ pattern.multiply(values, vector))
