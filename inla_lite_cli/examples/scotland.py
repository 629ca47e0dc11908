"""Lip cancer and outdoor work in the counties of Scotland."""

from inla_lite_base.errors import listing
from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables, code_of_ratio, ratios, with_interval


def describe(made: Variables) -> Analysis:
    scotland, counties, graph, fit = made.scotland, made.counties, made.graph, made.fit
    ratio = ratios(fit, {"outdoor work": ("aff", 1)}).iloc[0]
    text = (
        f"The counties {listing(graph.islands)} are Orkney, Shetland and the Western Isles. They have no neighbours "
        "to learn from, so each is drawn only toward what its covariate predicts. The source numbers the counties, and "
        "does not name them."
    )
    return Analysis(
        title="Lip cancer in Scotland",
        finding="Where 10 percentage points more of the people work in agriculture, fishing or forestry, a county's "
        f"risk of lip cancer is higher by a factor of {with_interval(ratio)}.",
        credit=scotland.credit,
        fit=fit,
        unit="cases",
        code=code_of_ratio("aff"),
        sections=[Section("The islands", text)],
        map=Map(counties[["region"]], fit.fitted, graph=graph, quantity="the relative risk", noun="county", neutral=1),
        data=Observations(counties[["region"]], (counties["Counts"] / counties["E"]).rename("observed over expected")),
        crs=scotland.crs,
        results={"risk_ratio": ratio.to_dict(), "islands": graph.islands.tolist()},
    )
