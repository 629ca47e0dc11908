"""Many predictions whose pairs of nodes lie outside the pattern, as for a map of the sum of two fields."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import inla_lite as il
from inla_lite.linalg import Pattern, design
from inla_lite.model.latent import Latent

from simulated import SQUARE, survey
from solvers import SOLVERS


@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rest", ["", " + rw2(t)"], ids=["free", "constrained"])
def test_a_wider_pattern_gives_the_dense_variances(rest, solver, monkeypatch):
    coarse = il.mesh_lattice(*[np.linspace(-0.3, 1.3, 8)] * 2)
    effects = {"near": il.Matern(SQUARE, range=0.3, sigma=0.5), "far": il.Matern(coarse, range=1, sigma=0.5)}
    formula = "count ~ z + near(x, y) + far(x, y)" + rest
    fit = il.fit(formula, survey(40), family="poisson", effects=effects, integration="eb", solver=solver)
    new, real, found = survey(5000, seed=1), Latent.widened_for, []
    monkeypatch.setattr(Latent, "widened_for", lambda *given: found.append(real(*given)) or found[-1])
    sd = fit.predict(new, scale="link")["sd"]
    assert found[0] is not None

    gaussian = fit.posterior(new).configuration(0)
    precision, rows = gaussian.latent.precision.toarray(), gaussian.design.toarray()
    held = gaussian.latent.constraints
    basis = np.eye(len(precision)) if held is None else np.linalg.svd(held.matrix.toarray())[2][len(held) :].T
    covariance = basis @ np.linalg.inv(basis.T @ precision @ basis) @ basis.T
    np.testing.assert_allclose(sd**2, np.sum(rows @ covariance * rows, axis=1), rtol=1e-7)


@settings(max_examples=25)
@given(seed=st.integers(0, 1000), rows=st.integers(1, 200), block=st.integers(1, 50))
def test_blocks_of_rows_give_the_dense_products(seed, rows, block):
    rng = np.random.default_rng(seed)
    matrix, weights = rng.normal(size=(rows, 5)) * (rng.uniform(size=(rows, 5)) < 0.4), rng.uniform(size=rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(design, "_ROWS_IN_CACHE", block)
        patch.setattr(design, "_ROWS_A_NODE", 0)
        indexed = design.Design(sparse.csr_array(matrix))
    pattern, covariance = Pattern.from_entries(5, *indexed.pairs()), np.cov(rng.normal(size=(5, 9)))
    gram = pattern.matrix(indexed.gram(pattern, weights)).toarray()
    np.testing.assert_allclose(gram, matrix.T * weights @ matrix, atol=1e-12)
    variances = indexed.variances(pattern, covariance[pattern.rows, pattern.columns], None)
    np.testing.assert_allclose(variances, np.sum(matrix @ covariance * matrix, axis=1), atol=1e-12)
    assert indexed.count_outside(Pattern.of(np.eye(5))) == np.sum(np.count_nonzero(matrix, axis=1) > 1)
