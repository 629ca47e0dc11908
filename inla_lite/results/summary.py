"""A fit in words."""

import math
from collections.abc import Mapping

import pandas as pd

from inla_lite.model.build import Problem
from inla_lite.model.hyperparameters import FAMILY
from inla_lite_base.display.notebooks import page

_METHODS = {"grid": "a grid", "ccd": "a central composite design", "eb": "the mode alone"}


class Text(str):
    """A string that a console or a notebook shows as it is, with no quotes. A notebook prefers its ``html``."""

    html: str | None = None

    def _repr_html_(self) -> str | None:
        return self.html

    def __repr__(self) -> str:
        return str(self)


def specification(problem: Problem, method: str, points: int, strategy: str) -> dict[str, str]:
    family, observed = problem.model.likelihood.family, problem.observed
    lines = {
        "Formula": problem.formula,
        "Family": f"{family.name}, with the {family.link.name} link",
        "Rows": f"{observed.sum():,} observed" + ("" if observed.all() else f", {(~observed).sum():,} to predict"),
    }
    lines |= problem.places.describe()
    lines |= {f"Effect {term.name}": term.component.description for term in problem.predictor.terms}
    for owner, parameters in problem.model.hyper.by_owner.items():
        if parameters:
            whose = "the family" if owner == FAMILY else owner
            lines[f"Priors of {whose}"] = "; ".join(parameter.describe() for parameter in parameters)
    if priors := problem.predictor.coefficients.priors:
        lines["Priors of coefficients"] = "; ".join(
            f"{name} ~ " + ("flat" if prior.sd == math.inf else f"Normal({prior.mean:.4g}, {prior.sd:.4g})")
            for name, prior in priors.items()
        )
    if method in _METHODS:
        lines["Integration"] = _METHODS[method] + (f", kept as {points:,} weighted points" if points > 1 else "")
    if not family.is_gaussian:
        lines["Strategy"] = strategy
    return lines


def summarise(
    lines: Mapping[str, str], tables: Mapping[str, pd.DataFrame], evidence: float, warnings: tuple[str, ...]
) -> Text:
    width = max(map(len, lines)) + 2
    parts = ["\n".join(f"{label + ':':<{width}}{text}" for label, text in lines.items())]
    parts += [
        f"{title}\n{table.to_string(float_format='{:.5g}'.format)}" for title, table in tables.items() if len(table)
    ]
    parts.append(f"Log marginal likelihood: {evidence:.2f}")
    text = Text("\n\n".join(parts + [f"Warning: {message}" for message in warnings]))
    text.html = page("Posterior summary", lines, tables, warnings, parts[-1:])
    return text
