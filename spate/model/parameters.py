"""The nine parameters of the model."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError, as_number

NAMES = ("rho0", "sigma2", "zeta", "rho1", "gamma", "alpha", "mu_x", "mu_y", "tau2")
RHO0, SIGMA2, ZETA, RHO1, GAMMA, ALPHA, MU_X, MU_Y, TAU2 = range(9)


def checked(name: str, value: Any) -> float:
    """One parameter's value, if it is in its range."""
    number = as_number(name, value)
    if name in ("mu_x", "mu_y"):
        if abs(number) > 0.5:
            raise InputError(f"{name} must be in [-0.5, 0.5], not {number:g}. It is a share of the grid's side a step.")
    elif name == "alpha":
        if not 0 <= number <= math.pi / 2:
            raise InputError(
                f"alpha must be in [0, pi/2], in radians, not {number:g}. The direction alpha + pi/2 is that of "
                "alpha, with 1 / gamma for gamma and rho1 / gamma for rho1."
            )
    elif number < 0 or (number == 0 and name in ("rho0", "power")):
        raise InputError(f"{name} must be {'above' if name in ('rho0', 'power') else 'at least'} 0, not {number:g}.")
    return number


@dataclass(frozen=True)
class Parameters:
    """The parameters of the model. The unit of length is the grid's longer side, and that of time is one step.

    Parameters
    ----------
    rho0, sigma2 : float
        The range and the variance of the Matérn forcing.
    zeta : float
        The damping.
    rho1, gamma, alpha : float
        Diffusion has the range ``rho1`` in the direction ``alpha``, which is in [0, pi/2] and runs from the x axis
        towards the y axis, and the range ``rho1 / gamma`` across it. ``rho1=0`` means no diffusion.
    mu_x, mu_y : float
        The drift, each in [-0.5, 0.5].
    tau2 : float
        The variance of the measurement error, or nugget.

    Examples
    --------
    >>> import spate
    >>> windy = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> windy.replace(mu_x=0, mu_y=0)
    Parameters(rho0=0.1, sigma2=0.2, zeta=0.5, rho1=0.1, gamma=2.0, alpha=0.8, mu_x=0.0, mu_y=0.0, tau2=0.01)
    """

    rho0: float
    sigma2: float
    zeta: float
    rho1: float
    gamma: float
    alpha: float
    mu_x: float
    mu_y: float
    tau2: float

    def __post_init__(self) -> None:
        for name in NAMES:
            object.__setattr__(self, name, checked(name, getattr(self, name)))
        if self.gamma == 0 and self.rho1 > 0:
            raise InputError("gamma must be above 0 where there is diffusion. Isotropic diffusion has gamma=1.")

    def replace(self, **changes: float) -> "Parameters":
        """A copy with some values changed."""
        if unknown := [name for name in changes if name not in NAMES]:
            raise InputError(f"There is no parameter {listing(unknown)}. The names are {listing(NAMES, most=9)}.")
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, float]:
        """The values by name."""
        return {name: getattr(self, name) for name in NAMES}


def as_theta(parameters: Parameters) -> Floats:
    """The vector that the kernels take."""
    if not isinstance(parameters, Parameters):
        raise InputError(f"The parameters must be a spate.Parameters, not {type(parameters).__name__}.")
    theta = np.array([getattr(parameters, name) for name in NAMES])
    if theta[GAMMA] == 0:
        theta[GAMMA] = 1
    return theta
