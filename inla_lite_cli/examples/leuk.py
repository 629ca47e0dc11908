"""Survival with leukaemia in north-west England: Weibull times, and a field on the log hazard."""

import numpy as np
import pandas as pd

import excursions as ex
import inla_lite as il
from inla_lite_cli.analysis import Analysis, Map, Section
from inla_lite_cli.examples.parts import Variables, code_of_ratio, ratios, with_interval
from inla_lite_cli.reports.extents import with_both_sides

_CODE = """place = fit.posterior(il.pixels(leuk.boundary, shape=(90, 120)), effect="field")
print(np.exp([place.marginals.mean.min(), place.marginals.mean.max()]))
print(ex.excursion_set(place, 0, ">"), ex.excursion_set(place, 0, "<"))"""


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
        f"{'Hardly any' if each.set.mean() < 0.02 else 'Only some'} ground is clearly {side}: "
        f"the {colour} zone, which holds with 90% probability, is {each.set.mean():.1%} of the map."
        if each.set.any()
        else f"No place is clearly {side}."
        for side, colour, each in (("raised", "orange", raised), ("lowered", "blue", drawn.opposite))
    ]
    if raised.marginal.max() < 0.975:
        verdicts.insert(0, "Nowhere does the 95% interval lie above 1.")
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
        code=f"{code_of_ratio('age', 10)}\n{_CODE}",
        sections=[Section("What raises the hazard", text, table=table)],
        map=drawn,
        overlays={"Districts": leuk.graph.polygons},
        results={"hazard_ratios": table.to_dict("index")},
    )
