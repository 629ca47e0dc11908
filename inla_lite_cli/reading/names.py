"""Finding the column that a formula means, however its header is spelled."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from inla_lite import InputError
from inla_lite_base.errors import listing
from inla_lite_cli.reading.settings import Notes, shown

_INVISIBLE = re.compile("[\x00\u200b\u2060\ufeff]")
_UNIT = r"(?:[a-zμ%°]+[23]?\s?/\s?[a-zμ0-9]+|mg[_ ]kg(?:-1)?|ug[_ ]g|pp[mb]|%|°[cf]?|[kcm]?m[23]?|ft|ha|[km]?g|deg)"
_SPELLED = r"(?:kilo|centi|milli)?(?:met(?:re|er)|gram|lit(?:re|er))s?|t|l|ml|db|bq|k?pa|hpa|usd|eur|[$€£]|days|years"
_BRACKETED = re.compile(rf"^(?:{_UNIT}|{_SPELLED})(?:$|\s)|\bper\b|[-\u2212]1$")
_CHOICE = re.compile(r"[a-z]{4,}/[a-z]{5,}|yes/no|y/n|m/f")
_ENDS_IN_UNIT = re.compile(rf"\s*(?:\(.*\)|\[.*\])$|(?:\s+in\s+|\s*[,/]\s*|[\s_]+){_UNIT}$")


def tidy(text: str) -> str:
    """Without invisible characters and stray spaces, and with accents joined to their letters."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def letters(name: str) -> str:
    """Only the letters and digits, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(name))))


def without_unit(name: str) -> str:
    return letters(_ENDS_IN_UNIT.sub("", folded(name[:200])))


def split_unit(title: str) -> tuple[str, str]:
    """A header's name and its unit, as they are written. Other words in brackets are no unit.

    Examples
    --------
    >>> [split_unit(each) for each in ("Zn (mg/kg)", "depth_m", "Zinc (topsoil)")]
    [('Zn', 'mg/kg'), ('depth', 'm'), ('Zinc (topsoil)', '')]
    """
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", title[:200])
    if found and _BRACKETED.search(folded(found[2])) and not _CHOICE.fullmatch(folded(found[2])):
        return found[1], found[2].strip()
    found = re.fullmatch(rf"(?i)(.+?)(?:\s+in\s+|\s*,\s*|[\s_]+)({_UNIT})", title[:200])
    # A lone capital, as in "count_M", is more often a group than a unit.
    if found and not (len(found[2]) == 1 and found[2].isupper()):
        return found[1], found[2].replace("_", "/")
    return title, ""


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(rf"\(.*\)|\[.*\]|{_UNIT}", folded(text)))


_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (tidy, tidy),
    (folded, folded),
    (letters, letters),
    (letters, without_unit),
]


@lru_cache(maxsize=64)
def _indexes(header: tuple[str, ...]) -> list[dict[str, list[int]]]:
    indexes: list[dict[str, list[int]]] = [{} for _ in _SPELLINGS]
    for (_, spell), index in zip(_SPELLINGS, indexes, strict=True):
        for position, title in enumerate(header):
            if key := spell(title):
                index.setdefault(key, []).append(position)
    return indexes


def candidates(name: str, header: Sequence[str]) -> list[int]:
    """The positions that match under the strictest spelling under which any does."""
    for (spell, _), index in zip(_SPELLINGS, _indexes(tuple(header)), strict=True):
        if found := index.get(spell(name)):
            return found
    return []


def count_found(names: Iterable[str], header: Sequence[str]) -> int:
    return sum(bool(candidates(name, header)) for name in names)


def find(name: str, header: Sequence[str], stated: Mapping[str, str], notes: Notes) -> int | None:
    """``stated`` gives, for some names, the column's own name or its number."""
    title = stated.get(name, name)
    if name in stated and title.isascii() and title.isdigit() and 0 < int(title) <= len(header):
        notes.assumed.append(f"{name} is column {title}, {shown([header[int(title) - 1]])}.")
        return int(title) - 1
    found = candidates(title, header)
    if len(found) > 1:
        numbers = [position + 1 for position in found]
        raise InputError(
            f"The name {title!r} is repeated: it fits columns {listing(numbers)} "
            f"({shown(header[position] for position in found)}). Choose one by its number, as in "
            f"--column {_argument(name, numbers[0])}."
        )
    if not found and name in stated:
        raise InputError(f"--column names {title!r}, which is no column. The file has {shown(header, 30)}.")
    return found[0] if found else None


def absent(name: str, header: Sequence[str]) -> InputError:
    known = {folded(title): title for title in header if title}
    close = difflib.get_close_matches(folded(name), known, n=1) or [key for key in known if folded(name) in key]
    example = _argument(name, known[close[0]] if close else "NAME")
    remedy = f"If you mean {shown([known[close[0]]])}, give" if close else "Correct the name, or give"
    return InputError(
        f"There is no column {name!r}. The file has {shown(known.values(), 30)}. {remedy} --column {example}."
    )


def _argument(name: str, value: object) -> str:
    text = f"{name}={value}"
    return text if re.fullmatch(r"[\w.=]+", text) else shown([text])
