"""The compiled loops that cut text into cells. A cell is known by where it ends, and is copied only if it must be.

Arrow's CSV reader can't take their place. It doesn't say in which line a row began, and our errors, warnings and
``--skip`` name lines, which blank lines and cells of several lines set apart from rows. It also drops or refuses a row
of another width, where we keep it: titles, footnotes and short rows are common.
"""

from typing import Any

import numpy as np

from inla_lite_base.compiling import kernel

_LF, _CR, _SPACE, _QUOTE, _EQUALS = 10, 13, 32, 34, 61


@kernel
def census(data: Any, separator: int) -> tuple[int, int]:
    """The numbers of line feeds and of separators."""
    feeds = separators = 0
    # Counts of one byte vectorise best.
    for start in range(0, len(data), 192):
        block, own_feeds, own_separators = data[start : start + 192], np.uint8(0), np.uint8(0)
        for at in range(len(block)):
            own_feeds = np.uint8(own_feeds + np.uint8(block[at] == _LF))
            own_separators = np.uint8(own_separators + np.uint8(block[at] == np.uint8(separator)))
        feeds, separators = feeds + int(own_feeds), separators + int(own_separators)
    return feeds, separators


@kernel
def has_lone_return(data: Any) -> bool:
    found, following = False, data[1:]
    for at in range(len(following)):
        found |= (data[at] == _CR) & (following[at] != _LF)
    return found


@kernel
def split(data: Any, separator: int, ends: Any, firsts: Any, lines: Any, swallowed: Any) -> tuple[int, int]:
    """Cut text that ends in a line feed, and return the number of rows and the line of any quote that stays open.

    Cell ``i`` lies between ``ends[i]`` and ``ends[i + 1]``. Row ``r`` has the cells from ``firsts[r]``, begins in
    ``lines[r]``, and has ``swallowed[r]`` separators within cells of several lines.
    """
    size, one = np.uint64(len(data)), np.uint64(1)
    at, cell, row, line = np.uint64(0), np.uint64(0), 0, 1
    ends[0], firsts[0], lines[0] = -1, 0, 1
    while at < size:
        while data[at] == _SPACE:
            at += one
        if data[at] == _QUOTE:
            opened, inside = line, 0
            at += one
            while at < size and (data[at] != _QUOTE or data[at + one] == _QUOTE):
                line += data[at] == _LF
                inside += data[at] == separator
                at += one + np.uint64(data[at] == _QUOTE)
            if at >= size:
                return row, opened
            if line > opened:
                swallowed[row] += inside
        while data[at] != separator and data[at] != _LF:
            at += one
        cell += one
        ends[cell] = at
        if data[at] == _LF:
            row, line = row + 1, line + 1
            firsts[row], lines[row] = cell, line
        at += one
    return row, 0


@kernel
def bounds(data: Any, ends: Any, firsts: Any, rows: Any, column: int, starts: Any, stops: Any) -> None:
    """Of a column's cells in some rows, within their spaces and quotes."""
    for place in range(len(rows)):
        row = np.uint64(rows[place])
        cell, start, stop = np.uint64(firsts[row] + column), 0, 0
        if cell < firsts[row + np.uint64(1)]:
            start, stop = ends[cell] + 1, ends[cell + np.uint64(1)]
            for layer in range(2):
                while start < stop and data[np.uint64(start)] <= _SPACE:
                    start += 1
                while start < stop and data[np.uint64(stop - 1)] <= _SPACE:
                    stop -= 1
                if layer or stop - start < 2 or data[np.uint64(stop - 1)] != _QUOTE:
                    break
                # ="007" is how exports make Excel keep the zeros.
                opening = start + (data[start] == _EQUALS and stop - start > 2)
                if data[opening] != _QUOTE:
                    break
                start, stop = opening + 1, stop - 1
        starts[place], stops[place] = start, stop


@kernel
def gather(data: Any, starts: Any, stops: Any, offsets: Any, text: Any) -> bool:
    """Copy cells end to end, and say whether any holds a quote."""
    at, quoted = np.uint64(0), False
    offsets[0] = 0
    for place in range(len(starts)):
        for source in range(np.uint64(starts[place]), np.uint64(stops[place])):
            text[at] = data[source]
            quoted |= data[source] == _QUOTE
            at += np.uint64(1)
        offsets[place + 1] = at
    return quoted
