"""With default priors, units, origins and the order of rows don't matter."""

import numpy as np
import pytest

import inla_lite as il

MEUSE = il.datasets.meuse()
MESH = il.mesh_2d(MEUSE.data[["x", "y"]])
CHANGES = {
    "tonnes and metres": {"origin": 5e6, "mass": 1e-6, "seed": 1},
    "micrograms and kilometres": {"length": 1e-3, "origin": 5e6, "mass": 1e6, "seed": 2},
}


def predict(formula, family, given_mesh, *, length=1.0, origin=0.0, mass=1.0, seed=None):
    def convert(table):
        return table.assign(x=table["x"] * length + origin, y=table["y"] * length + origin, dist=table["dist"] / length)

    data = convert(MEUSE.data).assign(zinc=MEUSE.data["zinc"] * mass)
    data = data if seed is None else data.sample(frac=1, random_state=seed)
    mesh = il.Mesh2D(MESH.vertices * length + origin, MESH.triangles) if given_mesh else None
    return il.fit(formula, data, family=family, effects={"f": il.Matern(mesh)}).predict(convert(MEUSE.grid[::5])) / mass


@pytest.mark.filterwarnings("ignore:.*too coarse")
@pytest.mark.parametrize(("given_mesh", "tolerance"), [(True, 0.02), (False, 0.1)])
@pytest.mark.parametrize(
    ("formula", "family"), [("zinc ~ dist + f(x, y)", "gaussian"), ("zinc ~ x + y + f(x, y)", "gamma")]
)
def test_predictions(formula, family, given_mesh, tolerance):
    plain = predict(formula, family, given_mesh)
    for name, change in CHANGES.items():
        gaps = (predict(formula, family, given_mesh, **change) - plain).div(plain["sd"], axis=0)
        assert np.abs(gaps.to_numpy()).max() < tolerance, name


@pytest.mark.parametrize("effect", [il.RW1(), il.RW2(), il.RW2(scale=False), il.Matern(), il.Matern(alpha=1)])
def test_curves(effect):
    data = MEUSE.data.assign(other=1000 * MEUSE.data["elev"] + 5e6, lead=MEUSE.data["lead"] * 1e-6)
    one, other = (
        il.fit(f"lead ~ f({column})", table, effects={"f": effect})
        for column, table in [("elev", MEUSE.data), ("other", data)]
    )
    np.testing.assert_allclose((1e6 * other.fitted - one.fitted).div(one.fitted["sd"], axis=0), 0, atol=0.02)
