"""Format 1 stores the call of a fit, with its automatic meshes and its integrations in their order.

The model is built again under the defaults of that release, and is handed those in the place of any search. A
non-linear model repeats its linearisation, and a spatial econometric one is computed anew.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from inla_lite.choices import Choices
from inla_lite.econometrics.model import SpatialModel
from inla_lite.graphs.links import Links
from inla_lite.inference.hyper.quadrature import Quadrature, from_arrays
from inla_lite.inference.laplace import evaluate
from inla_lite.inference.marginals.strategies import as_strategy
from inla_lite.inference.options import Options
from inla_lite.inference.solution import refinements, solve
from inla_lite.model.build import build
from inla_lite.model.joint import JointModel
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.specification import specify
from inla_lite.results.fit import Fit, wrap
from inla_lite.storage import format1_defaults as defaults
from inla_lite.storage.parts import refuse_changed, with_usable_solver
from inla_lite_base.archive.container import DamagedError
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.threads import available_threads

_SPATIAL = {"error": "error", "lag": "lag", "durbin": "Durbin", "combined": "combined"}
_SAME = 0.01
"""In posterior sds. Another machine's rounding moves a mode by far less."""


def makers(public: Callable[[JointModel], Any], has_functions: bool) -> dict[str, Callable[[Any], Any]]:
    """``public`` gives the ``Model`` of a fit."""
    return {
        "fit": lambda parts: _fit(public, has_functions, *parts),
        "integration": from_arrays,
        "weights": lambda parts: Links.of(*parts),
    }


def _fit(
    public: Callable[[JointModel], Any],
    has_functions: bool,
    name: str,
    arguments: Any,
    steps: Any,
    evidence: float,
    warnings: Any,
) -> Fit:
    arguments = with_usable_solver(dict(arguments))
    if name == "fit":
        fit = _latent_gaussian(public, has_functions, arguments, steps)
    elif name in _SPATIAL:
        fit = spatial = SpatialModel(_SPATIAL[name], arguments, Choices(rules=defaults.RULES))._fit()
        if has_functions and not abs(fit.log_marginal_likelihood - evidence) < 0.01:
            refuse_changed("priors")
        spatial._report.weighing.log_integral = evidence
        spatial._report = replace(spatial._report, warnings=tuple(warnings))
    else:
        raise DamagedError(f"it names the function {name[:40]!r}")
    fit.log_marginal_likelihood, fit.warnings = evidence, tuple(map(str, warnings))
    return fit


def _latent_gaussian(
    public: Callable[[JointModel], Any], has_functions: bool, arguments: dict[str, Any], steps: Any
) -> Fit:
    meshes, integrations = deque(steps.get("mesh", ())), deque(steps["integration"])
    stated: dict[str, Any] = {
        key: arguments.pop(key) for key in ("strategy", "integration", "start", "max_iterations") if key in arguments
    }
    strategy = as_strategy(stated.get("strategy") or defaults.STRATEGIES[arguments.get("defaults", "scaled")])
    start, most = stated.get("start"), stated.get("max_iterations", defaults.MOST_ITERATIONS)
    options = Options(strategy, threads=available_threads(), start=start, max_iterations=most, stated=stated)
    if start is not None and arguments.get("covariates") is None:
        arguments["covariates"] = {}  # A start made any model a joint one.

    def integrator(model: LatentGaussianModel, start: Vector | None) -> tuple[Quadrature, list[str]]:
        if not integrations:
            refuse_changed("predictor")
        quadrature, trouble = integrations.popleft()
        _require_belonging(quadrature, model, has_functions)
        return quadrature, trouble

    specification, refined = specify(**arguments), None
    rules = defaults.RULES | {"automatic mesh": lambda *inputs, **options: meshes.popleft()}
    while True:
        joint = build(specification, Choices(rules=rules), refined)
        solution = solve(joint, options, integrator, defaults.TOLERANCE)
        if not (integrations and (refined := refinements(joint, solution.quadrature))):
            break
    if integrations:
        refuse_changed("effects")
    return wrap(public(joint), joint, solution, options, ())


def _require_belonging(quadrature: Quadrature, model: LatentGaussianModel, has_functions: bool) -> None:
    """The model must have the same mode at the best point. With a user's functions, it must have the same slope too."""
    best, cloud = quadrature.best, quadrature.cloud
    if best.theta.shape != model.hyper.start.shape or best.mode.shape != (model.latent.size,):
        refuse_changed("nodes and the hyperparameters")
    if not ((point := evaluate(model, best.theta, best.mode, "gaussian")) and point.marginals):
        refuse_changed("predictor")
    if not np.allclose(point.mode, best.mode, atol=_SAME * np.sqrt(point.marginals.variance) + 1e-9, rtol=1e-6):
        refuse_changed("predictor, the effects and the family")
    sds = np.sqrt(cloud.weights @ (cloud.theta - cloud.weights @ cloud.theta) ** 2)
    if has_functions and np.any(np.abs(point.gradient - best.gradient) * sds > _SAME):
        refuse_changed("priors")
