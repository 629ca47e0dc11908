"""The panels of a field with no mesh. Its table has only the sites, so it is predicted between them."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.gp.space import SiteMapper
from inla_lite.effects.products.coregional import VariableMapper
from inla_lite.model.terms import Term, factors_of
from inla_lite.posterior.protocol import Posterior
from inla_lite.results.plots.effects import draw_curves, draw_map
from inla_lite.results.plots.panels import Panel, colours, text
from inla_lite.results.plots.supports import Line, SiteMap, lattice_surface

_ALONG_LINE, _ALONG_SIDE = 400, 48


def is_kriged(term: Term) -> bool:
    """Whether it is such a field, or one for each of several variables."""
    mapper, *others = (own for own, _ in factors_of(term.component.mapper, term.columns))
    is_field = isinstance(mapper, SiteMapper) and not mapper.replicates and len(mapper.axes) <= 2
    return is_field and all(isinstance(own, VariableMapper) for own in others)


def kriged_panels(posterior: Posterior, term: Term, labels: tuple[str, ...], unit: str) -> list[Panel]:
    """``labels`` are for the axes. Nothing is predicted until a panel is drawn."""
    (mapper, names), *others = factors_of(term.component.mapper, term.columns)
    layers: dict[str, dict[str, Any]] = {term.name: {}}
    for variables, (column,) in others:
        layers = {f"{term.name}, {text(each)}": {column: each} for each in variables.nodes}
        posterior = posterior.view(None)  # That of one likelihood would read only its own variable.

    def at(columns: list[Any]) -> dict[str, Callable[[], Any]]:
        table = pd.DataFrame(dict(zip(names, columns, strict=True)))
        return {
            title: cache(partial(_marginals, posterior, table.assign(**own), term.name))
            for title, own in layers.items()
        }

    if len(mapper.axes) == 1:
        places = mapper.axes[0].labels(np.linspace(mapper.sites.min(), mapper.sites.max(), _ALONG_LINE))
        return [partial(_curve, *own, pd.Index(places, name=labels[0]), unit) for own in at([places]).items()]
    where = SiteMap.of(mapper, labels[:2])
    x, y = np.linspace(where.view[0], where.view[1], _ALONG_SIDE).T
    surface = lattice_surface((x, y), where.names, where.sites)
    grid = [own.ravel() for own in np.meshgrid(x, y, indexing="ij")]
    if mapper.space.longitude is not None:
        grid.insert(mapper.space.longitude, (grid.pop(0) + 180) % 360 - 180)
    found = at([axis.labels(own) for axis, own in zip(mapper.axes, grid, strict=True)])

    def draw(title: str, statistic: str, ax: Any) -> None:
        values = getattr(found[title](), statistic)
        draw_map(surface, values, f"{title}: posterior {statistic}", colours(values, statistic), ax, unit)
        ax.set_aspect(where.aspect)

    return [partial(draw, title, statistic) for statistic in ("mean", "sd") for title in found]


def _marginals(posterior: Posterior, table: pd.DataFrame, name: str) -> Any:
    return posterior.configurations(table, name).marginals


def _curve(title: str, marginals: Callable[[], Any], places: pd.Index, unit: str, ax: object) -> None:
    found = marginals()
    values = np.column_stack([found.mean, found.sd, found.quantile(0.025), found.quantile(0.975)])
    draw_curves(title, Line(places, sparse.eye_array(len(places), format="csr")), values[:, None], None, ax, unit)
