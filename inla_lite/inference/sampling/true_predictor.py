"""A non-linear or aggregated predictor itself, where a fit has only its tangent."""

from collections.abc import Callable
from functools import partial

import numpy as np

from inla_lite.model.linearisation import Block, Linearisation, PredictorModel
from inla_lite.model.row_predictor import UndefinedError
from inla_lite_base.arrays import Vector

_AGREED = 1e-2
"""The gradient only steers proposals, so its error costs speed and not accuracy."""


class TruePredictor:
    """At the observed rows. The quick gradient serves for each likelihood where it is right at the fit."""

    def __init__(self, model: PredictorModel, at: Linearisation) -> None:
        self.constant = at.constant
        self.model, self._is_quick = model, [_is_by_row(block, at.point) for block in model.blocks]
        ends = np.cumsum([block.observed.sum() for block in model.blocks]).tolist()
        self._rows = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def __call__(self, point: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        """The value, and the map from v to ``v @ jacobian``."""
        blocks = self.model.blocks
        values, pulls = zip(*(block.predictor.value_and_pull(point) for block in blocks), strict=True)

        def pull_back(by_row: Vector) -> Vector:
            total = np.zeros(len(point))
            for block, rows, pull, is_quick in zip(blocks, self._rows, pulls, self._is_quick, strict=True):
                own = np.zeros(len(block.observed))
                own[block.observed] = by_row[rows]
                total += (pull if is_quick else partial(_by_tangent, block, point))(own)
            return total

        return self.model.observed(values), pull_back


def _by_tangent(block: Block, point: Vector, by_row: Vector) -> Vector:
    try:
        return by_row @ block.predictor.tangent(point).jacobian
    except UndefinedError:
        return np.full(len(point), np.nan)


@np.errstate(all="ignore")
def _is_by_row(block: Block, point: Vector) -> bool:
    by_row = np.cos(np.arange(len(block.observed))) * block.observed
    jacobian, quick = block.predictor.tangent(point).jacobian, block.predictor.value_and_pull(point)[1](by_row)
    scale = np.abs(by_row) @ abs(jacobian)
    return bool(np.all(np.abs(quick - by_row @ jacobian) <= _AGREED * scale + 1e-6 * scale.max()))
