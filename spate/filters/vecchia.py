"""A sparse approximation to the precision of a grid's observed cells, as a preconditioner (Vecchia, 1988).

The cells are put in order, by time and then from a coarse lattice to finer ones. Each is regressed on a few earlier
ones, which are picked one by one for the variance that they explain, and so follow the drift and the anisotropy.
"""

import math

import numpy as np
from scipy import sparse

from inla_lite_base.arrays import Floats, Indices, Mask
from inla_lite_base.compiling import vector_kernel
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2

_NEIGHBOURS, _MOST_ENTRIES = 20, 50_000_000
# The candidates: how many times back, how many cells, and whether only those of a coarser lattice.
_POOLS = np.array([(0, 50, 1), (1, 30, 1), (1, 30, 0), (2, 15, 1)])


def precision_root(dynamics: Dynamics, theta: Floats, observed: Mask) -> sparse.csr_array | None:
    """``R``, with ``R' R`` near the precision of the ``observed`` values (time, cell). None if it is too large."""
    count, width = int(observed.sum()), _NEIGHBOURS + 1
    if count * width > _MOST_ENTRIES:
        return None
    numbers = np.where(observed, observed.cumsum().reshape(observed.shape) - 1, -1)
    columns, weights = np.empty((count, width), np.int32), np.zeros((count, width))
    times, ranks = np.flatnonzero(observed.any(axis=1)), _coarse_to_fine(*dynamics.basis.shape)
    for latest in range(len(times)):
        window = times[latest::-1][: _POOLS[:, 0].max() + 1]
        table = _covariances(dynamics, theta, window)
        offsets = np.argsort(-table[0].reshape(len(window), -1), axis=1, kind="stable")
        _regress(table, offsets, numbers[window], ranks, _POOLS[_POOLS[:, 0] < len(window)], columns, weights)
    return sparse.csr_array((weights.ravel(), columns.ravel(), width * np.arange(count + 1, dtype=np.int32)))


def _coarse_to_fine(ny: int, nx: int) -> Indices:
    """A rank for each cell, by which the first few are spread evenly, however many are taken."""
    (rows, columns), ranks = np.indices((ny, nx)).reshape(2, -1), np.zeros(ny * nx, np.intp)
    for bit in range(max(ny, nx).bit_length()):
        ranks = 4 * ranks + 2 * ((rows ^ columns) >> bit & 1) + (rows >> bit & 1)
    return ranks


def _covariances(dynamics: Dynamics, theta: Floats, window: Indices) -> Floats:
    """Entry (i, j, y, x) is that of the first cell at the window's time i with the cell (y, x) at its time j."""
    kept, basis = np.union1d(0, window), dynamics.basis
    short, at = dynamics.changed(times=dynamics.times[kept]), np.searchsorted(kept, window)
    table, pulse = np.empty((len(at), len(at), dynamics.cells)), basis._analyse(np.eye(1, dynamics.cells))
    for i, time in enumerate(at):
        states = np.zeros(short.shape)
        states[time] = pulse
        table[i] = basis._synthesise(short.covariance_times(theta, states)[at])
        table[i, i, 0] += theta[TAU2]
    return table.reshape(len(at), len(at), *basis.shape)


@vector_kernel
def _regress(
    table: Floats, offsets: Indices, numbers: Indices, ranks: Indices, pools: Indices, columns: Indices, weights: Floats
) -> None:
    """Fill in the rows of the window's first time, each by a pivoted Cholesky factor of its candidates."""
    (ny, nx), most, neighbours = table.shape[2:], pools[:, 1].sum(), columns.shape[1] - 1
    lags, ys, xs = np.empty(most, np.intp), np.empty(most, np.intp), np.empty(most, np.intp)
    variances, shared, factor = np.empty(most), np.empty(most), np.empty((neighbours, most))
    picks, slopes, ups, acrosses = np.empty(neighbours, np.intp), np.empty(neighbours), offsets // nx, offsets % nx
    for cell in range(ny * nx):
        row, count, used, variance = numbers[0, cell], 0, 0, table[0, 0, 0, 0]
        if row < 0:
            continue
        from_y, from_x = cell // nx - ny, cell % nx - nx
        for pool in range(len(pools)):
            lag, last, coarser = pools[pool, 0], count + pools[pool, 1], pools[pool, 2] == 1
            for i in range(ny * nx):
                y, x = from_y + ups[lag, i], from_x + acrosses[lag, i]
                y, x = y + ny * (y < 0), x + nx * (x < 0)
                if numbers[lag, y * nx + x] >= 0 and (ranks[y * nx + x] < ranks[cell]) == coarser:
                    lags[count], ys[count], xs[count] = lag, y, x
                    variances[count], shared[count] = (
                        table[lag, lag, 0, 0],
                        table[0, lag, ups[lag, i], acrosses[lag, i]],
                    )
                    count += 1
                    if count == last:
                        break
        while used < min(neighbours, count):
            best, gain = -1, 1e-6 * variance
            for i in range(count):
                if shared[i] * shared[i] > gain * variances[i] > 0:
                    best, gain = i, shared[i] * shared[i] / variances[i]
            if best < 0 or gain >= variance:
                break
            column, scale = factor[used], 1 / math.sqrt(variances[best])
            for i in range(count):
                # A negative index wraps round, as the torus does.
                column[i] = table[lags[best], lags[i], ys[i] - ys[best], xs[i] - xs[best]]
            for earlier in range(used):
                weight = factor[earlier, best]
                for i in range(count):
                    column[i] -= weight * factor[earlier, i]
            picks[used], slopes[used] = best, shared[best] * scale
            for i in range(count):
                column[i] *= scale
                variances[i] -= column[i] * column[i]
                shared[i] -= column[i] * slopes[used]
            variances[best], variance, used = 0.0, variance - gain, used + 1
        for i in range(neighbours + 1):
            columns[row, i] = row
        weights[row, neighbours] = 1 / math.sqrt(variance)
        for i in range(used - 1, -1, -1):
            for later in range(i + 1, used):
                slopes[i] -= factor[i, picks[later]] * slopes[later]
            slopes[i] /= factor[i, picks[i]]
            columns[row, i] = numbers[lags[picks[i]], ys[picks[i]] * nx + xs[picks[i]]]
            weights[row, i] = -slopes[i] * weights[row, neighbours]
