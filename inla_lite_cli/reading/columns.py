"""Giving a column its type: numbers, dates or labels. Whatever doesn't fit is named with its line."""

from collections.abc import Collection, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite.errors import InputError
from inla_lite_cli.reading import dates, missing, numbers
from inla_lite_cli.reading.cells import Cells, Sheet, as_mask, matching, number_text, whole
from inla_lite_cli.reading.names import folded, tidy
from inla_lite_cli.reading.settings import Role, Settings, numbered, shown
from mesh.arrays import Mask, Vector

_CENSORED = r"(?:[<>≤≥]=?) ?[-+.,]?\d[\d.,]*|(?i:< ?(?:lo[dq]|m?dl))"
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_WITNESSES = 200
"""So many columns are asked for the file's decimal mark."""


class Typist:
    def __init__(self, sheet: Sheet, settings: Settings, real_labels: Mapping[str, Collection[str]]) -> None:
        """``real_labels`` are never missing values: NA is Namibia."""
        self.sheet, self.settings, self.real_labels = sheet, settings, real_labels
        self.markers = missing.MARKERS | {marker.strip() for marker in settings.missing}
        self.remarks: dict[str, list[str]] = {}
        """What was assumed, and of which columns."""

    def present(self, text: Any) -> Any:
        """Trimmed, with null for a missing value."""
        text = pc.utf8_trim_whitespace(text)
        absent = pc.is_in(text, pa.array(sorted(self.markers)))
        return pc.if_else(absent, None, text) if pc.any(absent).as_py() else text

    @cached_property
    def file_style(self) -> str | None:
        def sampled(position: int) -> Any:
            return numbers.plain_characters(self.present(numbers.sample(self.sheet.load(position).text)))

        count = min(len(self.sheet.names), _WITNESSES)
        styles = numbers.styles_in(partial(sampled, position) for position in range(count))
        return styles.pop() if len(styles) == 1 else None

    def column(self, position: int, name: str, role: Role) -> Any:
        return _Column(self, self.sheet.load(position), self.sheet.names[position], name).typed(role)


class _Column:
    def __init__(self, typist: Typist, cells: Cells, title: str, name: str) -> None:
        self.typist, self.sheet, self.settings = typist, typist.sheet, typist.settings
        self.cells, self.title, self.name = cells, title or name, name

    def typed(self, role: Role) -> Any:
        if role == "label":
            return self.labels()
        text = self.typist.present(self.cells.text)
        if dates.look_like_dates(text) and self.stored_count <= len(text) - text.null_count:
            return self.dates(text)
        if role == "any" and self.are_labels(text):
            return self.factor()
        some = pc.utf8_lower(pc.drop_null(numbers.sample(text))).to_pylist()
        if some and set(some) <= set(_TRUTHS):
            self.say("holds 1 for yes or true, and 0 for no or false")
            text = pc.utf8_lower(text)
            for word, value in _TRUTHS.items():
                text = pc.replace_substring_regex(text, f"^{word}$", f"{value:.0f}")
        return dates.from_numbers(self.numbers(numbers.plain_characters(text), role), self.title, self.say)

    @property
    def stored_count(self) -> int:
        return 0 if self.cells.stored is None else int((~np.isnan(self.cells.stored)).sum())

    def say(self, remark: str) -> None:
        self.typist.remarks.setdefault(remark, []).append(self.title)

    def where(self, cells: Mask) -> str:
        rows = np.flatnonzero(cells)
        values = dict.fromkeys(cell.strip() for cell in self.cells.take(rows[:200]).as_text().to_pylist())
        lines = numbered(self.sheet.unit, self.sheet.lines[rows])
        return f"Column {shown([self.title])} has {shown(values, 3)} in {lines}"

    def note_markers(self, absent: Mask) -> None:
        if absent.any() and (
            seen := {cell.strip() for cell in pc.unique(pc.filter(self.cells.text, absent)).to_pylist()} - {""}
        ):
            self.say(f"has {shown(sorted(seen), 6)} for a missing value")

    def are_labels(self, text: Any) -> bool:
        """Words with hardly a number among them, or codes with leading zeros."""
        some = numbers.plain_characters(pc.drop_null(numbers.sample(text)))
        if matching(some, _CENSORED).any():
            return False
        numeric = matching(some, numbers.ANY_NUMBER)
        if len(some) and not self.stored_count and matching(some, r"\d+").all():
            lengths = pc.min_max(pc.binary_length(text)).as_py()
            padded = as_mask(pc.starts_with(text, "0")) & as_mask(pc.greater(pc.binary_length(text), 1))
            return bool(
                padded.any()
                and (lengths["max"] > 2 or lengths["min"] == 2)
                and matching(pc.drop_null(text), r"\d+").all()
            )
        words = len(pc.unique(pc.filter(some, ~numeric)))
        if not words or self.stored_count > 0.2 * (len(text) - text.null_count + self.stored_count):
            return False
        stored = 0 if self.cells.stored is None else len(np.unique(self.cells.stored)) - 1
        return bool(numeric.mean() < 0.2 and len(pc.unique(pc.filter(some, numeric))) + stored < words)

    def labels(self) -> pd.Categorical:
        coded = whole(self.cells.as_text()).dictionary_encode()
        words = np.array([tidy(word) for word in coded.dictionary.to_pylist()], dtype=object)
        markers = (
            self.typist.markers - set(self.typist.real_labels.get(self.name, ())) - ({"-"} if "+" in words else set())
        )
        absent = np.array([word in markers for word in words], dtype=bool)
        # A spreadsheet or a table with gaps writes the code 12 as 12.0.
        spelled = pa.array(words[~absent], pa.string())
        if matching(spelled, r"-?\d+(?:[.,]0)?").all():
            words[~absent] = pc.replace_substring_regex(spelled, "[.,]0$", "").to_pylist()
            levels = sorted(set(words[~absent]), key=lambda word: (len(word) > 4000 or int(word), word))
        elif (values := numbers.cast(spelled)) is not None:
            levels = list(dict.fromkeys(words[~absent][np.argsort(values, kind="stable")]))
        else:
            levels = sorted(set(words[~absent]))
        codes = np.where(absent, -1, pd.Index(levels, dtype=object).get_indexer(words))[coded.indices.to_numpy()]
        self.note_markers(codes < 0)
        if len({folded(level) for level in levels}) < len(levels):
            spellings = pd.Series(levels).groupby([folded(level) for level in levels]).transform("size") > 1
            self.sheet.notes.warnings.append(
                f"Column {shown([self.title])} has {shown(np.array(levels)[spellings], 6)}, which differ only in "
                "case and are kept apart. Spell them alike if they mean the same."
            )
        return pd.Categorical.from_codes(codes, levels)

    def factor(self) -> pd.Categorical:
        column = self.labels()
        levels = pa.array(list(column.categories), pa.string())
        measured = matching(levels, rf"[$€£]? ?(?:{numbers.ANY_NUMBER}) ?(?:[%°€]|[^\d\s]\S*)|[$€£] ?[\d.,]+")
        if matching(levels, _CENSORED).any():
            raise self.strays(np.append(matching(levels, _CENSORED), False)[column.codes], "any")
        if len(levels) > 12 and measured.mean() > 0.5:
            raise self.strays(np.append(measured, False)[column.codes], "any")
        self.say(f"is a factor with {len(levels):,} level{'s' * (len(levels) != 1)}: {shown(column.categories)}")
        return column

    def dates(self, text: Any) -> Any:
        values = dates.read_dates(text, self.settings.dates, self.where, self.say)
        absent = as_mask(pc.is_null(text))
        stored = np.zeros(len(text), dtype=bool) if self.cells.stored is None else ~np.isnan(self.cells.stored)
        if (strays := np.isnat(values) & ~absent | stored).any():
            raise InputError(f"{self.where(strays)}, among dates. Correct that, or give --dates or --missing.")
        self.note_markers(absent)
        return values

    def strays(self, cells: Mask, role: Role) -> InputError:
        first = self.cells.take(np.flatnonzero(cells)[:1]).as_text()
        remedy = (
            f"Correct that, or give --missing {shown([first[0].as_py().strip()])} if it means that there is no value."
        )
        if matching(pc.utf8_trim_whitespace(first), _CENSORED)[0]:
            remedy = (
                "A value beyond a detection limit is not a number, and leaving it out would bias the result. "
                "Replace it with the number that you want to use, such as half the limit."
            )
        elif matching(pc.utf8_trim_whitespace(first), numbers.ANY_NUMBER)[0]:
            remedy = "That doesn't suit the decimal mark of the other cells or of --decimal. Spell the numbers alike."
        factor = f" If the column is a factor, write C({self.name}) in the formula." if role == "any" else ""
        return InputError(f"{self.where(cells)}, where a number is expected. {remedy}{factor}")

    def numbers(self, text: Any, role: Role) -> Vector:
        style, either = (self.settings.decimal, None) if self.settings.decimal else numbers.own_style(text)
        if style is None:
            assert either is not None
            style = self.style_from_file(text, either)
        reading = numbers.read_as(text, style)
        if reading.strays.any():
            raise self.strays(reading.strays, role)
        values = reading.values
        if self.cells.stored is not None:
            if not np.isnan(values).all():
                self.say("has numbers that are stored as text")
            values = np.where(np.isnan(values), self.cells.stored, values)
        if np.isinf(values).any():
            raise self.strays(np.isinf(values), role)
        if self.settings.missing:
            values[missing.is_stated(values, self.settings.missing)] = np.nan
        if reading.grouped.any() and not self.settings.decimal:
            self.check_grouping(text, reading.grouped, values)
            kind = (
                f"{numbers.OTHER[style]}s"
                if numbers.holds(text, numbers.MARKS[numbers.OTHER[style]].encode())
                else "spaces or apostrophes"
            )
            self.say(f"has thousands set apart by {kind} (--decimal)")
        if style == "comma" and not self.settings.decimal and numbers.holds(text, b","):
            self.say("has a decimal comma (--decimal)")
        self.note_markers(np.isnan(values))
        for code in missing.likely_codes(values):
            self.sheet.notes.warnings.append(
                f"{self.where(values == code)}, which looks like a code for a missing value, and is used as a number. "
                f"If it is a code, give --missing={number_text(code)}."
            )
        return values

    def style_from_file(self, text: Any, either: Mask) -> str:
        if style := self.typist.file_style:
            return style
        has_points = self.sheet.separator != ";" and not numbers.holds(text, b",")
        # Points are decimal, unless hundreds without one stand beside them, as in 640 and 1.022.
        if has_points and (matching(text, r"-?\d{3}").mean() < 0.1 or matching(text, r"-?\d{4,}").any()):
            return "point"
        raise self.ambiguous(text, either)

    def check_grouping(self, text: Any, grouped: Mask, values: Vector) -> None:
        """A stray 7,909 among values like 7.5 is no seven thousand, and nor need 1,234 be beside 1022."""
        others = np.abs(values[~grouped & ~np.isnan(values)])
        if not len(others):
            return
        coded = np.isin(others, np.abs(missing.likely_codes(values)))
        largest = others[~coded].max(initial=0)
        if (largest >= 10_000 or (largest >= 1000 and np.abs(values[grouped]).min() < 10_000)) or largest < 100:
            either = matching(text, numbers.EITHER)
            if (either == grouped).all():
                raise self.ambiguous(text, either)

    def ambiguous(self, text: Any, either: Mask) -> InputError:
        cell = text[int(either.argmax())].as_py()
        point, comma = (
            number_text(float(numbers.read_as(pa.array([cell]), style).values[0])) for style in numbers.MARKS
        )
        return InputError(
            f"{self.where(either)}, which is ambiguous: the mark may be decimal or set thousands apart. Give "
            f"--decimal point to read {cell} as {point}, or --decimal comma to read it as {comma}."
        )
