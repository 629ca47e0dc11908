import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import excursions as ex

WALK = np.diff(np.eye(30), axis=0).T @ np.diff(np.eye(30), axis=0)


def test_the_public_names():
    assert set(ex.__all__) == {
        *("Gaussian", "Posterior", "InputError", "ExcursionWarning"),
        *("Mixture", "Samples", "subset", "load"),
        *("excursion_set", "contour_map", "most_contours", "simultaneous_band", "gaussian_integral"),
        *("excursion_area", "maximum", "Distribution", "Integral"),
        *("contour_lines", "filled_contours", "submesh", "level_colours", "plot_marginals"),
        *("ExcursionSet", "ContourMap", "Band", "Region"),
    }
    assert issubclass(ex.InputError, ValueError)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mean": [0, np.nan]}, "mean is missing or infinite in row 1"),
        ({"mean": pd.Series([np.inf, 0], index=["a", "b"])}, "in row 'a'"),
        ({"mean": np.ma.array([0, 1], mask=[True, False])}, "missing or infinite in row 0"),
        ({"mean": [[0, 0]]}, "Pass a vector"),
        ({"mean": []}, "Pass a vector"),
        ({"mean": ["a", "b"]}, "real numbers"),
        ({"precision": np.eye(3)}, r"shape \(2, 2\)"),
        ({"precision": [[1, 0.5], [0, 1]]}, "not symmetric in rows 0, 1"),
        ({"precision": sparse.csc_matrix([[1e-12, 0], [1e-13, 1e-12]])}, "not symmetric"),
        ({"precision": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"precision": [[1, 0], [0, 0]]}, "not positive definite.*row 1"),
        ({"precision": [[1, 0], [0, np.nan]]}, "missing or infinite in row 1"),
        ({"precision": sparse.eye_array(2) * 1j}, "real numbers"),
        *[({"mean": np.zeros(30), "precision": c * WALK}, "not positive definite") for c in (1, 0.1, 0.7, 1.3)],
        ({"constraints": np.ones((1, 2))}, r"\(matrix, values\)"),
        ({"constraints": (np.ones(3), 0)}, "3 columns"),
        ({"constraints": (np.ones((2, 2)), 0)}, "follows from the others"),
        ({"coordinates": np.zeros((2, 3))}, "one or two columns"),
        ({"coordinates": pd.DataFrame({"lon": [0, 1], "lat": [0, None]}, index=[7, 8])}, "'lat'.*row 8"),
    ],
)
def test_bad_gaussians(changes, message):
    with pytest.raises(ex.InputError, match=message):
        ex.Gaussian(**{"mean": [0, 0], "precision": np.eye(2)} | changes)


def test_a_gaussian_keeps_its_own_copy():
    mean, precision = np.ones(2), sparse.csr_array(np.eye(2))
    source = ex.Gaussian(mean, precision)
    before = ex.excursion_set(source, 0, n_samples=1000).function
    mean[:], precision.data[:] = 5, 9
    assert np.array_equal(ex.excursion_set(source, 0, n_samples=1000).function, before)


@pytest.mark.parametrize(
    "call",
    [
        ex.simultaneous_band,
        lambda s, **k: ex.excursion_set(s, 2, **k),
        lambda s, **k: ex.contour_map(s, n_levels=1, **k),
    ],
)
def test_shared_options(mixture, call):
    for name, values in {
        "alpha": [0, 1, 90, np.nan, "0.1", None],
        "n_samples": [0, 2.5],
        "tolerance": [0, 2, "small"],
        "method": ["MCMC"],
        "seed": [-1, 0.5],
        "threads": [0],
        "scale": ["log", True],
    }.items():
        for value in values:
            with pytest.raises(ex.InputError, match=name):
                call(mixture, **{name: value})
    with pytest.raises(ex.InputError, match=r"fit\.posterior"):
        call(np.zeros(3))
    with pytest.warns(ex.ExcursionWarning, match="too few.*n_samples=100000") as caught:
        result = call(mixture, alpha=0.001, n_samples=500)
    assert result.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": np.nan}, "Pass a number"),
        ({"level": None}, "Pass a number"),
        ({"level": [1, 2]}, "each of 30 locations"),
        ({"level": [1] * 29 + [np.nan]}, "missing in row 129"),
        ({"level": pd.Series(2.0, index=range(129, 99, -1))}, "another order"),
        ({"level": 0, "scale": "response"}, r"outside \(0, inf\).*log link"),
        ({"level": 2, "kind": ">="}, "'>', '<', '!=', '='"),
    ],
)
def test_bad_sets(mixture, options, message):
    with pytest.raises(ex.InputError, match=message):
        ex.excursion_set(mixture, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"n_levels": 1, "levels": [2]}, "exactly one"),
        ({"n_levels": 0}, "at least 1"),
        ({"levels": [2, 1]}, "must increase"),
        ({"levels": [2, 2]}, "must increase"),
        ({"levels": []}, "one or more"),
        ({"levels": [1, np.nan]}, "finite"),
        ({"levels": [-1, 5], "scale": "response"}, "outside"),
    ],
)
def test_bad_maps(mixture, options, message):
    with pytest.raises(ex.InputError, match=message):
        ex.contour_map(mixture, **options)


def test_a_flat_mean_has_no_standard_levels():
    with pytest.raises(ex.InputError, match="same everywhere"):
        ex.contour_map(ex.Gaussian(np.ones(3), np.eye(3)), n_levels=2)


def test_an_inconsistent_posterior_is_refused(mixture):
    mixture.latent_means = mixture.latent_means[::-1]
    with pytest.raises(ex.InputError, match="configuration 0 differs"):
        ex.excursion_set(mixture, 2)
    mixture.marginals.sds[1, 3] = np.nan
    with pytest.raises(ex.InputError, match="missing or infinite in row 103"):
        ex.simultaneous_band(mixture)


def test_a_level_that_looks_like_a_response_warns(mixture):
    with pytest.warns(ex.ExcursionWarning, match='level 7 .*scale="response"'):
        assert len(ex.excursion_set(mixture, 7, n_samples=1000).warnings) == 1
    with pytest.warns(ex.ExcursionWarning, match='scale="response"'):
        assert len(ex.contour_map(mixture, levels=[6, 8], n_samples=1000).warnings) == 1
    for level, scale in ((7, "link"), (2, None), (-3, None), (1e6, None)):
        assert ex.excursion_set(mixture, level, scale=scale, n_samples=1000).warnings == ()
