"""The spectra and the propagator, for users who build models of their own."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from inla_lite_base.arrays import Floats
from spate.errors import InputError, as_positive
from spate.model.basis import Basis
from spate.model.kernels import wave_rates
from spate.model.parameters import Parameters, as_theta


def _rates(parameters: Parameters, basis: Basis, smoothness: float = 1.0) -> Floats:
    """The damping, the forcing and the rate of turning of each function."""
    if not isinstance(basis, Basis):
        raise InputError(f"basis must be a spate.Basis, such as spate.Basis((20, 20)), not {type(basis).__name__}.")
    smoothness = as_positive("smoothness", smoothness)
    rates = wave_rates(as_theta(parameters), basis._waves, basis.n_cosine_only, math.prod(basis.shape), smoothness)
    return rates[:, basis._wave_of]


def matern_spectrum(basis: Basis, rho0: float, sigma2: float = 1.0, *, smoothness: float = 1.0) -> Floats:
    """The variances of the coefficients of a Matérn field whose variance is ``sigma2``.

    They are proportional to ``(1 / rho0**2 + |k|**2) ** -(smoothness + 1)``, halved on the cosine-only terms.

    Examples
    --------
    >>> import spate
    >>> basis = spate.Basis((30, 40))
    >>> spectrum = spate.matern_spectrum(basis, rho0=0.05, sigma2=2)
    >>> field = basis.to_field(np.sqrt(spectrum) * np.random.default_rng(0).normal(size=basis.size))
    >>> round(float(spectrum.sum() / field.size), 9)
    2.0
    """
    return _rates(Parameters(rho0, sigma2, 0, 0, 1, 0, 0, 0, 0), basis, smoothness)[1]


def innovation_spectrum(parameters: Parameters, basis: Basis, *, step: float = 1.0, smoothness: float = 1.0) -> Floats:
    """The variances that the forcing adds to the coefficients in a time ``step``.

    They are ``f (1 - exp(-2 d step)) / (2 d)``, for the Matérn spectrum ``f`` and the damping ``d = k' S k + zeta``.

    Examples
    --------
    >>> import spate
    >>> parameters = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> spate.innovation_spectrum(parameters, spate.Basis((4, 4)))[:2].round(4)
    array([0.228 , 0.0175])
    """
    damping, forcing, _ = _rates(parameters, basis, smoothness)
    step = as_positive("step", step)
    return forcing * step * special.exprel(-2 * damping * step)


def propagator(parameters: Parameters, basis: Basis, *, step: float = 1.0) -> sparse.csr_array:
    """The sparse matrix that moves coefficients on by a time ``step``.

    It multiplies by ``exp(-d step)``, and turns each pair by the angle ``step mu . k``.

    Examples
    --------
    >>> import spate
    >>> parameters = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> spate.propagator(parameters, spate.Basis((4, 4))).toarray()[4:6, 4:6].round(3)
    array([[ 0.147, -0.453],
           [ 0.453,  0.147]])
    """
    damping, _, turning = _rates(parameters, basis)
    step = as_positive("step", step)
    decay = np.exp(-damping * step)
    below = (basis._is_sine * decay * np.sin(turning * step))[1:]
    bands = [below, decay * np.cos(turning * step), -below]
    matrix = sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(basis.size, basis.size), format="csr")
    matrix.eliminate_zeros()
    return matrix


def propagate(parameters: Parameters, basis: Basis, coefficients: ArrayLike, *, step: float = 1.0) -> Floats:
    """Move coefficients, which run along the last axis, on by a time ``step`` with no forcing.

    Examples
    --------
    >>> import spate
    >>> wind = spate.Parameters(0.1, 0, zeta=0, rho1=0, gamma=1, alpha=0, mu_x=0.4, mu_y=0, tau2=0)
    >>> basis = spate.Basis((1, 5))
    >>> moved = spate.propagate(wind, basis, basis.to_coefficients([[1, 2, 3, 4, 5]]))
    >>> basis.to_field(moved).round(9)
    array([[4., 5., 1., 2., 3.]])
    """
    matrix = propagator(parameters, basis, step=step)
    coefficients = basis._checked(coefficients)
    return (matrix @ coefficients.reshape(-1, basis.size).T).T.reshape(coefficients.shape)
