"""The chance of rain in Tokyo through the year, as in Bolin and Lindgren's paper on the excursions package."""

import numpy as np

from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.examples.parts import Variables, side_by_side


def describe(made: Variables) -> Analysis:
    tokyo, fit, band = made.tokyo, made.fit, made.band
    figure, ax = side_by_side(1, 5)
    band.plot(ax).set(title="The chance of rain, with 95% bands", xlabel="day of the year", ylabel="probability")
    ax.plot(tokyo.data["time"], tokyo.data["y"] / tokyo.data["n"], ".", color="0.4", markersize=3)
    peak = int(np.argmax(band.mean))
    width, pointwise = np.mean(band.upper - band.lower), np.mean(band.pointwise_upper - band.pointwise_lower)
    text = (
        "With 95% probability the whole curve lies inside the simultaneous band. The pointwise band holds for one "
        f"day at a time, and is narrower: {pointwise:.2f} on average, against {width:.2f}. A dot is the share of the "
        "two years in which that day had over 1 mm of rain."
    )
    return Analysis(
        title="Rainy days in Tokyo",
        finding=f"The chance of rain peaks at about {band.mean[peak]:.0%} on day {tokyo.data['time'][peak]}, where the "
        f"95% band for the whole year runs from {band.lower[peak]:.0%} to {band.upper[peak]:.0%}.",
        credit=tokyo.credit,
        fit=fit,
        sections=[Section("Pointwise and simultaneous bands", text, figure)],
        results={"probability": 0.95, "mean_width": float(width), "mean_pointwise_width": float(pointwise)},
        other_warnings=band.warnings,
    )
