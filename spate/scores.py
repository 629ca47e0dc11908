"""Scores of predictions. Lower is better."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError, as_finite, as_floats
from spate.io.matching import from_table


def crps(draws: Any, observed: Any, *, pointwise: bool = False) -> Any:
    """The continuous ranked probability score of draws, ``E|X - y| - E|X - X'| / 2``, averaged over observations.

    Parameters
    ----------
    draws : array or xarray.DataArray
        Along the first axis, or along ``draw``.
    observed : array, xarray.DataArray or long table
        Labels are matched by name, and may cover more than the draws do. A table's column has the name of the draws.
        Missing values and absent rows are not scored.
    pointwise : bool
        Return each score, with NaN where the observation is missing.

    Examples
    --------
    >>> import spate
    >>> spate.crps([[0.0], [2.0]], [1.0])
    0.5
    """
    values, truth, like = _matched(draws, observed)
    n = len(values)
    errors = np.sort(values - truth, axis=0)
    spread = np.tensordot((2 * np.arange(n) + 1 - n) / n**2, errors, 1)
    return _reported(np.abs(errors).mean(axis=0) - spread, like, pointwise)


def mae(draws: Any, observed: Any, *, pointwise: bool = False) -> Any:
    """The mean absolute error of the median of draws. The arguments are those of ``crps``.

    Examples
    --------
    >>> import spate
    >>> spate.mae([[0.0], [2.0], [10.0]], [1.0])
    1.0
    """
    values, truth, like = _matched(draws, observed)
    return _reported(np.abs(np.median(values, axis=0) - truth), like, pointwise)


def _matched(draws: Any, observed: Any) -> tuple[Floats, Floats, xr.DataArray | None]:
    like = None
    if isinstance(draws, xr.DataArray):
        draws = draws.transpose("draw", ...) if "draw" in draws.dims else draws
        like = draws.isel({draws.dims[0]: 0}, drop=True)
        if isinstance(observed, xr.DataArray):
            observed = _at_labels(observed, like)
        elif isinstance(observed, pd.DataFrame) and like.name in observed:
            # Stations are known by their coordinates.
            keys = [name for name in like.coords if name != "station" and name in [*observed, *observed.index.names]]
            if unmatched := [dim for dim in like.dims if not any(dim in like[key].dims for key in keys)]:
                raise InputError(f"The table has no column for {listing(unmatched)}. Give its times and coordinates.")
            observed = from_table(observed, like.name, like, keys)
    values, truth = as_finite("draws", draws), as_floats("observed", observed)
    if values.ndim == 0 or not len(values) or values.shape[1:] != truth.shape:
        raise InputError(f"draws has shape {values.shape} and observed {truth.shape}. Each draw must be like observed.")
    if np.isinf(truth).any() or np.isnan(truth).all():
        raise InputError(
            "observed is infinite somewhere, or missing everywhere. Give finite values, with NaN for gaps."
        )
    return values, truth, like


def _at_labels(observed: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    if set(observed.dims) != set(like.dims):
        raise InputError(f"observed has the dimensions {observed.dims}, and a draw {like.dims}. Make them the same.")
    for dim in set(like.indexes) & set(observed.indexes):
        wanted, held = like.indexes[dim], observed.indexes[dim]
        if held.has_duplicates or not wanted.isin(held).all():
            raise InputError(
                f"Along {dim!r}, observed repeats labels or lacks some of the draws', {listing(wanted, most=3)}. "
                "Give it each once, with NaN where nothing was observed."
            )
        observed = observed.isel({dim: held.get_indexer(wanted)})
    observed = observed.transpose(*like.dims)
    for name in set(like.coords) & set(observed.coords) - set(like.dims):
        ours, theirs = like[name].to_numpy(), observed[name].to_numpy()
        if (
            ours.ndim
            and ours.dtype.kind in "iuf"
            and (ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-6, 0))
        ):
            raise InputError(f"The draws and observed differ in {name!r}. Put their stations in the same order.")
    return observed


def _reported(scores: Floats, like: xr.DataArray | None, pointwise: bool) -> Any:
    if not pointwise:
        return float(np.nanmean(scores))
    return scores if like is None else like.copy(data=scores).rename("score")
