"""The marginals that a fit gives on request: of single quantities, combinations and contrasts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, require_choice
from inla_lite.families.links import LOG
from inla_lite.inference.strategies import as_strategy
from inla_lite.model.build import Problem
from inla_lite.results import targets
from inla_lite.results.combinations import combinations
from inla_lite.results.distributions import Distributions
from inla_lite.results.divergence import symmetric_divergence
from inla_lite.results.geography import Located, with_geometry
from inla_lite.results.labels import position
from inla_lite.results.marginal import Marginal, of_distribution, of_values
from inla_lite.results.tables import marginal_table
from inla_lite.results.weighted import WeightedValues


class Quantities(Located, ABC):
    """The part of ``Fit`` that finds marginals by name."""

    _problem: Problem
    _strategy: str

    @abstractmethod
    def _distributions(self, query: targets.Query, strategy: str | None = None) -> Distributions: ...

    @abstractmethod
    def _hyper_values(self) -> dict[str, WeightedValues]: ...

    @abstractmethod
    def _review(self, *tables: pd.DataFrame | None) -> None: ...

    def marginal(self, name: Any, label: Any = None, *, new: Any = None, reference: Any = None) -> Marginal:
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

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("log(zinc) ~ dist + iid(soil)", il.datasets.meuse().data)
        >>> fit.marginal("iid.sigma").name, fit.marginal("iid", 2).name, fit.marginal("iid[1] - iid[2]").name
        ('iid.sigma', 'iid[2]', 'iid[1] - iid[2]')
        >>> round(fit.marginal("predictor", new={"dist": 0.5, "soil": "1"}).mean, 1)
        5.3
        """
        is_text, effects = isinstance(name, str), self._effect_names()
        is_row = is_text and name in ("predictor", "fitted") and name not in effects
        is_shadowed = is_row and name in self._problem.predictor.coefficients.priors
        if is_row and not (is_shadowed and label is None and new is None):
            return self._of_row(name, label, new, reference)
        if new is not None or reference is not None:
            raise InputError("new and reference go with 'predictor' or 'fitted', as in marginal('fitted', new=table).")
        if label is not None:
            require_choice("With a label, the name", name, [*effects, "predictor", "fitted"])
            query = partial(targets.single, partial(targets.nodes, name), label, f"The effect {name!r}")
            return of_distribution(f"{name}[{label}]", self._distributions(query))
        if is_text and name in (hyper := self._hyper_values()):
            return of_values(name, hyper[name])
        if is_text and name not in effects and name.rpartition(".")[0] in self._problem.model.hyper.by_owner:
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
    def contrast(self, new: pd.DataFrame, reference: pd.DataFrame, *, scale: str = "link") -> pd.DataFrame:
        """A table of the predictor at each row of ``new``, less that at ``reference``. Offsets count.

        Parameters
        ----------
        new, reference : pandas.DataFrame
            The reference has one row, or as many as ``new``. They are paired in their order.
        scale : {"link", "ratio"}
            The difference, or its exponential: a ratio of rates under a log link, and of odds under a logit link.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("zinc ~ dist", il.datasets.meuse().data, family="gamma")
        >>> fit.contrast({"dist": [0.1, 0.5]}, {"dist": 0}, scale="ratio")["q0.5"].round(2).tolist()
        [0.77, 0.27]
        """
        require_choice("scale", scale, ("link", "ratio"))
        link, tables = self._problem.model.likelihood.family.link.name, (self._read(new), self._read(reference))
        if scale == "ratio" and link not in ("log", "logit", "cloglog"):
            raise InputError(
                f"Under the {link} link a difference is not the logarithm of a ratio. Use scale='link', or for a "
                "response that is a logarithm, marginal('predictor', new=, reference=).transform(np.exp)."
            )
        differences = self._distributions(partial(targets.differences, *tables))
        self._review(*tables)
        return marginal_table(differences, LOG if scale == "ratio" else None)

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
        if between is None:
            between = ("gaussian", "simplified_laplace" if self._strategy == "gaussian" else self._strategy)
        if isinstance(between, str) or not isinstance(between, Sequence) or len(between) != 2:
            raise InputError(f"between must be two strategies, such as ('gaussian', 'laplace'), not {between!r}.")
        tables: dict[str, targets.Query] = {
            "fixed": targets.coefficients,
            "predictor": partial(targets.predictor, None),
            "fitted": partial(targets.predictor, None),
        }
        tables |= {effect: partial(targets.nodes, effect) for effect in self._effect_names()}
        query = tables[name] if isinstance(name, str) and name in tables else partial(combinations, name, None)
        one, other = (self._distributions(query, strategy) for strategy in [as_strategy(each) for each in between])
        return pd.Series(symmetric_divergence(one, other), one.index, name="kld")

    def _effect_names(self) -> list[str]:
        return [part.name for term in self._problem.predictor.terms for part in term.parts()]

    def _of_row(self, name: str, label: Any, new: Any, reference: Any) -> Marginal:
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
        link = self._problem.model.likelihood.family.link
        return single.transform(link.inverse, name=single.name) if name == "fitted" else single
