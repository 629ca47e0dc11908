"""Likelihoods that level off, so that the mode is far away or the curvature is nil."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite.families import Expansion
from inla_lite.inference import laplace
from inla_lite.inference.hyper.search import Peak, measured
from inla_lite.inference.laplace import conditional_objective
from inla_lite.inference.marginals.variational import _move_in_subspace
from inla_lite.inference.newton import NoModeError, find_mode
from inla_lite.posterior.shapes import Splined

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")


def objective_of(expand):
    model = il.fit("y ~ 1", {"y": [1, 3]}, family="poisson")._problem.model
    return replace(conditional_objective(model, np.zeros(0)), expand=expand)


def test_the_precision_of_a_search_is_that_at_the_point_where_it_ends():
    """Results make that precision again from the point, and must be able to factorise it."""
    objective = objective_of(lambda x: Expansion(-np.exp(x), -np.exp(x), -np.exp(x), -np.exp(x)))
    state, precision, _ = find_mode(objective, np.zeros(1))
    assert_allclose(objective.precision(state.terms), precision, rtol=1e-9)


def test_a_correction_that_overflows_only_loses_its_point():
    objective = objective_of(lambda x: Expansion(*np.full((4, 2), -np.inf)))
    with np.errstate(all="ignore"), pytest.raises(NoModeError):
        _move_in_subspace(objective, np.zeros(1), objective.model.latent.factor(np.ones(1)))


def test_single_trials_leave_a_hurdle_as_it_was():
    """Given that it passed the hurdle, a single trial is a sure success."""
    x, family = np.linspace(-1, 1, 60), il.families.Hurdle(il.families.Binomial(), p=0.3)
    data = {"x": x, "n": np.where(np.arange(60) % 2, 1, 30), "y": np.where(np.arange(60) % 2, 1, np.round(15 + 9 * x))}
    options = {"family": family, "trials": "n", "fixed_prior": il.priors.Normal(0, 3)}
    whole, part = (il.fit("y ~ x", {key: own[::step] for key, own in data.items()}, **options) for step in (1, 2))
    assert_allclose(whole.predict({"x": [0.5]}, scale="link"), part.predict({"x": [0.5]}, scale="link"), atol=1e-3)


def test_a_point_whose_last_step_leaves_no_gaussian_is_dropped(monkeypatch):
    def overstep(objective, start):
        state, precision, factor = find_mode(objective, start)
        return state._replace(terms=state.terms._replace(second=-state.terms.second)), precision, factor

    model = objective_of(None).model
    assert laplace.evaluate(model, np.zeros(0), strategy="gaussian") is not None
    monkeypatch.setattr(laplace, "find_mode", overstep)
    assert laplace.evaluate(model, np.zeros(0), strategy="gaussian") is None


def test_a_marginal_that_ends_in_a_cliff_keeps_its_shape():
    places = np.arange(-6.0, 7)[:, None]
    slopes = np.where(places == 6, -1e9, -places)
    nodes, weights = Splined(places, -(places**2) / 2, slopes).rule()
    assert_allclose([(weights * nodes).sum(), (weights * nodes**2).sum()], [0, 1], atol=1e-3)


def test_a_singular_estimate_of_the_curvature_is_replaced_by_differences():
    def at(theta):
        gradient = -np.array([2.0, 5.0]) * theta
        return SimpleNamespace(theta=theta, gradient=gradient, log_density=gradient @ theta / 2)

    explorer = SimpleNamespace(propagates=False, visit=lambda thetas, *_, **__: [at(each) for each in thetas])
    axes = measured(explorer, Peak(at(np.zeros(2)), np.ones((2, 2)), True)).axes
    assert_allclose(axes @ axes.T, np.diag([1 / 2, 1 / 5]), atol=1e-12)
