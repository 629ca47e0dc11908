"""Refusing a posterior with no finite integral. A chain would wander in it, or stay near the fit and look sound."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.inference.laplace import Point, evaluate
from inla_lite.inference.sampling.target import Target
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import JointModel
from inla_lite_base.arrays import Vector

_FAR_SDS, _FAR_THETA = (1e2, 1e3, 1e4), ((12.0, 15.0), (8.0, 11.0), (5.0, 8.0))
_LEVEL = 0.01
"""A log density that falls by less than this between two far places has levelled off."""
_MOST_DIRECTIONS, _OUT_OF_REACH = 100, 50.0
"""An intercept is flat by default, and a Gaussian likelihood under a log link always levels off. If it does so this
far down, every proper prior that is wide enough gives the same posterior, and that one is drawn from."""


@np.errstate(all="ignore")
def refuse_improper(joint: JointModel, target: Target, mode: Point) -> None:
    """Each flat prior is followed far out, one at a time. It is improper only if the data don't take over."""
    names = [name for name, direction in _flat_directions(joint) if _is_unbounded(target, mode, name, direction)]
    names += [name for axis, name in enumerate(joint.hyper.names) if _is_level(target, mode, axis)]
    if names := list(dict.fromkeys(names)):
        raise InputError(
            f"The posterior is improper, so there is nothing to draw from. The prior of {listing(names)} is "
            "flat, and the likelihood levels off instead of falling as it goes to its limit. Give a proper prior, "
            "which for a coefficient is done with fixed_prior."
        )


def _flat_directions(joint: JointModel) -> Iterator[tuple[str, Vector]]:
    predictor, coefficients = joint.predictor, joint.predictor.coefficients
    to_nodes = sparse.csc_array(2 * sparse.eye_array(len(coefficients)) - coefficients.from_nodes)
    flat = [place for place, prior in enumerate(coefficients.priors.values()) if np.isinf(prior.sd)]
    owners = [
        (predictor.coefficient_names[place], predictor.size - len(coefficients), to_nodes[:, [place]])
        for place in flat[:_MOST_DIRECTIONS]
    ]
    owners += [
        (term.name, term.nodes.start, term.component.restriction("native").flat[:, :_MOST_DIRECTIONS])
        for term in predictor.terms
    ]
    for name, start, columns in owners:
        for column in columns.T.toarray():
            yield name, np.pad(column, (start, predictor.size - start - len(column)))


def _is_unbounded(target: Target, mode: Point, name: str, direction: Vector) -> bool:
    assert mode.marginals is not None
    of_family, mean = target.model.hyper.split(mode.theta)[FAMILY], mode.marginals.mean
    step = direction * np.sqrt(direction**2 @ mode.marginals.variance) / (direction @ direction)
    for sign in (-1, 1):
        latents = mean + sign * np.outer([0.0, *_FAR_SDS], step)
        peak, *heights = target.log_likelihoods(latents, np.tile(of_family, (len(latents), 1)))
        floor = peak - _OUT_OF_REACH if name.endswith(INTERCEPT) else -np.inf
        if np.isfinite(heights).all() and heights[-1] > max(heights[-2] - _LEVEL, floor):
            return True
    return False


def _is_level(target: Target, mode: Point, axis: int) -> bool:
    model, unit = target.model, np.eye(len(mode.theta))[axis]
    for sign in (-1, 1):
        for distances in _FAR_THETA:
            places = [mode.theta + sign * far * unit for far in distances]
            try:
                near, far = (model.hyper.log_prior(theta)[0] for theta in places)
            except (ArithmeticError, ValueError):
                continue
            # A proper prior may be nearly flat over this span, but it does fall.
            if not far >= near - 1e-9:
                break
            first, second = (evaluate(model, theta) for theta in places)
            if first and second:
                if second.log_density > first.log_density - _LEVEL and _never_falls(target, mode.theta, sign * unit):
                    return True
                break
    return False


def _never_falls(target: Target, theta: Vector, direction: Vector) -> bool:
    """A vague prior that is proper can still be rising where the likelihood was examined."""
    try:
        near, far = (target.model.hyper.log_prior(theta + far * direction)[0] for far in (100.0, 150.0))
    except (ArithmeticError, ValueError):
        return False
    return bool(far >= near - 1e-9 and np.isfinite(far))
