"""Oral cavity cancer in the districts of Germany."""

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables, with_interval


def describe(made: Variables) -> Analysis:
    germany, districts, graph, fit, raised = made.germany, made.districts, made.graph, made.fit, made.raised
    risks = districts[["region", "Y", "E"]].join(fit.fitted[["mean", "q0.025", "q0.975"]]).set_index("region")
    jointly, singly = int(raised.set.sum()), int((raised.marginal >= 0.9).sum())
    sections = [
        Section(
            "Raw and smoothed relative risk",
            "A district's ratio of observed to expected cases is noisy, and BYM2 draws it toward its neighbours'. "
            f"The share phi of the variation that is spatial is {with_interval(fit.hyper.loc['spatial.phi'])}. On "
            "the map, which has only the links to go by, north need not be up.",
        ),
        Section(
            "Where the risk is raised",
            f"With 90% probability, the relative risk is above 1 in all of these {jointly} districts at once. Taken "
            f"one at a time, {singly} districts would pass. Y and E are the observed and the expected cases.",
            table=risks[raised.set].sort_values("mean", ascending=False),
        ),
    ]
    return Analysis(
        title="Oral cavity cancer in Germany, 1986 to 1990",
        finding=f"With 90% probability, the risk was raised in every one of a set of {jointly} of the "
        f"{len(districts)} districts.",
        credit=germany.credit,
        fit=fit,
        sections=sections,
        results={"probability": 0.9, "raised": risks.index[raised.set].tolist(), "pointwise_regions": singly},
        map=Map(districts[["region"]], fit.fitted, raised, graph=graph, quantity="the relative risk"),
        data=Observations(districts[["region"]], (districts["Y"] / districts["E"]).rename("observed over expected")),
    )
