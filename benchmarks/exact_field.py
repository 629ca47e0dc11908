"""Data from an exact Matérn field, which owe nothing to any mesh or set of neighbours."""

import numpy as np
import pandas as pd
from scipy import fft, special

SIDE = 1000


def simulate(rows: int, family: str, distance: float = 0.2, noise: float = 0.3) -> pd.DataFrame:
    """The ``truth`` is ``1 + w / 2 + field`` and the response ``z``. The field has smoothness 1 and sd 1.

    It is drawn by circulant embedding on a lattice over the unit square, and the sites are nodes of that at random.
    """
    rng, steps = np.random.default_rng(1), np.minimum(np.arange(2 * SIDE), np.arange(2 * SIDE, 0, -1))
    lags = np.arange(SIDE + 1) / SIDE
    scaled = np.maximum(np.sqrt(8) / distance * np.hypot(lags[:, None], lags), 1e-12)
    spectrum = fft.rfft2((scaled * special.k1(scaled))[np.ix_(steps, steps)]).real
    assert spectrum.min() > 0, "The range is too long for this embedding."
    field = fft.irfft2(np.sqrt(spectrum) * fft.rfft2(rng.normal(size=(2 * SIDE, 2 * SIDE))))
    i, j = np.divmod(rng.choice(SIDE**2, rows, replace=False), SIDE)
    data = pd.DataFrame({"x": (i + 0.5) / SIDE, "y": (j + 0.5) / SIDE, "w": rng.normal(size=rows)})
    data["truth"] = truth = 1 + data["w"] / 2 + field[i, j]
    return data.assign(z=rng.poisson(np.exp(truth)) if family == "poisson" else rng.normal(truth, noise))
