"""Checkpoints: all that a run needs to go on, but for the data and the priors."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from inla_lite_base.archive.container import DamagedError, Reader, StorageError
from inla_lite_base.errors import listing
from spate.errors import InputError
from spate.fitting.mcmc.chain import State
from spate.fitting.mcmc.hamiltonian import Orbit
from spate.fitting.mcmc.student_proposal import Mixture
from spate.fitting.mcmc.target import Target
from spate.fitting.mcmc.tuning import Tuning
from spate.io.archive import CHECKPOINT, opened, write

VERSION = 2
_ARRAYS = ("position", "hidden", "walk")
_LEAP = ("shares", "centres", "roots", "middle", "bends")
_RECORDS = ("history", "heights", "accepted")


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.nan_to_num(np.asarray(array, dtype=np.float64), nan=-1e300).tobytes())
    return digest.hexdigest()


def describe(target: Target, **settings: Any) -> dict[str, Any]:
    """What must be the same for a run to go on. Values from a sine or a logarithm are rounded, for other machines."""
    problem, dynamics = target.problem, target.problem.dynamics
    return settings | {
        "data": _digest(problem.values, problem.values.shape),
        "times": _digest(dynamics.times),
        "covariates": [*problem.covariates, *(_digest(column) for column in problem.given_covariates.values())],
        "places": "grid" if problem.on_grid else [problem.mapping, _digest(problem.points, problem.domain.origin)],
        "grid": [*problem.domain.torus, *np.round(problem.domain.sides, 9).tolist(), problem.basis.size],
        "model": [target.tobit, target.gibbs, dynamics.smoothness, dynamics.initial],
        "fixed": target.space.fixed,
    }


def _prior_marks(target: Target, tuning: Tuning) -> dict[str, list[str]]:
    """A function can't be saved, so a prior is known by its values about the mode."""
    space, mode = target.space, tuning.modes[0]
    at = dict(zip(space.names, np.take(space.values(mode), space.free), strict=True))
    at |= dict(zip(target.problem.covariates, mode[space.size :], strict=True))
    factors = (0.01, 0.3, 0.9, 1, 1.1, 3, 100)
    return {name: [f"{density(at[name] * f):.8g}" for f in factors] for name, density in target.priors.own.items()}


def save(path: Path, run: dict[str, Any], target: Target, tuning: Tuning, states: list[State]) -> None:
    chains = [
        {"stride": s.stride, "done": s.done, "step": s.orbit.step, "rng": s.rng.bit_generator.state} for s in states
    ]
    contents = {"run": run, "priors": _prior_marks(target, tuning), "schedule": (tuning.refresh, tuning.walks)}
    arrays: dict[str, Any] = {"modes": tuning.modes, "root": tuning.root, "hidden": tuning.hidden}
    for i, state in enumerate(states):
        arrays |= {f"{name}_{i}": getattr(state, name) for name in _ARRAYS}
        arrays |= {f"{name}_{i}": getattr(state, name)[: state.done] for name in _RECORDS}
        arrays |= {f"{name}_{i}": getattr(state.leap, name) for name in _LEAP}
        arrays |= {f"snapshots_{i}": np.array(state.snapshots), f"mass_{i}": state.orbit.mass}
    write(path, CHECKPOINT, VERSION, contents | {"chains": chains}, arrays)


def load(path: Path, run: dict[str, Any], target: Target) -> tuple[dict[str, Any], Tuning, list[State]]:
    """The saved run's own description, its tuning and its chains. A seed of None agrees with any."""
    remedy = "Give another path, or delete the file to start afresh."
    with opened(path, CHECKPOINT, VERSION, remedy) as archive:
        header = archive.contents
        asked = json.loads(json.dumps(run | ({"seed": header["run"]["seed"]} if run["seed"] is None else {})))
        if changed := [name for name in asked if asked[name] != header["run"][name]]:
            raise StorageError(f"It is from a run that differs in {listing(changed)}.")
        tuning = Tuning(archive.array("modes"), archive.array("root"), archive.array("hidden"), *header["schedule"])
        states = [_state(archive, i, chain, target, tuning) for i, chain in enumerate(header["chains"])]
        expected = ((target.size,), target.hidden.shape, (states[0].done, target.size))
        if any((s.position.shape, s.hidden.shape, s.history.shape) != expected for s in states):
            raise DamagedError("its chains don't match the model")
        marks = header["priors"]
    if marks != _prior_marks(target, tuning):
        raise InputError(f"{path} is from a run that differs in 'priors'. {remedy}")
    return asked, tuning, states


def _state(archive: Reader, index: int, chain: dict[str, Any], target: Target, tuning: Tuning) -> State:
    rng = np.random.default_rng(0)
    rng.bit_generator.state = chain["rng"]
    arrays = {name: archive.array(f"{name}_{index}") for name in _ARRAYS + _RECORDS}
    snapshots = list(archive.array(f"snapshots_{index}"))
    leap = Mixture(*(archive.array(f"{name}_{index}") for name in _LEAP))
    # Version 1 has no Hamiltonian moves. They start from the tuning, and adapt only if the burn-in is not over.
    orbit = (
        Orbit(archive.array(f"mass_{index}"), chain["step"])
        if "step" in chain
        else Orbit.around(target.space, tuning.modes[0], tuning.root)
    )
    return State(
        **arrays, leap=leap, orbit=orbit, snapshots=snapshots, rng=rng, stride=chain["stride"], done=chain["done"]
    )
