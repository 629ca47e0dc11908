"""The layers of the report's map, and their colour scales."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib import ticker

from inla_lite_base.arrays import Vector
from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.findings import claim_of, noun_of, number
from inla_lite_cli.reports.markup import clip

_MOST_LAYERS = 12
_BASES = {"log": np.e, "log10": 10.0, "log2": 2.0}
_LOGARITHM = re.compile(r"(?:np\.)?(log|log10|log2)\((?:`([^`]+)`|(\w+))\)")
# Positive values that differ by more than this factor get a logarithmic scale.
_WIDE = 50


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

    @property
    def ticks(self) -> dict[float, str]:
        decades = np.log10(self.high / self.low) if self.is_log else 0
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


def unlogged(quantity: str) -> tuple[str, float | None]:
    """A logarithm is shown in its own units. This gives what is shown, and the base if there is one."""
    match = _LOGARITHM.fullmatch(quantity)
    return (quantity, None) if match is None else (match[2] or match[3], _BASES[match[1]])


def shown(values: Vector, quantity: str) -> Vector:
    base = unlogged(quantity)[1]
    with np.errstate(over="ignore"):
        return values if base is None else base**values


def layers_of(map: Map, values: pd.DataFrame) -> list[Layer]:
    """``values`` are the map's layers, at the places that are drawn."""
    (name, base), quantity, noun = unlogged(map.quantity), clip(map.quantity, 100), noun_of(map)
    name, claim, is_log = clip(name, 100), clip(claim_of(map), 200), base is not None
    estimate = (
        f"The posterior mean of {quantity}, taken back to the units of {name}: a geometric mean."
        if is_log
        else f"The posterior mean of {name}."
    )
    known = {
        "mean": ("Mean", estimate),
        "sd": ("Uncertainty", f"The posterior standard deviation of {quantity}. Darker is less certain."),
        "q0.025": ("Lower limit", f"The lower end of the 95% interval of {name}, for each {noun} alone."),
        "q0.975": ("Upper limit", f"The upper end of the 95% interval of {name}, for each {noun} alone."),
        "probability": ("Probability", f"The probability that {claim}, for each {noun} alone."),
        "excursion_function": (
            "Joint probability",
            f"The highest joint probability at which a {noun} is in the set (the excursion function).",
        ),
    }
    exact = {"mean": "Geometric mean", "sd": f"sd of {clip(quantity, 30)}"} if is_log else {"sd": "Standard deviation"}
    layers: dict[str, Layer] = {}
    for key in [*(key for key in known if key in values), *(key for key in values if key not in known)]:
        if key in ("q0.5", "in_set") and layers:
            continue
        if key not in known and is_log and _repeats_a_quantile(map, key):
            continue
        column = values[key].to_numpy()
        label, about = known.get(key, (clip(map.labels.get(key, key), 60), clip(map.labels.get(key, key), 300)))
        if is_probability := key in ("probability", "excursion_function"):
            scale = Scale("Blues", 0, 1)
        elif key in known and key != "sd":
            scale = Scale.of(column := shown(column, map.quantity), "viridis", is_log=is_log)
        else:
            scale = Scale.of(column, "Purples" if key == "sd" else "viridis")
        layers[key] = Layer(key, label, about, column, scale, is_probability, exact.get(key, ""))
    if len(limits := [layers[key] for key in ("q0.025", "q0.975") if key in layers]) == 2:
        both = Scale.of(np.concatenate([each.values for each in limits]), "viridis", is_log=is_log)
        layers |= {each.name: replace(each, scale=both) for each in limits}
    return list(layers.values())[:_MOST_LAYERS]


def _repeats_a_quantile(map: Map, key: str) -> bool:
    quantiles = (shown(map.layers[each].to_numpy(), map.quantity) for each in map.layers if each.startswith("q0."))
    return any(np.allclose(map.layers[key], each, rtol=1e-9, atol=0) for each in quantiles)
