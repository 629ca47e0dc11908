"""The functions that fit the spatial econometric models."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict, Unpack

import pandas as pd

from inla_lite.bma.averaging import run
from inla_lite.bma.space import Parameter, read_grid
from inla_lite.econometrics.result import ConditionalFit, SpatialFit
from inla_lite.econometrics.setting import Setting, read_setting
from inla_lite.econometrics.weights import Weights
from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.linalg import single_blas_thread
from inla_lite.model.coefficients import FixedPrior
from inla_lite.priors import hyperparameter
from inla_lite.priors.custom import as_prior
from inla_lite.recording import recorded

_EQUATIONS = {
    "error": "y = X b + u, with u = rho W u + e",
    "lag": "y = rho W y + X b + e",
    "Durbin": "y = rho W y + X b + W X g + e",
    "combined": "y = rho W y + X b + u, with u = rho_error W u + e",
}


class Options(TypedDict, total=False):
    """The keywords that all the models take. ``lag`` describes them."""

    region: str | None
    standardize: bool
    family: Any
    rho: Any
    prior: Any
    sigma: hyperparameter.Setting
    precision: hyperparameter.Setting
    fixed_prior: FixedPrior
    defaults: str
    solver: str
    executor: Any
    threads: int | None
    progress: bool | None


@recorded
def lag(formula: str, data: pd.DataFrame, *, graph: Any, **options: Unpack[Options]) -> SpatialFit:
    """Fit the spatial lag model, ``y = rho W y + X b + e``, with e independent and normal.

    Parameters
    ----------
    formula : str
        With fixed terms only.
    data : pandas.DataFrame
        One row for each region. A missing response is predicted.
    graph : Graph, sparse matrix, libpysal weights, or any other source of a Graph
        The weights W, which need not be symmetric. Row i holds those of region i's neighbours.
    region : str, optional
        The column with the regions' labels. By default the one after which the graph's labels are named, or else
        the table's index.
    standardize : bool, default False
        Whether to divide each row of W by its sum.
    family : {"gaussian", "probit"}
        Under "probit" the response is 1 where y is above zero and else 0, and sigma is 1.
    rho : prior, list, tuple or float, optional
        Its prior, a list of values, the bounds between which they are to be found, or a number that fixes it. By
        default it is uniform between -1 / r and 1 / r, for the largest eigenvalue r of W.
    prior : optional
        The prior of rho, where that keyword holds values or bounds. As in ``average``.
    sigma, precision : prior or float, optional
        Of e.
    fixed_prior, defaults, solver
        As in ``fit``.
    executor, threads, progress
        As in ``average``.

    Raises
    ------
    InputError
        If rho leaves its valid range, or if the rows are not the regions.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.lag("log(CMEDV) ~ CRIM + log(LSTAT)", boston.data, graph=boston.graph, standardize=True)
    >>> fit.hyper["mean"].round(2).to_dict()
    {'rho': 0.54, 'spatial.sigma': 0.16}
    """
    return _fit("lag", formula, data, graph, options)


@recorded
def error(formula: str, data: pd.DataFrame, *, graph: Any, **options: Unpack[Options]) -> SpatialFit:
    """Fit the spatial error model, ``y = X b + u`` with ``u = rho W u + e``. The keywords are those of ``lag``.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.error("log(CMEDV) ~ log(LSTAT)", boston.data, graph=boston.graph, standardize=True)
    >>> round(fit.marginal("rho").mean, 2)
    0.78
    """
    return _fit("error", formula, data, graph, options)


@recorded
def durbin(
    formula: str, data: pd.DataFrame, *, graph: Any, lagged: Collection[str] | None = None, **options: Unpack[Options]
) -> SpatialFit:
    """Fit the spatial Durbin model, ``y = rho W y + X b + W X g + e``. The other keywords are those of ``lag``.

    Parameters
    ----------
    lagged : list of str, optional
        The covariates in W X, by their coefficients' names. By default all but the intercept.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.durbin("log(CMEDV) ~ CRIM", boston.data, graph=boston.graph, standardize=True)
    >>> list(fit.fixed.index)
    ['Intercept', 'CRIM', 'lag_CRIM']
    """
    return _fit("Durbin", formula, data, graph, options, lagged=lagged)


@recorded
def combined(
    formula: str,
    data: pd.DataFrame,
    *,
    graph: Any,
    error_graph: Any = None,
    rho_error: Any = None,
    **options: Unpack[Options],
) -> SpatialFit:
    """Fit ``y = rho W y + X b + u`` with ``u = rho_error W u + e``. The other keywords are those of ``lag``.

    Parameters
    ----------
    error_graph : optional
        Other weights for u, on the same regions.
    rho_error : optional
        Like ``rho``.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.combined("log(CMEDV) ~ log(LSTAT)", boston.data, graph=boston.graph, standardize=True)
    >>> list(fit.hyper.index)
    ['rho', 'rho_error', 'spatial.sigma']
    """
    return _fit("combined", formula, data, graph, options, error_graph=error_graph, rho_error=rho_error)


def _fit(
    kind: str,
    formula: str,
    data: Any,
    graph: Any,
    options: Options,
    *,
    lagged: Collection[str] | None = (),
    error_graph: Any = None,
    rho_error: Any = None,
) -> SpatialFit:
    if unknown := [name for name in options if name not in Options.__annotations__]:
        raise TypeError(f"There is no keyword {listing(unknown)}. Use {listing(Options.__annotations__, most=20)}.")
    notes: list[str] = []
    solver = options.get("solver", "auto")
    with single_blas_thread():
        read = partial(Weights.read, notes=notes, standardize=options.get("standardize", False), solver=solver)
        weights = other = read(graph)
        lines = {"Model": f"spatial {kind}, {_EQUATIONS[kind]}", "Weights": weights.describe()}
        if error_graph is not None:
            other = read(error_graph, like=weights.labels)
            lines["Weights of u"] = other.describe()
        stated = {"rho": (weights, options.get("rho"))} | (
            {"rho_error": (other, rho_error)} if kind == "combined" else {}
        )
        parameters, prior = _parameters(stated, options.get("prior"))
        setting = read_setting(
            formula,
            data,
            None if kind == "error" else weights,
            other if kind in ("error", "combined") else None,
            graph=graph,
            region=options.get("region"),
            lagged=lagged,
            family=options.get("family", "gaussian"),
            spread=hyperparameter.Spread(options.get("sigma"), options.get("precision")),
            fixed_prior=options.get("fixed_prior"),
            defaults=options.get("defaults", "scaled"),
            solver=solver,
            notes=notes,
        )
    workers = {name: options.get(name) for name in ("executor", "threads", "progress")}
    common = setting, setting.problem.model, setting.problem.table
    report = run(partial(_fit_at, setting, lines), parameters, prior, common=common, **workers)  # type: ignore[arg-type]
    result = SpatialFit(replace(report, warnings=(*setting.problem.warnings, *report.warnings)))
    for message in result.warnings:
        warn_caller(message)
    return result


def _fit_at(setting: Setting, lines: dict[str, str], rho: float, rho_error: float = 0.0) -> ConditionalFit:
    return ConditionalFit(setting, lines, *((rho, rho_error) if setting.lag else (0.0, rho)))


def _parameters(stated: Mapping[str, tuple[Weights, Any]], prior: Any) -> tuple[list[Parameter], Any]:
    """The parameters, and their prior as ``average`` takes it."""
    priors = {name: given for name, (_, given) in stated.items() if as_prior(given)}
    if priors and prior is not None:
        raise InputError(f"{listing(priors)} holds a prior already. Give it there or in prior, not in both.")
    grid = {
        name: (-weights.limit, weights.limit) if given is None or name in priors else given
        for name, (weights, given) in stated.items()
    }
    parameters = read_grid(grid, ())
    for parameter in parameters:
        if not parameter.is_numeric:
            raise InputError(f"{parameter.name} takes a prior, a list of numbers, bounds as (low, high), or a number.")
        ends = parameter.values or parameter.bounds
        stated[parameter.name][0].require_valid(parameter.name, min(ends), max(ends), is_open=not parameter.values)
    return parameters, priors or prior
