"""Hyperparameters that take the value of another, because their keyword was given a ``Same``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inla_lite.errors import InputError, listing
from inla_lite.priors import Hyperparameter, Scale

_MEANINGS = {
    "sigma": "a standard deviation",
    "precision": "a precision",
    "range": "a distance",
    "time_range": "a distance",
    **dict.fromkeys(["size", "shape", "alpha", "dof", "nu"], "a shape parameter"),
}
"""Of positive quantities, by their names. One of any other name may be shared with any that has like bounds."""
_NEAR_START = 1.0
"""A further start for the search must be this far from the others to be worth its climb."""


@dataclass(frozen=True)
class Tie:
    """The hyperparameter at ``place`` has on its scale ``own`` the value that ``source`` has on its scale ``other``."""

    place: int
    source: int
    own: Scale
    other: Scale
    is_plain: bool
    """Whether the two have the same internal value too. That is copied, so it stays exact next to a bound."""

    def value(self, theta: float) -> float:
        """Its internal value, given that of the source."""
        if self.is_plain:
            return theta
        low, high = self.own.bounds
        inside = np.clip(self.other.value(theta), np.nextafter(low, high), np.nextafter(high, low))
        return self.own.internal(float(inside))

    def slope(self, theta: float) -> float:
        return 1.0 if self.is_plain else self.other.slopes(theta)[0] / self.own.slopes(self.value(theta))[0]


def find_ties(owned: Sequence[tuple[str, Hyperparameter]]) -> list[Tie]:
    """In an order in which each source has its value before it is read."""
    names = [f"{owner}.{parameter.scales[-1].name}" for owner, parameter in owned]
    known = {
        f"{owner}.{scale.name}": (place, scale) for place, (owner, each) in enumerate(owned) for scale in each.scales
    }
    waiting = {}
    for place, (_, parameter) in enumerate(owned):
        if parameter.same_as:
            own, source, other = _look_up(names[place], parameter, known)
            waiting[place] = Tie(place, source, own, other, _have_one_map(own, other))
    ties: list[Tie] = []
    is_fixed = [parameter.prior is None for _, parameter in owned]
    values = [parameter.start for _, parameter in owned]
    while waiting:
        if not (ready := [tie for tie in waiting.values() if tie.source not in waiting]):
            raise InputError(
                f"Same goes round in a circle: {_circle(waiting, names)}. Give one of these a prior or a number, or "
                "leave its keyword out."
            )
        for tie in ready:
            fixed_at = float(tie.other.value(values[tie.source])) if is_fixed[tie.source] else None
            _require_alike(names[tie.place], str(owned[tie.place][1].same_as), tie, fixed_at)
            is_fixed[tie.place], values[tie.place] = is_fixed[tie.source], tie.value(values[tie.source])
            ties.append(waiting.pop(tie.place))
    return ties


def with_shared_starts(parameters: Sequence[Hyperparameter], ties: Sequence[Tie]) -> list[Hyperparameter]:
    """Where an effect may have a second mode, so may the hyperparameter that it shares."""
    found = list(parameters)
    for tie in (tie for tie in reversed(ties) if tie.is_plain):
        for start in found[tie.place].other_starts:
            if all(abs(start - other) > _NEAR_START for other in found[tie.source].other_starts):
                found[tie.source] = replace(found[tie.source], other_starts=(*found[tie.source].other_starts, start))
    return found


def _look_up(name: str, parameter: Hyperparameter, known: dict[str, tuple[int, Scale]]) -> tuple[Scale, int, Scale]:
    """Its own scale, the place of its source, and that one's scale."""
    wanted = str(parameter.same_as)
    if wanted in known:
        return parameter.scales[-1], *known[wanted]
    # An effect lists a precision only if its prior is on the precision, but it always has one.
    if (sigma := ".sigma".join(wanted.rsplit(".precision", 1))) in known and len(parameter.scales) > 1:
        return parameter.scales[0], *known[sigma]
    raise InputError(
        f"{name!r} is to be the same as {wanted!r}, but the model has no hyperparameter of that name. It has "
        f"{listing([each for each in known if each != name], most=30) or 'no other'}."
    )


def _circle(waiting: dict[int, Tie], names: list[str]) -> str:
    path = [next(iter(waiting))]
    while path[-1] not in path[:-1]:
        path.append(waiting[path[-1]].source)
    return " = ".join(names[place] for place in path[path.index(path[-1]) :])


def _have_one_map(own: Scale, other: Scale) -> bool:
    probes = np.array([-2.0, 0.3, 1.7])
    return own.bounds == other.bounds and np.allclose(own.value(probes), other.value(probes), rtol=1e-14, atol=0)


def _meaning(scale: Scale) -> str | None:
    """A name may end in a suffix, as ``sigma_iid`` does. The slope ``sigma_depth`` is not a positive quantity."""
    stems = [stem for stem in _MEANINGS if f"{scale.name}_".startswith(f"{stem}_")]
    return _MEANINGS[stems[0]] if stems and scale.bounds[0] >= 0 else None


def _require_alike(name: str, source: str, tie: Tie, fixed_at: float | None) -> None:
    refusal = f"{name!r} can't be the same as {source!r}"
    own, other = _meaning(tie.own), _meaning(tie.other)
    if own and other and own != other:
        is_spread = {own, other} == {_MEANINGS["sigma"], _MEANINGS["precision"]}
        remedy = "Name the sigma in both places." if is_spread else "Share only quantities of one kind."
        raise InputError(f"{refusal}: it is {own}, and the other is {other}. {remedy}")
    (low, high), (least, greatest) = tie.own.bounds, tie.other.bounds
    lies = f"it lies in ({low:g}, {high:g})"
    if (math.isinf(low), math.isinf(high)) != (math.isinf(least), math.isinf(greatest)):
        raise InputError(
            f"{refusal}: {lies}, and the other in ({least:g}, {greatest:g}). Share only quantities of one kind."
        )
    if fixed_at is None and not low <= least < greatest <= high:
        raise InputError(
            f"{refusal}: {lies}, and the other may be anywhere in ({least:g}, {greatest:g}). Give Same to the one "
            "with the wider bounds."
        )
    if fixed_at is not None and not (tie.is_plain or low < fixed_at < high):
        raise InputError(f"{refusal}: {lies}, and the other is fixed at {fixed_at:g}. Give it a number of its own.")
