"""Ranges that depend on the direction."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inla_lite.effects.spde.covariates import STRETCH_0, STRETCH_45, AtNodes, Linear, Variation, at_nodes
from inla_lite.effects.spde.operator import AnyMesh
from inla_lite.errors import InputError
from inla_lite.priors import PC, Hyperparameter, LogNormal, Normal
from inla_lite.priors.hyperparameter import Setting, check_setting, one_each
from inla_lite.priors.penalised import check_factor
from inla_lite.priors.radial import RadialPC
from inla_lite.priors.scales import Ratio
from inla_lite.recording import Recorded
from inla_lite_base.arrays import Matrix
from mesh import MeshSurface

_RATIO = Ratio("ratio")
_STRETCHES = Linear("stretch_0"), Linear("stretch_45")
_SD = 0.7
"""Of a log ratio. The longest range is then over 5.5 times the shortest with probability 0.05."""
_VERTICAL_SD = 2.0
"""Depth and height often have ranges, and units, quite unlike those across."""


class Anisotropy(Recorded):
    """The ``anisotropy`` of a `Matern` or `GP` field, whose ``range`` is then the geometric mean over the axes.

    With no arguments, it is the same as ``anisotropy=True``. In the plane and on the sphere, the direction and the
    ratio of ranges are then both estimated, through ``stretch_0 = log(ratio) cos(2 angle)`` and
    ``stretch_45 = log(ratio) sin(2 angle)``. In a solid, ``ratio`` is the range along the third axis over that across.

    Parameters
    ----------
    angle : float, array or callable, optional
        A known direction, in degrees anticlockwise from the first axis, or from the east. One that varies has a
        value for each node, or is a function of the coordinates.
    ratio : prior or float, optional
        The range in that direction over the range across it. By default ``LogNormal(0, 0.7)``, and in a solid
        ``LogNormal(0, 2)``. ``PC(above=3, p=0.05)`` shrinks it towards 1. In the plane with no angle, only a ``PC`` is
        taken, and it is about the longest range over the shortest.
    stretch : prior, or a pair of priors or floats, optional
        Where no angle is given. By default ``Normal(0, 0.7)``, which favours no direction.

    Examples
    --------
    >>> import numpy as np, inla_lite as il
    >>> mesh = il.mesh_lattice(np.linspace(-2, 2, 41), np.linspace(-2, 2, 41))
    >>> field = il.Matern(mesh, range=0.8, sigma=1, anisotropy=il.Anisotropy(angle=90, ratio=2))
    >>> field.prior().correlation([0, 0], [[0.3, 0], [0, 0.6]]).round(1)
    array([0.4, 0.4])
    """

    def __init__(
        self, *, angle: AtNodes | None = None, ratio: Setting = None, stretch: Setting | tuple[Setting, Setting] = None
    ) -> None:
        if stretch is not None and not (angle is None and ratio is None):
            raise InputError("Give either stretch, or angle and ratio: they state the same thing.")
        self.angle, self._ratio, self._stretch = angle, ratio, one_each(stretch, 2, "stretch")
        check_setting(ratio, _RATIO)
        for setting, scale in zip(self._stretch, _STRETCHES, strict=True):
            check_setting(setting, scale)

    @staticmethod
    def ellipse(stretch_0: ArrayLike, stretch_45: ArrayLike) -> tuple[Any, Any]:
        """The longest range over the shortest, and the direction of the longest, from -90 to 90 degrees.

        Examples
        --------
        >>> [round(float(value), 1) for value in Anisotropy.ellipse(0, 0.693)]
        [2.0, 45.0]
        """
        return np.exp(np.hypot(stretch_0, stretch_45)), np.degrees(np.arctan2(stretch_45, stretch_0)) / 2

    def _variations(self, mesh: AnyMesh) -> list[Variation]:
        angles = None if self.angle is None or mesh.dimension != 2 else at_nodes(self.angle, mesh, "The angle")
        stated = self._stated(1 if isinstance(mesh, MeshSurface) else mesh.dimension, angles)
        return [Variation(parameter, loadings * np.ones(mesh.size)) for parameter, loadings in stated]

    def _constant(self, dimension: int) -> list[tuple[Hyperparameter, Matrix]]:
        """Each hyperparameter, and what a unit of it adds to twice the logarithm of the matrix of ranges."""
        if not (self.angle is None or isinstance(self.angle, Real)):
            raise InputError("A field with no mesh takes one angle. For a direction that varies, use Matern.")
        stated = self._stated(dimension, self.angle)
        if dimension == 3:
            return [(stated[0].hyperparameter, np.diag([-2 / 3, -2 / 3, 4 / 3]))]
        return [(each, np.array([[along, across], [across, -along]])) for each, (*_, [along], [across]) in stated]

    def _stated(self, dimension: int, angles: Any) -> list[Variation]:
        if dimension == 1:
            raise InputError("Anisotropy needs fixed directions, which only the plane, the sphere and solids have.")
        if dimension == 3:
            if self.angle is not None or self._stretch != [None, None]:
                raise InputError("In a solid, only the third axis can have a range of its own. Give just ratio.")
            return [self._along(STRETCH_0, _VERTICAL_SD)]
        if angles is not None:
            doubled = 2 * np.radians(angles)
            return [self._along(STRETCH_0 * np.cos(doubled) + STRETCH_45 * np.sin(doubled), _SD)]
        settings = self._stretch
        if isinstance(self._ratio, PC):
            check_factor(self._ratio, "With no angle, the ratio of ranges")
            settings = [RadialPC(self._ratio)] * 2
        elif self._ratio is not None:
            raise InputError(
                "A ratio needs the angle along which it holds. To estimate both, use anisotropy=True, or give the "
                "ratio a prior such as PC(above=3, p=0.05)."
            )
        return [
            Variation(Hyperparameter.of(setting, scale, default=Normal(0, _SD), guess=0.0), quantity)
            for setting, scale, quantity in zip(settings, _STRETCHES, (STRETCH_0, STRETCH_45), strict=True)
        ]

    def _along(self, loadings: np.ndarray, sd: float) -> Variation:
        if isinstance(self._ratio, PC) and (self._ratio.limit - 1) * (0.5 - self._ratio.p_above) <= 0:
            raise InputError(
                f"{self._ratio} can't hold for ratio, which is as likely above 1 as below. State a tail of under a "
                "half, as in PC(above=3, p=0.05)."
            )
        return Variation(Hyperparameter.of(self._ratio, _RATIO, default=LogNormal(0, sd), guess=1.0), loadings)
