"""The time and the memory of an empirical variogram of 100,000 sites, with every pair."""

import numpy as np
import pandas as pd

from measure import best_time, in_new_process, peak_megabytes, print_header, print_row, yardstick

SITES, ALLOWED = 100_000, 10
CASES = {"uniform": {}, "clustered": {}, "uniform, in four directions": {"directions": 4}}


def measure(case: str) -> tuple[int, float, float]:
    import inla_lite as il

    rng = np.random.default_rng(0)
    points = rng.random((SITES, 2))
    if case == "clustered":
        points = points[rng.integers(50, size=SITES)] + rng.normal(0, 0.02, points.shape)
    table, found = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "z": rng.normal(size=SITES)}), []
    il.variogram(table[:100], "z")
    seconds = best_time(lambda: found.append(il.variogram(table, "z", **CASES[case])), 1)
    return found[0].table["pairs"].sum(), seconds, peak_megabytes()


if __name__ == "__main__":
    unit = yardstick()
    print_header("100,000 sites", "pairs", "seconds", "yardsticks", "allowed", "peak MB")
    for case in CASES:
        pairs, seconds, peak = in_new_process(measure, case)
        print_row(case, f"{pairs:,}", f"{seconds:.1f}", f"{seconds / unit:.1f}", ALLOWED, f"{peak:.0f}")
