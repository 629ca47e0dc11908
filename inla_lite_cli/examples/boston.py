"""House values in Boston, as in Bivand, Gómez-Rubio and Rue's paper on spatial data analysis with R-INLA."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.sparse import csgraph

import inla_lite as il
from inla_lite_cli.analysis import Analysis, Map, Observations, Section, View
from inla_lite_cli.examples.parts import Variables, region_maps

# The posterior means and sds that the paper prints.
_PUBLISHED = {
    "Intercept": (3.7798, 0.1661),
    "CRIM": (-0.0073, 0.0011),
    "ZN": (0.0003, 0.0005),
    "INDUS": (-0.0005, 0.0024),
    "CHAS": (-0.0443, 0.0299),
    "I(NOX ** 2)": (-0.4209, 0.1440),
    "I(RM ** 2)": (0.0101, 0.0011),
    "AGE": (-0.0012, 0.0005),
    "log(DIS)": (-0.1806, 0.0719),
    "log(RAD)": (0.0483, 0.0208),
    "TAX": (-0.0003, 0.0001),
    "PTRATIO": (-0.0162, 0.0053),
    "B": (0.0006, 0.0001),
    "log(LSTAT)": (-0.2434, 0.0223),
}
_PUBLISHED_PRECISIONS = {"family.precision": (16260, 17070), "spatial.precision": (12.22, 0.7817)}
_PUBLISHED_EVIDENCE = -212.85


def describe(made: Variables) -> Analysis:
    boston, tracts, graph, fit = made.boston, made.tracts, made.graph, made.fit
    coefficients, precisions = _beside(fit.fixed, _PUBLISHED), _beside(fit.hyper, _PUBLISHED_PRECISIONS)
    eigenvalues = np.linalg.eigvalsh(csgraph.laplacian(graph.adjacency).toarray())
    constant = np.log(eigenvalues[1:]).sum() / 2
    evidence = fit.log_marginal_likelihood - constant
    maps = {"Observed": tracts["CMEDV"], "Fitted": np.exp(fit.fitted["mean"])}
    sections = [
        Section(
            "The coefficients, beside the paper's",
            "Bivand, Gómez-Rubio and Rue regress the log of the median value on 13 covariates, with an intrinsic "
            "autoregression on tracts that share a border, and with R-INLA's default priors. They print four "
            "decimals. The covariate B builds in its authors' assumptions about racial prejudice, and is kept here "
            "only to reproduce their model.",
            table=coefficients.map("{:.4f}".format),
        ),
        Section(
            "The marginals (the paper's figure 1)",
            "The posterior of each coefficient and of the two precisions, with 95% shaded. The noise's precision has "
            "a long shoulder toward small values, which R-INLA's default integration cuts short. It is covered here, "
            "which makes the spatial precision less certain than in the paper.",
            _marginals(fit),
            precisions.map("{:,.2f}".format),
        ),
        Section(
            "Observed and fitted values (the paper's figures 2 and 3)",
            "The maps are nearly the same, because under these priors the spatial effect takes up almost all that "
            "the covariates leave: this is no sign of a good prediction. The paper's figure 3 lays the left map over "
            "a satellite picture, which a GIS can do with regions.geojson.",
            region_maps(graph, tracts["tract"], maps, "thousand dollars", 5.2, cmap=colormaps["Blues"].resampled(9)),
        ),
        Section(
            "The marginal likelihood",
            f"The paper gives a log marginal likelihood of {_PUBLISHED_EVIDENCE}. R-INLA leaves out a constant of the "
            f"autoregression, {constant:.2f}, which is half the log of the product of its non-zero eigenvalues. "
            f"Without it, the {fit.log_marginal_likelihood:.2f} of this fit is {evidence:.2f}.",
        ),
    ]
    loss = 1 - 2 ** fit.fixed.loc["log(LSTAT)"]
    spatial = fit.effects["spatial"]["mean"].loc[tracts["tract"]].to_numpy()
    values, labels = fit.fitted.assign(spatial=spatial), {"spatial": "Spatial effect"}
    names = tracts["TOWN"].astype(str) + " " + tracts["tract"].astype(str)
    shown = Map(
        tracts[["tract"]],
        fit.fitted.assign(spatial=np.exp(spatial)),
        graph=graph,
        quantity="log(CMEDV)",
        called="the median house value",
        unit="thousand dollars",
        noun="tract",
        names=names,
        labels={"spatial": "Factor for the location"},
    )
    data = Observations(tracts[["tract"]], tracts["log_CMEDV"].rename("log(CMEDV)"))
    return Analysis(
        title="House values in Boston, 1970",
        finding="Allowing for its neighbours, a tract with twice the share of people of lower status (LSTAT) has "
        f"houses worth {loss['q0.5']:.0%} less (95% interval {loss['q0.975']:.0%} to {loss['q0.025']:.0%}). "
        "The census recorded no value above 50 thousand dollars, so the dearest tracts can't be told apart.",
        credit=boston.credit,
        fit=fit,
        sections=sections,
        results={"coefficients": coefficients.to_dict("index"), "log_marginal_likelihood_as_in_r_inla": evidence},
        map=Map(tracts[["tract"]], values, graph=graph, quantity="log(CMEDV)", labels=labels),
        views=(View(shown, data),),
        unit="thousand dollars",
        row_names=names,
        code='print(1 - 2 ** fit.fixed.loc["log(LSTAT)", ["q0.5", "q0.975", "q0.025"]])',
        crs=boston.crs,
    )


def _beside(table: pd.DataFrame, published: dict[str, tuple[float, float]]) -> pd.DataFrame:
    paper = pd.DataFrame(published, index=["mean in the paper", "sd in the paper"]).T
    return paper.join(table)[["mean", "mean in the paper", "sd", "sd in the paper"]]


def _marginals(fit: il.Fit) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    for name, ax in zip([*_PUBLISHED, *_PUBLISHED_PRECISIONS], figure.subplots(4, 4).flat, strict=True):
        fit.marginal(name).plot(ax).set(ylabel="", yticks=[])
        ax.locator_params(axis="x", nbins=3)
    return figure
