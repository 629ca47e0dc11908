"""Writing a fit: the model as it was stated and settled, and its posterior. ``storage`` reads it back."""

import dataclasses
import datetime
import decimal
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.columns import as_table
from inla_lite.errors import InputError, Remark
from inla_lite.graphs import Graph
from inla_lite.graphs.links import Links
from inla_lite.inference.hyper.quadrature import as_arrays
from inla_lite.inference.laplace import Point
from inla_lite.linalg import Constraints
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.recording import Recipe, Recorded, by_keyword
from inla_lite.results.export import catalogue
from inla_lite_base.archive.container import StorageError, Writer, writing
from inla_lite_base.arrays import Vector
from inla_lite_base.version import __version__
from mesh.codec import Encoder

FORMAT, FORMAT_VERSION = "inla-lite fit", 2
_PLAIN = (str, int, float, np.generic, datetime.date, datetime.timedelta, decimal.Decimal, pd.Period, pd.Interval)
_PLAIN += (tuple, shapely.Geometry, type(None), type(pd.NA))  # type: ignore[assignment]


def save(fit: Any, path: str | os.PathLike[str]) -> None:
    try:
        with writing(path) as writer:
            encode = FitEncoder(writer)
            contents = {"release": __version__, "fit": encode(fit), "functions": list(encode.functions)}
            writer.finish(FORMAT, FORMAT_VERSION, contents | {"shared": encode.shared})
    except StorageError as error:
        raise InputError(f"The fit can't be saved. {error}") from error


def parts_of_fit(fit: Any) -> tuple[str, Any]:
    posterior: LaplacePosterior = fit._posterior
    joint, (at, quadrature, _, history) = posterior.joint, posterior.solution
    parts = {
        "arguments": with_plain_solver(joint.specification.arguments),
        "choices": joint.choices,
        "options": {
            key: each for key, each in fit._recipe.arguments.items() if key not in joint.specification.arguments
        },
        "strategy": posterior.whole.strategy,
        "integration": as_arrays(quadrature),
        "linearisation": None,
        "probes": probes(at.model, quadrature.best),
        "specification": fit.specification,
        "warnings": fit.warnings,
    }
    if history:
        pairs = at.model.latent.pattern.rows, at.model.latent.pattern.columns
        parts["linearisation"] = {"point": at.point, "excess": at.excess, "pairs": pairs, "history": vars(history)}
    return "posterior", parts


def with_plain_solver(arguments: dict[str, Any]) -> dict[str, Any]:
    """No result depends on the solver, so one of the user's own need not be passed again."""
    return arguments if isinstance(arguments.get("solver", ""), str) else arguments | {"solver": "auto"}


def probes(model: LatentGaussianModel, point: Point) -> dict[str, Vector]:
    """A few sums over each part of a model, by which loading knows that it has the same one.

    The last is their scale.
    """

    def sums(values: Vector) -> Vector:
        return np.array(
            [*(values @ np.cos(pace * np.arange(len(values))) for pace in (0, 1, 2.5)), np.abs(values).sum()]
        )

    parts, predictor = model.hyper.split(point.theta), model.design.multiply(point.mode)
    direction = np.cos(np.arange(model.latent.size))
    with np.errstate(all="ignore"):
        return {
            "predictor": sums(np.concatenate([predictor + model.likelihood.shift, model.design.multiply(direction)])),
            "effects": sums(model.latent.pattern.multiply(model.latent.precision(parts), direction)),
            "family": sums(model.likelihood.expand(predictor, parts[FAMILY]).first),
            "priors": sums(np.concatenate([model.hyper.log_prior(point.theta + step)[1] for step in (0, 0.1)])),
        }


class FitEncoder(Encoder):
    """``functions`` collects what can't be stored, under the names by which loading will ask for it."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(writer)
        self.functions: dict[str, Any] = {}
        self._keyword, self._is_in_table = "function", False

    def __call__(self, value: Any) -> Any:
        if isinstance(value, Remark):
            return {"remark": str(value)}
        outer = self._keyword, self._is_in_table
        self._is_in_table |= isinstance(value, pd.DataFrame | pd.Series | pd.Index)
        try:
            if not isinstance(value, Mapping) or hasattr(value, "dims"):
                return super().__call__(value)
            pairs = []
            for key, each in value.items():
                self._keyword = key if isinstance(key, str) else outer[0]
                pairs.append([self(key), self(each)])
            return {"dict": pairs}
        finally:
            self._keyword, self._is_in_table = outer

    def other(self, value: Any) -> tuple[str, Any]:
        if self._is_in_table:
            return "column", str(value)  # Any other object in a table is at most a label.
        if viewed := getattr(value, "_viewed", None):
            return "view", list(viewed)
        if hasattr(value, "_stored"):
            return value._stored()
        if isinstance(recipe := getattr(value, "_recipe", None), Recipe):
            return "call", list(recipe)
        return _ours(value) or _foreign(value) or ("function", self._name(value))

    def _name(self, value: Any) -> str:
        own = getattr(value, "__name__", "")
        name = first = own if isinstance(own, str) and own.isidentifier() else self._keyword
        number = 1
        while name in self.functions:
            name = f"{first} {(number := number + 1)}"
        self.functions[name] = value
        return name


def as_label(value: Any) -> Any:
    """A discrete parameter may take any objects as its values. They only label the fits."""
    return value if isinstance(value, _PLAIN) else repr(value)


def _ours(value: Any) -> tuple[str, Any] | None:
    if isinstance(value, Graph):
        marks = value._lonlat, value._numbered, value._other_names, value.warnings, value._crs
        return "graph", [value.adjacency, value.labels, value.polygons, *marks]
    if isinstance(value, Links):
        return "links", [value.labels, value.source, value.target, value.weight]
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


def _is_scipys(kind: Any) -> bool:
    from scipy import stats  # It is slow to load, and few fits need it.

    return isinstance(kind, stats.rv_continuous | stats.rv_discrete) and type(vars(stats).get(kind.name)) is type(kind)
