import datetime
import inspect
import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spate
from inla_lite_base.archive import container

from spate_dense import TRUTH

pytestmark = pytest.mark.filterwarnings("ignore::spate.SpateWarning")
KEPT = Path(__file__).parents[3] / "saved"
CHAINS = KEPT / "spate-chains-1.spate"
# The run behind the kept files. Its data are the same to the last bit on every machine.
ROW = np.arange(72)
TABLE = pd.DataFrame(
    {
        "date": pd.date_range("2024-03-28", periods=12, tz="Europe/Zurich").repeat(6),
        "station": np.tile(["Bern", "Genève", "Zürich", "Chur", "Sion", "Basel"], 12),
        "lon": np.tile([7.5, 6.125, 8.5, 9.5, 7.375, 7.625], 12),
        "lat": np.tile([47, 46.25, 47.375, 46.875, 46.25, 47.5], 12),
        "outlook": ROW * 5 % 13 / 4,
        "rain": np.maximum(ROW**2 * 7 % 23 + ROW * 5 % 13 - 12, 0) / 4,
    }
).drop([8, 31])
RUN = {
    "value": "rain",
    "family": "tobit",
    "covariates": ["outlook"],
    "intercept": True,
    "lonlat": True,
    "grid": 8,
    "n_basis": 5,
    "fixed": {"gamma": 1},
    "priors": {"zeta": lambda x: -x, "rho1": lambda x: -10 * x, "rho0": lambda x: -5 * x},
    "draws": 12,
    "burn_in": 20,
    "chains": 2,
}
DATA = spate.simulate(TRUTH, shape=(6, 5, 7), seed=1)
HOLED = np.where(np.arange(35).reshape(5, 7) % 9 == 0, np.nan, DATA)
DAYS = pd.date_range("2024-03-28", periods=6)
CUBE = xr.DataArray(
    DATA.astype("float32"),
    {
        "valid": DAYS,
        "lat": ("lat", np.float32(50 - np.arange(5) / 2), {"units": "degrees_north", "range": np.array([48.0, 50])}),
        "lon": ("lon", np.arange(7), {"units": "degrees_east", "_FillValue": np.nan, "flags": [1, ("a", None)]}),
    },
    name="température",
    attrs={"units": "K"},
)
SLOPE = xr.DataArray(np.arange(5.0), {"lat": CUBE.lat})
POINTS = np.random.default_rng(0).uniform(0, 9, (35, 2))
GAUGES = xr.DataArray(
    DATA.reshape(6, 35),
    dims=("time", "gauge"),
    coords={
        "time": pd.to_timedelta([0, 1, 2, 4, 5, 6.5], unit="h"),
        "x": ("gauge", POINTS[:, 0], {"units": "km"}),
        "y": ("gauge", POINTS[:, 1]),
        "owner": ("gauge", np.array(["ours", None, np.nan, 3, "<b>"] * 7, dtype=object)),
        "height": 2.0,
    },
)
CASES = {
    "array": (DATA, {}),
    "uneven times, other laws": (DATA, {"times": [0, 1, 2.5, 3, 4, 7], "smoothness": 2, "initial": "stationary"}),
    "all fixed": (DATA, {"fixed": TRUTH, "intercept": True, "covariate_step": "gibbs"}),
    "Tobit with gaps": (HOLED.clip(0), {"family": "tobit", "drift": False, "diffusion": False}),
    "padded, as sites": (HOLED.clip(0), {"family": "tobit", "padding": 2.5, "n_basis": 8}),
    "cube": (CUBE.transpose("lon", ...), {"lonlat": True, "covariates": {"slope": SLOPE}, "time_step": "7h"}),
    "offset from UTC": (DATA, {"times": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5)))}),
    "months": (DATA, {"times": pd.period_range("2024-01", periods=6, freq="M")}),
    "stations": (GAUGES, {"n_basis": 9, "grid": 9, "mapping": "incidence"}),
    "stacked": (CUBE.stack(cell=("lat", "lon")), {"grid": CUBE, "mapping": "cells", "padding": False}),
    "table": (TABLE, RUN),
}


def answers(fit):
    return [
        fit.posterior,
        fit.summary().to_xarray(),
        fit.summary(units="data").to_xarray(),
        fit.predict(ahead=2, places="grid", kind="field", draws=5, seed=1),
        fit.predict(ahead=1, kind="field", draws=2, seed=1),
        fit.predict(["2024-03-28 00:00+01:00"] if "outlook" in fit.posterior else None, draws=3, seed=1),
        xr.DataArray(fit.acceptance, attrs={"fixed": repr(fit.fixed), "text": repr(fit)}),
    ]


def test_a_new_process_gives_the_very_same_answers(tmp_path):
    before = {}
    for name, (data, options) in CASES.items():
        fit = spate.mcmc(data, seed=1, **{"draws": 8, "burn_in": 3, "chains": 2} | options)
        fit.save(tmp_path / name)
        before[name] = answers(fit)
    script = (
        f"import pickle, sys, spate, xarray as xr\n{inspect.getsource(answers)}\n"
        "sys.stdout.buffer.write(pickle.dumps({name: answers(spate.load(name)) for name in sys.argv[1:]}))"
    )
    done = subprocess.run([sys.executable, "-c", script, *CASES], cwd=tmp_path, stdout=subprocess.PIPE, check=True)
    after = pickle.loads(done.stdout)
    for name in CASES:
        for one, other in zip(before[name], after[name], strict=True):
            xr.testing.assert_identical(one, other)
            assert [coord.dtype for coord in one.coords.values()] == [other[key].dtype for key in one.coords], name


def test_the_file_has_the_data_that_were_fitted_and_can_be_saved_again(tmp_path):
    data = DATA.copy()
    fit = spate.mcmc(data, draws=8, burn_in=0, chains=1, seed=1)
    data[:] = 0
    fit.save(tmp_path / "first")
    spate.load(str(tmp_path / "first")).save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    np.testing.assert_array_equal(np.load(tmp_path / "first")["data"], DATA)


def test_the_kept_chains_of_version_1_mean_what_they_did():
    fit, expected = spate.load(CHAINS), json.loads(CHAINS.with_suffix(".json").read_text())
    assert fit.summary()["mean"].to_dict() == pytest.approx(expected["means"], rel=1e-9)
    assert fit.summary(units="data")["mean"].to_dict() == pytest.approx(expected["in_data_units"], rel=1e-9)
    assert "have not mixed" in fit.warnings[0]
    rain = fit.predict(["2024-04-08 00:00+02:00"], kind="latent", draws=1200, seed=1)
    assert rain.station.values.tolist() == ["Genève", "Sion", "Bern", "Basel", "Zürich", "Chur"]
    assert str(rain.indexes["date"][0].tz) == "Europe/Zurich"
    # A seed may give other draws with other libraries, so these agree only within Monte Carlo error.
    assert (abs(rain.mean("draw") - expected["latent"]) < 4 * rain.std("draw") / np.sqrt(1200)).all()


def test_the_kept_checkpoint_of_version_1_resumes(tmp_path, monkeypatch):
    path = tmp_path / "run"
    path.write_bytes((KEPT / "spate-checkpoint-1.npz").read_bytes())
    monkeypatch.setattr("spate.fitting.mcmc.sampler.tune", None)
    longer = spate.mcmc(TABLE, checkpoint=path, **RUN | {"draws": 20}).posterior
    assert longer.sizes["draw"] == 20
    xr.testing.assert_allclose(longer.isel(draw=slice(12)), spate.load(CHAINS).posterior, rtol=1e-9)
    with pytest.raises(spate.InputError, match="Pass it as checkpoint="):
        spate.load(path)
    with pytest.raises(spate.InputError, match=r"Open it with spate\.load"):
        spate.mcmc(TABLE, checkpoint=CHAINS, **RUN)


def altered(path, changes=None, **members):
    """The kept chains, with other entries in the document or other bytes for some arrays."""
    with zipfile.ZipFile(CHAINS) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        members["contents"] = json.dumps(json.loads(old.read("contents.json")) | (changes or {}))
        for name in old.namelist():
            new.writestr(name, members.get(Path(name).stem) or old.read(name))
    return path


def as_bytes(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_newer_foreign_and_inconsistent_files_are_refused(tmp_path):
    path, arrays = tmp_path / "chains", np.load(CHAINS)
    with pytest.raises(spate.InputError, match=r"format version 2.*Upgrade"):
        spate.load(altered(path, {"format_version": 2}))
    with pytest.raises(spate.InputError, match="has the format 'inla-lite fit'"):
        spate.load(altered(path, {"format": "inla-lite fit"}))
    wrong = {"values": arrays["values"] * np.nan, "kept": arrays["kept"] + 1, "data": arrays["data"][1:]}
    wrong |= {"censored": arrays["censored"][:, 1:], "heights": np.array([print], dtype=object)}
    arrays.close()
    for name, array in wrong.items():
        with pytest.raises(spate.InputError, match="damaged"):
            spate.load(altered(path, **{name: as_bytes(array)}))
    with pytest.raises(spate.InputError, match="is a folder"):
        spate.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        spate.load(tmp_path / "absent")


@pytest.mark.parametrize("limit", ["MOST_TEXT", "MOST_UNPACKED"])
def test_an_oversized_file_is_refused(limit, tmp_path, monkeypatch):
    fit, path = spate.load(CHAINS), altered(tmp_path / "chains")
    monkeypatch.setattr(container, limit, 500)
    with pytest.raises(spate.InputError, match="too large"):
        spate.load(path)
    if limit != "MOST_UNPACKED":
        with pytest.raises(spate.InputError, match="too large"):
            fit.save(path)


def test_an_array_that_overstates_its_size_is_not_allocated(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    with pytest.raises(spate.InputError, match="not of the size that it states"):
        spate.load(altered(tmp_path / "chains", data=file.getvalue()))


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError("No space left on device")

    fit, path = spate.load(CHAINS), tmp_path / "chains"
    path.write_text("earlier")
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        fit.save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")
    with pytest.raises(spate.InputError, match="can't be written"):
        fit.save(tmp_path / "absent" / "chains")
