"""Rainfall in Paraná, as in Bolin and Lindgren's paper on the excursions package."""

import pandas as pd

from inla_lite_base.geo.systems import read_system
from inla_lite_cli.analysis import Analysis, Map, Observations, Section, View
from inla_lite_cli.examples.parts import Variables, side_by_side
from inla_lite_cli.reports.extents import Measure, code_of_both_sides, with_both_sides
from inla_lite_cli.reports.findings import extent_summary, map_finding
from inla_lite_cli.reports.smoothness import judge

_PUBLISHED_P2 = (1, 0.479, 0.005)


def describe(made: Variables) -> Analysis:
    parana, sites, fit, pixels, wet, maps = made.parana, made.sites, made.fit, made.pixels, made.wet, made.maps
    sets, (left, right) = side_by_side(2, 4.6)
    wet.plot(left).set_title("On the paper's mesh")
    made.converged.plot(right).set_title("On a fine mesh")
    contours, ax = side_by_side(1, 4.6)
    maps[1].plot(ax)
    converged = int(made.converged.set.sum())
    coarse, fine = (
        with_both_sides(
            Map(
                pixels,
                own.predict(pixels),
                found,
                quantity="daily rainfall (mm)",
                called="the daily rainfall",
                unit="mm",
                boundary=parana.boundary,
            ),
            own.posterior(pixels),
            parana.crs,
        )
        for own, found in ((fit, wet), (made.fine, made.converged))
    )
    measure, data = Measure.of(fine, read_system(parana.crs, None)), Observations(sites, parana.data["rain"])
    judged = judge(made.fine, made.converged, lambda own: own.posterior(pixels), seed=0)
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
            "Where it rained over 7 mm a day",
            f"The excursion function for 7 mm, with the 90% set in orange. The paper's mesh gives {jointly} pixels, "
            f"and taken one at a time {singly} would pass. That mesh is too coarse to show small dips: with edges "
            f"of 0.1 degrees, its set holds with only {made.holds:.0%}, and the 90% set has {converged} pixels. "
            "The statement is about the expected rainfall, around which single stations scatter. "
            "The rest of this report is of the paper's mesh.",
            sets,
        ),
        Section(
            "How many contours can the map bear?",
            "P2 is the probability that no place is so far from its class as to pass the middle of the next one. "
            "Bolin and Lindgren's paper gives a higher value for two contours than today's R packages do: plain "
            "Monte Carlo on R-INLA's posterior gives 0.19, and from 0.15 to 0.25 on similar meshes. The mesh here "
            "follows the paper's mesh recipe. It is coarse, and a finer one gives a lower P2 and a smaller set.",
            contours,
            quality,
        ),
    ]
    return Analysis(
        title="Rainfall in Paraná, January 2011",
        finding=f"This repeats a paper's analysis, whose zones are too sure. {map_finding(coarse, parana.crs)} On a "
        f"finer mesh than the paper's, the orange zone holds with only {made.holds:.0%}, and shrinks to "
        f"{measure.amount(measure.sizes[made.converged.set].sum())} at 90%.{judged.caveat}",
        code="\n".join([*code_of_both_sides(coarse, parana.crs, "wet", "posterior", "pixels"), "print(holds)"]),
        unit="mm",
        credit=parana.credit,
        fit=fit,
        sections=sections,
        results={
            "level": 7,
            "probability": 0.9,
            "pixels": jointly,
            "pointwise_pixels": singly,
            "converged_pixels": converged,
            "probability_on_fine_mesh": made.holds,
            "converged_probability_with_unknown_smoothness": judged.probability,
            "p2": [each.p2 for each in maps],
            **extent_summary(coarse, parana.crs),
        },
        map=coarse,
        data=data,
        views=(View(coarse, data, "On the paper's mesh"), View(fine, data, "On a fine mesh")),
        crs=parana.crs,
        notes=judged.notes,
        other_warnings=sum((each.warnings for each in maps), wet.warnings),
    )
