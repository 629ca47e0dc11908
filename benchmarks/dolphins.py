"""The dolphin survey beside inlabru's recorded time, and the peak memory of a large pattern and of a large map.

As for inlabru, the mesh and the 15,694 integration points' two factors are made beforehand, detection is half-normal,
the search starts from zero, there are two threads, and nothing is predicted. Each case has a process of its own.
"""

import json
import subprocess
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

import inla_lite as il

from measure import best_time, peak_megabytes, reference_folder, yardstick

SQUARE = shapely.box(0, 0, 1, 1)


def dolphins() -> str:
    folder = reference_folder() / "inla"
    names = ("data", "vertices", "triangles", "transect_points", "distance_points")
    data, vertices, triangles, along, across = (pd.read_csv(folder / "mexdolphin" / f"{name}.csv") for name in names)
    mesh = il.Mesh2D(vertices, triangles)

    def job() -> tuple:
        field = il.Matern(mesh, range=il.priors.PC(below=50, p=0.01), sigma=il.priors.PC(above=2, p=0.01))
        options = {"window": along, "domain": {"distance": across}, "offset": np.log(2)}
        detection = "exp(-(distance / exp(log_sig)) ** 2 / 2)"
        seen = il.point_process("x + y + distance ~ 1 + field(x, y)", data, detection=detection, **options)
        fit = il.fit([seen], effects={"field": field, "log_sig": il.Scalar()}, threads=2, progress=False)
        return fit.fixed, fit.hyper, fit.effects["field"], fit.fitted

    job()
    before, seconds = yardstick(), best_time(job, 5)
    ours = seconds / np.mean([before, yardstick()])
    theirs = json.loads((folder / "timings.json").read_text())["jobs"]["mexdolphin"]["threads_2"]["yardsticks"]
    return f"{seconds:.3g} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.1f}"


def pattern(count: int, side: int) -> il.JointFit:
    rng = np.random.default_rng(1)
    points = pd.DataFrame(rng.uniform(size=(5 * count, 2)), columns=["x", "y"])
    kept = rng.uniform(size=len(points)) < np.exp(np.sin(19 * points.x) * np.cos(14 * points.y) - 1)
    mesh = il.mesh_lattice(*[np.linspace(-0.1, 1.1, side)] * 2)
    model = il.point_process("x + y ~ 1 + field(x, y)", points[kept][:count], window=SQUARE)
    return il.fit([model], effects={"field": il.Matern(mesh)}, threads=2, progress=False)


def alone(job: Callable[[], object]) -> str:
    seconds = best_time(job, 1)
    return f"{seconds:.3g} | {seconds / yardstick():.3g} | | "


def large_pattern() -> str:
    def job() -> tuple:
        fit = pattern(100_000, 142)
        return fit.fixed, fit.hyper, fit.effects["field"], fit.fitted

    return alone(job)


def large_map() -> str:
    fit, pixels = pattern(3000, 50), il.pixels(SQUARE, shape=(1000, 1000))
    return alone(lambda: fit.predict(pixels, "exp(Intercept + field)", n_samples=1000))


CASES = {
    "dolphins": dolphins,
    "100,000 points on 20,164 vertices": large_pattern,
    "1,000 draws at 1,000,000 pixels": large_map,
}

if __name__ == "__main__":
    if len(sys.argv) > 1:
        name = list(CASES)[int(sys.argv[1])]
        print(f"| {name} | {CASES[name]()} | {peak_megabytes():.0f} |", flush=True)
    else:
        header = "| case | seconds | yardsticks | inlabru's yardsticks | times faster | peak MB |"
        print(header + "\n" + "|---" * 6 + "|", flush=True)
        for number in range(len(CASES)):
            subprocess.run([sys.executable, __file__, str(number)], check=True)
