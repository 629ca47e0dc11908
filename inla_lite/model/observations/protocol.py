"""What one likelihood gives to a joint model."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError
from inla_lite.families.separation import level_ends
from inla_lite.formula.common_system import CommonSystem, Survey
from inla_lite.formula.coordinates import Places
from inla_lite.formula.parser import ParsedFormula, parse_formula, require_text
from inla_lite.mappers.covariates import Covariates, with_rasters
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.row_predictor import Form, Regions
from inla_lite.priors import Normal
from inla_lite_base.arrays import Mask, Vector


class Request(NamedTuple):
    """What a likelihood is told when it reads its data.

    Attributes
    ----------
    columns : list of str
        Those that the formula reads, and the names that its expressions read and that are no terms.
    reads_all : bool
        Whether an expression may read others too.
    meshes : dict or None
        The mesh of an effect at each of the ``planes``, where there is one. None asks only for a sketch: a coarse
        table of coordinates, at which such effects can be bound.
    """

    parsed: ParsedFormula
    columns: list[str]
    reads_all: bool
    covariates: Covariates
    meshes: Mapping[tuple[str, ...], Any] | None
    choices: Choices
    defaults: str = "scaled"
    main: "Reading | None" = None
    """For a submodel, the reading of its likelihood."""


@dataclass(frozen=True, eq=False)
class Reading:
    """A likelihood's data.

    Attributes
    ----------
    table : pandas.DataFrame
        The points at which the effects are evaluated. They are the rows, unless ``regions`` gives those.
    likelihood : Likelihood
        Of the rows that are ``observed``.
    typical, scale : float
        How much the predictor varies between rows, and between points.
    events : int or None
        Of a point process. Its first rows are the events, and the others its integration points.
    level : Normal, optional
        The intercept's default prior, where the data can't bound it.
    """

    table: pd.DataFrame
    likelihood: Likelihood
    observed: Mask
    offset: Vector
    form: Form
    covariates: Covariates
    typical: float
    scale: float
    regions: Regions | None = None
    events: int | None = None
    sources: dict[str, Any] = field(default_factory=dict)
    """For those of trials, se, exposure and offset that were given: a number, or the name of a column."""
    row_values: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The rows of the data, with those columns."""
    level: Normal | None = None
    lines: dict[str, str] = field(default_factory=dict)
    """For the summary."""
    warnings: tuple[str, ...] = ()
    simulator: Any = None
    """Of a vocabulary and whether to thin: a function of a latent vector, a family's theta and a generator."""

    @property
    def index(self) -> pd.Index:
        return (self.table if self.regions is None else self.regions.table).index

    @property
    def is_unbounded(self) -> bool:
        """Whether the responses leave the level of the predictor without a best value."""
        return self.events is None and self.likelihood.has_no_best_level()

    @property
    def has_only_extremes(self) -> bool:
        """Whether extra zeros could explain all the failures, so that the likelihood stays up as the level rises."""
        family, data = self.likelihood.family, self.likelihood.data
        is_all_or_none = family.takes_trials and np.all((data.y == 0) | (data.y == data.trials))
        return bool(is_all_or_none and level_ends(family, data)[1].all())

    @property
    def seen(self) -> Mask:
        """The points on which an observed row depends."""
        return self.observed if self.regions is None else self.regions.weights[self.observed].sum(axis=0) > 0


class ObservationModel(ABC):
    """One likelihood of a model, as ``observe``, ``point_process`` and ``hawkes`` return it. Give ``fit`` a list."""

    form: Form
    columns: list[Any]
    """Of its tables."""
    kinds: Mapping[Any, str] | None = None
    """NumPy's kind of each column of its data."""
    places = Places()
    coefficient_prefix: str | None = None
    """As that of a family."""

    def __init__(self, formula: str, name: str | None, covariates: Any) -> None:
        require_text(formula)
        if not (name is None or (isinstance(name, str) and name.isidentifier())):
            raise InputError(f"The name of a likelihood must be one word, such as 'counts', not {name!r}.")
        self._opened = {"covariates": with_rasters(covariates)}
        self.formula, self.name, self.covariates = formula, name, Covariates.of(self._opened["covariates"])

    @abstractmethod
    def default_name(self, parsed: ParsedFormula) -> str: ...

    @abstractmethod
    def read(self, request: Request) -> Reading: ...

    def planes(self, parsed: ParsedFormula) -> list[tuple[str, ...]]:
        """The coordinates over which it integrates, and for which it was given no mesh."""
        return []

    def survey(self, parsed: ParsedFormula, effects: Mapping[str, Any]) -> Survey:
        """Where its data are, from which the model chooses its coordinate system."""
        return Survey()

    def placed(
        self, parsed: ParsedFormula, effects: Mapping[str, Any], system: CommonSystem, choices: Choices
    ) -> tuple["ObservationModel", ParsedFormula]:
        """With all its geometry in that system, and with coordinates wherever an effect is called at a geometry."""
        return self, parsed

    def submodels(self) -> dict[str, "ObservationModel"]:
        """The formulas of further parameters of its family, by their names."""
        return {}

    def own_scalars(self, choices: Choices) -> dict[str, Scalar]:
        """Those that it brings along, unless ``effects`` has others of the same names."""
        return {}

    def owner(self, name: str, is_alone: bool) -> str:
        """The first part of the names of its hyperparameters."""
        return FAMILY if is_alone else name

    def parse(self, effects: Collection[str], choices: Choices) -> ParsedFormula:
        """A predictor may need no term at all."""
        left, _, right = self._plain_formula().partition("~")
        parse = partial(parse_formula, effects=effects, kinds=self.kinds, computes=choices.rule("arithmetic", True))
        if self.form.predictor and right.replace(" ", "") in ("", "0", "-1"):
            return replace(parse(f"{left} ~ 1"), fixed=())
        return parse(self._plain_formula())

    def _plain_formula(self) -> str:
        return self.formula

    @property
    def states_intercept(self) -> bool:
        return bool(re.search(r"[~+]\s*1\s*($|\+)", self.formula))

    def __repr__(self) -> str:
        return f"<Likelihood {self.formula!r}; give it to fit in a list>"


class Place:
    """The label of an integration point, which is spelt out only if a message needs it."""

    __slots__ = ("_places", "_row")

    def __init__(self, places: pd.DataFrame, row: int) -> None:
        self._places, self._row = places, row

    def __repr__(self) -> str:
        values = {name: column.iloc[self._row] for name, column in self._places.items()}
        spelt = [f"{name}={x:.7g}" if isinstance(x, float) else f"{name}={x}" for name, x in values.items()]
        return f"[integration point at {', '.join(spelt)}]"


def labelled_by_place(points: pd.DataFrame, columns: Collection[str]) -> pd.DataFrame:
    places, labels = points[list(columns)], np.empty(len(points), dtype=object)
    labels[:] = [Place(places, row) for row in range(len(points))]
    return points.set_axis(pd.Index(labels, dtype=object))


def chained(indexes: Collection[pd.Index]) -> pd.Index:
    """Labels of any kinds, one after another."""
    return pd.Index(np.concatenate([own.to_flat_index().to_numpy(dtype=object) for own in indexes]), dtype=object)
