"""Non-detects and other censored values, as laboratories write them: ``<0.5``, ``0.5 U``, ``ND``, ``>2400``."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_base.arrays import Mask, Vector
from inla_lite_cli.reading.cells import Cells, matching, whole
from inla_lite_cli.reading.columns import numbers

_NUMBER = r"[-+]?[.,]?\d(?:[\d.,' ]*\d)?(?:e[-+]?\d+)?"
_LIMIT = r"(?:l?lo[dqr]|[mi]?dl|m?rl|pql|l[dq]|nwg|bg|ng|(?:detection|reporting) limit)"
_UNDETECTED = (
    rf"(?:n\.? ?d\.?|n\.n\.?|b\.?[dqr]\.?l\.?|b?lo[dq]|blq|(?:<|below) ?{_LIMIT}|below detection|trace"
    r"|(?:not |non[- ]?|un)detect(?:ed|able)?|nicht nachweisbar|non d[ée]tect[ée]|no detectado)"
)
_LESS, _MORE = r"(?:<=?|[≤＜]|less than|lt)", r"(?:>=?|[≥＞]|(?:more|greater) than|gt)"  # noqa: RUF001
_TRAILER = r"(?: ?[a-zµμ%*(\[][^<>]{0,15})?"
_BELOW = (
    rf"(?:{_UNDETECTED} ?)?{_LESS} ?{_NUMBER}{_TRAILER}|{_NUMBER} ?(?:<|\(?(?:uj?|nd)\)?\*?)"
    rf"|{_UNDETECTED} ?(?:[(\[]<? ?{_NUMBER}[)\]]|[ @] ?{_NUMBER})|u {_NUMBER}|\(<{_NUMBER}\)"
)
_ABOVE = rf"{_MORE} ?{_NUMBER}{_TRAILER}"
_BEYOND = rf"tntc|> ?(?:u{_LIMIT}|{_LIMIT})"
PATTERN = rf"(?i:{_BELOW}|{_ABOVE}|{_UNDETECTED}|{_BEYOND})"
UNMISTAKABLE = rf"(?i:[<>≤≥]=? ?(?:{_NUMBER}|{_LIMIT})|\d*[.,]\d+ ?uj?|\d+ uj?)"
"""The forms that are no label either. ND may be North Dakota, and 2U a plot."""


@dataclass(frozen=True, eq=False)
class Censoring:
    """For each cell, whether the true value lies below or above a limit, and that limit, or NaN if it states none."""

    below: Mask
    above: Mask
    limit: Vector


def is_censored(cell: str) -> bool:
    return bool(re.fullmatch(PATTERN, cell.strip()))


def read_censoring(text: Any, style: str = "point") -> Censoring:
    """Of Arrow's strings, whose limits have the decimal mark ``style``."""
    coded = whole(text).dictionary_encode()
    words, codes = numbers.plain_characters(pc.utf8_trim_whitespace(coded.dictionary)), coded.indices.to_numpy()
    below, above = matching(words, f"(?i:{_BELOW}|{_UNDETECTED})"), matching(words, f"(?i:{_ABOVE}|{_BEYOND})")
    found = pc.struct_field(pc.extract_regex(words, f"(?i)(?P<limit>{_NUMBER})"), "limit")
    limit = numbers.read_as(Cells(pc.if_else(pa.array(below | above), pc.fill_null(found, ""), "")), style).values
    return Censoring(below[codes], above[codes], limit[codes])


def remedy(censoring: Censoring) -> str:
    """How to fit such values. To leave them out, as missing, would keep only one end of the distribution."""
    sides = [
        text
        for text, side in (
            ("0 and the limit for a non-detect", censoring.below),
            ("the limit and an empty cell for a value above it", censoring.above),
        )
        if side.any()
    ]
    unstated = ((censoring.below | censoring.above) & np.isnan(censoring.limit)).any()
    return (
        "A value beyond a detection limit is censored, and leaving it out would bias the result. Put each value's "
        f"bounds in two columns, low and high: the value twice if it was measured, and {', or '.join(sides)}. "
        + "Where a cell states no limit, take it from the laboratory's report. "
        * bool(unstated)
        + "Then fit 'Surv(lower=low, upper=high) ~ ...' with --family lognormal. In a covariate, replace it with a "
        "number."
    )
