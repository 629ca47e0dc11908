"""An effect's flat directions must be bounded by the data."""

import numpy as np
import pandas as pd
import pytest

import inla_lite as il

T = np.arange(24)
SEASONS = il.Seasonal(4, sigma=0.3)


def fit(y, effect, family):
    data = pd.DataFrame({"y": y, "t": T}, index=T + 100)
    return il.fit("y ~ f(t)", data, family=family, effects={"f": effect})


@pytest.mark.parametrize(
    ("y", "effect", "family", "rows"),
    [
        (5 * (T == 23), il.RW2(), "poisson", "100, 101"),
        (5 * (T == 0), il.RW2(), "negative_binomial", "101, 102"),
        (T > 11, il.RW2(), "binomial", "1"),
        (2.5 * (T % 4 != 1), SEASONS, "tweedie", "101, 105"),
        ((2 + T % 3) * (T % 4 != 2), SEASONS, "hurdle_poisson", "102, 106"),
    ],
)
def test_an_improper_posterior_is_refused_with_its_cause(y, effect, family, rows):
    with pytest.raises(il.InputError, match=rf"that 'f' leaves free.* moves: {rows}.* rw1 or ar1"):
        fit(y, effect, family)


def test_one_likelihood_may_bound_what_another_leaves_open():
    data = pd.DataFrame({"y": 5 * (T == 23), "t": T, "level": np.sin(T)})
    counts, effects = il.observe("y ~ f(t)", data, family="poisson"), {"f": il.RW2(sigma=0.3)}
    with pytest.raises(il.InputError, match="'y' is at its limit"):
        il.fit([il.observe("level ~ 1", data), counts], effects=effects)
    assert il.fit([il.observe("level ~ f(t)", data), counts], effects=effects).effects["f"]["sd"].max() < 1


@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@pytest.mark.parametrize(("cases", "effect"), [(22, il.RW2(sigma=0.5)), (23, il.RW1(sigma=1)), (23, il.AR1(sigma=1))])
def test_the_remedies_and_a_single_later_zero_give_a_fit_that_works(cases, effect):
    found = fit(5 * (cases == T), effect, "poisson")
    assert found.predict({"t": [cases]})["q0.5"].item() > 3 * found.predict({"t": [0]})["q0.5"].item()
    assert np.isfinite(found.sample_observations(5, {"t": [25]}, seed=0)).all()
