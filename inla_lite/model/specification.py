"""What a user has stated of a model, checked and in one form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from inla_lite.components.effect import Effect
from inla_lite.effects.copies import Copy
from inla_lite.effects.scalar import Scalar, with_scalars
from inla_lite.errors import InputError, listing, require_choice
from inla_lite.formula.parser import require_text
from inla_lite.linalg.factor import Solver
from inla_lite.linalg.solvers import check_solver
from inla_lite.mappers.covariates import Covariates, with_rasters
from inla_lite.model.areal_calls import areal_effects
from inla_lite.model.coefficients import FixedPrior
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.observations.protocol import ObservationModel
from inla_lite.model.observations.responses import responses
from inla_lite.recording import frozen

DEFAULTS = ("scaled", "r-inla")
_RESERVED = (FAMILY, "fixed", "hyper", "predictor", "draw", "row", "coefficient", "hyperparameter")


@dataclass(frozen=True, eq=False)
class Specification:
    """A plain formula is a list of one likelihood.

    Attributes
    ----------
    arguments : dict
        Those of ``specify`` that were not left to defaults, which a saved fit stores.
    is_joint : bool
        Whether it was stated with likelihoods, covariates, scalars or copies, and so gives a ``JointFit``.
    """

    arguments: dict[str, Any]
    likelihoods: Sequence[ObservationModel]
    effects: Mapping[str, Effect]
    covariates: Covariates
    fixed_prior: FixedPrior
    defaults: str
    solver: str | Solver
    is_joint: bool


def specify(
    formula: Any,
    data: Any = None,
    *,
    effects: Any = None,
    regions: Any = None,
    covariates: Any = None,
    fixed_prior: FixedPrior = None,
    defaults: str = "scaled",
    solver: str | Solver = "auto",
    **own: Any,
) -> Specification:
    """``own`` holds the keywords that belong to one likelihood."""
    require_choice("defaults", defaults, DEFAULTS)
    check_solver(solver)
    covariates, texts = with_rasters(covariates), _texts(formula, own.get("submodels"))
    if areal := areal_effects(texts, _checked_effects(with_scalars(effects)), regions, data):
        effects = {**(effects or {}), **areal}
    shared = {"effects": effects, "covariates": covariates, "fixed_prior": fixed_prior, "defaults": defaults}
    arguments = frozen({"formula": formula, "data": data, **own, **shared, "solver": solver})
    effects = _checked_effects(with_scalars(arguments["effects"]))
    likelihoods = [formula] if isinstance(formula, ObservationModel) else arguments["formula"]
    is_joint = covariates is not None or any(isinstance(effect, Scalar | Copy) for effect in effects.values())
    if isinstance(likelihoods, list | tuple):
        _check_list(likelihoods, {"data": data, **own})
        is_joint = True
    else:
        require_text(formula)
        likelihoods = [
            responses(formula, arguments["data"], has_plane=is_joint, **{key: arguments[key] for key in own})
        ]
    stated = {key: each for key, each in arguments.items() if not (each is None or _is_usual(key, each))}
    return Specification(
        stated, likelihoods, effects, Covariates.of(covariates), arguments["fixed_prior"], defaults, solver, is_joint
    )


def _texts(formula: Any, submodels: Any) -> list[str]:
    """Every formula of a model. Whatever is of the wrong type is refused later."""
    if isinstance(formula, ObservationModel):
        return [formula.formula, *(own.formula for own in formula.submodels().values())]
    if isinstance(formula, list | tuple):
        return [text for own in formula for text in _texts(own, None)]
    given = [formula, *(submodels.values() if isinstance(submodels, Mapping) else ())]
    return [text for text in given if isinstance(text, str)]


def _is_usual(keyword: str, value: Any) -> bool:
    return isinstance(value, str) and value == {"family": "gaussian", "defaults": "scaled", "solver": "auto"}.get(
        keyword
    )


def _check_list(likelihoods: Sequence[Any], own: Mapping[str, Any]) -> None:
    if not (likelihoods and all(isinstance(each, ObservationModel) for each in likelihoods)):
        raise InputError("A list must hold likelihoods, as in fit([observe('y ~ x', one), observe('z ~ x', other)]).")
    for keyword, value in own.items():
        if value is not None and not _is_usual(keyword, value):
            raise InputError(f"Each likelihood has its own {keyword}. Give it to observe, and not to fit.")


def _checked_effects(effects: Any) -> Mapping[str, Effect]:
    if effects is None:
        return {}
    if not (isinstance(effects, Mapping) and all(isinstance(effect, Effect) for effect in effects.values())):
        raise InputError("effects must be a dict of effects by name, such as {'field': Matern(mesh)}.")
    if taken := [name for name in effects if name in _RESERVED]:
        raise InputError(f"The name {listing(taken)} has its own meaning in a fit's results. Give the effect another.")
    return effects
