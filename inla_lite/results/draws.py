"""Joint draws from a posterior."""

from typing import Any

import numpy as np

from inla_lite.linalg import single_blas_thread
from inla_lite.model.predictor import Rows
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.tables import reported_values


def draw(mixture: LatentMixture, rows: Rows, n: int, rng: np.random.Generator) -> Any:
    import xarray as xr

    problem = mixture.problem
    component = rng.choice(len(mixture.weights), n, p=mixture.weights)
    latent = np.empty((problem.model.latent.size, n))
    with single_blas_thread():
        for k, count in zip(*np.unique(component, return_counts=True), strict=True):
            latent[:, component == k] = mixture.gaussian(k).sample(count, rng)

    def variable(values: Any, dimension: str, labels: Any) -> Any:
        labels = list(map(str, labels)) if getattr(labels, "nlevels", 1) > 1 else labels
        return xr.DataArray(values.T, dims=("draw", dimension), coords={dimension: np.asarray(labels)})

    coefficients = problem.predictor.coefficients
    hyper = dict(reported_values(problem.model.hyper, mixture.theta[component]))
    variables = {
        "fixed": variable(
            coefficients.from_nodes @ latent[len(latent) - len(coefficients) :],
            "coefficient",
            list(coefficients.priors),
        ),
        "hyper": variable(np.reshape(list(hyper.values()), (len(hyper), n)), "hyperparameter", list(hyper)),
        "predictor": variable(rows.design @ latent + rows.offset[:, None], "row", rows.index),
    }
    for term in problem.predictor.terms:
        for part in term.parts():
            values = latent[part.nodes] * mixture.units(term, part)[component]
            variables[part.name] = variable(values, f"{part.name}_node", part.labels)
    return xr.Dataset(variables)
