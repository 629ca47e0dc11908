import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from PIL import Image

import spate

from spate_dense import TRUTH

DATA = spate.simulate(TRUTH, shape=(3, 5, 6), seed=1)
CUBE = xr.DataArray(DATA, {"time": pd.date_range("2024-01-01", periods=3), "lat": range(5), "lon": range(6)})


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def test_fields_are_drawn_north_up_on_one_scale():
    figure = spate.plot_fields(CUBE[:, ::-1].T.rename("heat").assign_attrs(units="K"), columns=2)
    for axes, field, day in zip(figure.axes, DATA, "123", strict=False):
        np.testing.assert_array_equal(axes.collections[0].get_array(), field)
        assert axes.collections[0].get_clim() == (-np.abs(DATA).max(), np.abs(DATA).max())
        assert (axes.get_title(), axes.get_ylim()) == (f"2024-01-0{day}", (-0.5, 4.5))
    assert figure.axes[-1].get_ylabel() == "heat (K)"
    with pytest.raises(spate.InputError, match="Reduce draws"):
        spate.plot_fields(CUBE.rename(time="draw"))


def test_the_animation_has_a_frame_for_each_time(tmp_path):
    spate.animate(CUBE).save(tmp_path / "field.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "field.gif") as image:
        assert image.n_frames == 3
    np.testing.assert_array_equal(pyplot.gcf().axes[0].collections[0].get_array(), DATA[-1])


@pytest.mark.parametrize("shape", [(6, 8), (5, 7)])
def test_a_spectrum_fills_the_plane(shape):
    basis = spate.Basis(shape)
    plane = spate.plot_spectrum(basis, 1 + np.hypot(*basis.wavenumbers.T)).axes[0].collections[0].get_array()
    up, across = np.indices(plane.shape) - np.array(plane.shape)[:, None, None] // 2
    expected = 1 + 2 * np.pi * np.hypot(up / basis.sides[0], across / basis.sides[1])
    np.testing.assert_allclose(plane.filled(0), expected)


@pytest.mark.filterwarnings("ignore::spate.SpateWarning")
def test_traces_and_pairs_show_the_draws():
    fit = spate.mcmc(DATA, draws=20, burn_in=5, chains=2, seed=1, drift=False, diffusion=False)
    traces = fit.plot_traces(truth=TRUTH).axes
    assert [axes.get_title() for axes in traces] == list(fit.posterior)
    np.testing.assert_array_equal(traces[2].lines[1].get_ydata()[5:], fit.posterior.zeta[1])
    assert traces[2].lines[2].get_ydata()[0] == TRUTH.zeta
    scatter = fit.plot_pairs(["rho0", "tau2"]).axes[1]
    np.testing.assert_array_equal(scatter.lines[0].get_xdata(), fit.posterior.rho0.values.ravel())
    assert (scatter.get_xlabel(), scatter.get_ylabel()) == ("rho0", "tau2")
    with pytest.raises(spate.InputError, match="what was estimated"):
        fit.plot_traces("mu_x")
