"""The choice between the Laplace approximation and expectation propagation, once the first has found its peaks.

The default asks two questions. Do the next terms of Laplace's expansion leave room for an error that matters? If so,
how far does expectation propagation, at the peak alone, move the hyperparameters and the latent marginals?
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from inla_lite.inference.ep.propagation import TOLERANCE, propagate
from inla_lite.inference.ep.tilted import UnsettledError
from inla_lite.inference.ep.tilted_blocks import MOST_PREDICTORS
from inla_lite.inference.hyper.ep_correction import corrected_for_pairs, tilted_for_pairs
from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.multiple_modes import leads_to
from inla_lite.inference.hyper.quadrature import Quadrature
from inla_lite.inference.hyper.search import Peak, find_peak
from inla_lite.inference.laplace import Point
from inla_lite.inference.marginals.strategies import AUTOMATIC
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.arrays import Vector

Design: TypeAlias = Callable[[Explorer, list[Peak]], tuple[Quadrature, list[str]]]
"""It integrates around some peaks, and says what to warn of."""

_NO_LEVERAGE = 1e-100
_MATTERS = 0.1
"""In posterior sds: a shift of a hyperparameter, or of a latent 95% limit, for which the default changes over."""
_FIRST_SWEEP = 0.6
"""One sweep finds at least this share of an error."""
_MOST_ROWS = 0.9
"""A few odd rows don't decide for the whole fit: this quantile of the rows' errors does."""
_EXACT = 1e-5
"""A fit with no hyperparameters has one point, and can afford to converge to this."""

UNSETTLED = (
    "Expectation propagation did not converge, so this fit uses the Laplace approximation, which may be poor here. "
    "This happens when the data leave a predictor all but free, as in a group with only zeros. Give firmer priors."
)
_UNSUITED = (
    "Expectation propagation needs a log-concave likelihood, and that of the {} family is not, so this fit uses the "
    "Laplace approximation, with strategy='variational'."
)


class _UnsuitedError(Exception):
    """Expectation propagation was asked for a family on which it can't be trusted."""


def can_propagate(likelihood: BlockLikelihood) -> bool:
    return all(len(own.slots) <= MOST_PREDICTORS for own in likelihood.blocks)


def propagates_from_outset(explorer: Explorer) -> bool:
    """Where a spread has a predictor, the Laplace approximation is no place to start from: it may have no mode."""
    likelihood = explorer.model.likelihood
    is_wanted = explorer.strategy in (AUTOMATIC, "ep") and not explorer.propagates
    return is_wanted and isinstance(likelihood, BlockLikelihood) and likelihood.has_spread and can_propagate(likelihood)


def integrate_by_strategy(explorer: Explorer, peaks: list[Peak], design: Design) -> tuple[Quadrature, list[str]]:
    warnings = []
    try:
        if not explorer.propagates and (chosen := _choose(explorer, peaks[0])):
            result, trouble = _propagated(explorer.propagating(), peaks, chosen[0], design)
            return replace(result, reason=chosen[1]), trouble
    except UnsettledError:
        warnings.append(UNSETTLED)
    except _UnsuitedError:
        warnings.append(_UNSUITED.format(explorer.model.likelihood.family.name))
    result, trouble = design(explorer, peaks)
    return result, warnings + trouble


def _choose(explorer: Explorer, peak: Peak) -> tuple[Point, str] | None:
    """The peak under expectation propagation, and the default's reason for it. None keeps to Laplace."""
    model, is_stated = explorer.model, explorer.strategy == "ep"
    if model.likelihood.family.is_gaussian or not (is_stated or explorer.strategy == AUTOMATIC):
        return None
    if isinstance(model.likelihood, BlockLikelihood) and not can_propagate(model.likelihood):
        if is_stated:
            raise UnsettledError
        return None
    if not is_stated and peak.is_stuck(model.hyper.start):
        return None
    centre = explorer.centre(peak.point)
    if not (is_stated or (centre and _may_be_poor(model, peak, centre))):
        return None
    # A count with extra zeros has a bounded likelihood, on which the sweeps mostly settle. Under heavy tails they can
    # settle on either of two modes.
    is_concave = isinstance(model.likelihood, BlockLikelihood) or model.likelihood.is_log_concave(
        model.hyper.split(peak.point.theta)[FAMILY]
    )
    if not (is_concave or model.likelihood.family.is_discrete):
        if is_stated:
            raise _UnsuitedError
        return None
    if is_stated or not centre:
        return _settled(model, centre or peak.point), ""

    try:
        point = _settled(model, centre, math.inf)
    except UnsettledError:
        if is_concave:
            raise
        return None  # A row has no cavity, which says nothing against the Laplace approximation.
    if max(_errors(model, peak, centre, point).values()) < _MATTERS * _FIRST_SWEEP:
        return None
    errors = _errors(model, peak, centre, point := _settled(model, point))
    worst = max(errors, key=errors.__getitem__)
    reason = f"the Laplace approximation is off by about {errors[worst]:.1f} sd for {worst}"
    return (point, reason) if errors[worst] > _MATTERS else None


def _settled(model: LatentGaussianModel, start: Point, tolerance: float | None = None) -> Point:
    tolerance = tolerance or (TOLERANCE if len(start.theta) else _EXACT)
    if (point := propagate(model, start.theta, start, True, tolerance)) is None:
        raise UnsettledError
    return point


def _propagated(explorer: Explorer, peaks: list[Peak], first: Point, design: Design) -> tuple[Quadrature, list[str]]:
    """Each of Laplace's peaks is climbed again. Some may then prove to be one."""
    if not peaks[0].dimension:
        return design(explorer, [replace(peaks[0], point=first)])
    explorer.announce("Propagating expectations")
    found: list[Peak] = []
    for peak in peaks:
        start = _settled(explorer.model, peak.point) if found else first
        own = find_peak(explorer, start, peak.axes @ peak.axes.T)
        found += [] if any(leads_to(other, own.point) for other in found) else [own]
    found.sort(key=lambda peak: -peak.log_mass)
    if isinstance(explorer.model.likelihood, BlockLikelihood):
        return design(explorer, found)
    if explorer.is_costly:
        return design(*tilted_for_pairs(explorer, found))
    result, trouble = design(explorer, found)
    return corrected_for_pairs(explorer.model, result), trouble


def _may_be_poor(model: LatentGaussianModel, peak: Peak, centre: Point) -> bool:
    """A generous guess, which takes no solve."""
    assert centre.marginals is not None
    likelihood, variance = model.likelihood, centre.marginals.predictor_variance
    with np.errstate(all="ignore"):
        terms = likelihood.expand(model.design.multiply(centre.mode), model.hyper.split(centre.theta)[FAMILY])
        second = terms.second[: len(variance)]
        leverage = np.abs(second) * variance
        # By this share, a row's curvature changes over one sd of its predictor, squared. Under a log link it is the
        # variance itself, and under a logit it is no more.
        # A row that says nothing, such as a hurdle's single trial, has no curvature and a third derivative of rounding.
        bend = np.where(leverage > _NO_LEVERAGE, (terms.third / second) ** 2 * variance, 0.0)
        bend = np.fmax(bend, variance * np.isfinite(likelihood.vague_sd))
    # The log density errs by about an eighth of leverage @ bend, which grows at most as the fourth power of an sd.
    shift = leverage @ bend / 2 * np.linalg.norm(peak.axes, axis=1).max(initial=0.0)
    typical = max(leverage @ bend / (leverage.sum() + 1e-300), np.quantile(bend, _MOST_ROWS))
    return bool(max(shift / 2, typical) > _MATTERS)


def _errors(model: LatentGaussianModel, peak: Peak, centre: Point, trial: Point) -> dict[str, float]:
    """Those of the Laplace approximation, in sds, by the words for what they concern."""
    old, new, nodes = centre.marginals, trial.marginals, model.latent.effect_nodes
    assert old is not None
    assert new is not None
    shifts = peak.axes @ (peak.axes.T @ (trial.gradient - centre.gradient)) / np.linalg.norm(peak.axes, axis=1)
    fixed, moved = slice(nodes[-1].stop if nodes else 0, None), new.mean - old.mean
    of_fixed = _limit_gaps(moved[fixed], old.variance[fixed], new.variance[fixed])
    of_rows = _limit_gaps(model.design.multiply(moved), old.predictor_variance, new.predictor_variance)
    errors = {repr(name): abs(shift) for name, shift in zip(model.hyper.names, shifts.tolist(), strict=True)}
    return errors | {
        "a coefficient": of_fixed.max(initial=0.0),
        "the predictor": float(np.quantile(of_rows, _MOST_ROWS)),
    }


def _limit_gaps(shift: Vector, variance: Vector, true_variance: Vector) -> Vector:
    """How far the worse of two 95% limits is off, in sds."""
    sd, true_sd = np.sqrt(variance), np.sqrt(true_variance)
    return np.divide(np.abs(shift) + 2 * np.abs(true_sd - sd), true_sd, out=np.zeros(len(sd)), where=true_sd > 0)
