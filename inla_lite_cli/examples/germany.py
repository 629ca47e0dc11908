"""Oral cavity cancer in the districts of Germany."""

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables, with_interval
from inla_lite_cli.reports.extents import code_of_both_sides, with_both_sides
from inla_lite_cli.reports.findings import extent_summary, map_finding


def describe(made: Variables) -> Analysis:
    germany, districts, graph, fit, raised = made.germany, made.districts, made.graph, made.fit, made.raised
    drawn = Map(
        districts[["region"]], fit.fitted, raised, graph=graph, quantity="the relative risk", noun="district", neutral=1
    )
    drawn = with_both_sides(drawn, fit.posterior(), None)
    sections = [
        Section(
            "Raw and smoothed relative risk",
            "A district's ratio of observed to expected cases is noisy, and BYM2 draws it toward its neighbours'. "
            f"The share phi of the variation that is spatial is {with_interval(fit.hyper.loc['spatial.phi'])}. The "
            "source numbers the districts, and gives neither their names nor their outlines. For a real map of "
            "regions, see the example ohio.",
        ),
    ]
    return Analysis(
        title="Oral cavity cancer in Germany, 1986 to 1990",
        finding=f"{map_finding(drawn, None)} A relative risk of 1 is the national average.",
        code="\n".join(code_of_both_sides(drawn, None, "raised", "fit.posterior()", "")),
        unit="cases",
        credit=germany.credit,
        fit=fit,
        sections=sections,
        results={
            "probability": 0.9,
            "raised": districts["region"][raised.set].tolist(),
            "pointwise_regions": int((raised.marginal >= 0.9).sum()),
            **extent_summary(drawn, None),
        },
        map=drawn,
        data=Observations(districts[["region"]], (districts["Y"] / districts["E"]).rename("observed over expected")),
    )
