"""The result of model averaging."""

from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from inla_lite.bma.pooling import PooledPosterior, bridged, join_draws, response_table, with_zeros
from inla_lite.bma.report import Report
from inla_lite.errors import InputError, listing, require_choice, warn_caller
from inla_lite.model.places import Places
from inla_lite.results import targets, tiles
from inla_lite.results.checks.parts import WeightedFit
from inla_lite.results.checks.replicates import Source
from inla_lite.results.distributions import Distributions, pool
from inla_lite.results.exports import Leaf
from inla_lite.results.fit import Fit
from inla_lite.results.geography import with_coordinates, with_geometry
from inla_lite.results.marginal import Marginal, of_distribution
from inla_lite.results.posterior import Posterior
from inla_lite.results.summary import summarise
from inla_lite.results.tables import PROBABILITIES, marginal_table, table
from inla_lite.results.weighted import WeightedValues, pool_values
from inla_lite_base.arrays import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_DRAWS = 20_000


class Average(Fit):
    """A mixture of fits, as ``average`` returns it. It offers all that a ``Fit`` does.

    A coefficient or an effect counts as zero in a fit that lacks it. A hyperparameter is averaged over the fits
    that have it.

    Attributes
    ----------
    grid : pandas.DataFrame
        A row for each fit that was tried, indexed by its parameters' values: ``log_marginal_likelihood``,
        ``weight``, and the ``error`` of one that failed.
    weights : pandas.Series
        That column.
    fits : list of Fit
        Those that have weight, in the order of ``grid``.
    effective_sample_size : float or None
        For importance sampling.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> both = il.average({terms: il.fit(f"log(zinc) ~ {terms}", data) for terms in ("dist", "dist + elev")})
    >>> both.weights.round(2).tolist(), list(both.fixed.index)
    ([0.0, 1.0], ['Intercept', 'dist', 'elev'])
    """

    def __init__(self, report: Report) -> None:
        self._report, self.fits, self._weights = report, report.fits, report.weights
        self.grid, self.weights, self.effective_sample_size = report.grid, report.grid["weight"], report.sample_size
        best = self.fits[int(np.argmax(self._weights))]
        self._mixture, self._problem, self._cloud = best._mixture, best._problem, best._cloud
        self._strategy, self._medians = best._strategy, best._medians
        self.log_marginal_likelihood = report.weighing.log_evidence
        self.specification, self.warnings = report.specification, report.warnings

    @cached_property
    def fixed(self) -> pd.DataFrame:
        """The coefficients."""
        return marginal_table(self._distributions(targets.coefficients))

    @cached_property
    def inclusion(self) -> pd.Series:
        """For each coefficient and effect, the posterior probability of the fits that have it."""
        names = [[*fit._problem.predictor.coefficients.priors, *fit._effect_names()] for fit in self.fits]
        every = dict.fromkeys(name for own in names for name in own)
        return pd.Series({name: self._weights @ [name in own for own in names] for name in every}, name="inclusion")

    def summary(self) -> str:
        """The models, their weights, the main tables and any warnings, as text."""
        tables = {"Coefficients": self.fixed} if len(self._links) == 1 else {}
        tables |= {"Hyperparameters": self.hyper}
        return summarise(self.specification, tables, self.log_marginal_likelihood, self.warnings)

    def marginal(self, name: Any, label: Any = None, *, new: Any = None, reference: Any = None) -> Marginal:
        if isinstance(name, str) and name in self._report.discrete:
            raise InputError(f"{name} is discrete, and has no density. Use .weights.groupby({name!r}).sum().")
        if isinstance(name, str) and label is None and name in self.inclusion and name not in self._effect_names():
            return self._of_coefficient(name)
        return super().marginal(name, label, new=new, reference=reference)

    marginal.__doc__ = Fit.marginal.__doc__

    @with_geometry
    def predict(
        self,
        new: pd.DataFrame | None = None,
        expression: Any = None,
        *,
        scale: str = "response",
        n_samples: int = 2000,
        seed: int | None = 0,
        executor: Any = None,
    ) -> pd.DataFrame:
        """As ``Fit.predict``. Where the families differ, an observation's whole row comes from 20,000 draws."""
        if expression is not None:
            return super().predict(new, expression, scale=scale, n_samples=n_samples, seed=seed, executor=executor)
        families = [fit._problem.model.likelihood.family for fit in self.fits]
        given = None if new is None else self._read(new)
        if scale == "response" and len({family.link.name for family in families}) > 1:
            parts = [fit._distributions(partial(tiles.predictor, executor, given)) for fit in self.fits]
            self._review(given)
            return response_table(parts, [family.link for family in families], self._weights)
        if scale == "observation" and len({(type(family), family.name, family.link.name) for family in families}) > 1:
            draws = self.sample_observations(_DRAWS, given, seed=seed).to_numpy()
            summaries = [draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, PROBABILITIES, axis=0)]
            return table(summaries, (self._problem.rows if given is None else given).index)
        return super().predict(given, scale=scale, seed=seed, executor=executor)

    @with_coordinates
    def posterior(self, new: pd.DataFrame | None = None, *, effect: str | None = None) -> Posterior:
        """As ``Fit.posterior``, with the configurations of all the fits."""
        self._require_one_link()
        if effect is not None and self.inclusion.get(effect, 1) < 1 - 1e-9:
            raise InputError(f"Only some of the fits have the effect {effect!r}. Use one of .fits, or the predictor.")
        self._warn_of_changing(new)
        return PooledPosterior([fit.posterior(new, effect=effect) for fit in self.fits], self._weights)

    def sample(self, n: int, new: pd.DataFrame | None = None, *, seed: int | None = None) -> "Dataset":
        """As ``Fit.sample``. ``hyper`` also holds the parameters that are numbers, at the values of the fits."""
        if not (isinstance(n, int | np.integer) and n > 0):
            raise InputError(f"The number of draws must be a whole number above zero, not {n!r}.")
        self._require_one_link()
        self._warn_of_changing(new)
        rng = np.random.default_rng(seed)
        chosen = {k: int(count) for k, count in enumerate(rng.multinomial(n, self._weights)) if count}
        # A name must not go missing because its fits happen not to be drawn.
        spare = [k for k, fit in enumerate(self.fits) if k not in chosen and self._report.has_rivals]
        counts = chosen | dict.fromkeys(spare, 1)
        parts = [self.fits[k].sample(count, new, seed=int(rng.integers(2**63))) for k, count in counts.items()]
        values = [
            {name: value for name, value in self._report.values[k].items() if isinstance(value, Real)} for k in counts
        ]
        return join_draws(parts, values, rng.permutation(n))

    def plot(self, figure: Any = None, *, ax: Any = None) -> "Figure":
        """Draw the conditioning parameters, the effects, the coefficients and the hyperparameters."""
        from inla_lite.bma.plotting import plot_average

        return plot_average(self, figure, ax)

    def _review(self, *tables: pd.DataFrame | None) -> None:
        super()._review(*tables)
        self._warn_of_changing(*tables)

    def _warn_of_changing(self, *tables: pd.DataFrame | None) -> None:
        if any(table is not None for table in tables) and self._changing_columns:
            warn_caller(
                f"The fits differ in {listing(self._changing_columns)}, but all read the same values in a new table, "
                "so this leaves out how those depend on the parameter. Add the rows to the data instead, with a "
                "missing response."
            )

    @cached_property
    def _changing_columns(self) -> list[str]:
        """Those columns and offsets that two of the fits read, with other values."""
        known: dict[str, Any] = {}
        changing = []
        for problem in (fit._problem for fit in self.fits):
            terms, table = problem.predictor.terms, problem.table
            names = [*problem.predictor.fixed.columns, *(name for term in terms for name in (*term.columns, term.by))]
            own = {} if table is None else {name: table[name] for name in names if name and name in table}
            own |= {"offset": pd.Series(problem.rows.offset)} if "offset" in problem.sources else {}
            changing += [name for name, values in own.items() if not values.equals(known.setdefault(name, values))]
        return list(dict.fromkeys(changing))

    def _of_coefficient(self, name: str) -> Marginal:
        every = self._distributions(targets.coefficients)
        return of_distribution(name, every.take(np.array([every.index.get_loc(name)])))

    def _leaves(self) -> list[Leaf]:
        leaves = [
            Leaf(weight * leaf.weight, leaf.fit, values | leaf.values)
            for fit, weight, values in zip(self.fits, self._weights, self._report.values, strict=True)
            for leaf in fit._leaves()
        ]
        return sorted(leaves, key=lambda leaf: -leaf.weight)

    @property
    def _places(self) -> list[Places]:
        return list({own.planes: own for fit in self.fits for own in fit._places}.values())

    @property
    def _links(self) -> list[str]:
        return list(dict.fromkeys(fit._problem.model.likelihood.family.link.name for fit in self.fits))

    def _require_one_link(self) -> None:
        if len(links := self._links) > 1:
            raise InputError(
                f"The fits have the links {listing(links)}, so their coefficients and predictors can't be mixed. "
                "Use .fitted, .predict() on the response scale, or one of .fits."
            )

    def _effect_names(self) -> list[str]:
        return list(dict.fromkeys(name for fit in self.fits for name in fit._effect_names()))

    def _effect_table(self, name: str) -> pd.DataFrame:
        require_choice("effect", name, self._effect_names())
        self._require_one_link()
        query = partial(targets.nodes, name)
        parts = [fit._distributions(query) if name in fit._effect_names() else None for fit in self.fits]
        return marginal_table(self._pool(with_zeros(parts, by_name=False)))

    def _distributions(self, query: targets.Query, strategy: str | None = None) -> Distributions:
        self._require_one_link()
        parts = [fit._distributions(query, strategy) for fit in self.fits]
        return self._pool(with_zeros(parts, by_name=query is targets.coefficients))

    def _pool(self, parts: list[Distributions]) -> Distributions:
        pooled = pool(parts, self._weights)
        return pooled if self._report.has_rivals else bridged(pooled, self._report.weighing.coarseness)

    def _hyper_values(self) -> dict[str, WeightedValues]:
        return self._report.weighing.marginals | pool_values([fit._hyper_values() for fit in self.fits], self._weights)

    def _family_theta(self) -> list[Vector]:
        return [theta for fit in self.fits for theta in fit._family_theta()]

    @property
    def _parts(self) -> list[WeightedFit]:
        pairs = zip(self.fits, self._weights, strict=True)
        return [part._replace(weight=weight * part.weight) for fit, weight in pairs for part in fit._parts]

    def _sources(self, new: pd.DataFrame | None) -> list[Source]:
        pairs = zip(self.fits, self._weights, strict=True)
        return [each._replace(weight=weight * each.weight) for fit, weight in pairs for each in fit._sources(new)]

    def __repr__(self) -> str:
        return f"<Average of {len(self.fits):,} fits over {', '.join(map(str, self.grid.index.names))}; see .summary()>"
