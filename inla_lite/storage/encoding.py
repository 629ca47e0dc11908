"""A fit as plain parts: the calls that made it, and the results of their costly steps."""

import dataclasses
import datetime
import decimal
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from inla_lite.bma.result import Average
from inla_lite.columns import as_table
from inla_lite.graphs import Graph
from inla_lite.graphs.sources import read_weights
from inla_lite.inference.checkpoint import as_arrays
from inla_lite.inference.quadrature import Quadrature
from inla_lite.linalg import Constraints
from inla_lite.recording import Recipe, Recorded, by_keyword
from inla_lite.results.fit import Fit
from inla_lite.storage import catalogue
from inla_lite_base.archive.container import StorageError, Writer
from mesh.codec import Encoder

_PLAIN = (str, int, float, np.generic, datetime.date, datetime.timedelta, decimal.Decimal, pd.Period, pd.Interval)
_PLAIN += (tuple, shapely.Geometry, type(None), type(pd.NA))  # type: ignore[assignment]


@dataclasses.dataclass(frozen=True, eq=False)
class _Weights:
    """The spatial weights of a source that has no plain form, such as a file."""

    source: Any


class FitEncoder(Encoder):
    """``functions`` collects what can't be stored, under the names by which loading will ask for it."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(writer)
        self.functions: dict[str, Any] = {}
        self._keyword = "function"
        self._tables: dict[int, tuple[Any, pd.DataFrame]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            if id(value) not in self._tables:
                self._tables[id(value)] = value, value.loc[:, [_is_plain(column) for _, column in value.items()]]
            value = self._tables[id(value)][1]
        if not isinstance(value, Mapping) or hasattr(value, "dims"):
            return super().__call__(value)
        pairs, outer = [], self._keyword
        for key, each in value.items():
            self._keyword = key if isinstance(key, str) else outer
            pairs.append([self(key), self(each)])
        self._keyword = outer
        return {"dict": pairs}

    def other(self, value: Any) -> tuple[str, Any]:
        recipe = vars(value).get("_recipe") if hasattr(value, "__dict__") else None
        if isinstance(value, Fit):
            return _fit(value, recipe)
        if isinstance(recipe, Recipe):
            return "call", [recipe.function, recipe.arguments]
        if isinstance(value, Quadrature):
            return "integration", as_arrays(value)
        return _ours(value) or _foreign(value) or ("function", self._name(value))

    def _name(self, value: Any) -> str:
        own = getattr(value, "__name__", "")
        name = first = own if isinstance(own, str) and own.isidentifier() else self._keyword
        number = 1
        while name in self.functions:
            name = f"{first} {(number := number + 1)}"
        self.functions[name] = value
        return name


def _fit(fit: Fit, recipe: Recipe | None) -> tuple[str, Any]:
    if recipe is not None:
        arguments = {
            key: _Weights(each)
            if key.endswith("graph") and not (each is None or isinstance(each, Graph) or sparse.issparse(each))
            else each
            for key, each in recipe.arguments.items()
        }
        return "fit", [recipe.function, arguments, recipe.steps, fit.log_marginal_likelihood, fit.warnings]
    if type(fit) is not Average:
        raise StorageError("It is a part of a larger result. Save the whole, and take this part after loading.")
    report, weighing = fit._report, fit._report.weighing
    parts = {field.name: getattr(report, field.name) for field in dataclasses.fields(report)}
    parts["values"] = [{name: _label(value) for name, value in own.items()} for own in report.values]
    parts["grid"] = report.grid.rename(index=_label)
    marginals = {name: tuple(each) for name, each in weighing.marginals.items()}
    parts["weighing"] = [weighing.method, weighing.log_evidence, marginals, weighing.coarseness]
    return "average", parts


def _label(value: Any) -> Any:
    """A discrete parameter may take any objects as its values. They only label the fits."""
    return value if isinstance(value, _PLAIN) else repr(value)


def _ours(value: Any) -> tuple[str, Any] | None:
    if isinstance(value, Graph):
        marks = value._lonlat, value._numbered, value._other_names, value.warnings
        return "graph", [value.adjacency, value.labels, value.polygons, *marks]
    if isinstance(value, _Weights):
        return "weights", list(read_weights(value.source, []))
    if isinstance(value, Constraints):
        return "constraints", [value.matrix, value.values]
    if any(type(value) is type(link) for link in catalogue.LINKS.values()):
        return "link", value.name
    name = next((name for name, each in catalogue.classes().items() if type(value) is each), None)
    if name is None:
        return None
    if not isinstance(value, Recorded):
        return "object", [
            name,
            [],
            {each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.init},
        ]
    if (keywords := by_keyword(value)) is None:
        return "object", [name, *value._given]
    return "object", [name, [], {**keywords, "graph": vars(value)["_graph"]} if "graph" in keywords else keywords]


def _foreign(value: Any) -> tuple[str, Any] | None:
    kind: Any = getattr(value, "dist", None)
    if isinstance(value, np.ufunc) and vars(np).get(name := value.__name__) is value:
        return "numpy", name
    if kind is not None and _is_scipys(kind):
        return "scipy", [kind.name, value.args, value.kwds]
    if type(value).__module__.partition(".")[0] in ("polars", "pyarrow"):
        return "column", as_table(value) if hasattr(value, "schema") else np.asarray(value)
    return None


def _is_plain(column: pd.Series) -> bool:
    """A column of other objects is left out. No model can have used it."""
    return column.dtype != object or all(issubclass(kind, _PLAIN) for kind in set(map(type, column)))


def _is_scipys(kind: Any) -> bool:
    from scipy import stats  # It is slow to load, and few fits need it.

    return isinstance(kind, stats.rv_continuous | stats.rv_discrete) and type(vars(stats).get(kind.name)) is type(kind)
