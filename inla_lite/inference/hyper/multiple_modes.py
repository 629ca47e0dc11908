"""The search for further modes of the hyperparameters' posterior.

Two kinds are common. A periodic signal may be read as noise around a smooth effect, or as a rough effect. And a
prior such as Gamma(1, 5e-5) on a precision has a peak of its own, where the effect is switched off.
"""

from collections.abc import Iterator

import numpy as np

from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.search import Peak, climb, find_peak
from inla_lite.inference.laplace import Point
from inla_lite.model.hyperparameters import FAMILY, Hyperparameters

_NEGLIGIBLE = 7.0
"""A peak with this much less log mass than the best is left out."""
_NEAR_SDS, _NEAR_THETA = 3.0, 0.4
_STILL_AWAY = 0.25
"""The share of its first distance from the known peak within which a hyperparameter is no longer rough."""
_APART = 3.0
"""How far in theta a prior's own peak must be from the posterior's to be worth a visit."""
_CONFLICT = 25.0
"""A gain in log-likelihood that the data plainly ask for."""


def find_peaks(explorer: Explorer, hyper: Hyperparameters, start: Point) -> tuple[list[Peak], list[str]]:
    """The peaks that matter, the heaviest first, and what to warn of."""
    peaks = [find_peak(explorer, start)]
    likelihoods: dict[str, float] = {}

    def likelihood(point: Point) -> float:
        return point.log_density - hyper.log_prior(point.theta)[0]

    def is_known(point: Point) -> bool:
        return any(leads_to(peak, point) for peak in peaks)

    explorer.announce("Looking for other modes")
    for name, scout in _scouts(explorer, hyper, peaks[0]):
        for point, _ in climb(explorer, scout):
            likelihoods[name] = max(likelihoods.get(name, -np.inf), likelihood(point))
            if is_known(point) or (name and _has_returned(peaks[0], scout, point, hyper.names.index(name))):
                break
        else:
            # Mass can exceed height by a few units at most, since no peak counts as wider than a set sd.
            if point.log_density > max(peak.point.log_density for peak in peaks) - 3 * _NEGLIGIBLE:
                peak = find_peak(explorer, point)
                peaks += [] if is_known(peak.point) else [peak]

    peaks.sort(key=lambda peak: -peak.log_mass)
    warnings = [
        f"The prior of {name} holds the effect far smoother than the data ask for, so a real pattern, such as a "
        "short cycle, may have been taken for noise. Model a cycle with a cyclic walk, or widen that prior."
        for name, best in likelihoods.items()
        if name and best > likelihood(peaks[0].point) + _CONFLICT
    ]
    return [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE], warnings


def leads_to(peak: Peak, point: Point) -> bool:
    gap = point.theta - peak.point.theta
    near = np.abs(gap).max() < _NEAR_THETA or np.linalg.norm(np.linalg.solve(peak.axes, gap)) < _NEAR_SDS
    return bool(near and point.log_density < peak.point.log_density + 0.1)


def _has_returned(peak: Peak, scout: Point, point: Point, axis: int) -> bool:
    """Whether a climb has left the rough side, and now rises toward the known peak as on that peak's own slope."""
    gap, drop = peak.point.theta - point.theta, peak.point.log_density - point.log_density
    return bool(gap[axis] / (peak.point.theta - scout.theta)[axis] < _STILL_AWAY and point.gradient @ gap > drop > 0)


def _scouts(explorer: Explorer, hyper: Hyperparameters, peak: Peak) -> Iterator[tuple[str, Point]]:
    """Points to climb from. One for a rough effect comes with the name of its hyperparameter."""
    known, owners = peak.point, np.array([owner for owner, _ in hyper.free])
    for axis, (owner, parameter) in enumerate(hyper.free):
        alone = np.arange(len(owners)) == axis
        afresh = np.where((owners == owner) | (owners == FAMILY), hyper.start, known.theta)
        for value in parameter.other_starts:
            # The rough side is the one away from the usual start.
            is_rougher = (value - known.theta[axis]) * np.sign(value - parameter.start) > _NEAR_THETA
            if is_rougher and (scout := explorer.step_to(np.where(alone, value, afresh), None, informed=True)):
                yield hyper.names[axis], scout

        values = parameter.start + np.arange(-20.0, 20.5)
        favourite = values[np.argmax([parameter.log_prior(value)[0] for value in values])]
        if abs(favourite - known.theta[axis]) > _APART and values[0] < favourite < values[-1]:
            (scout,) = explorer.visit([np.where(alone, favourite, known.theta)], [None], marginals=False)
            # There is a peak here only if the likelihood has stopped pulling back.
            if scout and scout.gradient[axis] * np.sign(known.theta[axis] - favourite) < 3:
                yield "", scout
