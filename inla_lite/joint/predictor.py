"""The predictors of a joint model, at the rows of any table."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.build import Problem
from inla_lite.model.formula import Call
from inla_lite.model.predictor import Predictor, Rows, Term, read_offset
from inla_lite.model.scope import Vocabulary
from inla_lite.model.terms import FixedTerms
from inla_lite.nonlinear.rows import Form, RowPredictor
from inla_lite_base.arrays import Sparse, Vector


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

    @property
    def thinning_terms(self) -> set[str]:
        """An effect that the detection function reads is no part of the intensity."""
        return set(self.form.thinning.names if self.form.thinning else ())


@dataclass(frozen=True, eq=False, kw_only=True)
class JointPredictor(Predictor):
    """Its rows are those of the likelihood in ``focus``, linearised at ``point``.

    Attributes
    ----------
    scalars : dict
        The distribution of each, or None. They are the last nodes, in this order.
    """

    wordings: dict[str, Wording]
    scalars: dict[str, Any]
    covariates: Covariates
    focus: str | None = None
    point: Vector | None = None

    @property
    def size(self) -> int:
        return (self.terms[-1].nodes.stop if self.terms else 0) + len(self.coefficients)

    def on(self, name: str) -> "JointPredictor":
        own = self.wordings[name]
        calls = {call.name: {"columns": call.columns, "by": call.by} for call in own.calls}
        terms = tuple(replace(term, **calls.get(term.name, {})) for term in self.terms)  # type: ignore[arg-type]
        return replace(self, terms=terms, fixed=own.fixed, covariates=own.covariates, focus=name)

    @property
    def wording(self) -> Wording:
        if self.focus is None:
            raise InputError(which_likelihood(self.wordings))
        return self.wordings[self.focus]

    @property
    def called(self) -> list[Term]:
        """The effects that the predictor at a new table reads."""
        names = {call.name for call in self.wording.calls}
        names -= set() if self.wording.form.predictor else self.wording.thinning_terms
        return [term for term in self.terms if term.name in names]

    def vocabulary(self) -> Vocabulary:
        size, count, terms = self.size, len(self.coefficients), {term.name: term for term in self.terms}
        nodes = enumerate(self.scalars.items(), start=size - len(self.scalars))
        scalars = {name: (node, distribution) for node, (name, distribution) in nodes}
        if self.focus is None:
            others = {name: self.on(name).vocabulary() for name in self.wordings}
            none = sparse.csr_array((0, size))
            return Vocabulary(terms, (), None, none, scalars=scalars, covariates=self.covariates, likelihoods=others)
        own = self.wording
        coefficients = sparse.csr_array(self.coefficients.from_nodes @ sparse.eye_array(count, size, k=size - count))
        return Vocabulary(
            terms,
            tuple(call.name for call in own.calls if call.name not in own.thinning_terms),
            own.fixed,
            coefficients[own.first : own.first + len(own.fixed.names)],
            own.offset,
            scalars,
            tuple(each for each in own.products if each[0] not in own.thinning_terms),
            own.covariates,
            own.form.at_points,
        )

    def at_points(self, table: pd.DataFrame) -> RowPredictor:
        return RowPredictor(self.vocabulary(), table, replace(self.wording.form, thinning=None, aggregation=None))

    def rows(self, table: pd.DataFrame, offset: Any) -> Rows:
        assert self.point is not None
        value, jacobian, *_ = self.at_points(table).tangent(self.point)
        table = self.covariates.add_to(table, [offset] if isinstance(offset, str) else [])
        shift = value - jacobian @ self.point + read_offset(offset, table)
        return Rows(jacobian, shift, table.index, self.coordinates(table))

    def coordinates(self, table: pd.DataFrame) -> pd.DataFrame | None:
        terms = tuple(term for term in self.called if {*term.columns} <= {*table.columns})
        found = replace(self, terms=terms)._coordinates(table) if len(table) else None
        plane = list(self.covariates.plane)
        return table[plane].copy() if found is None and plane and {*plane} <= {*table.columns} else found

    def widened(self, terms: tuple[Term, ...], embedding: Sparse) -> Predictor:
        return replace(self, terms=terms, point=embedding @ self.point)


@dataclass(frozen=True, eq=False)
class JointProblem(Problem):
    predictor: JointPredictor

    def vocabulary(self) -> Vocabulary:
        return self.predictor.vocabulary()

    def source_of(self, keyword: str, table: pd.DataFrame) -> Any:
        source = self.sources.get(keyword)
        is_computed = keyword == "offset" and isinstance(source, str) and source in self.predictor.covariates.sources
        return source if is_computed else super().source_of(keyword, table)


def which_likelihood(names: Any) -> str:
    return f"This fit has the likelihoods {listing(names)}. Say which, as in fit[{next(iter(names))!r}]."
