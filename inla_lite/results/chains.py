"""What a sampled fit reports of its chains: whether they have mixed, and how far the approximation was from them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from inla_lite.errors import Remark
from inla_lite.inference.hyper.quadrature import moments
from inla_lite.inference.sampling.mixing import mixing, slowest
from inla_lite.inference.sampling.run import Chains
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.sampled import SampledPosterior
from inla_lite.posterior.targets import parts_by_name

LARGEST_R_HAT, FEWEST_EFFECTIVE = 1.01, 400
"""The limits of Vehtari et al. (2021)."""
_NODES_AN_EFFECT = 3
_MANY_DIVERGED, _MANY_FAILED, _HOPELESS = 0.05, 0.02, 100
_FIXED = 1e-6
"""A node whose sd is this small beside the others of its effect is fixed by a constraint."""


def mixing_table(approximation: LaplacePosterior, chains: Chains) -> pd.DataFrame:
    """Of each coefficient and hyperparameter, and of the slowest nodes of each effect."""
    predictor, shape = approximation.joint.predictor, chains.latent.shape[:2]
    last = chains.latent[..., predictor.size - len(predictor.coefficients) :].reshape(math.prod(shape), -1)
    names = [*predictor.coefficient_names, *approximation.joint.hyper.names]
    columns = [(last @ predictor.coefficients.from_nodes.T).reshape(*shape, -1), chains.theta]
    for name, (_, part) in parts_by_name(approximation.whole).items():
        sds = approximation.whole.of_nodes(part.nodes).sd
        order = slowest(chains.latent[..., part.nodes])
        nodes = order[sds[order] > _FIXED * sds.max()][:_NODES_AN_EFFECT]
        names += [f"{name}[{label}]" for label in part.labels[nodes]]
        columns.append(chains.latent[..., part.nodes][..., nodes])
    found = mixing(np.concatenate(columns, axis=2))
    table = {"r_hat": found.r_hat, "ess_bulk": found.bulk, "ess_tail": found.tail, "mc_error": found.of_mean**-0.5}
    return pd.DataFrame(table, names)


def least_effective(table: pd.DataFrame) -> pd.Series:
    return table[["ess_bulk", "ess_tail"]].min(axis=1)


def gap_table(approximation: LaplacePosterior, exact: SampledPosterior) -> pd.DataFrame:
    """Of each coefficient and hyperparameter, and of the nodes of each effect whose mean and sd are farthest off."""
    ours, right = (each.coefficients(None, []).marginals.normals for each in (approximation, exact))
    tables = [_gaps((ours.mean, ours.sd), (right.mean, right.sd), exact.joint.predictor.coefficient_names)]
    hyper = exact.joint.hyper
    signs = [
        np.sign(parameter.scales[0].value(start + 0.1) - parameter.scales[0].value(start))
        for (_, parameter), start in zip(hyper.free, hyper.start, strict=True)
    ]
    pair = (moments(signs * each.cloud.theta, each.cloud.weights) for each in (approximation, exact))
    tables.append(_gaps(next(pair), next(pair), hyper.names))
    for name, (term, part) in parts_by_name(exact.whole).items():
        ours, draws = approximation.whole.of_part(term, part), exact.whole.of_part(term, part).means
        mean = draws.mean(axis=0)
        sd = (
            np.sqrt(sum((draw - mean) ** 2 for draw in draws) / len(draws)) if draws.size > 2**22 else draws.std(axis=0)
        )
        table = _gaps((ours.mean, ours.sd), (mean, sd), part.labels)[ours.sd > _FIXED * ours.sd.max()]
        worst = table.iloc[list(dict.fromkeys(_worst(table)))] if len(table) else table
        tables.append(worst.set_axis([f"{name}[{label}]" for label in worst.index]))
    return pd.concat([table for table in tables if len(table)])


@np.errstate(all="ignore")
def _gaps(ours: tuple[np.ndarray, ...], right: tuple[np.ndarray, ...], index: object) -> pd.DataFrame:
    return pd.DataFrame({"shift": (ours[0] - right[0]) / right[1], "sd_ratio": ours[1] / right[1]}, index)


def _worst(gaps: pd.DataFrame) -> tuple[int, int]:
    """The rows of the largest shift, and of the ratio that is farthest from one."""
    sizes = np.nan_to_num(np.abs([gaps["shift"], np.log(gaps["sd_ratio"])]))
    return int(sizes[0].argmax()), int(sizes[1].argmax())


def describe_chains(chains: Chains, table: pd.DataFrame, gaps: pd.DataFrame) -> dict[str, str]:
    count, draws = chains.theta.shape[:2]
    effective, (shifted, stretched) = least_effective(table), (gaps.iloc[row] for row in _worst(gaps))
    return {
        "Sampling": f"MCMC, {count:,} chain{'s' * (count > 1)} of {draws:,} draws after {chains.warm_up:,} of warm-up",
        "Mixing": f"R-hat is at most {table['r_hat'].max():.3f}, and the effective size at least "
        f"{effective.min():,.0f} ({effective.idxmin()})",
        "Largest gap": f"the approximation's mean of {shifted.name} is {abs(shifted['shift']):.2f} sd too "
        f"{'high' if shifted['shift'] > 0 else 'low'}, and its sd of {stretched.name} is {stretched['sd_ratio']:.2f} "
        f"times the draws' (Monte Carlo error: up to {table['mc_error'].max():.2f} sd)",
        "Evidence": "the log marginal likelihood is the approximation's",
    }


def chain_warnings(chains: Chains, table: pd.DataFrame, earlier: Sequence[str]) -> Iterator[str]:
    """``earlier`` are the warnings of the approximation."""
    draws, effective, r_hat = chains.theta.shape[1], least_effective(table), table["r_hat"].fillna(np.inf)
    if draws < chains.wanted:
        yield Remark(f"Sampling was interrupted, so each chain has {draws:,} draws of the {chains.wanted:,} asked for.")
    if effective.min() < FEWEST_EFFECTIVE or r_hat.max() > LARGEST_R_HAT:
        # Both the effective size and the reciprocal of R-hat's excess grow in proportion to the draws.
        factor = 1.5 * max(FEWEST_EFFECTIVE / effective.min(), (r_hat.max() ** 2 - 1) / (LARGEST_R_HAT**2 - 1))
        wanted = int(float(f"{min(factor, 1e6) * draws:.2g}"))
        remedy = f"About {wanted - draws:,} more draws a chain are likely needed: use mcmc(draws={wanted})."
        if factor > _HOPELESS and draws >= FEWEST_EFFECTIVE:
            remedy += " So many suggest several modes, or a very heavy tail, which firmer priors would remove."
        signs = [
            f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()!r}, and should be under {LARGEST_R_HAT}. "
            * bool(r_hat.max() > LARGEST_R_HAT),
            f"The effective size is {effective.min():,.0f} for {effective.idxmin()!r}, and should be over "
            f"{FEWEST_EFFECTIVE}. " * bool(effective.min() < FEWEST_EFFECTIVE),
        ]
        yield f"The chains have not mixed, so these results may be wrong. {''.join(signs)}{remedy}"
    if any("several modes, and only the heaviest" in message for message in earlier):
        yield (
            "The posterior of the hyperparameters has several modes, and the chains began in only one, which they may "
            "never leave. Fit with integration='grid' before sampling."
        )
    if (failed := chains.rates[5]) > _MANY_FAILED:
        yield (
            f"Rounding error made the model impossible to compute at {failed:.0%} of the proposed hyperparameters, so "
            "the draws leave those values out, and their intervals may be too short. Give firmer priors."
        )
    if (diverged := chains.rates[3]) > _MANY_DIVERGED:
        yield (
            f"{diverged:.0%} of the sampler's moves ran into values at which the model is undefined or far steeper "
            "than elsewhere. The chains may miss a corner of the posterior. Give firmer priors, or priors that keep "
            "each unknown where the predictor is defined."
        )
