"""The sections on the fitted model, for a reader who knows statistics."""

import math

from matplotlib.figure import Figure

from inla_lite import Fit
from inla_lite_cli import internals
from inla_lite_cli.reports.findings import is_slope, multiplied
from inla_lite_cli.reports.markup import MOST_ITEMS, paragraph, picture, section, table, text

_MOST_PANELS = 12


def estimates(fit: Fit) -> str:
    parts = [paragraph("From here on, the page is for a statistician, and is on the model's own scale.", "small")]
    if len(fit.fixed):
        words = "Each coefficient lies between its 2.5% and 97.5% points with a probability of 95%."
        shown = fit.fixed
        if (ratio := multiplied(fit)) and len(slopes := [at for at in shown.index if is_slope(at)]):
            words += f" The factor is what one unit more multiplies {ratio.name} by."
            shown = shown.assign(factor=ratio.undo(shown.loc[slopes, "q0.5"]))
        parts += [paragraph(words), table(shown.rename_axis("Coefficient"))]
    if len(fit.hyper):
        words = "The hyperparameters say how the response varies."
        if any(name.endswith(".sigma") for name in fit.hyper.index):
            words += " A sigma is the standard deviation of one source of variation."
        if any(name.endswith(".range") for name in fit.hyper.index):
            words += " A range is the distance beyond which a field's values are nearly unrelated."
        parts += [paragraph(words), table(fit.hyper.rename_axis("Hyperparameter"))]
    if (impacts := getattr(fit, "impacts", None)) is not None:
        words = "The impacts: what a unit more of a covariate does in its own region, in the others, and in all."
        parts += [paragraph(words), f"<pre>{text(impacts, 20_000)}</pre>"]
    return section("Estimates", parts, "estimates")


def priors(fit: Fit) -> str:
    """An average or a joint model knows best how to draw itself, and draws its effects too."""
    figure, title = Figure(layout="constrained"), "Priors beside posteriors"
    words = (
        "The dashed line is what was assumed before the data, and the solid line is what is known after them. Where "
        "the two are alike, the data say little, and the choice of prior matters."
    )
    if not internals.is_single(fit):
        fit.plot(figure)
        words = (
            "The posteriors of the model's parts. A dashed line, where there is one, is a prior. All are listed below."
        )
    elif len(fit.hyper):
        internals.plot_hyperparameters(fit, figure)
    else:
        words = "This model has no hyperparameter to estimate."
    stated = {label: line for label, line in fit.specification.items() if label.startswith("Prior")}
    drawn = picture(_sized(figure, 2.9 if internals.is_single(fit) else 3.4), title) if figure.axes else ""
    return section(title, [paragraph(words), drawn, _definitions(stated)], "priors")


def effects(fit: Fit) -> str:
    figure = Figure(layout="constrained")
    if not (internals.is_single(fit) and (panels := internals.plot_effects(fit, figure, _MOST_PANELS))):
        return ""
    _sized(figure, 4)
    if panels < 3:
        figure.set_figwidth(3.5 + 3.5 * panels)
    words = "What each random effect adds to the prediction, beyond the coefficients, on the scale of the link."
    if panels > _MOST_PANELS:
        words += f" These are {_MOST_PANELS} of the {panels} panels of fit.plot()."
    return section("The random effects", [paragraph(words), picture(figure, words)])


def _sized(figure: Figure, height: float) -> Figure:
    grid = figure.axes[0].get_gridspec()
    rows, columns = (grid.nrows, grid.ncols) if grid else (1, 1)
    figure.set_size_inches(min(11, 1.5 + 3.5 * columns), height * rows)
    return figure


def model(fit: Fit, crs: str) -> str:
    lines = {label: line for label, line in fit.specification.items() if not label.startswith("Prior")}
    if crs:
        lines["Map coordinates"] = crs
    if math.isfinite(evidence := fit.log_marginal_likelihood):
        lines["Log marginal likelihood"] = f"{evidence:.2f}"
    return section("The model", [_definitions(lines)], "model")


def _definitions(lines: dict[str, str]) -> str:
    shown = list(lines.items())[:MOST_ITEMS]
    rows = [f"<dt>{text(label, 100)}</dt><dd>{text(line)}</dd>" for label, line in shown]
    return "\n".join(["<dl>", *rows, "</dl>"]) if rows else ""
