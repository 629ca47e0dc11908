"""The layers of the report's map, and their colour scales."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib import ticker

from inla_lite_base.arrays import Vector
from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.markup import clip
from inla_lite_cli.reports.transforms import read_transform
from inla_lite_cli.reports.wording import claim_of, noun_of, number, subject_of

ZONE_COLOURS = ("#7db8de", "#e4dfd0", "#d55e00")
"""On the other side of the level, undecided, and on the side that was asked about. They differ in grey too."""
ESTIMATES = ("mean", "q0.025", "q0.975")
"""The layers in the units of the data."""
_MOST_LAYERS = 12
# Positive values that differ by more than this factor get a logarithmic scale.
_WIDE = 50
_NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Scale:
    """Values beyond its ends take the ends' colours."""

    palette: str
    low: float
    high: float
    is_log: bool = False

    @classmethod
    def of(cls, values: Vector, palette: str, *, is_log: bool = False, trim: float = 0.0) -> "Scale":
        known = values[np.isfinite(values) & ((values > 0) | (not is_log))]
        if known.size == 0:
            return cls(palette, 0, 1)
        low, high = np.quantile(known, [trim, 1 - trim], method="nearest")
        low, high = (low, high) if low < high else (known.min(), known.max())
        if high - low <= 1e-6 * abs(high):
            return cls(palette, float(low - (margin := abs(low) / 10 or 1)), float(high + margin))
        return cls(palette, float(low), float(high), bool(is_log or 0 < _WIDE * low < high))

    @classmethod
    def of_quantity(cls, values: Vector, map: Map, trim: float = 0.0) -> "Scale":
        """A ratio has white at its neutral value, and a half is as strong a colour as a double."""
        if map.neutral is None:
            return cls.of(values, "viridis", is_log=read_transform(map.quantity).is_logarithm, trim=trim)
        plain = cls.of(values, "", is_log=True, trim=trim)
        factor = max(plain.high / map.neutral, map.neutral / (plain.low or map.neutral), 1.1)
        return cls("RdBu_r", map.neutral / factor, map.neutral * factor, True)

    @property
    def ticks(self) -> dict[float, str]:
        decades = np.log10(self.high / self.low) if self.is_log else 0
        if self.palette == "RdBu_r" and decades <= 0.8:
            middle = np.sqrt(self.low * self.high)
            steps = [float(f"{middle * (self.high / middle) ** power:.3g}") for power in (-0.9, -0.45, 0, 0.45, 0.9)]
            steps = [float(f"{each:.2g}") for each in steps] if decades > 0.3 else steps
            return {each: number(each) for each in steps if self.low <= each <= self.high}
        locator = (
            ticker.LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=7)
            if decades > 0.8
            else ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10])
        )
        slack = 1e-9 * (0 if self.is_log else self.high - self.low)
        values = [float(each) for each in locator.tick_values(self.low, self.high)]
        inside = [each for each in values if self.low - slack <= each <= self.high + slack]
        return {each: number(0 if abs(each) < slack else each, 8) for each in inside}


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    label: str
    about: str
    values: Vector
    scale: Scale
    is_probability: bool = False
    exact: str = ""
    """What to call one of its values, where the label alone could mislead."""
    unit: str = ""


def layers_of(map: Map, values: pd.DataFrame) -> list[Layer]:
    """``values`` are the map's layers, at the places that are drawn."""
    transform, noun, unit = read_transform(map.quantity), noun_of(map), clip(map.unit, 30)
    name, claim = clip(subject_of(map), 100), clip(claim_of(map), 200)
    neutral = "" if map.neutral is None else f" Red is above {number(map.neutral)}, and blue is below."
    known = {
        "mean": ("Best estimate", f"The best estimate of {name}{f', in {unit}' if unit else ''}.{neutral}"),
        "sd": ("Uncertainty", ""),
        "q0.025": ("Low end", f"The low end of the 95% interval of {name}, for each {noun} alone."),
        "q0.975": ("High end", f"The high end of the 95% interval of {name}, for each {noun} alone."),
        "probability": ("Probability", f"The probability that {claim}, for each {noun} alone."),
        "excursion_function": (
            "Joint probability",
            f"The highest probability at which a {noun} is still in the orange zone (the excursion function).",
        ),
    }
    layers: dict[str, Layer] = {}
    for key in [*(key for key in known if key in values), *(key for key in values if key not in known)]:
        if key in ("q0.5", "in_set", "in_opposite_set") and layers:
            continue
        if key not in known and transform.function and _repeats_a_quantile(map, key):
            continue
        column = values[key].to_numpy()
        label, about = known.get(key, (clip(map.labels.get(key, key), 60), clip(map.labels.get(key, key), 300)))
        if key == "sd":
            layers[key] = _uncertainty(map, values, name, unit)
        elif key in ESTIMATES:
            column = transform.undo(column)
            layers[key] = Layer(key, label, about, column, Scale.of_quantity(column, map), unit=unit)
        elif key in known:
            layers[key] = Layer(key, label, about, column, Scale("Oranges", 0, 1), is_probability=True)
        else:
            layers[key] = Layer(key, label, about, column, Scale.of(column, "viridis"))
    if len(limits := [layers[key] for key in ("q0.025", "q0.975") if key in layers]) == 2:
        both = Scale.of_quantity(np.concatenate([each.values for each in limits]), map)
        layers |= {each.name: replace(each, scale=both) for each in limits}
    return list(layers.values())[:_MOST_LAYERS]


def _uncertainty(map: Map, values: pd.DataFrame, name: str, unit: str) -> Layer:
    """The sd of a logarithm means nothing to a reader, so it becomes a factor."""
    transform, spread = read_transform(map.quantity), values["sd"].to_numpy()
    exact, about = "Standard deviation", f"The standard deviation of the estimate of {name}."
    if transform.is_logarithm:
        spread, unit = transform.undo(_NORMAL_95 * spread), "times"
        exact, about = "May be out by", "The truth may be this many times the estimate, or as many times less (95%)."
    elif transform.function:
        low, high = (transform.undo(values["mean"].to_numpy() + side * _NORMAL_95 * spread) for side in (-1, 1))
        spread, exact, about = (high - low) / 2, "May be out by", f"Half the width of the 95% interval of {name}."
    about += " Darker is less certain."
    return Layer("sd", "Uncertainty", about, spread, Scale.of(spread, "Purples"), exact=exact, unit=unit)


def _repeats_a_quantile(map: Map, key: str) -> bool:
    undo = read_transform(map.quantity).undo
    quantiles = (undo(map.layers[each].to_numpy()) for each in map.layers if each.startswith("q0."))
    return any(np.allclose(map.layers[key], each, rtol=1e-9, atol=0) for each in quantiles)


def shared_scale(scales: list[Scale]) -> Scale:
    """One that holds them all, so that a colour means the same at every time."""
    low, high = min(each.low for each in scales), max(each.high for each in scales)
    return Scale(scales[0].palette, low, high, low > 0 and any(each.is_log for each in scales))
