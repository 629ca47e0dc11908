"""The data of a fit beside data that the fitted model gives with new fields, on the scale of the predictor."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from inla_lite.effects.copies import Copied
from inla_lite.linalg import single_blas_thread
from inla_lite.model.measurements import UnitColumns
from inla_lite.model.simulation import Simulator, redraw
from inla_lite.model.terms import Term
from inla_lite.posterior.drawn_mixture import DrawnMixture
from inla_lite.posterior.hyperparameters import drawn_theta
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.protocol import Posterior
from inla_lite_base.arrays import Indices, Matrix, Vector

_BATCH = 4
"""So many replicas share their hyperparameters, and so a factorisation. Half have the others' effects, negated."""


def detrended(
    posterior: Posterior, along: Collection[str], rows: Indices, n: int, rng: np.random.Generator
) -> tuple[Vector, Matrix]:
    """The data and the replicas at some of the observed rows, less what the coefficients and the smooths explain."""
    weights, batches, trends = np.array([part.weight for part in posterior.parts]), list[Matrix](), list[Vector]()
    counts = rng.multinomial(-(-n // _BATCH), weights / weights.sum())
    with single_blas_thread():
        for (_, part, _), count in zip(posterior.parts, counts, strict=True):
            if count:
                assert isinstance(part, LaplacePosterior)
                replicas, trend = _replicas(part, along, rows, count, rng)
                batches, trends = [*batches, replicas], [*trends, count * trend]
    replicas, data = np.vstack(batches), _on_link(posterior, posterior.problem.model.likelihood.data.y[rows], rows)
    replicas = np.array([_on_link(posterior, own, rows) for own in replicas])
    if posterior.problem.model.likelihood.family.is_gaussian or posterior.links == ["identity"]:
        centre = np.sum(trends, axis=0) / counts.sum()
        return data - centre, replicas - centre
    # A count's empirical link is biased, so the trend is the replicas' mean. Each is set against that of the others.
    centre = replicas.mean(axis=0)
    return data - centre, (replicas - centre) * len(replicas) / (len(replicas) - 1)


def _on_link(posterior: Posterior, y: Vector, rows: Indices) -> Vector:
    likelihood = posterior.problem.model.likelihood
    with np.errstate(all="ignore"):
        values = likelihood.family.crude_predictor(replace(likelihood.data.take(rows), y=y))
    return np.nan_to_num(values, posinf=700.0, neginf=-700.0)


def _replicas(
    part: LaplacePosterior, along: Collection[str], rows: Indices, batches: int, rng: np.random.Generator
) -> tuple[Matrix, Vector]:
    assert part.member is not None
    joint, whole, simulator = part.joint, part.whole, Simulator(part.joint, part.member, only_observed=True)
    if isinstance(whole, DrawnMixture):
        mean, thetas = whole.latent.mean(axis=0), whole.theta[whole.choose(batches, rng)]
    else:
        mean = whole.weights @ [own.mean for own in whole._marginals]
        thetas = drawn_theta(whole, whole.choose(batches, rng), rng)
    terms, replicas, trend = _random_terms(part, along), [], np.zeros(len(rows))
    for theta in whole.in_turn(thetas, "Simulating the envelope", " batches"):
        centre, deviations = redraw(joint, terms, mean, theta, _BATCH // 2, rng)
        trend += simulator.predictors(centre)[0][rows] / batches
        replicas += [simulator.responses(centre + own, theta, rng)[rows] for own in (*deviations.T, *-deviations.T)]
    return np.array(replicas), trend


def _random_terms(part: LaplacePosterior, along: Collection[str]) -> list[Term]:
    """All the effects but the smooths of covariates and the uncertain covariates, which belong to the trend."""
    predictor = part.joint.predictor
    derived = [own for wording in predictor.wordings.values() for own in wording.covariates.derived]
    kept = {own.term for own in derived if isinstance(own, UnitColumns)}
    for term in predictor.terms:
        is_line = len(term.columns) == 1 and term.positions is not None and term.columns[0] not in along
        kept |= {term.name} if is_line and term.component.precision.null_space.shape[1] else set()
    sources = {x.name: x.component.source if isinstance(x.component, Copied) else x.name for x in predictor.terms}
    return [term for term in predictor.terms if sources[term.name] not in kept]
