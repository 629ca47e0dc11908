"""``Fit.aggregate``."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import as_table
from inla_lite.errors import InputError, listing, require_choice, warn_caller
from inla_lite.families.names import true_mean
from inla_lite.linalg import single_blas_thread
from inla_lite.posterior.weighted_sums import Sums, weighted_sums
from inla_lite.results.extrapolation import dominant_rows
from inla_lite.results.heavy_tails import tail_remarks
from inla_lite.results.linearisation_error import warn_of_linearised_draws
from inla_lite.results.new_tables import Located
from inla_lite.results.zones.cells import Cells, located
from inla_lite.results.zones.membership import Membership, membership
from inla_lite.results.zones.table import Contents, ZoneTable
from inla_lite.results.zones.weights import read_weights
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.georeference import geodataframe
from inla_lite_base.parallel.memory import require_memory

_SYNONYMS = {"sum": "total", "center": "centre"}


class Aggregation(Located):
    """The part of ``Fit`` that summarises zones."""

    def aggregate(
        self,
        new: pd.DataFrame | None = None,
        by: Any = None,
        weights: Any = None,
        statistic: str = "mean",
        *,
        exclude: str | Sequence[str] | None = None,
        parameter: str | None = None,
        n_samples: int = 2000,
        seed: int | None = 0,
    ) -> ZoneTable:
        """A weighted mean, total or centre of the mean response in each zone, from joint draws.

        It uses the family's true mean, per trial or per unit of exposure, and a non-linear predictor as it is.

        Parameters
        ----------
        new : pandas.DataFrame, optional
            The pixels, as for ``predict``. By default the data, as when regions make up larger ones.
        by : str, polygons or list, optional
            A column, or polygons that are labelled by their index or their keys, or several, as in
            ``[districts, "year"]``. A pixel belongs to the polygon that holds its centre. By default all is one zone.
        weights : str, number, array or raster, optional
            A column, or "area", or a raster of counts such as people, which is shared out among the pixels. Areas are
            in the square of the table's unit, or km² for degrees, or for a point pattern in the unit of its intensity.
        statistic : {"mean", "total", "centre"}
            The centre is the mean of each coordinate, weighted by the weight times the mean response.
        exclude, parameter : optional
            As in ``predict``.
        n_samples, seed : int
            Of the draws. A mean has a Monte Carlo error of ``sd / sqrt(n_samples)``. For a Gaussian model the table
            is exact, unless that would be slow. A fit by MCMC uses at most the draws that it has.

        Returns
        -------
        ZoneTable
            A DataFrame with the usual columns, which also gives probabilities, ranks, joint statements and maps.

        Warns
        -----
        FitWarning
            Of zones that have no pixel, which are left out, and of those that overlap or are only partly covered.

        Examples
        --------
        >>> import inla_lite as il
        >>> meuse = il.datasets.meuse()
        >>> fit = il.fit("zinc ~ dist", meuse.data, family="gamma")
        >>> fit.aggregate(meuse.grid, by="ffreq")["mean"].round(-2).tolist()
        [600.0, 400.0, 300.0]
        """
        statistic = _SYNONYMS.get(statistic, statistic) if isinstance(statistic, str) else statistic
        require_choice("statistic", statistic, ("mean", "total", "centre"))
        if not (isinstance(n_samples, Integral) and n_samples >= 4):
            raise InputError(f"n_samples must be a whole number, at least 4, not {n_samples!r}.")
        self._require_one_likelihood()
        view = self._of_parameter(parameter)._without(exclude, at_data=new is None)
        return view._aggregated(new, by, weights, statistic, int(n_samples), seed)

    def _aggregated(self, new: Any, by: Any, weights: Any, statistic: str, n: int, seed: int | None) -> ZoneTable:
        problem, given = self._problem, self._own_rows() if new is None else as_table(new)
        cells, table = Cells.of(given, problem), self._read(given)
        members = membership(by, table, cells, problem.predictor.covariates)
        used = np.bincount(members.rows, minlength=len(table)) > 0
        values = read_weights(weights, table, cells, problem, used)
        if statistic != "total":
            members = _with_weight(members, values)
        elif weights is None and problem.places.measure and problem.predictor.wording.form.aggregation is None:
            warn_caller("This adds up intensities, which is no number of points. For that, give weights='area'.")
        count = len(members.index)
        require_memory(100.0 * n * count, f"{n:,} draws of {count:,} zones", "Lower n_samples, or merge zones.")
        matrix = sparse.csr_array((values[members.rows], (members.zones, members.rows)), (count, len(table)))
        if statistic == "mean":
            matrix = sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix
        elif statistic == "centre":
            cells = located(cells, "A centre")
            matrix = sparse.vstack([matrix, *(matrix @ sparse.diags_array(own) for own in cells.continuous.T)])
        # Rows that count for nothing may lie beyond a mesh or a raster.
        kept = np.arange(len(table)) if new is None or not values.any() else np.flatnonzero(used & (values > 0))
        pixels = None if new is None else table.iloc[kept]
        with single_blas_thread():
            sums = weighted_sums(self._posterior, pixels, sparse.csr_array(sparse.csc_array(matrix)[:, kept]), n, seed)
        self._review(pixels)
        warn_of_linearised_draws(self._posterior.best)
        likelihood = problem.model.likelihood
        family = problem.submodels.family if problem.submodels else likelihood.family
        name = f"the {statistic} of {true_mean(likelihood.data.name, family, problem.sources, statistic)}"
        contents = Contents(sums.draws, sums.normals, members.index, name, members, cells)
        if cells is not None and statistic == "centre":
            draws, index = _centres(sums.draws, members.index, cells.names)
            contents = contents._replace(draws=draws, normals=None, index=index)
        found = ZoneTable._of(contents)
        if likelihood.family.link.name == "log":
            self._review_sums(sums, values[kept], table.iloc[kept], found if statistic != "centre" else found[:0])
        return found

    def _own_rows(self) -> pd.DataFrame:
        problem, shapes = self._problem, self._shapes(None)
        if problem.table is None or problem.places.measure or not problem.table.index.equals(problem.rows.index):
            raise InputError("The data are points or totals, and not pixels. Give a table, as from il.pixels(window).")
        return problem.table if shapes is None else geodataframe(problem.table, shapes.values, shapes.crs, shapes.name)

    def _review_sums(self, sums: Sums, weights: Vector, table: pd.DataFrame, found: pd.DataFrame) -> None:
        """Under a log link, a few vague pixels can rule a total."""
        sizes = weights * sums.means, weights * sums.typical
        for message in tail_remarks(found) + dominant_rows(self._problem, table, *sizes, table.index, "this total"):
            warn_caller(message)


def _with_weight(members: Membership, weights: Vector) -> Membership:
    has_weight = np.bincount(members.zones, weights[members.rows], len(members.index)) > 0
    message = f"The weights are all zero in the zones {listing(members.index[~has_weight].tolist(), most=20)}"
    if not has_weight.any():
        raise InputError(f"{message}. Check the weights, or leave them out.")
    if not has_weight.all():
        warn_caller(f"{message}, which so have no mean or centre, and are left out.")
    return members.keeping(has_weight)


def _centres(sums: Matrix, zones: pd.Index, names: tuple[str, str]) -> tuple[Matrix, pd.Index]:
    """From the totals, and those of each coordinate."""
    total, *moments = np.split(sums, 3, axis=1)
    if (bad := (total <= 0).any(axis=0)).any():
        raise InputError(
            f"A centre needs a positive quantity, and the total can be negative in the zones "
            f"{listing(zones[bad].tolist())}. Use a family with a log link, such as 'gamma' or 'tweedie'."
        )
    levels = [zones.get_level_values(level).repeat(2) for level in range(zones.nlevels)]
    index = pd.MultiIndex.from_arrays([*levels, pd.Index(list(names) * len(zones), name="coordinate")])
    return np.stack([own / total for own in moments], axis=2).reshape(len(sums), -1), index
