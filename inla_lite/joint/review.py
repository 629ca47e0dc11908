"""What a joint or non-linear fit says of itself, and what it should warn of."""

from typing import cast

import numpy as np
import pandas as pd

from inla_lite.errors import listing
from inla_lite.inference.correction import VAGUE_SD
from inla_lite.joint.build import Joint, Member
from inla_lite.joint.predictor import JointPredictor
from inla_lite.joint.scalar import describe_distribution
from inla_lite.joint.solving import Solution
from inla_lite.joint.views import Viewed
from inla_lite.nonlinear.model import Linearisation
from inla_lite.results.checks.findings import Finding
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.review import review, review_effects
from inla_lite.results.summary import specification
from inla_lite_base.arrays import Vector

DRAWS = 40
NOTABLE, SEVERE = 0.25, 1.0
"""The mean squared error of the linearised predictor, as a share of its posterior variance."""
_INFORMATIVE, _LARGE_EXCESS, _UNINTEGRATED = 0.25, 0.5, 0.1


def joint_specification(joint: Joint, whole: LatentMixture, solution: Solution) -> dict[str, str]:
    lines: dict[str, str] = {}
    for name, (statement, reading, *_) in joint.members.items():
        own = {"Formula": statement.model.formula, **reading.lines}
        steps = {"Predictor": reading.form.predictor, "Detection": reading.form.thinning, "Outer": reading.form.outer}
        own |= {key: str(step) for key, step in steps.items() if step}
        lines |= {key if statement.is_alone else f"{key} of {name}": text for key, text in own.items()}
    usual = specification(whole.problem, solution.quadrature.method, len(solution.quadrature.points), whole.strategy)
    lines |= {key: text for key, text in usual.items() if key not in ("Formula", "Family", "Rows")}
    for latent, (name, distribution) in joint.transforms.items():
        stated = f"{name} ~ {describe_distribution(distribution)}"
        lines["Priors of coefficients"] = lines["Priors of coefficients"].replace(f"{latent} ~ Normal(0, 1)", stated)
    return lines | ({"Linearisation": solution.convergence.describe()} if solution.convergence else {})


def review_joint(
    joint: Joint, whole: LatentMixture, own: dict[str, LatentMixture], medians: dict[str, Vector]
) -> list[str]:
    """``own`` holds each likelihood's rows."""
    found = review_effects(whole.problem.predictor.terms, medians)
    for name, member in joint.members.items():
        is_pattern = member.reading.events is not None
        for message in _review_pattern(own[name], member) if is_pattern else review(own[name], medians):
            if message not in found:
                found.append(message if member.statement.is_alone else f"Likelihood {name!r}: {message}")
    priors, posterior = joint.predictor.coefficients.priors, whole.of_coefficients()
    for name in joint.unscaled:
        place, sd = list(priors).index(name), priors[name].sd
        # The prior moves the mean by about mean * (sd / prior sd) ** 2, which is this many posterior sds.
        share = posterior.sd[place] / sd
        if max(share, abs(posterior.mean[place]) / sd * share) > _INFORMATIVE:
            found.append(
                f"The default prior of {name!r}, Normal(0, {sd:.3g}), shapes its posterior: the data say little about "
                "it, or it is large in these units. Give it a prior of your own, with Scalar(prior)."
            )
    return found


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
    return found + _vague_intensity(mixture, member)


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
        "approximation is poor there. This happens when a level or a region has no points. Merge such levels, or "
        "give firmer priors."
    ]


def linearisation_findings(joint: Joint, at: Linearisation, shares: Vector) -> list[Finding]:
    """An aggregation errs by what varies unseen within regions. However closely the data fix the regions' values,
    that harms the fit only if it is large."""
    found = []
    for (name, member), share, excess in zip(joint.members.items(), shares, at.excess, strict=True):
        prefix, reading = "" if member.statement.is_alone else f"Likelihood {name!r}: ", member.reading
        size = f"about {share**0.5:.2g} of its posterior sds" if np.isfinite(share) else "undefined values"
        if np.median(np.abs(excess[reading.observed])) > _LARGE_EXCESS:
            message = (
                "The predictor varies so much within regions, unseen by the data, that its linearised average is "
                "poor. The level and the sigmas may be biased. Use smaller regions, add data at points, or give the "
                "field firmer priors."
            )
            found.append(Finding("approximation", True, prefix + message))
        elif share > NOTABLE and reading.regions and not reading.form.expressions:
            message = (
                f"The regions' predictor is linearised with an error of {size}. So a region's total varies more in "
                "the draws of an expression than it should. Take the regions' own values from .fitted."
            )
            found.append(Finding("approximation", False, prefix + message))
        elif share > NOTABLE:
            message = (
                f"The predictor is far from linear over the posterior: its linearisation errs by {size}. Intervals "
                "and joint draws may be wrong. See fit.linearisation_error(). Give firmer priors, write the predictor "
                "so that it is more nearly linear in its unknowns, or use Copy for a scaled effect."
            )
            found.append(Finding("approximation", bool(share > SEVERE), prefix + message))
    return found


def review_new_rows(mixture: Viewed, table: pd.DataFrame) -> list[str]:
    """Far from the data, a linearisation that serves for the fit may not serve for a prediction."""
    if mixture.problem.predictor.at_points(table).is_linear:
        return []
    table, wider = table.iloc[:: len(table) // 5000 + 1], mixture.covering(table)
    predictor = cast(JointPredictor, wider.problem.predictor)
    rows, point = predictor.at_points(table), cast(Vector, predictor.point)
    value, jacobian, *_ = rows.tangent(point)
    draws = wider.gaussian(wider.mode).sample(DRAWS, np.random.default_rng(0))
    linear = value + (jacobian @ (draws - point[:, None])).T
    with np.errstate(all="ignore"):
        error = np.mean((np.array([rows.value(draw) for draw in draws.T]) - linear) ** 2, axis=0)
    if not (poor := ~(error <= SEVERE * linear.var(axis=0) + 1e-16 * np.mean(value**2))).any():
        return []
    return [
        f"In rows {listing(table.index[poor].tolist())} the predictor is far from linear over the posterior, so its "
        "linearised summary is poor there. Use predict(new, 'predictor'), which evaluates it at joint draws."
    ]
