"""The formula of a further parameter of a family. The builder treats it as a likelihood with no response of its own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.families import Observations, Parameter
from inla_lite.families.submodels import StandIn
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.observations.protocol import Reading
from inla_lite.priors import Normal
from inla_lite_base.arrays import Mask

_LEVEL_SDS = 3.0
_DOT = re.compile(r"^\s*\.\s*(?=$|[+-])")


def checked_submodels(submodels: Any) -> dict[str, str]:
    given = {} if submodels is None else submodels
    if not (isinstance(given, Mapping) and all(isinstance(each, str) for each in (*given, *given.values()))):
        raise InputError("submodels must be a dict of formulas by parameter, such as {'sigma': '~ depth + iid(lab)'}.")
    for name, text in given.items():
        if text.rpartition("~")[0].strip() not in ("", name):
            raise InputError(
                f"The submodel of {name!r} has the formula {text!r}. It takes no response: write "
                f"'~{text.rpartition('~')[2]}'."
            )
    return dict(given)


def right_side(text: str, main: str) -> str:
    """A leading dot stands for the terms of the main formula."""
    return _DOT.sub(lambda _: main.partition("~")[2].strip() + " ", text.rpartition("~")[2]).strip()


def read_submodel(main: Reading, parameter: Parameter, table: pd.DataFrame, visited: Mask, **own: Any) -> Reading:
    """``visited`` marks all the rows with a response, and ``own`` holds further fields of the reading."""
    likelihood = main.likelihood
    assert isinstance(likelihood.family, StandIn)
    submodels = likelihood.family.submodels
    number = submodels.parameters.index(parameter) + 1
    family, data, observed = StandIn(submodels, number, main.typical), likelihood.data, main.observed
    if parameter.by_visit:
        data, observed = Observations(ones := np.ones(visited.sum()), ones, index=table.index[visited]), visited
    data, is_shifted = replace(data, name=parameter.name), number == submodels.shifted
    shift = likelihood.shift if is_shifted else np.zeros(len(data.y))
    return replace(
        main,
        table=table,
        likelihood=Likelihood(family, data, shift, None if parameter.by_visit else likelihood.weights),
        observed=observed,
        offset=main.offset * is_shifted,
        sources={key: source for key, source in main.sources.items() if is_shifted and key in ("offset", "exposure")},
        typical=parameter.typical,
        scale=parameter.typical,
        level=Normal(float(family.crude_predictor(data)[0] - shift.mean()), _LEVEL_SDS * parameter.typical),
        lines={},
        warnings=(),
        **own,
    )


def without_offset(main: Reading) -> Reading:
    """The main reading, once a submodel has taken its offset and its exposure."""
    likelihood, sources = main.likelihood, {key: source for key, source in main.sources.items() if key != "offset"}
    return replace(
        main, likelihood=replace(likelihood, shift=0 * likelihood.shift), offset=0 * main.offset, sources=sources
    )
