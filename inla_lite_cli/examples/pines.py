"""Japanese black pines, as in Bivand, Gómez-Rubio and Rue's paper on spatial data analysis with R-INLA."""

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables, criteria, region_maps


def describe(made: Variables) -> Analysis:
    pines, cells, graph, bym, walk = made.pines, made.cells, made.graph, made.bym, made.walk
    smooth = {"BYM": bym.fitted["mean"], "Random walk": walk.fitted["mean"]}
    figure = region_maps(
        graph, cells["cell"], {"Observed": cells["trees"]} | smooth, "trees a cell", 3.7, cmap="Greens"
    )
    figure.axes[0].scatter(pines.points["x"], pines.points["y"], s=14, color="white", edgecolors="black")
    table = criteria({"BYM": bym, "Random walk": walk})
    sections = [
        Section(
            "Counts and smoothed counts (the paper's figure 4)",
            "Bivand, Gómez-Rubio and Rue count the saplings, the dots, in 10 by 10 cells. The counts are Poisson, "
            "with either a BYM effect on cells that share a side, or a second-order random walk on the lattice.",
            figure,
        ),
        Section(
            "The two models",
            "The smoothed counts again, on a scale of their own. The BYM map is also the R-INLA half of the paper's "
            "figure 6, whose other half comes from BayesX. The estimates below this section are those of BYM.",
            region_maps(graph, cells["cell"], smooth, "trees a cell", 4.8, cmap="Greens"),
            table,
        ),
    ]
    fitted = bym.fitted
    average = cells["trees"].mean()
    unusual = int(((fitted["q0.025"] > average) | (fitted["q0.975"] < average)).sum())
    return Analysis(
        title="Japanese black pines",
        finding=f"Smoothed by BYM, the counts run from {fitted['mean'].min():.2f} to {fitted['mean'].max():.2f} trees "
        f"a cell, and {unusual or 'none'} of the {len(cells)} cells' 95% intervals leave out the average of "
        f"{average:.2f}." + " So no part of the plot is clearly denser or thinner than that." * (not unusual),
        credit=pines.credit,
        fit=bym,
        unit="trees",
        code='print(bym.fitted[["mean", "q0.025", "q0.975"]].agg(["min", "max"]), cells["trees"].mean())',
        sections=sections,
        results={"models": table.to_dict("index")},
        map=Map(
            cells[["cell"]],
            fitted.assign(rw2d=walk.fitted["mean"]),
            graph=graph,
            quantity="trees a cell",
            noun="cell",
            labels={"rw2d": "Mean of the random walk"},
        ),
        data=Observations(cells[["cell"]], cells["trees"]),
        other_warnings=walk.warnings,
    )
