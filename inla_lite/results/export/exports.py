"""A fit for xarray, ArviZ and notebooks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from inla_lite.results.linearisation_error import warn_of_linearised_draws
from inla_lite.results.new_tables import Located

if TYPE_CHECKING:
    from xarray import Dataset


class Exports(Located):
    """The part of ``Fit`` that hands it to other libraries."""

    def to_xarray(self, new: Any = None, *, scale: str = "response") -> "Dataset":
        """The fit's tables, or its predictions at new rows, as a data set that NetCDF can hold.

        Parameters
        ----------
        new : table or xarray.Dataset, optional
            Rows on a regular grid give a grid, with its CRS, and with a further dimension for any time or group of
            the field. Rows of an areal model, such as the data, give a dimension each for the region and the time.
            A Dataset of covariates gives its own grid, with NaN wherever one of them is missing.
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
        from inla_lite.results.export.to_xarray import of_predictions, of_tables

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
        from inla_lite.results.export.to_arviz import inference_data

        found = inference_data(self, draws, chains, effects, pointwise, seed)
        warn_of_linearised_draws(self._posterior.best)
        return found
