"""The panels of a field with no mesh. Its table has only the sites, so it is predicted between them."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.gp.space import SiteMapper
from inla_lite.model.terms import Term
from inla_lite.posterior.protocol import Posterior
from inla_lite.results.plots.effects import draw_curves, draw_map
from inla_lite.results.plots.panels import Panel, colours
from inla_lite.results.plots.supports import Line, SiteMap, lattice_surface

_ALONG_LINE, _ALONG_SIDE = 400, 64


def is_kriged(term: Term) -> bool:
    mapper = term.component.mapper
    return isinstance(mapper, SiteMapper) and not mapper.replicates and len(mapper.axes) <= 2


def kriged_panels(posterior: Posterior, term: Term, labels: tuple[str, ...], unit: str) -> list[Panel]:
    """``labels`` are for the axes. Nothing is predicted until a panel is drawn."""
    mapper = term.component.mapper
    assert isinstance(mapper, SiteMapper)
    if len(mapper.axes) == 1:
        places = mapper.axes[0].labels(np.linspace(mapper.sites.min(), mapper.sites.max(), _ALONG_LINE))
        return [partial(_curve, posterior, term, pd.Index(places, name=labels[0]), unit)]
    where = SiteMap.of(mapper, labels)
    x, y = np.linspace(where.view[0], where.view[1], _ALONG_SIDE).T
    surface = lattice_surface((x, y), where.names, where.sites)
    grid = [own.ravel() for own in np.meshgrid(x, y, indexing="ij")]
    if mapper.space.longitude is not None:
        grid.insert(mapper.space.longitude, (grid.pop(0) + 180) % 360 - 180)
    pixels = pd.DataFrame(
        {name: axis.labels(own) for name, axis, own in zip(term.columns, mapper.axes, grid, strict=True)}
    )
    marginals = cache(lambda: posterior.configurations(pixels, term.name).marginals)

    def draw(statistic: str, ax: Any) -> None:
        values = getattr(marginals(), statistic)
        draw_map(surface, values, f"{term.name}: posterior {statistic}", colours(values, statistic), ax, unit)
        ax.set_aspect(where.aspect)

    return [partial(draw, "mean"), partial(draw, "sd")]


def _curve(posterior: Posterior, term: Term, places: pd.Index, unit: str, ax: Any) -> None:
    found = posterior.configurations(pd.DataFrame({term.columns[0]: places}), term.name).marginals
    values = np.column_stack([found.mean, found.sd, found.quantile(0.025), found.quantile(0.975)])
    draw_curves(term.name, Line(places, sparse.eye_array(len(places), format="csr")), values[:, None], None, ax, unit)
