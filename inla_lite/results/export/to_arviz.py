"""Joint draws of a fit, in the groups that ArviZ reads."""

from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite.errors import InputError, require_choice
from inla_lite.linalg import single_blas_thread
from inla_lite.posterior.hyperparameters import between_fits, drawn_theta, reported_values
from inla_lite.posterior.protocol import Posterior, WeightedPart
from inla_lite.posterior.sampled import SampledPosterior
from inla_lite.posterior.targets import parts_by_name
from inla_lite.results.checks.responses import Responses
from inla_lite.results.export.to_xarray import about, free_name, storable
from inla_lite_base.arrays import Indices
from inla_lite_base.extras import install_command

_USUAL_NODES, _MOST_VALUES, _BLOCK_VALUES = 500, 250_000_000, 2**21
_COEFFICIENT, _HYPER, _EFFECT, _LIKELIHOOD, _REPLICATE = range(5)


def inference_data(fit: Any, draws: int, chains: int, effects: Any, pointwise: bool, seed: int | None) -> Any:
    try:
        import arviz
    except ImportError:
        raise ImportError(f"to_arviz needs ArviZ. Run: {install_command('arviz')}") from None
    if not all(isinstance(count, Integral) and count > 0 for count in (draws, chains)):
        raise InputError(f"draws and chains must be whole numbers above zero, not {draws!r} and {chains!r}.")
    posterior, n = fit._posterior, int(draws) * int(chains)
    labels, observers = _chosen_effects(posterior, effects), Responses.of(posterior.best).observers()
    rows = sum(len(observer.data.y) for observer in observers.values()) if pointwise else 0
    width = 2 * rows + sum(map(len, labels.values())) + len(fit._problem.predictor.coefficients) + 1
    if n * width > _MOST_VALUES:
        raise InputError(
            f"{n:,} draws of {width:,} values would take over 2 GB. Ask for fewer draws or effects, or give "
            "pointwise=False and use the fit's own cross_validate() in the place of LOO."
        )
    with single_blas_thread():
        found = _draw(
            posterior, n, labels, pointwise, np.random.default_rng(seed), _of_chains(posterior, draws, chains)
        )

    steps = {"chain": np.arange(chains), "draw": np.arange(draws)}
    groups = {name: xr.Dataset(coords=steps) for name in ("posterior", "log_likelihood", "posterior_predictive")}
    groups["observed_data"] = xr.Dataset()

    def add(group: str, name: str, values: Any, dimension: str = "", index: Any = None) -> None:
        own = {free_name(dimension, ()): storable(index)} if dimension else {}
        lead = {} if group == "observed_data" else steps
        shaped = values.reshape([len(along) for along in (lead | own).values()])
        taken = [*steps, *own, *groups[group].variables]
        groups[group][free_name(name, taken)] = xr.DataArray(shaped, lead | own, list(lead | own))

    for (kind, name), values in sorted(found.items(), key=lambda item: item[0][0]):
        if kind == _EFFECT:
            add("posterior", name, values, f"{name}_node", labels[name])
        elif kind < _EFFECT and not np.isnan(values).any():
            add("posterior", name, values)
    for name, observer in observers.items():
        data, dimension = observer.data, "row" if len(observers) == 1 else f"{name}_row"
        dtype = np.int64 if observer.is_discrete and np.all(data.y % 1 == 0) else float
        add("observed_data", name, data.y.astype(dtype), dimension, data.index)
        if pointwise:
            add("log_likelihood", name, found[_LIKELIHOOD, name], dimension, data.index)
        if (_REPLICATE, name) in found:
            replicates = found[_REPLICATE, name]
            # A predictor that the data barely bound gives counts that no integer type holds.
            replicates = replicates.astype(dtype if replicates.max() < 2.0**63 else float)
            add("posterior_predictive", name, replicates, dimension, data.index)
    kept: dict[str, Any] = {name: group.assign_attrs(about(fit)) for name, group in groups.items() if group.data_vars}
    return arviz.InferenceData(**kept) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(kept)


def _of_chains(posterior: Posterior, draws: int, chains: int) -> Indices | None:
    """For a fit by MCMC, the first draws of its first chains, in their order."""
    if not isinstance(posterior, SampledPosterior):
        return None
    count, length = posterior.chains.theta.shape[:2]
    if draws > length or chains > count:
        raise InputError(
            f"The fit has {count:,} chains of {length:,} draws. Ask for no more, or run mcmc() for longer."
        )
    return (length * np.arange(chains)[:, None] + np.arange(draws)).ravel()


def _chosen_effects(posterior: Posterior, effects: Any) -> dict[str, pd.Index]:
    known = posterior.shared_effects
    if effects is None or isinstance(effects, bool):
        most = _USUAL_NODES if effects is None else np.inf if effects else -1
        return {name: labels for name, labels in known.items() if len(labels) <= most}
    names = list(effects) if pd.api.types.is_list_like(effects) else [effects]
    for name in names:
        require_choice("effect", name, list(known))
    return {name: known[name] for name in names}


def _draw(
    posterior: Posterior,
    n: int,
    labels: dict[str, pd.Index],
    pointwise: bool,
    rng: np.random.Generator,
    drawn: Indices | None,
) -> dict[tuple[int, str], Any]:
    """A coefficient or an effect is zero in a fit that lacks it, and a hyperparameter is NaN."""
    leaves = sorted(posterior.parts, key=lambda part: -part.weight)
    weights = np.array([leaf.weight for leaf in leaves])
    owner = rng.choice(len(leaves), n, p=weights / weights.sum())
    found: dict[tuple[int, str], Any] = {(_EFFECT, name): np.zeros((n, len(own))) for name, own in labels.items()}
    for leaf in leaves:
        for name in leaf.posterior.coefficient_names:
            found.setdefault((_COEFFICIENT, name), np.zeros(n))
    for number in np.unique(owner):
        for key, places, values in _of_leaf(
            leaves[number], np.flatnonzero(owner == number), labels, pointwise, rng, drawn
        ):
            if key not in found:
                found[key] = np.full((n, *np.shape(values)[1:]), np.nan)
            found[key][places] = values
    continuous = [name for name in posterior.continuous if (_HYPER, name) in found]
    for name, marginal in posterior.hyperparameters().items() if continuous else ():
        if name in continuous:
            found[_HYPER, name] = between_fits(found[_HYPER, name], marginal, rng)
    return found if len(posterior.links) == 1 else {key: each for key, each in found.items() if key[0] != _COEFFICIENT}


def _of_leaf(
    leaf: WeightedPart,
    places: Indices,
    labels: dict[str, pd.Index],
    pointwise: bool,
    rng: np.random.Generator,
    drawn: Indices | None,
) -> Iterator[tuple[tuple[int, str], Indices, Any]]:
    mixture, observers = leaf.posterior.mixture, Responses.of(leaf.posterior).observers() if pointwise else {}
    model, predictor = mixture.problem.model, mixture.problem.predictor
    component = mixture.choose(len(places), rng) if drawn is None else drawn
    given = {name: value for name, value in leaf.values.items() if isinstance(value, Real)}
    theta = drawn_theta(mixture, component, rng)
    yield from (((_HYPER, name), places, own) for name, own in [*given.items(), *reported_values(model.hyper, theta)])
    parts = {name: (part, mixture.units(term, part)) for name, (term, part) in parts_by_name(mixture).items()}
    width = max(_BLOCK_VALUES // max(model.design.matrix.shape), 1)
    for k in mixture.in_turn(np.unique(component), "Drawing"):
        sampler, own = mixture.sampler(k), places[component == k]
        for block in np.split(own, range(width, len(own), width)):
            latent = sampler.sample(len(block), rng)
            for name, draws in zip(predictor.coefficient_names, predictor.reported_coefficients(latent), strict=True):
                yield (_COEFFICIENT, name), block, draws
            for name, (part, units) in parts.items():
                if name in labels:
                    yield (_EFFECT, name), block, units[k] * latent[part.nodes].T + part.shift
            for name, observer in observers.items():
                yield (_LIKELIHOOD, name), block, observer.log_likelihood(k, latent)
                if _is_seen_whole(observer.data):
                    yield (_REPLICATE, name), block, observer.replicates(k, latent, rng)


def _is_seen_whole(data: Any) -> bool:
    """Replicates of times know nothing of censoring or of late entry, and so can't be set beside such data."""
    return (data.upper is None or np.array_equal(data.upper, data.y)) and not np.any(data.entry)
