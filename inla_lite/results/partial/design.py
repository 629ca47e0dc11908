"""The rows at which a partial effect is predicted: a grid of its covariates, and values for all the others."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite.model.measurements import UnitColumns
from inla_lite.model.terms import Term
from inla_lite.posterior.protocol import Posterior
from inla_lite_base.arrays import Vector

_MOST_POINTS = 10_000


class Design:
    """What one likelihood's formulas read, in the rows that have a response, or all over a point pattern's window.

    Attributes
    ----------
    table : pandas.DataFrame
        Those rows, with the columns that are read.
    weights : array
        The share of each: equal, or its part of the window or of the regions.
    """

    def __init__(self, posterior: Posterior) -> None:
        problem, self._terms = posterior.problem, dict[str, Term]()
        names, self._factors, self._measured = list[str](), set[str](), dict[str, UnitColumns]()
        table, self.weights = _rows(posterior)
        for each in posterior.problems:
            for own in [own.predictor for own in each.parameters] if each.has_parts else [each.predictor]:
                wording, known = own.wording, {*own.vocabulary().names} - {*own.wording.fixed.columns}
                read = [name for x in (wording.form.predictor, wording.form.outer) if x for name in x.names]
                names += [*wording.fixed.columns, *(name for _, columns in wording.products for name in columns)]
                names += [name for name in read if name not in known and name in own.covariates.available(table)]
                names += [wording.offset] if isinstance(wording.offset, str) else []
                self._factors |= {*wording.fixed.levels, *wording.fixed.labels}
                self._terms |= {term.name: term for term in own.called}
                self._measured |= {x.term: x for x in own.covariates.derived if isinstance(x, UnitColumns)}
        self._fixed, self._covariates = list(dict.fromkeys(names)), problem.predictor.covariates
        self.names = list(dict.fromkeys([*names, *(name for term in self._terms.values() for name in self._of(term))]))
        self._submodels = {str(own.predictor.focus).rpartition(".")[2]: own.columns for own in problem.parameters[1:]}
        self.table = self._covariates.add_to(table, self.names)

    def _of(self, term: Term) -> list[str]:
        own = self._measured.get(term.name)
        if own is not None:
            return [own.instrument.columns[0], *own.inputs[len(own.instrument.columns) :]]
        return [*term.columns, *([term.by] if term.by else [])]

    def require(self, names: Collection[Any]) -> None:
        if unknown := [name for name in names if not (isinstance(name, str) and name in self.names)]:
            known = listing(self.names, most=30) or "none"
            for name, own in self._submodels.items():
                if unknown[0] in own:
                    raise InputError(f"Only the submodel of {name} reads {unknown[0]!r}. Give parameter={name!r}.")
            raise InputError(f"The model reads no covariate {listing(unknown)}. Those that it does are: {known}.")

    def is_factor(self, name: str) -> bool:
        terms = [term for term in self._terms.values() if name in term.columns]
        is_label = any(len(term.columns) == 1 and term.positions is None for term in terms) and name not in self._fixed
        return name in self._factors or is_label or self.table[name].dtype.kind not in "iufMm"

    def _is_stepped(self, name: str) -> bool:
        """Whether an effect may know only the values that occur, as one of years or dates does."""
        column = self.table[name].dropna()
        is_whole = column.dtype.kind in "Mm" or bool((column % 1 == 0).all())
        lines = [term for term in self._terms.values() if name in term.columns]
        return is_whole and any(term.columns.index(name) not in term.plane for term in lines)

    def grid(self, names: list[str], values: Mapping[str, Any], n: int) -> pd.Index:
        axes = [self._axis(name, values[name]) if name in values else self._usual_axis(name, n) for name in names]
        if (size := np.prod([len(axis) for axis in axes])) > _MOST_POINTS:
            raise InputError(f"That is {size:,} points, and the limit is {_MOST_POINTS:,}. Choose fewer with values=.")
        return axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes)

    def _axis(self, name: str, values: Any) -> pd.Index:
        axis = pd.Index(values if np.ndim(values) == 1 else [values], name=name, tupleize_cols=False).unique()
        if np.ndim(values) > 1 or not len(axis) or axis.hasnans:
            raise InputError(f"The values of {name!r} must be a list with nothing missing, not {values!r}.")
        return axis

    def _usual_axis(self, name: str, n: int) -> pd.Index:
        seen = pd.Index(pd.factorize(self.table[name].dropna(), sort=True)[1], name=name)
        if self.is_factor(name) or len(seen) <= 2:
            return seen
        if self._is_stepped(name):
            return seen[np.unique(np.linspace(0, len(seen) - 1, n).round().astype(int))]
        if seen.dtype.kind in "Mm":
            return pd.Index([seen[0] + (seen[-1] - seen[0]) * share for share in np.linspace(0, 1, n)], name=name)
        return pd.Index(np.linspace(seen[0], seen[-1], n), name=name)

    def left_out(self, varied: Collection[str], stated: Collection[str]) -> list[str]:
        """The effects of places, areas and groups, which have no typical value. Curves stay, and what is asked for."""

        def stays(term: Term) -> bool:
            is_curve = len(term.columns) == 1 and term.positions is not None
            if is_curve or term.name in self._measured or {*term.columns} <= {*varied, *stated}:
                return True
            others = [name for at, name in enumerate(term.columns) if at not in term.plane and name not in varied]
            is_surface = all(self.table[name].dtype.kind == "f" for name in others)
            return is_surface and bool({*term.columns} & {*varied})

        kept = {name for name, term in self._terms.items() if stays(term)}
        unread = {*varied} - {*self._fixed, *(name for own in kept for name in self._of(self._terms[own]))}
        return [name for name, term in self._terms.items() if name not in kept and not unread & {*self._of(term)}]

    def others(self, given: Collection[str], excluded: Collection[str]) -> list[str]:
        """The further columns that a prediction needs. A function of a given covariate follows it, and is not held."""
        terms = [term for name, term in self._terms.items() if name not in excluded]
        needed = [*self._fixed, *(name for term in terms for name in self._of(term))]
        inputs, roots = self._covariates.inputs(list(self.table.columns)), {*given} - {*self._covariates.plane}
        following = [name for name in needed if name not in given and roots & {*inputs.get(name, ())}]
        needed += [name for own in following for name in inputs[own]]
        return [name for name in dict.fromkeys(needed) if name not in (*given, *following)]

    def typical(self, name: str) -> Any:
        """A factor's most common level, and otherwise the mean, or the step that is nearest to it."""
        is_known = self.table[name].notna().to_numpy()
        column, weights = self.table[name][is_known], self.weights[is_known]
        if self.is_factor(name):
            codes, levels = pd.factorize(column, sort=True)
            return levels[np.bincount(codes, weights).argmax()]
        if column.dtype.kind in "Mm":
            mean = column.min() + pd.Timedelta(np.average((column - column.min()).dt.total_seconds(), 0, weights), "s")
        else:
            mean = float(np.average(column.to_numpy(float), weights=weights))
        return column.iloc[(column - mean).abs().argmin()] if self._is_stepped(name) else mean

    def sample(self, most: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Vector]:
        """All the rows with their weights, or an even sample by weight if there are too many."""
        if len(self.table) <= most:
            return self.table, self.weights
        order = rng.permutation(len(self.table)) if np.ptp(self.weights) == 0 else np.arange(len(self.table))
        picked = np.searchsorted(np.cumsum(self.weights[order]), (np.arange(most) + rng.random()) / most)
        rows, counts = np.unique(order[np.minimum(picked, len(order) - 1)], return_counts=True)
        return self.table.iloc[rows], counts / most

    def crossed(self, grid: pd.Index, rest: pd.DataFrame, exact: Collection[str]) -> pd.DataFrame:
        """Each point of the grid with each row. The ``exact`` columns of an uncertain covariate state true values."""
        points = grid.to_frame(index=False).iloc[np.repeat(np.arange(len(grid)), len(rest))]
        rest = rest.iloc[np.tile(np.arange(len(rest)), len(grid))]
        table = pd.concat([points.reset_index(drop=True), rest.reset_index(drop=True)], axis=1)
        instruments = [own.instrument for own in self._measured.values() if own.instrument.columns[0] in exact]
        return table.assign(**{own.truth: table[own.columns[0]] for own in instruments if own.columns[0] in table})

    def measurements(self, given: Collection[str]) -> list[str]:
        """The columns that tie an uncertain covariate, if it keeps its values, to the units of the data."""
        kept = [own for own in self._measured.values() if own.instrument.columns[0] not in given]
        return [name for own in kept for name in (*own.instrument.columns, own.key) if name in self.table]


def _rows(posterior: Posterior) -> tuple[pd.DataFrame, Vector]:
    member, problem = posterior.best.member, posterior.problem
    assert member is not None
    reading, weights = member.reading, member.reading.observed.astype(float)
    table = reading.table
    if reading.events is not None:
        weights = reading.likelihood.data.trials * (np.arange(len(table)) >= reading.events)
    elif reading.regions is not None:
        weights = np.abs(reading.regions.weights[reading.observed]).sum(axis=0)
    elif len(problem.row_values) == len(table):
        table = table.assign(**{name: own.array for name, own in problem.row_values.items() if name not in table})
    return table[weights > 0], weights[weights > 0] / weights.sum()
