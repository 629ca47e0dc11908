"""A window on a larger field, fitted as if it were the whole torus."""

import numpy as np
import pytest

import spate
from spate.filters.problem import Problem
from spate.fitting.data_checks import data_warnings

TRUTH = spate.Parameters(rho0=0.1, sigma2=0.2, zeta=0.1, rho1=0.03, gamma=1, alpha=0, mu_x=0.08, mu_y=0.04, tau2=0.01)


def seams(cube, **options):
    problem = Problem(cube, options, None, False)
    return [text for text in data_warnings(problem, problem.values) if "opposite edges" in text]


@pytest.mark.filterwarnings("ignore:The data hardly")
def test_a_window_is_told_to_pad():
    window = np.array(spate.simulate(TRUTH, shape=(30, 24, 24), seed=1))[:, :12, :12]
    with pytest.warns(spate.SpateWarning, match="along 'y', 'x' they differ.*padding=True"):
        spate.fit_mle(window, fixed={"gamma": 1, "alpha": 0})
    assert not seams(window, padding=True)
    window[:, 3] = window[::2, 0] = np.nan
    assert seams(window)


@pytest.mark.parametrize("shape", [(10, 8, 8), (30, 12, 20), (3, 40, 40)])
def test_a_torus_is_not(shape):
    assert not any(seams(spate.simulate(TRUTH, shape=shape, seed=seed)) for seed in range(30))
