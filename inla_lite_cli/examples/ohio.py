"""Lung cancer in the counties of Ohio."""

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables
from inla_lite_cli.reports.extents import code_of_both_sides, with_both_sides
from inla_lite_cli.reports.findings import extent_summary, map_finding
from inla_lite_cli.reports.wording import joined


def describe(made: Variables) -> Analysis:
    ohio, counties, fit, raised = made.ohio, made.counties, made.fit, made.raised
    places, names = counties[["county"]], counties["county"][raised.set].tolist()
    drawn = Map(places, fit.fitted, raised, graph=ohio.graph, quantity="the relative risk", noun="county", neutral=1)
    drawn = with_both_sides(drawn, fit.posterior(), ohio.crs)
    text = (
        "It is a county's cases over those that it would have had at the state's rates for each gender, race and year. "
        "So 1.2 is a fifth more than the state. That ratio is noisy in a small county, and the model draws it toward "
        f"the neighbours'. The orange zone is {joined(names)}."
    )
    return Analysis(
        title="Lung cancer in Ohio, 1979 to 1988",
        finding=f"{map_finding(drawn, ohio.crs)} A relative risk of 1 is that of the whole state. The data have no "
        "ages, so a county of old people also looks risky.",
        credit=ohio.credit,
        fit=fit,
        code="\n".join(code_of_both_sides(drawn, ohio.crs, "raised", "fit.posterior()", "")),
        unit="cases",
        row_names=counties["county"],
        sections=[Section("What is a relative risk?", text)],
        results={"probability": 0.9, "raised": names, **extent_summary(drawn, ohio.crs)},
        map=drawn,
        data=Observations(places, (counties["cases"] / counties["expected"]).rename("observed over expected")),
        crs=ohio.crs,
    )
