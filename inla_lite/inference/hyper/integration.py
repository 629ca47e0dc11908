"""The choice of an integration design, and what to do when its checks fail."""

from dataclasses import replace
from functools import partial

import numpy as np

from inla_lite.errors import InputError, listing
from inla_lite.inference.hyper.adaptive import integrate_adaptively
from inla_lite.inference.hyper.ccd import integrate_on_composite
from inla_lite.inference.hyper.ep_choice import UNSETTLED, integrate_by_strategy, propagates_from_outset
from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.grid import integrate_on_grid
from inla_lite.inference.hyper.importance_check import checked_by_sampling
from inla_lite.inference.hyper.multiple_modes import find_peaks
from inla_lite.inference.hyper.quadrature import Cloud, Quadrature, even_normals
from inla_lite.inference.hyper.ratios import Design, integrate_over_ratios
from inla_lite.inference.hyper.representatives import thinned
from inla_lite.inference.hyper.search import HIGHER_GROUND, Peak, find_peak, measured, surviving
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite_base.arrays import Vector

INTEGRATIONS = ("auto", "grid", "ccd", "eb")
_LARGEST_DEFAULT_GRID, _LARGEST_FALLBACK_GRID, _LARGEST_GRID = 2, 4, 6
_AT_MODE = 0.005
"""In standard deviations."""


class _NoStartError(Exception):
    """Expectation propagation fails at the starting values."""


def integrate(
    explorer: Explorer, hyper: Hyperparameters, integration: str, start: Vector | None = None
) -> tuple[Quadrature, list[str]]:
    """The posterior of the hyperparameters, and what to warn of. ``start`` is tried before their own."""
    dimension = len(hyper.start)
    if integration == "grid" and dimension > _LARGEST_GRID:
        raise InputError(
            f"A grid takes up to {_LARGEST_GRID} hyperparameters, not {dimension}. Use integration='auto'."
        )
    if propagates_from_outset(explorer):
        try:
            result, warnings = integrate(explorer.propagating(), hyper, integration, start)
            return replace(result, reason="a spread has a predictor of its own"), warnings
        except _NoStartError:
            explorer.strategy = "variational"
            result, warnings = integrate(explorer, hyper, integration, start)
            return result, [UNSETTLED, *warnings]
    point = None if start is None else explorer.step_to(start, None, informed=True)
    point = point or explorer.step_to(hyper.start, None, informed=True)
    if point is None:
        raise (_NoStartError if explorer.propagates else InputError)(
            "The model can't be computed at its starting values, because the posterior is improper or the numbers "
            "overflow. Check the scale of any offset and of any fixed hyperparameter, that a fixed range is not "
            "thousands of times the mesh's edges, and that flat priors are informed by data."
        )
    peaks, warnings = find_peaks(explorer, hyper, point) if dimension else ([Peak(point, np.zeros((0, 0)), True)], [])
    result, trouble = integrate_by_strategy(explorer, peaks, partial(_from_peaks, hyper, integration))
    return result, warnings + trouble


def _from_peaks(
    hyper: Hyperparameters, integration: str, explorer: Explorer, peaks: list[Peak]
) -> tuple[Quadrature, list[str]]:
    (peak, *others), dimension, warnings = peaks, len(hyper.start), []
    if dimension == 0:
        cloud = Cloud(np.zeros((1, 0)), np.ones(1))
        return Quadrature("none", [peak.point], np.ones(1), peak.point.log_density, cloud), []
    has_ridge = any(parameter.has_ridge for _, parameter in hyper.free)
    method = "adaptive" if integration == "auto" and has_ridge and dimension > _LARGEST_DEFAULT_GRID else integration
    for _ in range(3):
        result = _around(explorer, peak, others, method)
        # A higher peak that is known already is merely narrower.
        highest = max(each.point.log_density for each in (peak, *others))
        if not (lesser := result.best.log_density > highest + HIGHER_GROUND):
            break
        peak = find_peak(explorer, result.best)

    if integration == "auto" and explorer.is_costly and not (lesser or others):
        # Even where one point gives the marginals, DIC, WAIC, cross-validation and the checks need some on every side.
        result = thinned(explorer.model.design, result, [2 * dimension + 1, 4 * dimension, 6 * dimension])

    names = listing(hyper.names)
    if lesser or not peak.converged:
        warnings.append(
            f"The search for the mode of {names} did not converge, so the results may be wrong. "
            "The data may say little about one of them: give it a firmer prior, or fix it."
        )
    elif others and result.method not in ("grid", "adaptive"):
        warnings.append(
            f"The posterior of {names} has several modes, and only the heaviest is described. Use integration='grid' "
            f"if there are at most {_LARGEST_GRID} of them, or priors with no peak of their own, such as PC."
        )
    elif result.doubt:
        remedy = "The data may say little about an effect: drop it, or give it firmer priors."
        if result.method != "grid" and dimension <= _LARGEST_GRID:
            remedy += " Or use integration='grid'."
        warnings.append(f"The integration over {names} may be inaccurate: {result.doubt}. {remedy}")
    return result, warnings


def _around(explorer: Explorer, peak: Peak, others: list[Peak], integration: str) -> Quadrature:
    if integration == "eb" or (integration != "grid" and peak.is_stuck(explorer.model.hyper.start)):
        return _at_peak(explorer, peak)
    if integration == "grid":
        return integrate_on_grid(explorer, peak, others, fine=True)
    if integration == "ccd":
        return integrate_on_composite(explorer, peak)
    design: Design = partial(integrate_on_grid, fine=False)
    if integration == "adaptive":
        design = integrate_adaptively
    elif peak.dimension > _LARGEST_FALLBACK_GRID:
        design = partial(_on_composite, None)
    elif not others and (peak.is_lean(explorer) or peak.dimension > _LARGEST_DEFAULT_GRID):
        design = partial(_on_composite, design)
    return integrate_over_ratios(design, explorer, peak, others) or design(explorer, peak, others)


def _on_composite(fallback: Design | None, explorer: Explorer, peak: Peak, others: list[Peak]) -> Quadrature:
    """If the design fails its checks and has no fallback, a sample measures its error."""
    result = integrate_on_composite(explorer, peak)
    if not result.doubt or result.best.log_density > peak.point.log_density + HIGHER_GROUND:
        return result
    return fallback(explorer, peak, others) if fallback else checked_by_sampling(explorer, peak, result)


def _at_peak(explorer: Explorer, peak: Peak) -> Quadrature:
    """Empirical Bayes: the latent posterior at the mode, and a Gaussian for the hyperparameters."""
    if explorer.is_costly:
        peak = peak if peak.is_measured else measured(explorer, peak)
    elif peak.converged and np.linalg.norm(slopes := peak.point.gradient @ peak.axes) > _AT_MODE:
        # A design can make up for a centre that is a little off, and this can't.
        closer = explorer.step_to(peak.theta(slopes), peak.point, informed=False)
        if closer and closer.log_density > peak.point.log_density:
            peak = measured(explorer, replace(peak, point=closer))
    (point,) = surviving([explorer.centre(peak.point)])
    z = even_normals(4096, peak.dimension)
    return Quadrature("eb", [point], np.ones(1), peak.log_mass, Cloud(peak.theta(z), np.full(len(z), 1 / len(z))))
