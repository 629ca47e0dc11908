"""Rows that were entered twice, and so pass for measurements with no noise."""

import numpy as np
import pandas as pd

from inla_lite.families.submodels import SUBMODEL
from inla_lite.posterior.mixture import LatentMixture

_SHARE_OF_FREEDOM = 2 / 3


def repeated_row_warnings(mixture: LatentMixture) -> list[str]:
    """The noise is estimated from the residual degrees of freedom: the rows, less the sum of their leverages.

    Each exact copy of a row adds one with a residual of zero. If copies make up most of them, the effects have been
    drawn through the data, and the noise towards zero. Ties among replicates that also differ are no copies.
    """
    model = mixture.problem.model
    likelihood, data = model.likelihood, model.likelihood.data
    has_noise = any(each.prior is not None for owner in model.hyper._families for each in model.hyper.by_owner[owner])
    if mixture.problem.has_parts or likelihood.family.name == SUBMODEL:
        return []
    if likelihood.family.is_discrete or not has_noise or len(np.unique(data.y)) in (1, len(data.y)):
        return []
    # Rows with the same design have the same projection on any direction, and others almost surely don't.
    direction = np.random.default_rng(0).normal(size=model.design.matrix.shape[1])
    place = model.design.multiply(direction) + likelihood.shift
    if len(np.unique(place + 1j * np.nan_to_num(data.y))) == len(place):
        return []
    rows = pd.DataFrame({"place": place, "y": data.y})
    is_exact = np.ones(len(rows), bool) if data.upper is None else data.upper == data.y
    places = rows.groupby("place")["y"]
    is_repeated = ((places.transform("size") > 1) & (places.transform("nunique") == 1)).to_numpy() & is_exact
    if not (copies := (is_repeated & rows.duplicated().to_numpy()).sum()):
        return []
    marginals = mixture._marginals[mixture.mode]
    curvature = -likelihood.expand(model.design.multiply(marginals.mean), mixture.family_theta(mixture.mode)).second
    if copies < _SHARE_OF_FREEDOM * (len(rows) - np.clip(curvature * marginals.predictor_variance, 0, 1).sum()):
        return []
    groups = list(rows[is_repeated].groupby("place", sort=False).groups.values())
    # Stacked tables repeat their labels, and then one label stands for the copies too.
    shown = "; ".join(" = ".join(map(repr, data.index[own[:4]].unique().tolist())) for own in groups[:10])
    return [
        f"Some rows are exact duplicates, in the response and in all that the model reads: rows {shown}"
        f"{f'; and {len(groups) - 10:,} more sets' * (len(groups) > 10)}. They pass for repeated measurements that "
        "agree perfectly, which drives the noise towards zero and makes the effects follow every value. If they were "
        "entered twice, remove the copies with drop_duplicates. If they were rounded, fix the noise at a number."
    ]
