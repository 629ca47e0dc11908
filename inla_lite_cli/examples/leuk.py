"""Survival with leukaemia in north-west England: Weibull times, and a field on the log hazard."""

import numpy as np
import shapely

import inla_lite as il
from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.maps import side_by_side
from inla_lite_cli.tables import ratios, with_interval


def analyse() -> Analysis:
    leuk = il.datasets.leuk()
    patients = leuk.data
    assert leuk.graph is not None
    mesh = il.mesh_2d(boundary=il.nonconvex_hull(patients[["x", "y"]], convex=0.1), max_edge=(0.05, 0.2), cutoff=0.02)
    field = il.Matern(mesh, range=il.priors.PC(below=0.05, p=0.01), sigma=il.priors.PC(above=1, p=0.01))
    formula = "Surv(years, event) ~ age + sex + wbc + tpi + field(x, y)"
    fit = il.fit(formula, patients, family="weibull", effects={"field": field})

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
    hazard = mesh.basis(pixels) @ fit.effects["field"]["mean"].to_numpy()
    grid = pixels.assign(hazard=hazard).pivot(index="y", columns="x", values="hazard")
    figure, (left, right) = side_by_side(2, 6)
    reach = np.abs(hazard).max()
    image = left.pcolormesh(grid.columns, grid.index, grid, cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(image, ax=left, label="log hazard ratio", shrink=0.7)
    for outline in shapely.get_rings(shapely.get_parts(leuk.graph.polygons)):
        left.plot(*outline.xy, color="0.3", linewidth=0.4)
    left.set_aspect("equal")
    left.set_title("The field's posterior mean", fontsize="medium")
    left.set_axis_off()
    leuk.graph.plot(patients.groupby("district").size(), ax=right, title="Patients in each district", cmap="Blues")
    text = (
        "Left: how much the hazard differs from place to place among patients who are otherwise alike. Right: where "
        "the data are. Where they are few, the field falls back toward 0. The table has the hazard ratios."
    )
    return Analysis(
        title="Survival with leukaemia in north-west England",
        finding=f"Ten more years of age multiply the hazard of death by {with_interval(table.iloc[0])}. The place of "
        f"residence multiplies it by an estimated {np.exp(hazard.min()):.1f} to {np.exp(hazard.max()):.1f}.",
        credit=leuk.credit,
        fit=fit,
        sections=[Section("Where the hazard is higher", text, figure, table)],
        results={"hazard_ratios": table.to_dict("index")},
    )
