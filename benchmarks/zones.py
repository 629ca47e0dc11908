"""Weighted means of 500 zones over a million pixels, with the defaults of ``aggregate``.

The fit is of a prevalence at 500 sites. The time includes finding each pixel's polygon, and sharing out a raster.
"""

import sys

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.special import expit

import inla_lite as il

from measure import THREADS, best_time, in_new_process, peak_megabytes, print_header, print_row, yardstick

SQUARE = shapely.box(0, 0, 1, 1)


def time_case(field: str, side: int) -> list:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(size=(500, 2)), columns=["x", "y"])
    data["k"] = rng.binomial(30, expit(np.sin(6 * data["x"]) * np.cos(5 * data["y"]) + rng.normal(0, 0.2, 500) - 1))
    fit = il.fit(f"k ~ {field}(x, y)", data, family="binomial", trials=30, threads=THREADS, progress=False)
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(size=(500, 2))), extend_to=SQUARE)
    zones, centres = list(shapely.intersection(shapely.get_parts(cells), SQUARE)), (np.arange(700) + 0.5) / 700
    people = xr.DataArray(rng.gamma(0.5, 10, (700, 700)), {"y": centres, "x": centres})
    pixels = il.pixels(SQUARE, shape=(side, side))
    fit.aggregate(il.pixels(SQUARE, shape=(40, 40)), n_samples=4)
    before = yardstick()
    seconds = best_time(lambda: fit.aggregate(pixels, zones, people), 1)
    return [f"{seconds:.3g}", f"{seconds / np.mean([before, yardstick()]):.3g}", f"{peak_megabytes():.0f}"]


if __name__ == "__main__":
    print_header("field", "pixels", "seconds", "yardsticks", "peak MB")
    for name in [name for name in ("matern", "gp") if name in sys.argv] or ["matern", "gp"]:
        print_row(f"`{name}(x, y)`", "1,000,000", *in_new_process(time_case, name, 1000))
