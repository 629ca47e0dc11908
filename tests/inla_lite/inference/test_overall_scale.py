"""A Gaussian model's overall scale is integrated out. Direct evaluations and the fine grid are its plain twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.overall_scale import OverallScale
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import PC, Gamma, LogNormal, Normal

from simulated import survey

DATA = survey(150).assign(w=lambda rows: 0.5 + rows["x"], far=lambda rows: 1e6 + 1e4 * rows["y"])
SCALED = {
    "groups": {"formula": "level ~ z + iid(g)"},
    "a proper intercept, in other units": {"formula": "level ~ z + far + iid(g)", "fixed_prior": Normal(1, 3000)},
    "a prior that moves the mean": {"formula": "level ~ z + iid(g)", "fixed_prior": {"z": Normal(3, 1.2)}},
    "constraints and weights": {"formula": "level ~ z + rw1(x)", "weights": "w"},
    "no coefficients": {"formula": "level ~ 0 + iid(g)"},
    "priors on precisions": {
        "formula": "level ~ z + f(g)",
        "family": il.families.Gaussian(precision=Gamma(1, 0.1)),
        "effects": {"f": il.IID(precision=Gamma(1, 0.1))},
    },
}
UNSCALED = {
    "known errors": {"formula": "level ~ iid(g)", "se": "w", "family": il.families.Gaussian(sigma=PC(above=1, p=0.1))},
    "a fixed sigma": {"formula": "level ~ f(g) + rw1(x)", "effects": {"f": il.IID(sigma=0.3)}},
    "a firm coefficient": {"formula": "level ~ z + iid(g)", "fixed_prior": {"z": Normal(0, 0.05)}},
    "a firm sigma": {"formula": "level ~ f(g)", "effects": {"f": il.IID(sigma=LogNormal(-1, 0.02))}},
    "a constraint off zero": {
        "formula": "level ~ f(g)",
        "effects": {"f": il.IID(constraints=il.Constraints(np.eye(1, DATA["g"].nunique()) + 1, 2.0))},
    },
    "counts": {"formula": "count ~ iid(g) + rw1(x)", "family": "poisson"},
}


def at_start(arguments):
    joint = il.Model(data=DATA, **arguments)._joint
    model = joint.model.linearise(np.zeros(joint.predictor.size)).model
    explorer = Explorer(model, "gaussian", None, False, SimpleNamespace(update=lambda: None))
    return explorer, evaluate(model, model.hyper.start, strategy="gaussian")


@pytest.mark.parametrize("case", SCALED)
def test_a_shifted_point_is_the_one_that_a_factorisation_gives(case):
    explorer, point = at_start(SCALED[case])
    scale = OverallScale.of(explorer, point)
    _, wider = scale.shifted(point, [-0.2, 0.3])
    (ours,) = scale.shifted(wider, [-0.1])
    direct = evaluate(explorer.model, ours.theta, strategy="gaussian")
    assert_allclose(ours.theta - point.theta, 0.2)
    for one, other in zip(ours.marginals, direct.marginals, strict=True):
        assert_allclose(one, other, rtol=1e-7, atol=1e-12)
    assert ours.log_density == pytest.approx(direct.log_density, abs=0.01)
    assert_allclose(ours.gradient, direct.gradient, atol=0.05)


@pytest.mark.parametrize("case", UNSCALED)
def test_a_model_with_a_scale_of_its_own_is_left_whole(case):
    assert OverallScale.of(*at_start(UNSCALED[case])) is None


def test_the_scale_stays_put_far_in_the_tail_of_the_noise():
    """The noise of the zinc may be nil. A grid of all four hyperparameters gives the field's sigma an sd of 0.11."""
    fit = il.fit("log(zinc) ~ dist + gp(x, y)", il.datasets.meuse().data)
    assert fit.hyper.loc["gp.sigma", "sd"] == pytest.approx(0.11, rel=0.15)


@pytest.mark.parametrize("case", SCALED)
def test_it_agrees_with_a_fine_grid_from_a_fifth_of_the_points(case, monkeypatch):
    calls = []
    monkeypatch.setattr("inla_lite.inference.hyper.explorer.evaluate", lambda *task: calls.append(0) or evaluate(*task))
    model = il.Model(data=DATA, **SCALED[case])
    ours, few = model.fit(threads=1), len(calls)
    exact = model.fit(integration="grid", threads=1)
    assert few < (len(calls) - few) / 5
    assert ours.log_marginal_likelihood == pytest.approx(exact.log_marginal_likelihood, abs=0.01)
    for name in "hyper", "fitted":
        one, other = getattr(ours, name), getattr(exact, name)
        assert (one - other).div(other["sd"], axis=0).abs().max(axis=None) < 0.05
