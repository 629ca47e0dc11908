"""The studies as NumPyro models: dense, non-centred, and sharing no inference with ``fit``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import diagnostics
from numpyro import distributions as laws
from numpyro.infer import NUTS

from inla_lite.priors import LogNormal, Normal
from validation.studies import CONVOLUTION, MESH, Groups, Pattern, Regions, Sample, Study, linear
from validation.truths import LAST_PHI, rate_of

CHAINS, WARM_UP, DRAWS = 4, 500, 2500


def _parameter(name: str, prior: Any) -> Any:
    if isinstance(prior, Normal):
        return numpyro.sample(name, laws.Normal(prior.mean, prior.sd))
    if isinstance(prior, LogNormal):
        return numpyro.sample(name, laws.LogNormal(prior.mu, prior.sigma))
    if name.endswith("phi"):
        phi = numpyro.sample(name, laws.Uniform(0, LAST_PHI))
        distance, slope = jax.value_and_grad(partial(CONVOLUTION.distance, numpy=jnp))(phi)
        numpyro.factor("prior of phi", jnp.log(slope) - CONVOLUTION.rate(prior) * distance)
        return phi
    rate = rate_of(name, prior)
    return numpyro.sample(name, laws.InverseGamma(1, rate) if name.endswith("range") else laws.Exponential(rate))


def _normals(size: int) -> Any:
    return numpyro.sample("normals", laws.Normal().expand([size]))


def _effect(study: Study, values: dict[str, Any]) -> Any:
    """A function that gives the effect at the rows of a table."""
    if isinstance(study, Groups):
        levels = values["group.sigma"] * _normals(study.rows // study.size)
        return lambda table: levels[table["g"].to_numpy()]
    if isinstance(study, Regions):
        areas = CONVOLUTION.effect(values["area.sigma"], values["area.phi"], _normals(study.rows))
        return lambda table: areas[table["region"].to_numpy()]
    # In the eigenvectors of the mesh's Laplacian, the field has independent weights.
    root = MESH.fem().lumped_mass.diagonal() ** -0.5
    eigenvalues, vectors = np.linalg.eigh(root[:, None] * MESH.fem().stiffness.toarray() * root)
    kappa = 8**0.5 / values["field.range"]
    weights = (4 * np.pi) ** 0.5 * kappa * values["field.sigma"] / (kappa**2 + eigenvalues) * _normals(MESH.size)
    return lambda table: jnp.dot(MESH.basis(table[["x", "y"]]) @ (root[:, None] * vectors), weights)


def _quadrature() -> tuple[pd.DataFrame, np.ndarray]:
    """Sixteen Gauss points in each cell of the mesh."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    along, widths = (np.arange(8)[:, None] + (nodes + 1) / 2).ravel() / 8, np.tile(weights, 8) / 16
    return pd.DataFrame({"x": np.tile(along, 32), "y": np.repeat(along, 32)}), np.outer(widths, widths).ravel()


def model(study: Study, sample: Sample) -> None:
    values = {name: _parameter(name, prior) for name, prior in study.priors.items()}
    effect, data = _effect(study, values), sample.data

    def predictor(table: pd.DataFrame) -> Any:
        return linear(values, table) + effect(table)

    numpyro.deterministic("predictions", predictor(sample.new))
    if isinstance(study, Pattern):
        places, weights = _quadrature()
        numpyro.factor("pattern", predictor(data).sum() - jnp.dot(weights, jnp.exp(predictor(places))))
        return
    if study.family == "gaussian":
        law = laws.Normal(predictor(data), values["family.sigma"])
    elif study.family == "poisson":
        law = laws.Poisson(np.asarray(data.get("expected", 1.0)) * jnp.exp(predictor(data)))
    else:
        law = laws.Bernoulli(logits=predictor(data))
    numpyro.sample("response", law, obs=data["response"].to_numpy())


def compiled(study: Study, sample: Sample, draws: int, seed: int = 0, **options: Any) -> Callable[[], dict[str, Any]]:
    """A function that runs the chains, and gives each site's draws and ``diverging``. One compiled loop serves all."""
    numpyro.enable_x64()
    kernel = NUTS(partial(model, study, sample), **options)
    keys = [jax.random.key(CHAINS * seed + chain) for chain in range(CHAINS)]
    start = jax.jit(lambda key: kernel.init(key, WARM_UP, None, (), {}))
    starts = [start(key) for key in keys]

    def chain(start: Any) -> Any:
        def step(state: Any, _: None) -> Any:
            return (state := kernel.sample(state, (), {})), (state.z, state.diverging)

        every = jax.lax.scan(step, start, length=WARM_UP + draws)[1]
        kept, diverging = jax.tree.map(lambda each: each[WARM_UP:], every)
        return jax.vmap(kernel.postprocess_fn((), {}))(kept) | {"diverging": diverging}

    loop = jax.jit(chain).lower(starts[0]).compile()
    return lambda: jax.tree.map(lambda *own: np.array(own), *map(loop, starts))


def run(study: Study, sample: Sample, seed: int) -> dict[str, Any]:
    """For each parameter and for the predictions, the columns of a fit's tables. A range is on the log scale."""
    tables, drawn = {}, compiled(study, sample, DRAWS, seed, target_accept_prob=0.9)()
    for name in (*study.priors, "predictions"):
        draws = np.asarray(drawn[name]).reshape(CHAINS, DRAWS, -1)
        draws = np.log(draws) if name.endswith("range") else draws
        tables[name] = {
            "mean": draws.mean(axis=(0, 1)),
            "sd": draws.std(axis=(0, 1)),
            **{f"q{p}": np.quantile(draws, p, axis=(0, 1)) for p in (0.025, 0.5, 0.975)},
            "ess": diagnostics.effective_sample_size(draws),
            "r_hat": diagnostics.split_gelman_rubin(draws),
        }
    return {"tables": tables, "divergences": int(drawn["diverging"].sum())}
