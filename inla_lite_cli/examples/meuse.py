"""Zinc in the flood plain of the Meuse."""

import numpy as np

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables
from inla_lite_cli.reports.extents import code_of_both_sides, with_both_sides
from inla_lite_cli.reports.findings import extent_summary, map_finding

_HECTARES_IN_A_PIXEL = 0.16


def describe(made: Variables) -> Analysis:
    meuse, fit, polluted, predictions = made.meuse, made.fit, made.polluted, made.predictions
    jointly, singly = int(polluted.set.sum()), int((polluted.marginal >= 0.9).sum())
    chance_of_all = polluted.function[polluted.marginal >= 0.9].min()
    together = f"only {chance_of_all:.0%}" if chance_of_all >= 0.01 else "under 1%"
    sections = [
        Section(
            "Why is the orange zone so much smaller than the total?",
            f"Taken one pixel at a time, {singly * _HECTARES_IN_A_PIXEL:.0f} hectares exceed the limit with a "
            f"probability of 90% or more, but the chance that all of that land does is {together}. The orange zone is "
            "the part for which the whole statement holds. The rest of the polluted land is somewhere in the "
            f"undecided zone. The data are {len(meuse.data)} samples of topsoil near Stein, in the Netherlands. Zinc "
            "falls with the distance from the river, which runs along the north-west edge.",
        ),
    ]
    drawn = Map(meuse.grid[["x", "y"]], predictions, polluted, quantity="log(zinc)", unit="mg/kg")
    drawn = with_both_sides(drawn, fit.posterior(meuse.grid), meuse.crs)
    return Analysis(
        title="Zinc in the flood plain of the Meuse",
        finding=map_finding(drawn, meuse.crs),
        code="\n".join(code_of_both_sides(drawn, meuse.crs, "polluted", "fit.posterior(meuse.grid)", "")),
        unit="mg/kg",
        credit=meuse.credit,
        fit=fit,
        sections=sections,
        results={
            "level": 500,
            "probability": 0.9,
            "hectares": jointly * _HECTARES_IN_A_PIXEL,
            "pixels": jointly,
            "pointwise_pixels": singly,
            **extent_summary(drawn, meuse.crs),
        },
        map=drawn,
        data=Observations(meuse.data[["x", "y"]], np.log(meuse.data["zinc"]).rename("log(zinc)")),
        crs=meuse.crs,
    )
