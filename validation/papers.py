"""The numbers that the papers print, beside those of the examples that repeat them."""

import contextlib
import io
import runpy
import tempfile
import warnings
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from inla_lite_cli.examples import boston
from inla_lite_cli.examples.scripts import analyse
from validation import ROOT
from validation.page import Bounded, Table
from validation.records import Records

_COLUMNS = ["mean", "sd", "q0.025", "q0.5", "q0.975"]
_PRECISIONS = {"family.precision": [758.2, 10960, 61800], "spatial.precision": [10.74, 12.20, 13.81]}
_EFFECTIVE_PARAMETERS = 501.85
_P2 = [1, 0.4785692, 0.004764646]
_TOTALS = {
    "transects": [85.93922, 24.93825, 42.0879, 82.61408, 149.988],
    "area": [319.752, 81.54696, 190.0406, 313.1301, 520.4723],
}
_ROUNDING = 0.00005


def _example(name: str) -> dict[str, Any]:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    plt.close("all")
    return names


def _results(name: str) -> dict[str, Any]:
    if name == "boston":
        found = analyse("boston")
        return {
            "table": pd.concat([found.fit.fixed, found.fit.hyper]).to_dict("index"),
            "evidence": found.results["log_marginal_likelihood_as_in_r_inla"],
            "parameters": found.fit.effective_parameters,
        }
    names = _example(name)
    if name == "boston_averaging":
        table = pd.concat([names["average"].fixed, names["average"].hyper])
        rho = {kind: fit.hyper.loc["rho"].to_dict() for kind, fit in names["models"].items()}
        return {"table": table.to_dict("index"), "published": names["PUBLISHED"], "rho": rho}
    if name == "parana":
        return {"p2": [each.p2 for each in names["maps"]]}
    return names["totals"].droplevel(1).to_dict("index")


def _beside(ours: dict[str, float], mean: float, sd: float, bound: float) -> list[object]:
    """The paper's mean and sd, and ours, whose mean must be within ``bound`` sds."""
    room = _ROUNDING + bound * ours["sd"]
    text = f"{ours['mean']:z.4f} ({ours['sd']:.4f})"
    return [f"{mean:.4f} ({sd:.4f})", Bounded(ours["mean"], text, mean - room, mean + room)]


def _interval(low: float, median: float, high: float, style: str) -> str:
    return f"{median:{style}} ({low:{style}} to {high:{style}})"


def _boston(besag: dict[str, Any], averages: dict[str, Any]) -> dict[str, Table]:
    coefficients = Table(["coefficient", "Besag: the paper", "ours", "Leroux: the paper's table 2", "ours"])
    for name, published in averages["published"].items():
        plain = _beside(besag["table"][name], *boston._PUBLISHED[name], 0.1) if name != "rho" else ["", ""]
        coefficients.add(f"`{name}`", *plain, *_beside(averages["table"][name], *published, 0.25))
    others = Table(["quantity", "the paper", "ours"])
    for name, published in _PRECISIONS.items():
        style, ours = ",.0f" if name.startswith("family") else ".2f", besag["table"][name]
        others.add(f"Besag: `{name}`", _interval(*published, style), _interval(*(ours[q] for q in _COLUMNS[2:]), style))
    others.add("Besag: effective parameters", _EFFECTIVE_PARAMETERS, f"{besag['parameters']:.2f}")
    evidence, ours = boston._PUBLISHED_EVIDENCE, besag["evidence"]
    label = "Besag: log marginal likelihood, less the constant that R-INLA leaves out"
    others.add(label, evidence, Bounded(ours, f"{ours:.2f}", evidence - 0.5, evidence + 0.5))
    for kind, (low, high) in {"error": (0.5, 0.9), "lag": (0.3, 0.6), "durbin": (0.4, 0.7)}.items():
        ours = averages["rho"][kind]
        text = _interval(*(ours[q] for q in _COLUMNS[2:]), ".2f")
        others.add(f"`{kind}`: rho, figure 8", f"a grid from {low} to {high}", Bounded(ours["q0.5"], text, low, high))
    return {"boston coefficients": coefficients, "boston": others}


def tables(records: Records) -> dict[str, Table]:
    found = records.each("papers", ["boston", "boston_averaging", "parana", "dolphins"], _results)
    contours = Table(["contours", "P2 in the paper", "ours"])
    for count, (published, ours) in enumerate(zip(_P2, found["parana"]["p2"], strict=True), 1):
        contours.add(
            count,
            f"{published:.3f}",
            Bounded(ours, f"{ours:.3f}", published - 0.04, published + 0.04, 10 if count == 2 else 1),
        )
    totals = Table(["groups of dolphins", "source", "mean", "sd", "2.5%", "median", "97.5%"])
    for name, published in _TOTALS.items():
        (mean, *rest), room = (found["dolphins"][name][column] for column in _COLUMNS), 3 * published[1] / 100**0.5
        totals.add(name, "Lindgren (2023)", *(f"{value:.0f}" for value in published))
        own = Bounded(mean, f"{mean:.0f}", published[0] - room, published[0] + room)
        totals.add(name, "ours", own, *(f"{value:.0f}" for value in rest))
    return _boston(found["boston"], found["boston_averaging"]) | {"contours": contours, "dolphins": totals}
