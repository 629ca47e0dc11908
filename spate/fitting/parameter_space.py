"""The coordinates in which the search and the sampler move.

Positive parameters are on a log scale. Diffusion, if all of it is free, has the coordinates
``(log rho1 - g / 2, g cos 2 alpha, g sin 2 alpha)`` with ``g = log gamma``. They are smooth where ``alpha`` is not:
at isotropy, and at the ends of its range, where the two axes trade places.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError
from spate.filters.problem import Problem
from spate.model.parameters import ALPHA, GAMMA, MU_X, MU_Y, NAMES, RHO1, checked

POWER = 9
ALL_NAMES = (*NAMES, "power")
LOGGED = (0, 1, 2, 3, 4, 8, 9)


def as_values(keyword: str, given: Any, names: tuple[str, ...]) -> dict[str, float]:
    """Checked values by name, from a dict or from ``Parameters``."""
    given = {} if given is None else given.to_dict() if hasattr(given, "to_dict") else given
    if not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict such as {{'tau2': 0.01}}, or a spate.Parameters.")
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"{keyword} names {listing(unknown)}. The parameters are {listing(names, most=10)}.")
    return {name: checked(name, value) for name, value in given.items()}


class Space:
    """A position has a coordinate for each free parameter. Values are the nine parameters and the Tobit power."""

    def __init__(self, problem: Problem, fixed: Any, *, drift: bool, diffusion: bool, tobit: bool = False) -> None:
        held = as_values("fixed", fixed, ALL_NAMES if tobit else NAMES)
        for name in ["mu_x", "mu_y"] * (not drift) + ["rho1"] * (not diffusion):
            if held.setdefault(name, 0.0) != 0:
                raise InputError(f"{name} is fixed at {held[name]:g}, but its term is switched off. Choose one.")
        if held.get("rho1") == 0:
            held["gamma"] = held.get("gamma") or 1.0
        if held.get("rho1") == 0 or held.get("gamma") == 1:
            held.setdefault("alpha", 0.0)
        needs_nugget = problem.loadings is not None or problem.basis.size < problem.dynamics.cells or tobit
        for name in ["gamma", "sigma2"] + ["tau2"] * (needs_nugget or bool(np.isnan(problem.values).any())):
            if held.get(name) == 0:
                raise InputError(f"{name} can't be fixed at 0 in this model. Give a small value above 0.")
        self.fixed = held if tobit else held | {"power": 1.0}
        self.free = [i for i, name in enumerate(ALL_NAMES) if name not in self.fixed]
        self.names, self.size = [ALL_NAMES[i] for i in self.free], len(self.free)
        self.base = [self.fixed.get(name, math.nan) for name in ALL_NAMES]
        self.logged = [i for i in self.free if i in LOGGED]
        self.polar = all(i in self.free for i in (RHO1, GAMMA, ALPHA))
        # With whole steps, a drift of one side of the torus is the same as none.
        self.periods = {MU_X: problem.domain.sides[1], MU_Y: problem.domain.sides[0]}
        self.periodic = bool((problem.clock.steps % 1 == 0).all())
        self.drifts = [(self.free.index(i), period) for i, period in self.periods.items() if i in self.free]
        # The longest stride over which each coordinate's curvature has a meaning.
        self.widths = np.array([self.periods[i] / 8 if i in self.periods else 1.0 for i in self.free])

    def values(self, position: Floats) -> list[float]:
        values = self.base.copy()
        for i, coordinate in zip(self.free, position.tolist(), strict=False):
            values[i] = coordinate
        if self.polar:
            a, b = values[GAMMA], values[ALPHA]
            radius, angle = max(math.hypot(a, b), 1e-9), math.atan2(b, a)
            values[GAMMA], values[ALPHA] = (radius, angle / 2) if angle >= 0 else (-radius, (angle + math.pi) / 2)
            values[RHO1] += values[GAMMA] / 2
        for i in self.logged:
            values[i] = math.exp(min(max(values[i], -300), 300))
        if self.periodic:
            for at, period in self.drifts:
                values[self.free[at]] = math.remainder(values[self.free[at]], period)
        return values

    def position(self, values: Any) -> Floats:
        full = [math.log(value) if i in self.logged else value for i, value in enumerate(values)]
        if self.polar:
            g, angle = full[GAMMA], 2 * full[ALPHA]
            full[RHO1], full[GAMMA], full[ALPHA] = full[RHO1] - g / 2, g * math.cos(angle), g * math.sin(angle)
        return np.array([full[i] for i in self.free], dtype=float)

    def jacobian(self, values: list[float]) -> Floats:
        """The derivatives of the values in the position."""
        jacobian = np.eye(len(values))
        if self.polar:
            g, cos, sin = math.log(values[GAMMA]), math.cos(2 * values[ALPHA]), math.sin(2 * values[ALPHA])
            jacobian[RHO1 : ALPHA + 1, GAMMA : ALPHA + 1] = [cos / 2, sin / 2], [cos, sin], [-sin / g / 2, cos / g / 2]
        jacobian *= np.array([value if i in self.logged else 1 for i, value in enumerate(values)])[:, None]
        return jacobian[:, self.free]

    def log_volume(self, values: list[float]) -> float:
        """The log determinant of the Jacobian, up to a constant."""
        volume = sum([math.log(values[i]) for i in self.logged])
        return volume - math.log(abs(math.log(values[GAMMA]))) if self.polar else volume

    def volume_slope(self, position: Floats) -> Floats:
        """The derivatives of ``log_volume``, but with its pole at isotropy rounded off."""
        slope = np.array([float(i in self.logged) for i in self.free])
        if self.polar:
            at = self.free.index(GAMMA)
            a, b = pair = position[at : at + 2]
            radius = max(math.hypot(a, b), 1e-9)
            # The sign of log gamma is that of b.
            slope[at : at + 2] = pair * (math.copysign(1.5, b) / radius - 1 / (radius**2 + 0.1))
        return slope

    def bounds(self, variance: float) -> Floats:
        """A box for the search, so wide that its walls stand for 0 and infinity."""
        spans = [(1e-5, 100), (1e-10 * variance, 1e16 * variance), (1e-8, 1e4), (1e-6, 100), (0.01, 100)]
        spans += [(1, 1)] * 3 + [(1e-10 * variance, 100 * variance), (0.05, 20)]
        box = np.log(spans)
        box[ALPHA] = box[GAMMA] if self.polar else (0, math.pi / 2)
        for i, period in self.periods.items():
            box[i] = np.array([-1, 1]) * (5 * period if self.periodic else period / 2)
        return box[self.free]

    def drift_gap(self, one: Floats, other: Floats) -> float:
        """How far apart two positions' drifts are, in sides of the torus."""
        gaps = [(one[at] - other[at]) / period for at, period in self.drifts]
        return max([abs(math.remainder(gap, 1) if self.periodic else gap) for gap in gaps], default=0.0)
