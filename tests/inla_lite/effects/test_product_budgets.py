"""An automatic mesh counts the times of its product, and a product that is too large is never built."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.effects import Context

STATIONS = pd.DataFrame(np.random.default_rng(0).uniform(0, 200, (24, 2)), columns=["x", "y"])


def bound(effect, columns, days):
    table = STATIONS.merge(pd.DataFrame({"day": range(days), "g": np.arange(days) % 2}), how="cross")
    return effect.bind(table[columns.split()], Context(1.0, np.ones(len(table), bool), True, "native"))


@pytest.mark.parametrize(
    ("effect", "columns", "days", "most"),
    [
        (il.Kronecker(il.Matern(), il.AR1()), "x y day", 182, 40_000),
        (il.Kronecker(il.AR1(), il.Matern()), "day x y", 182, 40_000),
        (il.Kronecker(il.Kronecker(il.Matern(), il.AR1()), il.IID()), "x y day g", 60, 40_000),
        (il.Kronecker(il.Matern(), il.IID()), "x y day", 900, 90_000),
        (il.SpaceTime(alpha=(1, 0, 2)), "x y day", 500, 100_000),
    ],
)
def test_the_times_share_the_budget(effect, columns, days, most):
    assert most / 2 < len(bound(effect, columns, days).mapper.nodes) <= most


def test_a_small_product_keeps_the_mesh_of_its_field_and_a_stated_budget_is_for_each_time():
    alone = len(bound(il.Matern(), "x y", 3).mapper.nodes)
    assert len(bound(il.Kronecker(il.Matern(), il.AR1()), "x y day", 3).mapper.nodes) == 3 * alone
    assert len(bound(il.Kronecker(il.Matern(max_nodes=1000), il.IID()), "x y day", 80).mapper.nodes) > 60_000


@pytest.mark.parametrize("effect", [il.Kronecker(il.Matern(), il.AR1()), il.SpaceTime()])
def test_too_many_times_for_any_mesh_point_to_gp(effect):
    with pytest.raises(il.InputError, match=r"With 1,500 times.*Kronecker\(GP\(\), AR1\(\)\)"):
        bound(effect, "x y day", 1500)


@pytest.mark.parametrize(
    "field", [il.Matern(il.mesh_lattice(*2 * [np.linspace(0, 200, 50)])), il.Matern(max_nodes=2500)]
)
def test_a_product_that_is_too_large_is_refused_before_it_is_built(field, monkeypatch):
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", "0.8")
    bound(field, "x y", 1)
    tracemalloc.start()
    try:
        with pytest.raises(il.InputError, match=r"product of 2,\d+ and 182 nodes needs about .* GP"):
            bound(il.Kronecker(field, il.AR1()), "x y day", 182)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
