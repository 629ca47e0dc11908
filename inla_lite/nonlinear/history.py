"""The record of an iterated linearisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite.mappers.quantiles import quantile_transform
from inla_lite.model.coefficients import Coefficients
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite_base.arrays import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Pass(NamedTuple):
    change: float
    step: float
    log_density: float
    theta: Vector
    coefficient_nodes: Vector


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """How a non-linear fit found the point at which it is linearised. Each table has a row for each pass.

    Attributes
    ----------
    converged : bool
    history : pandas.DataFrame
        ``change`` is the distance from the linearisation point to the linearised model's mode, in the posterior sds
        of the node or row that is farthest. ``step`` is the share of that distance that the line search went, and
        ``log_density`` that of the data and the hyperparameters at their mode.
    fixed, hyper : pandas.DataFrame
        The coefficients and scalars after each pass, and the mode of the hyperparameters in it.
    moved : tuple of str
        Whatever was moved off a point at which the predictor had no slope or no value.
    tolerance : float
    """

    converged: bool
    history: pd.DataFrame
    fixed: pd.DataFrame
    hyper: pd.DataFrame
    moved: tuple[str, ...]
    tolerance: float

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw the changes, the steps, and the path of each number, in the given figure or axes, or a new figure."""
        from inla_lite.nonlinear.plotting import plot_convergence

        return plot_convergence(self, figure, ax)

    def describe(self) -> str:
        passes = f"{len(self.history)} pass{'es' * (len(self.history) > 1)}"
        moved = f", after moving the start of {', '.join(self.moved)}" if self.moved else ""
        return f"{'converged in' if self.converged else 'not converged after'} {passes}{moved}"

    def __repr__(self) -> str:
        return f"<Convergence: {self.describe()}>"


def tabulate(
    passes: Sequence[Pass], hyper: Hyperparameters, coefficients: Coefficients, transforms: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    index = pd.RangeIndex(1, len(passes) + 1, name="pass")
    history = pd.DataFrame([each[:3] for each in passes], index, Pass._fields[:3])
    values = coefficients.from_nodes @ np.array([each.coefficient_nodes for each in passes]).T
    fixed = {}
    for name, path in zip(coefficients.priors, values, strict=True):
        name, distribution = transforms.get(name, (name, None))
        fixed[name] = path if distribution is None else quantile_transform(path, distribution)
    theta = np.array([each.theta for each in passes]).T
    paths = {
        name: own.scales[0].value(path) for name, (_, own), path in zip(hyper.names, hyper.free, theta, strict=True)
    }
    return history, pd.DataFrame(fixed, index), pd.DataFrame(paths, index)
