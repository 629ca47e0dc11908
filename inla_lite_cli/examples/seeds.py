"""Germination of seeds: a factorial experiment whose plates vary more than binomial counts do."""

from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.examples.parts import Variables, code_of_ratio, ratios, side_by_side, with_interval


def describe(made: Variables) -> Analysis:
    seeds, plates, fit = made.seeds, made.plates, made.fit
    table = ratios(
        fit,
        {
            "seed type 1, in extract 0": ("x1", 1),
            "extract 1, for seed type 0": ("x2", 1),
            "their interaction": ("x1:x2", 1),
        },
    )
    figure, ax = side_by_side(1, 4.4)
    for (seed, extract), rows in plates.groupby(["x1", "x2"]):
        fitted = fit.fitted.loc[rows.index]
        (dots,) = ax.plot(rows["plate"], fitted["mean"], "o", label=f"seed type {seed}, extract {extract}")
        ax.vlines(rows["plate"], fitted["q0.025"], fitted["q0.975"], color=dots.get_color())
    ax.plot(plates["plate"], plates["r"] / plates["n"], "x", color="black", label="observed")
    ax.set(xlabel="plate", ylabel="chance of germination", xticks=plates["plate"])
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    text = (
        "Each plate's chance of germination, with its 95% interval. A plate's random effect lets it differ from the "
        "others of its treatment. The table has the odds ratios."
    )
    return Analysis(
        title="Germination of seeds",
        finding="For seeds of type 0, root extract 1 multiplies the odds of germination by "
        f"{with_interval(table.iloc[1])}.",
        credit=seeds.credit,
        fit=fit,
        unit="seeds",
        code=code_of_ratio("x2"),
        sections=[Section("The plates", text, figure, table)],
        results={"odds_ratios": table.to_dict("index")},
    )
