"""Fits of ``gp`` with default settings, on real data and at scale. Name some jobs to run only those.
The job ``million`` runs only when it is named.

``--cpu`` gives each one thread, and counts processor time. That is for a busy machine.
"""

import os
import sys
from functools import partial

import numpy as np
import pandas as pd

from exact_field import simulate
from measure import THREADS, clock, in_new_process, peak_megabytes, print_header, print_row, yardstick


def network(il):
    data = il.datasets.pm10().data.query("date <= '2005-07-01'")
    data = data[data["station"].isin(data["station"].value_counts().sort_index().nlargest(24).index)]
    return il.Model("log(pm10) ~ field(x, y, date)", data, effects={"field": il.Kronecker(il.GP(), il.AR1())})


def jura(il):
    return il.Model("log(Cd) ~ gp(x, y)", il.datasets.jura().data.query("not validation"))


def cod(il):
    formula, effects = (
        "density ~ 0 + C(year) + gp(x, y) + yearly(x, y, year)",
        {"yearly": il.Kronecker(il.GP(), il.IID())},
    )
    return il.Model(formula, il.datasets.pcod().data, family="tweedie", effects=effects)


def simulated(rows, il):
    data = simulate(rows, "gaussian")
    return il.Model("z ~ w + gp(x, y)", data)


JOBS = {
    "network": ("24 stations by 182 days of `pm10`, with `Kronecker(GP(), AR1())`", network),
    "jura": ("Cadmium at 259 sites of `jura`", jura),
    "cod": ("`pcod`, Tweedie, with a lasting field and one for each of nine years", cod),
    "100000": ("100,000 Gaussian rows", partial(simulated, 100_000)),
    "million": ("A million Gaussian rows", partial(simulated, 1_000_000)),
}


def run(name):
    import inla_lite as il

    for size in (50, 600):  # This loads the kernels.
        x = np.linspace(0, 1, size)
        il.fit(
            "z ~ f(x)",
            pd.DataFrame({"x": x, "z": np.cos(90 * x**2)}),
            effects={"f": il.GP(range=1, nu=1)},
            integration="eb",
        )
    began = clock()
    fit = JOBS[name][1](il).fit(threads=THREADS, progress=False)
    _ = fit.fixed, fit.hyper, dict(fit.effects), fit.fitted
    seconds = clock() - began
    print(fit.summary())
    return sum(map(len, fit.effects.values())), len(fit.hyper), seconds, peak_megabytes()


if __name__ == "__main__":
    os.environ["INLA_LITE_MEMORY_GB"] = "16"
    unit = yardstick()
    print_header("job", "nodes", "hyperparameters", "seconds", "yardsticks", "peak MB")
    for name in [each for each in sys.argv[1:] if each in JOBS] or [each for each in JOBS if each != "million"]:
        nodes, dimension, seconds, peak = in_new_process(run, name)
        print_row(JOBS[name][0], f"{nodes:,}", dimension, f"{seconds:.3g}", f"{seconds / unit:.3g}", f"{peak:,.0f}")
