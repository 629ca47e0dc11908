from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import inla_lite as il
from inla_lite.econometrics import combined, durbin, error, lag
from inla_lite.econometrics.weights import Weights, spectral_radius

from spatial_dense import nearest, rook, simulate

WEIGHTS = rook(8)
DATA = simulate(WEIGHTS, rho=0.4)
BINARY = (WEIGHTS > 0).astype(float)


@given(st.integers(0, 10_000), st.floats(-0.99, 0.99), st.booleans())
def test_filters_equal_dense_algebra(seed, share, has_islands):
    rng = np.random.default_rng(seed)
    dense = nearest(15, seed).toarray() * rng.uniform(0.2, 3, (15, 1))
    dense[:2] *= not has_islands
    weights = Weights.read(sparse.csr_array(dense), [], standardize=False, solver="auto")
    assert 1 / weights.limit == pytest.approx(np.abs(np.linalg.eigvals(dense)).max(), rel=1e-6)
    rho = share * weights.limit
    inverse = np.linalg.inv(np.eye(15) - rho * dense)
    logdet, spread = weights.spread(rho, np.eye(15))
    assert logdet == pytest.approx(-np.linalg.slogdet(inverse)[1], abs=1e-8)
    assert spread == pytest.approx(inverse, abs=1e-6)
    direct, total = weights.multipliers(rho)
    assert pytest.approx(np.array([np.diag(inverse), np.diag(inverse @ dense)]), abs=1e-6) == direct.T
    assert pytest.approx(np.array([inverse.sum(axis=1), inverse @ dense.sum(axis=1)]), abs=1e-5) == total.T


def test_one_way_weights_have_a_finite_limit():
    assert spectral_radius(sparse.csr_array(2 * sparse.eye_array(5, k=1))) == 2


def test_every_source_of_weights_gives_the_same_fit():
    libpysal = pytest.importorskip("libpysal")
    expected = lag("y ~ x", DATA, graph=WEIGHTS).hyper.to_numpy()
    theirs, names = libpysal.weights.lat2W(8, 8), [f"r{number}" for number in range(64)]
    theirs.transform = "r"
    named = DATA.assign(name=names).iloc[::-1].reset_index(drop=True)
    with ThreadPoolExecutor(2) as pool:
        fits = [
            lag("y ~ x", DATA, graph=theirs),
            lag("y ~ x", DATA, graph=BINARY, standardize=True, executor=pool),
            lag("y ~ x", named, graph=il.Graph(BINARY, labels=names), region="name", standardize=True),
        ]
    for fit in fits:
        assert fit.hyper.to_numpy() == pytest.approx(expected)


def test_weights_that_are_not_standardised_have_their_own_range():
    fit, limit = lag("y ~ x", DATA, graph=BINARY), 1 / np.linalg.eigvalsh(BINARY.toarray()).max()
    assert limit * 0.9 < fit.grid.index.max() < limit
    assert "standardize=True" in fit.summary()
    with pytest.raises(il.InputError, match=r"between -0\.266.* and 0\.266.*reaches 0\.5.*standardize=True"):
        lag("y ~ x", DATA, graph=BINARY, rho=[0.1, 0.5])


def test_a_prior_may_stand_in_either_keyword():
    prior = stats.norm(0, 0.05)
    one, other = (lag("y ~ x", DATA, graph=WEIGHTS, **{keyword: prior}).hyper for keyword in ("rho", "prior"))
    assert one.equals(other)
    assert one.loc["rho", "mean"] < 0.15


def test_islands_and_loops_warn():
    matrix = sparse.block_diag([rook(7), sparse.eye_array(15)], format="csr")
    with pytest.warns(il.FitWarning) as caught:
        fit = lag("y ~ x", DATA, graph=matrix)
    assert [str(each.message) for each in caught] == list(fit.warnings)
    assert ["self-loops" in fit.warnings[0], "no neighbour" in fit.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (lag, {"rho": [0.5, 1.0]}, "strictly between -1 and 1"),
        (error, {"rho": (-1.5, 0)}, "reaches -1.5"),
        (combined, {"rho_error": 2}, "rho_error must lie"),
        (lag, {"rho": "high"}, "takes a prior"),
        (lag, {"rho": stats.norm(), "prior": stats.norm()}, "not in both"),
        (lag, {"data": DATA.iloc[1:]}, "regions 0 have no row"),
        (lag, {"data": DATA.iloc[[0, *range(64)]]}, "more than once"),
        (lag, {"data": DATA.set_axis(range(1, 65))}, "index of the table.*region="),
        (lag, {"formula": "y ~ x + iid(event)"}, "fixed terms only"),
        (error, {"formula": "y ~ I(2 * y)"}, "fit the response exactly"),
        (lag, {"family": "poisson"}, "'gaussian', or 'probit'"),
        (lag, {"family": "probit"}, "'y'"),
        (lag, {"formula": "event ~ x", "family": "probit", "sigma": 2}, "no scale"),
        (lag, {"graph": 0 * WEIGHTS}, "No region has a neighbour"),
        (lag, {"graph": -WEIGHTS, "standardize": True}, "negative"),
        (durbin, {"lagged": ["w"]}, "covariates are 'x'"),
        (combined, {"error_graph": rook(9)}, "regions that graph lacks"),
        (combined, {"error_graph": rook(7)}, "not in the graph"),
    ],
)
def test_bad_input_is_named(model, changes, message):
    with pytest.raises(il.InputError, match=message):
        model(**{"formula": "y ~ x", "data": DATA, "graph": WEIGHTS} | changes)


def test_a_lag_model_predicts_only_whole_maps():
    with pytest.raises(il.InputError, match="give the whole table"):
        lag("y ~ x", DATA, graph=WEIGHTS).predict(DATA.iloc[:5])
    fit = error("y ~ x", DATA, graph=WEIGHTS)
    assert fit.predict({"x": 0}).to_numpy()[0] == pytest.approx(fit.fixed.loc["Intercept"].to_numpy())


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="standardize"):
        lag("y ~ x", DATA, graph=WEIGHTS, standardise=True)
