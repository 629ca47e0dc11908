"""A problem with further nodes, for the levels and times of a new table that the data did not have."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import complete
from inla_lite.linalg.design import Design
from inla_lite.model.build import Problem
from inla_lite.model.latent import Latent
from inla_lite.model.predictor import blaming
from mesh.arrays import Sparse


def extend_problem(
    problem: Problem, table: pd.DataFrame, effects: Collection[str] | None
) -> tuple[Problem, Sparse] | None:
    """The larger problem, and the matrix that puts the old nodes among its own. None if the old ones suffice."""
    terms, places, start = [], [], 0
    for term in problem.predictor.terms:
        with blaming(term.name):
            is_wanted = effects is None or term.name in effects
            extension = term.component.extended(complete(table, term.columns)) if is_wanted else None
        component, kept = extension or (term.component, np.arange(term.nodes.stop - term.nodes.start))
        terms.append(replace(term, component=component, nodes=slice(start, start + component.precision.pattern.size)))
        places.append(start + kept)
        start = terms[-1].nodes.stop
    coefficients = len(problem.predictor.coefficients)
    old, size = problem.model.latent.size, start + coefficients
    if size == old:
        return None
    kept = np.concatenate([*places, np.arange(start, size)])
    embedding = sparse.csr_array((np.ones(old), (kept, np.arange(old))), (size, old))
    predictor = replace(problem.predictor, terms=tuple(terms))
    rows = replace(problem.rows, design=sparse.csr_array(problem.rows.design @ embedding.T))
    design = Design(problem.model.design.matrix @ embedding.T)
    model = replace(problem.model, latent=Latent(predictor, design, problem.model.latent.solver), design=design)
    return replace(problem, model=model, predictor=predictor, rows=rows), embedding
