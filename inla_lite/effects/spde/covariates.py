"""Covariates at the nodes of a mesh, in which a field's range, sigma and anisotropy are log-linear."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from inla_lite.effects.spde.operator import AnyMesh
from inla_lite.errors import InputError
from inla_lite.priors import PC, Hyperparameter, Normal
from inla_lite.priors.hyperparameter import Setting
from inla_lite.priors.scales import Linear
from inla_lite_base.arrays import Matrix, Vector

AtNodes: TypeAlias = ArrayLike | Callable[..., ArrayLike]
"""A value for each node, or a function of the coordinates, as in ``lambda x, y: x``."""

RANGE, SIGMA, STRETCH_0, STRETCH_45 = np.eye(4)[:, :, None]
"""The four quantities that can vary, as columns that multiply a value at each node."""
_SLOPE_SD = 0.5
"""One sd of a covariate then changes a quantity by under a factor of e, with probability 0.95."""


class Variation(NamedTuple):
    """A hyperparameter, and what a unit of its internal value adds to each of the four quantities at each node."""

    hyperparameter: Hyperparameter
    loadings: Matrix


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str
    mean: float
    sd: float
    standardised: Vector

    @classmethod
    def of(cls, name: str, given: AtNodes, mesh: AnyMesh) -> "Covariate":
        values = at_nodes(given, mesh, f"The covariate {name!r}")
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError(f"The covariate {name!r} is the same all over the mesh. Check its units, or leave it out.")
        return cls(name, float(values.mean()), float(values.std()), (values - values.mean()) / values.std())

    def slope(self, of: str, loadings: Matrix, slopes: Setting | Mapping[str, Setting], factor: PC | None) -> Variation:
        """The slope of the quantity ``of``, per unit of the covariate.

        ``factor`` is about the quantity's greatest value over its least, which a slope of either sign can raise.
        """
        scale = Linear(f"{of}_{self.name}", 1 / self.sd)
        setting = slopes.get(scale.name) if isinstance(slopes, Mapping) else slopes
        if setting is None and factor is not None:
            setting = PC(
                above=math.log(factor.limit) / float(self.sd * np.ptp(self.standardised)), p=factor.p_above / 2
            )
        slope = Hyperparameter.of(setting, scale, default=Normal(0, _SLOPE_SD / self.sd), guess=0.0)
        return Variation(slope, loadings * self.standardised)


def check_covariates(given: Any, keyword: str) -> dict[str, AtNodes]:
    if given is None:
        return {}
    if not (hasattr(given, "items") and hasattr(given, "keys") and all(isinstance(name, str) for name in given)):
        raise InputError(
            f"{keyword} must be a dict of covariates by name. Each is a function of the coordinates or has a value "
            f"for each node of the mesh, as in {keyword}={{'north': lambda x, y: y}}."
        )
    return dict(given.items())


def at_nodes(given: AtNodes, mesh: AnyMesh, what: str) -> Vector:
    found = given(*mesh.node_coordinates.T) if callable(given) else given
    try:
        values = np.full(mesh.size, float(found)) if isinstance(found, Real) else np.asarray(found, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, one for each node, or a function of the coordinates.") from None
    if values.shape != (mesh.size,):
        raise InputError(
            f"{what} has the shape {values.shape}, and needs a value for each of the mesh's {mesh.size:,} nodes, not "
            "for each row of the data. Give it at mesh.node_coordinates, or as a function of the coordinates."
        )
    if not (is_finite := np.isfinite(values)).all():
        place = ", ".join(f"{value:.8g}" for value in mesh.node_coordinates[np.argmin(is_finite)])
        raise InputError(
            f"{what} is missing or infinite at {np.sum(~is_finite):,} nodes, the first at ({place}). The mesh's margin "
            "needs values too: fill it with the nearest, as by scipy.interpolate.NearestNDInterpolator."
        )
    return values
