"""The law of the coefficients over time, before any data."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from inla_lite_base.arrays import Floats
from inla_lite_base.parallel.threads import in_threads
from spate.errors import InputError, as_positive, require_choice
from spate.model import kernels
from spate.model.basis import Basis
from spate.model.parameters import ALPHA, GAMMA, RHO0, RHO1, SIGMA2, ZETA

# A thread costs about as much to start as a pass over this many values.
_WORTH_A_THREAD = 400_000


class Dynamics:
    """A basis and a list of times, in steps. The state starts one step before the first of them."""

    def __init__(
        self, basis: Basis, times: Floats, *, smoothness: float = 1.0, initial: str = "innovation", threads: int = 1
    ) -> None:
        require_choice("initial", initial, ("innovation", "stationary"))
        self.basis, self.times, self.initial, self.threads = basis, times, initial, threads
        self.smoothness, self.cells = as_positive("smoothness", smoothness), math.prod(basis.shape)
        self.lengths, self.step_of = np.unique(np.r_[1.0, np.diff(times)].round(12), return_inverse=True)
        self.shape = (len(times), basis.size)
        self.blocks = 1 + math.ceil((basis.size - basis.n_cosine_only) / 2 / kernels.BLOCK)
        self.workers = max(1, min(threads, math.prod(self.shape) // _WORTH_A_THREAD))

    def changed(self, *, times: Floats | None = None, threads: int | None = None) -> "Dynamics":
        times, threads = self.times if times is None else times, threads or self.threads
        return Dynamics(self.basis, times, smoothness=self.smoothness, initial=self.initial, threads=threads)

    def model(self, theta: Floats) -> kernels.Model:
        stationary, singles = self.initial == "stationary", self.basis.n_cosine_only
        if stationary and theta[ZETA] == 0:
            raise InputError("With zeta=0 there is no stationary law. Give zeta above 0, or initial='innovation'.")
        rates = kernels.wave_rates(theta, self.basis._waves, singles, self.cells, self.smoothness)
        return rates, singles, self.lengths, self.step_of, stationary

    def run(self, function: Callable[..., None], theta: Floats, *arguments: Any) -> None:
        """Run a kernel over all blocks."""
        model, workers = self.model(theta), self.workers
        if workers == 1:
            function(0, 1, model, *arguments)
        else:
            in_threads(lambda first: function(first, workers, model, *arguments), range(workers), workers)

    def normals(self, rng: np.random.Generator) -> Floats:
        """A standard normal number for each state. A large array has streams of its own, for threads to share."""
        pieces = math.prod(self.shape) // _WORTH_A_THREAD
        if pieces < 2:
            return rng.standard_normal(self.shape)
        values = np.empty(self.shape)
        jobs = zip(rng.integers(2**63, size=(pieces, 2)), np.array_split(values.ravel(), pieces), strict=True)
        in_threads(lambda job: np.random.default_rng(job[0]).standard_normal(out=job[1]), jobs, self.workers)
        return values

    def draw(self, theta: Floats, rng: np.random.Generator, start: Floats | None = None) -> Floats:
        states = self.normals(rng)
        if start is not None:
            states[0] = start
        self.run(kernels.evolve, theta, self.blocks, states, True, start is not None)
        return states

    def covariance_times(self, theta: Floats, states: Floats) -> Floats:
        product = states.copy()
        self.run(kernels.gather_back, theta, self.blocks, product)
        self.run(kernels.evolve, theta, self.blocks, product, False, False)
        return product

    def chain_rule(self, theta: Floats, slopes: Floats) -> Floats:
        """From derivatives in each wavenumber's damping, log forcing, turning and nugget to those in ``theta``."""
        rho0, rho1, gamma = theta[RHO0], theta[RHO1], theta[GAMMA]
        waves, singles = self.basis._waves, self.basis.n_cosine_only
        cos, sin = math.cos(theta[ALPHA]), math.sin(theta[ALPHA])
        turned = np.array([[cos, sin], [-sin, cos]]) @ waves
        (along, mixed), (_, across) = (turned * slopes[0]) @ turned.T
        in_zeta, in_scale, _, in_nugget = slopes.sum(axis=1)
        squared = waves[0] ** 2 + waves[1] ** 2
        base = 1 / (1 + rho0**2 * squared)
        in_range, shares = -2 * (self.smoothness + 1) * rho0 * squared * base, base ** (self.smoothness + 1)
        shares[:singles] /= 4
        return np.array(
            [
                slopes[1] @ in_range - in_scale * (shares @ in_range) / shares.sum(),
                in_scale / theta[SIGMA2],
                in_zeta,
                2 * rho1 * (along + across / gamma**2),
                -2 * rho1**2 * across / gamma**3,
                2 * rho1**2 * mixed * (1 - 1 / gamma**2),
                *(waves[:, singles:] @ slopes[2, singles:]),
                in_nugget,
            ]
        )
