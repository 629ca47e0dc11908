import numpy as np
import pandas as pd
import pytest
import shapely

import inla_lite as il
from inla_lite.priors import LogNormal
from inla_lite.results.checks.quadrature_error import Lumping

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")
MESH, WINDOW = il.mesh_lattice(*[np.linspace(-0.25, 1.25, 13)] * 2), shapely.box(0, 0, 1, 1)
FIELD = il.Matern(MESH, range=LogNormal(-0.5, 0.4), sigma=LogNormal(-0.5, 0.4))
COMPLAINT = "summed at too few points"


def pattern(candidates, height):
    rng = np.random.default_rng(0)
    points = pd.DataFrame(rng.uniform(size=(candidates, 2)), columns=["x", "y"])
    surface = height * (np.sin(9 * points["x"]) * np.cos(8 * points["y"]) - 1)
    return points[np.log(rng.random(candidates)) < surface]


def fitted(points, field=FIELD, **options):
    return il.fit([il.point_process("x + y ~ 1 + f(x, y)", points, window=WINDOW, **options)], effects={"f": field})


def lumping(fit, points):
    problem = fit._posterior.whole.problem
    return Lumping(
        fit._posterior.whole, problem.predictor.terms[0], np.arange(len(points), problem.model.design.matrix.shape[0])
    )


def test_the_error_is_that_of_the_rule_against_a_fine_one():
    points = pattern(900, 0.8)
    fit = fitted(points, il.Matern(MESH, range=0.6, sigma=0.5), rule="nodes")
    totals = [
        fit.predict(il.integration_points(WINDOW, MESH, rule=rule), "sum(weight * exp(predictor))")["mean"].item()
        for rule in ("nodes", "gauss")
    ]
    assert lumping(fit, points).error(0) == pytest.approx(totals[0] - totals[1], rel=0.15)


def test_a_biased_fit_is_faulted_and_the_remedy_is_not():
    points = pattern(900, 1.2)
    plain, exact = fitted(points, rule="nodes"), fitted(points)
    assert exact.hyper.loc["f.sigma", "q0.5"] > 1.1 * plain.hyper.loc["f.sigma", "q0.5"]
    (finding,) = (each for each in plain.diagnose().findings if COMPLAINT in each.message)
    assert finding.is_serious
    assert "'f.sigma'" in finding.message
    assert COMPLAINT not in exact.diagnose()
    coarse, fine = (lumping(fit, points).shifts() for fit in (plain, fitted(points, rule="nodes", mesh=MESH.refine())))
    assert np.abs(fine).max() < np.abs(coarse).max() / 2


@pytest.mark.parametrize(("candidates", "is_faulted"), [(60, False), (8000, True)])
def test_with_known_hyperparameters_the_intervals_are_judged(candidates, is_faulted):
    points, field = pattern(candidates, 0.8), il.Matern(MESH, range=0.6, sigma=0.7)
    plain, exact = fitted(points, field, rule="nodes"), fitted(points, field)
    ratio = (plain.predict(points, scale="link")["sd"] / exact.predict(points, scale="link")["sd"]).mean()
    assert (COMPLAINT in plain.diagnose()) == (ratio < 0.9) == is_faulted


@pytest.mark.parametrize(("degree", "boundary"), [(1, "neumann"), (1, "cyclic"), (1, "dirichlet"), (2, "neumann")])
def test_a_fine_mesh_of_the_line_is_quiet(degree, boundary):
    field = il.Matern(il.mesh_1d(np.linspace(-1, 2, 120), degree=degree, boundary=boundary), range=0.5)
    fit = il.fit([il.point_process("x ~ 1 + f(x)", pattern(200, 1)[["x"]], window=(0, 1))], effects={"f": field})
    assert "the integral of the intensity" in fit.diagnose().checked
    assert COMPLAINT not in fit.diagnose()


@pytest.mark.parametrize("covariates", [None, {"z": lambda x, y: x}], ids=["plain", "covariate"])
def test_the_default_rule_agrees_with_a_fine_one(covariates):
    points, formula = pattern(900, 1.2), "x + y ~ 1 + f(x, y)" + " + z" * bool(covariates)
    ours, fine = (
        il.fit([il.point_process(formula, points, window=WINDOW, covariates=covariates, **own)], effects={"f": FIELD})
        for own in ({}, {"rule": "gauss", "mesh": MESH.refine(2)})
    )
    for mine, theirs in [(ours.hyper, fine.hyper), (ours.effects["f"], fine.effects["f"])]:
        assert ((mine["mean"] - theirs["mean"]) / theirs["sd"]).abs().max() < 0.15
