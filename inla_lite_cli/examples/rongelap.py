"""Radiation on Rongelap, as in Bivand, Gómez-Rubio and Rue's paper on spatial data analysis with R-INLA."""

import shapely
from matplotlib.figure import Figure

import inla_lite as il
from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables, criteria, region_maps, side_by_side

_SPACING = 40


def describe(made: Variables) -> Analysis:
    rongelap, island, sites, fits = made.rongelap, made.island, made.sites, made.fits
    squares = shapely.buffer(shapely.points(sites[["x", "y"]]), _SPACING / 2, cap_style="square")
    graph = il.Graph.from_polygons(squares, labels=sites["site"])
    matern, walk = fits["Matérn"].fitted["mean"], fits["Random walk"].fitted["mean"]
    maps, table = {"Observed": sites["rate"], "Matérn": matern, "Random walk": walk}, criteria(fits)
    sections = [
        Section(
            "Observed and estimated radiation (the paper's figure 5)",
            f"Bivand, Gómez-Rubio and Rue take {len(sites)} sites that lie {_SPACING} m apart on a lattice, and smooth "
            "them with a Matérn field of fixed range and precision, and with a second-order random walk. They treat "
            "counts a second as Poisson counts, as if each site had been measured for one second. That overstates "
            "the noise of counting, and is what smooths these maps: to analyse such data, model the counts, with the "
            "seconds as the exposure. The map and the estimates are those of the random walk.",
            region_maps(graph, sites["site"], maps, "counts a second", 3.7, cmap="Oranges"),
            table,
        ),
        Section("The island", f"All {len(island)} sites. The square holds those of the analysis.", _island(rongelap)),
    ]
    return Analysis(
        title="Radiation on Rongelap, in the Marshall Islands",
        finding=f"In a square of {len(sites)} sites, the rates run from {sites['rate'].min():.1f} to "
        f"{sites['rate'].max():.1f} counts a second. "
        f"The Matérn field smooths them to between {matern.min():.1f} and {matern.max():.1f}, and the random walk to "
        f"between {walk.min():.1f} and {walk.max():.1f}. This repeats a paper's model, which overstates the noise and "
        "so smooths too much.",
        credit=rongelap.credit,
        fit=fits["Random walk"],
        unit="counts a second",
        code='for name, fit in fits.items():\n    print(name, fit.fitted["mean"].min(), fit.fitted["mean"].max())',
        sections=sections,
        results={"models": table.to_dict("index")},
        map=Map(
            sites[["site"]],
            fits["Random walk"].fitted.assign(matern2d=matern),
            graph=graph,
            quantity="counts a second",
            called="the radiation",
            unit="counts a second",
            noun="site",
            labels={"matern2d": "Mean of the Matérn field"},
        ),
        data=Observations(sites[["site"]], sites["rate"]),
        other_warnings=fits["Matérn"].warnings,
    )


def _island(rongelap: il.datasets.Dataset) -> Figure:
    figure, ax = side_by_side(1, 5.8)
    sites = rongelap.data
    ax.fill(*shapely.get_coordinates(rongelap.boundary).T, facecolor="0.93", edgecolor="0.4", linewidth=0.6)
    dots = ax.scatter(sites["x"], sites["y"], c=sites["rate"], s=12, cmap="Oranges", edgecolors="0.3", linewidths=0.3)
    ax.plot(*shapely.box(-700, -1900, -500, -1700).buffer(30, join_style="mitre").exterior.xy, color="black")
    figure.colorbar(dots, ax=ax, label="counts a second", shrink=0.8)
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    return figure
