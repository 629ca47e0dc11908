"""Signs that what is known of each row's noise was given in the wrong form."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Mask, Vector

_PRECISION = re.compile(r"(?i)inv.{0,6}var|(?:^|[\W_])(?:ivw?|prec|precision)(?:$|[\W_])")
_VARIANCE = re.compile(r"(?i)(?:^|[\W_])(?:vi?|var|variance|vardir|mse)(?:$|[\W_])")
_ROWS_COMPARED = 200


def noise_warnings(likelihood: Likelihood, table: pd.DataFrame, observed: Mask, weights: Any) -> Iterator[str]:
    """``weights`` is the keyword as it was given."""
    family = likelihood.family
    if family.has_se and family.name == "lognormal":
        se, spread = float(np.median(likelihood.data.trials)), float(np.std(likelihood.crude_predictor()))
        if se > max(1.0, 2 * spread):
            yield (
                f"A log-normal's se= is that of the logarithm, and these are about {se:.3g}, where the logarithms "
                f"vary by only {spread:.2g}. If they are in the response's units, divide them by the response."
            )
    may_mean_se = likelihood.weights is not None and not family.has_se and family.with_se()
    if may_mean_se and (sign := _sign_of_inverse_variances(likelihood, table, observed, weights)):
        yield (
            f"The weights look like inverse variances: {sign}. But a row with a weight counts that many times, so "
            "the checks, the predicted observations and any estimated noise would be wrong. Give the standard "
            "errors with se= instead."
        )


def _sign_of_inverse_variances(likelihood: Likelihood, table: pd.DataFrame, observed: Mask, name: Any) -> str | None:
    weights = likelihood.weights
    assert weights is not None
    if np.ptp(weights) == 0:
        return None
    rows = np.flatnonzero(observed)[:_ROWS_COMPARED]
    for title, column in table.iloc[rows].select_dtypes(["floating", "integer"], exclude="timedelta").items():
        values = column.to_numpy(dtype=float, na_value=np.nan)
        for power in (2, 1) if _VARIANCE.search(str(title)) else (2,):
            if _is_inverse(weights[:_ROWS_COMPARED], values, power):
                return f"they are in proportion to 1 / {title}{' ** 2' * (power == 2)}"
    if isinstance(name, str) and _PRECISION.search(name):
        return f"their column is called {name!r}"
    sigma = likelihood.family.hyperparameters(1.0)[0]
    if sigma.prior is None and sigma.start == 0 and (weights != np.round(weights)).any():
        return "they are not whole numbers, and sigma is fixed at 1"
    return None


def _is_inverse(weights: Vector, values: Vector, power: int) -> bool:
    """Up to the rounding of either."""
    if not np.all(values > 0) or not np.isfinite(values).all() or len(np.unique(weights)) < 3:
        return False
    return bool(np.std(np.log(weights) + power * np.log(values)) < 0.05 * np.std(np.log(weights)))
