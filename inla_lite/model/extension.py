"""A problem with further nodes, for the levels and times of a new table that the data did not have."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import complete
from inla_lite.effects import Component
from inla_lite.linalg.design import Design
from inla_lite.model.build import Problem
from inla_lite.model.copies import Copied
from inla_lite.model.latent import Latent
from inla_lite.model.predictor import Term, blaming
from inla_lite_base.arrays import Indices, Sparse


def extend_problem(
    problem: Problem, table: pd.DataFrame, effects: Collection[str] | None
) -> tuple[Problem, Sparse] | None:
    """The larger problem, and the matrix that puts the old nodes among its own. None if the old ones suffice."""
    terms, places, start, extended = [], [], 0, _extended(problem.predictor.terms, table, effects)
    for term in problem.predictor.terms:
        component, kept = extended[term.name]
        terms.append(replace(term, component=component, nodes=slice(start, start + component.precision.pattern.size)))
        places.append(start + kept)
        start = terms[-1].nodes.stop
    coefficients = len(problem.predictor.coefficients)
    old, size = problem.model.latent.size, start + coefficients
    if size == old:
        return None
    kept = np.concatenate([*places, np.arange(start, size)])
    embedding = sparse.csr_array((np.ones(old), (kept, np.arange(old))), (size, old))
    predictor = problem.predictor.widened(tuple(terms), embedding)
    rows = replace(problem.rows, design=sparse.csr_array(problem.rows.design @ embedding.T))
    design = Design(problem.model.design.matrix @ embedding.T)
    model = replace(problem.model, latent=Latent(predictor, design, problem.model.latent.solver), design=design)
    return replace(problem, model=model, predictor=predictor, rows=rows), embedding


def _extended(
    terms: tuple[Term, ...], table: pd.DataFrame, effects: Collection[str] | None
) -> dict[str, tuple[Component, Indices]]:
    """Each component, and the places of its old nodes. A copy's new nodes are added to its source."""
    found = {term.name: (term.component, np.arange(term.nodes.stop - term.nodes.start)) for term in terms}
    names = {term.name: term.columns for term in terms}
    for term in (term for term in terms if effects is None or term.name in effects):
        owner = term.component.source if isinstance(term.component, Copied) else term.name
        component, kept = found[owner]
        with blaming(term.name):
            inputs = complete(table, term.columns).set_axis(list(names[owner]), axis=1)
            if extension := component.extended(inputs):
                found[owner] = extension[0], extension[1][kept]
    for term in terms:
        if isinstance(term.component, Copied):
            source, kept = found[term.component.source]
            found[term.name] = term.component.following(source), kept[: term.nodes.stop - term.nodes.start]
    return found
