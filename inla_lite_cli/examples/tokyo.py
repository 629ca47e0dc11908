"""The chance of rain in Tokyo through the year, as in Bolin and Lindgren's paper on the excursions package."""

import numpy as np
import pandas as pd

from inla_lite_cli.analysis import Analysis, Section
from inla_lite_cli.examples.parts import Variables, side_by_side


def describe(made: Variables) -> Analysis:
    tokyo, fit, band = made.tokyo, made.fit, made.band
    figure, ax = side_by_side(1, 5)
    band.plot(ax).set(title="The chance of rain, with 95% bands", xlabel="", ylabel="chance of rain")
    # The data's days are those of a leap year.
    dates = pd.date_range("1984-01-01", "1984-12-31")
    firsts = dates[dates.day == 1]
    ax.set_xticks(firsts.day_of_year, [f"1 {name[:3]}" for name in firsts.month_name()])
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.plot(tokyo.data["time"], tokyo.data["y"] / tokyo.data["n"], ".", color="0.4", markersize=3)
    peak = int(np.argmax(band.mean))
    day = dates[tokyo.data["time"][peak] - 1]
    width, pointwise = np.mean(band.upper - band.lower), np.mean(band.pointwise_upper - band.pointwise_lower)
    text = (
        "With 95% probability the whole curve lies inside the simultaneous band. The pointwise band holds for one "
        f"day at a time, and is narrower: {100 * pointwise:.0f} points on average, against {100 * width:.0f}. A dot is "
        "the share of the two years in which that day had over 1 mm of rain."
    )
    return Analysis(
        title="Rainy days in Tokyo",
        finding=f"The chance of rain peaks at about {band.mean[peak]:.0%} around {day.day} {day.month_name()}, when "
        f"the 95% band for the whole year runs from {band.lower[peak]:.0%} to {band.upper[peak]:.0%}.",
        credit=tokyo.credit,
        fit=fit,
        unit="rainy days",
        code="peak = band.mean.argmax()\nprint(peak + 1, band.mean[peak], band.lower[peak], band.upper[peak])",
        sections=[Section("Pointwise and simultaneous bands", text, figure)],
        results={"probability": 0.95, "mean_width": float(width), "mean_pointwise_width": float(pointwise)},
        other_warnings=band.warnings,
    )
