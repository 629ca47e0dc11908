"""The record of an iterated linearisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.predictor import Predictor
from inla_lite_base.arrays import Vector


class Pass(NamedTuple):
    change: float
    step: float
    log_density: float
    theta: Vector
    coefficient_nodes: Vector


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A fit offers it as its ``convergence``, whose documentation describes the tables."""

    converged: bool
    history: pd.DataFrame
    fixed: pd.DataFrame
    hyper: pd.DataFrame
    moved: tuple[str, ...]
    tolerance: float

    def describe(self) -> str:
        passes = f"{len(self.history)} pass{'es' * (len(self.history) > 1)}"
        moved = f", after moving the start of {', '.join(self.moved)}" if self.moved else ""
        return f"{'converged in' if self.converged else 'not converged after'} {passes}{moved}"


def tabulate(
    passes: Sequence[Pass], hyper: Hyperparameters, predictor: Predictor
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    index = pd.RangeIndex(1, len(passes) + 1, name="pass")
    history = pd.DataFrame([each[:3] for each in passes], index, Pass._fields[:3])
    values = predictor.reported_coefficients(np.array([each.coefficient_nodes for each in passes]).T)
    fixed = dict(zip(predictor.coefficient_names, values, strict=True))
    theta = np.array([each.theta for each in passes]).T
    paths = {
        name: own.scales[0].value(path) for name, (_, own), path in zip(hyper.names, hyper.free, theta, strict=True)
    }
    return history, pd.DataFrame(fixed, index), pd.DataFrame(paths, index)
