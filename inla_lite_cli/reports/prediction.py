"""The section on cross-validation: each score beside that of a plain guess, and charts with their reading."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter
from scipy import special

from inla_lite.results.checks.loo.cross_validation import CrossValidation
from inla_lite_base.arrays import Vector
from inla_lite_base.display.colours import BLUE
from inla_lite_cli import internals
from inla_lite_cli.reports.checks import MOST_LEFT_OUT, Checks
from inla_lite_cli.reports.markup import clip, paragraph, picture, section, text
from inla_lite_cli.reports.transforms import Transform, read_transform
from inla_lite_cli.reports.wording import number, with_unit

_TITLE = "Cross-validation: how well does it predict?"
_DISAGREEING = (
    "The typical miss is no smaller than the plain average's, but the largest observations decide it. The log score "
    "also judges how sure each prediction was, and by that the model is clearly better."
)
_FEW_TRIALS = 3
_RARE = 0.01
"""A misfit is called real if chance would give it less often than this."""
_LEAST_GAIN = 0.02
"""A model that cuts the plain average's error by a smaller share predicts no better."""


def cross_validation(checks: Checks, unit: str = "") -> str:
    if isinstance(found := checks.validation, str):
        return section(_TITLE, [paragraph(f"There is none for this model. {found}")], "cross-validation")
    scores, transform = checks.scores, read_transform(internals.likelihood_of(found).data.name)
    chosen = " that were chosen at random" if len(found.log_density) > MOST_LEFT_OUT >= scores["rows"] else ""
    words = (
        f"Each of {scores['rows']:,} observations{chosen} was left out in turn, and predicted from all the others. "
        "Rows like it stayed in, so predictions for new ground or new conditions can be worse than this."
    )
    doubt = (
        f"For {scores['doubtful_rows']:,} of the rows, which weigh much in the fit, this quick calculation may "
        "be inaccurate. In Python, fit.cross_validate() refits such rows."
    )
    rows = found.table.dropna(subset="log_density")
    if (trials := _few_trials(found)) is not None:
        charts, reading = _reliability(rows.assign(trials=trials))
    else:
        charts, reading = _calibration(found, rows if "rmse" in scores else None, transform, unit), _reading(found)
    tiles = "".join(f"<p><b>{text(big)}</b> {text(small)}</p>" for big, small in _tiles(scores, rows, transform, unit))
    parts = [
        paragraph(words),
        f'<div class="tiles">{tiles}</div>',
        paragraph(_DISAGREEING if _misses_as_much(scores) and _scores_better(scores) else ""),
        paragraph(doubt if scores["doubtful_rows"] else "", "small"),
        f'<div class="charts">{"".join(picture(each, each.axes[0].get_title()) for each in charts)}</div>',
        paragraph(reading),
    ]
    return section(_TITLE, parts, "cross-validation")


def weaknesses(checks: Checks) -> list[str]:
    """What the cross-validation says against a finding."""
    scores, found = checks.scores, []
    if _misses_as_much(scores) and not _scores_better(scores):
        found.append("The model predicts a left-out observation no better than the plain average does.")
    if scores and "brier" not in scores:
        inside, count = scores["coverage_95"], scores["rows"]
        if inside < 0.9 and special.bdtr(round(inside * count), count, 0.95) < _RARE:
            found.append(f"Only {inside:.0%} of left-out observations fell in their 95% interval: it is too sure.")
    return found


def _misses_as_much(scores: dict[str, Any]) -> bool:
    return bool(scores.get("rmse", -1) > (1 - _LEAST_GAIN) * scores.get("rmse_of_average", 0))


def _scores_better(scores: dict[str, Any]) -> bool:
    """A few large counts decide the typical miss, so the log score has the last word."""
    return "log_score_of_average" in scores and (
        scores["log_score"] - scores["log_score_of_average"] > 2 * scores["standard_error"]
    )


def _tiles(scores: dict[str, Any], rows: pd.DataFrame, transform: Transform, unit: str) -> list[tuple[str, str]]:
    tiles = [(f"{scores['coverage_95']:.0%}", "of the observations fell in their 95% interval; about 95% should")]
    if "brier" in scores:
        about = f"Brier score, against {number(scores['brier_of_average'])} for the plain average; lower is better"
        tiles = [(number(scores["brier"]), about)]
    elif "rmse" in scores and transform.is_logarithm:
        ours, plain = (number(transform.undo(scores[name])) for name in ("rmse", "rmse_of_average"))
        tiles.append((f"{ours} times", f"too high or too low is the typical miss; the plain average is out by {plain}"))
    elif "rmse" in scores:
        errors = [scores["rmse"], scores["rmse_of_average"]]
        if transform.function:
            seen, predicted = transform.undo(rows[["observed", "mean"]].to_numpy().T)
            errors = [np.sqrt(np.mean((seen - predicted) ** 2)), seen.std()]
        ours, plain = (with_unit(number(each), clip(unit, 30)) for each in errors)
        tiles.append((ours, f"is the typical miss (root mean square); the plain average misses by {plain}"))
    # Alone, a log score says nothing.
    if "log_score_of_average" in scores:
        ours, plain = (f"{scores[name]:,.1f}".replace("-", "\u2212") for name in ("log_score", "log_score_of_average"))
        about = (
            f"log score (standard error {number(scores['standard_error'], 2)}), against {plain} for the plain average"
        )
        tiles.append((ours, f"{about}; higher is better"))
    return tiles


def _panel() -> Any:
    return Figure(figsize=(3.7, 3.3), layout="constrained").add_subplot()


def _calibration(found: CrossValidation, rows: pd.DataFrame | None, transform: Transform, unit: str) -> list[Figure]:
    """A figure for each chart, so that they stack on a phone."""
    found.plot(ax=(axes := [_panel() for _ in range(3)]))
    axes[0].set(xlabel="chance given to a lower value (PIT)")
    if rows is not None:
        axes.insert(0, ax := _panel())
        axes.pop()
        both = transform.undo(rows[["mean", "observed"]].to_numpy())
        ax.plot(*both.T, "o", color=BLUE, markersize=3 if len(rows) < 1000 else 1.5, markeredgewidth=0)
        ax.plot(*[[both.min(), both.max()]] * 2, color="0.5", linewidth=1)
        if transform.is_logarithm and both.max() > 5 * both.min() > 0:
            ax.set(xscale="log", yscale="log")
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if both.max() < 50 * both.min() else (1,)))
                axis.set_major_formatter(lambda value, _: number(value))
                axis.set_minor_formatter(NullFormatter())
        named = f" ({clip(unit, 20)})" if unit else ""
        ax.set(xlabel=f"predicted without it{named}", ylabel=f"observed{named}")
        ax.set_title("predictions: near the line if good", fontsize="medium")
    return [ax.figure for ax in axes]


def _chance_if_uniform(levels: Vector) -> float:
    """The lesser p-value of Pearson's test on tenths and of Kolmogorov's, with Stephens's term for few values."""
    count, tenths = len(levels), np.histogram(levels, np.linspace(0, 1, 11))[0]
    gap = np.abs(np.sort(levels) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    pearson = special.chdtrc(9, 10 * tenths.var() / tenths.mean())
    return float(min(pearson, special.kolmogorov(gap * (count**0.5 + 0.12 + 0.11 / count**0.5))))


def _reading(found: CrossValidation) -> str:
    """A reader who sees a line leave the grey band must be told whether that matters."""
    residuals = found.residuals().dropna().clip(-8, 8).to_numpy()
    start = "Grey marks what chance allows."
    if len(residuals) < 3 or _chance_if_uniform(special.ndtr(residuals)) > _RARE / 2:
        return f"{start} A step or a few points outside it are usual, and these charts are as even as chance explains."
    start += " The charts leave it by more than chance explains"
    if np.mean(np.abs(residuals) < special.ndtri(0.75)) > 0.55:
        return (
            f"{start}: most observations lie closer to their prediction than the model expects, which makes the hump. "
            "So intervals for single observations are wider than most of them need. Points that leave the line "
            "outward at its ends are the exceptions, which are missed by more than expected."
        )
    cause = (
        "the predictions are too sure" if residuals.std() > 1.1 else "the errors have another shape than the model's"
    )
    return (
        f"{start}: {cause}. The diagnosis calls only a large misfit serious. This one matters most for "
        "predictions of single observations, and another family may mend it."
    )


def _few_trials(found: CrossValidation) -> Any:
    """Those of the scored rows, if they are binomial and too few for a row's share to mean much."""
    likelihood = internals.likelihood_of(found)
    if likelihood.family.name != "binomial" or np.median(likelihood.data.trials) > _FEW_TRIALS:
        return None
    return likelihood.data.trials[found.table.dropna(subset="observed")["log_density"].notna().to_numpy()]


def _reliability(rows: pd.DataFrame) -> tuple[list[Figure], str]:
    """Outcomes of 0 and 1 say nothing one by one, so they are grouped by the chance that they were given."""
    from scipy import stats  # It is slow to load.

    rows, ax = rows[rows["trials"] > 0], _panel()
    ordered = rows.iloc[np.argsort((rows["mean"] / rows["trials"]).to_numpy())][["mean", "observed", "trials"]]
    sums = ordered.groupby(np.arange(len(rows)) * int(np.clip(len(rows) // 25, 2, 10)) // len(rows)).sum()
    given, seen, counts = sums["mean"] / sums["trials"], sums["observed"] / sums["trials"], sums["trials"]
    low, high = (stats.binom.ppf(tail, counts, given) / counts for tail in (0.025, 0.975))
    ax.vlines(given, low, high, color="0.85", linewidth=7)
    ax.axline((0, 0), slope=1, color="0.5", linewidth=1)
    ax.plot(given, seen, "o", color=BLUE)
    top = min(1.15 * max(high.max(), seen.max(), given.max()), 1.03)
    ax.set(xlim=(-0.03 * top, top), ylim=(-0.03 * top, top))
    ax.set(xlabel="chance that was predicted", ylabel="share in which it happened")
    ax.set_title("chances: near the line if good", fontsize="medium")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    outside = int(((seen < low - 1e-9) | (seen > high + 1e-9)).sum())
    verdict = (
        "which chance explains" if special.bdtrc(outside - 1, len(given), 0.05) > _RARE else "so the chances are off"
    )
    return [ax.figure], (
        "Each dot is a group of observations with about the same predicted chance, and grey marks what luck allows. "
        f"Of the {len(given)} dots, {outside or 'none'} {'lie' if outside > 1 else 'lies'} outside it"
        + (f", {verdict}." if outside else ".")
    )
