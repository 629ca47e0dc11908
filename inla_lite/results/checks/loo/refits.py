"""Fitting a model again, with some rows left out."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from inla_lite.errors import InputError
from inla_lite.inference.hyper.explorer import exploring
from inla_lite.inference.hyper.integration import integrate
from inla_lite.linalg import single_blas_thread
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.comparability import flat_design
from inla_lite.results.checks.loo.block_forecasts import BlockForecast, normals_at
from inla_lite.results.checks.loo.forecasts import Forecast
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.parts import WeightedFit, row_weights, take
from inla_lite_base.arrays import Indices, Mask

_BLOCK_VALUES = 2**21
_UNBOUNDED = 1e4
"""Under a link, such an sd means that Newton's method stopped on its way to infinity."""


def refit(part: WeightedFit, left_out: Indices, rows: Indices) -> tuple[Forecast, bool] | None:
    """The forecast of some of the rows left out, and whether the refit passed its checks. None if it fails.

    The rows get the weight zero, so the priors, the mesh and the ordering stay those of the whole fit, from whose
    mode the search starts.
    """
    problem, threads, weights = part.mixture.problem, part.mixture.threads, row_weights(part.likelihood).copy()
    weights[left_out] = 0.0
    model = replace(problem.model, likelihood=replace(part.likelihood, weights=weights))
    integration = "eb" if len(part.mixture.weights) == 1 else "auto"
    strategy = "ep" if part.mixture.strategy == "ep" else "variational"
    try:
        with (
            single_blas_thread(),
            exploring(model, strategy=strategy, threads=threads, executor=None, progress=False) as explorer,
        ):
            quadrature, trouble = integrate(explorer, model.hyper, integration, part.mixture.theta[part.mixture.mode])
    except InputError:
        return None
    # A refit that has fallen back on the Laplace approximation says so in its trouble, and is then doubted.
    mixture = LatentMixture(replace(problem, model=model), quadrature, threads=threads, progress=False)
    design = model.design.matrix[rows]
    means = np.array([design @ marginals.mean for marginals in mixture._marginals])
    sds = np.sqrt([marginals.predictor_variance[rows] for marginals in mixture._marginals])
    if part.likelihood.family.link.name != "identity" and sds[mixture.mode].max() > _UNBOUNDED:
        return None
    log_weights = np.broadcast_to(np.log(mixture.weights)[:, None], means.shape)
    kind = Forecast
    if isinstance(model.likelihood, BlockLikelihood):
        normals = [normals_at(model, rows, (own := mixture.gaussian(k)).mean, own.factor) for k in range(len(means))]
        kind, (means, sds) = BlockForecast, map(np.array, zip(*normals, strict=True))
    log_joint = np.full(len(rows), part.log_evidence - quadrature.log_integral)
    # The forecast needs no more of the refit than its hyperparameters, and many refits may be kept.
    mixture.problem, mixture._modes, mixture._marginals, mixture._fitted_sites = problem, [], [], []
    return kind(mixture, rows, log_weights, means, sds, log_joint), not trouble


def may_be_improper(part: WeightedFit, groups: Groups) -> Mask:
    """For each group: whether its leverages under the flat priors alone add up to one, as they must for that."""
    flat = flat_design(part.mixture.problem)[1]
    inverse, leverage = np.linalg.inv((flat.T @ flat).toarray()), np.zeros(flat.shape[0])
    height = _BLOCK_VALUES // max(flat.shape[1], 1)
    for start in range(0, flat.shape[0] if flat.shape[1] else 0, height):
        rows = flat[start : start + height]
        leverage[start : start + height] = rows.multiply(rows @ inverse).sum(axis=1)
    leverage = np.bincount(part.likelihood.responses, leverage)
    return np.add.reduceat(leverage[groups.members], groups.starts[:-1]) > 1 - 1e-6


def is_improper_without(part: WeightedFit, left_out: Indices) -> bool:
    """Whether a flat prior is left with no rows to inform it, or only with rows such as zero counts."""
    flat = flat_design(part.mixture.problem)[1]
    if flat.shape[1] == 0:
        return False
    kept = np.flatnonzero(~np.isin(part.likelihood.responses, left_out))
    shares = linalg.eigvalsh(*((rows.T @ rows).toarray() for rows in (flat[kept], flat)))
    return shares[0] < 1e-10 or take(part.likelihood, kept[kept < len(part.likelihood.data.y)]).has_no_best_level()
