"""The defaults of the release that wrote format 1. They are frozen: never change a number here.

``RULES`` has each under the name by which ``Choices`` asks for it. A rule that is not listed is still the same as it
was. Before you change such a one, copy it here.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from inla_lite import effects, families
from inla_lite.components.effect import Context
from inla_lite.effects.areal.intrinsic_car import intrinsic, laplacian
from inla_lite.effects.copies import Copy
from inla_lite.effects.fields.mesh_refinement import Refinement
from inla_lite.effects.fields.sites import covered_diameter, diameter, outlying
from inla_lite.effects.temporal.knots import Limits
from inla_lite.mappers.axes import coordinates
from inla_lite.model.collinearity import own_spread
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.observations.integration_points import Placement
from inla_lite.model.observations.patterns.hawkes_likelihood import HawkesProcess
from inla_lite.model.observations.protocol import Reading
from inla_lite.priors import PC, Beta, Gamma, Hyperparameter, LogitNormal, LogNormal, Normal
from inla_lite.priors.hyperparameter import Settled, Spread, settled_as
from inla_lite.priors.penalised import TruncatedPC
from inla_lite_base.arrays import Matrix, Sparse, Vector
from inla_lite_base.geo.degrees import projection_for
from inla_lite_base.geo.georeference import text_of
from mesh import MeshSphere

STRATEGIES = {"scaled": "variational", "r-inla": "low_rank"}
MOST_ITERATIONS, TOLERANCE = 50, 1e-3
_R_INLA_SD, _R_INLA_PRECISION, _R_INLA_AREAL = 1000**0.5, Gamma(1, 5e-5), Gamma(1, 5e-4)

Default: TypeAlias = tuple[Any, float, Any]
"""The scaled prior, the value at which a search starts, and R-INLA's prior if that is another."""


def _spread(typical: float, r_inla: Any = _R_INLA_PRECISION) -> Default:
    return PC(above=2 * typical, p=0.05), typical / 2, r_inla


def _of_family(family: Any, typical: float, model: Any) -> dict[str, Default]:
    if isinstance(family, HawkesProcess):
        count, is_spatial = max(len(model.events), 1), model._window is not None
        time = model._period.capacity / count ** (2 / 3 if is_spatial else 1)
        distance = math.sqrt(model._window.area / count) if is_spatial else 1.0
        return {
            "branching": (PC(above=1, p=0.05), 0.3, None),
            "productivity": (Normal(0, 2 * model._unit), 0.0, None),
            "tail": (LogNormal(-0.7, 1), 0.5, None),
            "distance": (LogNormal(round(math.log(distance), 4), 1.5), distance, None),
            "time_scale": (LogNormal(round(math.log(time), 4), 2.0), time, None),
        }
    if isinstance(family, families.Tweedie):
        centre = math.log(family._unit) / 2
        return {
            "power": (Beta(2, 2), 1.5, LogitNormal(0, 0.1)),
            "dispersion": (LogNormal(round(centre, 2), round(3 + abs(centre), 2)), family._unit**0.5, Gamma(100, 100)),
        }
    has_own_scale = isinstance(family, families.Gaussian) and not family.is_gaussian
    return {
        "sigma": _spread(family._sd if has_own_scale else typical),
        "size": (PC(below=0.25, p=0.05), 4 / typical**2, PC(below=1, p=math.exp(-7 * math.sqrt(2 * np.euler_gamma)))),
        "shape": (PC(below=0.25, p=0.05), 4 / typical**2, Gamma(1, 0.01)),
        "precision": (PC(below=1, p=0.05), 10, Gamma(1, 0.1)),
        "rho": (PC(above=0.5, p=0.05), 0.1, LogitNormal(0, 0.4**-0.5)),
        "p": (Beta(1, 1), 0.3, LogitNormal(-1, 0.2**-0.5)),
        "dof": (PC(below=10, p=0.5), 6, PC(below=15, p=0.5)),
        "alpha": (LogNormal(0, 1), 1, PC(below=0.5, p=0.0006479398069325898)),
    } | {f"ratio{knot}": (LogNormal(0, 1.5), 1, None) for knot in range(2, 16)}


def _of_field(effect: Any, field: Any, inputs: pd.DataFrame, context: Context) -> dict[str, Default]:
    mesh, smoothness, points = field.mapper.mesh, field.smoothness, coordinates(inputs)
    sites = (field.mapper.design(inputs) @ mesh.vertices if isinstance(mesh, MeshSphere) else points)[context.observed]
    extent, bulk = (
        diameter(sites) or diameter(points if effect._mesh is None else mesh.vertices),
        sites[~outlying(sites)],
    )
    guess = min(
        effect._plan.range or (diameter(bulk) or extent) / 5, field.edge / (smoothness.finest_edge(1.0) or 1e-100)
    )
    distance = float(effect._range) if isinstance(effect._range, Real) else guess
    power = min(smoothness.alpha - smoothness.dimension / 2, 1)
    slopes = {scale.name: scale.unit for each in field.hyperparameters if hasattr(scale := each.scales[0], "unit")}
    return {name: (Normal(0, 0.5 * unit), 0.0, None) for name, unit in slopes.items()} | {
        "range": (PC(below=(covered_diameter(bulk) or extent) / 20, p=0.05), guess, None),
        "sigma": _spread(context.typical * max(1, distance / extent) ** power, None),
        "nu": (Beta(2, 2), 0.42 * (smoothness.alpha - smoothness.dimension / 2), None),
        "ratio": (LogNormal(0, 2.0 if mesh.dimension == 3 else 0.7), 1.0, None),
        "stretch_0": (Normal(0, 0.7), 0.0, None),
        "stretch_45": (Normal(0, 0.7), 0.0, None),
    }


def _of_slopes(bound: Any, inputs: pd.DataFrame, context: Context) -> dict[str, Default]:
    names, covariates = bound.mapper.names, inputs[context.observed].iloc[:, 1:].to_numpy(dtype=float)
    has_intercept = len(names) > covariates.shape[1]
    spreads = covariates.std(axis=0) if has_intercept else np.sqrt(np.mean(covariates**2, axis=0))
    reaches = [np.hypot(1, np.linalg.norm(covariates.mean(axis=0) / spreads))] * has_intercept + [*1 / spreads]
    shapes = [2 + (len(names) - 2 - first) / 2 for first, _ in combinations(range(len(names)), 2)]
    found = [_spread(context.typical * reach, None) for reach in reaches] + [(Beta(a, a), 0.0, None) for a in shapes]
    return {each.scales[0].name: own for each, own in zip(bound.hyperparameters, found, strict=True)}


def _of_effect(effect: Any, bound: Any, inputs: pd.DataFrame, context: Context) -> dict[str, Default]:
    typical = context.typical
    match effect:
        case effects.Matern():
            return _of_field(effect, bound, inputs, context)
        case effects.SpaceTime():
            steps = bound.steps
            span = steps.step * (np.ptp(steps.clock.ticks(inputs.iloc[context.observed, -1])) or np.ptp(steps.ticks))
            duration = PC(below=span / 20, p=0.05), max(span / 3, 4 * steps.step), None
            return _of_field(effect._space, bound.factors[0], inputs.iloc[:, :-1], context) | {"time_range": duration}
        case effects.Slopes():
            return _of_slopes(bound, inputs, context)
        case effects.Matern2D():
            steps = bound.mapper.steps
            extent, r_inla = math.hypot(*steps * bound.mapper.shape), Gamma(1, 0.01 / math.sqrt(steps.prod()))
            return {"range": (PC(below=extent / 20, p=0.05), extent / 5, r_inla), "sigma": _spread(typical)}
        case effects.AR1():
            rho = PC(above=0, p=0.8) if bound.mapper.clock.is_regular else PC(above=0.5, p=0.75)
            return {"sigma": _spread(typical), "rho": (rho, 0.6, LogitNormal(0, 0.15**-0.5))}
        case effects.AR():
            shrinking = [PC(above=0.5, p=max(5 - lag, 1) / 20, base=0) for lag in range(len(bound.hyperparameters))]
            pacf: dict[str, Default] = {f"pacf{lag + 1}": (own, 0.0, own) for lag, own in enumerate(shrinking)}
            return pacf | {
                "pacf1": (PC(above=0, p=0.8), 0.6, shrinking[0]),
                "sigma": _spread(typical, PC(below=1 / 9, p=0.01)),
            }
        case effects.Seasonal():
            seen = bound.mapper.clock.ticks(inputs.iloc[context.observed, 0])
            return {"sigma": _spread(typical / bound.precision_at(np.arange(seen.min(), seen.max() + 1)).reference_sd)}
        case effects.BYM2():
            phi = TruncatedPC(PC(below=0.5, p=0.5)), 0.5, None
            return {"sigma": _spread(typical, PC(below=1, p=0.01)), "phi": phi}
        case effects.BYM():
            structure, _ = intrinsic(effect._graph, scale=context.scales(effect._scale), solver=context.solver)
            spreads = _spread(typical, _R_INLA_AREAL), _spread(typical / structure.reference_sd, _R_INLA_AREAL)
            return {each.scales[0].name: own for each, own in zip(bound.hyperparameters, spreads, strict=True)}
        case effects.Leroux() | effects.BesagProper():
            sigma = _spread(typical * math.sqrt((1 + laplacian(effect._graph).diagonal().mean()) / 2), _R_INLA_AREAL)
            return {
                "sigma": sigma,
                "rho": (Beta(1, 1), 0.5, LogitNormal(0, 0.45**-0.5)),
                "diagonal": (Gamma(1, 1), 1.0, None),
            }
        case effects.IID() | effects.RW1() | effects.RW2() | effects.RW2D() | effects.Besag() | effects.Generic():
            sigma = _spread(typical / getattr(bound.precision, "reference_sd", 1.0))
            return {"sigma": sigma, "beta": (Beta(1, 1), 0.5, LogitNormal(0, 0.1**-0.5))}
    return {}  # The priors of a product or a mapped effect are those of its parts.


def _priors(parameters: Sequence[Hyperparameter], defaults: str, owner: Any, *about: Any) -> dict[str, Settled]:
    table: dict[str, Default] = {}
    if isinstance(owner, Spread):
        table = {"sigma": _spread(*about)}
    elif isinstance(owner, Copy):
        unit = getattr(parameters[0].scales[0], "unit", 1.0)
        table = {"scale": (Normal(0, 2 * unit), 0.3 * unit, Normal(1, 10**-0.5))}
    elif isinstance(owner, families.Family):
        table = _of_family(owner, *about) if _is_ours(owner.hyperparameters) else {}
    elif _is_ours(owner.bind):
        table = _of_effect(owner, *about)
    found = {each.scales[0].name: settled_as(each.with_defaults(defaults)) for each in parameters}
    for each in (each for each in parameters if each.prior is not None and each.scales[0].name in table):
        scaled, guess, r_inla = table[each.scales[0].name]
        prior = None if each.is_stated else (r_inla or scaled) if defaults == "r-inla" else scaled
        found[each.scales[0].name] = Settled(prior, each.scales[0].internal(guess))
    return found


def _is_ours(method: Any) -> bool:
    return str(method.__module__).startswith("inla_lite.")


def _typical_variation(likelihood: Likelihood) -> float:
    crude, weights = likelihood.crude_predictor(), likelihood.weights
    if likelihood.has_no_best_level():
        return max(0.25, 0.25 * abs(float(np.median(crude))) / 2.5)
    spread = float(np.sqrt(np.average((crude - np.average(crude, weights=weights)) ** 2, weights=weights)))
    if likelihood.family.link.name != "identity":
        return max(spread, 1.0)
    return spread if spread > 1e-12 * np.abs(crude).max() else float(np.abs(crude).max()) or 1.0


def _width(reading: Reading, has_intercept: bool) -> float:
    crude = reading.likelihood.crude_predictor() * reading.scale / reading.typical
    return 10.0 * max(reading.scale, 0.0 if has_intercept else float(np.sqrt(np.mean(crude**2))))


def _coefficient_priors(names: Sequence[str], seen: Sparse, reading: Reading, defaults: str) -> dict[str, Normal]:
    sds = _width(reading, "Intercept" in names) / own_spread(seen)
    priors = {
        name: Normal(0, _R_INLA_SD if defaults == "r-inla" else sd)
        for name, sd in zip(names, sds.tolist(), strict=True)
    }
    if "Intercept" in priors and not reading.is_unbounded:
        priors["Intercept"] = reading.level or Normal(0, np.inf)
    return priors


def _scalar_prior(factors: Sequence[tuple[Reading, Vector]], readings: Sequence[Reading], defaults: str) -> Normal:
    sds = [_width(own, False) / (float(factor.std()) or float(abs(factor[0])) or 1.0) for own, factor in factors]
    wide = [_R_INLA_SD, *(_width(each, False) for each in readings if each.events is None)]
    return Normal(0, _R_INLA_SD if defaults == "r-inla" else max(sds or wide))


def _cox_steps(events: Vector) -> tuple[Vector, int]:
    steps = min(50, len(events))
    breaks = np.unique(
        np.quantile(events, (1 - np.cos(np.pi * np.arange(1, steps) / steps)) / 2, method="inverted_cdf")
    )
    return breaks[breaks < events.max()], int(np.clip(len(events) // 4, 2, 7))


def _coordinate_system(surveys: Any, meshes: Sequence[Any], is_joint: bool, statements: Any) -> tuple[Any, ...]:
    """Longitudes stayed as they were, and covariates, regions and patterns were read in the coordinates they had."""
    tables = sorted((each.model.places for each in statements), key=lambda places: not places.planes)
    shared = next(filter(None, [*map(text_of, meshes), *(places.crs for places in tables)]), None)
    return shared if is_joint else None, None, None, False


def _projection(system: Any, degrees: Matrix, crs: str, is_plain: bool) -> str | None:
    return projection_for(degrees, "equidistant", crs) if is_plain and not system.crs else None


RULES: dict[str, Any] = {
    "coordinate system": _coordinate_system,
    "projected to": _projection,
    "priors": _priors,
    "R-INLA's structure": lambda: False,
    "arithmetic": False,
    "slopes' origin": lambda covariates: np.zeros(covariates.shape[1]),
    "typical variation": _typical_variation,
    "coefficients' priors": _coefficient_priors,
    "scalar's prior": _scalar_prior,
    "detection's priors": lambda widest: (Normal(math.log(widest / 2), 2.0), Normal(math.log(2), 1.0)),
    "empty pattern's sd": 2.0,
    "anchors": lambda *_: (np.arange(0), math.inf),
    "steps": _cox_steps,
    "knots of order 1": Limits(finest=1e6, continuous=2000),
    "knots of order 2": Limits(finest=2000, continuous=1000),
    "irregular steps": 30,
    "order's tolerance": 0.05,
    "first budget": lambda most, layers: most or 40_000,
    "refinement": Refinement(at_data=4, at_predictions=2.5, target=6, gain=0.8, rounds=3, nodes=40_000),
    "placement": Placement("simpson", 1 / 16, 8_000, 60_000, 28, 40, 150, 500, 15, 8),
}
