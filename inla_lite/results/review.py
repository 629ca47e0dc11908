"""What a finished fit should warn of."""

from collections.abc import Iterable, Iterator

import numpy as np

from inla_lite.errors import Remark, listing
from inla_lite.families.survival.hazards import tie_warnings
from inla_lite.inference.marginals.variational import VAGUE_SD
from inla_lite.linalg import single_blas_thread
from inla_lite.model.joint import Member
from inla_lite.model.terms import Term
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.laplace_error import hyperparameter_shifts
from inla_lite.results.linearisation_error import linearisation_findings
from inla_lite.results.prior_conflict import overriding_priors
from inla_lite.results.repeated_rows import repeated_row_warnings
from inla_lite_base.arrays import Vector

_FEW_TRIALS, _LARGE_SIGMA, _INFORMATIVE, _UNINTEGRATED = 4, 0.5, 0.25, 0.1
_SLIGHT_SHIFT = 0.25
"""In posterior sds. Errors of 0.3 matter, and the estimate is of the first order."""


def review_fit(posterior: LaplacePosterior) -> list[str]:
    """After MCMC, only what concerns the model is left, and nothing that concerns its approximation."""
    joint, medians, is_exact = posterior.joint, posterior.medians, posterior.whole.is_exact
    found = [*joint.warnings, *(() if is_exact else posterior.solution.warnings)]
    found += _review_effects(joint.predictor.terms, medians)
    for name, member in joint.members.items():
        own = posterior.view(member.number).own
        messages = _review_responses(own) if member.reading.events is None else _review_pattern(own, member)
        messages += (
            [] if posterior.has_judged_laplace or is_exact or joint.has_submodels else _review_trials(own, posterior)
        )
        prefix = "" if member.statement.is_alone else f"Likelihood {name!r}: "
        for each in member.submodels:
            view = posterior.view(member.number).formula_of(each.reading.likelihood.data.name).own
            messages += [f"{each.statement.title}: {message}" for message in _review_responses(view)]
        found += [type(message)(prefix + message) for message in messages]
    scalars = list(_review_scalars(posterior)) if joint.unscaled else []
    told = {*joint.unscaled} if scalars else set()
    found += [x for x, names in overriding_priors(posterior.whole, posterior.cloud).items() if not told >= {*names}]
    found += scalars
    findings = [] if is_exact else linearisation_findings(posterior)
    return found + [finding.message for finding in findings if finding.is_serious]


def _review_scalars(posterior: LaplacePosterior) -> Iterator[str]:
    priors, marginals = posterior.joint.predictor.coefficients.priors, posterior.whole.of_coefficients()
    for name in posterior.joint.unscaled:
        place, sd = list(priors).index(name), priors[name].sd
        # The prior moves the mean by about mean * (sd / prior sd) ** 2, which is this many posterior sds.
        share = marginals.sd[place] / sd
        if max(share, abs(marginals.mean[place]) / sd * share) > _INFORMATIVE:
            yield (
                f"The default prior of {name!r}, Normal(0, {sd:.3g}), shapes its posterior: the data say little about "
                "it, or it is large in these units. Give it a prior of your own, with Scalar(prior)."
            )


def _review_effects(terms: Iterable[Term], medians: dict[str, Vector]) -> list[str]:
    return [
        type(message)(f"Effect {term.name!r}: {message}")
        for term in terms
        for message in term.component.review(medians[term.name])
    ]


def _review_responses(mixture: LatentMixture) -> list[str]:
    model, warnings = mixture.problem.model, repeated_row_warnings(mixture.approximation)
    if not (model.likelihood.family.is_gaussian or mixture.is_exact):
        vague = mixture.weights @ mixture.observed_variances() > model.likelihood.family.link.vague_sd**2
        if vague.any():
            warnings.append(
                f"The data barely bound the predictor in rows {listing(model.likelihood.data.index[vague].tolist())}, "
                "so its normal approximation is poor there. This happens when a group has only zeros or only "
                "successes. Merge such groups, or give firmer priors. strategy='laplace' mends the tables, and "
                "fit.mcmc() the joint draws too."
            )
    return warnings + tie_warnings(model.likelihood.family, model.likelihood.data)


def _review_trials(mixture: LatentMixture, posterior: LaplacePosterior) -> list[str]:
    if (few := _few_trials(mixture, posterior.medians)) and _has_slight_bias(posterior.whole):
        return [Remark(f"{message} Here that is slight beside the uncertainty of sigma.") for message in few]
    return few


def _has_slight_bias(mixture: LatentMixture) -> bool:
    """The bias is about a fixed share of sigma, so it passes sigma's own sd only with many levels."""
    with single_blas_thread():
        return len(mixture.weights) > 1 and bool(np.abs(hyperparameter_shifts(mixture)).max() < _SLIGHT_SHIFT)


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
        is_sparse = (
            component.precision.pattern.entries == len(own) and own.max() > 0 and np.median(own[own > 0]) <= _FEW_TRIALS
        )
        if is_sparse and np.median(component.precision.values(medians[term.name])) < _LARGE_SIGMA**-2:
            warnings.append(
                f"Effect {term.name!r} has only about {np.median(own[own > 0]):g} trials a level. The Laplace "
                "approximation then understates its sigma, by a quarter for pairs, and shrinks the coefficients "
                "with it. Use strategy='ep', or leave the strategy to the default."
            )
    return warnings


def _review_pattern(mixture: LatentMixture, member: Member) -> list[str]:
    """Nothing but the prior holds down a node that events read and no integration point does."""
    events, design, found = member.reading.events, abs(mixture.problem.model.design.matrix), []
    at_events, is_integrated = design[:events].sum(axis=0), design[events:].sum(axis=0) > 0
    for term in mixture.problem.predictor.terms:
        own = at_events[term.nodes]
        if (free := own[~is_integrated[term.nodes]].sum()) > _UNINTEGRATED * own.sum():
            found.append(
                f"Effect {term.name!r}: {free / own.sum():.0%} of the points lie at nodes that no integration point "
                "reaches, so the intensity there is too high. Integrate on the effect's own mesh or on a finer one, "
                "or give the effect fewer nodes."
            )
    return found + ([] if mixture.is_exact else _vague_intensity(mixture, member))


def _vague_intensity(mixture: LatentMixture, member: Member) -> list[str]:
    """Where the intensity is surely nil, it does not matter that its logarithm is vague."""
    model, marginals = mixture.problem.model, mixture._marginals[mixture.mode]
    variance, data = marginals.predictor_variance, model.likelihood.data
    upper = model.design.multiply(marginals.mean) + model.likelihood.shift + 2 * np.sqrt(variance)
    counts = np.where(variance > VAGUE_SD**2, data.trials * np.exp(np.minimum(upper, 100)), 0.0)
    if counts.sum() < 0.1 * max(member.reading.events or 0, 10):
        return []
    return [
        f"The pattern barely bounds the intensity, as at {listing(data.index[np.argsort(-counts)[:2]])}, so its normal "
        "approximation is poor there. This happens when a level or a region has no points. Merge such levels, "
        "give firmer priors, or use fit.mcmc()."
    ]
