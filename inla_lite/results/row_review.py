"""What to warn of in predicting at new rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from inla_lite.errors import listing
from inla_lite.model.terms import Term
from inla_lite.posterior import targets
from inla_lite.posterior.protocol import ModelPosterior, Posterior
from inla_lite.results.exclusion import shared_label_warnings
from inla_lite.results.linearisation_error import poorly_linear_rows
from inla_lite_base.arrays import Vector

_ROWS_TRIED, _POINTS_TRIED, _BENT, _MANY_ROWS = 300, 5, 0.3, 0.1


def review_new_rows(posterior: ModelPosterior, table: pd.DataFrame) -> list[str]:
    predictor = posterior.mixture.problem.predictor
    table = predictor.covariates.add_to(table, [name for term in predictor.called for name in term.columns])
    found = review_rows(predictor.called, posterior.medians, table) + poorly_linear_rows(posterior.mixture, table)
    found += shared_label_warnings(predictor, [term.name for term in predictor.called], table)
    parts = posterior.problem.parameters if posterior.problem.has_parts else [posterior.mixture.problem]
    codings = [own.predictor.wording.fixed for own in parts if own.predictor.focus is not None]
    return found + list(dict.fromkeys(message for own in codings for message in own.review_rows(table)))


def review_whole_mean(posterior: ModelPosterior, table: pd.DataFrame | None) -> list[str]:
    """A joint statement takes the link of a whole mean for a linear function of the latent vector."""
    if not posterior.problem.has_parts or posterior.whole.is_exact:
        return []
    table = posterior.problem.table if table is None else table
    assert table is not None
    found = targets.predictor(table.iloc[:: len(table) // _ROWS_TRIED + 1], posterior.mixture.fewer(_POINTS_TRIED))
    assert found.exact is not None
    gaps = np.max([np.abs(found.exact.quantile(p) - found.normals.quantile(p)) for p in (0.025, 0.975)], axis=0)
    if (share := np.mean(gaps > _BENT * found.normals.sd)) < _MANY_ROWS:
        return []
    return [
        f"The whole mean is far from a linear function of its two parts in {share:.0%} of the rows, where its 95% "
        f"limits are off by over {_BENT} sd in this posterior. For exact joint statements, give the draws of "
        "fit.sample(n, new)['predictor'] in its place."
    ]


def review_changing(posterior: Posterior) -> list[str]:
    if not posterior.changing_columns:
        return []
    return [
        f"The fits differ in {listing(posterior.changing_columns)}, but all read the same values in a new table, so "
        "this leaves out how those depend on the parameter. Add the rows to the data instead, with a missing response."
    ]


def review_rows(terms: Iterable[Term], medians: dict[str, Vector], table: pd.DataFrame) -> list[str]:
    """What to warn of in predicting at a new table."""
    return [
        f"Effect {term.name!r}: {message}"
        for term in terms
        if {*term.columns} <= {*table.columns}
        for message in term.component.review_rows(medians[term.name], table[list(term.columns)])
    ]
