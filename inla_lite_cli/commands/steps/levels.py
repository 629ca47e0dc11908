"""The scale on which ``--above`` and ``--below`` are read, and the words for what the map shows."""

import re
from argparse import Namespace
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from inla_lite import InputError
from inla_lite.families.names import SURVIVAL, mean_response
from inla_lite.formula.fixed_terms import evaluate_response
from inla_lite_base.arrays import Vector
from inla_lite_cli.commands.steps.presentation import column_and_unit, subject_and_unit
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.reading.settings import Notes
from inla_lite_cli.reports.transforms import INVERSES
from inla_lite_cli.reports.wording import with_unit


@dataclass(frozen=True)
class Level:
    value: float
    kind: Literal[">", "<"]
    scale: Literal["response", "link"]
    alpha: float
    claim: str
    stated: float


def quantity_of(study: Study) -> str:
    """What the model's mean response measures."""
    name = study.formula.quantity
    return mean_response(study.titles.get(name, name), study.family, study.named_sources)


def observed(study: Study) -> pd.Series | None:
    """The data on that scale."""
    if study.family.name in SURVIVAL or study.formula.quantity.startswith("Surv(") or study.family.quantity(""):
        return None
    values = evaluate_response(study.formula.response, study.data)
    for divisor in (study.trials, study.exposure):
        if divisor is not None:
            by = study.data[divisor].to_numpy(dtype=float) if isinstance(divisor, str) else np.asarray(divisor)
            values = values / np.where(by > 0, by, np.nan)
    return pd.Series(values, study.data.index, name=quantity_of(study))


def in_data_units(study: Study, predictions: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """With the quantiles of a response such as log(zinc) also as zinc, and the titles of those columns."""
    match = re.fullmatch(r"(?:np\.)?(\w+)\((.+)\)", study.formula.quantity)
    if not (match and match[1] in INVERSES and [match[2]] == study.formula.response_columns and study.exposure is None):
        return predictions, {}
    title, prefix = (
        study.titles.get(match[2], match[2]),
        match[2] if match[2].isascii() and match[2].isidentifier() else "value",
    )
    about = {
        "q0.5": ("median", "median"),
        "q0.025": ("lower", "lower 95% limit"),
        "q0.975": ("upper", "upper 95% limit"),
    }
    with np.errstate(over="ignore"):
        columns = {f"{prefix}_{short}": INVERSES[match[1]](predictions[key]) for key, (short, _) in about.items()}
    return predictions.assign(**columns), {f"{prefix}_{short}": f"{title}, {long}" for short, long in about.values()}


def read_level(options: Namespace, study: Study, notes: Notes) -> Level | None:
    if options.above is None and options.below is None:
        if options.alpha is not None:
            raise InputError("--alpha belongs to a level. Give --above or --below too.")
        return None
    side, stated = ("above", options.above) if options.below is None else ("below", options.below)
    value, rises, flag, link = stated, True, f"--{side} {stated:g}", study.family.link.name
    subject, seen, columns = quantity_of(study), observed(study), study.formula.response_columns
    is_transformed = seen is not None and len(columns) == 1 and columns != [study.formula.quantity]
    called, unit = (subject, "") if is_transformed else subject_and_unit(study)
    if options.level_scale == "link":
        subject, seen = subject if link == "identity" else f"the {link} of {subject}", None
        called, unit = (called, unit) if link == "identity" else (subject, "")
    elif options.level_scale == "data" and is_transformed and not study.family.is_discrete:
        assert seen is not None
        value, rises = _transformed(stated, study, flag)
        title = study.titles.get(columns[0], columns[0])
        notes.assumed.append(f"{flag} is in the units of {title}, which is {value:.4g} for {subject} (--level-scale).")
        if not _among(value, seen) and _among(stated, seen):
            notes.warnings.append(
                f"{flag} is read as {title}, whose values run from {study.data[columns[0]].min():g} to "
                f"{study.data[columns[0]].max():g}. If you mean {subject}, give --level-scale response."
            )
        subject, (called, unit) = title, column_and_unit(study)
    else:
        notes.assumed.append(f"{flag} is a level of {subject} (--level-scale).")
    if options.level_scale != "link" and link != "identity" and not 0 < value < (np.inf if link == "log" else 1):
        allowed = "above 0" if link == "log" else "between 0 and 1, such as 0.2 for 20%"
        raise InputError(f"{flag} is no value that {subject} can have. Give a level {allowed}.")
    if seen is not None and not _among(value, seen) and not _among(stated, seen) and seen.nunique() > 2:
        notes.warnings.append(f"{flag} is beyond every observation of {subject}. Check its units.")
    notes.assumed.append("The statement is about the underlying level, around which single observations scatter.")
    return Level(
        value,
        ">" if (side == "above") == rises else "<",
        "link" if options.level_scale == "link" else "response",
        0.1 if options.alpha is None else options.alpha,
        f"{called} is {side} {with_unit(f'{stated:,.12g}', unit)}",
        stated,
    )


def _among(value: float, seen: pd.Series) -> bool:
    return bool(seen.min() <= value <= seen.max())


def _transformed(level: float, study: Study, flag: str) -> tuple[float, bool]:
    """The response where its column has this value, and whether it rises with the column."""
    (name,), response = study.formula.response_columns, study.formula.response

    def at(values: Vector) -> Vector:
        return evaluate_response(response, pd.DataFrame({name: values}))

    remedy = f"Give the level as {study.formula.quantity}, with --level-scale response."
    if study.data[name].dtype.kind not in "fiu":
        raise InputError(f"{flag} can't be read in the units of {name}, which holds no numbers. {remedy}")
    values = study.data[name].dropna().to_numpy(dtype=float)
    before = at(values)
    try:
        after = at(both := np.append(values, level))
    except InputError:
        raise InputError(
            f"{flag} is read in the units of {name}, and {study.formula.quantity} has no value there. {remedy}"
        ) from None
    steps = np.diff(after[np.unique(both, return_index=True)[1]])
    is_monotone = steps.any() and ((steps >= 0).all() or (steps <= 0).all()) and (steps != 0).mean() > 0.9
    if not (is_monotone and np.allclose(before, after[:-1], rtol=1e-12, atol=0)):
        raise InputError(f"{flag} in the units of {name} is no fixed level of {study.formula.quantity}. {remedy}")
    return float(after[-1]), bool(steps.sum() > 0)
