"""The predictors of a model's likelihoods, as functions of the latent vector at the rows of any table."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Self

import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.formula.parser import Call
from inla_lite.mappers.covariates import Covariates
from inla_lite.mappers.quantiles import quantile_transform
from inla_lite.model.coefficients import Coefficients
from inla_lite.model.row_predictor import Form, RowPredictor
from inla_lite.model.scope import LATENT, Vocabulary
from inla_lite.model.terms import Rows, Term, TrueRows, best_coordinates, read_offset
from inla_lite.model.whole_mean import WholeMean
from inla_lite_base.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Wording:
    """How one likelihood reads the latent vector. ``first`` is its first coefficient's place among all."""

    calls: tuple[Call, ...]
    products: tuple[tuple[str, tuple[str, ...]], ...]
    fixed: FixedTerms
    first: int
    form: Form
    covariates: Covariates
    offset: Any
    main: str | None = None
    """For a submodel, the name of its likelihood."""

    @property
    def thinning_terms(self) -> set[str]:
        """An effect that the detection function reads is no part of the intensity."""
        return set(self.form.thinning.names if self.form.thinning else ())


@dataclass(frozen=True, eq=False)
class Predictor:
    """The latent vector holds the nodes of each effect, and then those of the coefficients and scalars.

    Attributes
    ----------
    scalars : dict
        The distribution of each, or None. They are the last nodes, in this order.
    focus : str, optional
        The likelihood whose predictor ``rows`` gives.
    point : array, optional
        Where that is linearised.
    excluded : frozenset of str
        The effects, scalars and fixed terms that count as zero at a table's rows.
    whole : WholeMean, optional
        If the focus is on the whole mean of a family with two parts. ``rows`` is still that of the main formula.
    wholes : dict of WholeMean
        Those of all the likelihoods that have one.
    """

    terms: tuple[Term, ...]
    coefficients: Coefficients
    wordings: dict[str, Wording]
    scalars: dict[str, Any]
    covariates: Covariates
    focus: str | None = None
    point: Vector | None = None
    excluded: frozenset[str] = frozenset()
    whole: WholeMean | None = None
    wholes: dict[str, WholeMean] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return (self.terms[-1].nodes.stop if self.terms else 0) + len(self.coefficients)

    @property
    def transforms(self) -> dict[str, tuple[str, Any]]:
        """By the coefficient that stands for it: the name and the distribution of each transformed scalar."""
        return {name + LATENT: (name, law) for name, law in self.scalars.items() if law is not None}

    @property
    def coefficient_names(self) -> list[str]:
        """As a fit reports them."""
        transforms = self.transforms
        return [transforms[name][0] if name in transforms else name for name in self.coefficients.priors]

    def reported_coefficients(self, latent: Matrix) -> Matrix:
        """Their values at each column of latent vectors, or of the last nodes of those."""
        values, transforms = (
            self.coefficients.from_nodes @ latent[len(latent) - len(self.coefficients) :],
            self.transforms,
        )
        for place, name in enumerate(self.coefficients.priors):
            if name in transforms:
                values[place] = quantile_transform(values[place], transforms[name][1])
        return values

    @property
    def likelihoods(self) -> list[str]:
        return [name for name, own in self.wordings.items() if own.main is None]

    def on(self, name: str) -> Self:
        own = self.wordings[name]
        calls = {call.name: {"columns": call.columns, "by": call.by} for call in self._calls(name, True)}
        terms = tuple(replace(term, **calls.get(term.name, {})) for term in self.terms)  # type: ignore[arg-type]
        derived = [own.covariates.derived, *(x.covariates.derived for x in self.wordings.values() if x.main == name)]
        covariates = replace(own.covariates, derived=tuple(dict.fromkeys(chain(*derived))))
        return replace(self, terms=terms, covariates=covariates, focus=name, whole=None)

    def on_whole(self, name: str) -> Self:
        return replace(self.on(name), whole=self.wholes.get(name))

    def _calls(self, name: str | None, with_submodels: bool) -> list[Call]:
        wordings = (own for key, own in self.wordings.items() if key == name or (with_submodels and own.main == name))
        return [call for own in wordings for call in own.calls]

    @property
    def wording(self) -> Wording:
        if self.focus is None:
            raise InputError(which_likelihood(self.likelihoods))
        return self.wordings[self.focus]

    @property
    def called(self) -> list[Term]:
        """The effects that the predictor at a new table reads."""
        names = {call.name for call in self._calls(self.focus, self.whole is not None)}
        names -= set() if self.wording.form.predictor else self.wording.thinning_terms
        return [term for term in self.terms if term.name in names - self.excluded]

    @property
    def is_linear(self) -> bool:
        """Whether that at a new table is."""
        own = self.wording
        products = [name for name, _ in own.products if name not in own.thinning_terms]
        return not (own.form.predictor or own.form.outer or any(self.scalars[name] is not None for name in products))

    def vocabulary(self) -> Vocabulary:
        size, terms = self.size, {term.name: term for term in self.terms}
        nodes = enumerate(self.scalars.items(), start=size - len(self.scalars))
        scalars = {name: (node, distribution) for node, (name, distribution) in nodes}
        if self.focus is None:
            others = {name: self.on_whole(name).vocabulary() for name in self.likelihoods}
            none = sparse.csr_array((0, size))
            return Vocabulary(
                terms, (), None, none, None, scalars, (), self.covariates, likelihoods=others, excluded=self.excluded
            )
        if self.whole is not None:
            main = self.on(self.focus).vocabulary()
            parts = {self.whole.submodels.family.main_parameter: replace(main, likelihoods={}), **main.likelihoods}
            return replace(main, offset=None, predictor=self.whole, likelihoods=parts)
        own, prefix = self.wording, f"{self.focus}." * (self.wording.main is not None)
        submodels = [name for name, each in self.wordings.items() if each.main == self.focus]
        return Vocabulary(
            terms,
            tuple(call.name for call in own.calls if call.name not in own.thinning_terms),
            own.fixed,
            self.coefficients.design(size)[own.first : own.first + len(own.fixed.names)],
            own.offset,
            scalars,
            tuple(each for each in own.products if each[0] not in own.thinning_terms),
            own.covariates,
            own.form.at_points,
            likelihoods={name.rpartition(".")[2]: self.on(name).vocabulary() for name in submodels},
            prefix=prefix,
            excluded=self.excluded,
        )

    def at_points(self, table: pd.DataFrame) -> RowPredictor:
        return RowPredictor(self.vocabulary(), table, replace(self.wording.form, thinning=None, aggregation=None))

    def rows(self, table: pd.DataFrame, offset: Any) -> Rows:
        assert self.point is not None
        value, jacobian, *_ = (at_points := self.at_points(table)).tangent(self.point)
        table = self.covariates.add_to(table, [offset] if isinstance(offset, str) else [])
        given = read_offset(offset, table)
        true = None if at_points.is_linear else TrueRows(at_points.value, given)
        return Rows(jacobian, value - jacobian @ self.point + given, table.index, self.coordinates(table), true)

    def coordinates(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """The columns of the first field in the plane, or else of the first effect along a line."""
        table = self.covariates.with_derived(table, [name for term in self.called for name in term.columns])
        terms = [term for term in self.called if len(table) and {*term.columns} <= {*table.columns}]
        if (
            found := best_coordinates([own for term in terms if (own := term.coordinates(table)) is not None])
        ) is not None:
            return found
        plane = list(self.covariates.plane)
        return table[plane].copy() if plane and {*plane} <= {*table.columns} else None


def which_likelihood(names: Any) -> str:
    return f"This fit has the likelihoods {listing(names)}. Say which, as in fit[{next(iter(names))!r}]."
