"""The compiled loop that reads numbers. It accepts what ``numbers.PATTERNS`` describes."""

from typing import Any

import numpy as np

from inla_lite_base.compiling import kernel

DECIMAL, GROUPED, SPACED, EITHER, PADDED, LONG, EMPTY, OTHER = 1, 2, 4, 8, 16, 32, 64, 128
"""What a cell has: the decimal mark; the other mark, or else spaces, between thousands; the form 1,234 or 1.234; a
leading zero; too many digits to be converted here; nothing; something else."""
_SPACE, _APOSTROPHE, _PLUS, _MINUS, _ZERO, _NINE, _E = 32, 39, 43, 45, 48, 57, 101
_POWERS = np.array([float(10**power) for power in range(23)])


@kernel
def read_digits(data: Any, starts: Any, stops: Any, mark: int, other: int, values: Any, kinds: Any) -> None:
    """A whole number below 2 ** 53 and a power of ten up to 22 are exact, so their quotient is correctly rounded."""
    one = np.uint64(1)
    for place in range(len(starts)):
        at, stop = np.uint64(starts[place]), np.uint64(stops[place])
        values[place] = np.nan
        if at == stop:
            kinds[place] = EMPTY
            continue
        sign = -1.0 if data[at] == _MINUS else 1.0
        at += np.uint64(data[at] == _MINUS or data[at] == _PLUS)
        first, whole, kind, power = at, 0, 0, np.int64(0)
        while at < stop and _ZERO <= data[at] <= _NINE:
            whole, at = 10 * whole + (data[at] - _ZERO), at + one
        count = leading = np.int64(at - first)
        if leading > 1 and data[first] == _ZERO:
            kind = PADDED
        may_group = 0 < leading <= 3 and data[first] != _ZERO
        groups, run, pairs = 0, np.int64(3), 0
        while may_group and at < stop:
            gap = 1 if data[at] == other or data[at] == _SPACE or data[at] == _APOSTROPHE else 0
            if data[at] == 0xC2 and at + one < stop and data[at + one] == 0xA0:
                gap = 2
            elif data[at] == 0xE2 and at + one + one < stop and data[at + one] == 0x80 and data[at + one + one] == 0xAF:
                gap = 3
            if not gap:
                break
            kind |= GROUPED if data[at] == other else SPACED
            at += np.uint64(gap)
            begin = at
            while at < stop and _ZERO <= data[at] <= _NINE:
                whole, at = 10 * whole + (data[at] - _ZERO), at + one
            run = np.int64(at - begin)
            count, groups, pairs = count + run, groups + 1, pairs + (run == 2)
            if run != 2 and run != 3:
                kind |= OTHER
        # India sets apart pairs, and then three digits.
        is_indian = pairs == groups - 1 and leading < 3 and kind & GROUPED != 0
        if run != 3 or (pairs and not is_indian) or (kind & GROUPED and kind & SPACED):
            kind |= OTHER
        if at < stop and data[at] == mark:
            at += one
            begin = at
            while at < stop and _ZERO <= data[at] <= _NINE:
                whole, at = 10 * whole + (data[at] - _ZERO), at + one
            power = -np.int64(at - begin)
            count, kind = count - power, kind | DECIMAL
            if at == stop and power == -3 and may_group and not groups:
                kind |= EITHER
        elif groups == 1 and kind & GROUPED:
            kind |= EITHER
        if at < stop and data[at] | 32 == _E and not groups:
            at += one
            is_negative = at < stop and data[at] == _MINUS
            at += np.uint64(at < stop and (is_negative or data[at] == _PLUS))
            begin, exponent = at, 0
            while at < stop and _ZERO <= data[at] <= _NINE:
                exponent, at = min(10 * exponent + (data[at] - _ZERO), 10**9), at + one
            power += -exponent if is_negative else exponent
            if at == begin:
                kind |= OTHER
        if at < stop or not count or kind & OTHER:
            kind = OTHER
        elif count > 18 or whole >= 2**53 or abs(power) > 22:
            kind |= LONG
        else:
            values[place] = sign * (whole / _POWERS[-power] if power < 0 else whole * _POWERS[power])
        kinds[place] = kind
