"""The costs of examples/eustace on one thread, and what they come to for a record of 171 years.

Run with the size, "full" by default, and optionally a new folder in which to keep the ensemble.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from measure import peak_megabytes

# The example's package has the name of this file, so it goes first.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
from eustace.analysis import Analysis
from eustace.folder import Folder
from eustace.pools import Here
from eustace.settings import Settings

RECORD_DAYS = round(171 * 365.25)


def measure(size: str, path: Path) -> None:
    # Six days, two months apart, see every seasonal knot. No factor is kept, as in a long record nearly none could be.
    settings, pool = Settings(size, days=6, every=61, members=10), Here(cache_bytes=0)
    began = time.process_time()
    analysis = Analysis(folder := Folder(path, settings), pool, lambda line: print(line, file=sys.stderr, flush=True))
    setup = time.process_time() - began
    state = analysis.run()
    total, seconds, days = time.process_time() - began, analysis.seconds, pool.shared
    each = {name: float(np.median(times)) for name, times in seconds.items()}
    passes = len(seconds["product"]) // settings.days
    between = (each["iteration"] - sum(seconds["product"])) / passes
    day_bytes, observations = folder.day(0).stat().st_size, np.count_nonzero(analysis.network.weights(0))
    print(f"{days.design.shape[1]:,} unknowns and {observations:,} observations a day; {analysis.scales.size:,} shared")
    print(f"{state.iterations} iterations, {total:.0f} CPU seconds and a peak of {peak_megabytes():,.0f} MB")
    print(f"A day's file has {day_bytes / 1e6:.1f} MB")
    print("\n| step | CPU seconds |\n|---|---|")
    for step, cost in [
        ("once: meshes, ordering and prior draws", setup),
        ("once: the preconditioner", each["preconditioner"]),
        ("a day: simulating it, and its right-hand sides", each["right_side"]),
        ("a day, in each pass", each["product"]),
        ("of which its factorisation", np.median(days.factorings)),
        ("a day: its maps", each["maps"]),
        ("a day: writing them", each["writing"]),
        ("between passes: sums, preconditioner and checkpoint", between),
    ]:
        print(f"| {step} | {cost:.3g} |")

    errors, spreads = [], []
    for day in range(settings.days):
        maps = xr.load_dataset(folder.day(day), engine="h5netcdf")
        errors.append(float(((maps.tas_truth - maps.tas_mean) ** 2).mean()))
        spreads.append(float(((maps.tas - maps.tas_mean) ** 2).mean()))
    error, spread = np.sqrt([np.mean(errors), np.mean(spreads)])
    print(f"\nThe mean is {error:.3f} K from the truth, and {spread:.3f} K from a member.")
    hours = RECORD_DAYS * (each["right_side"] + passes * each["product"] + each["maps"] + each["writing"]) / 3600
    print(f"{RECORD_DAYS:,} days in {passes} passes: {hours:,.0f} core hours, {RECORD_DAYS * day_bytes / 1e12:.2f} TB")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        measure(sys.argv[1] if len(sys.argv) > 1 else "full", Path(sys.argv[2] if len(sys.argv) > 2 else scratch))
