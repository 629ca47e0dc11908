"""A fit for xarray, ArviZ and notebooks."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from inla_lite.errors import require_choice
from inla_lite.results.geography import Located
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.observers import IndependentRows, Observer
from inla_lite.results.targets import parts_by_name
from inla_lite_base.arrays import Vector

if TYPE_CHECKING:
    from xarray import Dataset


class Leaf(NamedTuple):
    """One of the single fits that a result mixes, with the values of the parameters that it is conditional on."""

    weight: float
    fit: Any
    values: dict[str, Any]


class Exports(Located):
    """The part of ``Fit`` that hands it to other libraries.

    A mixture of fits overrides ``_leaves``. A single fit of another kind overrides ``_observers`` and ``_reported``.
    """

    _mixture: LatentMixture
    summary: Callable[..., Any]

    def to_xarray(self, new: Any = None, *, scale: str = "response") -> "Dataset":
        """The fit's tables, or its predictions at new rows, as a data set that NetCDF can hold.

        Parameters
        ----------
        new : table or xarray.Dataset, optional
            Rows on a regular grid give a grid, with its CRS, and with a further dimension for any time or group of
            the field. A Dataset of covariates gives its own grid, with NaN wherever one of them is missing.
        scale : {"response", "link", "observation"}
            Of the predictions.

        Returns
        -------
        xarray.Dataset
            With ``new``, the variables ``mean``, ``sd``, ``q0.025``, ``q0.5`` and ``q0.975``. Without it, ``fixed``,
            ``hyper``, ``fitted`` and each effect, which have those along the dimension ``statistic``.

        Examples
        --------
        >>> import inla_lite as il
        >>> meuse = il.datasets.meuse()
        >>> fit = il.fit("log(zinc) ~ dist", meuse.data)
        >>> dict(fit.to_xarray(meuse.grid)["mean"].sizes)
        {'y': 104, 'x': 78}
        >>> round(fit.to_xarray()["fixed"].sel(coefficient="dist", statistic="mean").item(), 1)
        -2.7
        """
        from inla_lite.results.labelled import of_predictions, of_tables

        return of_tables(self, scale) if new is None else of_predictions(self, new, scale)

    def to_arviz(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        effects: bool | str | Sequence[str] | None = None,
        pointwise: bool = True,
        seed: int | None = 0,
    ) -> Any:
        """Independent joint draws for ArviZ: an ``InferenceData``, or from ArviZ 1.0 on an ``xarray.DataTree``.

        Parameters
        ----------
        draws, chains : int
            So many draws in each of so many chains. They are independent, so R-hat says nothing of the fit.
        effects : bool or list of str, optional
            Those to put in ``posterior``, beside each coefficient and hyperparameter. By default, those of up to
            500 nodes.
        pointwise : bool
            Whether to add ``log_likelihood`` and ``posterior_predictive``, for the rows that have a response. For an
            econometric model, both are of each region given the responses of the others.
        seed : int, optional

        Examples
        --------
        >>> import inla_lite as il
        >>> data = il.fit("log(zinc) ~ dist", il.datasets.meuse().data).to_arviz(100)
        >>> list(data.posterior.data_vars), data.log_likelihood["log(zinc)"].shape
        (['Intercept', 'dist', 'family.sigma'], (4, 100, 155))
        """
        from inla_lite.results.inference_data import inference_data

        return inference_data(self, draws, chains, effects, pointwise, seed)

    def plot_effect(self, name: str, ax: Any = None) -> Any:
        """Draw one effect, and return the axes.

        A map has a panel for its mean and then one for its sd, and a field in time has one for each of several times.
        Given one ``ax`` or several, as many are drawn as there are axes.
        """
        from inla_lite.results.plotting import draw_first, panels_of_effects

        terms = self._leaves()[0].fit._mixture.problem.predictor.terms
        require_choice("effect", name, [term.name for term in terms if term.name in self._shared_effects()])
        problem = getattr(self, "_whole", self._mixture).problem
        return draw_first(panels_of_effects(problem, {name: self.effects[name]}), ax)  # type: ignore[attr-defined]

    def _repr_html_(self) -> str:
        return str(self.summary()._repr_html_())

    def _leaves(self) -> list[Leaf]:
        """The most probable comes first."""
        return [Leaf(1.0, self, {})]

    def _observers(self) -> dict[str, Observer]:
        """By the name of their response."""
        observer = IndependentRows(self._mixture)
        return {observer.data.name: observer}

    def _reported(self, coefficients: Mapping[str, Vector]) -> Mapping[str, Vector]:
        """Draws of the coefficients, under the names and on the scales of ``fixed``."""
        return coefficients

    def _has_one_link(self) -> bool:
        """Otherwise coefficients and effects can't be mixed."""
        leaves = self._leaves()
        return len(leaves) == 1 or len({leaf.fit._problem.model.likelihood.family.link.name for leaf in leaves}) == 1

    def _shared_effects(self) -> dict[str, pd.Index]:
        """The labels of those that have the same nodes in every fit that has them."""
        found: dict[str, pd.Index] = {}
        differ = set()
        for leaf in self._leaves() if self._has_one_link() else ():
            for name, (_, part) in parts_by_name(leaf.fit._mixture).items():
                if not found.setdefault(name, part.labels).equals(part.labels):
                    differ.add(name)
        return {name: labels for name, labels in found.items() if name not in differ}
