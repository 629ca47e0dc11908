"""Which column serves as the axis of a posterior."""

import numpy as np
import pandas as pd

import inla_lite as il


def test_a_column_with_one_value_is_no_axis():
    data = pd.MultiIndex.from_product([list("abc"), range(8)], names=["region", "week"]).to_frame(index=False)
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    effects = {"area": il.IID(sigma=1), "trend": il.RW1(sigma=1)}
    fit = il.fit("y ~ area(region) + trend(week)", data, effects=effects)
    assert fit.posterior(data[data["week"] == 7]).coordinates is None
    assert list(fit.posterior(data[data["region"] == "a"]).coordinates) == ["week"]
