"""Columns of labels, which keep their spelling and their leading zeros."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite_cli.reading.cells import Cells, matching, whole
from inla_lite_cli.reading.columns import numbers
from inla_lite_cli.reading.columns.column import CENSORED, Column
from inla_lite_cli.reading.names import folded, tidy
from inla_lite_cli.reading.settings import shown


def as_labels(column: Column) -> pd.Categorical:
    coded = whole(column.cells.as_text()).dictionary_encode()
    words = np.array([tidy(word) for word in coded.dictionary.to_pylist()], dtype=object)
    markers = (
        column.typist.markers - set(column.typist.real_labels.get(column.name, ())) - ({"-"} if "+" in words else set())
    )
    absent = np.array([word in markers for word in words], dtype=bool)
    # A spreadsheet or a table with gaps writes the code 12 as 12.0.
    spelled = pa.array(words[~absent], pa.string())
    if matching(spelled, r"-?\d+(?:[.,]0)?").all():
        words[~absent] = pc.replace_substring_regex(spelled, "[.,]0$", "").to_pylist()
        levels = sorted(set(words[~absent]), key=lambda word: (len(word) > 4000 or int(word), word))
    elif not np.isnan(values := numbers.read_as(Cells(spelled), "point").values).any():
        levels = list(dict.fromkeys(words[~absent][np.argsort(values, kind="stable")]))
    else:
        levels = sorted(set(words[~absent]))
    codes = np.where(absent, -1, pd.Index(levels, dtype=object).get_indexer(words))
    column.note_markers(words[absent])
    if len({folded(level) for level in levels}) < len(levels):
        spellings = pd.Series(levels).groupby([folded(level) for level in levels]).transform("size") > 1
        column.sheet.notes.warnings.append(
            f"Column {shown([column.title])} has {shown(np.array(levels)[spellings], 6)}, which differ only in "
            "case and are kept apart. Spell them alike if they mean the same."
        )
    return pd.Categorical.from_codes(codes, levels).take(coded.indices.to_numpy())


def as_factor(column: Column) -> pd.Categorical:
    factor = as_labels(column)
    levels = pa.array(list(factor.categories), pa.string())
    measured = matching(levels, rf"[$€£]? ?(?:{numbers.ANY_NUMBER}) ?(?:[%°€]|[^\d\s]\S*)|[$€£] ?[\d.,]+")
    if matching(levels, CENSORED).any():
        raise column.strays(np.append(matching(levels, CENSORED), False)[factor.codes], "any")
    if len(levels) > 12 and measured.mean() > 0.5:
        raise column.strays(np.append(measured, False)[factor.codes], "any")
    column.say(f"is a factor with {len(levels):,} level{'s' * (len(levels) != 1)}: {shown(factor.categories)}")
    return factor
