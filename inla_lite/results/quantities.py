"""The tables of a fit, and the marginals that it gives on request: of single quantities, combinations and contrasts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, require_choice, warn_caller
from inla_lite.families.links import LOG, Link
from inla_lite.inference.marginals.strategies import as_strategy
from inla_lite.mappers.quantiles import normal_score, quantile_transform
from inla_lite.posterior import targets
from inla_lite.posterior.combinations import combinations
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.protocol import CoefficientMarginals
from inla_lite.posterior.targets import position
from inla_lite.results.extrapolation import Extrapolation
from inla_lite.results.heavy_tails import tail_remarks
from inla_lite.results.marginal import Marginal, of_distribution, of_inverse_link, of_values
from inla_lite.results.new_tables import Located, with_geometry
from inla_lite.results.slope_contrasts import coarse_slopes
from inla_lite.results.tables import LazyTables, hyper_table, marginal_table
from inla_lite_base.arrays import Vector


class Quantities(Located):
    """The part of ``Fit`` that finds marginals by name."""

    warnings: tuple[str, ...]

    @cached_property
    def fixed(self) -> pd.DataFrame:
        """The coefficients of all the likelihoods, and the scalars on their own scales."""
        marginals, laws = self._coefficients(None)
        table = marginal_table(marginals)
        for name, law in laws.items():
            table.loc[name] = marginal_table(
                marginals.take(np.array([table.index.get_loc(name)])), _Quantiles(law)
            ).iloc[0]
        return table

    @cached_property
    def hyper(self) -> pd.DataFrame:
        """The hyperparameters that are not fixed, in rows such as ``field.range`` and ``family.sigma``."""
        return hyper_table(self._posterior.hyperparameters())

    @cached_property
    def effects(self) -> Mapping[str, pd.DataFrame]:
        """The nodes of each effect, on the link scale, and of any parts of it, such as ``region.structured``."""
        return LazyTables(self._posterior.effect_names, self._effect_table)

    def marginal(
        self, name: Any, label: Any = None, *, new: Any = None, reference: Any = None, parameter: str | None = None
    ) -> Marginal:
        """The whole posterior of one quantity.

        Parameters
        ----------
        name : str or dict
            A row of ``fixed`` or of ``hyper``, an effect, one combination as ``combine`` takes it, "predictor" for
            a row on the link scale, or "fitted" for its mean response.
        label : optional
            Of the effect's node or of the row, as in the index of its table. A table of one row needs none.
        new, reference : pandas.DataFrame, optional
            The table of the row, by default the data, and one whose predictor is subtracted, as in ``contrast``.
        parameter : str, optional
            The one of the family's whose predictor is meant, as in ``predict``.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("log(zinc) ~ dist + iid(soil)", il.datasets.meuse().data)
        >>> fit.marginal("iid.sigma").name, fit.marginal("iid", 2).name, fit.marginal("iid[1] - iid[2]").name
        ('iid.sigma', 'iid[2]', 'iid[1] - iid[2]')
        >>> round(fit.marginal("predictor", new={"dist": 0.5, "soil": "1"}).mean, 1)
        5.3
        """
        if parameter is not None:
            return self._of_parameter(parameter).marginal(name, label, new=new, reference=reference)
        is_text, effects = isinstance(name, str), self._posterior.effect_names
        is_row = is_text and name in ("predictor", "fitted") and name not in effects
        is_coefficient = is_text and name in self._posterior.coefficient_names
        if is_row and not (is_coefficient and label is None and new is None):
            return self._of_row(name, label, new, reference)
        if new is not None or reference is not None:
            raise InputError("new and reference go with 'predictor' or 'fitted', as in marginal('fitted', new=table).")
        if label is not None:
            require_choice("With a label, the name", name, [*effects, "predictor", "fitted"])
            query = partial(targets.single, partial(targets.nodes, name), label, f"The effect {name!r}")
            return of_distribution(f"{name}[{label}]", self._distributions(query))
        if is_text and name in self._posterior.discrete:
            raise InputError(f"{name} is discrete, and has no density. Use .weights.groupby({name!r}).sum().")
        if is_coefficient:
            latent, laws = self._coefficients([name])
            found = of_distribution(name, latent)
            return found.transform(_Quantiles(laws[name]).inverse, name=name) if laws else found
        hyper = self._posterior.hyperparameters() if is_text else {}
        if is_text and (source := name if name in hyper else self._problem.model.hyper.same_as.get(name)) in hyper:
            return of_values(name, hyper[source])
        owner = name.rpartition(".")[0] if is_text else None
        if owner in self._problem.model.hyper.by_owner and name not in effects:
            raise InputError(
                f"There is no free hyperparameter {name!r}. The fit has {listing(hyper, most=20) or 'none'}. For "
                "another scale, transform one: .transform(lambda sigma: sigma ** -2) gives a precision."
            )
        single = self._distributions(partial(combinations, [name], None))
        return of_distribution(name if is_text else "the combination", single)

    def combine(self, weights: Any, *, effect: str | None = None) -> pd.DataFrame:
        """A table of linear combinations of coefficients and of the nodes of effects, on the link scale.

        Parameters
        ----------
        weights : str, dict, list, pandas.DataFrame or array
            One combination is text such as ``"2 * dist - region[Kent]"``, or a dict or Series of weights such as
            ``{"dist": 2, ("region", "Kent"): -1}``. Give several in a list, in a dict by their names, or as the
            rows of a table. An array, dense or sparse, has a column for each coefficient.
        effect : str, optional
            The keys or columns of the weights are then the nodes of this effect.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("log(zinc) ~ dist + C(ffreq)", il.datasets.meuse().data)
        >>> fit.combine({"3 against 2": "C(ffreq)[T.3] - C(ffreq)[T.2]"}).round(2)
                     mean    sd  q0.025  q0.5  q0.975
        3 against 2  0.01  0.12   -0.22  0.01    0.24
        """
        return marginal_table(self._distributions(partial(combinations, weights, effect)))

    @with_geometry
    def contrast(
        self,
        new: pd.DataFrame,
        reference: pd.DataFrame,
        *,
        parameter: str | None = None,
        scale: str = "link",
        exclude: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """A table of the predictor at each row of ``new``, less that at ``reference``. Offsets count.

        Parameters
        ----------
        new, reference : pandas.DataFrame
            The reference has one row, or as many as ``new``. They are paired in their order.
        parameter : str, optional
            The one of the family's whose predictor is meant, as in ``predict``.
        scale : {"link", "ratio"}
            The difference, or its exponential: a ratio of rates under a log link, and of odds under a logit link.
        exclude : str or list of str, optional
            Terms to leave out, as in ``predict``. That compares two rows in the same place or group, without naming it.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist", il.datasets.meuse().data, family="gamma")
        >>> fit.contrast({"dist": [0.1, 0.5]}, {"dist": 0}, scale="ratio")["q0.5"].round(2).tolist()
        [0.77, 0.27]
        """
        if parameter is not None:
            return self._of_parameter(parameter).contrast(new, reference, scale=scale, exclude=exclude)
        if exclude is not None:
            return self._without(exclude, at_data=False).contrast(new, reference, scale=scale)
        require_choice("scale", scale, ("link", "ratio"))
        self._require_one_likelihood()
        link, tables = self._problem.model.likelihood.family.link.name, (self._read(new), self._read(reference))
        if scale == "ratio" and link not in ("log", "logit", "cloglog"):
            raise InputError(
                f"Under the {link} link a difference is not the logarithm of a ratio. Use scale='link', or for a "
                "response that is a logarithm, marginal('predictor', new=, reference=).transform(np.exp)."
            )
        differences = self._distributions(partial(targets.differences, *tables))
        self._review(*tables)
        for message in coarse_slopes(self._posterior.best, *tables):
            warn_caller(message)
        ratio = LOG if scale == "ratio" else None
        return self._flag_tails(marginal_table(differences, ratio), ratio, tables[0])

    def divergence(self, name: Any = "fixed", *, between: Sequence[str] | None = None) -> pd.Series:
        """The symmetric Kullback-Leibler divergence between two strategies' marginals, like R-INLA's ``kld``.

        It is the mean of the two directions. A shift of d sds alone gives ``d ** 2 / 2``.

        Parameters
        ----------
        name : str, dict or list
            "fixed", an effect, "predictor", or combinations as ``combine`` takes them.
        between : pair of str, optional
            Any two strategies, at the cost of computing them. By default they are "gaussian" and the fit's own, or
            "simplified_laplace" if that is "gaussian" too.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("y ~ 1", {"y": [0, 1, 0, 2]}, family="poisson")
        >>> fit.divergence(between=("gaussian", "laplace")).round(1)
        Intercept    0.1
        Name: kld, dtype: float64
        """
        if self._posterior.best.whole.is_exact:
            raise InputError("The draws of MCMC have no strategies. See .gaps, or use .approximation.divergence().")
        if between is None:
            own = self._posterior.best.whole.strategy
            between = ("gaussian", "simplified_laplace" if own == "gaussian" else own)
        if isinstance(between, str) or not isinstance(between, Sequence) or len(between) != 2:
            raise InputError(f"between must be two strategies, such as ('gaussian', 'laplace'), not {between!r}.")
        tables: dict[str, targets.Query] = dict.fromkeys(("predictor", "fitted"), partial(targets.predictor, None))
        tables |= {effect: partial(targets.nodes, effect) for effect in self._posterior.effect_names}
        query = tables[name] if isinstance(name, str) and name in tables else partial(combinations, name, None)
        is_fixed = isinstance(name, str) and name == "fixed"
        one, other = (
            self._coefficients(None, strategy).marginals if is_fixed else self._distributions(query, strategy)
            for strategy in [as_strategy(each) for each in between]
        )
        return pd.Series(symmetric_divergence(one, other), one.index, name="kld")

    def _distributions(self, query: targets.Query, strategy: str | None = None) -> Distributions:
        with self._doubting(strategy) as doubts:
            return self._posterior.marginals(query, doubts, strategy)

    def _coefficients(self, names: list[str] | None, strategy: str | None = None) -> CoefficientMarginals:
        with self._doubting(strategy) as doubts:
            return self._posterior.coefficients(names, doubts, strategy)

    @contextmanager
    def _doubting(self, strategy: str | None) -> Iterator[list[str]]:
        """Warn of the doubts that are added to the list. Those of the fit's own strategy join its warnings."""
        doubts: list[str] = []
        yield doubts
        for message in dict.fromkeys(doubts):
            if message not in self.warnings and strategy in (None, self._posterior.best.whole.strategy):
                self.warnings = (*self.warnings, message)
            warn_caller(message)

    def _flag_tails(self, table: pd.DataFrame, link: Link | None, new: pd.DataFrame | None = None) -> pd.DataFrame:
        """Only a log link lets a far tail carry the mean away. ``new`` has the covariates of the table's rows."""
        explain = None if new is None else lambda rows: Extrapolation(self._problem, new).explain(rows)
        with self._doubting(None) as doubts:
            doubts += tail_remarks(table, explain=explain) if link is not None and link.name == "log" else []
        return table

    def _effect_table(self, name: str) -> pd.DataFrame:
        return marginal_table(self._distributions(partial(targets.nodes, name)), threads=self._posterior.threads)

    def _of_row(self, name: str, label: Any, new: Any, reference: Any) -> Marginal:
        self._require_one_likelihood()
        if reference is not None and (new is None or name == "fitted"):
            raise InputError("A contrast is on the link scale: use marginal('predictor', new=table, reference=table).")
        table, other = (None if given is None else self._read(given) for given in (new, reference))
        index = self._problem.rows.index if table is None else table.index
        if label is None and len(index) > 1:
            raise InputError(f"Say which of the {len(index):,} rows, as in marginal({name!r}, {index.tolist()[0]!r}).")
        row = np.array([0 if label is None else position(index, label, "The table")])
        query: targets.Query = partial(targets.data_rows, row)
        if table is not None:
            if other is not None:
                other = other.iloc[targets.paired_rows(table, other)[row]]
            table = table.iloc[row]
            query = partial(targets.predictor, table) if other is None else partial(targets.differences, table, other)
        single = of_distribution(
            f"{name if other is None else 'contrast'}[{index[row[0]]}]", self._distributions(query)
        )
        self._review(table, other)
        for message in () if table is None or other is None else coarse_slopes(self._posterior.best, table, other):
            warn_caller(message)
        link = self._problem.model.likelihood.family.link
        return of_inverse_link(single, link) if name == "fitted" else single


_NODES = 241
_FLOOR = 1e-30
"""In units of 1 / sd. Where one tail has ended and the other has not, it keeps the divergence finite."""


def symmetric_divergence(one: Distributions, other: Distributions) -> Vector:
    """The mean of the Kullback-Leibler divergences in both directions, for each target."""
    blocks = zip(one.blocks(_NODES), other.blocks(_NODES), strict=True)
    return np.concatenate([np.zeros(0), *(_integrate(*pair) for pair in blocks)])


def _integrate(one: Distributions, other: Distributions) -> Vector:
    """The trapezoid rule, on nodes that crowd at the centre, where a mixture has its narrow components."""
    sd = np.maximum(one.normals.sd, other.normals.sd)
    centre, gap = (one.normals.mean + other.normals.mean) / 2, np.abs(one.normals.mean - other.normals.mean)
    varies = sd > 0
    sd = np.where(varies, sd, 1.0)
    core = np.maximum(np.exp(one.weights @ np.log(one.sds + 1e-3 * sd)) / 2, gap / 2)
    reach = np.arcsinh((gap + 12 * sd) / core)
    steps = np.linspace(-1, 1, _NODES)[:, None] * reach
    first, second = (each.density(centre + core * np.sinh(steps)) + _FLOOR / sd for each in (one, other))
    integrand = (first - second) * np.log(first / second) * core * np.cosh(steps)
    return np.where(varies, integrand.sum(axis=0) * reach / (_NODES - 1), 0.0)


class _Quantiles(Link):
    """From a scalar's latent variable to its value, in the form that tables of marginals take."""

    name, bounds = "quantile", (-math.inf, math.inf)

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution

    def forward(self, response: Any) -> Any:
        return normal_score(response, self._distribution)

    def inverse(self, predictor: Any) -> Any:
        return quantile_transform(predictor, self._distribution)
