"""A spatial econometric model before it is fitted: its weights, its parameters and its priors."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from scipy import sparse

from inla_lite.averaging.average import run
from inla_lite.averaging.parameters import Parameter, read_grid
from inla_lite.choices import Choices
from inla_lite.econometrics.result import ConditionalFit, SpatialFit
from inla_lite.econometrics.setting import Setting, read_setting
from inla_lite.econometrics.weights import Weights
from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.graphs import Graph
from inla_lite.graphs.labels import order_doubts
from inla_lite.graphs.links import Links
from inla_lite.graphs.sources import is_unlabelled
from inla_lite.linalg import single_blas_thread
from inla_lite.model.description import describe_priors
from inla_lite.model.observations.responses import describe_rows
from inla_lite.priors.custom import as_prior
from inla_lite.priors.hyperparameter import Spread
from inla_lite.recording import frozen
from inla_lite.results.export.saving import with_plain_solver
from inla_lite.results.prior_conflict import overriding_priors
from inla_lite.results.summary import summarise

_EQUATIONS = {
    "error": "y = X b + u, with u = rho W u + e",
    "lag": "y = rho W y + X b + e",
    "Durbin": "y = rho W y + X b + W X g + e",
    "combined": "y = rho W y + X b + u, with u = rho_error W u + e",
}


class SpatialModel:
    """The ``model`` of a spatial econometric fit."""

    def __init__(self, kind: str, arguments: dict[str, Any], choices: Choices) -> None:
        given, notes = frozen(arguments), list[str]()
        solver = given.get("solver", "auto")
        with single_blas_thread():
            read = partial(Weights.read, notes=notes, standardize=given.get("standardize", False), solver=solver)
            weights = other = read(given["graph"])
            lines = {"Model": f"spatial {kind}, {_EQUATIONS[kind]}", "Weights": weights.describe()}
            if given.get("error_graph") is not None:
                other = read(given["error_graph"], like=weights.labels)
                lines["Weights of u"] = other.describe()
            stated = {"rho": (weights, given.get("rho"))}
            stated |= {"rho_error": (other, given.get("rho_error"))} if kind == "combined" else {}
            self._parameters, self._prior = _parameters(stated, given.get("prior"))
            self._setting = setting = read_setting(
                given["formula"],
                given["data"],
                None if kind == "error" else weights,
                other if kind in ("error", "combined") else None,
                graph=given["graph"],
                region=given.get("region"),
                lagged=given.get("lagged", None if kind == "Durbin" else ()),
                family=given.get("family", "gaussian"),
                spread=Spread(given.get("sigma"), given.get("precision")),
                fixed_prior=given.get("fixed_prior"),
                defaults=given.get("defaults", "scaled"),
                solver=solver,
                choices=choices,
            )
            notes += _order_doubts(setting, given)
        problem, self._notes = setting.problem, (*notes, *setting.warnings)
        rows = {"Family": problem.model.likelihood.family.describe(), "Rows": describe_rows(problem.observed)}
        self._lines = {"Formula": problem.formula, **lines, **rows, **problem.places.describe()}
        self._lines |= describe_priors(problem.model.hyper, problem.predictor)
        self._lines |= {"Strategy": "expectation propagation"} if setting.is_probit else {}
        # A file or an object of another library is kept as the weights that were read from it.
        for key, own in {"graph": weights, "error_graph": other}.items():
            if not (given.get(key) is None or isinstance(given[key], Graph) or sparse.issparse(given[key])):
                given[key] = Links.of(*own.given)
        self._kind, self._arguments, self._choices = kind, given, choices.made

    def summary(self) -> str:
        """The model and its priors, as text."""
        return summarise(self._lines, {}, None, self._notes)

    def log_density(self, latent: Any, theta: Any) -> NoReturn:
        """It is refused: these models are not written as a latent vector with independent responses."""
        raise InputError(
            "The responses of a spatial econometric model depend on each other directly, so it has no density of a "
            "latent vector. The fit's .grid has the marginal likelihood at each value of rho."
        )

    def fit(self, *, executor: Any = None, threads: int | None = None, progress: bool | None = None) -> SpatialFit:
        """The keywords are those of ``average``."""
        result = self._fit(executor=executor, threads=threads, progress=progress)
        for message in result.warnings:
            warn_caller(message)
        return result

    def _fit(self, **workers: Any) -> SpatialFit:
        setting = self._setting
        common = self, setting, setting.problem.model, setting.problem.table
        report = run(partial(_fit_at, self), self._parameters, self._prior, common=common, **workers)
        best = report.fits[int(report.weights.argmax())]._posterior.best
        warnings = *self._notes, *report.warnings, *overriding_priors(best.whole, best.cloud)
        return SpatialFit(replace(report, warnings=warnings))

    def _stored(self) -> tuple[str, Any]:
        return "spatial model", [self._kind, with_plain_solver(self._arguments), self._choices]


def _order_doubts(setting: Setting, given: Mapping[str, Any]) -> tuple[str, ...]:
    labels, index = setting.regions.nodes, setting.problem.rows.index
    if labels.dtype.kind not in "iu":
        return ()
    ordered = labels.sort_values()
    found = order_doubts(ordered, ordered.get_indexer(labels)[setting.of_row], index, setting.regions.column)
    # Numbers that are out of order came from the user, so they are true labels.
    sources = [given["graph"] if labels.equals(ordered) else None, given.get("error_graph")]
    return found if found and any(source is not None and is_unlabelled(source) for source in sources) else ()


def _fit_at(model: SpatialModel, rho: float, rho_error: float = 0.0) -> ConditionalFit:
    return ConditionalFit(model, *((rho, rho_error) if model._setting.lag else (0.0, rho)))


def _parameters(stated: Mapping[str, tuple[Weights, Any]], prior: Any) -> tuple[list[Parameter], Any]:
    """The parameters, and their prior as ``average`` takes it."""
    priors = {name: given for name, (_, given) in stated.items() if as_prior(given)}
    if priors and prior is not None:
        raise InputError(f"{listing(priors)} holds a prior already. Give it there or in prior, not in both.")
    grid = {
        name: (-weights.limit, weights.limit) if given is None or name in priors else given
        for name, (weights, given) in stated.items()
    }
    parameters = read_grid(grid, ())
    for parameter in parameters:
        if not parameter.is_numeric:
            raise InputError(f"{parameter.name} takes a prior, a list of numbers, bounds as (low, high), or a number.")
        ends = parameter.values or parameter.bounds
        stated[parameter.name][0].require_valid(parameter.name, min(ends), max(ends), is_open=not parameter.values)
    return parameters, priors or prior
