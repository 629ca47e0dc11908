"""Format 2 stores the result: the model with every choice settled, and its posterior. Reading it needs no search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from inla_lite.choices import Choices
from inla_lite.econometrics.mixture import Integrated
from inla_lite.econometrics.model import SpatialModel
from inla_lite.econometrics.reduction import Sites
from inla_lite.econometrics.result import ConditionalFit, SpatialFit
from inla_lite.graphs.links import Links
from inla_lite.inference.hyper.quadrature import Cloud, from_arrays
from inla_lite.inference.marginals.strategies import as_strategy
from inla_lite.inference.nonlinear.history import History
from inla_lite.inference.options import Options
from inla_lite.inference.sampling.run import Chains
from inla_lite.inference.solution import Solution
from inla_lite.model.build import build
from inla_lite.model.joint import JointModel
from inla_lite.model.latent import Latent
from inla_lite.model.specification import specify
from inla_lite.results.export.saving import probes
from inla_lite.results.fit import Fit, SampledFit, wrap
from inla_lite.storage.parts import refuse_changed, report_of, with_usable_solver
from inla_lite_base.archive.container import DamagedError
from inla_lite_base.parallel.threads import available_threads

_SAME = 1e-6


def makers(public: Callable[[JointModel], Any], has_functions: bool) -> dict[str, Callable[[Any], Any]]:
    """``public`` gives the ``Model`` of a fit."""
    return {
        "posterior": lambda parts: _fit(public, has_functions, **parts),
        "sampled": lambda parts: _sampled(*parts),
        "view": lambda parts: parts[0][parts[1]],
        "links": lambda parts: Links(*parts),
        "spatial model": lambda parts: SpatialModel(parts[0], with_usable_solver(parts[1]), Choices(parts[2])),
        "conditional": lambda parts: _conditional(*parts),
        "spatial": lambda parts: SpatialFit(report_of(parts)),
    }


def _fit(public: Callable[[JointModel], Any], has_functions: bool, **parts: Any) -> Fit:
    joint = build(specify(**with_usable_solver(parts["arguments"])), Choices(parts["choices"]))
    quadrature, stored, history = from_arrays(parts["integration"]), parts["linearisation"], None
    if (quadrature.best.mode.shape, quadrature.best.theta.shape) != ((joint.predictor.size,), joint.hyper.start.shape):
        refuse_changed("nodes and the hyperparameters")
    if stored is None:
        at = joint.model.linearise(np.zeros(joint.predictor.size))
    else:
        latent, history = (
            Latent(joint.predictor, stored["pairs"], joint.specification.solver),
            History(**stored["history"]),
        )
        at = joint.model.linearise(stored["point"], lambda tangents: stored["excess"], latent)
    # Our own effects, families and priors may have been corrected since. A user's must not have changed.
    for name, found in probes(at.model, quadrature.best).items():
        before = parts["probes"][name]
        if (has_functions or name == "predictor") and not np.allclose(
            found, before, 0, _SAME * before[-1], equal_nan=True
        ):
            refuse_changed(name)
    options = Options(as_strategy(parts["strategy"]), threads=available_threads(), stated=parts["options"])
    fit = wrap(public(joint), joint, Solution(at, quadrature, [], history), options, parts["warnings"])
    fit.specification = parts["specification"]
    return fit


def _sampled(approximation: Fit, stored: dict[str, Any], specification: dict[str, str], warnings: Any) -> Fit:
    chains, model = Chains(**stored), approximation._posterior.best.whole.problem.model
    shape = chains.latent.shape[:2]
    if (chains.theta.shape, chains.latent.shape) != ((*shape, len(model.hyper.start)), (*shape, model.latent.size)):
        raise DamagedError("its draws don't match its model")
    fit = SampledFit(approximation, chains)
    fit.specification, fit.warnings = specification, tuple(warnings)
    return fit


def _conditional(model: SpatialModel, rho: float, rho_error: float, stored: Any) -> Fit:
    sites, has_settled, cloud, log_integral, rule = stored
    return ConditionalFit(
        model, rho, rho_error, Integrated(Sites(*sites), has_settled, Cloud(*cloud), log_integral, Cloud(*rule))
    )
