"""How far the linearised posterior is from the true one, at the mode of the hyperparameters."""

from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import listing, warn_caller
from inla_lite.linalg import Pattern, single_blas_thread
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import Member
from inla_lite.model.linearisation import Linearisation, PredictorModel
from inla_lite.posterior.kriging import covering
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.protocol import ModelPosterior
from inla_lite.results.findings import Finding
from inla_lite_base.arrays import Vector

MEASURES = ("squared_error", "relative_error", "divergence")
_DRAWS, _TABLE_DRAWS = 40, 500
_NOTABLE, _SEVERE = 0.25, 1.0
"""The mean squared error of the linearised predictor, as a share of its posterior variance."""
_DIVERGENT = 0.1
"""At this divergence, a 95% interval for the rate of a decay holds about 92%."""
_LARGE_EXCESS = 0.5
_FEWEST_EFFECTIVE = 20
_BATCH_VALUES = 2**21


class Errors(NamedTuple):
    """In each of some draws."""

    squared: Vector
    relative: Vector
    log_ratio: Vector
    """Of the true likelihood to the linearised."""
    log_weight: Vector
    """Of the linearised posterior to its Gaussian approximation, from which the draws come."""
    shares: Vector
    """One a likelihood: the mean squared error over the variance, with each row counted by the information in it."""

    @classmethod
    @np.errstate(all="ignore")
    def draw(
        cls, model: PredictorModel, at: Linearisation, mixture: LatentMixture, n: int, seed: int | None
    ) -> "Errors":
        rng, k, latent = np.random.default_rng(seed), mixture.mode, at.model.latent
        gaussian, theta = mixture.gaussian(k), model.hyper.split(mixture.theta[k])
        variance, prior = mixture._marginals[k].predictor_variance, latent.precision(theta)
        precision = np.divide(1, variance, out=np.zeros(len(variance)), where=variance > 1e-12 * np.median(variance))
        found, by_row, width = [], np.zeros(len(variance)), max(_BATCH_VALUES // latent.size, 1)
        for start in range(0, n, width):
            for point in gaussian.sample(min(width, n - start), rng).T:
                both = model.predictor(point), at.predictor(point)
                true, linear = (model.likelihood.expand(each, theta[FAMILY]).value.sum() for each in both)
                squares = np.nan_to_num(np.subtract(*both) ** 2, nan=np.inf, posinf=np.inf)
                gap = _square(latent.pattern, gaussian.values, point - gaussian.mean)
                gap -= _square(latent.pattern, prior, point - latent.mean)
                found.append([squares.sum(), precision @ squares, true - linear, linear + gap / 2])
                by_row += squares / n
        information = np.abs(model.likelihood.expand(at.predictor(mixture._modes[k]), theta[FAMILY]).second)
        starts = np.cumsum([0, *(block.observed.sum() for block in model.blocks)])[:-1]
        error, usual = (np.add.reduceat(information * each, starts) for each in (by_row, variance))
        squared, relative, log_ratio, log_weight = np.where(np.isnan(found), np.inf * np.array([1, 1, -1, -1]), found).T
        shares = np.nan_to_num(error / np.maximum(usual, 1.0), nan=np.inf, posinf=np.inf)
        return cls(squared, relative, log_ratio, log_weight, shares)

    @np.errstate(all="ignore")
    def table(self) -> pd.DataFrame:
        """Both posteriors are reached by importance sampling. Where that fails for the linearised one, as it does in
        many dimensions, the Gaussian stands for it. Where it fails for the true one, the result is NaN."""
        base = self.log_weight if _is_reliable(self.log_weight) else np.zeros(len(self.log_weight))
        log_ratio = self.log_ratio - special.logsumexp(base + self.log_ratio) + special.logsumexp(base)
        columns = {}
        for name, log_weights, sign in [("true", base + log_ratio, 1), ("linearised", base, -1)]:
            weights = special.softmax(log_weights)
            means = [
                weights[weights > 0] @ each[weights > 0] for each in (self.squared, self.relative, sign * log_ratio)
            ]
            columns[name] = means if name == "linearised" or _is_reliable(log_weights) else [np.nan] * 3
        return pd.DataFrame(columns, list(MEASURES)).clip(lower=0)


def linearisation_findings(posterior: LaplacePosterior) -> list[Finding]:
    """An aggregation errs by what varies unseen within regions. However closely the data fix the regions' values,
    that harms the fit only if it is large."""
    joint, at, found = posterior.joint, posterior.solution.at, list[Finding]()
    if joint.model.is_linear:
        return found
    shares = _drawn(posterior, _DRAWS, 0).shares
    for (name, member), share, excess in zip(joint.members.items(), shares, at.excess, strict=True):
        prefix, reading = "" if member.statement.is_alone else f"Likelihood {name!r}: ", member.reading
        size = f"about {share**0.5:.2g} of its posterior sds" if np.isfinite(share) else "undefined values"
        if np.median(np.abs(excess[reading.observed])) > _LARGE_EXCESS:
            message = (
                "The predictor varies so much within regions, unseen by the data, that its linearised average is "
                "poor. The level and the sigmas may be biased. Use fit.mcmc(), which needs no linearisation. Or use "
                "smaller regions, add data at points, or give the field firmer priors."
            )
            found.append(Finding("approximation", True, prefix + message))
        elif _is_corrected(posterior, member):
            continue
        elif share > _NOTABLE and reading.regions and not reading.form.expressions:
            message = (
                f"The regions' predictor is linearised with an error of {size}. So a region's total varies more in "
                "the draws of an expression than it should. Take the regions' own values from .fitted, or use "
                "fit.mcmc()."
            )
            found.append(Finding("approximation", False, prefix + message))
        elif share > _NOTABLE:
            message = (
                f"The predictor is far from linear over the posterior: its linearisation errs by {size}. Intervals "
                "and joint draws may be wrong: see fit.linearisation_error(). Use fit.mcmc(), which needs no "
                "linearisation. Or give firmer priors, write the predictor so that it is more nearly linear in its "
                "unknowns, or use Copy for a scaled effect."
            )
            found.append(Finding("approximation", bool(share > _SEVERE), prefix + message))
    return found


def _is_corrected(posterior: LaplacePosterior, member: Member) -> bool:
    """Whether draws meet the true predictor, as they do if only the total over a region bends it."""
    block = posterior.joint.model.blocks[member.number].predictor
    return block.is_sum and posterior.solution.at.tangents[member.number].shares is not None


def _divergence(posterior: LaplacePosterior) -> float:
    """It shows a bend that is slight beside the predictor's sd, and yet skews the unknowns of a curve.

    It can't tell the likelihoods apart, so it is zero if the draws of any are corrected.
    """
    if any(_is_corrected(posterior, member) for member in posterior.joint.members.values()):
        return 0.0
    return float(_drawn(posterior, _TABLE_DRAWS, 0).table()["linearised"]["divergence"])


def shape_findings(posterior: LaplacePosterior) -> list[Finding]:
    """For a diagnosis whose ``linearisation_findings`` are none. They cost too much for every fit."""
    if posterior.joint.model.is_linear or not (divergence := _divergence(posterior)) > _DIVERGENT:
        return []
    message = (
        f"The linearised posterior differs in shape from the true one, by a divergence of {divergence:.2g}. The "
        "intervals of the predictor's unknowns may be too short on one side. Use fit.mcmc(), which needs no "
        "linearisation."
    )
    return [Finding("approximation", False, message)]


def warn_of_linearised_draws(posterior: ModelPosterior) -> None:
    """In the call that makes them, where nothing corrects them."""
    if not isinstance(posterior, LaplacePosterior) or posterior.whole.is_exact:
        return
    bent = [
        member.number
        for member, block in zip(posterior.joint.formulas, posterior.joint.model.blocks, strict=True)
        if not (block.predictor.is_linear or _is_corrected(posterior, member))
    ]
    if bent and (_drawn(posterior, _DRAWS, 0).shares[bent].max() > _NOTABLE or _divergence(posterior) > _DIVERGENT):
        warn_caller(
            "These draws come from the linearised model, which is notably off here: see fit.linearisation_error(). "
            "Their intervals, and any joint statement, may be wrong. Draw from fit.mcmc() instead."
        )


def poorly_linear_rows(mixture: LatentMixture, table: pd.DataFrame) -> list[str]:
    """Far from the data, a linearisation that serves for the fit may not serve for a prediction."""
    if mixture.problem.predictor.is_linear or mixture.is_exact:
        return []
    wider = covering(mixture, table := table.iloc[:: len(table) // 5000 + 1])
    predictor = wider.problem.predictor
    rows, point = predictor.at_points(table), cast(Vector, predictor.point)
    value, jacobian, *_ = rows.tangent(point)
    draws = wider.gaussian(wider.mode).sample(_DRAWS, np.random.default_rng(0))
    linear = value + (jacobian @ (draws - point[:, None])).T
    with np.errstate(all="ignore"):
        error = np.mean((np.array([rows.value(draw) for draw in draws.T]) - linear) ** 2, axis=0)
    if not (poor := ~(error <= _SEVERE * linear.var(axis=0) + 1e-16 * np.mean(value**2))).any():
        return []
    return [
        f"In rows {listing(table.index[poor].tolist())} the predictor is far from linear over the posterior, so its "
        "linearised summary is poor there. Use predict(new, 'predictor'), which evaluates it at joint draws."
    ]


def error_table(posterior: ModelPosterior, n: int, seed: int | None) -> pd.DataFrame:
    if isinstance(posterior, LaplacePosterior) and posterior.solution.history:
        return _drawn(posterior, n, seed).table()
    return pd.DataFrame(0.0, list(MEASURES), ["true", "linearised"])


def _drawn(posterior: LaplacePosterior, n: int, seed: int | None) -> Errors:
    if seed is None or (n, seed) not in posterior.errors:
        with single_blas_thread():
            posterior.errors[n, seed] = Errors.draw(
                posterior.joint.model, posterior.solution.at, posterior.whole, n, seed
            )
    return posterior.errors[n, seed]


def _is_reliable(log_weights: Vector) -> bool:
    return bool(1 / np.sum(special.softmax(log_weights) ** 2) >= _FEWEST_EFFECTIVE)


def _square(pattern: Pattern, values: Any, vector: Vector) -> float:
    return float(vector @ pattern.multiply(values, vector))
