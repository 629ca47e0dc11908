"""Seizure counts in a randomised trial, with random effects for patients and for visits."""

from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.examples.parts import Variables, code_of_ratio, ratios, side_by_side, with_interval


def describe(made: Variables) -> Analysis:
    epil, visits, fit = made.epil, made.visits, made.fit
    table = ratios(fit, {"treatment, at the typical baseline": ("trt", 1), "fourth period": ("v4", 1)})
    patients = visits.assign(fitted=fit.fitted["mean"]).groupby("patient").mean()
    figure, ax = side_by_side(1, 5)
    for treated, rows in patients.groupby("treated"):
        ax.loglog(rows["baseline"], rows["fitted"], "o", label="treated" if treated else "control")
    ax.set(xlabel="seizures in the 8 weeks before the trial", ylabel="fitted seizures a period")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    ax.legend(frameon=False)
    text = (
        "A dot is a patient. Those with more seizures before the trial have more during it, and the treatment's "
        "effect may depend on that baseline. The table has the rate ratios. The priors are R-INLA's defaults."
    )
    return Analysis(
        title="Seizures in a trial of a treatment for epilepsy",
        finding="For a patient with a typical baseline, the treatment multiplies the rate of seizures by "
        f"{with_interval(table.iloc[0])}.",
        credit=epil.credit,
        fit=fit,
        unit="seizures",
        code=code_of_ratio("trt"),
        sections=[Section("The patients", text, figure, table)],
        results={"rate_ratios": table.to_dict("index")},
    )
