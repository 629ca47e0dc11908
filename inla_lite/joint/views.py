"""A joint posterior, as the whole model sees it and as each likelihood does."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.joint.build import Joint, Member
from inla_lite.joint.predictor import JointProblem
from inla_lite.joint.stacking import JointHyperparameters, stacked_index
from inla_lite.linalg import NormalMixture, SparseGaussian
from inla_lite.linalg.design import Design
from inla_lite.model.model import Model
from inla_lite.model.places import Places
from inla_lite.model.predictor import Rows
from inla_lite.nonlinear.model import Linearisation
from inla_lite.results.mixture import LatentMixture
from inla_lite_base.arrays import Vector

_Mixture = TypeVar("_Mixture", bound=LatentMixture)


def whole_problem(joint: Joint, at: Linearisation) -> JointProblem:
    """With every row of every likelihood, integration points too."""
    readings = {name: member.reading for name, member in joint.members.items()}
    index = stacked_index({name: own.index for name, own in readings.items()}) if len(readings) > 1 else None
    index = next(iter(readings.values())).index if index is None else index
    design = sparse.vstack([tangent.jacobian for tangent in at.tangents], format="csr")
    offset = np.concatenate(
        [own.offset + constant for own, constant in zip(readings.values(), at.constants, strict=True)]
    )
    formula = "; ".join(member.statement.model.formula for member in joint.members.values())
    observed, predictor = (
        np.concatenate([own.observed for own in readings.values()]),
        replace(joint.predictor, point=at.point),
    )
    rows = Rows(design, offset, index, None)
    planes = tuple(plane for member in joint.members.values() for plane in member.statement.model.places.planes)
    return JointProblem(
        formula,
        at.model,
        predictor,
        rows,
        observed,
        {},
        pd.DataFrame(index=index),
        tuple(joint.warnings),
        None,
        Places(planes),
    )


def own_problem(whole: JointProblem, at: Linearisation, member: Member) -> JointProblem:
    """The model stays whole. The rows are the likelihood's data: for a point process its events, with no thinning."""
    reading, predictor = member.reading, whole.predictor.on(member.statement.name)
    table, observed = reading.table, reading.observed
    jacobian, offset = at.tangents[member.number].jacobian, at.constants[member.number] + reading.offset
    if (events := reading.events) is not None:
        table = table.iloc[:events].set_axis(reading.row_values.index)
        observed, jacobian, offset = observed[:events], jacobian[:events], offset[:events]
    index = table.index if reading.regions is None else reading.index
    rows = Rows(jacobian, offset, index, None if reading.regions else predictor.coordinates(table))
    if reading.form.thinning and len(table):
        rows = predictor.rows(table, reading.sources.get("offset"))
    row_values = reading.row_values
    formula, places = member.statement.model.formula, member.statement.model.places
    return JointProblem(formula, whole.model, predictor, rows, observed, reading.sources, row_values, (), table, places)


def own_model(model: Model, member: Member) -> Model:
    """For reading the likelihood's own rows. Its posterior is not the joint one."""
    assert isinstance(model.hyper, JointHyperparameters)
    likelihood = replace(member.reading.likelihood, shift=model.likelihood.shift[member.rows])
    is_all = len(likelihood.shift) == len(model.likelihood.shift)
    design = model.design if is_all else Design(model.design.matrix[member.rows])
    return Model(model.hyper.of_family(member.statement.owner), model.latent, design, likelihood)


def _recast(kind: type[_Mixture], mixture: LatentMixture, **changes: Any) -> _Mixture:
    twin = object.__new__(kind)
    vars(twin).update(vars(mixture), **changes)
    return twin


class Viewed(LatentMixture):
    """The joint posterior, with the predictor and the rows of one likelihood, or of none."""

    problem: JointProblem
    member: Member | None

    @classmethod
    def of(cls, mixture: LatentMixture, problem: JointProblem, member: Member | None) -> "Viewed":
        return _recast(cls, mixture, problem=problem, member=member)

    def covering(self, table: pd.DataFrame, effects: Collection[str] | None = None) -> LatentMixture:
        predictor = self.problem.predictor
        terms = predictor.called if effects is None else [term for term in predictor.terms if term.name in effects]
        table = predictor.covariates.add_to(table, [name for term in terms for name in term.columns])
        return super().covering(table, [term.name for term in terms])

    def of_rows(self, rows: Rows) -> NormalMixture:
        member = self.member
        if rows is not self.problem.rows or member is None:
            return super().of_rows(rows)
        if member.reading.form.thinning or not self.problem.observed.all():
            return super().of_rows(replace(rows))
        means = np.array([rows.design @ marginals.mean + rows.offset for marginals in self._marginals])
        variances = np.array([own.predictor_variance[member.rows][: len(rows.offset)] for own in self._marginals])
        return NormalMixture(self.weights, means, np.sqrt(variances))


class OwnRows(LatentMixture):
    """The joint posterior, for the checks that go through one likelihood's rows with that likelihood's family."""

    _whole: LatentMixture

    @classmethod
    def of(cls, viewed: LatentMixture, member: Member) -> "OwnRows":
        problem = replace(viewed.problem, model=own_model(viewed.problem.model, member))
        marginals = [own._replace(predictor_variance=own.predictor_variance[member.rows]) for own in viewed._marginals]
        return _recast(cls, viewed, problem=problem, _marginals=marginals, _whole=viewed)

    def _precision(self, k: int) -> Vector:
        return self._whole._precision(k)

    def gaussian(self, k: int) -> SparseGaussian:
        return self._whole.gaussian(k)
