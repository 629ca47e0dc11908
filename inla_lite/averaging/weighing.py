"""The posterior of the conditioning parameters, from the fits at some places."""

import math
from dataclasses import dataclass, field

import numpy as np

from inla_lite.averaging.parameters import Parameter
from inla_lite.averaging.runner import Place, Runner
from inla_lite.inference.hyper.quadrature import normalise, weighted_quantiles
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite_base.arrays import Vector

_FINE = 2000
_AT_EDGE, _NEARLY_ALL = 0.05, 0.75


@dataclass(eq=False)
class Weighing:
    """``coarseness`` is about the distance between neighbouring fits, in posterior sds of the continuous parameters."""

    method: str
    weights: dict[Place, float]
    log_integral: float
    marginals: dict[str, WeightedValues] = field(default_factory=dict)
    coarseness: float = 0.0
    warnings: list[str] = field(default_factory=list)


def weigh(runner: Runner, method: str, log_volumes: dict[Place, float], depth: float) -> Weighing:
    """``log_volumes`` is what each place stands for along the bounded parameters.

    A density is interpolated until it is ``depth`` below its top, in logarithms.
    """
    places = [place for place in log_volumes if runner.visits[place].height > -math.inf]
    table = np.array(places)
    logs = np.array([runner.visits[place].height + log_volumes[place] for place in places])
    for parameter, column in zip(runner.parameters, table.T, strict=True):
        if parameter.values:
            failed = {place[runner.parameters.index(parameter)] for place in log_volumes if runner.visits[place].error}
            usable = set(range(len(parameter.values))) - (failed - set(column))
            logs += np.log(parameter.widths(usable)[column.astype(int)])
    weights, log_evidence = normalise(logs)
    found = Weighing(method, dict(zip(places, weights.tolist(), strict=True)), log_evidence)
    for parameter, column in zip(runner.parameters, table.T, strict=True):
        if parameter.is_continuous and (parameter.values or method == "grid"):
            _interpolate(found, parameter, column, logs - log_evidence, depth)
        elif parameter.is_continuous:
            found.marginals[parameter.name] = WeightedValues(parameter.between(column), weights, parameter.bounds)
        elif parameter.is_numeric and len(parameter.values) > 1:
            # Copies keep a quantile from falling between two values.
            values, shares = np.array(parameter.values, float), np.bincount(column.astype(int), weights)
            copies = np.outer(shares.astype(float), [1e-9, 1 - 2e-9, 1e-9]).ravel()
            found.marginals[parameter.name] = WeightedValues(np.repeat(values[: len(shares)], 3), copies)
    return found


def _interpolate(found: Weighing, parameter: Parameter, column: Vector, logs: Vector, depth: float) -> None:
    """By a spline through the log density, over the listed values or over the logits."""
    from scipy.interpolate import CubicSpline

    places, owner = np.unique(column, return_inverse=True)
    masses = np.full(len(places), -np.inf)
    np.logaddexp.at(masses, owner, logs)
    if len(places) == 1:
        found.marginals[parameter.name] = WeightedValues(np.array([parameter.at(places[0])], float), np.ones(1))
        found.warnings.append(f"Only {parameter.name}={parameter.at(places[0]):.6g} has any weight. Give another grid.")
        return
    knots = np.array(parameter.values, float)[places.astype(int)] if parameter.values else places
    widths = parameter.widths(places)[places.astype(int)] if parameter.values else np.diff(places).min()
    heights = masses - np.log(widths)
    first, last = np.flatnonzero(heights > heights.max() - depth)[[0, -1]]
    near = slice(max(first - 1, 0), last + 2)
    edges = np.linspace(knots[near][0], knots[near][-1], _FINE + 1)
    fine = (edges[1:] + edges[:-1]) / 2
    curve, right = CubicSpline(knots[near], heights[near])(fine), np.searchsorted(knots, fine)
    # A spline through a cliff would ring.
    weights, log_total = normalise(np.minimum(curve, np.maximum(heights[right - 1], heights[right]) + 2))
    values = fine if parameter.values else parameter.between(fine)
    # The ends of a list cut the density off, and are no bounds that it must bend towards.
    bounds = (-math.inf, math.inf) if parameter.values else parameter.bounds
    found.marginals[parameter.name] = WeightedValues(values, weights, bounds)
    spread = math.sqrt(weights @ (fine - weights @ fine) ** 2)
    found.coarseness = max(found.coarseness, float(np.sum(np.exp(masses) * widths)) / spread)
    if parameter.values:
        found.log_integral += log_total + math.log(edges[1] - edges[0])
        ends = knots[[0, -1]]
    else:
        heights, ends = heights - parameter.log_stretch(places), parameter.between(places[[0, -1]])
    found.warnings += _review(parameter, ends, np.exp(heights - heights.max()), np.exp(masses), values, weights)


def _review(
    parameter: Parameter, ends: Vector, heights: Vector, masses: Vector, values: Vector, weights: Vector
) -> list[str]:
    name, (low, high), span = parameter.name, parameter.bounds, np.ptp(parameter.bounds)
    inner = weighted_quantiles(values, weights, [0.0005, 0.9995])
    for end, bound, height, outward in zip(ends, (low, high), heights[[0, -1]], (-1, 1), strict=True):
        # A range seldom goes on past 0 or 1, so there only a posterior that piles up is worth a word.
        is_piled = height > 0.9 and weights @ (np.abs(values - bound) < span / 10) > 0.9
        if (parameter.values or abs(end - bound) < span / 20) and (
            is_piled if bound in (-1, 0, 1) else height > _AT_EDGE
        ):
            wider = sorted([inner[(1 - outward) // 2], bound + outward * max(span / 2, np.ptp(inner))])
            # Nor should the advice cross such an end, unless the grid is at it already.
            wider = np.clip(wider, *((-1, 1) if low > -1 and high < 1 else (-math.inf, math.inf))).tolist()
            return [
                f"The posterior of {name} has mass at the edge of its grid, {end:.6g}, and is cut off there. Unless "
                f"that ends its range, give a wider grid, such as the bounds ({wider[0]:.3g}, {wider[1]:.3g}), or as "
                "much of that as is valid."
            ]
    if masses.max() > _NEARLY_ALL:
        return [
            f"One value of {name} has {masses.max():.0%} of the weight, so the grid is too coarse to show its "
            f"uncertainty. Give a finer grid, or the bounds ({low:.6g}, {high:.6g}) as a tuple, to have one found."
        ]
    return []
