import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from inla_lite import datasets


def test_the_split_is_that_of_the_competition(example_data):
    found, truth = datasets.satellite(), datasets.satellite_truth()
    assert (len(found.data), len(found.grid)) == (105_569, 42_740)
    assert list(found.data) == ["lon", "lat", "temperature"]
    assert list(found.grid) == ["lon", "lat"]
    assert found.data.index.intersection(found.grid.index).empty
    assert truth.index.equals(found.grid.index)
    assert found.data.notna().all(axis=None)
    assert truth.notna().all()
    assert "Heaton" in found.credit

    cells = pd.concat([found.data, found.grid])
    row, column = np.divmod(cells.index, 500)
    assert_allclose(cells["lon"], cells["lon"].min() + 0.00927399 * column, atol=1e-5)
    assert_allclose(cells["lat"], cells["lat"].max() - 0.00927398 * row, atol=1e-5)
