"""What the names in an expression stand for, at the rows of one table."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import complete_one, numbers
from inla_lite.errors import InputError, listing
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.mappers.covariates import Covariates
from inla_lite.mappers.quantiles import quantile_transform
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.terms import Term, read_multiplier
from inla_lite_base.arrays import Sparse, Vector

LATENT = "_latent"
FIXED = "fixed"
SPECIAL = ("linear", FIXED, "predictor", "data")


@dataclass(frozen=True, eq=False)
class Reader:
    """A linear function of the latent vector that an expression reads: one value a row, or else some nodes."""

    name: str
    design: Sparse
    is_by_row: bool

    @cached_property
    def transposed(self) -> Sparse:
        return self.design.T


@dataclass(frozen=True, eq=False)
class State:
    """A latent vector, and what has been read from it. ``extras`` give the values of further names."""

    latent: Vector
    extras: Mapping[str, Callable[["State"], Any]] = field(default_factory=dict)
    read: dict[Reader, Vector] = field(default_factory=dict)

    def __getitem__(self, reader: Reader) -> Vector:
        if reader not in self.read:
            self.read[reader] = reader.design @ self.latent
        return self.read[reader].copy()

    def shifted(self, reader: Reader, step: Vector) -> "State":
        return State(self.latent, self.extras, self.read | {reader: self.read[reader] + step})


Getter: TypeAlias = Callable[[State], Any]


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The names of a model, or of one of its likelihoods.

    Attributes
    ----------
    terms : dict of Term
        Every effect, with the columns at which it is read.
    summed : tuple of str
        Those that are part of ``linear``.
    coefficients : sparse matrix
        From the latent vector to the coefficients of ``fixed``.
    scalars : dict
        The node of each, and the distribution to which it is transformed, if any.
    products : tuple
        The scalars that are part of ``linear``, each with the columns that multiply it.
    predictor : callable, optional
        Of a scope and a state, where it is not ``linear``. The offset is added to it.
    likelihoods : dict of Vocabulary
        Those of the model, or the submodels of one.
    prefix : str
        Of a submodel's own effects, which it also knows without it.
    excluded : frozenset of str
        The names that stand for zero, and so need no columns.
    """

    terms: dict[str, Term]
    summed: tuple[str, ...]
    fixed: FixedTerms | None
    coefficients: Sparse
    offset: Any = None
    scalars: dict[str, tuple[int, Any]] = field(default_factory=dict)
    products: tuple[tuple[str, tuple[str, ...]], ...] = ()
    covariates: Covariates = field(default_factory=Covariates)
    predictor: Callable[["Scope", State], Vector] | None = None
    likelihoods: dict[str, "Vocabulary"] = field(default_factory=dict)
    excluded: frozenset[str] = frozenset()
    prefix: str = ""

    @cached_property
    def fixed_terms(self) -> dict[str, Any]:
        terms = [] if self.fixed is None else self.fixed.spec.terms
        return {INTERCEPT if str(term) == "1" else str(term): term for term in terms}

    @cached_property
    def names(self) -> list[str]:
        return [*self.terms, *self.scalars, *self.fixed_terms]

    def needs_no_row(self, name: str) -> bool:
        return name in self.scalars or name == INTERCEPT or name.removesuffix(LATENT) in set(self.names) - {name}


class Scope:
    """Designs and columns are made when they are first read, so a table needs only what its expression uses.

    ``designs`` holds those that are known at this table: of effects by their names, and of the fixed terms.
    """

    def __init__(
        self, vocabulary: Vocabulary, table: pd.DataFrame, designs: Mapping[str, Sparse] | None = None
    ) -> None:
        self._designs = designs or {}
        self.vocabulary, self.table, self._size = vocabulary, table, vocabulary.coefficients.shape[1]
        self._getters: dict[tuple[str, bool], Getter] = {}
        self._inner: dict[str, Scope] = {}
        self.used: set[str] = set()
        """The effects, scalars and fixed terms that have been read."""
        self.ambiguous: dict[str, None] = {}
        """The names of both a term and a column that have been read with no sign of which was meant."""

    def __reduce__(self) -> tuple[Any, ...]:
        """What has been resolved is kept in closures, which can't be sent to another process."""
        return Scope, (self.vocabulary, self.table, self._designs), {"used": self.used}

    @cached_property
    def _known(self) -> dict[str, None]:
        own = self.vocabulary
        special = SPECIAL if own.fixed is not None else ("data",)
        columns = [name for name in self.table.columns if isinstance(name, str)]
        latent = [name + LATENT for name in own.names]
        short = [name.removeprefix(own.prefix) for name in own.summed]
        return dict.fromkeys(
            [*own.names, *short, *own.likelihoods, *columns, *own.covariates.sources, *special, *latent]
        )

    def __contains__(self, name: object) -> bool:
        return name in self._known

    def is_column(self, name: str) -> bool:
        return name in self.table.columns or name in self.vocabulary.covariates.sources

    def within(self, name: str) -> "Scope":
        """That of one likelihood, or of one submodel."""
        if name not in self._inner:
            self._inner[name] = inner = Scope(self.vocabulary.likelihoods[name], self.table)
            inner.ambiguous = self.ambiguous
        return self._inner[name]

    def getter(self, name: str, prefers_columns: bool = False) -> Getter:
        if (key := (name, prefers_columns)) not in self._getters:
            self._getters[key] = self._resolve(name, prefers_columns)
        return self._getters[key]

    def _resolve(self, name: str, prefers_columns: bool) -> Getter:
        own = self.vocabulary
        is_column = self.is_column(name)
        if name not in self:
            raise InputError(self._unknown(name))
        if own.prefix and own.prefix + name in own.terms:
            name = own.prefix + name
        if name in own.terms:
            return _reading(Reader(name, self._effect_design(name), True))
        if name in own.scalars and name in own.excluded:
            return lambda state: 0.0
        if name in own.scalars:
            return partial(_scalar, self._nodes(name), _transform(own.scalars[name][1]))
        if name in own.fixed_terms and not (prefers_columns and is_column):
            return _reading(Reader(name, self._fixed_design([name]), True))
        if name in own.likelihoods:
            return partial(Names, self.within(name))
        if is_column:
            column = complete_one(self._with([name]), name)
            values = numbers(column) if column.dtype.kind == "f" else column.to_numpy()
            return lambda state: values.copy()
        if name == "data":
            table = self._with(own.covariates.sources)
            return lambda state: table.copy(deep=False)
        if name == FIXED:
            return _reading(Reader(name, self._fixed_design(list(own.fixed_terms)), True))
        if name in SPECIAL:
            return self.linear if name == "linear" else self._predictor()
        reader = self._nodes(name.removesuffix(LATENT))
        return partial(_scalar, reader, None) if reader.design.shape[0] == 1 else _reading(reader)

    @cached_property
    def linear(self) -> Getter:
        """The sum of the formula's terms."""
        own = self.vocabulary
        design = sum((self._effect_design(name) for name in own.summed), self._fixed_design(list(own.fixed_terms)))
        bent = []
        for name, columns in (each for each in own.products if each[0] not in own.excluded):
            table = self._with(columns)
            factor = np.prod([np.ones(len(table)), *(read_multiplier(column, table) for column in columns)], axis=0)
            if own.scalars[name][1] is None:
                design = design + sparse.csr_array(factor[:, None]) @ self._nodes(name).design
            else:
                bent.append((self.getter(name), factor))
        reader = Reader("linear", sparse.csr_array(design), True)
        return lambda state: sum((factor * scalar(state) for scalar, factor in bent), state[reader])

    def _predictor(self) -> Getter:
        own = self.vocabulary
        offset = own.offset or 0.0
        if isinstance(offset, str):
            offset = numbers(complete_one(self._with([offset]), offset))
        return lambda state: offset + (own.predictor(self, state) if own.predictor else self.linear(state))

    def _with(self, columns: Any) -> pd.DataFrame:
        self.table = self.vocabulary.covariates.add_to(self.table, columns)
        return self.table

    def _effect_design(self, name: str) -> Sparse:
        term = self.vocabulary.terms[name]
        if name in self.vocabulary.excluded:
            return sparse.csr_array((len(self.table), self._size))
        self.used.add(name)
        own = self._designs[name] if name in self._designs else term.design(self._with([*term.columns, term.by]))
        return sparse.csr_array(
            (own.data, own.indices.astype(np.int64) + term.nodes.start, own.indptr), (len(self.table), self._size)
        )

    def _fixed_design(self, names: list[str]) -> Sparse:
        own, rows = self.vocabulary, len(self.table)
        self.used.update(names := [name for name in names if name not in own.excluded])
        if own.fixed is None or not names:
            return sparse.csr_array((rows, self._size))
        if FIXED in self._designs:
            if len(places := self._places(names)) == len(own.fixed.names):
                return sparse.csr_array(self._designs[FIXED] @ own.coefficients)
            return sparse.csr_array(self._designs[FIXED][:, places] @ own.coefficients[places])
        if names == [INTERCEPT]:
            return sparse.csr_array(np.ones((rows, 1))) @ own.coefficients[self._places(names)]
        part = own.fixed.subset([own.fixed_terms[name] for name in names])
        places = [own.fixed.names.index(name) for name in part.names]
        return sparse.csr_array(part.matrix(self._with(part.columns)) @ own.coefficients[places])

    def _places(self, names: list[str]) -> list[int]:
        own = self.vocabulary
        assert own.fixed is not None
        return [place for name in names for place in own.fixed.places(own.fixed_terms[name])]

    def _nodes(self, name: str) -> Reader:
        own = self.vocabulary
        self.used.add(name)
        if name in own.terms:
            first, count = own.terms[name].nodes.start, len(own.terms[name].component.mapper.nodes)
        elif name in own.scalars:
            first, count = own.scalars[name][0], 1
        else:
            return Reader(name, sparse.csr_array(own.coefficients[self._places([name])]), False)
        return Reader(name, sparse.eye_array(count, self._size, k=first, format="csr"), False)

    def _unknown(self, name: str) -> str:
        own = self.vocabulary
        if owners := [key for key, other in own.likelihoods.items() if name in other.names or name in SPECIAL]:
            return f"Each likelihood has its own {name!r}. Write {owners[0]}.{name}, or use fit[{owners[0]!r}]."
        known = {each.lower(): each for each in self._known}
        close = difflib.get_close_matches(name.lower(), known, n=1)
        return (
            f"There is no effect or column {name!r}. "
            + (f"Did you mean {known[close[0]]!r}? " if close else "")
            + f"The model has {listing(own.names, most=20) or 'no terms'}, and the table "
            + f"{listing(self.table.columns, most=20) or 'no columns'}. Declare an unknown in effects, as Scalar()."
        )


def _reading(reader: Reader) -> Getter:
    return lambda state: state[reader]


def _transform(distribution: Any) -> Any:
    """A quantile of SciPy's is slow, and differences in the other inputs ask for the same one over and over."""
    return None if distribution is None else lru_cache(4)(partial(quantile_transform, distribution=distribution))


def _scalar(reader: Reader, transform: Any, state: State) -> Any:
    value = state[reader][0]
    return value if transform is None else transform(value)


class Names:
    """Every name of a scope, as an attribute or as a key."""

    def __init__(self, scope: Scope, state: State, prefers_columns: bool = False) -> None:
        self._scope, self._state, self._prefers_columns, self._count = scope, state, prefers_columns, 0

    def __contains__(self, name: object) -> bool:
        return name in self._scope or name in self._state.extras

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise TypeError(f"{name!r} is no name")
        self._count += 1
        if name in self._state.extras and name not in self._scope:
            return self._state.extras[name](self._state)
        if name in self._scope.vocabulary.names and self._scope.is_column(name):
            self._scope.ambiguous[name] = None
        return self._scope.getter(name, self._prefers_columns)(self._state)

    def _term(self, name: str) -> Any:
        if name not in (names := self._scope.vocabulary.names):
            raise InputError(f"There is no term {name!r}. The model has {listing(names, most=20) or 'none'}.")
        return self._scope.getter(name)(self._state)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]
