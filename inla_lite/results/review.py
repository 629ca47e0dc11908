"""What a finished fit should warn of."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from inla_lite.errors import listing
from inla_lite.families.ties import tie_warnings
from inla_lite.inference.quadrature import Cloud
from inla_lite.model.build import Problem
from inla_lite.model.predictor import Term
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.tables import weighted_quantiles
from inla_lite_base.arrays import Vector

_FEW_TRIALS, _LARGE_SIGMA = 4, 0.5


def median_hyperparameters(problem: Problem, cloud: Cloud) -> dict[str, Vector]:
    return problem.model.hyper.split(
        np.array([weighted_quantiles(theta, cloud.weights, 0.5) for theta in cloud.theta.T])
    )


def review_rows(terms: Iterable[Term], medians: dict[str, Vector], table: pd.DataFrame) -> list[str]:
    """What to warn of in predicting at a new table."""
    return [
        f"Effect {term.name!r}: {message}"
        for term in terms
        for message in term.component.review_rows(medians[term.name], table[list(term.columns)])
    ]


def review_effects(terms: Iterable[Term], medians: dict[str, Vector]) -> list[str]:
    return [
        type(message)(f"Effect {term.name!r}: {message}")
        for term in terms
        for message in term.component.review(medians[term.name])
    ]


def review(mixture: LatentMixture, medians: dict[str, Vector]) -> list[str]:
    model, warnings = mixture.problem.model, review_effects(mixture.problem.predictor.terms, medians)
    if not model.likelihood.family.is_gaussian:
        vague = mixture.weights @ mixture.observed_variances() > model.likelihood.family.link.vague_sd**2
        if vague.any():
            warnings.append(
                f"The data barely bound the predictor in rows {listing(model.likelihood.data.index[vague].tolist())}, "
                "so its normal approximation is poor there. This happens when a group has only zeros or only "
                "successes. Merge such groups, or give firmer priors. strategy='laplace' mends the tables, but not "
                "joint draws."
            )
    return warnings + _few_trials(mixture, medians) + tie_warnings(model.likelihood.family, model.likelihood.data)


def _few_trials(mixture: LatentMixture, medians: dict[str, Vector]) -> list[str]:
    """The Laplace approximation shrinks the variance of an effect whose levels each have few binary trials."""
    model, warnings = mixture.problem.model, []
    likelihood = model.likelihood
    if not (likelihood.family.takes_trials and likelihood.data.trials.any()):
        return []
    trials = model.design.multiply_transposed(
        likelihood.data.trials * (1 if likelihood.weights is None else likelihood.weights)
    )
    for term in mixture.problem.predictor.terms:
        component, own = term.component, trials[term.nodes]
        is_sparse = component.precision.pattern.entries == len(own) and np.median(own[own > 0]) <= _FEW_TRIALS
        if is_sparse and np.median(component.precision.values(medians[term.name])) < _LARGE_SIGMA**-2:
            warnings.append(
                f"Effect {term.name!r} has only about {np.median(own[own > 0]):g} trials a level. The Laplace "
                "approximation then understates its sigma, by a quarter for pairs, and shrinks the coefficients "
                "with it. Check this model by MCMC or adaptive quadrature."
            )
    return warnings
