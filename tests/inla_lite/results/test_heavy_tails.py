"""A mean that the far tail decides is flagged by the call that returns it, and an ordinary one is not."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il

DATA = pd.DataFrame({"x": np.linspace(-1, 1, 12), "n": [1, 0, 0, 2, 0, 1, 0, 0, 1, 2, 0, 1], "hours": 1.0})
NEW = pd.DataFrame({"x": [0, 12], "hours": 0.001}, index=["near", "far"])


def test_only_the_far_row_is_named_and_the_verdict_stands():
    fit = il.fit("n ~ x", DATA, family="poisson", exposure="hours")
    verdict = fit.diagnose().is_trustworthy
    assert fit.predict(NEW[:1], scale="observation")["q0.975"].item() == 0
    fit.predict(NEW, scale="link")
    assert not fit.warnings
    for ask in (lambda: fit.predict(NEW), lambda: fit.contrast(NEW, NEW[:1], scale="ratio")):
        with pytest.warns(il.FitWarning, match=r"In rows 'far' the mean lies above the 97.5% quantile.*range of 'x'"):
            assert ask().eval("mean > `q0.975`").tolist() == [False, True]
    assert len(fit.warnings) == 1
    assert fit.diagnose().is_trustworthy == verdict


def test_the_mean_time_under_an_uncertain_weibull_shape_is_flagged():
    fit = il.fit("Surv(time, seen) ~ 1", {"time": [0.1, 0.9, 2, 2], "seen": [1, 1, 0, 0]}, family="weibull")
    with pytest.warns(il.FitWarning, match="far tail"):
        fit.predict({"id": [1]}, scale="observation")


@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
def test_a_row_beyond_all_range_gives_finite_numbers():
    fit, new = il.fit("n ~ x", DATA, family="poisson"), {"x": [1e4]}
    assert fit.predict(new)["q0.975"].item() == pytest.approx(1e150)
    assert fit.sample_observations(40, new, seed=0).max() == pytest.approx(1e150)
    assert fit.marginal("fitted", new=new).quantile(0.975) == pytest.approx(1e150)
