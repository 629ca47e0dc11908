"""A table that compares fits to the same data."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from inla_lite.errors import FitWarning, InputError, listing
from inla_lite.results.checks.comparability import data_difference, improper_difference, pattern_difference
from inla_lite.results.checks.loo.blocks import block_labels
from inla_lite.results.checks.loo.cross_validation import REFITS, CrossValidation, choose_groups
from inla_lite.results.checks.methods import Checks
from inla_lite.results.checks.parts import error_of_sum, heaviest, row_weights


def compare(
    fits: Mapping[Any, Checks] | Sequence[Checks],
    *,
    groups: Any = None,
    blocks: int | Mapping[str, Any] | None = None,
    along: str | Sequence[str] | None = None,
    level_sets: int | None = None,
    correlation: str | Sequence[str] = "posterior",
    refits: int = REFITS,
) -> pd.DataFrame:
    """Rank fits to the same data by how well they predict rows that are left out.

    Parameters
    ----------
    fits : dict or list of Fit
        Those of a list are named by their formulas, or by their positions if two formulas are the same.
    groups, blocks, along, level_sets, correlation, refits
        As in ``Fit.cross_validate``. All fits are scored on the groups of the first.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, the best ``log_score`` first. That, ``waic`` and ``dic`` each come with their
        difference from the first row (``_difference``) and the standard error of that difference (``_se``).
        ``log_marginal_likelihood`` is NaN for a fit whose flat priors are not those of the others.
        ``attrs["warnings"]`` keeps the warnings. The log score of a point pattern is minus half its WAIC.

    Raises
    ------
    InputError
        If the fits are to different data.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> table = il.compare([il.fit(f"log(zinc) ~ {terms}", data) for terms in ("dist", "dist + elev")])
    >>> table[["log_score_difference", "log_score_se"]].round().to_numpy().tolist()
    [[0.0, 0.0], [-19.0, 6.0]]
    """
    named = _named(fits)
    problems = {name: heaviest(fit._responses.comparable).mixture.problem for name, fit in named.items()}
    first, *others = named
    has_patterns = any(fit._responses.events is not None for fit in named.values())
    for name in others:
        if reason := _difference(named[first], named[name], has_patterns):
            raise InputError(
                f"Fits {first!r} and {name!r} are to different data: {reason}. Fit both to the same rows and the same "
                "response. To compare with a model of log(y), fit y with the lognormal family."
            )
    if has_patterns:
        if not (groups is None and blocks is None and level_sets is None):
            raise InputError("A point pattern has no rows to leave out in groups or blocks. Compare it without them.")
        return _of_patterns(named, problems)
    groups = block_labels(named[first]._problem, groups, blocks, along)
    chosen = choose_groups(named[first]._responses.comparable, groups, level_sets, correlation)
    is_default = groups is None and level_sets is None and refits == REFITS
    validations = {
        name: fit._responses.left_out if is_default else CrossValidation(fit._responses.comparable, chosen, refits)
        for name, fit in named.items()
    }
    warnings = [f"Fit {name!r}: {message}" for name, each in validations.items() for message in each.warnings]

    def observed(series: Mapping[Any, pd.Series]) -> np.ndarray:
        return np.array([values.to_numpy()[problems[name].observed] for name, values in series.items()])

    weights = row_weights(problems[first].model.likelihood)
    scores = observed({name: each.log_density for name, each in validations.items()})
    if not (common := ~np.isnan(scores).any(axis=0)).all():
        warnings.append(f"The log scores are of the {common.sum():,} rows that every fit can predict.")
    order = np.argsort(-(scores[:, common] @ weights[common]), kind="stable")
    columns = _columns("log_score", scores[:, common], weights[common], order[0])
    warnings += [
        f"Fit {name!r}: {message}" for name, fit in named.items() for message in fit._responses.criteria[0].warnings
    ]
    for place, criterion in [(1, "waic"), (0, "dic")]:
        pointwise = observed({name: fit._responses.criteria[place].pointwise for name, fit in named.items()})
        columns |= _columns(criterion, pointwise, weights, order[0])
    columns["effective_parameters"] = [fit.effective_parameters for fit in named.values()]
    columns["log_marginal_likelihood"] = _evidence(named, problems, warnings)
    if len({problem.model.likelihood.family.is_discrete for problem in problems.values()}) > 1:
        warnings.append(
            "Some fits give probabilities of counts and others give densities, which can be compared only where the "
            "counts are large. Use families of one kind."
        )
    return _table(named, columns, order, warnings)


def _difference(one: Checks, other: Checks, has_patterns: bool) -> str | None:
    if not has_patterns:
        return data_difference(*(heaviest(fit._responses.comparable).mixture.problem for fit in (one, other)))
    first, second = (fit._posterior.best.member for fit in (one, other))
    return pattern_difference(first, second) if first and second else "only one has several likelihoods"


def _of_patterns(named: dict[Any, Checks], problems: dict[Any, Any]) -> pd.DataFrame:
    """Leaving out ever smaller cells gives the log score, and WAIC is minus twice that, to the second order."""
    dic, waic = ([fit._responses.criteria[place] for fit in named.values()] for place in (0, 1))
    order, columns, warnings = np.argsort(np.array(waic, dtype=float), kind="stable"), dict[str, Any](), list[str]()
    for name, criteria, factor in [("log_score", waic, -0.5), ("waic", waic, 1.0), ("dic", dic, 1.0)]:
        pointwise, totals = factor * np.array([own.pointwise for own in criteria]), factor * np.array(criteria, float)
        columns |= _columns(name, pointwise, np.ones(pointwise.shape[1]), order[0])
        columns |= {name: totals, f"{name}_difference": totals - totals[order[0]]}
    columns["effective_parameters"] = [fit.effective_parameters for fit in named.values()]
    columns["log_marginal_likelihood"] = _evidence(named, problems, warnings)
    return _table(named, columns, order, warnings)


def _table(named: dict[Any, Checks], columns: dict[str, Any], order: Any, warnings: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(columns, pd.Index(list(named), name="fit", tupleize_cols=False)).iloc[order]
    table.attrs["warnings"] = tuple(warnings)
    for message in warnings:
        warn(message, FitWarning, stacklevel=3)
    return table


def _named(fits: Any) -> dict[Any, Checks]:
    given = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not (isinstance(given, Sequence) and given and all(isinstance(fit, Checks) for fit in given)):
        raise InputError("compare takes a list of fits, or a dict of them by name: compare({'plain': a, 'field': b}).")
    if isinstance(fits, Mapping):
        return dict(fits)
    formulas = [heaviest(fit._responses.comparable).mixture.problem.formula for fit in given]
    return dict(zip(formulas if len(set(formulas)) == len(given) else range(len(given)), given, strict=True))


def _columns(name: str, pointwise: np.ndarray, weights: np.ndarray, best: Any) -> dict[str, Any]:
    totals = pointwise @ weights if len(weights) else np.full(len(pointwise), np.nan)
    errors = [error_of_sum(own - pointwise[best], weights) for own in pointwise]
    return {name: totals, f"{name}_difference": totals - totals[best], f"{name}_se": errors}


def _evidence(named: dict[Any, Checks], problems: dict[Any, Any], warnings: list[str]) -> list[float]:
    """Only for the largest set of fits with the same flat priors, and for none if no two have the same."""
    differ = partial(improper_difference, events=next(iter(named.values()))._responses.events)
    reasons = {one: {other: differ(problems[one], problems[other]) for other in named} for one in named}
    usual = max(named, key=lambda one: list(reasons[one].values()).count(None))
    shown = [name for name, reason in reasons[usual].items() if reason is None]
    if odd := [name for name in named if name not in shown]:
        shown = shown if len(shown) > 1 else []
        warnings.append(
            f"The marginal likelihoods of {usual!r} and {odd[0]!r} can't be compared: {reasons[usual][odd[0]]}. They "
            f"are left out for {listing(name for name in named if name not in shown)}. The other columns hold. "
            "To compare them, give proper priors."
        )
    return [fit.log_marginal_likelihood if name in shown else np.nan for name, fit in named.items()]
