"""The result of MCMC."""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from inla_lite_base.extras import install_command
from spate.errors import require_choice
from spate.fitting.data_units import in_data_units
from spate.fitting.mcmc import saving
from spate.fitting.mcmc.chain import Draws
from spate.fitting.mcmc.convergence import bulk_ess, r_hat, tail_ess
from spate.fitting.mcmc.target import Target
from spate.fitting.parameter_space import POWER
from spate.fitting.prediction import Case, Predictor
from spate.model.parameters import NAMES
from spate.plots import chains as plot_chains

_WORST_R_HAT, _LEAST_ESS = 1.05, 100
_RUNAWAYS = {
    "rho0": (5, "the range is far beyond the grid"),
    "zeta": (30, "nothing lasts from one time to the next"),
    "rho1": (5, "diffusion spans the grid in a step"),
}


class MCMCFit(Predictor):
    """The result of ``mcmc``.

    Attributes
    ----------
    posterior : xarray.Dataset
        The draws after the burn-in of all that was estimated, over (chain, draw).
    fixed : dict
        The parameters that were held.
    acceptance : array
        Of each chain's random walk, after the burn-in.
    warnings : list of str
    """

    def __init__(self, target: Target, draws: Draws, warnings: list[str] | None = None) -> None:
        space, problem = target.space, target.problem
        self._target, self._problem, self._tobit = target, problem, target.tobit
        self._draws, self._burn_in = draws, draws.burn_in
        self._traces = {name: draws.values[..., i] for name, i in zip(space.names, space.free, strict=True)}
        self._traces |= {name: draws.coefficients[..., i] for i, name in enumerate(problem.covariates)}
        self.posterior = self._dataset(self._traces, slice(draws.burn_in, None))
        self.fixed = {name: value for name, value in space.fixed.items() if name in NAMES or target.tobit}
        self.acceptance = draws.acceptance
        self.warnings = self._doubts() if warnings is None else warnings

    def _dataset(self, traces: dict[str, Floats], part: slice) -> xr.Dataset:
        chains, draws = self._draws.heights[:, part].shape
        variables = {name: (("chain", "draw"), trace[:, part].copy()) for name, trace in traces.items()}
        return xr.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(draws)})

    def __repr__(self) -> str:
        title = f"<MCMCFit: {self.posterior.sizes['chain']} chains of {self.posterior.sizes['draw']:,} draws>"
        return "\n".join([title, self._table.to_string(float_format="{:.4g}".format), *self.warnings])

    @cached_property
    def _table(self) -> pd.DataFrame:
        return _summarise({name: trace[:, self._burn_in :] for name, trace in self._traces.items()})

    def summary(self, *, units: str = "model") -> pd.DataFrame:
        """The posterior of each estimated parameter, with R-hat and the effective sample sizes of bulk and tails.

        ``units="data"`` gives range, drift and diffusion in the units of the coordinates and times.
        """
        require_choice("units", units, ("model", "data"))
        if units == "model":
            return self._table.copy()
        converted = in_data_units(self._problem, self._draws.values[:, self._burn_in :])
        varying = {name: pair for name, pair in converted.items() if np.ptp(pair[0]) > 0}
        return _summarise({name: pair[0] for name, pair in varying.items()}).assign(
            unit=[u for _, u in varying.values()]
        )

    def _doubts(self) -> list[str]:
        table, doubts = self._table, []
        poor = table[~((table.r_hat <= _WORST_R_HAT) & (table.ess >= _LEAST_ESS))]
        if len(poor):
            doubts.append(
                f"The chains have not mixed for {listing(poor.index, most=12)}: R-hat is up to {poor.r_hat.max():.2f} "
                f"(limit {_WORST_R_HAT}) and the effective sample size down to {poor.ess.min():.0f} "
                f"(limit {_LEAST_ESS}). Raise draws and burn_in, and look at plot_traces()."
            )
        space = self._target.space
        for name, (limit, meaning) in _RUNAWAYS.items():
            unaided = name in space.names and name not in self._target.priors.own
            if unaided and (self.posterior[name] > limit).mean() > 0.02:
                doubts.append(
                    f"{name} runs off to {float(self.posterior[name].max()):.3g}, where {meaning}. The "
                    "likelihood is flat there, so the default priors drive the result. Fix it, or give it and sigma2 "
                    "proper priors."
                )
        for at, period in space.drifts:
            drift = self.posterior[space.names[at]].to_numpy()
            turns = np.exp(2j * np.pi * drift / period)
            if space.periodic and drift.std() > 1.5 * np.angle(turns / turns.mean()).std() * period / (2 * np.pi):
                doubts.append(
                    f"{space.names[at]} lies at both ends of its range, which are the same drift on the torus. Its "
                    "mean and quantiles mislead, though predictions don't. Use more padding, or more frequent times."
                )
        return doubts

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, the data and the model to one file, which ``spate.load`` opens.

        An earlier file at ``path`` stands until the new one is whole. To run the chains on, use a checkpoint.
        """
        saving.write(path, self._target, self._draws, self.fixed, self.warnings)

    def to_arviz(self) -> Any:
        """ArviZ's inference data, with the burn-in as the warm-up. It needs ``pip install arviz``."""
        try:
            import arviz
        except ImportError:
            raise ImportError(
                f"The draws are in .posterior, but to_arviz needs ArviZ. Run: {install_command('arviz')}"
            ) from None
        groups: dict[str, Any] = {"posterior": self.posterior.copy(deep=True)}
        groups["sample_stats"] = self._dataset({"lp": self._draws.heights}, slice(self._burn_in, None))
        if self._burn_in:
            groups["warmup_posterior"] = self._dataset(self._traces, slice(self._burn_in))
        # From its release 1.0, ArviZ works on xarray's own trees.
        return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)

    def plot_traces(self, names: Any = None, *, truth: Any = None) -> Any:
        """A figure of each chain's path, with the burn-in shaded. ``truth``, a dict or ``Parameters``, adds lines."""
        return plot_chains.traces(self._traces, self._burn_in, names, truth)

    def plot_pairs(self, names: Any = None, *, truth: Any = None) -> Any:
        """A figure of histograms, and of the draws of each pair of parameters."""
        return plot_chains.pairs(self._traces, self._burn_in, names, truth)

    def _cases(self, count: int, rng: np.random.Generator) -> Iterator[Case]:
        draws = self._draws
        for index in (2 * np.arange(count) + 1) * len(draws.kept) // (2 * count):
            at = tuple(draws.kept[index])
            values = draws.values[at]
            yield values, draws.coefficients[at], self._target.gaussian(values[POWER], draws.censored[index])


def load(path: str | os.PathLike[str]) -> MCMCFit:
    """Open the chains that ``MCMCFit.save`` wrote. They summarise and predict as before. No code is run.

    Examples
    --------
    >>> import pathlib, tempfile, spate
    >>> truth = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> data = spate.simulate(truth, shape=(20, 12, 12), seed=1)
    >>> fit = spate.mcmc(data, fixed={"gamma": 2, "alpha": 0.8}, draws=400, burn_in=300, chains=1, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(path := pathlib.Path(folder, "chains.spate"))
    ...     spate.load(path).summary().equals(fit.summary())
    True
    """
    return MCMCFit(*saving.read(path))


def _summarise(traces: dict[str, Floats]) -> pd.DataFrame:
    def row(draws: Floats) -> list[float]:
        quantiles = np.quantile(draws, [0.025, 0.5, 0.975])
        return [draws.mean(), draws.std(ddof=1), *quantiles, r_hat(draws), bulk_ess(draws), tail_ess(draws)]

    columns = ["mean", "sd", "q0.025", "q0.5", "q0.975", "r_hat", "ess", "ess_tail"]
    return pd.DataFrame([row(draws) for draws in traces.values()], index=list(traces), columns=columns, dtype=float)
