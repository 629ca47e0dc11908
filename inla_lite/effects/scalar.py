"""A single unknown number among the effects."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from inla_lite.effects import Component, Context, Effect
from inla_lite.errors import InputError
from inla_lite.mappers.quantiles import is_distribution, require_continuous
from inla_lite.priors import Gamma, LogNormal, Normal


class Scalar(Effect):
    """One number, which a predictor reads by its name. It is reported among the coefficients.

    A formula may call it too: ``slope(x)`` is the number times the column, and is shared by all the likelihoods
    that call it.

    Parameters
    ----------
    prior : Normal, Gamma, LogNormal or a continuous distribution of scipy.stats, optional
        Any but a normal is reached by the quantile transform of a standard normal variable, which the fit knows as
        ``name_latent``. By default the prior is normal about zero and wide, and the fit warns if it matters.
    start : float, optional
        Where the predictor is first linearised. By default the prior's median.

    Examples
    --------
    >>> import inla_lite as il
    >>> from scipy import stats
    >>> model = il.observe("log(zinc) ~ 1", il.datasets.meuse().data, predictor="Intercept + drop * exp(-dist / reach)")
    >>> fit = il.fit([model], effects={"drop": il.Scalar(), "reach": il.Scalar(stats.expon(scale=0.5))})
    >>> fit.fixed["q0.5"].round(1).to_dict()
    {'Intercept': 5.1, 'drop': 1.9, 'reach': 0.2}
    """

    column_count = None

    def __init__(self, prior: Any = None, *, start: float | None = None) -> None:
        if not (start is None or (isinstance(start, Real) and math.isfinite(start))):
            raise InputError(f"The start of a Scalar must be a finite number, not {start!r}.")
        self.start, self.normal, self.distribution = start, prior, None
        if prior is None or isinstance(prior, Normal):
            return
        distribution = _from_own(prior)
        if not is_distribution(distribution):
            raise InputError(
                "The prior of a Scalar must be priors.Normal, Gamma or LogNormal, or a continuous distribution of "
                f"scipy.stats, not {prior!r}."
            )
        require_continuous(distribution)
        if getattr(getattr(distribution, "dist", None), "name", None) == "norm":
            self.normal = Normal(float(distribution.mean()), float(distribution.std()))
        else:
            self.normal, self.distribution = Normal(0, 1), distribution

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        raise InputError("A Scalar stands alone, and can't be a part of another effect. Multiply them in a predictor.")


def _from_own(prior: Any) -> Any:
    if not isinstance(prior, Gamma | LogNormal):
        return prior
    from scipy import stats

    if isinstance(prior, Gamma):
        return stats.gamma(prior.shape, scale=1 / prior.rate)
    return stats.lognorm(prior.sigma, scale=math.exp(prior.mu))


def with_scalars(effects: Any) -> Any:
    """Among the effects, a bare prior stands for a scalar."""
    if not isinstance(effects, Mapping):
        return effects
    return {
        name: Scalar(each) if isinstance(each, Normal | Gamma | LogNormal) or is_distribution(each) else each
        for name, each in effects.items()
    }


def describe_distribution(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return getattr(distribution, "name", None) or str(distribution)
    given = [*(f"{x:.4g}" for x in distribution.args), *(f"{key}={x:.4g}" for key, x in distribution.kwds.items())]
    return f"{distribution.dist.name}({', '.join(given)})"
