"""The factors of a point process's domain, other than shapes: intervals, levels, whole meshes and ready-made rules."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import complete, numbers
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.observations.integration_points import Placement, place_on_intervals, tied_to_vertices
from inla_lite_base.arrays import Mask
from mesh import Mesh, Mesh1D, MeshSphere, integration_points
from mesh.quadrature.intervals import read_intervals


class Extent(ABC):
    """The range of some of the coordinates, which are its ``names``."""

    names: tuple[str, ...]
    takes_mesh = False
    """Whether its integration points would follow the mesh of an effect."""
    carried: tuple[str, ...] = ()
    """Further columns that it can give at its points."""

    @abstractmethod
    def points(
        self, mesh: Any, covariates: Covariates, columns: list[str], usual: Placement, *, is_sketch: bool
    ) -> pd.DataFrame:
        """The coordinates, ``weight``, and those of the ``columns`` that it carries."""

    @abstractmethod
    def outside(self, events: pd.DataFrame, reach: float) -> Mask:
        """``reach`` is how far from a line an event may lie."""

    @property
    @abstractmethod
    def capacity(self) -> float:
        """The measure of the set from which ``propose`` draws."""

    @abstractmethod
    def propose(self, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Mask]:
        """Uniform points of a set that holds this one, and which of them are inside it."""

    def describe(self) -> str:
        return "the window"

    def refuse_outside(self, events: pd.DataFrame, reach: float) -> None:
        if len(events) and (bad := self.outside(events, reach)).any():
            first = events[list(self.names)][bad].iloc[0]
            place = ", ".join(f"{name}={x:.8g}" if isinstance(x, float) else f"{name}={x}" for name, x in first.items())
            remedy = "Check the units and the order of the coordinates. Drop these points, or widen the window."
            refuse_rows(bad, events.index, f"The points lie outside {self.describe()}, as at ({place}),", remedy)


class Intervals(Extent):
    """Dates and durations count in days."""

    def __init__(
        self, name: str, given: Any, mesh: Any, rule: str | None, weights: Any = None, *, is_window: bool
    ) -> None:
        self.names, self._is_window, self._rule = (name,), is_window, rule
        self._mesh = given if isinstance(given, Mesh1D) else mesh
        self.takes_mesh = self._mesh is None
        given = given.knots[[0, -1]] if isinstance(given, Mesh1D) else given
        intervals = getattr(given, "array", given)
        sides = [intervals.left, intervals.right] if hasattr(intervals, "left") else None
        flat = pd.Series(np.ravel(np.array(given if sides is None else np.transpose(sides), dtype=object)), name=name)
        if pd.api.types.infer_dtype(flat) == "string":
            raise InputError(f"The ends of the interval of {name!r} are text. Give numbers, or dates as pd.Timestamp.")
        if len(flat) % 2 or (np.ndim(given) == 1 and sides is None and len(flat) != 2):
            raise InputError(f"An interval of {name!r} is (start, end), not {given!r}. Give levels in a list.")
        self.axis = Axis.of(flat)
        self.ends = read_intervals(coordinates(flat.to_frame()).reshape(-1, 2))
        self._weights = np.ones(len(self.ends)) if weights is None else read_factors(weights, len(self.ends))
        self._sizes = self._weights * np.diff(self.ends)[:, 0]
        if not self._sizes.any():
            raise InputError(f"The interval of {name!r} has no length. Give (start, end).")

    def points(
        self, mesh: Any, covariates: Covariates, columns: list[str], usual: Placement, *, is_sketch: bool
    ) -> pd.DataFrame:
        options: dict[str, Any] = {"rule": self._rule, "names": self.names, "by": False, "weights": self._weights}
        is_covered, cells = bool(covariates.sources), usual.along_a_window if self._is_window else usual.along_another
        found = place_on_intervals(
            self.ends, self._mesh or mesh, cells, usual, is_sketch=is_sketch, is_covered=is_covered, **options
        )
        places = {name: self.axis.labels(found[name].to_numpy()) for name in found.columns.drop(["weight", "region"])}
        return pd.DataFrame(places).assign(weight=found["weight"].to_numpy())

    def whole(self) -> pd.DataFrame:
        """One point, which serves for a coordinate on which nothing depends."""
        return self.table(self.ends[0].mean(keepdims=True)).assign(weight=self.capacity)

    def table(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame({self.names[0]: self.axis.labels(values)})

    def values(self, events: pd.DataFrame) -> Any:
        if len(events):
            self.axis.require(events[self.names[0]])
        return coordinates(events[list(self.names)])[:, 0]

    def outside(self, events: pd.DataFrame, reach: float) -> Mask:
        values, slack = self.values(events), 1e-12 * np.abs(self.ends).max()
        starts, stops = np.sort(self.ends[self._weights > 0], axis=0).T
        return np.searchsorted(starts - slack, values, "right") <= np.searchsorted(stops + slack, values, "left")

    @property
    def capacity(self) -> float:
        return float(self._sizes.sum())

    def propose(self, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Mask]:
        chosen = self.ends[rng.choice(len(self.ends), count, p=self._sizes / self.capacity)]
        return self.table(rng.uniform(*chosen.T)), np.ones(count, dtype=bool)

    def describe(self) -> str:
        span = self.axis.interval(self.ends.min(), self.ends.max())
        return f"the {'interval' if len(self.ends) == 1 else 'intervals within'} {span} of {self.names[0]!r}"


class Atoms(Extent):
    """A table of weighted points: the levels of a mark, or an integration rule that is ready."""

    def __init__(self, names: tuple[str, ...], table: pd.DataFrame, *, is_exact: bool) -> None:
        self.names, self._is_exact = names, is_exact
        weights = numbers(complete(table, [*names, "weight"])["weight"])
        refuse_rows(weights < 0, table.index, "The weight of an integration point is negative", "Correct these rows.")
        self._table = pd.DataFrame(table)[weights > 0].drop(columns="region", errors="ignore").reset_index(drop=True)
        if self._table.empty:
            raise InputError(f"The domain of {listing(names)} is empty.")
        self.carried = tuple(name for name in self._table.columns if name not in (*names, "weight"))

    @classmethod
    def of_levels(cls, name: str, levels: Any, events: pd.DataFrame) -> "Atoms":
        column = pd.Series(list(levels))
        if column.duplicated().any():
            raise InputError(f"The levels of {name!r} repeat {listing(column[column.duplicated()])}. Give each once.")
        if not pd.api.types.is_numeric_dtype(column) or isinstance(events[name].dtype, pd.CategoricalDtype):
            column = column if column.dtype.kind in "mM" else pd.Categorical(column, column)
        return cls((name,), pd.DataFrame({name: column, "weight": 1.0}), is_exact=True)

    def points(
        self, mesh: Any, covariates: Covariates, columns: list[str], usual: Placement, *, is_sketch: bool
    ) -> pd.DataFrame:
        return self._table[[*self.names, "weight", *(name for name in self.carried if name in columns)]]

    def outside(self, events: pd.DataFrame, reach: float) -> Mask:
        """A rule has no outline, so only what lies well beyond all its points is refused."""
        if self._is_exact:
            return ~events[self.names[0]].isin(self._table[self.names[0]]).to_numpy()
        bad = np.zeros(len(events), dtype=bool)
        for name in self.names:
            own = self._table[name]
            if not pd.api.types.is_numeric_dtype(own):
                bad |= own.dtype.kind not in "mM" and ~events[name].isin(own).to_numpy()
            elif len(values := np.unique(own)) > 1:
                slack, at = max(np.diff(values).max(), 0.02 * np.ptp(values), reach), numbers(events[name])
                bad |= (at < values[0] - slack) | (at > values[-1] + slack)
        return bad

    @property
    def capacity(self) -> float:
        return float(self._table["weight"].sum())

    def propose(self, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Mask]:
        rows = rng.choice(len(self._table), count, p=self._table["weight"] / self.capacity)
        return self._table.drop(columns="weight").iloc[rows].reset_index(drop=True), np.ones(count, dtype=bool)

    def describe(self) -> str:
        if self._is_exact:
            return f"the levels {listing(self._table[self.names[0]])} of {self.names[0]!r} (an interval is a tuple)"
        return "the span of the integration points"


class WholeMesh(Extent):
    def __init__(self, names: tuple[str, ...], mesh: Mesh, rule: str | None, radius: float | None) -> None:
        self.names, self._mesh, self._rule, self._radius = names, mesh, rule, radius

    def points(
        self, mesh: Any, covariates: Covariates, columns: list[str], usual: Placement, *, is_sketch: bool
    ) -> pd.DataFrame:
        rule = self._rule or ("gauss" if covariates.sources else "nodes" if is_sketch else usual.rule)
        found = integration_points(self._mesh, names=self.names, rule=rule, radius=self._radius)
        if covariates.sources and not (self._rule or is_sketch):
            found = tied_to_vertices(found, self._mesh, list(self.names), usual.tied)
        return found.drop(columns="region")

    def outside(self, events: pd.DataFrame, reach: float) -> Mask:
        return ~self._mesh.contains(coordinates(events[list(self.names)]))

    @property
    def capacity(self) -> float:
        whole = 4 * np.pi if isinstance(self._mesh, MeshSphere) else self._mesh.cell_measures.sum()
        return float(whole * (self._radius or 1.0) ** 2)

    def propose(self, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Mask]:
        mesh = self._mesh
        if isinstance(mesh, MeshSphere):
            places = np.column_stack([rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))])
            return pd.DataFrame(places, columns=self.names), mesh.contains(places)
        cells = mesh.cells[rng.choice(len(mesh.cells), count, p=mesh.cell_measures / mesh.cell_measures.sum())]
        places = np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(cells.shape[1]), count), mesh.vertices[cells])
        return pd.DataFrame(places, columns=self.names), np.ones(count, dtype=bool)

    def describe(self) -> str:
        return "the mesh that is the window"


def read_factors(weights: Any, count: int) -> Any:
    if isinstance(weights, str) or np.shape(weights) not in ((), (count,)):
        raise InputError(f"weights must be one number, or one for each of the window's {count:,} parts, or its column.")
    factors = numbers(pd.Series(np.broadcast_to(weights, count), name="weights"))
    refuse_rows(factors < 0, np.arange(count), "The window's weight is negative", "Correct it.")
    return factors
