import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite.priors import PC, Normal

DETECTIONS = {
    "mexdolphin": il.half_normal(log_scale="log_sig"),
    "mexdolphin_hazard": "1 - exp(-exp(log_sig) / distance)",
}


def read(reference, case, name):
    return pd.read_csv(reference / "inla" / case / f"{name}.csv")


def fit_case(reference, case, **options):
    mesh = il.Mesh2D(read(reference, case, "vertices"), read(reference, case, "triangles"))
    model = il.point_process(
        "x + y + distance ~ 1 + field(x, y)",
        read(reference, case, "data"),
        window=read(reference, case, "transect_points"),
        domain={"distance": read(reference, case, "distance_points")},
        detection=DETECTIONS[case],
        offset=np.log(2),
    )
    effects = {"field": il.Matern(mesh, range=PC(below=50, p=0.01), sigma=PC(above=2, p=0.01)), "log_sig": il.Scalar()}
    return il.fit([model], effects=effects, defaults="r-inla", fixed_prior=Normal(0, 1000**0.5), **options)


def check_case(reference, case, fit, means, sds, medians, evidence):
    expected = json.loads((reference / "inla" / case / "case.json").read_text())
    assert fit.convergence.fixed["log_sig"].iloc[-1] == pytest.approx(expected["linearised_at"]["log_sig"], abs=0.002)
    assert fit.log_marginal_likelihood == pytest.approx(expected["mlik_complete"], abs=evidence)
    found = pd.concat([fit.fixed, fit.effects["field"]])
    theirs = pd.concat([pd.DataFrame(expected["fixed"]).T, read(reference, case, "latent")])
    assert_allclose((found["mean"].to_numpy() - theirs["mean"]) / theirs["sd"], 0, atol=means)
    assert_allclose(found["sd"], theirs["sd"], rtol=sds[1])
    assert found.loc["log_sig", "sd"] == pytest.approx(theirs.loc["log_sig", "sd"], rel=sds[0])
    for name in ("range", "sigma"):
        own = expected["hyper_internal"][f"field.log_{name}"]
        assert np.log(fit.hyper.loc[f"field.{name}", "q0.5"]) == pytest.approx(own["q0.5"], abs=medians * own["sd"])
    for name, points, factor in [("transects", "transect_points", 16), ("area", "area_points", 1)]:
        with pytest.warns(il.FitWarning, match="come from the linearised model"):  # As do inlabru's.
            total = fit.predict(
                read(reference, case, points), f"{factor} * sum(weight * exp(Intercept + field))", n_samples=4000
            )
        own = expected["totals"][name]
        assert total["mean"].item() == pytest.approx(own["mean"], abs=means * own["sd"])
        assert total["sd"].item() == pytest.approx(own["sd"], rel=sds[0])


@pytest.mark.parametrize("case", DETECTIONS)
def test_the_dolphins_are_those_of_inlabru(reference, case):
    check_case(reference, case, fit_case(reference, case), 0.1, (0.1, 0.3), 0.25, 0.5)


@pytest.mark.validate
@pytest.mark.parametrize("case", DETECTIONS)
def test_the_dolphins_on_a_converged_grid(reference, case):
    check_case(reference, case, fit_case(reference, case, integration="grid"), 0.05, (0.05, 0.05), 0.1, 0.1)


def test_the_survey_is_that_of_the_reference(reference, example_data):
    survey = il.datasets.dolphins()
    assert_allclose(survey.data[["x", "y", "distance"]], read(reference, "mexdolphin", "data"), rtol=1e-6)
    assert_allclose(survey.mesh.vertices, read(reference, "mexdolphin", "vertices"), rtol=1e-6)
    for domain, name in [(survey.transects.geometry, "transect_points"), (survey.boundary, "area_points")]:
        ours, theirs = (
            il.integration_points(domain, survey.mesh, rule="nodes", by=False),
            read(reference, "mexdolphin", name),
        )
        assert ours.weight.sum() == pytest.approx(theirs.weight.sum(), rel=1e-5)
