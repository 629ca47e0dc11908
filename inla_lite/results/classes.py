"""The probabilities of classes and the cutpoints between them, for a fit of an ordinal or a categorical response."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.families import Ordinal
from inla_lite.families.classes.labels import Classes
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.terms import Rows
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.parameter_draws import draw_function, family_of
from inla_lite.posterior.protocol import ModelPosterior
from inla_lite.posterior.targets import coefficient_design
from inla_lite.results.derived import DRAWS, Derived, summarise
from inla_lite_base.arrays import Matrix


class ClassProbabilities(Derived):
    """The methods of a fit whose family is ``"ordinal"`` or ``"categorical"``."""

    def class_probabilities(
        self,
        new: pd.DataFrame | None = None,
        *,
        exclude: str | Sequence[str] | None = None,
        n_samples: int = DRAWS,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """The probability of each class at each row of a table, by default the data, from joint draws.

        ``exclude`` names terms to leave out, as in ``predict``.

        Returns
        -------
        pandas.DataFrame
            Indexed by the row's label and the class. ``["mean"].unstack()`` has a column for each class.

        Examples
        --------
        >>> import inla_lite as il
        >>> fit = il.fit("ffreq ~ dist", il.datasets.meuse().data, family=il.families.Ordinal(classes=["1", "2", "3"]))
        >>> fit.class_probabilities({"dist": [0.0]})["mean"].round(1).tolist()
        [0.7, 0.2, 0.1]
        """
        remedy = "Fit classes with family='ordinal' or 'categorical'."
        classes = self._family_of_kind(Classes, "classes", remedy).classes  # type: ignore[type-abstract]
        if any(getattr(family_of(part.posterior), "classes") != classes for part in self._posterior.parts):  # noqa: B009
            raise InputError("The fits list their classes differently. Give their families the same classes=.")
        table = None if new is None else self._read(new)
        view = self._without(exclude, at_data=new is None)
        found = view._derived_table(table, lambda rows: _probabilities, len(classes), n_samples, seed)
        labels = (self._problem.rows if table is None else table).index.to_flat_index()
        levels = (
            labels.repeat(len(classes)),
            pd.Categorical.from_codes(np.tile(range(len(classes)), len(labels)), classes),
        )
        return found.set_axis(pd.MultiIndex.from_arrays(levels, names=[labels.name or "row", "class"]))

    @cached_property
    def cutpoints(self) -> pd.DataFrame:
        """Those of an ordinal fit, for the predictor less its intercept, as R's ``clm`` and ``polr`` give them.

        A row such as "2|3" is the link of the probability of class 2 or a lower one, where all other terms are zero.
        """
        classes = self._family_of_kind(Ordinal, "cutpoints", "Fit ordered classes with family='ordinal'.").classes
        draws = draw_function(self._posterior, _intercept, _less_predictor, 2 * DRAWS, 0)
        return summarise(draws).set_axis([f"{low}|{high}" for low, high in pairwise(classes)])


def _probabilities(family: Classes, predictor: Matrix, theta: list[Any]) -> Matrix:
    return np.moveaxis(family.probabilities(predictor, theta), 0, -1)


def _less_predictor(family: Ordinal, predictor: Matrix, theta: list[Any]) -> Matrix:
    return np.hstack([end - predictor for end in family.cutpoints(theta)])


def _intercept(posterior: ModelPosterior) -> tuple[LatentMixture, list[Rows]]:
    assert posterior.member is not None
    mixture, name = posterior.mixture, posterior.member.statement.coefficient(INTERCEPT)
    is_own = np.array([each == name for each in mixture.problem.predictor.coefficient_names], dtype=float)
    design = sparse.csr_array(is_own[None]) @ coefficient_design(mixture)
    return mixture, [Rows(design, np.zeros(1), pd.RangeIndex(1), None)]
