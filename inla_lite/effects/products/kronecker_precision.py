"""The algebra of a product of two effects, all of which comes from its factors'."""

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.components.effect import Component
from inla_lite.components.restriction import Restriction
from inla_lite.errors import InputError
from inla_lite.linalg import Constraints, Pattern
from inla_lite.linalg.bases import free_basis
from inla_lite.linalg.constraints import pins_for
from inla_lite.linalg.factor import Solver
from inla_lite.linalg.separable import Layers
from inla_lite.linalg.subspace import FEW_CONSTRAINTS, Subspace
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from inla_lite_base.parallel.memory import require_memory

_MOST_ENTRIES = 200_000_000
_BYTES_AN_ENTRY = 100
"""What it takes to build and analyse a model. The Cholesky factor is checked then, before it is allocated."""
_REMEDY = "Use a coarser mesh, or fewer knots or times. For a few stations, GP has nodes only at those, and no mesh."


class ProductPrecision:
    """``kron(second, first)``, with the nodes that rows can refer to moved to the front.

    Attributes
    ----------
    node : array of int
        The product's node for each node of the second factor and each of the first.
    is_kept : array of bool
        Which of the factors' hyperparameters are in theta. The internal value of any other is zero.
    """

    def __init__(self, first: Component, second: Component, is_kept: np.ndarray) -> None:
        self._first, self._second, self.is_kept = first.precision, second.precision, is_kept
        self._count = len(first.hyperparameters)
        fast, slow = first.precision.pattern, second.precision.pattern
        _require_room(fast, slow)
        shown = np.outer(
            np.arange(slow.size) < len(second.mapper.nodes), np.arange(fast.size) < len(first.mapper.nodes)
        )
        self._order = np.argsort(~shown.ravel(), kind="stable")
        self.node = np.argsort(self._order).reshape(shown.shape)

        # A pair of entries of the two triangles stands twice in the product's, unless either is on a diagonal.
        self.layers = Layers(self.node, slow, fast)
        ends = self.layers.ends()
        self.pattern = Pattern.from_entries(shown.size, *map(np.concatenate, zip(*ends, strict=True)))
        self._sources = np.empty(self.pattern.entries, dtype=np.int64)
        for rows, columns in ends:
            self._sources[self.pattern.positions(rows, columns)] = np.arange(len(rows))

    def product(self, first: Sparse, second: Sparse) -> Sparse:
        """The products of columns over the first factor's nodes and columns over the second's."""
        if not (first.shape[1] and second.shape[1]):
            return sparse.csr_array((self.pattern.size, 0))
        return sparse.csr_array(sparse.kron(second, first, format="csr"))[self._order]

    def split(self, theta: Vector) -> list[Vector]:
        full = np.zeros(len(self.is_kept))
        full[self.is_kept] = theta
        return np.split(full, [self._count])

    def apart(self, which: int, theta: Vector) -> tuple[Vector, Vector]:
        """The theta of one factor, and the values of the other's precision."""
        own = self.split(theta)
        return own[which], (self._second, self._first)[which].values(own[1 - which])

    def _paired(self, first: Vector, second: Vector, out: Vector | None = None) -> Vector:
        # The sources are all in range, and NumPy would go through a buffer to check that.
        return np.outer(second, first).take(self._sources, out=out, mode="clip")

    def values(self, theta: Vector) -> Vector:
        own, other = self.split(theta)
        return self._paired(self._first.values(own), self._second.values(other))

    def derivatives(self, theta: Vector) -> Matrix:
        own, other = self.split(theta)
        first, second = self._first.values(own), self._second.values(other)
        pairs = [(slope, second) for slope in self._first.derivatives(own)]
        pairs += [(first, slope) for slope in self._second.derivatives(other)]
        slopes = np.empty((len(theta), self.pattern.entries))
        for row, pair in zip(slopes, compress(pairs, self.is_kept), strict=True):
            self._paired(*pair, out=row)
        return slopes

    @cached_property
    def null_space(self) -> Matrix:
        """A fit has no need of this dense matrix: ``ProductRestriction`` works from the factors."""
        first, second = (sparse.csr_array(each.null_space) for each in (self._first, self._second))
        return _either(self, first, second).toarray()

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        ranks = [each.pattern.size - each.null_space.shape[1] for each in (self._first, self._second)]
        own, other = self.split(theta)
        return self.combine(self._first.log_determinant(own), self._second.log_determinant(other), ranks)

    def combine(
        self, first: tuple[float, Vector], second: tuple[float, Vector], ranks: list[int]
    ) -> tuple[float, Vector]:
        """The product's log determinant and its gradient, from the factors'."""
        gradient = np.concatenate([ranks[1] * first[1], ranks[0] * second[1]])
        return ranks[1] * first[0] + ranks[0] * second[0], gradient[self.is_kept]


def _require_room(fast: Pattern, slow: Pattern) -> None:
    subject = f"The product of {fast.size:,} and {slow.size:,} nodes"
    if (entries := fast.entries * (2 * slow.entries - slow.size)) > _MOST_ENTRIES:
        raise InputError(
            f"{subject} has about {entries:,} entries in its precision, and the limit is {_MOST_ENTRIES:,}. {_REMEDY}"
        )
    require_memory(_BYTES_AN_ENTRY * entries, subject, _REMEDY)


def _either(precision: ProductPrecision, first: Sparse, second: Sparse) -> Sparse:
    """Independent columns that span the products of ``first`` with anything, and of anything with ``second``."""
    others = np.delete(np.arange(first.shape[0]), pins_for(first))
    anything, rest = sparse.eye_array(second.shape[0]), sparse.eye_array(first.shape[0], format="csc")[:, others]
    return sparse.hstack([precision.product(first, anything), precision.product(rest, second)], format="csr")


def product_constraints(
    first: Component, second: Component, precision: ProductPrecision, solver: str | Solver
) -> Constraints | None:
    if any(each.constraints and each.constraints.values.any() for each in (first, second)):
        raise InputError("The constraints of a factor must have the value zero. Put any other level in an offset.")
    own, other = (
        each.constraints.matrix.T if each.constraints else sparse.csr_array((each.precision.pattern.size, 0))
        for each in (first, second)
    )
    columns = [_either(precision, own, other)] if own.shape[1] + other.shape[1] else []
    if part := HiddenPart.of(first, second, solver):
        columns.append(precision.product(part.hidden, second.restriction(solver).flat))
    return Constraints(sparse.hstack(columns, format="csr").T) if columns else None


class HiddenPart(NamedTuple):
    """The directions of the first factor that are not flat, split by whether rows can refer to their nodes.

    Rows can't refer to the structured part of a BYM effect. Where the second factor leaves a level or a trend free,
    neither the data nor the prior see that of such a part. So it is held at zero, which changes no prediction.
    """

    seen: Sparse
    hidden: Sparse

    @classmethod
    def of(cls, first: Component, second: Component, solver: str | Solver) -> "HiddenPart | None":
        shown = len(first.mapper.nodes)
        if shown == first.precision.pattern.size or not second.restriction(solver).flat.shape[1]:
            return None
        own = first.restriction(solver)
        basis = own.basis(with_flat=False)
        is_hidden = abs(basis[:shown]).sum(axis=0) == 0
        seen, hidden = basis[:, ~is_hidden], basis[:, is_hidden]
        is_apart = is_hidden.any() and not (seen[shown:].count_nonzero() or own.flat[shown:].count_nonzero())
        return cls(seen, hidden) if is_apart else None


class ProductRestriction(Restriction):
    """The subspace is the product of the factors' subspaces, less the flat directions of any ``HiddenPart``."""

    def __init__(
        self,
        first: Restriction,
        second: Restriction,
        precision: ProductPrecision,
        constraints: Constraints | None,
        part: HiddenPart | None = None,
    ) -> None:
        self._first, self._second, self._product, self.constraints = first, second, precision, constraints
        self.rank, self._part = first.rank * second.rank, part
        parts = [sparse.csr_array((precision.pattern.size, 0))]
        if first.flat.shape[1]:
            parts.append(precision.product(first.flat, second.basis()))
        if second.flat.shape[1]:
            parts.append(precision.product(part.seen if part else first.basis(with_flat=False), second.flat))
        self.flat = sparse.hstack(parts, format="csr")

    @cached_property
    def pins(self) -> Indices:
        return np.union1d(self._product.node[:, self._first.pins], self._product.node[self._second.pins])

    @cached_property
    def subspace(self) -> Subspace:
        size = self._product.pattern.size
        if self.constraints is None:
            return Subspace(size)
        if len(self.constraints) + len(self.pins) <= 2 * FEW_CONSTRAINTS:
            return Subspace(size, None, self.constraints, self.pins)
        return Subspace(size, self.basis())

    def basis(self, *, with_flat: bool = True) -> Sparse:
        if self._part and with_flat:
            seen = sparse.hstack([self._first.flat, self._part.seen], format="csr")
            pairs = (seen, self._second.basis()), (self._part.hidden, self._second.basis(with_flat=False))
            return sparse.hstack([self._product.product(*pair) for pair in pairs], format="csr")
        return self._product.product(self._first.basis(with_flat=with_flat), self._second.basis(with_flat=with_flat))

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        own, other = self._product.split(theta)
        first, second = self._first.log_determinant(own), self._second.log_determinant(other)
        return self._product.combine(first, second, [self._first.rank, self._second.rank])


class LevelledRestriction(Restriction):
    """A product's, with one more constraint, which takes the overall level from its flat directions."""

    def __init__(self, inner: ProductRestriction, level: Constraints) -> None:
        self._inner, self._level = inner, level
        self.constraints, self.rank = Constraints.join([inner.constraints, level]), inner.rank
        self.flat = inner.flat @ free_basis(level.matrix @ inner.flat, sparse.eye_array(inner.flat.shape[1]))

    @cached_property
    def pins(self) -> Indices:
        return self._inner.pins

    @cached_property
    def subspace(self) -> Subspace:
        # The data hold every flat direction but the one that trades the level for the intercept. Any node pins that.
        own = self._inner.subspace
        pins = own.pins if len(own.pins) else np.zeros(1, dtype=np.int64)
        return replace(own, rest=Constraints.join([own.rest, self._level]), pins=pins)

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        return self._inner.log_determinant(theta)
