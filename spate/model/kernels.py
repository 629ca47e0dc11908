"""The spectral Kalman filter, and the passes that run back over it.

On a full grid each wavenumber is a filter of its own: a pair of coefficients with one variance between them. A kernel
takes every ``stride``-th block of wavenumbers from ``first`` on, so threads share the work and no result depends on
their number. Inner loops run across a block, and so vectorise. Block 0 has the cosine-only terms, with sines of zero.

Every kernel takes the ``model`` (rates, number of cosine-only terms, distinct step lengths, each time's index among
them, whether the start is stationary). The kernels share helpers, and Numba's cache watches only one file, so they stay
together.
"""

import math

import numpy as np

from inla_lite_base.arrays import Floats, Indices, Mask
from inla_lite_base.compiling import vector_kernel

Model = tuple[Floats, int, Floats, Indices, bool]

BLOCK = 120  # Not a power of two, which would send the parts of a record to the same lines of the cache.
DAMPING, FORCING, TURNING = range(3)
# Tables and records are flat, with their parts at fixed offsets. The compiler then sees that they don't overlap.
# A step's table: the decay times the cosine and the sine of the turn, the decay squared, the innovation variance and
# its derivative in the damping. The last table holds the variance before the first step.
COS, SIN, DECAY2, NOISE, NOISE_SLOPE = range(0, 5 * BLOCK, BLOCK)
# What the filter keeps of a time: the predicted pair and its variance, the error of the prediction and its precision.
_MEAN_C, _MEAN_S, _VARIANCE, _ERROR_C, _ERROR_S, _PRECISION = range(0, 6 * BLOCK, BLOCK)


@vector_kernel
def wave_rates(theta: Floats, waves: Floats, singles: int, cells: int, smoothness: float) -> Floats:
    """The damping, the forcing's spectrum and the rate of turning of each wavenumber."""
    rho0, sigma2, zeta, rho1, gamma, alpha = theta[0], theta[1], theta[2], theta[3], theta[4], theta[5]
    cos, sin, total = math.cos(alpha), math.sin(alpha), 0.0
    rates = np.empty((3, waves.shape[1]))
    for j in range(waves.shape[1]):
        kx, ky = waves[0, j], waves[1, j]
        along, across = rho1 * (cos * kx + sin * ky), rho1 / gamma * (cos * ky - sin * kx)
        base = 1 / (1 + rho0 * rho0 * (kx * kx + ky * ky))
        density = base * base if smoothness == 1 else base ** (smoothness + 1)
        rates[DAMPING, j] = zeta + along * along + across * across
        rates[FORCING, j] = density / 2 if j < singles else density
        rates[TURNING, j] = 0.0 if j < singles else theta[6] * kx + theta[7] * ky
        total += density / 2 if j < singles else 2 * density
    for j in range(waves.shape[1]):
        rates[FORCING, j] *= sigma2 * cells / total
    return rates


@vector_kernel
def _step_tables(model: Model, low: int, count: int) -> Floats:
    rates, _, lengths, step_of, stationary = model
    tables = np.zeros((len(lengths) + 1, 5 * BLOCK))
    for step in range(len(lengths)):
        length, table = lengths[step], tables[step]
        for j in range(count):
            damping, forcing = rates[DAMPING, low + j], rates[FORCING, low + j]
            x = 2 * damping * length
            # What rounding would lose anyway is cut to zero, because subnormal numbers are slow.
            decay = math.exp(-x / 2) if x < 90 else 0.0
            if decay > 0:
                angle = rates[TURNING, low + j] * length
                table[COS + j], table[SIN + j] = decay * math.cos(angle), decay * math.sin(angle)
            table[DECAY2 + j] = decay * decay
            if x < 1e-4:
                table[NOISE + j] = forcing * length * (1 - x / 2 + x * x / 6)
                table[NOISE_SLOPE + j] = -forcing * length * length * (1 - 2 * x / 3 + x * x / 4)
            else:
                table[NOISE + j] = forcing * (1 - decay * decay if x > 0.1 else -math.expm1(-x)) / (2 * damping)
                table[NOISE_SLOPE + j] = (forcing * length * decay * decay - table[NOISE + j]) / damping
    start, first = tables[len(lengths)], tables[step_of[0]]
    for j in range(count):
        damping = rates[DAMPING, low + j]
        start[NOISE + j] = rates[FORCING, low + j] / (2 * damping) if stationary else first[NOISE + j]
        start[NOISE_SLOPE + j] = -start[NOISE + j] / damping if stationary else first[NOISE_SLOPE + j]
    return tables


@vector_kernel
def _span(model: Model, block: int) -> tuple[int, int, int, int]:
    """A block's first wavenumber, their number, its first column, and the columns that a wavenumber has."""
    singles, low = model[1], model[1] + (block - 1) * BLOCK
    if block == 0:
        return 0, singles, 0, 1
    return low, min(BLOCK, model[0].shape[1] - low), 2 * low - singles, 2


@vector_kernel
def _load(row: Floats, width: int, c: Floats, s: Floats) -> None:
    if width == 2:
        for j in range(len(c)):
            c[j], s[j] = row[2 * j], row[2 * j + 1]
    else:
        for j in range(len(c)):
            c[j], s[j] = row[j], 0.0


@vector_kernel
def _store(row: Floats, width: int, c: Floats, s: Floats) -> None:
    if width == 2:
        for j in range(len(c)):
            row[2 * j], row[2 * j + 1] = c[j], s[j]
    else:
        for j in range(len(c)):
            row[j] = c[j]


@vector_kernel
def _filter(model: Model, block: int, tau2: float, data: Floats, seen: Mask, keep: int) -> tuple[float, Floats, Floats]:
    """A block's log-likelihood without its constant, its tables, and a record of ``keep`` times: one, or all."""
    low, count, column, width = _span(model, block)
    tables, step_of = _step_tables(model, low, count), model[3]
    record = np.empty((keep, 6 * BLOCK))
    mean_c, mean_s, variance = np.zeros(count), np.zeros(count), np.empty(count)
    data_c, data_s, product, unit = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    squares, logs, n_seen = 0.0, 0.0, 0
    for j in range(count):
        variance[j], product[j] = tables[-1, NOISE + j], 1.0
        unit[j] = tables[step_of[0], NOISE + j] + tau2
    for t in range(len(data)):
        table, now, on = tables[step_of[t]], record[min(t, keep - 1)], 1.0 if seen[t] else 0.0
        _load(data[t, column:], width, data_c, data_s)
        for j in range(count):
            c = table[COS + j] * mean_c[j] - table[SIN + j] * mean_s[j]
            s = table[SIN + j] * mean_c[j] + table[COS + j] * mean_s[j]
            ahead = table[DECAY2 + j] * variance[j] + table[NOISE + j]
            precision, error_c, error_s = on / (ahead + tau2), data_c[j] - c, data_s[j] - s
            mean_c[j], mean_s[j] = c + ahead * precision * error_c, s + ahead * precision * error_s
            variance[j] = ahead * (tau2 * precision + (1 - on))
            squares += (error_c * error_c + error_s * error_s) * precision
            product[j] *= precision * unit[j] + (1 - on)
            now[_MEAN_C + j], now[_MEAN_S + j], now[_VARIANCE + j] = c, s, ahead
            now[_ERROR_C + j], now[_ERROR_S + j], now[_PRECISION + j] = error_c, error_s, precision
        n_seen += seen[t]
        # A logarithm costs more than a step, so it is taken of a running product, when that nears its limits.
        if t % 4 == 3:
            for j in range(count):
                if not 1e-80 < product[j] < 1e80:
                    logs, product[j] = logs + math.log(product[j]), 1.0
    for j in range(count):
        logs += math.log(product[j]) - n_seen * math.log(unit[j])
    return (width * logs - squares) / 2, tables, record


@vector_kernel
def loglike(first: int, stride: int, model: Model, tau2: float, data: Floats, seen: Mask, parts: Floats) -> None:
    """Put each block's log-likelihood in ``parts``."""
    for block in range(first, len(parts), stride):
        # A literal 1 would have the filter compiled a second time.
        parts[block] = _filter(model, block, tau2, data, seen, min(len(data), 1))[0]


@vector_kernel
def adjoint(
    first: int,
    stride: int,
    model: Model,
    tau2: float,
    data: Floats,
    seen: Mask,
    parts: Floats,
    slopes: Floats,
    solved: Floats,
) -> None:
    """The log-likelihood, and its derivatives by the disturbance smoother.

    ``slopes`` gets those in each wavenumber's damping, log forcing, turning and nugget. ``solved``, unless it is empty,
    gets the precision matrix times the data.
    """
    for block in range(first, len(parts), stride):
        low, count, column, width = _span(model, block)
        parts[block], tables, record = _filter(model, block, tau2, data, seen, len(data))
        back_c, back_s, back_n = np.zeros(count), np.zeros(count), np.zeros(count)
        u_c, u_s, in_ahead = np.empty(count), np.empty(count), np.empty(count)
        in_damping, in_forcing = np.zeros(count), np.zeros(count)
        in_turning, in_nugget = np.zeros(count), np.zeros(count)
        for t in range(len(data) - 1, -1, -1):
            table, now, length = tables[model[3][t]], record[t], model[2][model[3][t]]
            for j in range(count):
                precision, c, s = now[_PRECISION + j], now[_MEAN_C + j], now[_MEAN_S + j]
                gain = now[_VARIANCE + j] * precision
                u_c[j] = now[_ERROR_C + j] * precision - gain * back_c[j]
                u_s[j] = now[_ERROR_S + j] * precision - gain * back_s[j]
                r_c, r_s = u_c[j] + back_c[j], u_s[j] + back_s[j]
                n = precision + (1 - gain) * (1 - gain) * back_n[j]
                in_nugget[j] += (u_c[j] * u_c[j] + u_s[j] * u_s[j] - width * (precision + gain * gain * back_n[j])) / 2
                in_ahead[j] = (r_c * r_c + r_s * r_s - width * n) / 2
                in_decay = r_c * c + r_s * s + 2 * (now[_VARIANCE + j] - table[NOISE + j]) * in_ahead[j]
                in_damping[j] += in_ahead[j] * table[NOISE_SLOPE + j] - length * in_decay
                in_forcing[j] += in_ahead[j] * table[NOISE + j]
                in_turning[j] += length * (r_s * c - r_c * s)
                back_c[j] = table[COS + j] * r_c + table[SIN + j] * r_s
                back_s[j] = table[COS + j] * r_s - table[SIN + j] * r_c
                back_n[j] = table[DECAY2 + j] * n
            if len(solved):
                _store(solved[t, column:], width, u_c, u_s)
        for j in range(count):
            in_start = in_ahead[j] * tables[model[3][0], DECAY2 + j]
            slopes[0, low + j] = in_damping[j] + in_start * tables[-1, NOISE_SLOPE + j]
            slopes[1, low + j] = in_forcing[j] + in_start * tables[-1, NOISE + j]
            slopes[2, low + j], slopes[3, low + j] = in_turning[j], in_nugget[j]


@vector_kernel
def backward(
    first: int, stride: int, model: Model, tau2: float, data: Floats, seen: Mask, states: Floats, totals: Floats
) -> None:
    """Turn ``states`` from standard normal numbers into a draw given the data, or from zeros into the smoothed mean.

    ``totals`` gets the sum of the smoothed variances of each block at each time.
    """
    for block in range(first, len(totals), stride):
        _, count, column, width = _span(model, block)
        _, tables, record = _filter(model, block, tau2, data, seen, len(data))
        # The next time's state less its prediction, turned back and divided by its variance; and two shares of that
        # variance, which make this time's conditional and smoothed ones.
        pull_c, pull_s, kept, spread = np.zeros(count), np.zeros(count), np.empty(count), np.zeros(count)
        c, s = np.empty(count), np.empty(count)
        for j in range(count):
            kept[j] = 1.0
        for t in range(len(data) - 1, -1, -1):
            table, now, off, total = tables[model[3][t]], record[t], 0.0 if seen[t] else 1.0, 0.0
            _load(states[t, column:], width, c, s)
            for j in range(count):
                ahead, gain = now[_VARIANCE + j], now[_VARIANCE + j] * now[_PRECISION + j]
                filtered, inverse = gain * tau2 + off * ahead, 1 / max(ahead, 1e-300)
                sd = math.sqrt(filtered * kept[j])
                move_c = gain * now[_ERROR_C + j] + filtered * pull_c[j] + sd * c[j]
                move_s = gain * now[_ERROR_S + j] + filtered * pull_s[j] + sd * s[j]
                smoothed = filtered * (kept[j] + filtered * spread[j])
                c[j], s[j] = now[_MEAN_C + j] + move_c, now[_MEAN_S + j] + move_s
                pull_c[j] = (table[COS + j] * move_c + table[SIN + j] * move_s) * inverse
                pull_s[j] = (table[COS + j] * move_s - table[SIN + j] * move_c) * inverse
                kept[j], spread[j] = table[NOISE + j] * inverse, smoothed * inverse * table[DECAY2 + j] * inverse
                total += smoothed
            _store(states[t, column:], width, c, s)
            totals[block, t] = width * total


@vector_kernel
def evolve(first: int, stride: int, model: Model, blocks: int, states: Floats, root: bool, started: bool) -> None:
    """Run the dynamics in place, driven by ``states`` times the innovations' variance, or its ``root``.

    If ``started``, the first row is the first state as it stands.
    """
    for block in range(first, blocks, stride):
        low, count, column, width = _span(model, block)
        tables = _step_tables(model, low, count)
        last_c, last_s, c, s = np.zeros(count), np.zeros(count), np.empty(count), np.empty(count)
        for t in range(len(states)):
            table, opening = tables[model[3][t]], 1.0 if t == 0 else 0.0
            _load(states[t, column:], width, c, s)
            for j in range(count):
                variance = table[NOISE + j] + opening * table[DECAY2 + j] * tables[-1, NOISE + j]
                scale = 1.0 if started and t == 0 else math.sqrt(variance) if root else variance
                new_c = table[COS + j] * last_c[j] - table[SIN + j] * last_s[j] + scale * c[j]
                last_s[j] = table[SIN + j] * last_c[j] + table[COS + j] * last_s[j] + scale * s[j]
                last_c[j] = new_c
            _store(states[t, column:], width, last_c, last_s)


@vector_kernel
def gather_back(first: int, stride: int, model: Model, blocks: int, states: Floats) -> None:
    """Add to each row, in place, the transposed propagator times the next. With ``evolve`` it makes the covariance."""
    for block in range(first, blocks, stride):
        low, count, column, width = _span(model, block)
        tables = _step_tables(model, low, count)
        back_c, back_s, c, s = np.zeros(count), np.zeros(count), np.empty(count), np.empty(count)
        for t in range(len(states) - 1, -1, -1):
            table = tables[model[3][t]]
            _load(states[t, column:], width, c, s)
            for j in range(count):
                c[j], s[j] = c[j] + back_c[j], s[j] + back_s[j]
                back_c[j] = table[COS + j] * c[j] + table[SIN + j] * s[j]
                back_s[j] = table[COS + j] * s[j] - table[SIN + j] * c[j]
            _store(states[t, column:], width, c, s)
