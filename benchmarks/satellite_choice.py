"""Compare models for the satellite data on the training cells alone. Run with the names of some, or none for all.

The cells held out are those under the real clouds, turned by half a circle. That keeps the gaps' shapes and slant.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

import inla_lite as il

example = runpy.run_path(str(Path(__file__).resolve().parents[1] / "examples" / "satellite.py"))
BASE = example["Model"](broad=((5, 30), (15, 200)), bandwidths=(48, 16, 8))
CHANGES = {
    "base": {},
    "isotropic": {"anisotropy": False},
    "one": {"broad": ((5, 100),)},
    "alpha2": {"alpha": 2},
    "local": {"bandwidths": (48, 16, 8, 4)},
    "stationary": {"bandwidths": ()},
    "level": {"trend": "1"},
    "covariate": {"trend": "x + y + log(rough)"},
    "one_local": {"broad": ((5, 100),), "bandwidths": (48, 16, 8, 4)},
}

if __name__ == "__main__":
    image = example["as_image"](il.datasets.satellite().data["temperature"])
    kept = np.where(np.isnan(image)[::-1, ::-1], np.nan, image)
    print("| model | MAE | RMSE | CRPS | interval | coverage |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or CHANGES:
        mean, sd, found = example["fill"](kept, BASE._replace(**CHANGES[name]), threads=1)
        print(found.round(2), file=sys.stderr)
        scores = example["scores"](image, mean, sd)
        print(f"| {name} |", " | ".join(f"{score:.3f}" for score in scores.values()), "|", flush=True)
