"""The full and the simplified Laplace approximations given theta, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, sparse, stats

import inla_lite as il
from inla_lite.inference.hyper.representatives import nearest_representatives, tight_groups
from inla_lite.inference.laplace import conditional_objective
from inla_lite.inference.marginals.full_laplace import Ridges, hold_at
from inla_lite.inference.marginals.simplified_laplace import third_cumulants
from inla_lite.inference.marginals.strategies import as_strategy

import dense

KNOTS = 6
TIMES = np.repeat(np.arange(KNOTS), 2)
COUNTS = np.array([0, 1, 0, 0, 2, 1, 0, 0, 0, 1, 3, 2.0])
LEVELS = np.array([0.1, 0.3, 0.4, 0.2, 0.9, 2.9, 1.0, 1.2, 0.7, 0.9, 0.2, 0.4])
# A walk that sums to zero, beside a flat intercept.
DESIGN = np.column_stack([np.eye(KNOTS)[TIMES], np.ones(len(TIMES))])
PRIOR = linalg.block_diag(dense.walk_structure(KNOTS, 1), 0.0)
CONSTRAINT = np.append(np.ones(KNOTS), 0.0)[None]
DIRECTIONS = {"intercept": np.eye(KNOTS + 1)[-1], "node": np.eye(KNOTS + 1)[1], "row": DESIGN[4]}


def student(y):
    """Of 3 degrees of freedom and sd 0.5."""

    def derivatives(predictor):
        gap = y - predictor
        return 4 * gap / (0.25 + gap**2), 4 * (gap**2 - 0.25) / (0.25 + gap**2) ** 2

    return lambda predictor: stats.t.logpdf(y, 3, predictor, 0.5 / 3**0.5), derivatives


def setting(family):
    y, family, twin = {
        "poisson": (COUNTS, "poisson", dense.poisson(COUNTS, 1.0)),
        "student": (LEVELS, il.families.StudentT(sigma=0.5, dof=3), student(LEVELS)),
    }[family]
    mixture = il.fit(
        "y ~ w(t)", pd.DataFrame({"t": TIMES, "y": y}), family=family, effects={"w": il.RW1(sigma=1)}
    )._posterior.mixture
    objective = conditional_objective(mixture.problem.model, mixture.theta[0])
    return objective, mixture._modes[0], mixture.observed_variances()[0], twin


def hessian_at(point, twin):
    return PRIOR - DESIGN.T @ (twin[1](DESIGN @ point)[1][:, None] * DESIGN)


def covariance_at(point, twin, held=CONSTRAINT):
    basis = linalg.null_space(held)
    return basis @ np.linalg.solve(basis.T @ hessian_at(point, twin) @ basis, basis.T)


def dense_height(start, direction, twin):
    """Laplace's method on the plane through the start. Also returns the maximum."""
    basis = linalg.null_space(np.vstack([CONSTRAINT, direction]))

    def loss(free):
        point = start + basis @ free
        gradient = PRIOR @ point - DESIGN.T @ twin[1](DESIGN @ point)[0]
        return point @ PRIOR @ point / 2 - twin[0](DESIGN @ point).sum(), basis.T @ gradient

    best = optimize.minimize(loss, np.zeros(basis.shape[1]), jac=True, tol=1e-9)
    point = start + basis @ best.x
    return -best.fun - np.linalg.slogdet(basis.T @ hessian_at(point, twin) @ basis)[1] / 2, point


@pytest.mark.parametrize(("family", "target"), [*(("poisson", target) for target in DIRECTIONS), ("student", "row")])
def test_the_curve_is_the_dense_laplace_approximation(family, target):
    objective, mode, variance, twin = setting(family)
    direction = DIRECTIONS[target]
    curve = Ridges(objective, mode, variance).follow(direction)
    along = covariance_at(mode, twin) @ direction
    along /= np.sqrt(direction @ along)
    # The outer knots are extrapolated.
    places, heights = curve.places[3:-3], curve.heights[3:-3]
    expected = np.array([dense_height(mode + place * along, direction, twin)[0] for place in places])
    matter = heights > -6
    assert matter.sum() >= 4
    assert np.ptp((heights - expected)[matter]) < 0.01
    assert max(heights[0], heights[-1]) < -8


def test_a_hessian_that_is_definite_only_on_the_plane():
    objective, mode, variance, twin = setting("student")
    direction = DIRECTIONS["row"]
    along = covariance_at(mode, twin) @ direction
    point = dense_height(mode + (2.0 - direction @ mode) * along / (direction @ along), direction, twin)[1]
    free, plane = linalg.null_space(CONSTRAINT), np.vstack([CONSTRAINT, direction])
    assert np.linalg.eigvalsh(free.T @ hessian_at(point, twin) @ free)[0] < 0

    at_mode = objective.at(mode).terms
    here, there = (hold_at(objective, objective.at(x).terms, direction, at_mode, variance) for x in (mode, point))
    basis = linalg.null_space(plane)
    logdets = [np.linalg.slogdet(basis.T @ hessian_at(x, twin) @ basis)[1] for x in (mode, point)]
    assert there.logdet - here.logdet == pytest.approx(logdets[1] - logdets[0])
    np.testing.assert_allclose(there.solve(np.eye(KNOTS + 1)), covariance_at(point, twin, plane), atol=1e-9)
    np.testing.assert_allclose(basis.T @ hessian_at(point, twin) @ there.tangent, 0, atol=1e-9)
    assert there.curvature == pytest.approx(there.tangent @ hessian_at(point, twin) @ there.tangent)
    assert there.curvature < 0


@pytest.mark.parametrize("count", [3, 20], ids=["by targets", "by observations"])
def test_third_cumulants(count):
    objective, mode, _, twin = setting("poisson")
    wanted, done = np.random.default_rng(0).normal(size=(count, KNOTS + 1)), []
    expected = (wanted @ covariance_at(mode, twin) @ DESIGN.T) ** 3 @ -np.exp(DESIGN @ mode)
    terms = objective.at(mode).terms
    given = objective.model.latent.factor(objective.precision(terms)), objective.model.design.matrix, terms.third
    np.testing.assert_allclose(third_cumulants(*given, sparse.csr_array(wanted), done.append), expected)
    assert sum(done) == min(count, len(TIMES))


def test_representatives_lie_at_the_centres_of_clusters():
    cloud = np.array([[0.0], [1], [2], [20], [21], [22]])
    assert nearest_representatives(cloud, np.full(6, 1 / 6), 2).tolist() == [1, 1, 1, 4, 4, 4]
    assert nearest_representatives(cloud, np.full(6, 1 / 6), 6).tolist() == list(range(6))


@pytest.mark.parametrize("seed", range(3))
def test_groups_of_draws_stay_tight_in_a_long_tail_and_across_a_thin_ridge(seed):
    """As a field's range and sigma lie. A draw that is kriged with another's values can land many sds away."""
    rng = np.random.default_rng(seed)
    along, across = rng.standard_gamma(4, 4000) / 2, rng.normal(size=4000)
    groups = tight_groups(np.column_stack([along, along + 0.01 * across, np.full(4000, 0.1)]), 128)
    assert len(groups) == 128
    assert np.array_equal(np.sort(np.concatenate(groups)), np.arange(4000))
    even = [
        own for strip in np.split(np.argsort(along), 16) for own in np.array_split(strip[across[strip].argsort()], 8)
    ]
    ours, theirs = (
        max(np.hypot(along[own] - along[own[0]], across[own] - across[own[0]]).max() for own in each)
        for each in (groups, even)
    )
    assert ours < theirs / 2
    values = np.exp(along)
    shared = sum(len(own) * values[own[0]] for own in groups) / 4000
    assert shared == pytest.approx(values.mean(), abs=values.std() / np.sqrt(4000))


def test_equal_draws_share_a_group():
    assert [own.tolist() for own in tight_groups(np.array([[0.1], [0.7], [0.1], [0.1]]), 9)] == [[0, 2, 3], [1]]
    for columns in (0, 2):
        assert [own.tolist() for own in tight_groups(np.ones((3, columns)), 9)] == [[0, 1, 2]]


def test_spellings():
    spellings = ("simplified.laplace", "Simplified Laplace", "simplified")
    assert {as_strategy(name) for name in spellings} == {"simplified_laplace"}
    assert as_strategy("full_laplace") == as_strategy("Laplace") == "laplace"
    for wrong in ("adaptive", 3, ["laplace"]):
        with pytest.raises(il.InputError, match=r"strategy must be one of .*'laplace'"):
            as_strategy(wrong)
