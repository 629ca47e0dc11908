from pathlib import Path

import numpy as np
import pytest

import excursions as ex
from excursions.statements.saving import FORMAT_VERSION

POINTS = np.array([(x, y) for y in range(4) for x in range(5)], float)
SOURCE = ex.Gaussian(3 * POINTS[:, 0] - 5, np.eye(20), coordinates=POINTS)
RESULTS = {
    "set": lambda: ex.excursion_set(SOURCE, 0, seed=0),
    "map": lambda: ex.contour_map(SOURCE, n_levels=2, seed=0),
    "band": lambda: ex.simultaneous_band(SOURCE, n_samples=2000, seed=0),
    "region": lambda: ex.excursion_set(SOURCE, 0, "!=", seed=0).continuous(),
    "integral": lambda: ex.gaussian_integral(SOURCE, -9, 9, seed=0),
    "maximum": lambda: ex.maximum(SOURCE, n_samples=400, seed=0),
}
KEPT = Path(__file__).parents[2] / "saved"


def described(result):
    """Its words, and its polygons if it has any."""
    shapes = result.continuous() if hasattr(result, "continuous") else result
    return repr(result), [each.geometry.wkb for each in getattr(shapes, "features", ())]


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_comes_back_whole(name, tmp_path):
    (result := RESULTS[name]()).save(tmp_path / "result.inla")
    loaded = ex.load(tmp_path / "result.inla")
    assert type(loaded) is type(result)
    assert described(loaded) == described(result)
    if hasattr(result, "to_xarray"):
        assert loaded.to_xarray().identical(result.to_xarray())


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_version_open(name, version):
    loaded, fresh = ex.load(KEPT / f"statement-{version}-{name}.inla"), RESULTS[name]()
    for field in {"function", "lower", "probability", "area", "mean"} & set(dir(fresh)):
        assert getattr(loaded, field) == pytest.approx(getattr(fresh, field), abs=0.3, nan_ok=True)
    if hasattr(fresh, "mesh_loss"):
        assert loaded.mesh_loss == (None if version == 1 else 0)
    assert len(described(loaded)[1]) == len(described(fresh)[1])


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    RESULTS["set"]().save(path := tmp_path / "set.inla")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ex.InputError, match="cut short"):
        ex.load(path)
