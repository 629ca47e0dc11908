"""What is asked of a fit. Each question returns numbers, none of which may be NaN or infinite."""

import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import excursions
import inla_lite as il
from validation.random_models.cases import Case


class Question(NamedTuple):
    ask: Callable[[il.Fit, Case], Any]
    chance: float
    """Of being asked in one case. Slow questions are rare."""
    is_costly: bool = False
    """Whether it works hard at each integration point, and so is rarer still where there are many."""
    refusal: str | None = None
    """A pattern for the ``InputError`` that is a right answer for some models. An empty one matches any."""


def _marginals(fit: il.Fit, case: Case) -> list[Any]:
    name = case.rng.choice([*fit.fixed.index, *fit.hyper.index, "fitted"])
    found = fit.marginal(name, new=case.new[:1]) if name == "fitted" else fit.marginal(name)
    return [found.mean, found.sd, found.mode, found.hdi(), found.cdf(found.quantile(0.3)), found.sample(3, seed=0)]


def _left_out(found: Any) -> Any:
    """A row may lack a forecast if it has no response, or if a warning says so."""
    status = found.status.dropna()
    scored = found.log_density.notna() | found.status.isin(["reliable", "refitted"])
    assert found.warnings or status.isin(["reliable", "refitted"]).all(), "rows lack a forecast, and nothing warns"
    return found.table.drop(columns="status").assign(residual=found.residuals(), score=found.log_score)[scored]


def _refitted(fit: il.Fit, case: Case) -> Any:
    return _left_out(fit.cross_validate("era", refits=int(len(fit.hyper) < 3)))


def _forecast(fit: il.Fit, case: Case) -> Any:
    return fit.predict(case.new.assign(g="new", t=case.data["t"].max() + 5, s=1.5 * case.data["s"].max()))


def _arviz(fit: il.Fit, case: Case) -> Any:
    return list(fit.to_arviz(10, chains=1).posterior.data_vars.values()) if find_spec("arviz") else None


def _gridded(fit: il.Fit, case: Case) -> Any:
    """Each row has a cell with its prediction. Only the cells of a grid that no row falls in are empty."""
    cells, means = fit.to_xarray(case.new)["mean"].to_numpy(), np.sort(fit.predict(case.new)["mean"])
    assert np.array_equal(np.sort(cells[~np.isnan(cells)]), means), "the cells don't hold the predictions"
    return means


def _sampled(fit: il.Fit, case: Case) -> list[Any]:
    found = fit.mcmc(20, chains=2, threads=1, progress=False)
    return [found.fixed, found.hyper, found.predict(case.new) if len(found.likelihoods) == 1 else None]


def _effect_plots(fit: il.Fit, case: Case) -> None:
    for name in list(fit.effects)[:1]:
        _drawn(lambda figure, name=name: fit.plot_effect(name, figure.add_subplot()))


def _criteria(fit: il.Fit, case: Case) -> list[Any]:
    return [fit.criteria, fit.effective_parameters, fit.waic.standard_error]


def _curves(fit: il.Fit, case: Case) -> list[Any]:
    times = np.array([0.01, 1, 10]) * case.data["resp"].max()
    return [fit.survival(case.new, times=times), fit.hazard(case.new, times=times), fit.baseline_hazard(times=times)]


def _saved(fit: il.Fit, case: Case) -> None:
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder) / "fit.inla")
        assert il.load(path).predict(case.new).equals(fit.predict(case.new)), "the saved fit predicts otherwise"


def _excursion(fit: il.Fit, case: Case) -> Any:
    level = float(fit.predict(case.new, scale="link")["q0.5"].iloc[1])
    return excursions.excursion_set(fit.posterior(case.new), level=level, kind=">", alpha=0.1, n_samples=200).function


def _excluded(fit: il.Fit, case: Case) -> Any:
    """A table such as ``f.structured`` is a part of a term, and ``copy`` is a term of the other likelihood."""
    terms = [name for name in fit.effects if name.rpartition(".")[0] not in fit.effects and name != "copy"]
    return fit.predict(case.new, exclude=[case.rng.choice([*terms, "z"])])


def _parameters(fit: il.Fit, case: Case) -> list[Any]:
    return [fit.predict(case.new, parameter=name) for name in case.submodels]


def _partial(fit: il.Fit, case: Case) -> Any:
    return fit.partial("z", others=case.rng.choice(["held", "averaged"]), n=3, n_samples=40).table


def _zones(fit: il.Fit, case: Case) -> Any:
    return fit.aggregate(case.data[:9], "era", "w", case.rng.choice(["mean", "total"]), n_samples=40)


def _variogram(fit: il.Fit, case: Case) -> Any:
    return fit.variogram([None, None, "residuals"][case.rng.integers(3)], ["x", "y"], bins=3, n_samples=40).table


def _next_sites(fit: il.Fit, case: Case) -> Any:
    """Sites may be refused as saying nothing only where the predictor can't move the mean at any of them.

    A link may have flattened it. And a single trial that has passed a hurdle is a sure success.
    """
    predictor = fit.predict(case.new, scale="link")["q0.5"]
    level = float(predictor.iloc[1]) if case.rng.random() < 0.5 else None
    try:
        return fit.next_sites(2, case.new, level, scale="link")[["gain", "remaining", "reduction"]]
    except il.InputError as error:
        is_flat = (predictor.abs() > 25).all() and not predictor.equals(fit.predict(case.new)["q0.5"])
        is_sure = case.family.startswith("hurdle") and "trials" in case.new and (case.new["trials"] == 1).all()
        if "would say nothing" in str(error) and (is_flat or is_sure):
            return None
        raise


def _scores(fit: il.Fit, case: Case) -> Any:
    """Errors are not defined for a class or a censored response, and no score is if no row has a forecast."""
    found = fit.cross_validate(blocks=2, along="w", refits=0)
    are_values = case.family != "categorical" and not {"event", "low"} & set(case.data)
    return found.scores[0 if are_values else 3 :] if len(_left_out(found)) else None


def _in_words(text: Any) -> None:
    assert "nan" not in str(text).lower().replace(",", " ").split(), f"the text has NaN: {text}"


def _drawn(plot: Callable[[Figure], Any]) -> None:
    """The limits and ticks are found, which is where odd numbers fail. Rendering would take far longer."""
    plot(figure := Figure())
    for ax in figure.axes:
        assert np.isfinite([*ax.get_xticks(), *ax.get_yticks()]).all(), "an axis has no finite limits"


QUESTIONS = {
    "tables": Question(lambda fit, case: [fit.fixed, fit.hyper, fit.fitted, fit.log_marginal_likelihood], 1),
    "effects": Question(lambda fit, case: list(fit.effects.values()), 0.7),
    "predict": Question(lambda fit, case: fit.predict(case.new), 0.4),
    "forecast": Question(_forecast, 0.2, refusal=""),
    "observation": Question(lambda fit, case: fit.predict(case.new[1:], scale="observation"), 0.3, True),
    "sample": Question(lambda fit, case: list(fit.sample(4, case.new, seed=0).data_vars.values()), 0.3),
    "sample_observations": Question(lambda fit, case: fit.sample_observations(20, case.new, seed=0), 0.4),
    "expression": Question(lambda fit, case: fit.predict(case.new, "predictor", n_samples=20), 0.15),
    "contrast": Question(lambda fit, case: fit.contrast(case.new, case.new[:1]), 0.15),
    "combine": Question(lambda fit, case: fit.combine(dict.fromkeys(fit.fixed.index[:2], 1)), 0.1),
    "marginal": Question(_marginals, 0.4),
    "divergence": Question(
        lambda fit, case: fit.divergence(between=("gaussian", "variational")), 0.1, refusal="fails for this model"
    ),
    "criteria": Question(_criteria, 0.3, True),
    "leave one out": Question(lambda fit, case: _left_out(fit.cross_validate(refits=0)), 0.2, True),
    "leave groups out": Question(lambda fit, case: _left_out(fit.cross_validate(level_sets=2, refits=0)), 0.05, True),
    "refit": Question(_refitted, 0.1, True, refusal="in one group"),
    "diagnose": Question(lambda fit, case: _in_words(fit.diagnose()), 0.2, True),
    "summary": Question(lambda fit, case: _in_words(fit.summary()), 0.3),
    "survival": Question(_curves, 0.7, refusal="has no hazard"),
    "linearisation": Question(lambda fit, case: fit.linearisation_error(20)["linearised"], 0.05),
    "excursion_set": Question(_excursion, 0.1),
    "save": Question(_saved, 0.1),
    "to_xarray": Question(_gridded, 0.05),
    "to_arviz": Question(_arviz, 0.02),
    "mcmc": Question(_sampled, 0.04, refusal="prior"),
    "plot_effect": Question(_effect_plots, 0.04),
    "plot": Question(lambda fit, case: _drawn(fit.plot), 0.04),
    "return_level": Question(
        lambda fit, case: fit.return_level(case.new, 50, n_samples=100), 0.7, refusal="has no return"
    ),
    "classes": Question(
        lambda fit, case: fit.class_probabilities(case.new, n_samples=100), 0.7, refusal="has no classes"
    ),
    "exclude": Question(_excluded, 0.15),
    "parameters": Question(_parameters, 0.7),
    "partial": Question(_partial, 0.15),
    "aggregate": Question(_zones, 0.15),
    "variogram": Question(_variogram, 0.1, True, refusal="No two sites make a pair|at one place"),
    "moran": Question(lambda fit, case: fit.moran(coordinates=["x", "y"]), 0.04, True, refusal="four or more places"),
    "next_sites": Question(_next_sites, 0.12, True, refusal="one independent observation|Unordered classes"),
    "scores": Question(_scores, 0.05, True),
    "sensitivity": Question(
        lambda fit, case: fit.sensitivity(), 0.06, refusal="only flat priors|one integration point"
    ),
    "plot_map": Question(lambda fit, case: _drawn(lambda on: fit.plot_map(case.new[:1], ax=on.add_subplot())), 0.02),
    "plot_calibration": Question(lambda fit, case: _drawn(fit.cross_validate(refits=0).plot), 0.02, True),
}
