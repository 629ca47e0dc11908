"""Iterations that have no hope end early. The work is counted, not timed."""

from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import inla_lite as il
from inla_lite.families import Expansion
from inla_lite.inference.ep import block_sweeps, propagation
from inla_lite.inference.hyper import grid, search
from inla_lite.inference.laplace import Point, conditional_objective
from inla_lite.inference.newton import NoModeError, find_mode

from internals import latent_gaussian

RNG = np.random.default_rng(0)
DATA = {"y": RNG.normal(size=24) + np.arange(24) % 4, "x": RNG.normal(size=24), "g": np.arange(24) % 4}
NOISY = {"formula": "y ~ iid(g)", "data": DATA, "submodels": {"sigma": "~ x"}}


@pytest.mark.parametrize(("slope", "loss"), [(0.01, np.abs), (30.0, lambda x: 1.0 * (x != 0))], ids=["near", "far"])
def test_newton_stops_where_the_slope_promises_what_no_step_gives(slope, loss):
    calls = count()

    def expand(predictor):
        next(calls)
        return Expansion(-loss(predictor - 1), np.full(2, slope), np.array([-2.0, 3.0]), np.zeros(2))

    model = latent_gaussian("y ~ 1", {"y": [1, 3]}, family="poisson")
    objective = replace(conditional_objective(model, np.zeros(0)), expand=expand)
    with np.errstate(all="ignore"), pytest.raises(NoModeError):
        find_mode(objective, np.ones(1))
    assert next(calls) < 100


def test_a_search_that_noise_holds_up_is_not_repeated_to_the_last_round():
    visits = []

    def at(theta, *_, **__):
        visits.append(theta)
        return Point(theta, -float(theta.any()), 1 - theta, np.zeros(0), np.zeros(0), 0.0, None)

    model = SimpleNamespace(hyper=SimpleNamespace(start=np.zeros(1)))
    explorer = SimpleNamespace(model=model, propagates=True, is_costly=False, step_to=at)
    explorer.visit = lambda thetas, *_, **__: [at(each) for each in thetas]
    assert not search.find_peak(explorer, at(np.zeros(1))).converged
    assert len(visits) < 25


@pytest.mark.parametrize(("drop", "is_stuck"), [(0, False), (20, True)])
def test_a_jump_beside_the_point_is_a_cliff_and_a_sharp_bend_is_not(drop, is_stuck):
    def at(theta):
        height = 300 * theta - np.exp(100 * theta) - drop * (theta > 0.01)
        return Point(theta, height.item(), 300 - 100 * np.exp(100 * theta), np.zeros(0), np.zeros(0), 0.0, None)

    explorer = SimpleNamespace(propagates=False, visit=lambda thetas, *_, **__: [at(each) for each in thetas])
    peak = search.measured(explorer, search.Peak(at(np.zeros(1)), np.eye(1), False))
    assert not peak.converged
    assert peak.is_stuck(np.zeros(1)) == is_stuck


def test_sweeps_that_never_settle_end_and_start_afresh_only_from_afar(monkeypatch):
    model, sweeps, tilted = latent_gaussian(**NOISY), [], block_sweeps.TiltedBlocks
    near = propagation.propagate(model, model.hyper.start)

    def restless(*arguments):
        sweeps.append(found := tilted(*arguments))
        found.error = np.ones(len(found.error))
        return found

    monkeypatch.setattr(block_sweeps, "TiltedBlocks", restless)
    assert propagation.propagate(model, near.theta + 0.01, near) is None
    assert (once := len(sweeps)) < 60
    assert propagation.propagate(model, near.theta + 1, near) is None
    assert len(sweeps) == 3 * once


def test_a_grid_of_slow_and_noisy_points_is_not_refined_and_warns(monkeypatch):
    settled = propagation._propagate

    def rough(*arguments):
        point = settled(*arguments)
        return replace(point, block_sweeps=100, gradient=point.gradient + 3 * (abs(point.theta - mode) > 0.3))

    mode = np.log(il.fit(**NOISY).hyper["q0.5"].item())
    monkeypatch.setattr(propagation, "_propagate", rough)
    monkeypatch.delattr(grid._GrowingGrid, "refine")
    with pytest.warns(il.FitWarning, match="barely settles"):
        il.fit(**NOISY)
