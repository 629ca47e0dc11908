"""Zinc in the flood plain of the Meuse."""

import numpy as np

import excursions as ex
import inla_lite as il
from inla_lite_cli.analysis import Analysis, Map, Section
from inla_lite_cli.maps import estimate_figure, layers_of, side_by_side

_LIMIT = 500
_HECTARE = 10_000


def analyse() -> Analysis:
    meuse = il.datasets.meuse()
    assert meuse.grid is not None
    fit = il.fit("log(zinc) ~ dist + matern(x, y)", meuse.data)
    polluted = ex.excursion_set(fit.posterior(meuse.grid), level=np.log(_LIMIT), kind=">", alpha=0.1)
    region = polluted.continuous()

    layers = layers_of(meuse.grid[["x", "y"]], fit.predict(meuse.grid), polluted)
    jointly, singly = int(polluted.set.sum()), int((polluted.marginal >= 0.9).sum())
    chance_of_all = polluted.function[polluted.marginal >= 0.9].min()
    figure, (left, right) = side_by_side(2, 6.4)
    region.plot(left).title.set_text(f"Above {_LIMIT} mg/kg everywhere, with 90% probability")
    polluted.plot(right).title.set_text("The joint probability, for any level of confidence")
    for ax in (left, right):
        ax.locator_params(nbins=5)
    sections = [
        Section(
            "Where the limit is exceeded",
            f"Left: with 90% probability, the limit is exceeded in all {jointly} pixels of the coloured area at once. "
            f"Right: the excursion function, whose contour at 0.9 is that area. Taken one at a time, {singly} pixels "
            f"have a probability of 90% or more, but the chance that all of those exceed the limit is only "
            f"{chance_of_all:.0%}. The statement is about the underlying level of zinc, around which single soil "
            "samples scatter. A place outside the area is not shown to be clean.",
            figure,
        ),
        Section(
            "The level of zinc, and how well it is known",
            "The natural logarithm of zinc in mg/kg, on which the limit is 6.21. It falls with the distance from the "
            f"river, which runs along the north-west edge. The dots are the {len(meuse.data)} samples.",
            estimate_figure(layers, meuse.data[["x", "y"]], "log(zinc)", 6),
        ),
    ]
    hectares = region.area / _HECTARE
    return Analysis(
        title="Zinc in the flood plain of the Meuse",
        finding=f"With 90% probability, zinc in the topsoil exceeds {_LIMIT} mg/kg everywhere in an area of "
        f"{hectares:.0f} hectares along the river.",
        credit=meuse.credit,
        fit=fit,
        sections=sections,
        results={
            "level": _LIMIT,
            "probability": 0.9,
            "hectares": hectares,
            "pixels": jointly,
            "pointwise_pixels": singly,
        },
        map=Map(meuse.grid[["x", "y"]], fit.predict(meuse.grid), polluted),
        crs=meuse.crs,
        other_warnings=polluted.warnings,
    )
