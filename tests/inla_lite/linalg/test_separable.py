import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import inla_lite as il
from inla_lite.linalg import NotPositiveDefiniteError, Pattern, analyse, separable
from inla_lite.linalg.native import NativeAnalysis
from inla_lite.linalg.separable import Layers, SeparableAnalysis, SeparableFactor, by_layers
from inla_lite_base.parallel.threads import factoring_with

from solvers import SOLVERS, assert_describes, lattice_precision, random_precision


def autoregression(times, rho):
    root = np.eye(times) - rho * np.eye(times, k=-1)
    root[0, 0] = np.sqrt(1 - rho**2)
    return root.T @ root / (1 - rho**2)


def posterior(time, space, rng, border=2, seen=1.0):
    """The dense precision given some stations, with its nodes shuffled, and where the layers lie in it."""
    times, width = len(time), len(space)
    stations = np.eye(width)[rng.integers(width, size=width // 2 + 1)]
    design = np.hstack([np.kron(np.eye(times), stations), rng.normal(size=(times * len(stations), border))])
    weights = np.broadcast_to(seen, (len(stations), times)).T.ravel()
    matrix = design.T * weights @ design + sparse.block_diag([np.kron(time, space), np.eye(border)]).toarray()
    order = rng.permutation(len(matrix))
    nodes = np.argsort(order)[: times * width].reshape(times, width)
    return matrix[np.ix_(order, order)], Layers(nodes, Pattern.of(time), Pattern.of(space))


def analysed(matrix, layers, solver="native"):
    ends = zip(np.nonzero(matrix), *layers.ends(), strict=True)
    pattern = Pattern.from_entries(len(matrix), *map(np.concatenate, ends))
    analysis = SeparableAnalysis(analyse(pattern), layers, analyse(layers.within, solver=solver))
    assert analysis.covers_pattern
    return analysis, pattern.values_of(matrix)


def assert_equals_dense(matrix, layers, *, is_separable=True, solver="native"):
    analysis, values = analysed(matrix, layers, solver)
    factor = analysis.factor(values)
    assert isinstance(factor, SeparableFactor) == is_separable
    assert_describes(factor, analysis.pattern, np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=25)
@given(times=st.integers(1, 9), width=st.integers(1, 14), border=st.integers(0, 4), seed=st.integers(0, 2**32 - 1))
def test_any_two_products_equal_dense(solver, times, width, border, seed):
    rng = np.random.default_rng(seed)
    time, space = (random_precision(size, 0.2, rng).toarray() for size in (times, width))
    # Each time has its own noise, and some have no data.
    matrix, layers = posterior(time, space, rng, border, seen=rng.choice([0, 1, 7.3], times))
    assert_equals_dense(matrix, layers.fewest(), solver=solver)


@pytest.mark.parametrize("rho", [0.0, 1e-12, -0.9, 0.9999])
@pytest.mark.parametrize("seen", [0.0, 1e-7, 1e5])
def test_extreme_correlations_and_noises_equal_dense(rho, seen):
    matrix, layers = posterior(
        autoregression(6, rho), lattice_precision(4).toarray(), np.random.default_rng(0), 1, seen
    )
    assert_equals_dense(matrix, layers._replace(across=Pattern.of(autoregression(6, 0.5))))


@pytest.mark.parametrize("change", ["a gap", "a slightly different weight", "off the diagonals", "one mirror image"])
def test_other_matrices_get_the_general_factor(change):
    seen = np.ones((9, 6))
    seen[2, 3] = {"a gap": 0, "a slightly different weight": 1 + 1e-10}.get(change, 1)
    matrix, layers = posterior(
        autoregression(6, 0.7), lattice_precision(4).toarray(), np.random.default_rng(0), 2, seen
    )
    if ends := {"off the diagonals": [(2, 1), (2, 0)], "one mirror image": [(3, 0), (2, 1)]}.get(change):
        one, other = (layers.nodes[end] for end in ends)
        matrix[one, other] = matrix[other, one] = matrix[one, other] + 1e-3
    assert_equals_dense(matrix, layers, is_separable=False)


@pytest.mark.parametrize("fault", ["time", "space", "border", "sign", "nan", "infinity"])
def test_matrix_without_a_factor_is_refused(fault):
    time, space = autoregression(6, 0.7) - (fault == "time") * np.eye(6), lattice_precision(4).toarray()
    matrix, layers = posterior(time, space - 3 * (fault == "space") * np.eye(16), np.random.default_rng(0), 1, 0.01)
    analysis, values = analysed(-matrix if fault == "sign" else matrix, layers)
    if fault in ("border", "nan", "infinity"):
        values[analysis.pattern.diagonal[analysis.border]] = {"border": 0, "nan": np.nan, "infinity": np.inf}[fault]
    with pytest.raises(NotPositiveDefiniteError):
        analysis.factor(values)


def test_root_gives_the_covariance_and_is_smooth_where_eigenvalues_meet():
    roots, space = [], lattice_precision(3).toarray()
    for rho in -1e-6, 1e-6:
        matrix, layers = posterior(autoregression(5, rho), space, np.random.default_rng(0))
        analysis, values = analysed(matrix, layers)
        factor = analysis.factor(values)
        roots.append(root := np.transpose([factor.root(unit) for unit in np.eye(factor.noises)]))
        np.testing.assert_allclose(root @ root.T, np.linalg.inv(matrix), atol=1e-11)
        np.testing.assert_allclose([factor.root_transposed(unit) for unit in np.eye(len(matrix))], root, atol=1e-11)
    np.testing.assert_allclose(*roots, atol=1e-4)


def test_threads_and_pickling_change_no_bit():
    analysis, values = analysed(
        *posterior(autoregression(8, 0.6), lattice_precision(5).toarray(), np.random.default_rng(0))
    )
    with factoring_with(1):
        alone = analysis.factor(values).selected_inverse()
    with factoring_with(3):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(analysis)).factor(values).selected_inverse(), alone)


@pytest.mark.parametrize(
    ("side", "time", "tied", "is_used"),
    [(22, 0.5, False, True), (22, 0.5, True, False), (22, 0.0, False, False), (5, 0.5, False, False)],
)
def test_layers_are_used_only_where_they_are_right_and_cheaper(side, time, tied, is_used):
    across, within = sparse.csr_array(autoregression(14, time)), lattice_precision(side)
    pattern = Pattern.of(sparse.kron(across, within, format="csr"))
    if tied:
        pattern = Pattern.from_entries(pattern.size, np.append(pattern.rows, 7), np.append(pattern.columns, 0))
    layers = Layers(np.arange(pattern.size).reshape(14, -1), Pattern.of(across), Pattern.of(within))
    assert isinstance(by_layers(analyse(pattern), layers, "auto"), SeparableAnalysis) == is_used


def test_fit_and_its_saved_copy_equal_those_of_the_general_factor(monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(size=(30, 2)), columns=["x", "y"]).merge(pd.DataFrame({"day": range(6)}), "cross")
    data["w"] = rng.normal(size=len(data))
    data["z"] = rng.normal(np.sin(4 * data["x"] + data["day"] / 2) + data["w"], 0.3)
    data.loc[data["day"] == 4, "z"] = np.nan
    effects = {"field": il.Kronecker(il.Matern(il.mesh_lattice(*[np.linspace(0, 1, 6)] * 2), range=1.5), il.AR1())}

    def results(fit):
        return fit.hyper, fit.fixed, fit.effects["field"], fit.predict(data[::7].assign(x=0.5)), fit.cpo

    def fitted():
        return il.fit("z ~ w + rw1(day) + field(x, y, day)", data, effects=effects, integration="eb")

    general = results(fitted())
    monkeypatch.setattr(separable, "_LEAST_GAIN", 1e-9)
    monkeypatch.setattr(NativeAnalysis, "factor", _only_small(NativeAnalysis.factor))
    (fit := fitted()).save(tmp_path / "fit.inla")
    for each in fit, il.load(tmp_path / "fit.inla"):
        for ours, theirs in zip(results(each), general, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7)


def _only_small(factor):
    def checked(analysis, values):
        assert analysis.pattern.size <= 36
        return factor(analysis, values)

    return checked
