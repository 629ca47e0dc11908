"""Each family of fields finds the parameters that its data were simulated with."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special, stats
from scipy.spatial.distance import cdist

import excursions as ex
import inla_lite as il

EXAMPLES = Path(__file__).parents[3] / "examples"
SLOW = ("diffusion", "smoothness", "solid")
ALPHAS = [(1, 0, 2), (1, 2, 1), (2, 0, 2), (2, 2, 0)]


def errors(fit, truth, effect="field"):
    """In posterior sds, as the side of the interval towards the truth has them. Also the intervals' widths."""
    table, truth = fit.hyper.loc[[f"{effect}.{name}" for name in truth]], np.array(list(truth.values()))
    low, middle, high = table[["q0.025", "q0.5", "q0.975"]].to_numpy().T
    return 1.96 * (middle - truth) / np.where(truth > middle, high - middle, middle - low), (high - low) / np.abs(truth)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.validate] * (name in SLOW))
        for name in sorted(path.stem.removeprefix("field_") for path in EXAMPLES.glob("field_*.py"))
    ],
)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / f"field_{name}.py"))
    plt.close("all")
    assert Path(f"field_{name}.png").stat().st_size > 10_000
    gaps, widths = errors(names["fit"], names["truth"])
    assert np.abs(gaps).max() < 3
    assert widths.max() < 1.6


def test_an_excursion_set_of_a_field_on_the_sphere_crosses_the_date_line():
    def truth(degrees):
        return -2 * np.cos(np.radians(degrees)).prod(axis=1)

    rng, mesh = np.random.default_rng(0), il.mesh_sphere(max_edge=0.3)
    places = np.column_stack([rng.uniform(-180, 180, 200), np.degrees(np.arcsin(rng.uniform(-1, 1, 200)))])
    data = pd.DataFrame(places, columns=["lon", "lat"]).assign(level=rng.normal(truth(places), 0.1))
    fit = il.fit("level ~ 0 + field(lon, lat)", data, effects={"field": il.Matern(mesh)}, integration="eb")
    found = ex.excursion_set(fit.posterior(effect="field"), 1, seed=0).set
    assert truth(mesh.node_coordinates[found]).min() > 1
    assert found[truth(mesh.node_coordinates) > 1.4].all()


@pytest.mark.parametrize("alpha", ALPHAS, ids=str)
def test_space_time(alpha):
    rng, truth = np.random.default_rng(0), {"range": 2.5, "sigma": 1.5, "time_range": 8}
    field = il.SpaceTime(il.mesh_1d(np.linspace(-2, 12, 30)), alpha=alpha)
    data = pd.DataFrame({"x": rng.uniform(0, 10, 900), "time": rng.integers(0, 25, 900)})
    data["level"] = rng.normal(field.prior(range(25), **truth).sample(1, data, seed=rng)[0], 0.1)
    gaps, widths = errors(il.fit("level ~ field(x, time)", data, effects={"field": field}, integration="eb"), truth)
    assert np.abs(gaps).max() < 3
    assert widths.max() < 1


def lattice(count):
    lines = np.concatenate([[-0.7, -0.35, -0.15], np.linspace(0, 1, count), [1.15, 1.35, 1.7]])
    return il.mesh_lattice(lines, lines)


def families():
    plane, plain, east = lattice(20), {"range": 0.4, "sigma": 1}, {"east": lambda x, y: np.clip(x, 0, 1)}
    return {
        "alpha 3": (il.Matern(plane, alpha=3), plain),
        "fixed nu": (il.Matern(plane, nu=0.6), plain),
        "estimated nu": (il.Matern(lattice(14), nu="estimate"), plain | {"nu": 1.2}),
        "anisotropy": (il.Matern(plane, anisotropy=True), plain | {"stretch_0": 0.3, "stretch_45": -0.5}),
        "range and sigma": (
            il.Matern(plane, range_by=east, sigma_by=east),
            plain | {"range_east": 0.7, "sigma_east": -0.6},
        ),
        "varying anisotropy": (
            il.Matern(plane, anisotropy=il.Anisotropy(angle=lambda x, y: 90 * y), anisotropy_by=east),
            plain | {"ratio": 1.6, "ratio_east": 0.8},
        ),
        "barrier": (il.Barrier(plane, land=shapely.box(0.45, -1, 0.55, 0.7)), plain),
        **{str(a): (il.SpaceTime(lattice(6), alpha=a), {"range": 1, "sigma": 1, "time_range": 7}) for a in ALPHAS},
    }


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@pytest.mark.parametrize("name", families())
def test_intervals_cover_the_truth(name):
    (field, truth), gaps = families()[name], []
    is_timed = "time_range" in truth
    prior = field.prior(range(10), **truth) if is_timed else field.prior(**truth)
    for rng in np.random.default_rng(0).spawn(12):
        data = pd.DataFrame(rng.random((500, 2)), columns=["x", "y"])
        data = data.assign(time=np.arange(500) % 10) if is_timed else data
        formula = f"level ~ field({', '.join(data)})"
        data["level"] = rng.normal(prior.sample(1, data, seed=rng)[0], 0.15)
        gaps.append(errors(il.fit(formula, data, effects={"field": field}, integration="ccd"), truth)[0])
    assert np.mean(np.abs(gaps) < 1.96) > 0.8
    assert np.abs(np.mean(gaps, axis=0)).max() < 1


@pytest.mark.validate
@pytest.mark.parametrize("nu", [0.7, 1.7])
def test_the_posterior_of_the_smoothness_is_that_of_the_matern_formula(nu):
    """The data and the reference come from the continuous field. The reference is a dense quadrature."""
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 200)

    def covariance(distance, smoothness):
        scaled = np.sqrt(8 * smoothness) * cdist(x[:, None], x[:, None]) / distance + 1e-12
        matern = 2 ** (1 - smoothness) / special.gamma(smoothness) * scaled**smoothness * special.kv(smoothness, scaled)
        return matern + 0.2**2 * np.eye(len(x))

    y = np.linalg.cholesky(covariance(1.5, nu)) @ rng.normal(size=len(x))
    distances, nus = np.geomspace(0.5, 6, 25), np.linspace(0.05, 2.45, 25)
    logs = np.array([[stats.multivariate_normal.logpdf(y, None, covariance(r, v)) for v in nus] for r in distances])
    weights = (np.exp(logs - logs.max()).T @ stats.norm.pdf(np.log(distances))) * nus * (2.5 - nus)
    mean = weights @ nus / weights.sum()
    sd = np.sqrt(weights @ (nus - mean) ** 2 / weights.sum())

    field = il.Matern(il.mesh_1d(np.linspace(-4, 14, 901)), nu="estimate", range=il.priors.LogNormal(0, 1), sigma=1)
    family = il.families.Gaussian(sigma=0.2)
    found = il.fit("y ~ 0 + f(x)", {"x": x, "y": y}, family=family, effects={"f": field}).hyper.loc["f.nu"]
    assert found["mean"] == pytest.approx(mean, abs=0.15 * sd)
    assert found["sd"] == pytest.approx(sd, rel=0.1)
