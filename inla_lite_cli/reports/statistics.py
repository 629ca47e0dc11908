"""The sections that every report has."""

import math

from matplotlib.figure import Figure

from inla_lite import Fit
from inla_lite.results.checks.loo.cross_validation import CrossValidation
from inla_lite_base.display.colours import BLUE
from inla_lite_cli import internals
from inla_lite_cli.reports.checks import MOST_LEFT_OUT, Checks
from inla_lite_cli.reports.findings import number
from inla_lite_cli.reports.markup import MOST_ITEMS, items, paragraph, picture, section, table, text

_MOST_PANELS = 12


def verdict(checks: Checks) -> str:
    """A line to stand beside the finding."""
    if isinstance(found := checks.diagnosis, str):
        return ""
    if not (count := sum(each.is_serious for each in found.findings)):
        result = "no serious problem, but have remarks" if found.findings else "no problem"
        return f'<p class="verdict">The <a href="#diagnosis">checks of the fit</a> found {result}.</p>'
    problems = "a problem" if count == 1 else f"{count} problems"
    return (
        f'<p class="verdict bad"><b>Take care.</b> The <a href="#diagnosis">checks of the fit</a> found {problems}, '
        "so these numbers may be wrong.</p>"
    )


def diagnosis(checks: Checks) -> str:
    title = "Diagnosis: can the fit be trusted?"
    if isinstance(found := checks.diagnosis, str):
        return section(title, [paragraph(f"This model could not be checked. {found}")], "diagnosis")
    problems, notes = ([each.message for each in found.findings if each.is_serious == bad] for bad in (True, False))
    parts = [
        paragraph(
            "Don't rely on this fit until these are dealt with:" if problems else "No serious problem was found."
        ),
        items(problems, "warning"),
        paragraph("Worth knowing:" if notes else ""),
        items(notes),
        paragraph(
            f"Checked: {', '.join(found.checked)}. No check can tell whether the data stand for the places and "
            "conditions that were not sampled.",
            "small",
        ),
    ]
    return section(title, parts, "diagnosis")


def cross_validation(checks: Checks) -> str:
    title, scores = "Cross-validation: how well does it predict?", checks.scores
    if isinstance(found := checks.validation, str):
        return section(title, [paragraph(f"There is none for this model. {found}")], "cross-validation")
    chosen = " that were chosen at random" if len(found.log_density) > MOST_LEFT_OUT >= scores["rows"] else ""
    words = (
        f"Each of {scores['rows']:,} observations{chosen} was left out in turn, and predicted from all the others. "
        "Rows like it stayed in, so predictions for new ground or new conditions can be worse than this."
    )
    tiles = [(f"{scores['coverage_95']:.0%}", "of the observations fell in their 95% prediction interval")]
    if "rmse" in scores:
        about = f"root mean square error; the plain average has {number(scores['rmse_of_average'])}"
        tiles.append((number(scores["rmse"]), about))
    about = f"log score, with a standard error of {number(scores['standard_error'], 2)}; higher is better"
    tiles.append((f"{scores['log_score']:,.1f}".replace("-", "\u2212"), about))
    doubt = (
        f"For {scores['doubtful_rows']:,} of the rows, which weigh much in the fit, this quick calculation may "
        "be inaccurate. In Python, fit.cross_validate() refits such rows."
    )
    parts = [
        paragraph(words),
        '<div class="tiles">' + "".join(f"<p><b>{text(big)}</b> {text(small)}</p>" for big, small in tiles) + "</div>",
        paragraph(doubt if scores["doubtful_rows"] else "", "small"),
        picture(_calibration(found, "rmse" in scores), "Left-out predictions, and their calibration"),
        paragraph(
            "The PIT is the predicted probability of a value no larger than the one that was seen, and a quantile "
            "residual is the same on a normal scale. Grey marks what chance allows.",
            "small",
        ),
    ]
    return section(title, parts, "cross-validation")


def _calibration(validation: CrossValidation, has_values: bool) -> Figure:
    figure = validation.plot(Figure(figsize=(11, 3.4), layout="constrained"))
    if has_values:
        rows, ax = validation.table.dropna(subset="log_density"), figure.axes[-1]
        ax.clear()
        both = rows[["mean", "observed"]].to_numpy()
        ax.plot(*both.T, "o", color=BLUE, markersize=3 if len(rows) < 1000 else 1.5, markeredgewidth=0)
        ax.plot(*[[both.min(), both.max()]] * 2, color="0.5", linewidth=1)
        ax.set(xlabel="predicted without it", ylabel="observed")
        ax.set_title("predictions: near the line if good", fontsize="medium")
    return figure


def estimates(fit: Fit) -> str:
    parts = []
    if len(fit.fixed):
        words = "Each coefficient lies between its 2.5% and 97.5% points with a probability of 95%."
        parts += [paragraph(words), table(fit.fixed.rename_axis("Coefficient"))]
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
