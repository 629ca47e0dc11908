"""The mean response along one or two covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, require_choice
from inla_lite.families.names import mean_response
from inla_lite.results.exclusion import excluded_names
from inla_lite.results.new_tables import Located
from inla_lite.results.partial.design import Design
from inla_lite.results.tables import COLUMNS
from inla_lite_base.display.notebooks import page

_MOST_ROWS = 100_000
"""Of the grid times the rows that are averaged over."""


@dataclass(frozen=True, eq=False, repr=False)
class PartialEffect:
    """What ``Fit.partial`` returns.

    Attributes
    ----------
    table : pandas.DataFrame
        The usual columns, indexed by the values of the covariates. The quantiles make a pointwise band.
    held : dict
        The value of each other covariate that was held.
    excluded : tuple of str
        The terms that count as zero.
    """

    table: pd.DataFrame
    held: dict[str, Any]
    excluded: tuple[str, ...]
    _name: str
    _factors: list[bool]
    _notes: list[str] = field(default_factory=list)

    def plot(self, ax: Any = None) -> Any:
        """Draw curves with bands, intervals for a factor, or the mean over two covariates, and return the axes."""
        from inla_lite.results.plots.partial import plot_partial

        return plot_partial(self.table, self._factors, self._name, ax)

    @property
    def _title(self) -> str:
        return f"Partial effect of {' and '.join(map(str, self.table.index.names))} on {self._name}"

    def __repr__(self) -> str:
        return "\n".join([self._title, self.table.to_string(max_rows=12, float_format="{:.4g}".format), *self._notes])

    def _repr_html_(self) -> str:
        return page(self._title, tables={"Means and 95% intervals": self.table}, notes=self._notes)


class PartialEffects(Located):
    """The part of ``Fit`` that shows what a covariate does."""

    def partial(
        self,
        covariates: str | Sequence[str],
        *,
        others: str = "held",
        at: Mapping[str, Any] | None = None,
        values: Any = None,
        n: int | None = None,
        exclude: str | Sequence[str] | None = None,
        parameter: str | None = None,
        scale: str = "response",
        n_samples: int = 1000,
        seed: int | None = 0,
    ) -> PartialEffect:
        """The mean response along one or two covariates or factors, with ``.table`` and ``.plot()``.

        Parameters
        ----------
        covariates : str or list of two
            Columns, and not terms: every term that reads one follows it.
        others : {"held", "averaged"}
            Held, a number is at its mean, a factor is at its most common level, and the effects of places, areas and
            groups count as zero. Averaged, every row keeps its own values and effects, and the result is the mean
            over the rows. The rows of a point pattern are its whole window, by area.
        at : dict, optional
            Values of your own for some of the others. An effect whose columns are all given is read there.
        values : list or dict of lists, optional
            Of the covariates. By default they span the data, with ``n`` points each: 50, or 20 for two.
        exclude, parameter
            As in ``predict``.
        scale : {"response", "link"}
        n_samples, seed : int
            For the joint draws that an average or a non-linear predictor needs.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist + elev", il.datasets.meuse().data, family="gamma")
        >>> fit.partial("dist", values=[0.0, 0.5]).table["q0.5"].round(-2).tolist()
        [600.0, 200.0]
        """
        self._require_one_likelihood()
        require_choice("others", others, ("held", "averaged"))
        require_choice("scale", scale, ("response", "link"))
        if any(part.posterior.checks for part in self._posterior.parts):
            raise InputError("In an econometric model a covariate spills over to other rows. Read its .impacts.")
        view: Any = self._of_parameter(parameter)
        design = Design(view._posterior)
        names, at, values, n = _read_choices(design, covariates, at, values, n)
        grid = design.grid(names, values, n)
        excluded = [] if exclude is None else sorted(excluded_names(view._posterior, exclude))
        if others == "held":
            excluded = list(dict.fromkeys([*design.left_out(names, at), *excluded]))
        view, rest = view._without(excluded, at_data=False), design.others([*names, *at], excluded)
        if others == "held":
            at |= {name: design.typical(name) for name in rest}
            rows, weights, notes = pd.DataFrame(index=[0]), np.ones(1), []
        else:
            rows, weights = design.sample(max(_MOST_ROWS // len(grid), 100), np.random.default_rng(seed))
            rows = rows[list(dict.fromkeys([*rest, *design.measurements([*names, *at])]))]
            part = "all the" if len(rows) == len(design.table) else f"a sample of {len(rows):,} of the"
            notes = [f"Averaged over {part} {len(design.table):,} rows."]
        rows = rows.assign(**{name: [value] * len(rows) for name, value in at.items()})
        table = design.crossed(grid, rows, [*names, *at])
        if others == "held" and all(own.predictor.is_linear for own in view._posterior.problems):
            found = view.predict(table, scale=scale)
        else:
            found = view.predict(table, _mean_over(view, weights, scale), n_samples=n_samples, seed=seed)
        shown = [f"{name} = {own:.4g}" if isinstance(own, float) else f"{name} = {own}" for name, own in at.items()]
        notes += [f"Held at {', '.join(shown)}."] * bool(at) + [f"Without {', '.join(excluded)}."] * bool(excluded)
        found = pd.DataFrame(found[list(COLUMNS)].to_numpy(), grid, list(COLUMNS))
        factors = [design.is_factor(name) for name in names]
        return PartialEffect(found, at, tuple(excluded), _quantity(view, parameter, scale), factors, notes)


def _read_choices(
    design: Design, covariates: Any, at: Any, values: Any, n: Any
) -> tuple[list[str], dict[str, Any], Mapping[str, Any], int]:
    names = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    design.require(names)
    if len(names) not in (1, 2) or len({*names}) < len(names):
        raise InputError(f"Give one covariate, or a list of two different ones, not {covariates!r}.")
    if not (at is None or (isinstance(at, Mapping) and not any(np.ndim(value) for value in at.values()))):
        raise InputError("at must be a dict with one value for each name. For several, give a second covariate.")
    design.require(at := dict(at or {}))
    if {*at} & {*names}:
        raise InputError("A covariate can't be both varied and held. Give its values with values=, not at=.")
    values = {} if values is None else values if isinstance(values, Mapping) else {names[0]: values}
    if {*values} - {*names}:
        raise InputError(f"values is only for the covariates that vary, {names}. Hold any other with at=.")
    if not (n is None or (isinstance(n, Integral) and 1 < int(n) <= 10_000)):
        raise InputError(f"n must be a whole number from 2 to 10,000, not {n!r}.")
    is_surface = sum(name not in values and not design.is_factor(name) for name in names) == 2
    return names, at, values, int(n or (20 if is_surface else 50))


def _mean_over(view: Located, weights: Any, scale: str) -> Any:
    if len(view._posterior.links) > 1:
        raise InputError("These fits have different links, so they share no draws. Use others='held'.")
    link = view._problem.model.likelihood.family.link

    def mean(predictor: Any) -> Any:
        return (predictor if scale == "link" else link.inverse(predictor)).reshape(-1, len(weights)) @ weights

    return mean


def _quantity(view: Located, parameter: str | None, scale: str) -> str:
    problem = view._problem
    own, sources = problem.model.likelihood, problem.sources
    words = (problem.submodels.family if problem.submodels else own.family).quantity(own.data.name)
    name = parameter or words or mean_response(own.data.name, own.family.name, sources, is_whole=problem.has_parts)
    return name if scale == "response" or own.family.link.name == "identity" else f"{own.family.link.name} of {name}"
