"""The functions that fit the spatial econometric models."""

from collections.abc import Collection
from typing import Any, TypedDict, Unpack

import pandas as pd

from inla_lite.choices import Choices
from inla_lite.econometrics.model import SpatialModel
from inla_lite.econometrics.result import SpatialFit
from inla_lite.errors import listing
from inla_lite.linalg.factor import Solver
from inla_lite.model.coefficients import FixedPrior
from inla_lite.priors import hyperparameter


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
    solver: str | Solver
    executor: Any
    threads: int | None
    progress: bool | None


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
    return _fit("lag", formula, data, options, graph=graph)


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
    return _fit("error", formula, data, options, graph=graph)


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
    return _fit("Durbin", formula, data, options, graph=graph, lagged=lagged)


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
    return _fit("combined", formula, data, options, graph=graph, error_graph=error_graph, rho_error=rho_error)


def _fit(kind: str, formula: str, data: Any, options: Options, **own: Any) -> SpatialFit:
    if unknown := [name for name in options if name not in Options.__annotations__]:
        raise TypeError(f"There is no keyword {listing(unknown)}. Use {listing(Options.__annotations__, most=20)}.")
    arguments = {
        "formula": formula,
        "data": data,
        **{key: each for key, each in own.items() if each is not None},
        **options,
    }
    workers = {name: arguments.pop(name, None) for name in ("executor", "threads", "progress")}
    return SpatialModel(kind, arguments, Choices()).fit(**workers)
