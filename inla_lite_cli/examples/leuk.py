"""Survival with leukaemia in north-west England: Weibull times, and a field on the log hazard."""

import numpy as np
import pandas as pd

import inla_lite as il
from inla_lite_cli.analysis import Analysis, Map, Section
from inla_lite_cli.examples.parts import Variables, ratios, side_by_side, with_interval


def describe(made: Variables) -> Analysis:
    leuk, patients, fit = made.leuk, made.patients, made.fit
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
    marginals = fit.posterior(pixels, effect="field").marginals
    hazard = marginals.mean
    field_values = pd.DataFrame({"mean": hazard, "sd": marginals.sd})
    figure, ax = side_by_side(1, 4.5)
    leuk.graph.plot(patients.groupby("district").size(), ax=ax, title="Patients in each district", cmap="Blues")
    text = (
        "The map shows how much the hazard differs from place to place among patients who are otherwise alike. Where "
        "the data are few, the field falls back toward 0. The table has the hazard ratios."
    )
    return Analysis(
        title="Survival with leukaemia in north-west England",
        finding=f"Ten more years of age multiply the hazard of death by {with_interval(table.iloc[0])}. The place of "
        f"residence multiplies it by an estimated {np.exp(hazard.min()):.1f} to {np.exp(hazard.max()):.1f}.",
        credit=leuk.credit,
        fit=fit,
        sections=[Section("Where the hazard is higher", text, figure, table)],
        map=Map(pixels, field_values, quantity="the log hazard ratio", boundary=leuk.boundary),
        results={"hazard_ratios": table.to_dict("index")},
    )
