"""The largest models, and how time grows with rows and with vertices. Each case has a process, and two threads.

A time runs from the table and the mesh to every table of marginals.
"""

import os
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd

import inla_lite as il

from measure import peak_megabytes, yardstick

PRIORS = {"range": il.priors.PC(below=0.05, p=0.05), "sigma": il.priors.PC(above=3, p=0.05)}


def square(side: int) -> il.Mesh2D:
    return il.mesh_lattice(*[np.linspace(0, 1, side)] * 2)


def waves(places: np.ndarray, rng: np.random.Generator, side: int, distance: float) -> np.ndarray:
    """A Matérn field of smoothness 1 and sd 1, by FFT, so that simulating costs no factorisation."""
    from scipy.ndimage import map_coordinates

    frequency = 2 * np.pi * np.fft.fftfreq(2 * side, 1 / (side - 1))
    root = 1 / (8 / distance**2 + frequency[:, None] ** 2 + frequency**2)
    field = np.fft.ifft2(root * np.fft.fft2(rng.normal(size=root.shape))).real / np.sqrt(np.mean(root**2))
    return map_coordinates(field, places.T * (side - 1), order=1)


def spatial(side: int, rows: int, family: str) -> dict:
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(size=(rows, 2)), columns=["x", "y"])
    signal = 1 + waves(data.to_numpy(), rng, side, 0.2)
    data["z"] = rng.poisson(np.exp(signal)) if family == "poisson" else rng.normal(signal, 0.3)
    effects = {"field": il.Matern(square(side), **PRIORS)}
    return {"formula": "z ~ field(x, y)", "data": data, "family": family, "effects": effects}


def space_time(side: int = 45, times: int = 50, stations: int = 1000, gaps: float = 0.0) -> dict:
    """Without gaps, the posterior is factorised a time at a time. With them it needs the general factor."""
    rng = np.random.default_rng(1)
    places, state, days = rng.uniform(size=(stations, 2)), np.zeros(stations), []
    for day in range(times):
        state = 0.8 * state + (0.6 if day else 1.0) * waves(places, rng, side, 0.3)
        days.append(pd.DataFrame(places, columns=["x", "y"]).assign(day=day, z=rng.normal(1 + state, 0.3)))
    effects = {"field": il.Kronecker(il.Matern(square(side), **PRIORS), il.AR1())}
    data = pd.concat(days, ignore_index=True)
    return {"formula": "z ~ field(x, y, day)", "data": data[rng.random(len(data)) >= gaps], "effects": effects}


CASES = {
    "gaussian_10k": ("Gaussian, 10,000 vertices and rows", partial(spatial, 100, 10_000, "gaussian")),
    "gaussian_100k": ("Gaussian, 100,489 vertices and rows", partial(spatial, 317, 100_489, "gaussian")),
    "gaussian_1m": ("Gaussian, 1,000,000 vertices and rows", partial(spatial, 1000, 1_000_000, "gaussian")),
    "rows_30k": ("Poisson, 900 vertices, 30,000 rows", partial(spatial, 30, 30_000, "poisson")),
    "rows_300k": ("Poisson, 900 vertices, 300,000 rows", partial(spatial, 30, 300_000, "poisson")),
    "rows_3m": ("Poisson, 900 vertices, 3,000,000 rows", partial(spatial, 30, 3_000_000, "poisson")),
    "space_time": ("Gaussian, 2,025 vertices by 50 times, 1,000 stations with no gaps", space_time),
    "gaps": ("Gaussian, 900 vertices by 25 times, 400 stations with 10% gaps", partial(space_time, 30, 25, 400, 0.1)),
}


def fit_with_tables(arguments: dict) -> il.Fit:
    fit = il.fit(**arguments, threads=2, progress=False)
    _ = fit.fixed, fit.hyper, dict(fit.effects), fit.fitted
    return fit


def time_case(name: str) -> None:
    title, make = CASES[name]
    arguments = make()
    fit_with_tables(spatial(60, 3600, arguments.get("family", "gaussian")))  # This loads the kernels.
    before = yardstick()
    began = time.perf_counter()
    fit_with_tables(arguments)
    seconds, peak = time.perf_counter() - began, peak_megabytes()
    # Three figures, and no exponent from 1,000 on.
    times = (f"{float(f'{each:.3g}'):g}" for each in (seconds, seconds / np.mean([before, yardstick()])))
    print(f"| {title} | {' | '.join(times)} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    os.environ["INLA_LITE_MEMORY_GB"] = "16"
    if len(sys.argv) > 1:
        time_case(sys.argv[1])
    else:
        print("| case | seconds | yardsticks | peak MB |\n" + "|---" * 4 + "|", flush=True)
        for case in CASES:
            subprocess.run([sys.executable, __file__, case], check=True)
