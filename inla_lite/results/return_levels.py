"""Return levels, for a fit of extremes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import pandas as pd

from inla_lite.columns import as_table, by_row, numbers
from inla_lite.errors import InputError, refuse_rows
from inla_lite.families.extremes.tail import Extremes
from inla_lite.families.links import IDENTITY, Link
from inla_lite.model.likelihood import read_log_exposure
from inla_lite.posterior.parameter_draws import predictors_at
from inla_lite.results.derived import DRAWS, Derived, require_draws
from inla_lite.results.new_tables import with_geometry
from inla_lite_base.arrays import Matrix, Vector

_MOST_VALUES = 60_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ReturnLevelDraws:
    """Joint draws with a row for each, which the functions of ``excursions`` take as their source."""

    draws: Matrix
    name: str
    coordinates: pd.DataFrame | None
    link: Link = IDENTITY
    geometry: None = None

    def __repr__(self) -> str:
        return f"<{len(self.draws):,} draws of {self.name} at {self.draws.shape[1]:,} locations>"


class ReturnLevels(Derived):
    """The methods of a fit whose family is ``"gev"`` or ``"gpd"``."""

    @with_geometry
    def return_level(
        self,
        new: pd.DataFrame | None = None,
        period: Any = None,
        *,
        rate: Any = 1.0,
        exclude: str | Sequence[str] | None = None,
        n_samples: int = DRAWS,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """The level that is exceeded once in a period on average, at each row of a table, from joint draws.

        Parameters
        ----------
        new : pandas.DataFrame, optional
            By default the data. It needs the columns of every formula's right side.
        period : float, array or str
            In years, say: one for all rows, one for each, or the name of a column.
        rate : float, array or str
            How many responses there are in one unit of the period. Annual maxima have 1. For "gpd", give the mean
            number of exceedances a year, or else the period counts exceedances. It is taken as known.
        exclude : list of str, optional
            Terms to leave out, as in ``predict``.
        n_samples, seed : int

        Examples
        --------
        >>> import inla_lite as il
        >>> floods = {"peak": [312, 405, 288, 530, 367, 341, 455, 298, 620, 384, 350, 417]}
        >>> fit = il.fit("peak ~ 1", floods, family=il.families.GEV(shape=0))
        >>> fit.return_level({"years": [10, 100]}, "years")["q0.5"].round(-2).tolist()
        [500.0, 700.0]
        """
        chance, shift = self._chances(new, period, rate)
        view = self._without(exclude, at_data=new is None)
        found = view._derived_table(new, lambda rows: partial(_level, chance[rows], shift[rows]), 1, n_samples, seed)
        return found.set_axis((self._problem.rows if new is None else new).index)

    def return_level_posterior(
        self,
        new: pd.DataFrame | None = None,
        period: Any = None,
        *,
        rate: Any = 1.0,
        exclude: str | Sequence[str] | None = None,
        n_samples: int = DRAWS,
        seed: int | None = 0,
    ) -> ReturnLevelDraws:
        """The joint posterior of the same levels, for the functions of ``excursions``. Its ``draws`` are an array."""
        require_draws(n_samples)
        given = None if new is None else as_table(new)
        table = None if given is None else self._read(given)
        chance, shift = self._chances(table, period, rate)
        if (most := _MOST_VALUES // (len(chance) * max(len(self._problem.parameters), 1))) < n_samples:
            raise InputError(
                f"{n_samples:,} draws at {len(chance):,} rows would take over 2 GB. Use a coarser grid, or "
                f"n_samples={most} at most."
            )
        view = self._without(exclude, at_data=new is None)
        draws = view._derived_draws(table, partial(_level, chance, shift), n_samples, seed)
        view._review(table)
        rows = predictors_at(table, view._posterior.best)[1]
        places = next((own.coordinates for own in rows if own.coordinates is not None), None)
        which = f"1-in-{period:g} " if isinstance(period, Real) else ""
        name = f"the {which}return level of {self._problem.model.likelihood.data.name}"
        return ReturnLevelDraws(draws, name, self._coordinates(places, self._shapes(given), rows[0].index))

    def _chances(self, table: pd.DataFrame | None, period: Any, rate: Any) -> tuple[Vector, Vector]:
        """That a response exceeds the level, and what any exposure adds to the predictor."""
        family = self._family_of_kind(Extremes, "return levels", "Fit extremes with family='gev' or 'gpd'.")  # type: ignore[type-abstract]
        if period is None:
            raise InputError("Give the return period, as in return_level(new, 50).")
        table = self._problem.row_values if table is None else table
        periods, rates = (numbers(by_row(own, table, name)) for name, own in (("period", period), ("rate", rate)))
        refuse_rows(rates <= 0, table.index, "The rate is not positive", "Give the number of responses a year.")
        remedy = "It is a length of time, such as 50 years, and not a probability."
        refuse_rows(periods * rates <= 1, table.index, "The period holds no more than one response", remedy)
        return 1 / (periods * rates), read_log_exposure(self._problem.source_of("exposure", table), table, family)


def _level(chance: Vector, shift: Vector, family: Extremes, predictor: Matrix, theta: list[Any]) -> Matrix:
    return family.exceeded(chance, predictor + shift, theta)
