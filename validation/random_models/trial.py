"""Fit one random model, ask its fit some questions, and record every fault."""

import re
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event

import inla_lite as il
from validation.random_models.cases import case
from validation.random_models.questions import QUESTIONS

_OWN = ("inla_lite", "inla_lite_base", "excursions", "mesh")
_COMPILING = 0.5
"""Seconds. A fit that spends longer on loading or compiling its kernels is timed again."""
_QUANTILES = ["q0.025", "q0.5", "q0.975"]


def trial(seed: int, questions: Sequence[str] | None = None) -> dict[str, Any]:
    """A refusal to fit is no fault. By default the questions are a random subset.

    ``seconds`` is the processor time of the fit or the refusal, with no compiling.
    """
    drawn, compiling = case(seed), []
    record: dict[str, Any] = {"case": drawn.description, "refusal": None, "asked": 0, "faults": []}
    record |= {"rows": len(drawn.data), "hyperparameters": 0}

    def fitted() -> il.Fit | None:
        try:
            model = drawn.model()
            record["hyperparameters"] = len(model.theta_names)
            options = drawn.options(len(model.theta_names))
            record["case"] += "".join(f"; {options[key]}" for key in ("integration", "strategy") if options[key])
            return model.fit(**options, progress=False)
        except il.InputError as error:
            record["refusal"] = str(error)
            return None

    began = time.process_time()
    with event.install_timer("numba:compiler_lock", compiling.append):
        fit, faults = attempt(fitted)
    record["seconds"] = time.process_time() - began
    if sum(compiling) > _COMPILING:
        return trial(seed, questions)
    record["faults"] += [f"fit: {fault}" for fault in faults]
    if fit is not None:
        effort = 1 if "; eb" in record["case"] else max(len(fit.hyper), 1) ** 2
        chances = {name: each.chance / (effort if each.is_costly else 1) for name, each in QUESTIONS.items()}
        asked = [name for name, chance in chances.items() if drawn.rng.random() < chance]
        for name in asked if questions is None else questions:
            ask, refusal = QUESTIONS[name].ask, QUESTIONS[name].refusal
            answer, faults = attempt(lambda ask=ask: ask(fit[0], drawn), refusal)
            record["asked"] += 1
            record["faults"] += [f"{name}: {fault}" for fault in dict.fromkeys([*faults, *flaws(answer)])]
    return record


def attempt(call: Callable[[], Any], refusal: str | None = None) -> tuple[Any, list[str]]:
    """The answer, and any error or any warning that is not the product's own."""
    answer, faults = None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # Python hides these from users, and garbage from anywhere in the process can raise one.
        warnings.simplefilter("ignore", ResourceWarning)
        try:
            answer = call()
        except Exception as error:
            if not (isinstance(error, il.InputError) and refusal is not None and re.search(refusal, str(error))):
                places = [f"{Path(at.filename).name}:{at.lineno}" for at in traceback.extract_tb(error.__traceback__)]
                faults.append(f"{type(error).__name__}: {error} ({' '.join(places[-4:])})")
    foreign = [each for each in caught if each.category.__module__.partition(".")[0] not in _OWN]
    faults += [
        f"{each.category.__name__}: {each.message} ({Path(each.filename).name}:{each.lineno})" for each in foreign
    ]
    return answer, list(dict.fromkeys(faults))


def flaws(answer: Any) -> Iterator[str]:
    if isinstance(answer, list):
        for number, part in enumerate(answer):
            yield from (f"{flaw} in part {number}" for flaw in flaws(part))
    elif answer is not None:
        values = np.asarray(answer, dtype=float)
        if not np.isfinite(values).all():
            is_table = isinstance(answer, pd.DataFrame)
            where = f" in {', '.join(answer.columns[~np.isfinite(values).all(axis=0)])}" if is_table else ""
            yield ("NaN" if np.isnan(values).any() else "infinity") + where
        elif isinstance(answer, pd.DataFrame) and "q0.5" in answer:
            quantiles = answer[_QUANTILES].to_numpy()
            if (np.diff(quantiles) < -1e-9 * np.abs(quantiles[:, 1:])).any() or (answer["sd"] < 0).any():
                yield "quantiles out of order, or a negative sd"
