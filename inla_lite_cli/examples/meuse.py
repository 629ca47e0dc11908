"""Zinc in the flood plain of the Meuse."""

import numpy as np

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables

_HECTARE = 10_000


def describe(made: Variables) -> Analysis:
    meuse, fit, polluted, region, predictions = made.meuse, made.fit, made.polluted, made.region, made.predictions
    jointly, singly = int(polluted.set.sum()), int((polluted.marginal >= 0.9).sum())
    chance_of_all = polluted.function[polluted.marginal >= 0.9].min()
    sections = [
        Section(
            "Why a joint statement?",
            f"Taken one at a time, {singly} pixels exceed the limit with a probability of 90% or more, but the chance "
            f"that all of those do is only {chance_of_all:.0%}. The set of {jointly} pixels is the part for which the "
            f"whole statement holds. Zinc is in mg/kg, from {len(meuse.data)} samples of topsoil. It falls with the "
            "distance from the river, which runs along the north-west edge.",
        ),
    ]
    claim = "zinc is above 500 mg/kg"
    hectares = region.area / _HECTARE
    return Analysis(
        title="Zinc in the flood plain of the Meuse",
        finding=f"With 90% probability, zinc in the topsoil exceeds 500 mg/kg everywhere in an area of "
        f"{hectares:.0f} hectares along the river.",
        credit=meuse.credit,
        fit=fit,
        sections=sections,
        results={
            "level": 500,
            "probability": 0.9,
            "hectares": hectares,
            "pixels": jointly,
            "pointwise_pixels": singly,
        },
        map=Map(meuse.grid[["x", "y"]], predictions, polluted, quantity="log(zinc)", claim=claim),
        data=Observations(meuse.data[["x", "y"]], np.log(meuse.data["zinc"]).rename("log(zinc)")),
        crs=meuse.crs,
    )
