"""The posterior of a model of one or several likelihoods, from nested Laplace approximations."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.families import Categorical
from inla_lite.families.submodels import Submodels, no_such_parameter
from inla_lite.inference.marginals.strategies import AUTOMATIC, strategy_of_laplace
from inla_lite.inference.options import Options
from inla_lite.inference.solution import Solution
from inla_lite.model.description import describe_model
from inla_lite.model.joint import JointModel
from inla_lite.model.linearisation import stacked
from inla_lite.model.problem import formula_problem, own_problem, whole_problem
from inla_lite.model.stacking import stacked_index
from inla_lite.model.submodel_layout import submodels_of
from inla_lite.model.terms import Rows
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.protocol import ModelPosterior
from inla_lite_base.arrays import Vector

_METHODS = {
    "grid": "a grid",
    "ccd": "a central composite design",
    "adaptive": "an adaptive design",
    "eb": "the mode alone",
}


class LaplacePosterior(ModelPosterior):
    """With one likelihood, that is always in view."""

    def __init__(self, joint: JointModel, solution: Solution, options: Options) -> None:
        quadrature, members = solution.quadrature, list(joint.members.values())
        whole = LatentMixture(
            whole_problem(joint, solution.at),
            quadrature,
            threads=options.threads,
            progress=options.progress,
            strategy="ep" if quadrature.is_propagated else strategy_of_laplace(options.strategy),
        )
        super().__init__(whole, quadrature.cloud, quadrature.log_integral)
        self.joint, self.solution = joint, solution
        self.has_judged_laplace = options.strategy in (AUTOMATIC, "ep")
        """Whether the fit has measured the error of the Laplace approximation, or done without it."""
        self.link = ", ".join(member.reading.likelihood.family.link.name for member in members)
        self.places = [member.statement.model.places for member in members]
        self.specification = describe_model(joint) | _describe_method(whole, solution)
        self.errors: dict[Any, Any] = {}
        """The errors of the linearisation that have been drawn, by their number and seed."""
        self._all_places, self._views = self.places, dict[int, tuple[LatentMixture, LatentMixture]]()
        if len(members) == 1:
            self.member = members[0]
            if members[0].reading.events is not None:
                self.mixture = self.own = whole.through(own_problem(joint, solution.at, members[0]))
            elif members[0].submodels:
                self.own = whole.own_rows(members[0])

    def view(self, likelihood: int | None) -> Self:
        if len(self.names) == 1:
            return self
        view = copy(self)
        view.member, view.places, view.mixture, view.own = None, self._all_places, self.whole, self.whole
        if likelihood is not None:
            view.member = member = self.joint.members[self.names[likelihood]]
            if likelihood not in self._views:
                mixture = self.whole.through(own_problem(self.joint, self.solution.at, member))
                self._views[likelihood] = mixture, mixture.own_rows(member)
            view.places, (view.mixture, view.own) = [self._all_places[likelihood]], self._views[likelihood]
        return view

    def parameter(self, name: str) -> Self:
        assert self.member is not None
        submodels = submodels_of(self.member.reading.likelihood)
        if isinstance(submodels.family, Categorical):
            return self._with_whole_mean(Submodels(submodels.family.showing(name), submodels.parameters))
        return self.formula_of(name)

    def _with_whole_mean(self, submodels: Submodels) -> Self:
        view, problem = copy(self), self.mixture.problem
        assert self.member is not None
        assert problem.predictor.whole is not None
        predictor = replace(problem.predictor, whole=replace(problem.predictor.whole, submodels=submodels))
        view.mixture = self.whole.through(replace(problem, submodels=submodels, predictor=predictor))
        view.own = view.mixture.own_rows(self.member)
        return view

    def formula_of(self, name: str) -> Self:
        """With the own predictor of one parameter in view."""
        assert self.member is not None
        submodels = submodels_of(self.member.reading.likelihood)
        names = [submodels.family.main_parameter, *(each.name for each in submodels.parameters)]
        if name not in names:
            raise InputError(no_such_parameter(submodels.family, submodels.parameters, name))
        view, member = copy(self), (self.member, *self.member.submodels)[names.index(name)]
        if self.member.submodels or submodels.has_parts:
            view.mixture = self.whole.through(formula_problem(self.joint, self.solution.at, member))
            view.own = view.mixture.own_rows(member)
        return view

    def rows_at(self, table: pd.DataFrame | None) -> tuple[LatentMixture, Rows]:
        if self.member is not None or table is not None:
            return super().rows_at(table)
        rows = {name: self.view(number).rows_at(None)[1] for number, name in enumerate(self.names)}
        design, offset = (
            stacked([own.design for own in rows.values()]),
            np.concatenate([own.offset for own in rows.values()]),
        )
        true = partial(_true_of_all, list(rows.values())) if any(own.true for own in rows.values()) else None
        index = stacked_index({name: own.index for name, own in rows.items()})
        return self.whole, Rows(design, offset, index, None, true)


def _true_of_all(rows: list[Rows], latent: Vector) -> Vector:
    return np.concatenate([own.true_at(latent) for own in rows])


def _describe_method(whole: LatentMixture, solution: Solution) -> dict[str, str]:
    lines, method, points = {}, solution.quadrature.method, len(solution.quadrature.points)
    if method in _METHODS:
        lines["Integration"] = _METHODS[method] + (f", kept as {points:,} weighted points" if points > 1 else "")
    if not whole.problem.model.likelihood.family.is_gaussian:
        reason = solution.quadrature.reason
        lines["Strategy"] = whole.strategy + (f" (expectation propagation), because {reason}" if reason else "")
    return lines | ({"Linearisation": solution.history.describe()} if solution.history else {})
