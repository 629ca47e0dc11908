"""A response with non-detects. The command speaks of it as the user wrote it, and the library fits it as ``Surv``."""

import numpy as np
import pandas as pd

from inla_lite import InputError
from inla_lite.families import Family
from inla_lite.formula.fixed_terms import evaluate_response
from inla_lite_cli.commands.steps.formula import Formula
from inla_lite_cli.reading.columns.detection_limits import flag_name
from inla_lite_cli.reading.settings import Role

_SIDES = ("below", "above")


def censorable(formula: Formula, family: Family, roles: dict[str, Role]) -> dict[str, Role]:
    """The role of the response's column, if it has only one, and that may hold limits."""
    name, *others = formula.response_columns or [""]
    is_free = not {*formula.predictors, *roles} & {flag_name(name, side) for side in _SIDES}
    is_plain = not others and name not in formula.predictors and not formula.quantity.startswith("Surv(")
    return {name: "censored"} if family.takes_censoring and is_plain and is_free and roles.get(name) == "number" else {}


def censoring_flags(formula: Formula, data: pd.DataFrame, roles: dict[str, Role]) -> dict[str, str]:
    """The columns for ``below=`` and ``above=``. A response that falls as its column rises exchanges them."""
    name = next((name for name, role in roles.items() if role == "censored"), None)
    flags = {side: own for side in _SIDES if name and (own := flag_name(name, side)) in data}
    if not (name and flags):
        return {}
    steps = np.diff(evaluate_response(formula.response, pd.DataFrame({name: np.unique(data[name].dropna())})))
    if (steps > 0).all():
        return flags
    if (steps < 0).all():
        return {_SIDES[side == "below"]: own for side, own in flags.items()}
    raise InputError(
        f"{name} has values beyond a detection limit, and a limit of {name} is no limit of {formula.quantity}. Use a "
        f"response that rises steadily with it, such as log({name})."
    )
