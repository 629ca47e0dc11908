"""Whether a joint statement still holds when the smoothness that its model assumed is left unknown."""

import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import inla_lite as il
from excursions import ExcursionSet
from excursions.estimators.mesh_loss import WORRYING_LOSS
from inla_lite.linalg.factor import NotPositiveDefiniteError
from inla_lite.recording import by_keyword
from inla_lite_base.errors import InputError
from inla_lite_cli import internals
from mesh import Mesh1D, Mesh2D, MeshSphere

_DRAWS = 4000
"""They give a probability of 0.9 to within 0.005."""
_MOST_ROWS = 20_000
_NOT_OF_GP = ("range_by", "sigma_by", "anisotropy_by", "constraints")
UNCHECKED = (
    "The joint statement takes the smoothness of the field as known, and is too confident if the field is rougher. "
    "For data at points, gp in the place of matern leaves the smoothness unknown."
)


class Judgement(NamedTuple):
    """By default there is nothing to say, since no smoothness was assumed."""

    caveat: str = ""
    """To follow the finding, with a space before it."""
    notes: tuple[str, ...] = ()
    probability: float | None = None


class _NoCounterpartError(Exception):
    """``GP`` has no form of this field."""


def assumes_smoothness(fit: il.Fit) -> bool:
    return any(map(_assumes, internals.effects_of(fit).values()))


def judge(
    fit: il.Fit,
    found: ExcursionSet,
    source: Callable[[il.Fit], Any],
    seed: int,
    executor: Any = None,
    opposite: ExcursionSet | None = None,
) -> Judgement:
    """Fit the model again with ``GP`` for each field. ``source`` gives a fit's posterior at the sets' locations."""
    sets = {"orange": found} | ({"blue": opposite} if opposite else {})
    sets = {colour: each for colour, each in sets.items() if each.set.any()}
    assumed = {name: effect for name, effect in internals.effects_of(fit).items() if _assumes(effect)}
    if not (assumed and sets):
        return Judgement()
    if not internals.is_single(fit) or len(fit.fitted) > _MOST_ROWS:
        return Judgement(notes=(UNCHECKED,))
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            other = internals.refitted(fit, {name: _freed(each) for name, each in assumed.items()}, executor)
            if internals.systems_of(other) != internals.systems_of(fit):
                return Judgement(notes=(UNCHECKED,))
            options: dict[str, Any] = {"n_samples": _DRAWS, "seed": seed, "executor": executor}
            posterior = source(other)
            chances = {colour: each.holds_under(posterior, **options) for colour, each in sets.items()}
    except (_NoCounterpartError, InputError, ArithmeticError, NotPositiveDefiniteError):
        return Judgement(notes=(UNCHECKED,))
    said = [
        f"the {f'{colour} zone' if opposite else 'same statement'} holds with "
        + ("over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"about {chance:.0%}")
        for colour, chance in chances.items()
    ]
    outcome = f"In a second fit with gp, which has no mesh and leaves the smoothness unknown, {' and '.join(said)}"
    holds = chances.get("orange")
    if min(chances.values()) >= 1 - found.alpha - WORRYING_LOSS:
        return Judgement(notes=(f"The model assumes the smoothness of its field. {outcome}.",), probability=holds)
    return Judgement(f" That assumes the smoothness of the field. {outcome}, so report gp's own set.", (), holds)


def _assumes(effect: Any) -> bool:
    if not isinstance(effect, il.Kronecker | il.Matern | il.GP):
        return isinstance(effect, il.SpaceTime)
    given = by_keyword(effect) or {}
    if isinstance(effect, il.Kronecker):
        return any(map(_assumes, given.values()))
    return isinstance(given.get("nu"), Real) or (isinstance(effect, il.Matern) and given.get("nu") is None)


def _freed(effect: Any) -> Any:
    """With the priors that were stated for it."""
    if not _assumes(effect):
        return effect
    given: dict[str, Any] = dict(by_keyword(effect) or {})
    if type(effect) is il.Kronecker:
        return il.Kronecker(**{name: _freed(factor) for name, factor in given.items()})
    if type(effect) is il.GP:
        del given["nu"]
        return il.GP(**given)
    mesh = given.get("mesh")
    is_open_line = isinstance(mesh, Mesh1D) and mesh.boundary != "cyclic"
    if not (mesh is None or is_open_line or isinstance(mesh, Mesh2D | MeshSphere)):
        raise _NoCounterpartError
    if type(effect) is not il.Matern or any(given.get(name) for name in _NOT_OF_GP):
        raise _NoCounterpartError
    # On the sphere a mesh has its range in radians, and GP in degrees.
    sphere = isinstance(mesh, MeshSphere)
    return il.GP(
        range=None if sphere else given.get("range"),
        sigma=given.get("sigma"),
        anisotropy=given.get("anisotropy", False),
        sphere=sphere,
    )
