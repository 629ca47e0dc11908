"""A long table with a row for each visit, for a family whose likelihood is that of whole sites.

A site is stood for by its first visit that has a response. Its checks are reported in that row.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from inla_lite.columns import complete_one
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.families import Observations
from inla_lite_base.arrays import Indices, Mask, Sparse, Vector

MOST_VISITS = 40


def visit_places(table: pd.DataFrame, column: str) -> Indices:
    """A row for each site, in the order of first visits, with the positions of its visits. It is padded with -1."""
    if column not in table.columns:
        raise InputError(
            f"The table needs a row for each visit, and a column {column!r} that labels its site. If that column has "
            "another name, give it to the family, as in families.Occupancy(site='plot')."
        )
    codes = pd.factorize(complete_one(table, column))[0]
    ranks = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    if ranks.max() >= MOST_VISITS:
        raise InputError(
            f"A site of {column!r} has {ranks.max() + 1:,} visits, and the limit is {MOST_VISITS}. Pool the visits of "
            "each week or month."
        )
    places = np.full((codes.max() + 1, ranks.max() + 1), -1)
    places[codes, ranks] = np.arange(len(codes))
    return places


def by_site(
    data: Observations, table: pd.DataFrame, column: str, shift: Vector, weights: Vector | None
) -> tuple[Observations, Indices]:
    """The responses of the sites, from those of the visits, and the position of each site's first visit."""
    places = visit_places(table, column)
    for name, values in {"offset or exposure": shift, "weight": weights, "number of trials": data.trials}.items():
        if values is not None:
            refuse_differing(values != values[_firsts(places)], table, f"The {name}")
    visits = np.append(data.y, np.nan)[places]
    return replace(data.take(places[:, 0]), visits=visits), places[:, 0]


def fill_missed(table: pd.DataFrame, columns: list[str], visited: Mask) -> tuple[pd.DataFrame, dict[str, str]]:
    """A visit that was missed has no date or weather. It gets middling values, and the summary a line that says so."""
    filled = {}
    for name in (name for name in columns if name in table.columns):
        column, known = table[name], table[name][visited].dropna()
        if (is_blank := column.isna() & ~visited).any() and len(known):
            middle = known.sort_values().iloc[len(known) // 2] if known.dtype.kind in "iufM" else known.mode().iloc[0]
            filled[name] = column.mask(is_blank, middle)
    line = f"those with no {listing(filled)} get a middling value, which affects only the detection predicted for them"
    return table.assign(**filled), {"Missed visits": line} if filled else {}


def require_same_terms(designs: dict[str, Sparse], table: pd.DataFrame, column: str) -> None:
    """``designs`` holds those of a site's terms by name, at the visits."""
    firsts = _firsts(visit_places(table, column))
    for name, design in designs.items():
        refuse_differing(abs(design - design[firsts]).sum(axis=1) > 1e-9 * abs(design).max(), table, f"Term {name!r}")


def refuse_differing(differs: Mask, table: pd.DataFrame, subject: str) -> None:
    remedy = "Give it one value for each site, or if it describes the visit, move it to the formula of the visits."
    refuse_rows(differs, table.index, f"{subject} differs from that at the site's first visit", remedy)


def _firsts(places: Indices) -> Indices:
    """For each visit, the first to its site."""
    firsts = np.empty(places.max() + 2, dtype=np.intp)
    firsts[places] = places[:, :1]
    return firsts[:-1]
