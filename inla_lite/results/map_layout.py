"""Which columns of a table place its rows on a map, and which tell one map from the next."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from inla_lite.effects.temporal.clock import TimeMapper
from inla_lite.graphs import Graph
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Term, factors_of
from inla_lite.results.effect_maps import map_columns
from inla_lite_base.geo.degrees import east_first
from inla_lite_base.geo.georeference import text_of
from inla_lite_base.geo.place_rows import PlaceRows
from inla_lite_base.geo.region_rows import RegionRows

_MOST_CELLS_A_ROW = 4
"""A column is taken for a time only if the places share its values, as they don't those of a covariate."""


def terms_in_view(problem: Problem) -> list[Term]:
    """The effects of the predictor, and of the family's other parameters."""
    every = (term for own in (problem, *problem.parameters) for term in own.predictor.called)
    return list({term.name: term for term in every}.values())


def region_rows(
    problem: Problem, table: pd.DataFrame | None, effect: str | None = None, by: Sequence[str] | None = None
) -> RegionRows | None:
    """Of a table, or else of the data or of an effect's own nodes. None unless regions and times tell them apart."""
    if effect is None and problem.predictor.focus is None:
        return None
    terms = terms_in_view(problem) if effect is None else [own for own in problem.predictor.terms if own.name == effect]
    if table is None and effect is not None:
        nodes = terms[0].component.mapper.nodes
        if nodes.nlevels != len(terms[0].columns):
            return None
        table = nodes.to_frame(index=False, name=list(terms[0].columns) if nodes.nlevels > 1 else terms[0].columns[0])
    elif table is None and (table := _data_rows(problem)) is None:
        return None
    for column, graph in sorted(_graphs(terms), key=lambda pair: (pair[1].polygons is None, -pair[1].size)):
        if column not in table:
            continue
        times = time_columns(problem, terms, table, table[column]) if by is None else list(by)
        if times is not None and not table.duplicated([column, *times]).any():
            labels, positions = pd.DataFrame(table[[column, *times]]), graph.locate(table[column])
            return RegionRows(labels, positions, graph.labels, graph.polygons, graph._lonlat, graph._crs)
    return None


def place_rows(
    problem: Problem, table: pd.DataFrame | None, as_known: Callable[[pd.DataFrame], pd.DataFrame | None]
) -> PlaceRows | None:
    """Of a table or else of the data, if it has a field's places at several times.

    ``as_known`` gives the field's coordinates as the user knows them.
    """
    if problem.predictor.focus is None or (table is None and (table := _data_rows(problem)) is None):
        return None
    terms, numeric = terms_in_view(problem), {name for name, kind in table.dtypes.items() if kind.kind in "iuf"}
    pair = next((own for own in map(map_columns, terms) if own and {*own} <= numeric), None)
    if pair is None or (points := as_known(table[list(east_first(pair))].astype(float))) is None:
        return None
    if not (times := time_columns(problem, terms, table, points.groupby(list(points)).ngroup().to_numpy())):
        return None
    return PlaceRows(pd.concat([points, pd.DataFrame(table[times])], axis=1), text_of(points))


def _data_rows(problem: Problem) -> pd.DataFrame | None:
    """The data, unless their rows are not those of the predictor, as with points or totals."""
    return problem.table if problem.table is not None and problem.table.index.equals(problem.rows.index) else None


def _graphs(terms: list[Term]) -> list[tuple[str, Graph]]:
    factors = (own for term in terms for own in factors_of(term.component.mapper, term.columns))
    return [(names[0], mapper.graph) for mapper, names in factors if isinstance(getattr(mapper, "graph", 0), Graph)]


def time_columns(problem: Problem, terms: list[Term], table: pd.DataFrame, places: Any) -> list[str] | None:
    """Columns of the model that tell apart the rows of each place, or None if there are no such.

    ``places`` has a label for each row. The times of a product come first, and those of a series even if there is only
    one. Of the rest, those with the fewest values are added as long as they are needed.
    """
    placing = {*(name for term in terms for name in map_columns(term)), *(name for name, _ in _graphs(terms))}
    usable = [name for name in dict.fromkeys(problem.columns) if name in table and name not in placing]
    sizes = {name: table[name].nunique() for name in usable if not table[name].hasnans}
    of_products = [name for term in terms if placing & {*term.columns} for name in term.columns]
    series = [term.columns[0] for term in terms if isinstance(term.component.mapper, TimeMapper)]
    rows = pd.DataFrame({at: table[name].to_numpy() for at, name in enumerate(sizes)}, range(len(table)))
    rows = rows.set_axis(list(sizes), axis=1).assign(**{"": pd.factorize(places)[0]})

    def count(names: list[str]) -> int:
        return len(rows[names].drop_duplicates()) if names else 1

    found = [name for name in sizes if name in of_products and count(["", name]) > count([""])]
    found += [name for name in sizes if name in (*of_products, *series) and sizes[name] == 1 < len(rows)]
    while (distinct := count(["", *found])) < len(rows):
        most = _MOST_CELLS_A_ROW * len(rows) / count([""])
        gains = {name: count(["", *found, name]) for name in sizes if count([*found, name]) <= most}
        best = max(gains, key=lambda name: (gains[name], -sizes[name], name in series), default=None)
        if best is None or gains[best] == distinct:
            return None
        found.append(best)
    return found
