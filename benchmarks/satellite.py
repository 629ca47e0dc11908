"""The competition of Heaton et al. (2019): the scores, time and memory of examples/satellite.py on two threads.

Run with the name of a picture to draw the result as well.
"""

import runpy
import sys
import time
from pathlib import Path

import inla_lite as il

from measure import peak_megabytes, yardstick

if __name__ == "__main__":
    example = runpy.run_path(str(Path(__file__).resolve().parents[1] / "examples" / "satellite.py"))
    image, before = example["as_image"](il.datasets.satellite().data["temperature"]), yardstick()
    began, processor_began = time.perf_counter(), time.process_time()
    mean, sd, found = example["fill"](image, example["Model"](), threads=2)
    seconds, processor = time.perf_counter() - began, time.process_time() - processor_began
    peak, unit = peak_megabytes(), (before + yardstick()) / 2

    truth = example["as_image"](il.datasets.satellite_truth())
    row = {name: f"{score:.3f}" for name, score in example["scores"](truth, mean, sd).items()}
    row |= {"seconds": f"{seconds:.0f}", "processor seconds": f"{processor:.0f}"}
    row |= {"yardsticks": f"{seconds / unit:.0f}", "peak MB": f"{peak:.0f}"}
    print(found.round(2), end="\n\n")
    for cells in (row, ["---"] * len(row), row.values()):
        print("|", " | ".join(cells), "|")
    if len(sys.argv) > 1:
        example["draw"](image, truth, mean, sd).savefig(sys.argv[1], dpi=100)
