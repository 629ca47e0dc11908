"""Means that say nothing of where a quantity lies, because its far tail decides them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from inla_lite.errors import Remark, listing
from inla_lite_base.arrays import Mask

_ABSURD = 100
"""An sd this many times the upper limit comes from one rare integration point, which can move the mean too."""


def tail_remarks(
    table: pd.DataFrame, *, is_one_number: bool = False, explain: Callable[[Mask], str] | None = None
) -> list[str]:
    """Of a table of positive quantities with no upper bound, such as rates or times.

    ``explain`` adds what is known of the cause in some rows.
    """
    upper = table["q0.975"].to_numpy()
    limit = np.where(upper > 0, upper, 1.0)  # A rare count rightly has a small mean above a quantile of zero.
    if (is_heavy := table["mean"].to_numpy() > limit).any():
        finding = "the mean lies above the 97.5% quantile. It and the sd"
    elif (is_heavy := table["sd"].to_numpy() > _ABSURD * limit).any():
        finding = f"the sd is over {_ABSURD} times the 97.5% quantile. It and the mean"
    else:
        return []
    where = "Here" if is_one_number else f"In rows {listing(table.index[is_heavy].tolist())}"
    return [
        Remark(
            f"{where} {finding} come from the far tail, which the data barely bound and which is poorly approximated, "
            "so they can be absurdly large. Report the median and the quantiles there, or give firmer priors."
            + (explain(is_heavy) if explain else "")
        )
    ]
