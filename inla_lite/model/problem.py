"""A linearised model together with the rows of a user's table, which is what a posterior is read through."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component
from inla_lite.effects.copies import Copied
from inla_lite.errors import InputError
from inla_lite.families.submodels import Submodels
from inla_lite.formula.coordinates import Places
from inla_lite.linalg.design import Design
from inla_lite.model.aggregation_gap import AggregationGap
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import JointModel, Member
from inla_lite.model.latent import Latent
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.linearisation import Linearisation, stacked
from inla_lite.model.predictor import Predictor
from inla_lite.model.stacking import stacked_index
from inla_lite.model.submodel_layout import submodels_of
from inla_lite.model.terms import Rows, Term, TrueRows, blaming
from inla_lite_base.arrays import Indices, Mask, Sparse


@dataclass(frozen=True, eq=False)
class Problem:
    """It has the rows of one likelihood, or of all.

    Attributes
    ----------
    known : slice, optional
        Which of the model's observed rows are ours. None if ours have another predictor, as thinned points have.
    sources, row_values
        As in ``Reading``.
    table : pandas.DataFrame, optional
        The data, at which an expression is evaluated by default.
    gaps : tuple of AggregationGap
        Of the model's observed rows.
    parameters, submodels, owner
        Where the family has several predictors: the problem of each, with the main one first, that family, and the
        owner of its hyperparameters.
    """

    formula: str
    model: LatentGaussianModel
    predictor: Predictor
    rows: Rows
    observed: Mask
    known: slice | None
    sources: dict[str, Any]
    row_values: pd.DataFrame
    table: pd.DataFrame | None
    places: Places
    gaps: tuple[AggregationGap, ...] = ()
    parameters: "tuple[Problem, ...]" = ()
    submodels: Submodels | None = None
    owner: str = FAMILY

    @property
    def columns(self) -> list[str]:
        """Those that the terms of the formulas read."""
        predictor = self.predictor
        wordings = [own for name, own in predictor.wordings.items() if predictor.focus in (None, name, own.main)]
        of_effects = [name for own in wordings for call in own.calls for name in (*call.columns, call.by) if name]
        return [*(name for own in wordings for name in own.fixed.columns), *of_effects]

    def embedded(self, terms: tuple[Term, ...], kept: Indices) -> tuple["Problem", Sparse]:
        """With a predictor and rows that read a wider latent vector, and the matrix that puts our nodes at ``kept``."""
        predictor = replace(self.predictor, terms=terms)
        embedding = sparse.csr_array((np.ones(len(kept)), (kept, np.arange(len(kept)))), (predictor.size, len(kept)))
        rows = replace(self.rows, design=sparse.csr_array(self.rows.design @ embedding.T), true=None)
        gaps = tuple(gap.embedded(embedding) for gap in self.gaps)
        predictor = replace(predictor, point=embedding @ predictor.point)
        return replace(self, predictor=predictor, rows=rows, gaps=gaps), embedding

    def without(self, names: frozenset[str], at_data: bool) -> "Problem":
        """With a predictor that leaves some terms out. Its own rows do so too only ``at_data``."""
        predictor = replace(self.predictor, excluded=names)
        parameters = tuple(own.without(names, at_data) for own in self.parameters)
        if not at_data:
            return replace(self, predictor=predictor, parameters=parameters)
        if self.table is None or predictor.wording.form.aggregation is not None:
            raise InputError("The data are aggregated over regions. To leave a term out, give a table of points.")
        offset = self.sources.get("offset")
        rows = predictor.rows(self.table, self.row_values.get(offset, offset))
        return replace(self, predictor=predictor, rows=rows, known=None, parameters=parameters)

    @property
    def has_parts(self) -> bool:
        """Whether its predictions are of a whole mean, to which several predictors contribute."""
        return self.submodels is not None and self.submodels.has_parts

    @property
    def has_several(self) -> bool:
        """Whether its rows have several predictors each."""
        return len(self.parameters) > 1

    def source_of(self, keyword: str, table: pd.DataFrame) -> Any:
        """Known standard errors stand in the place of the trials."""
        keyword = "se" if keyword == "trials" and "se" in self.sources else keyword
        source = self.sources.get(keyword)
        computed = self.predictor.covariates.sources if keyword == "offset" else ()
        if isinstance(source, str) and source not in table.columns and source not in computed:
            raise InputError(
                f"The fit used {keyword}, so predicting needs it too. Add a column {source!r} to the table."
            )
        return source


def whole_problem(joint: JointModel, at: Linearisation) -> Problem:
    """With every row of every likelihood, integration points too."""
    (first, *others), readings = joint.members.values(), {name: own.reading for name, own in joint.members.items()}
    if not others and first.reading.events is None:
        return own_problem(joint, at, first)
    index = stacked_index({name: own.index for name, own in readings.items()}) if others else first.reading.index
    offsets = [own.offset + constant for own, constant in zip(readings.values(), at.constants, strict=False)]
    rows = Rows(
        stacked([tangent.jacobian for tangent in at.tangents[: len(readings)]]), np.concatenate(offsets), index, None
    )
    formula = "; ".join(member.statement.model.formula for member in joint.members.values())
    predictor, observed = (
        replace(joint.predictor, point=at.point),
        np.concatenate([own.observed for own in readings.values()]),
    )
    values, gaps = pd.DataFrame(index=index), _observed_gaps(joint, at)
    return Problem(
        formula, at.model, predictor, rows, observed, slice(observed.sum()), {}, values, None, joint.places, gaps
    )


def _observed_gaps(joint: JointModel, at: Linearisation) -> tuple[AggregationGap, ...]:
    members = joint.members.values()
    return tuple(gap.among(own.rows.start, own.reading.observed) for own in members for gap in at.gaps(own.number))


def own_problem(joint: JointModel, at: Linearisation, member: Member) -> Problem:
    """The model stays whole. The rows are the likelihood's data: for a point process its events, with no thinning."""
    parameters = [formula_problem(joint, at, own) for own in (member, *member.submodels)]
    if not (member.submodels or member.statement.name in joint.predictor.wholes):
        return parameters[0]
    return replace(
        parameters[0],
        predictor=parameters[0].predictor.on_whole(member.statement.name),
        parameters=tuple(parameters),
        submodels=submodels_of(member.reading.likelihood),
        owner=member.statement.owner,
    )


def formula_problem(joint: JointModel, at: Linearisation, member: Member) -> Problem:
    """That of one formula's own predictor."""
    reading, predictor = member.reading, replace(joint.predictor, point=at.point).on(member.statement.name)
    table, observed = reading.table, reading.observed
    jacobian, offset = at.tangents[member.number].jacobian, at.constants[member.number] + reading.offset
    if (events := reading.events) is not None:
        table = table.iloc[:events].set_axis(reading.row_values.index)
        observed, jacobian, offset = observed[:events], jacobian[:events], offset[:events]
    index = table.index if reading.regions is None else reading.index
    block = joint.model.blocks[member.number].predictor
    true = None if block.is_linear else TrueRows(block.value, reading.offset[: len(offset)])
    rows = Rows(jacobian, offset, index, None if reading.regions else predictor.coordinates(table), true)
    known: slice | None = slice(member.rows.start, member.rows.start + observed.sum())
    if reading.form.thinning and len(table):
        rows, known = predictor.rows(table, reading.sources.get("offset")), None
    formula, places = member.statement.model.formula, member.statement.model.places
    sources, values, gaps = reading.sources, reading.row_values, _observed_gaps(joint, at)
    return Problem(formula, at.model, predictor, rows, observed, known, sources, values, table, places, gaps)


def own_model(model: LatentGaussianModel, member: Member) -> LatentGaussianModel:
    """For reading the likelihood's own rows. Its posterior is not the joint one."""
    likelihood = replace(member.reading.likelihood, shift=model.likelihood.shift[member.rows])
    design = Design(model.design.matrix[member.rows])
    hyper = model.hyper if member.statement.main is not None else model.hyper.of_family(member.statement.owner)
    return LatentGaussianModel(hyper, model.latent, design, likelihood)


def extend_problem(problem: Problem, table: pd.DataFrame, effects: Collection[Term]) -> tuple[Problem, Sparse] | None:
    """With nodes for the levels and times of a new table that the data did not have. None if the old ones suffice.

    The matrix puts the old nodes among the new.
    """
    terms, places, start, extended = [], [], 0, _extended(problem.predictor.terms, table, effects)
    for term in problem.predictor.terms:
        component, kept = extended[term.name]
        nodes = slice(start, start + component.precision.pattern.size)
        anchors = term.anchors and term.anchors._replace(nodes=kept[term.anchors.nodes])
        terms.append(replace(term, component=component, nodes=nodes, anchors=anchors))
        places.append(start + kept)
        start = terms[-1].nodes.stop
    coefficients = len(problem.predictor.coefficients)
    old, size = problem.model.latent.size, start + coefficients
    if size == old:
        return None
    problem, embedding = problem.embedded(tuple(terms), np.concatenate([*places, np.arange(start, size)]))
    design = problem.model.design.like(problem.model.design.matrix @ embedding.T)
    latent = Latent(problem.predictor, design.pairs(), problem.model.latent.solver)
    return replace(problem, model=replace(problem.model, latent=latent, design=design)), embedding


def _extended(
    terms: tuple[Term, ...], table: pd.DataFrame, effects: Collection[Term]
) -> dict[str, tuple[Component, Indices]]:
    """Each component, and the places of its old nodes. A copy's new nodes are added to its source."""
    found = {term.name: (term.component, np.arange(term.nodes.stop - term.nodes.start)) for term in terms}
    names = {term.name: term.columns for term in terms}
    for term in effects:
        owner = term.component.source if isinstance(term.component, Copied) else term.name
        component, kept = found[owner]
        with blaming(term.name):
            inputs = term.inputs(table).set_axis(list(names[owner]), axis=1)
            if extension := component.extended(inputs):
                found[owner] = extension[0], extension[1][kept]
    for term in terms:
        if isinstance(term.component, Copied):
            source, kept = found[term.component.source]
            found[term.name] = term.component.following(source), kept[: term.nodes.stop - term.nodes.start]
    return found
