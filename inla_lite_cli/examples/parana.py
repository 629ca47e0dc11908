"""Rainfall in Paraná, as in Bolin and Lindgren's paper on the excursions package."""

import pandas as pd

from inla_lite_cli.analysis import Analysis, Map, Observations, Section
from inla_lite_cli.examples.parts import Variables, side_by_side

_PUBLISHED_P2 = (1, 0.479, 0.005)


def describe(made: Variables) -> Analysis:
    parana, sites, fit, pixels, wet, maps = made.parana, made.sites, made.fit, made.pixels, made.wet, made.maps
    figure, (left, right) = side_by_side(2, 4.6)
    maps[1].plot(left)
    wet.plot(right)
    quality = pd.DataFrame(
        {
            "levels (mm a day)": [", ".join(f"{level:.1f}" for level in each.levels) for each in maps],
            "P2": [f"{each.p2:.3f}" for each in maps],
            "Monte Carlo error": [f"{each.p2_error:.4f}" for each in maps],
            "P2 in the paper": [f"{value:.3f}" for value in _PUBLISHED_P2],
        },
        index=["1 contour", "2 contours", "3 contours"],
    )
    jointly, singly = int(wet.set.sum()), int((wet.marginal >= 0.9).sum())
    sections = [
        Section(
            "The contour map, and where it rained over 7 mm a day",
            "Left: the contour map of the mean with two levels. Right: the excursion function for 7 mm, with "
            f"the 90% set of {jointly} pixels in orange. Taken one at a time, {singly} pixels would pass. "
            "The statement is about the expected rainfall, around which single stations scatter.",
            figure,
        ),
        Section(
            "How many contours can the map bear?",
            "P2 is the probability that no place is so far from its class as to pass the middle of the next one. "
            "Bolin and Lindgren's paper gives a higher value for two contours than today's R packages do: plain "
            "Monte Carlo on R-INLA's posterior gives 0.19, and from 0.15 to 0.25 on similar meshes. The mesh here "
            "follows the paper's mesh recipe. It is coarse, and a finer one gives a lower P2 and a smaller set.",
            table=quality,
        ),
    ]
    return Analysis(
        title="Rainfall in Paraná, January 2011",
        finding=f"With 90% probability, the expected rainfall exceeded 7 mm a day everywhere in a set that "
        f"covers {jointly / len(pixels):.0%} of the state.",
        credit=parana.credit,
        fit=fit,
        sections=sections,
        results={
            "level": 7,
            "probability": 0.9,
            "pixels": jointly,
            "pointwise_pixels": singly,
            "p2": [each.p2 for each in maps],
        },
        map=Map(
            pixels,
            fit.predict(pixels),
            wet,
            quantity="daily rainfall (mm)",
            claim="the daily rainfall is above 7 mm",
            boundary=parana.boundary,
        ),
        data=Observations(sites, parana.data["rain"]),
        crs=parana.crs,
        other_warnings=sum((each.warnings for each in maps), wet.warnings),
    )
