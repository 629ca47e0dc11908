"""``Fit.next_sites``."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import spatial, special

from inla_lite.columns import as_table, by_row, numbers
from inla_lite.effects.iid import Independent
from inla_lite.errors import InputError, listing, refuse_rows, require_choice
from inla_lite.linalg import progress_bar, single_blas_thread
from inla_lite.posterior.greedy_design import Covariance, Loss, Undecided, Variance, choose
from inla_lite.posterior.new_noise import noise_variance
from inla_lite.results.effect_maps import map_columns
from inla_lite.results.exclusion import excluded_names
from inla_lite.results.map_layout import terms_in_view
from inla_lite.results.new_tables import Located
from inla_lite_base.arrays import Indices, Vector

MOST_CANDIDATES, MOST_SITES, MOST_ROWS = 50_000, 500, 200_000
COLUMNS = ("gain", "remaining", "reduction")


class Sampling(Located):
    """The part of ``Fit`` that plans further sampling."""

    def next_sites(
        self,
        n: int,
        candidates: Any,
        level: float | None = None,
        *,
        over: Any = None,
        weights: Any = None,
        alpha: float = 0.1,
        scale: str = "response",
        exclude: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Where to sample next: the candidates that most reduce the map's variance, or its area that is undecided.

        Each is the best one, given that those before it are sampled too. A fit by MCMC answers from the approximation
        that its chains began from.

        Parameters
        ----------
        n : int
            How many to choose, up to 500. None is chosen twice.
        candidates : table
            Up to 50,000 rows, as for ``predict``. They need any column of trials, exposure or se: the planned effort.
        level : float, optional
            With it, the aim is the share of the map whose probability of exceeding it lies between ``alpha`` and
            ``1 - alpha``, place by place. Without it, the aim is the mean variance of the predictor on the link scale.
        over : table, optional
            The rows of the map, if they are not the candidates. Up to 200,000.
        weights : str or array, optional
            How much each row of the map counts, such as its area or its population.
        alpha : float
        scale : {"response", "link"}
            That of the level.
        exclude : list of str, optional
            Independent effects, such as ``["iid"]``, that are no part of the map. Each new site gets a level of its
            own, which adds to its noise.

        Returns
        -------
        DataFrame
            The chosen rows, best first, with three more columns. ``gain`` is what the site is expected to take off the
            aim, ``remaining`` is the aim to expect after it and those above it, and ``reduction`` is the share of the
            present value that they remove together.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("log(zinc) ~ dist", il.datasets.meuse().data)
        >>> fit.next_sites(1, {"dist": [0.2, 0.5, 0.9]})["dist"].tolist()
        [0.9]
        """
        fit: Any = self.approximation if hasattr(self, "approximation") else self
        fit._require_one_likelihood()
        _refuse_model(fit._posterior)
        given, view = as_table(candidates), fit._without(exclude, at_data=False)
        _check(n, len(given), alpha)
        link_level = None if level is None else _on_link(level, scale, fit._problem.model.likelihood.family.link)
        sites = fit._read(given)
        places = sites if over is None else fit._read(over)
        if len(places) > MOST_ROWS:
            raise InputError(f"The map has {len(places):,} rows, and {MOST_ROWS:,} is the most. Use larger pixels.")
        shares = _weights(weights, places)

        with single_blas_thread():
            whole, noise = noise_variance(fit._posterior.best, _with_new_levels(fit, sites, exclude))
            if np.isinf(noise).all():
                raise InputError(
                    "An observation at these candidates would say nothing. Either their trials or exposure are too "
                    "small, or the fit puts the mean at the very end of its range: see predict, and the fit's warnings."
                )
            if view is not fit:
                mixture, rows = view._posterior.best.rows_at(sites)
                noise = noise + np.maximum(whole - mixture.of_rows(rows).sd ** 2, 0)
            table = sites if over is None else _stacked(view._problem, places, sites)
            view._review(table)
            source = view._posterior.configurations(table, None)
            covariance, targets = Covariance(source), _in_spatial_order(view._problem, places)
            loss: Loss = Variance(covariance.variance)
            if link_level is not None:
                loss = Undecided(covariance.variance, source.marginals.mean - link_level, -special.ndtri(alpha))
            if not loss.at(targets, np.zeros(len(targets))) @ shares[targets] > 0:
                raise InputError(
                    "No part of the map is undecided, so there is nothing to gain. Check the level and its scale, or "
                    "leave it out to reduce the variance."
                )
            own = np.arange(len(table) - len(sites), len(table))
            with progress_bar(fit._posterior.best.whole.progress, "Choosing", total=n, unit=" sites") as bar:
                chosen, losses = choose(covariance, loss, n, own, noise, targets, shares[targets], bar.update)
        found = given.iloc[chosen].rename(columns={name: f"{name}_given" for name in COLUMNS})
        return found.assign(gain=-np.diff(losses), remaining=losses[1:], reduction=1 - losses[1:] / losses[0])


def _refuse_model(posterior: Any) -> None:
    problem, member = posterior.problem, posterior.best.member
    family = problem.submodels.family if problem.submodels else problem.model.likelihood.family
    causes = {
        "an econometric model's responses depend on each other": any(own.posterior.checks for own in posterior.parts),
        "a point pattern has no observation at a site": member is not None and member.reading.events is not None,
        "these responses are totals over regions": member is not None and member.reading.regions is not None,
        "this family's observations are repeated visits": family.site_column is not None,
    }
    if family.name == "categorical":
        raise InputError(
            "Unordered classes have no one map for next_sites to improve. Fit the class that matters as a binomial."
        )
    for cause in (cause for cause, holds in causes.items() if holds):
        raise InputError(
            f"next_sites needs one independent observation at each site, and {cause}. Look at the sd of predict "
            "instead, or in a joint model choose another likelihood with fit[name]."
        )


def _check(n: Any, candidates: int, alpha: Any) -> None:
    if candidates > MOST_CANDIDATES:
        raise InputError(
            f"There are {candidates:,} candidates, and {MOST_CANDIDATES:,} is the most. Give a coarser grid of them, "
            "and the fine one as over=."
        )
    if not (isinstance(n, Integral) and 1 <= int(n) <= min(candidates, MOST_SITES)):
        raise InputError(
            f"The number of sites must be a whole number from 1 to {min(candidates, MOST_SITES):,}, not {n!r}. "
            f"There are {candidates:,} candidates, and at most {MOST_SITES} sites are chosen at once."
        )
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 0.5):
        raise InputError(f"alpha must lie between 0 and 0.5, such as 0.1, and not be {alpha!r}.")


def _on_link(level: Any, scale: str, link: Any) -> float:
    require_choice("scale", scale, ("response", "link"))
    low, high = link.bounds if scale == "response" else (-np.inf, np.inf)
    if not (isinstance(level, Real) and low < float(level) < high):
        raise InputError(f"The level must be one number between {low:g} and {high:g} on this scale, not {level!r}.")
    return float(link.forward(np.float64(level)) if scale == "response" else level)


def _weights(weights: Any, places: pd.DataFrame) -> Vector:
    values = numbers(by_row(1.0 if weights is None else weights, places, "weights"))
    refuse_rows(values < 0, places.index, "The weights are negative", "Give zero for a place that doesn't count.")
    if not values.any():
        raise InputError("The weights are all zero. Check them, or leave them out.")
    return values


def _with_new_levels(fit: Any, sites: pd.DataFrame, exclude: Any) -> pd.DataFrame:
    """With a level of its own in every row, for each effect that is left out of the map."""
    names = excluded_names(fit._posterior, exclude or ())
    terms = {term.name: term for term in fit._problem.predictor.terms if isinstance(term.component, Independent)}
    read = [name for term in terms_in_view(fit._problem) if term.name not in names for name in term.columns]
    read += [name for own in fit._problem.predictor.wordings.values() for name in own.fixed.columns]
    known = {term.name for term in fit._problem.predictor.terms}
    short = {name for name in names if name not in known and any(own.endswith(f".{name}") for own in terms)}
    if other := [name for name in names - short if name not in terms or terms[name].columns[0] in read]:
        raise InputError(
            f"A new observation would depend on {listing(other)}, so it can't be left out. next_sites excludes only "
            "effects such as iid(village), whose column no other term reads."
        )
    labels = [f"new site {number} of next_sites" for number in range(len(sites))]
    return sites.assign(**{terms[name].columns[0]: labels for name in names - short})


def _stacked(problem: Any, *tables: pd.DataFrame) -> pd.DataFrame:
    """A covariate may be a column of one table, and come from its raster for the other."""
    covariates = problem.predictor.covariates
    wanted = [name for name in covariates.sources if any(name in own for own in tables)]
    return pd.concat([covariates.add_to(own, wanted) for own in tables])


def _in_spatial_order(problem: Any, places: pd.DataFrame) -> Indices:
    """The rows, with neighbours next to each other."""
    pair = next((own for own in map(map_columns, terms_in_view(problem)) if own and {*own} <= {*places}), None)
    if pair is None:
        # No period of the table's own order must meet that of a systematic sample.
        return np.argsort(np.arange(len(places)) * np.sqrt(2) % 1)
    return np.asarray(spatial.cKDTree(places[list(pair)].to_numpy(dtype=float), leafsize=1).indices)
