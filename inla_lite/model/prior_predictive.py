"""Data that are drawn from a model's priors, before anything is fitted."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, optimize, sparse

from inla_lite.errors import InputError, listing
from inla_lite.linalg.factor import NotPositiveDefiniteError
from inla_lite.model.joint import JointModel, Member
from inla_lite.model.linearisation import stacked
from inla_lite.model.predictor import which_likelihood
from inla_lite.model.simulation import Simulator, redraw
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Matrix, Vector

_MOST_VALUES = 250_000_000
_FARTHEST, _GRID, _NEGLIGIBLE = 1e9, 500, 25.0


def simulate(joint: JointModel, n: Any, likelihood: str | None, seed: int | None) -> Any:
    """As ``Model.simulate``."""
    import xarray as xr

    member, rng = chosen_member(joint, likelihood), np.random.default_rng(seed)
    reading, index = member.reading, member.reading.index
    if not (isinstance(n, Integral) and 0 < int(n) <= _MOST_VALUES // len(index)):
        raise InputError(
            f"The number of draws must be a whole number from 1 to {_MOST_VALUES // len(index):,}, not {n!r}."
        )
    flat, noise = FlatPart(joint), np.random.default_rng([int(rng.integers(2**63)), member.number])
    states = _states(joint, flat, int(n), rng)
    if reading.simulator is not None:
        draw = reading.simulator(joint.predictor.on(member.statement.name).vocabulary(), True)
        patterns = [draw(x, joint.hyper.split(theta)[member.statement.owner], noise) for x, theta in states]
        number = pd.Categorical(np.repeat(np.arange(len(patterns)), list(map(len, patterns))), range(len(patterns)))
        table = pd.concat(patterns, ignore_index=True).assign(draw=number)
        table.attrs["flat"] = flat.names
        return table
    simulator, labels = Simulator(joint, member), list(map(str, index)) if index.nlevels > 1 else index
    draws = np.array([simulator.responses(latent, theta, noise) for latent, theta in states], dtype=float)
    name, coords = reading.likelihood.data.name, {"row": np.asarray(labels)}
    return xr.DataArray(draws, dims=("draw", "row"), coords=coords, name=name, attrs={"flat": flat.names})


def chosen_member(joint: JointModel, likelihood: str | None) -> Member:
    if likelihood is None and len(joint.members) == 1:
        return next(iter(joint.members.values()))
    if not (isinstance(likelihood, str) and likelihood in joint.members):
        first = next(iter(joint.members))
        raise InputError(which_likelihood(joint.members).replace(f"fit[{first!r}]", f"likelihood={first!r}"))
    return joint.members[likelihood]


def _states(joint: JointModel, flat: "FlatPart", n: int, rng: np.random.Generator) -> Iterator[tuple[Vector, Vector]]:
    free = zip(joint.hyper.names, joint.hyper.free, strict=True)
    laws, failures, made = [_distribution(name, parameter) for name, (_, parameter) in free], 0, 0
    while made < n:
        theta = np.array([np.interp(rng.random(), *law) for law in laws])
        for axes, prior in joint.hyper.pairs:
            theta[axes] = prior.draw(rng)
        try:
            centre, deviations = redraw(joint, joint.predictor.terms, flat.draw(rng), theta, 1, rng)
        except NotPositiveDefiniteError:
            if (failures := failures + 1) > 3 + n // 20:
                raise InputError(
                    "The priors often give hyperparameters so extreme that an effect can't be drawn. Give firmer ones."
                ) from None
            continue
        made += 1
        yield centre + deviations[:, 0], theta


def _distribution(name: str, parameter: Hyperparameter) -> tuple[Vector, Vector]:
    """The prior's distribution function, and the internal values at which it is tabulated."""
    reach = np.arcsinh(_FARTHEST)
    steps = np.linspace(-reach, reach, _GRID + 1)
    for attempt in range(3):
        places = parameter.start + np.sinh(steps)
        heights = np.array([parameter._log_prior_anywhere(place) for place in places]) + np.log(np.cosh(steps))
        held, known = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE), np.flatnonzero(heights > -np.inf)
        # Far out, a value rounds to its bound and has no density. A proper prior has fallen away before that.
        if not len(held) or (not attempt and heights[known[[0, -1]]].max() > heights.max() - 3):
            raise InputError(f"The prior of {name!r} is improper or too vague to draw from. Give it a firmer one.")
        mass = integrate.cumulative_trapezoid(np.exp(heights - heights.max()), steps, initial=0)
        steps = np.linspace(steps[max(held[0] - 1, 0)], steps[min(held[-1] + 1, _GRID)], _GRID + 1)
    return mass / mass[-1], places


class FlatPart:
    """The directions with a flat prior, which can't be drawn, such as the intercept by default.

    They take the values that bring the fixed part of each predictor nearest to the one level that best fits its data.
    """

    def __init__(self, joint: JointModel) -> None:
        predictor, self._joint = joint.predictor, joint
        self._coefficients = own = predictor.coefficients
        self._to_nodes = sparse.csc_array(2 * sparse.eye_array(len(own)) - own.from_nodes)
        self._means, sds = np.reshape([(prior.mean, prior.sd) for prior in own.priors.values()], (-1, 2)).T
        is_flat = np.isinf(sds)
        self._sds, self.names = np.where(is_flat, 0.0, sds), [x for x, y in zip(own.priors, is_flat, strict=True) if y]
        blocks = [term.component.restriction(joint.specification.solver).flat for term in predictor.terms]
        self.names += [term.name for term, block in zip(predictor.terms, blocks, strict=True) if block.shape[1]]
        self._directions = sparse.block_diag([*blocks, self._to_nodes[:, is_flat]], format="csr")
        if self.names:
            tangents = joint.model.tangents(self._latent(self._means))
            seen = stacked([x.jacobian[y.observed] for x, y in zip(tangents, joint.model.blocks, strict=True)])
            self._design = seen @ self._directions
            self._inverse: Matrix = np.linalg.pinv((self._design.T @ self._design).toarray(), hermitian=True)
            self._levels = np.concatenate([_level(joint, member) for member in joint.formulas])

    def _latent(self, coefficients: Vector) -> Vector:
        return np.append(np.zeros(self._joint.predictor.size - len(coefficients)), self._to_nodes @ coefficients)

    def draw(self, rng: np.random.Generator) -> Vector:
        """A latent vector with the coefficients drawn, and with no effects but for their flat parts."""
        latent = self._latent(self._means + self._sds * rng.standard_normal(len(self._sds)))
        if not self.names:
            return latent
        gaps = self._levels - self._joint.model.predictor(latent)
        return latent + self._directions @ (self._inverse @ (self._design.T @ gaps))


def _level(joint: JointModel, member: Member) -> Vector:
    likelihood = member.reading.likelihood
    theta = joint.hyper.split(joint.hyper.start).get(member.statement.owner, np.zeros(0))
    crude = likelihood.crude_predictor()
    if likelihood.family.link.name == "identity":
        return np.full(len(crude), crude.mean())

    def loss(level: float) -> float:
        with np.errstate(all="ignore"):
            return -float(np.nan_to_num(likelihood.expand(np.full(len(crude), level), theta).value.sum(), nan=-1e300))

    return np.full(len(crude), optimize.minimize_scalar(loss, bounds=(crude.min() - 8, crude.max() + 8)).x)


def describe_flat(names: list[str]) -> str:
    return f"with {listing(names, most=3)} set from the data" if names else ""
