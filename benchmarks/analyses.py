"""Real analyses with default settings, from the file to the map and the diagnosis, and the share of each stage.

Each runs twice in a process of its own, and a stage counts at its better time, since the first run loads the kernels.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import excursions as ex
import inla_lite as il

from measure import THREADS, clock, in_new_process, print_header, print_row, yardstick

STAGES = ("reading", "fit", "map", "statement", "diagnosis")
fit_with_defaults = partial(il.fit, threads=THREADS)
excursion_set = partial(ex.excursion_set, scale="response", threads=THREADS)

# Each analysis yields as it ends a stage, and gives its fit when it has one.


def meuse() -> Iterator:
    yield (soil := il.datasets.meuse())
    yield (fit := fit_with_defaults("log(zinc) ~ dist + gp(x, y)", soil.data))
    yield fit.predict(soil.grid)
    yield excursion_set(fit.posterior(soil.grid), np.log(500))


def germany() -> Iterator:
    yield (cancer := il.datasets.germany())
    effects = {"area": il.BYM2(cancer.graph)}
    yield (fit := fit_with_defaults("Y ~ area(region)", cancer.data, family="poisson", exposure="E", effects=effects))
    yield fit.fitted
    yield excursion_set(fit.posterior(), 1)


def malaria(field: str, *, maps_first: bool = True) -> Iterator:
    gambia = il.datasets.gambia()
    counts = {"positive": ("positive", "sum"), "tested": ("positive", "size")}
    yield (villages := gambia.data.groupby(["village", "x", "y"], as_index=False).agg(**counts))
    formula = f"positive ~ {field}(x, y) + iid(village)"
    yield (fit := fit_with_defaults(formula, villages, family="binomial", trials="tested"))
    pixels = il.pixels(gambia.boundary, shape=(390, 102))
    yield fit.predict(pixels, exclude=["iid"]) if maps_first else None
    yield excursion_set(fit.posterior(pixels, exclude=["iid"]), 0.2)


def gorillas() -> Iterator:
    yield (park := il.datasets.gorillas())
    effects = {"field": il.Matern(il.mesh_2d(boundary=park.boundary, max_edge=(0.25, 1)))}
    nests = il.point_process("x + y ~ rw2(elevation) + field(x, y)", park.data, window=park.boundary)
    yield (fit := fit_with_defaults([nests], effects=effects, covariates=park.rasters))
    yield fit.predict(il.pixels(park.boundary, raster=park.rasters))
    yield None


def cod_index() -> Iterator:
    yield (cod := il.datasets.pcod())
    mesh = il.mesh_2d(cod.data[["x", "y"]], cutoff=10, max_edge=1000, offset=20)
    yearly = il.Kronecker(il.Matern(mesh, range=il.Same("lasting.range")), il.IID())
    formula, effects = "density ~ 0 + C(year) + lasting(x, y) + yearly(x, y, year)", {"lasting": il.Matern(mesh)}
    yield (fit := fit_with_defaults(formula, cod.data, family="tweedie", effects=effects | {"yearly": yearly}))
    yield fit.predict(cod.grid.assign(year=2017))
    cells = cod.grid.merge(cod.data[["year"]].drop_duplicates(), how="cross")
    yield fit.aggregate(cells, by="year", weights="area", statistic="total")


def cod_delta() -> Iterator:
    yield (cod := il.datasets.pcod())
    formula, effects = "density ~ C(year) + poly(log(depth), 2) + field(x, y)", {"field": il.GP(nu=1, neighbours=10)}
    yield (fit := fit_with_defaults(formula, cod.data, family="delta_gamma", effects=effects))
    cells = fit.hold(cod.grid, "depth").assign(year=2017)
    yield [fit.predict(cells, parameter=parameter) for parameter in (None, "presence", "positive")]
    yield excursion_set(fit.posterior(cells), 50)


ANALYSES: dict[str, tuple[str, Callable[[], Iterator]]] = {
    "meuse": ("Zinc by the Meuse: `gp`, 3,103 pixels and a set", meuse),
    "germany": ("Oral cancer in Germany: BYM2 on 544 districts, and a set", germany),
    "malaria": ("Malaria in the Gambia: `gp`, 15,000 pixels and a set", partial(malaria, "gp")),
    "mesh": ("The same with `matern`, and a set alone", partial(malaria, "matern", maps_first=False)),
    "gorillas": ("Gorilla nests: `rw2(elevation)` and a field, mapped on the raster", gorillas),
    "cod": ("Cod in space and time: Tweedie, a map and an index by year", cod_index),
    "delta": ("Cod by a delta model: three maps of 7,314 cells, and a set", cod_delta),
}


def time_stages(name: str) -> tuple[np.ndarray, np.ndarray, float]:
    """The seconds of each stage on the clock and of the processor, and those of a yardstick."""
    warnings.simplefilter("ignore")
    before, runs = yardstick(), []
    for _ in range(2):
        marks, made = [(clock(), time.process_time())], []
        for result in ANALYSES[name][1]():
            marks.append((clock(), time.process_time()))
            made.append(result)
        made[1].diagnose()
        runs.append(np.diff([*marks, (clock(), time.process_time())], axis=0))
    return *np.min(runs, axis=0).T, float(np.mean([before, yardstick()]))


def print_targets(found: dict[str, tuple[np.ndarray, np.ndarray, float]]) -> None:
    fit, statement, diagnosis = map(STAGES.index, ("fit", "statement", "diagnosis"))
    print_header("job", "unit", "measured", "allowed")
    if "mesh" in found:
        seconds, _, unit = found["mesh"]
        print_row("A set on 15,000 pixels of a binomial fit", "yardsticks", f"{seconds[statement] / unit:.1f}", 3)
    if "gorillas" in found:
        print_row("The fit of the gorillas' nests", "processor seconds", f"{found['gorillas'][1][fit]:.0f}", 25)
    if shares := [seconds[diagnosis] / seconds[fit] for seconds, _, _ in found.values() if seconds[fit] > 1]:
        print_row("The costliest diagnosis of a fit that takes over a second", "fits", f"{max(shares):.2f}", 1)


if __name__ == "__main__":
    print_header("analysis", "seconds", "yardsticks", *STAGES)
    results = {}
    for name in [each for each in sys.argv[1:] if each != "--cpu"] or ANALYSES:
        seconds, _, unit = results[name] = in_new_process(time_stages, name)
        total = seconds.sum()
        print_row(ANALYSES[name][0], f"{total:.1f}", f"{total / unit:.0f}", *(f"{x:.0%}" for x in seconds / total))
    print_targets(results)
