"""Whether the 90% set holds with default settings, on data from exact continuous fields.

A set is judged by its probability under the exact posterior with the true parameters, from dense algebra and a sampler
of this file. That has the same expectation as counting the sets that hold, and far less noise.
"""

import ast
import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import excursions as ex
import inla_lite as il
from validation.page import Bounded, Table
from validation.records import Records

_PIXELS, _DRAWS, _TRIALS = 30, 1000, 20
HOLDS, COVERS, SIZE = 0.87, (0.93, 0.98), 0.7
SMOOTHNESSES = (0.5, 1.0, 2.5)
REPLICATES, _NEAREST_ITS_BOUND = 8, ("gp", "gaussian", 0.5)
"""For each scenario. The case that is nearest its bound gets three times as many."""
LEVELS = {"gaussian": 0.0, "poisson": 2.0, "binomial": 0.0}
"""The mean of the predictor, above which the set lies."""
FITS = [*(("gp", family) for family in LEVELS), ("matern", "gaussian")]


class Scenario(NamedTuple):
    """A field of sigma 1 on the unit square. Counts have no further noise, and half as many sites."""

    range: float
    noise: float
    sites: int
    is_clustered: bool = False


SCENARIOS = (Scenario(0.15, 0.1, 300), Scenario(0.3, 0.1, 200, True), Scenario(0.3, 0.3, 200), Scenario(0.6, 0.5, 100))


def _sites(count: int, is_clustered: bool, rng: np.random.Generator) -> np.ndarray:
    if not is_clustered:
        return rng.uniform(size=(count, 2))
    sites = rng.uniform(0.08, 0.92, (12, 2))[rng.integers(12, size=3 * count)] + rng.normal(0, 0.04, (3 * count, 2))
    return sites[((sites > 0) & (sites < 1)).all(axis=1)][:count]


def _root(places: np.ndarray, distance: float, nu: float) -> np.ndarray:
    scaled = np.sqrt(8 * nu) / distance * np.maximum(cdist(places, places), 1e-12)
    forms = {0.5: lambda z: np.exp(-z), 1: lambda z: z * special.k1(z), 2.5: lambda z: (1 + z + z**2 / 3) * np.exp(-z)}
    return linalg.cholesky(forms[nu](scaled) + 1e-8 * np.eye(len(places)), lower=True)


def _terms(family: str, z: np.ndarray, predictor: np.ndarray, noise: float) -> tuple[Any, Any, Any]:
    """The log-likelihood, its slope, and minus its curvature."""
    if family == "gaussian":
        return -(((z - predictor) / noise) ** 2) / 2, (z - predictor) / noise**2, np.full(len(z), noise**-2)
    if family == "poisson":
        return z * predictor - (mean := np.exp(predictor)), z - mean, mean
    p = special.expit(predictor)
    return z * predictor - _TRIALS * np.logaddexp(0, predictor), z - _TRIALS * p, _TRIALS * p * (1 - p)


def exact_shocks(family: str, z: np.ndarray, root: np.ndarray, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Posterior draws of u, where the predictor is its level plus ``root @ u``. Each ends a Hamiltonian chain."""
    mode = np.zeros(len(z))
    for _ in range(60):
        _, slope, bend = _terms(family, z, LEVELS[family] + root @ mode, noise)
        step = np.linalg.solve(precision := np.eye(len(z)) + root.T * bend @ root, root.T @ slope - mode)
        mode += step / max(1, np.abs(root @ step).max())
    spread = np.linalg.inv(np.linalg.cholesky(precision))

    def excess(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the log density over that of a standard normal, and its gradient."""
        u = mode + w @ spread
        value, slope, _ = _terms(family, z, LEVELS[family] + u @ root.T, noise)
        return (value - u**2 / 2 + w**2 / 2).sum(axis=1), (slope @ root - u) @ spread.T + w

    w, turn = rng.standard_normal((_DRAWS, len(z))), 0.25
    for _ in range(0 if family == "gaussian" else 8):
        to, speed, (value, force) = w, rng.standard_normal(w.shape), excess(w)
        before = value - (w**2 + speed**2).sum(axis=1) / 2
        for _ in range(5):
            speed = speed + turn / 2 * force
            to, speed = np.cos(turn) * to + np.sin(turn) * speed, np.cos(turn) * speed - np.sin(turn) * to
            value, force = excess(to)
            speed += turn / 2 * force
        is_taken = -rng.exponential(size=_DRAWS) < value - (to**2 + speed**2).sum(axis=1) / 2 - before
        w = np.where(is_taken[:, None], to, w)
    return mode + w @ spread


def replicate(field: str, family: str, nu: float, number: int, count: int) -> dict[str, Any]:
    scenario, level = SCENARIOS[number], LEVELS[family]
    rng, n = np.random.default_rng([int(10 * nu), number, count]), scenario.sites // (1 if family == "gaussian" else 2)
    sites, axis = _sites(n, scenario.is_clustered, rng), (np.arange(_PIXELS) + 0.5) / _PIXELS
    pixels = np.reshape(np.meshgrid(axis, axis), (2, -1)).T
    pixels = pixels[Delaunay(sites).find_simplex(pixels) >= 0]
    root = _root(np.vstack([sites, pixels]), scenario.range, nu)
    truth = level + root[:n, :n] @ rng.standard_normal(n)
    if family == "gaussian":
        z = rng.normal(truth, scenario.noise)
    else:
        z = rng.poisson(np.exp(truth)) if family == "poisson" else rng.binomial(_TRIALS, special.expit(truth))
    shocks = exact_shocks(family, z, root[:n, :n], scenario.noise, rng)
    exact = level + np.hstack([shocks, rng.standard_normal((_DRAWS, len(pixels)))]) @ root[n:].T
    order = np.argsort((level - exact.mean(axis=0)) / exact.std(axis=0))

    data, new = pd.DataFrame(sites, columns=["x", "y"]).assign(z=z), pd.DataFrame(pixels, columns=["x", "y"])
    quiet, trials = {"threads": 1, "progress": False}, _TRIALS if family == "binomial" else None
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = il.fit(f"z ~ {field}(x, y)", data, family=family, trials=trials, **quiet)
        source = fit.posterior(new)
        found = ex.excursion_set(source, level, **quiet)
        low, high = fit.predict(new, scale="link")[["q0.025", "q0.975"]].to_numpy().T
    return {
        "pixels": int(found.set.sum()),
        "best pixels": int((np.logical_and.accumulate(exact[:, order] > level, axis=1).mean(axis=0) >= 0.9).sum()),
        "warned": bool(found.warnings),
        "holds": float((exact[:, np.asarray(found.set)] > level).all(axis=1).mean()),
        "covers": float(((low < exact) & (exact < high)).mean()),
    }


def _cells(rows: pd.DataFrame, *, is_bounded: bool, is_sized: bool = False) -> list[object]:
    """An empty set always holds, so it is left out."""
    holds, covers = rows.loc[rows["pixels"] > 0, "holds"], rows["covers"].mean()
    size = rows["pixels"].sum() / max(rows["best pixels"].sum(), 1)
    cells = [
        Bounded(holds.mean(), f"{holds.mean():.1%} ± {100 * holds.sem():.1f}", HOLDS, 1),
        Bounded(covers, f"{covers:.1%}", *COVERS),
        Bounded(size, f"{size:.0%}", SIZE, np.inf) if is_sized else f"{size:.0%}",
    ]
    return [len(holds), *(cells if is_bounded else [getattr(cell, "text", cell) for cell in cells])]


def tabulate(rows: pd.DataFrame) -> dict[str, Table]:
    figures = ["sets", "the 90% set holds", "95% intervals cover", "size beside the best"]
    table, mesh = Table(["field", "data", "true smoothness", *figures]), Table(["warned", *figures[:2]])
    for (field, family), nu in itertools.product(FITS, SMOOTHNESSES):
        own = rows[(rows["field"] == field) & (rows["family"] == family) & (rows["nu"] == nu)]
        table.add(f"`{field}`", family, f"{nu:g}", *_cells(own, is_bounded=field == "gp", is_sized=nu == 1))
    for warned in (False, True):  # A warning on every set would leave none to hold, and that fails.
        own = rows[(rows["field"] == "matern") & (rows["nu"] == 1) & (rows["warned"] == warned)]
        mesh.add("yes" if warned else "no", *_cells(own, is_bounded=not warned)[:2])
    return {"joint statements": table, "mesh warnings": mesh}


def _of_key(key: str) -> dict[str, Any]:
    return replicate(*ast.literal_eval(key))


def tables(records: Records) -> dict[str, Table]:
    cases = {}
    for fit, nu in itertools.product(FITS, SMOOTHNESSES):
        counts = range(REPLICATES * (3 if (*fit, nu) == _NEAREST_ITS_BOUND else 1))
        for count, number in records.first(itertools.product(counts, range(len(SCENARIOS)))):
            case = (*fit, nu, number, count)
            cases[repr(case)] = case
    results = records.each("joint_statements", cases, _of_key)
    names = ("field", "family", "nu")
    return tabulate(pd.DataFrame(dict(zip(names, cases[key], strict=False)) | own for key, own in results.items()))
