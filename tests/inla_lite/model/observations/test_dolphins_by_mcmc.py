"""R-INLA's totals of dolphins are 5% above those of our default strategy. MCMC says which is right."""

import json

import numpy as np
import pandas as pd
import pytest

import inla_lite as il
from inla_lite.inference.laplace import conditional_objective


def hamiltonian(objective, gaussian, count, rng, steps=8, size=0.2):
    """Draws of the latent vector at one theta, with the Gaussian approximation as the metric."""
    state, found = objective.at(gaussian.mean), []

    def energy(state, momentum):
        return momentum @ gaussian.factor.solve(momentum) / 2 - state.value

    for _ in range(count + 20):
        start = gaussian.pattern.multiply(gaussian.values, gaussian.factor.sample(1, rng)[:, 0])
        trial, momentum = state, start.copy()
        for _ in range(steps):
            momentum += size / 2 * trial.gradient
            trial = objective.at(trial.point + size * gaussian.factor.solve(momentum))
            momentum += size / 2 * trial.gradient
        state = trial if np.log(rng.uniform()) < energy(state, start) - energy(trial, momentum) else state
        found.append(state.point)
    return found[20:]


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:These draws come from the linearised model")
def test_the_default_totals_are_those_of_the_linearised_model(reference):
    folder, rng = reference / "inla" / "mexdolphin", np.random.default_rng(1)
    names = ("data", "vertices", "triangles", "transect_points", "distance_points", "area_points")
    data, vertices, triangles, along, across, area = (pd.read_csv(folder / f"{name}.csv") for name in names)
    mesh, vague = il.Mesh2D(vertices, triangles), il.priors.Normal(0, 1000**0.5)
    field = il.Matern(mesh, range=il.priors.PC(below=50, p=0.01), sigma=il.priors.PC(above=2, p=0.01))
    options = {"window": along, "domain": {"distance": across}, "offset": np.log(2), "detection": il.half_normal()}
    model = il.point_process("x + y + distance ~ 1 + field(x, y)", data, **options)
    fit = il.fit([model], effects={"field": field, "log_sigma": vague}, fixed_prior=vague)
    ours = fit.predict(area, "sum(weight * exp(Intercept + field))", n_samples=20_000).iloc[0]

    mixture, basis, draws = fit._posterior.whole, mesh.basis(area[["x", "y"]]), []
    for k, count in enumerate(rng.multinomial(5000, mixture.weights)):
        objective = conditional_objective(mixture.problem.model, mixture.theta[k])
        with np.errstate(all="ignore"):
            draws += hamiltonian(objective, mixture.gaussian(k), count, rng) if count else []
    draws = np.transpose(draws)
    totals = area.weight.to_numpy() @ np.exp(basis @ draws[: mesh.size] + draws[mesh.size])
    theirs = json.loads((folder / "case.json").read_text())["totals"]["area"]["mean"]
    print(f"MCMC {totals.mean():.1f} ({totals.std():.1f}), ours {ours['mean']:.1f} ({ours['sd']:.1f}), R {theirs:.1f}")
    assert ours["mean"] == pytest.approx(totals.mean(), abs=0.1 * totals.std())
    assert abs(theirs - totals.mean()) > 0.15 * totals.std()
