"""The product of two effects."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.columns import distinct_rows
from inla_lite.components.effect import Component, Context, Effect, Mapper, bind_settled
from inla_lite.components.restriction import Restriction
from inla_lite.components.subgrid import Subgrid
from inla_lite.effects.fields.automatic_mesh import MOST_NODES
from inla_lite.effects.fields.bound_field import BoundField, Refiner
from inla_lite.effects.fields.field_prior import FieldPrior
from inla_lite.effects.fields.matern import Matern
from inla_lite.effects.gp.gp import SiteField
from inla_lite.effects.gp.space import Replicates
from inla_lite.effects.iid import Independent
from inla_lite.effects.products.kronecker_kriging import ProductPlaces
from inla_lite.effects.products.kronecker_precision import (
    HiddenPart,
    LevelledRestriction,
    ProductPrecision,
    ProductRestriction,
    product_constraints,
)
from inla_lite.effects.temporal.walk_forecast import OpenWalk
from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.linalg.bases import row_products
from inla_lite.linalg.factor import Solver
from inla_lite.linalg.subspace import SubspaceAnalysis
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector


class Kronecker(Effect):
    """An effect whose covariance is the product of two others'. It takes the first's columns, and then the second's.

    ``Kronecker(Matern(mesh), AR1())`` is a field that changes in time, and ``Kronecker(RW2(), IID())`` a curve for
    each group. The product has one sigma, which may be stated on either factor. If both have a hyperparameter of
    some other name, the second's ends in ``_2``. Each factor's constraints hold at every node of the other. Beside a
    Matérn field, any level or trend that a random walk leaves free is such a field too. ``Kronecker(GP(), IID())`` has
    nodes only where a group has rows.

    With ``defaults="r-inla"`` the second factor is R-INLA's ``control.group``: a walk or a ``Besag`` there is scaled,
    and does not sum to zero. If the product then leaves the overall level free beside an intercept, it sums to zero
    as a whole, which changes no prediction.

    Examples
    --------
    >>> import inla_lite as il
    >>> curves = il.Kronecker(il.RW1(knots=[0, 0.5, 1]), il.IID())
    >>> fit = il.fit("log(zinc) ~ soil + curves(dist, soil)", il.datasets.meuse().data, effects={"curves": curves})
    >>> list(fit.hyper.index), fit.effects["curves"].index[:2].tolist()
    (['family.sigma', 'curves.sigma'], [(0.0, '1'), (0.5, '1')])
    """

    def __init__(self, first: Effect, second: Effect) -> None:
        if not (isinstance(first, Effect) and isinstance(second, Effect)):
            raise InputError("Kronecker takes two effects, as in Kronecker(Matern(mesh), AR1()).")
        self._first, self._second = first, second
        if first.column_count is None and second.column_count is None:
            raise InputError("Neither factor says how many columns it takes. Give a Matern field its mesh.")
        self.column_count = first.column_count and second.column_count and first.column_count + second.column_count

    def prior(self, times: Any, **values: float) -> FieldPrior:
        """For a field and an effect of one column: the product at these times or groups, with no data.

        Give a value for each hyperparameter that isn't fixed.
        """
        if not (isinstance(self._first, Matern) and self._second.column_count in (1, None)):
            raise InputError("prior needs a field and then an effect of one column: Kronecker(Matern(mesh), AR1()).")
        return FieldPrior(self, self._first._mesh, times, values)

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        first, second, at_one, split = self._bind(inputs, context)
        if (replicates := _replicates(first, second, at_one, inputs, context)) is not None:
            return replicates
        product = _product(first, second, at_one, split, context.solver)
        if context.role == "term" and context.has_level and (level := product.free_level()):
            product = product.with_level(level)
        return replace(product, refiner=Refiner(self._with))

    def _with(self, first: Effect | None, second: Effect | None) -> "Kronecker":
        return Kronecker(first or self._first, second or self._second)

    def _split(self, count: int) -> int:
        """How many of so many columns are the first factor's."""
        return self._first.column_count or count - (self._second.column_count or 0)

    def stated_lengths(self) -> tuple[float, ...]:
        factors = [each for each in (self._first, self._second) if each._plane(("x", "y", "t"))]
        return tuple(length for each in factors for length in each.stated_lengths()) if factors else (math.nan,)

    def _plane(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        split = self._split(len(columns))
        return self._first._plane(columns[:split]) or self._second._plane(columns[split:])

    def _is_spherical(self, columns: tuple[str, ...]) -> bool:
        split = self._split(len(columns))
        if self._first._plane(columns[:split]):
            return self._first._is_spherical(columns[:split])
        return self._second._is_spherical(columns[split:])

    def _bind(self, inputs: pd.DataFrame, context: Context) -> tuple[Component, Component, Hyperparameter | None, int]:
        """The factors, any sigma of theirs that is held at one, and how many of the columns are the first's."""
        count = inputs.shape[1]
        split = self._split(count)
        if count != (self.column_count or count) or not 0 < split < count:
            raise InputError(
                f"It takes {self.column_count or 'two or more'} columns, those of its first factor and then those of "
                f"its second, and was given {listing(inputs.columns) or 'none'}."
            )
        own, others = inputs.iloc[:, :split], inputs.iloc[:, split:]
        group = replace(context, role="group")
        main = group if context.role == "group" else replace(context, role="main")
        if self._second.column_count is None and self._second._plane(("x", "y", "t")):
            # The second factor may make its own mesh, whose budget depends on the size of the first.
            group = _repeated(group, self._first.bind(own, replace(main, choices=Choices())))
        second = bind_settled(self._second, others, replace(group, typical=1.0), "second")
        main = _repeated(main, second)
        if (sigma := _sigma(second)) and not sigma.is_stated:
            first = bind_settled(self._first, own, _beside(sigma, main), "first")
            return first, second, sigma, split
        first = bind_settled(self._first, own, replace(main, typical=1.0), "first")
        if (sigma := _sigma(first)) and not sigma.is_stated:
            second = bind_settled(self._second, others, _beside(sigma, group), "second")
            return first, second, sigma, split
        free = [_has_free_scale(factor) for factor in (first, second)]
        if all(free):
            raise InputError("Both factors have a sigma, and only the product of the two counts. State only one.")
        if free[0]:
            first = bind_settled(self._first, own, main, "first")
        elif free[1]:
            second = bind_settled(self._second, others, group, "second")
        return first, second, None, split


def _repeated(context: Context, other: Component) -> Context:
    return replace(context, layers=context.layers * other.precision.pattern.size)


def _sigma(component: Component) -> Hyperparameter | None:
    return next((each for each in component.hyperparameters if each.scales[0].name == "sigma"), None)


def _has_free_scale(component: Component) -> bool:
    """The slope of a sigma that varies in space is no scale."""
    free = [each.scales[0] for each in component.hyperparameters if each.prior]
    return any(scale.name.startswith("sigma") and scale.bounds[0] == 0 for scale in free)


def _beside(sigma: Hyperparameter, context: Context) -> Context:
    """For the factor that keeps its sigma. The other's starts at half of what would make it vary by 1."""
    return replace(context, typical=context.typical * 2 * math.exp(sigma.start))


def _anchored(factor: Component, other: Component, solver: str | Solver) -> Component:
    """No data could set a walk's level or trend at every node of a mesh, so beside a field these get a prior."""
    if (
        isinstance(factor, OpenWalk)
        and isinstance(other, BoundField | SiteField)
        and factor.restriction(solver).flat.shape[1]
    ):
        return factor.anchored(solver)
    return factor


def _merged(
    first: Component, second: Component, at_one: Hyperparameter | None
) -> tuple[tuple[Hyperparameter, ...], Mask]:
    """The product's hyperparameters, and which of the factors' they are."""
    is_kept = np.array([each is not at_one for each in (*first.hyperparameters, *second.hyperparameters)], dtype=bool)
    own, others = ([each for each in factor.hyperparameters if each is not at_one] for factor in (first, second))
    taken = {each.scales[0].name for each in own}
    others = [each.renamed("_2") if each.scales[0].name in taken else each for each in others]
    return (*own, *others), is_kept


def _product(
    first: Component, second: Component, at_one: Hyperparameter | None, split: int, solver: str | Solver
) -> "_Product":
    first, second = _anchored(first, second, solver), _anchored(second, first, solver)
    return _Product.of((first, second), *_merged(first, second, at_one), split, solver)


def _replicates(
    first: Component, second: Component, at_one: Hyperparameter | None, inputs: pd.DataFrame, context: Context
) -> Component | None:
    """Independent copies of a field with no mesh need no node for a site in a group that has no row there."""
    for sites, groups, column in (first, second, inputs.shape[1] - 1), (second, first, 0):
        if isinstance(sites, SiteField) and isinstance(groups, Independent):
            if groups.constraints or sites.mapper.replicates:
                return None
            hyperparameters, is_kept = _merged(first, second, at_one)
            # The groups' sigma multiplies the field's, which is its second hyperparameter.
            own = np.eye(len(sites.hyperparameters))
            reading = np.hstack([own, own[:, 1:2]] if column else [own[:, 1:2], own])[:, is_kept]
            return sites.replicated(inputs, Replicates(groups.mapper, column), hyperparameters, reading, context)
    return None


def product_subgrids(
    factors: tuple[Component, Component], precision: ProductPrecision, theta: Vector, solver: str | Solver
) -> list[Subgrid]:
    """Those of either factor, each times the other's prior."""
    found, parts = [], precision.split(theta)
    for own, node in enumerate((precision.node, precision.node.T)):
        if subgrids := factors[own].subgrids(parts[own]):
            other = factors[1 - own]
            prior = other.restriction(solver).factor(other.precision, parts[1 - own])
            found += [each.layered(node, prior) for each in subgrids]
    return found


@dataclass(frozen=True, eq=False)
class ProductMapper:
    """The first factor runs fastest through the nodes."""

    factors: tuple[Mapper, Mapper]
    split: int

    @cached_property
    def nodes(self) -> pd.Index:
        first, second = (factor.nodes for factor in self.factors)
        slow, fast = np.divmod(np.arange(len(first) * len(second)), len(first))
        labels = [(first, fast), (second, slow)]
        levels = [own.get_level_values(level)[rows] for own, rows in labels for level in range(own.nlevels)]
        # Two fields both call their nodes "node".
        names = [*first.names, *(f"{name}_2" if name and name in first.names else name for name in second.names)]
        return pd.MultiIndex.from_arrays(levels, names=names)

    def columns(self, inputs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        return inputs.iloc[:, : self.split], inputs.iloc[:, self.split :]

    def design(self, inputs: pd.DataFrame) -> Sparse:
        first, second = (
            sparse.csr_array(factor.design(own)) for factor, own in zip(self.factors, self.columns(inputs), strict=True)
        )
        starts, slow, fast, values = row_products(second, first)
        width = first.shape[1]
        return sparse.csr_array((values, slow * width + fast, starts), (len(inputs), width * second.shape[1]))

    def positions(self, inputs: pd.DataFrame) -> Matrix | None:
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Product(Component):
    precision: ProductPrecision
    mapper: ProductMapper
    factors: tuple[Component, Component]
    solver: str | Solver
    refiner: Refiner = field(default_factory=Refiner)
    """It makes the product anew, given an effect in the place of either factor."""
    level: Constraints | None = None
    """A constraint on the overall level, which is the last of its constraints."""

    @classmethod
    def of(
        cls,
        factors: tuple[Component, Component],
        hyperparameters: tuple[Hyperparameter, ...],
        is_kept: np.ndarray,
        split: int,
        solver: str | Solver,
    ) -> "_Product":
        first, second = factors
        precision = ProductPrecision(first, second, is_kept)
        return cls(
            f"product of ({first.description}) and ({second.description})",
            hyperparameters,
            constraints=product_constraints(first, second, precision, solver),
            precision=precision,
            mapper=ProductMapper((first.mapper, second.mapper), split),
            factors=factors,
            solver=solver,
        )

    def _restrict(self, solver: str | Solver) -> Restriction:
        first, second = (factor.restriction(solver) for factor in self.factors)
        own = product_constraints(*self.factors, self.precision, solver) if self.level else self.constraints
        inner = ProductRestriction(first, second, self.precision, own, HiddenPart.of(*self.factors, solver))
        return LevelledRestriction(inner, self.level) if self.level else inner

    def free_level(self) -> Constraints | None:
        """The sum of its nodes, if neither its prior nor its constraints keep them from all rising together."""
        if not self.restriction(self.solver).flat.shape[1]:
            return None
        pattern = self.precision.pattern
        level = (np.arange(pattern.size) < len(self.mapper.nodes)).astype(float)
        holders = [pattern.matrix(self.precision.values(np.array([each.start for each in self.hyperparameters])))]
        holders += [self.constraints.matrix] if self.constraints else []
        is_free = all(np.all(np.abs(each @ level) <= 1e-10 * (abs(each) @ level)) for each in holders)
        return Constraints(level[None]) if is_free else None

    def with_level(self, level: Constraints) -> "_Product":
        return replace(self, level=level, constraints=Constraints.join([self.constraints, level]))

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        found = [each.extended(own) for each, own in zip(self.factors, self.mapper.columns(inputs), strict=True)]
        if isinstance(later := self.factors[1], SiteField) and all(own.any() for own in self._between(inputs)):
            found[1] = later.with_sites(self.mapper.columns(inputs)[1])
        if not any(found):
            return None
        for extension, other in zip(found, self.factors[::-1], strict=True):
            if extension:
                self._require_proper(other, "for a new group or time")
        (first, fast), (second, slow) = (
            extension or (factor, np.arange(factor.precision.pattern.size))
            for extension, factor in zip(found, self.factors, strict=True)
        )
        wider = self.of((first, second), self.hyperparameters, self.precision.is_kept, self.mapper.split, self.solver)
        kept = np.empty(self.precision.pattern.size, dtype=np.int64)
        kept[self.precision.node] = wider.precision.node[np.ix_(slow, fast)]
        return wider.with_level(self.level.placed(kept, wider.precision.pattern.size)) if self.level else wider, kept

    def _require_proper(self, factor: Component, where: str) -> None:
        if factor.restriction(self.solver).flat.shape[1]:
            raise InputError(
                f"It can't be predicted {where}, since the {factor.description} has a level or trend that only data "
                "can set. Predict where there are data, or use a proper effect such as AR1."
            )

    def _between(self, inputs: pd.DataFrame) -> list[Mask]:
        return [each.is_between(own) for each, own in zip(self.factors, self.mapper.columns(inputs), strict=True)]

    def is_between(self, inputs: pd.DataFrame) -> Mask:
        return np.logical_or(*self._between(inputs))

    def new_places(self, inputs: pd.DataFrame) -> ProductPlaces:
        between = [own.any() for own in self._between(inputs)]
        if all(between):
            raise InputError("Both of its factors have new places. Predict at new places of one factor at a time.")
        which, columns = int(np.argmax(between)), self.mapper.columns(inputs)
        other = self.factors[1 - which]
        self._require_proper(other, "at a new place")
        places, place = distinct_rows(columns[which])
        return ProductPlaces(
            self.factors[which].new_places(places),
            place,
            sparse.csr_array(other.mapper.design(columns[1 - which])),
            self.precision.node if which else self.precision.node.T,
            SubspaceAnalysis(other.precision.pattern, other.restriction(self.solver).subspace, solver=self.solver),
            partial(self.precision.apart, which),
        )

    def refined(self, theta: Vector) -> Effect | None:
        finer = [
            factor.refined(own, MOST_NODES // other.precision.pattern.size) if isinstance(factor, BoundField) else None
            for factor, other, own in zip(self.factors, self.factors[::-1], self.precision.split(theta), strict=True)
        ]
        return self.refiner.offer(*finer) if self.refiner.offer and any(finer) else None

    def subgrids(self, theta: Vector) -> list[Subgrid]:
        return product_subgrids(self.factors, self.precision, theta, self.solver)

    def review(self, theta: Vector) -> list[str]:
        own = self.precision.split(theta)
        return [note for factor, part in zip(self.factors, own, strict=True) for note in factor.review(part)]

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        parts = zip(self.factors, self.precision.split(theta), self.mapper.columns(inputs), strict=True)
        return [note for factor, part, own in parts for note in factor.review_rows(part, own)]
