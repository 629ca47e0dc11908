import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spate

from spate_dense import TRUTH

DATA = spate.simulate(TRUTH, shape=(4, 5, 6), seed=1)
CUBE = xr.DataArray(DATA, {"time": pd.date_range("2024-01-01", periods=4), "y": range(5), "x": range(6)}, name="v")
TABLE = CUBE[:, :2, :3].to_dataframe().reset_index()
HOLED = np.where(np.arange(6) == 2, np.nan, DATA)


def with_units(y, x):
    return CUBE.assign_coords(y=CUBE.y.assign_attrs(units=y), x=CUBE.x.assign_attrs(units=x))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[(name, -0.1) for name in ("rho0", "sigma2", "zeta", "rho1", "gamma", "alpha", "tau2")],
        *[("rho0", 0), ("gamma", 0), ("alpha", 45), ("mu_x", 0.6), ("mu_y", -0.6)],
        *[("zeta", np.nan), ("tau2", np.inf), ("sigma2", "1"), ("sigma2", None)],
    ],
)
def test_a_parameter_out_of_range_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        TRUTH.replace(**{name: value})
    with pytest.raises(ValueError, match=name):
        spate.fit_mle(DATA, fixed={name: value})


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (CUBE.assign_coords(x=[0, 1, 2, 3, 4, 6]), {}, "uneven along 'x'"),
        (CUBE.assign_coords(y=[0, 0, 1, 2, 3]), {}, "uneven along 'y'"),
        (CUBE[[0, 1, 1, 2]], {}, "2024-01-02.* repeated"),
        (CUBE[[0, 2, 1, 3]], {}, "not in order"),
        (CUBE[::-1], {}, "not in order"),
        (DATA, {"times": [0, 1, 1, 2]}, "repeated"),
        (DATA, {"times": [0, 1, np.nan, 3]}, "missing at positions 2"),
        (DATA, {"times": [0, 1]}, "2 times for 4 fields"),
        (CUBE, {"times": range(4)}, "carry their own"),
        (CUBE, {"time_step": 3}, "a duration"),
        (CUBE.rename(x="a", y="b"), {}, "dims="),
        (CUBE.expand_dims("level"), {}, "squeeze"),
        (CUBE.to_dataset().assign(w=CUBE), {}, "value="),
        (with_units("km", "metres"), {}, "different units"),
        (with_units("m", "metres"), {"lonlat": True}, "is for degrees"),
        (DATA[0], {}, r"\(time, y, x\)"),
        (DATA[:0], {}, "empty"),
        (DATA * np.inf, {}, "infinite"),
        (DATA * np.nan, {}, "no values"),
        (DATA.astype(str), {}, "real numbers"),
        (DATA * 1j, {}, "real numbers"),
        (DATA, {"n_basis": 31}, "only 30 functions"),
        (DATA, {"padding": 0.5}, "padding must be"),
        (DATA, {"initial": "steady"}, "initial must be one of"),
        (pd.concat([TABLE, TABLE[3:4]]), {}, "repeated at one place in rows 3"),
        (TABLE.assign(x=TABLE.x.where(TABLE.index != 5)), {}, "'x' has gaps.* rows 5"),
        (TABLE.assign(v="1,5"), {}, "has '1,5' in row 0"),
        (TABLE.assign(time="01/02/2024"), {}, "to_datetime"),
        (TABLE.assign(x=TABLE.x.map({0: 178, 1: 179, 2: -179})), {"lonlat": True}, "date line"),
        (TABLE, {"grid": {"x": [0, 0.1], "y": [0, 0.1]}}, "outside the grid"),
        (TABLE, {"grid": 2, "mapping": "cells"}, "share cells"),
    ],
)
def test_bad_data_are_refused_everywhere(data, options, message):
    for function in (lambda *a, **k: spate.loglike(TRUTH, *a, **k), spate.fit_mle, spate.mcmc):
        with pytest.raises(spate.InputError, match=message):
            function(data, **options)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"covariates": {"wind": HOLED}}, "'wind' has gaps"),
        (CUBE, {"covariates": {"wind": CUBE[1:]}}, "'wind' has gaps along 'time'"),
        (TABLE.assign(wind=TABLE.v.shift()), {"covariates": ["wind"]}, "'wind' has gaps.* rows 0"),
        (DATA, {"covariates": {"wind": np.arange(6)}}, "must fill"),
        (DATA, {"covariates": {"one": np.ones((5, 6))}, "intercept": True}, "'one' is zero, or as good as"),
        (DATA, {"covariates": {"zeta": DATA}}, "belongs to a parameter"),
        (DATA, {"covariates": {"itself": DATA}}, "explain them exactly"),
        (DATA, {"fixed": {"muX": 0}}, "The parameters are"),
        (DATA, {"fixed": {"mu_x": 0.1}, "drift": False}, "switched off"),
        (DATA * 0, {}, "constant"),
        (DATA[:1], {}, "One time"),
    ],
)
def test_bad_models_are_refused_by_both_fits(data, options, message):
    for function in (spate.fit_mle, spate.mcmc):
        with pytest.raises(spate.InputError, match=message):
            function(data, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "tobit"}, "negative at"),
        ({"family": "poisson"}, "family must be one of"),
        ({"draws": 1e4}, "whole number"),
        ({"draws": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
        ({"priors": {"zeta": 0.5}}, "fixed="),
        ({"priors": {"power": abs}}, "the fit estimates"),
        ({"priors": {"zeta": lambda x: -np.inf}}, "zero wherever"),
        ({"priors": {"intercept": abs}, "intercept": True, "covariate_step": "gibbs"}, "scipy.stats.norm"),
    ],
)
def test_bad_settings_of_the_sampler(options, message):
    with pytest.raises(spate.InputError, match=message):
        spate.mcmc(DATA, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": ["2023-12-31"]}, "before the data begin"),
        ({"times": [5]}, "not of the kind"),
        ({"times": ["2024-01-05"], "ahead": 1}, "not both"),
        ({"ahead": 1}, "'wind' is not known"),
        ({"ahead": 1, "covariates": {"wind": CUBE}}, "has gaps along 'time'"),
        ({"places": [[50, 1]], "kind": "field"}, "outside the grid"),
        ({"draws": 10**9}, "limit"),
    ],
)
def test_bad_predictions(options, message):
    with pytest.raises(spate.InputError, match=message):
        spate.fit_mle(CUBE, covariates={"wind": DATA**2}, fixed=TRUTH).predict(**options)


def test_too_many_gaps_point_to_mcmc():
    data = np.random.default_rng(0).normal(size=(20, 50, 50))
    data[data > 0] = np.nan
    for function in (lambda data: spate.loglike(TRUTH, data), spate.fit_mle):
        with pytest.raises(spate.InputError, match=r"spate\.mcmc"):
            function(data)


def test_what_would_exhaust_memory_is_refused():
    with pytest.raises(spate.InputError, match="limit"):
        spate.simulate(TRUTH, shape=(10**4, 10**4, 10**4))
    with pytest.raises(spate.InputError, match="limit"):
        spate.Basis((500, 500)).matrix()
