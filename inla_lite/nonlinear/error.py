"""How far the linearised posterior is from the true one, at the mode of the hyperparameters."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.model.hyperparameters import FAMILY
from inla_lite.nonlinear.model import Linearisation, NonlinearModel
from inla_lite.results.mixture import LatentMixture
from mesh.arrays import Vector

MEASURES = ("squared_error", "relative_error", "divergence")
_FEWEST_EFFECTIVE = 20
_BATCH_VALUES = 2**21


class Errors(NamedTuple):
    """In each of some draws from the linearised posterior."""

    squared: Vector
    relative: Vector
    log_ratio: Vector
    """Of the true likelihood to the linearised."""
    share: Vector
    """The squared error over the variance, with each row counted by the information in it."""

    @classmethod
    def draw(
        cls, model: NonlinearModel, at: Linearisation, mixture: LatentMixture, n: int, seed: int | None
    ) -> "Errors":
        rng, k = np.random.default_rng(seed), mixture.mode
        gaussian, theta = mixture.gaussian(k), model.hyper.split(mixture.theta[k])[FAMILY]
        variance, found = mixture._marginals[k].predictor_variance, []
        precision = np.divide(1, variance, out=np.zeros(len(variance)), where=variance > 1e-12 * np.median(variance))
        information = np.abs(model.likelihood.expand(at.predictor(mixture._modes[k]), theta).second)
        information /= max(information @ variance, 1.0)
        width = max(_BATCH_VALUES // len(at.point), 1)
        with np.errstate(all="ignore"):
            for start in range(0, n, width):
                for point in gaussian.sample(min(width, n - start), rng).T:
                    true, linear = model.predictor(point), at.predictor(point)
                    heights = [model.likelihood.expand(each, theta).value.sum() for each in (true, linear)]
                    squares = (true - linear) ** 2
                    found.append([squares.sum(), precision @ squares, heights[0] - heights[1], information @ squares])
        values = np.transpose(found)
        return cls(*np.where(np.isnan(values), np.array([[1], [1], [-1], [1]]) * np.inf, values))

    @np.errstate(all="ignore")
    def table(self) -> pd.DataFrame:
        """The true posterior is reached by importance sampling, which gives NaN where it is too far off."""
        log_mean = special.logsumexp(self.log_ratio) - np.log(len(self.log_ratio))
        log_ratio = self.log_ratio - log_mean
        weights = np.exp(log_ratio) / len(log_ratio)
        kept, is_reliable = weights > 0, 1 / (weights @ weights) >= _FEWEST_EFFECTIVE
        linearised = [self.squared.mean(), self.relative.mean(), -log_ratio.mean()]
        true = [weights[kept] @ each[kept] if is_reliable else np.nan for each in (*self[:2], log_ratio)]
        return pd.DataFrame({"true": true, "linearised": linearised}, list(MEASURES)).clip(lower=0)
