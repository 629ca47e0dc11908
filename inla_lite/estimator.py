"""A regressor for scikit-learn's pipelines, searches and cross-validation."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from inla_lite.columns import as_table, complete
from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.families.family import response_moments
from inla_lite.fitting import fit
from inla_lite.mappers.axes import coordinates
from inla_lite.posterior import targets
from inla_lite.results.checks.block_observations import observation_moments
from inla_lite.results.checks.responses import observation_inputs
from inla_lite.results.fit import Fit
from inla_lite.results.row_review import review_rows
from inla_lite.results.tables import pooled_moments
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.extras import install_command
from inla_lite_base.geo.georeference import geometry_of, point_coordinates
from mesh import OutsideMeshError

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data
except ImportError:
    raise ImportError(f"The regressor needs scikit-learn 1.6 or later. Run: {install_command('sklearn')}") from None

__all__ = ["Regressor", "blocks"]

_BY_ROW = ("trials", "exposure", "offset", "weights", "se")
_ALIASED = 1e-4
"""A column is left out if the earlier ones explain all but this share of its sd."""


class Regressor(RegressorMixin, BaseEstimator):
    """A latent Gaussian model as a scikit-learn estimator.

    Parameters
    ----------
    formula : str, optional
        The right side of a formula, such as ``"dist + matern(x, y)"``. The columns of an array are called ``x0``,
        ``x1`` and so on. By default every column is a linear term, but for any that the others determine.
    trials, exposure, offset, weights, se : str or float, optional
        The name of a column of X, so that it is split with the rows, or one number.
    family, effects, fixed_prior, defaults, strategy, integration, threads
        As in ``fit``.

    Attributes
    ----------
    fit_ : Fit
    formula_ : str
        With its response.
    n_features_in_ : int
    feature_names_in_ : ndarray
        If X had names.

    Examples
    --------
    >>> import inla_lite as il
    >>> from inla_lite.estimator import Regressor
    >>> data = il.datasets.meuse().data
    >>> model = Regressor("np.sqrt(dist)", family="gamma").fit(data[["dist"]], data["zinc"])
    >>> round(model.score(data[["dist"]], data["zinc"]), 1)
    0.6
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        family: Any = "gaussian",
        effects: Mapping[str, Any] | None = None,
        trials: Any = None,
        exposure: Any = None,
        offset: Any = None,
        weights: Any = None,
        se: Any = None,
        fixed_prior: Any = None,
        defaults: str = "scaled",
        strategy: str | None = None,
        integration: str = "auto",
        threads: int | None = None,
    ) -> None:
        self.formula, self.family, self.effects = formula, family, effects
        self.trials, self.exposure, self.offset, self.weights, self.se = trials, exposure, offset, weights, se
        self.fixed_prior, self.defaults, self.strategy = fixed_prior, defaults, strategy
        self.integration, self.threads = integration, threads

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model. With a formula, X may be any table that ``fit`` takes, a GeoDataFrame too."""
        self._check_parameters()
        if y is None:
            raise InputError("Regressor requires y to be passed, but the target y is None.")
        values = validate_data(self, y=y, y_numeric=True)
        table = self._table(X, reset=True)
        check_consistent_length(table, values)
        if len(table) < 2:
            raise InputError("A fit needs two rows or more, and X has 1 sample.")
        terms = self._linear_terms(table) if self.formula is None else self.formula.strip().removeprefix("~").strip()
        response = "target"
        while response in table.columns or response in terms:
            response += "_"
        self.formula_ = f"{response} ~ {terms}"
        options = {name: value for name, value in self.get_params(deep=False).items() if name != "formula"}
        self._options, self._data = options, table.assign(**{response: values}).copy()
        self.fit_ = self._refit(self._data)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean of a new response at each row, with its trials or exposure, and on request its sd.

        If an automatic mesh doesn't reach or resolve the rows, as when a whole block of sites is held out, the model is
        fitted again on a mesh that does. ``fit_`` stays as it was.
        """
        check_is_fitted(self, "fit_")
        table = self._table(X, reset=False)
        found = self.fit_ if _resolves(self.fit_, table) else self._refit(_joined(self._data, table))
        mean, sd = _moments(found, found._read(table))
        return (mean, sd) if return_std else mean

    def _refit(self, table: pd.DataFrame) -> Fit:
        return fit(self.formula_, table, **self._options)

    def _check_parameters(self) -> None:
        if not (self.formula is None or (isinstance(self.formula, str) and "~" not in self.formula.strip()[1:])):
            raise InputError(
                f"formula must be only a right side, such as 'dist + matern(x, y)', not {self.formula!r}. The response "
                "is y: to transform it, use TransformedTargetRegressor."
            )
        for name in _BY_ROW:
            if not isinstance(getattr(self, name), str | Real | None):
                raise InputError(f"{name} must name a column of X, so that it is split with the rows, or be a number.")

    def _table(self, X: Any, *, reset: bool) -> pd.DataFrame:
        is_named = all(isinstance(name, str) for name in getattr(X, "columns", [0]))
        if self.formula is not None and is_named:
            return as_table(validate_data(self, X, reset=reset, skip_check_array=True))
        values = validate_data(self, X, reset=reset, dtype=np.float64)
        names = getattr(self, "feature_names_in_", [f"x{place}" for place in range(values.shape[1])])
        return pd.DataFrame(values, columns=names)

    def _linear_terms(self, table: pd.DataFrame) -> str:
        names = [name for name in table.columns if name not in [getattr(self, keyword) for keyword in _BY_ROW]]
        kept = [names[place] for place in _independent(table[names].to_numpy())]
        if dropped := [name for name in names if name not in kept]:
            warn_caller(
                f"The columns {listing(dropped)} are constant or follow from the others, and are left out. After "
                "OneHotEncoder, drop='first' avoids this."
            )
        return " + ".join(["1", *(f"`{name}`" for name in kept)])


def _independent(columns: Matrix) -> list[int]:
    """From left to right, those that add to an intercept and the ones before."""
    centred = columns - columns.mean(axis=0)
    kept: list[int] = []
    basis = np.empty((min(columns.shape), len(columns)))
    for place, column in enumerate(centred.T):
        length, rest = np.linalg.norm(column), column
        for _ in range(2):
            rest = rest - basis[: len(kept)] @ rest @ basis[: len(kept)]
        if np.ptp(columns[:, place]) > 0 and np.linalg.norm(rest) > _ALIASED * length:
            basis[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(place)
    return kept


def _resolves(found: Fit, table: pd.DataFrame) -> bool:
    """Only an automatic mesh reviews rows."""
    try:
        return not review_rows(found._problem.predictor.terms, found._posterior.best.medians, found._read(table))
    except OutsideMeshError:
        return False


def _joined(data: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The new rows have no response."""
    systems = {name: crs for name, column in data.items() if (crs := getattr(column, "crs", None)) and new[name].crs}
    return pd.concat(
        [data, new.assign(**{name: new[name].to_crs(crs) for name, crs in systems.items()})], ignore_index=True
    )


def _moments(found: Fit, table: pd.DataFrame) -> tuple[Vector, Vector]:
    """Those of ``predict(scale="observation")``, whose quantiles would cost far more."""
    if found._problem.submodels:
        return observation_moments(found._posterior.best.mixture, found._problem, table)
    rate, family = found._distributions(partial(targets.predictor, table)), found._problem.model.likelihood.family
    theta, normals, trials = observation_inputs(found._posterior, rate, table)
    parts = [
        response_moments(family, mean, sd, trials, own)
        for mean, sd, own in zip(normals.means, normals.sds, theta, strict=True)
    ]
    return pooled_moments(normals.weights, *np.stack(parts, axis=1))


def blocks(places: Any, size: float) -> Indices:
    """Number the squares of a grid that hold some places, as ``groups`` for spatial cross-validation.

    Parameters
    ----------
    places : GeoDataFrame of points, or a table or an array of coordinates
    size : float
        The side of a square, in the units of the coordinates. One of about the field's range keeps the folds apart.

    Examples
    --------
    >>> from inla_lite.estimator import blocks
    >>> blocks([(0, 0), (1, 1), (7, 0), (0, 9)], size=5)
    array([0, 0, 2, 1])
    """
    if not (isinstance(size, Real) and 0 < float(size) < np.inf):
        raise InputError(f"size must be a length above zero, in the units of the coordinates, not {size!r}.")
    if (geometry := geometry_of(places)) is not None:
        table = pd.DataFrame(point_coordinates(geometry), geometry.index, ["x of the point", "y of the point"])
    else:
        is_array = isinstance(places, np.ndarray | list | tuple)
        table = pd.DataFrame(places).add_prefix("x") if is_array else as_table(places)
    points = coordinates(complete(table, list(table.columns)))
    return np.unique((points - points.min(axis=0)) // size, axis=0, return_inverse=True)[1].ravel()
