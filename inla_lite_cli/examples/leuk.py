"""Survival with leukaemia in north-west England: Weibull times, and a field on the log hazard."""

import numpy as np
import pandas as pd

import excursions as ex
import inla_lite as il
from inla_lite_cli.analysis import Analysis, Map, Section
from inla_lite_cli.examples.parts import Variables, code_of_ratio, ratios, with_interval
from inla_lite_cli.reports.extents import code_of_both_sides, with_both_sides

_CODE = """place = fit.posterior(il.pixels(leuk.boundary, shape=(90, 120)), effect="field")
print(np.exp([place.marginals.mean.min(), place.marginals.mean.max()]))
raised = ex.excursion_set(place, 0, ">", scale="link")"""


def describe(made: Variables) -> Analysis:
    leuk, fit = made.leuk, made.fit
    table = ratios(
        fit,
        {
            "10 years older": ("age", 10),
            "sex 1 against -1": ("sex", 2),
            "white blood cell count 50 higher": ("wbc", 50),
            "deprivation 1 higher": ("tpi", 1),
        },
    )
    pixels = il.pixels(leuk.boundary, shape=(90, 120))
    place = fit.posterior(pixels, effect="field")
    hazard, raised = place.marginals.mean, ex.excursion_set(place, 0, ">", scale="link")
    drawn = Map(
        pixels,
        pd.DataFrame({"mean": hazard, "sd": place.marginals.sd}),
        raised,
        quantity="log(hazard_ratio)",
        called="the hazard ratio of the place",
        boundary=leuk.boundary,
        neutral=1,
    )
    drawn = with_both_sides(drawn, place, None)
    assert drawn.opposite is not None
    verdicts = [
        *["No place is clearly raised: nowhere does the 95% interval lie above 1."]
        * bool(raised.marginal.max() < 0.975),
        f"With 90% probability it is above 1 in the orange zone, which is {raised.set.mean():.1%} of the map, and with "
        f"90% probability below 1 in the blue zone, which is {drawn.opposite.set.mean():.1%}.",
    ]
    text = (
        "Each factor multiplies the hazard, which is the risk of dying soon among those still alive. The map has the "
        "factor for the place of residence, among patients who are otherwise alike. Where the data are few, it falls "
        "back toward 1."
    )
    return Analysis(
        title="Survival with leukaemia in north-west England",
        finding=f"Ten more years of age multiply the hazard of death by {with_interval(table.iloc[0])}. The place of "
        f"residence multiplies it by an estimated {np.exp(hazard.min()):.1f} to {np.exp(hazard.max()):.1f}. "
        + " ".join(verdicts),
        credit=leuk.credit,
        fit=fit,
        code="\n".join([code_of_ratio("age", 10), _CODE, *code_of_both_sides(drawn, None, "raised", "place", "")]),
        sections=[Section("What raises the hazard", text, table=table)],
        map=drawn,
        overlays={"Districts": leuk.graph.polygons},
        results={"hazard_ratios": table.to_dict("index")},
    )
