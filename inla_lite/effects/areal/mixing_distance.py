"""How far a mixture of independent and structured variation is from independence, for its PC prior."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from inla_lite.effects.structure import Structure
from inla_lite.errors import InputError
from inla_lite.linalg import Analysis, Pattern, analyse
from inla_lite.priors.scales import Distance
from inla_lite_base.arrays import Sparse, Vector

_FIRST, _LAST = -7.0, 17.0
_LOGITS = np.arange(_FIRST, _LAST + 0.5)


class MixingDistance:
    """The root of twice the Kullback-Leibler divergence, as a function of the structured share.

    It is interpolated between sparse factorisations, which are made when it is first called.
    """

    def __init__(self, pattern: Pattern, squares: Callable[[Analysis, float, float], float]) -> None:
        self._pattern, self._squares = pattern, squares

    @classmethod
    def of_precisions(cls, structure: Sparse) -> "MixingDistance":
        """For the precision ``(1 - share) I + share structure``."""
        pattern = Pattern.of(structure)
        return cls(pattern, partial(_between_precisions, pattern.values_of(structure)))

    @classmethod
    def of_covariances(cls, structure: Structure, variances: Vector) -> "MixingDistance":
        """For the covariance ``(1 - share) I + share pinv(structure)``, given that inverse's diagonal."""
        return cls(structure.pattern, partial(_between_covariances, structure, float(np.sum(variances - 1))))

    @cached_property
    def _pieces(self) -> list[list[float]]:
        """The polynomial that follows each logit, highest power first. Calls of the spline would take far longer."""
        from scipy.interpolate import make_interp_spline

        analysis = analyse(self._pattern)
        squares = np.array([self._squares(analysis, special.expit(at), special.expit(-at)) for at in _LOGITS])
        if not (squares[0] > 0 and np.all(np.diff(squares) > 0)):
            raise InputError("With no neighbours, the mixing parameter changes nothing. Use IID, or check the graph.")
        spline = make_interp_spline(_LOGITS, np.log(squares) / 2 - special.log_expit(_LOGITS), k=5)
        return np.transpose([spline(_LOGITS, order) / math.factorial(order) for order in range(5, -1, -1)]).tolist()

    def __call__(self, share: float) -> Distance:
        logit, stretch = math.log(share / (1 - share)), 1 / (share * (1 - share))
        inside, height, slope, bend = min(max(logit, _FIRST), _LAST), 0.0, 0.0, 0.0
        piece, along = divmod(inside - _FIRST, 1)
        for term in self._pieces[int(piece)]:
            height, slope, bend = height * along + term, slope * along + height, bend * along + 2 * slope
        if logit < inside:
            # The distance over the share is linear in a small share.
            height, slope = height + slope * math.expm1(logit - inside), slope * math.exp(logit - inside)
            bend = slope
        elif logit > inside:
            height, bend = height + slope * (logit - inside), 0.0
        distance, slope, bend = share * math.exp(height), slope + 1 - share, bend - 1 / stretch
        first = distance * slope * stretch
        return distance, first, (distance * (bend + slope**2) * stretch + first * (2 * share - 1)) * stretch


def _mixed_factor(analysis: Analysis, values: Vector, identity: float) -> Any:
    values[analysis.pattern.diagonal] += identity
    return analysis.factor(values)


def _between_precisions(values: Vector, analysis: Analysis, share: float, rest: float) -> float:
    factor = _mixed_factor(analysis, share * values, rest)
    return float(np.sum(factor.selected_inverse()[analysis.pattern.diagonal] - 1)) + factor.logdet


def _between_covariances(structure: Structure, excess: float, analysis: Analysis, share: float, rest: float) -> float:
    logdet = _mixed_factor(analysis, rest * structure.structure, share).logdet - structure.structure_logdet
    return share * excess - logdet - structure.null_space.shape[1] * math.log(rest / share)
