"""The panels of one effect."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.gp.space import SiteMapper
from inla_lite.effects.products.coregional import VariableMapper
from inla_lite.model.terms import Term, factors_of
from inla_lite.results.plots.panels import Panel, colours, intervals, line_style, spread, text
from inla_lite.results.plots.supports import Line, SiteMap, Surface, support
from inla_lite_base.arrays import Mask, Matrix, Vector

_COLUMNS = ["mean", "sd", "q0.025", "q0.975"]
_MOST_MAPS, _MOST_CURVES, _MOST_TICKS = 6, 8, 12


def effect_panels(term: Term, table: pd.DataFrame, used: Mask, unit: str = "") -> list[Panel]:
    """``used`` marks the nodes that the data touch, and ``unit`` says what the values are."""
    return [partial(panel, unit=unit) for panel in _panels(term, table, used)]


def _panels(term: Term, table: pd.DataFrame, used: Mask) -> list[Any]:
    mapper, name, values = term.component.mapper, term.name, table[_COLUMNS].to_numpy()
    if hasattr(mapper, "factors"):
        return _product_panels(term, table, used)
    if isinstance(mapper, SiteMapper) and mapper.replicates and len(mapper.axes) == 2:
        return _replicate_panels(term, mapper, values[:, 0])
    where = support(mapper, term.columns, term.positions, used, term.span)
    if isinstance(where, Surface):
        return [
            partial(
                draw_map, where, column, f"{name}: posterior {statistic}", colours(column[where.in_view], statistic)
            )
            for statistic, column in zip(("mean", "sd"), values.T, strict=False)
        ]
    if isinstance(where, Line):
        return [partial(draw_curves, name, where, values[:, None], None)]
    if table.index.nlevels == 2 and table.index.names[1] == "term":
        # Intercepts and slopes have different units.
        groups = table.groupby(level=1, sort=False)
        return [partial(intervals, rows.droplevel(1), f"{name}, {each}") for each, rows in groups]
    return [partial(intervals, table, name)]


def _replicate_panels(term: Term, mapper: SiteMapper, means: Vector) -> list[Any]:
    """Each replicate has sites of its own."""
    assert mapper.replicates
    (levels, column), panels = mapper.replicates, []
    names = tuple(name for at, name in enumerate(term.columns) if at != column)
    groups, scale, where = np.unique(mapper.sites[:, -1]), colours(means, "mean"), SiteMap.of(mapper, names)
    for group in groups[spread(len(groups), _MOST_MAPS)]:
        own = mapper.sites[:, -1] == group
        title = f"{term.name}: mean at {term.columns[column]} = {text(levels.nodes[int(group)])}"
        panels.append(partial(draw_map, where.dots(own), means[own], title, scale))
    return panels


def _product_panels(term: Term, table: pd.DataFrame, used: Mask) -> list[Any]:
    """One factor is drawn, a surface if there is one and else a line, at levels of the others."""
    factors = factors_of(term.component.mapper, term.columns)
    shape = [len(mapper.nodes) for mapper, _ in factors]
    values, used = table[_COLUMNS].to_numpy().reshape([*shape, -1], order="F"), used.reshape(shape, order="F")
    supports = [
        support(mapper, names, None, np.isin(np.arange(shape[axis]), used.nonzero()[axis]))
        for axis, (mapper, names) in enumerate(factors)
    ]
    main = max(range(len(shape)), key=lambda at: (isinstance(supports[at], Surface), bool(supports[at]), shape[at]))
    levels = []
    for axis, ((mapper, _), where) in enumerate(zip(factors, supports, strict=True)):
        if axis != main:
            levels.append(where.places if isinstance(where, Line) else mapper.nodes.to_flat_index())
            values = _read(where, values, axis) if isinstance(where, Line) else values
    values = np.moveaxis(values, main, 0).reshape(shape[main], -1, len(_COLUMNS))
    others = ", ".join(name for axis, (_, names) in enumerate(factors) if axis != main for name in names)
    groups = pd.MultiIndex.from_product(levels).to_flat_index().rename(others)
    if isinstance(where := supports[main], Surface):
        scale, shown = colours(values[where.in_view, :, 0], "mean"), spread(len(groups), _MOST_MAPS)
        titles = [f"{term.name}: mean at {others} = {text(groups[at])}" for at in shown]
        # Several variables need not have the same units.
        has_units = any(isinstance(mapper, VariableMapper) for mapper, _ in factors)
        scales = [colours(values[where.in_view, at, 0], "mean") if has_units else scale for at in shown]
        return [
            partial(draw_map, where, values[:, at, 0], title, own)
            for at, title, own in zip(shown, titles, scales, strict=True)
        ]
    if len(factors) == 2 and main == 0 and isinstance(factors[1][0], VariableMapper):
        titles = [f"{term.name}, {text(each)}" for each in groups]
        if where is None:
            tables = [pd.DataFrame(own, factors[0][0].nodes, _COLUMNS) for own in values.swapaxes(0, 1)]
            return [partial(intervals, *own) for own in zip(tables, titles, strict=True)]
        return [partial(draw_curves, title, where, values[:, [at]], None) for at, title in enumerate(titles)]
    if where is not None and len(groups) <= _MOST_CURVES:
        return [partial(draw_curves, term.name, where, values, groups)]
    if where is None:
        mapper, names = factors[main]
        places = pd.Index(list(map(text, mapper.nodes)), name=", ".join(names))
        where = Line(places, sparse.eye_array(len(places), format="csr"))
    return [partial(_image, term.name, where, values, groups, statistic) for statistic in ("mean", "sd")]


def _read(line: Line, values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Between nodes the limits are interpolated, which makes a band a little wider than the true one."""
    moved = np.moveaxis(values, axis, 0)
    return np.moveaxis((line.reading @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)


def draw_map(surface: Surface, values: Matrix, title: str, scale: dict[str, Any], ax: Any, unit: str) -> None:
    surface.draw(ax, values, title, scale)
    for bar in filter(None, (each.colorbar for each in ax.collections)):
        bar.set_label(unit, parse_math=False)


def draw_curves(name: str, line: Line, values: np.ndarray, groups: pd.Index | None, ax: Any, unit: str) -> None:
    places, curves = line.axis(ax), []
    for number, (mean, _, lower, upper) in enumerate(_read(line, values).transpose(1, 2, 0)):
        style = line_style(number)
        ax.fill_between(places, lower, upper, color=style["color"], alpha=0.2 if groups is None else 0.12, linewidth=0)
        curves += ax.plot(places, mean, **style)
    ax.set_ylabel(unit, parse_math=False)
    if groups is not None:
        legend = ax.legend(curves, list(map(text, groups)), title=groups.name, fontsize="small", frameon=False, ncols=2)
        for words in (*legend.get_texts(), legend.get_title()):
            words.set_parse_math(False)
    ax.set_title(f"{name}: mean and 95% intervals", parse_math=False, fontsize="medium")


def _image(name: str, line: Line, values: np.ndarray, groups: pd.Index, statistic: str, ax: Any, unit: str) -> None:
    shown = _read(line, values)[:, :, _COLUMNS.index(statistic)].T
    image = ax.pcolormesh(line.axis(ax), np.arange(len(groups)), shown, rasterized=True, **colours(shown, statistic))
    ax.figure.colorbar(image, ax=ax, shrink=0.8).set_label(unit, parse_math=False)
    ticks = spread(len(groups), _MOST_TICKS)
    ax.set_yticks(ticks, list(map(text, groups[ticks])), parse_math=False)
    ax.set_ylabel(groups.name, parse_math=False)
    ax.set_title(f"{name}: posterior {statistic}", parse_math=False, fontsize="medium")
