"""Non-detects and other censored values, as laboratories write them: ``<0.5``, ``0.5 U``, ``ND``, ``>2400``."""

import re
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_base.arrays import Mask
from inla_lite_cli.reading.cells import matching, whole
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
REMEDY = (
    "A value beyond a detection limit is censored, and leaving it out would bias the result. It is fitted as such if "
    "its column is the whole response, as in zinc or log(zinc), with --family lognormal, gamma or gaussian, and no "
    "--type. For other responses, put the bounds in two columns and fit 'Surv(lower=low, upper=high) ~ ...'. In a "
    "covariate, replace it with a number."
)


@dataclass(frozen=True, eq=False)
class Censoring:
    """For each cell, whether the true value lies below or above a limit, and that limit as it is spelled, or ""."""

    below: Mask
    above: Mask
    limit: Any


def is_censored(cell: str) -> bool:
    return bool(re.fullmatch(PATTERN, cell.strip()))


def read_censoring(text: Any) -> Censoring:
    """Of Arrow's strings."""
    coded = whole(text).dictionary_encode()
    words, codes = numbers.plain_characters(pc.utf8_trim_whitespace(coded.dictionary)), coded.indices.to_numpy()
    below, above = matching(words, f"(?i:{_BELOW}|{_UNDETECTED})"), matching(words, f"(?i:{_ABOVE}|{_BEYOND})")
    found = pc.struct_field(pc.extract_regex(words, f"(?i)(?P<limit>{_NUMBER}(?: ?%)?)"), "limit")
    limit = pc.if_else(pa.array(below | above), pc.fill_null(found, ""), "")
    return Censoring(below[codes], above[codes], limit.take(coded.indices))
