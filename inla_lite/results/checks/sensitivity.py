"""The posterior under other priors, by reweighting the one that was fitted."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial

from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.inference.hyper.quadrature import normalise
from inla_lite.linalg import NormalMixture, single_blas_thread
from inla_lite.posterior import targets
from inla_lite.posterior.hyperparameters import WeightedValues, hyper_values
from inla_lite.posterior.protocol import ModelPosterior, Posterior
from inla_lite.priors import Normal
from inla_lite.priors.custom import as_prior
from inla_lite.priors.hyperparameter import check_setting
from inla_lite.results.tables import hyper_table, mixture_table
from inla_lite_base.arrays import Matrix, Vector

_POWERS = {"wider": 0.5, "narrower": 2.0}
_ENOUGH = 0.3
"""The least share of the posterior that the new weights must use. Below it, they rest on a tail that was cut off."""


class Change(NamedTuple):
    """The log of the new prior over the old one: at the cloud of theta, at the components, and in the coefficients b,
    where it is ``pull @ b - bend @ b**2 / 2``."""

    at_cloud: Any = 0.0
    at_points: Any = 0.0
    bend: Any = 0.0
    pull: Any = 0.0
    is_covered: bool = True
    """Whether the new prior is known to lie where the old one did."""


def sensitivity_table(posterior: Posterior, priors: Any) -> pd.DataFrame:
    """As ``Fit.sensitivity``."""
    if len(posterior.parts) > 1 or posterior.best.checks:
        raise InputError("An average or an econometric fit can't be reweighted. Fit it again with the other priors.")
    if not (priors is None or (isinstance(priors, Mapping) and priors)):
        raise InputError("priors must be a dict of other priors by name, such as {'iid.sigma': PC(above=1, p=0.01)}.")
    with single_blas_thread():
        own = Reweighting(posterior.best)
        if not (changes := dict(own.powers() if priors is None else own.stated(priors))):
            raise InputError("The model has no free hyperparameter and only flat priors. State others with priors=.")
        usual, tables = own.table(Change())[0], {}
        for name, change in changes.items():
            table, share = own.table(change)
            shift = (table["mean"] - usual["mean"]) / usual["sd"]
            is_reliable = share > _ENOUGH and change.is_covered
            tables[name] = table.assign(shift=shift, sd_ratio=table["sd"] / usual["sd"], is_reliable=is_reliable)
    if doubtful := [name for name, table in tables.items() if not table["is_reliable"].all()]:
        warn_caller(
            f"Under {listing(doubtful)}, the posterior may move too far for reweighting, which then understates the "
            "change. Fit the model again with such a prior."
        )
    return pd.concat(tables, names=["prior", "quantity"])


class Reweighting:
    """A normal prior changes each Gaussian in closed form. A draw of MCMC is a Gaussian with no variance."""

    def __init__(self, posterior: ModelPosterior) -> None:
        self._mixture, self._cloud = posterior.whole, posterior.cloud
        predictor, self._hyper = self._mixture.problem.predictor, self._mixture.problem.model.hyper
        if self._hyper.names and len(self._mixture.weights) == 1:
            raise InputError("This fit has one integration point, so none to reweight. Fit with integration='auto'.")
        self._names = pd.Index(list(predictor.coefficients.priors))
        self._is_plain = ~self._names.isin(list(predictor.transforms))
        priors = predictor.coefficients.priors.values()
        self._mean, self._precision = np.reshape([(own.mean, own.sd**-2.0) for own in priors], (-1, 2)).T
        self._normals = self._mixture.of_coefficients()

    def powers(self) -> Iterator[tuple[str, Change]]:
        for axis, (name, (_, parameter)) in enumerate(zip(self._hyper.names, self._hyper.free, strict=True)):
            at_cloud, at_points = self._log_prior(parameter, axis)
            for word, power in _POWERS.items():
                yield f"{name}, {word}", Change((power - 1) * at_cloud, (power - 1) * at_points)
        for word, power in _POWERS.items() if self._precision[self._is_plain].any() else ():
            bend = (power - 1) * self._precision * self._is_plain
            yield f"coefficients, {word}", Change(bend=bend, pull=bend * self._mean)

    def stated(self, priors: Mapping[str, Any]) -> Iterator[tuple[str, Change]]:
        scales = {
            f"{owner}.{scale.name}": (axis, parameter, scale)
            for axis, (owner, parameter) in enumerate(self._hyper.free)
            for scale in parameter.scales
        }
        for name, given in priors.items():
            if name not in scales and name not in self._names[self._is_plain]:
                known = listing([*scales, *self._names[self._is_plain]], most=30)
                raise InputError(f"There is no free hyperparameter or coefficient {name!r}. The fit has {known}.")
            for prior in given if isinstance(given, list | tuple) else [given]:
                own = self._of_hyper(prior, *scales[name]) if name in scales else self._of_coefficient(prior, name)
                words = getattr(getattr(prior, "dist", None), "name", None)
                yield f"{name} ~ {prior if words is None else f'{words}{prior.args}{prior.kwds or str()}'}", own

    def _of_hyper(self, prior: Any, axis: int, parameter: Any, scale: Any) -> Change:
        if (stated := as_prior(prior)) is None:
            raise InputError(f"The other prior of {scale.name} must be a distribution, not {prior!r}.")
        check_setting(prior, scale)
        new, old = (self._log_prior(x, axis) for x in (replace(parameter, prior=stated, scales=(scale,)), parameter))
        if not all(np.isfinite(own).any() for own in new):
            raise InputError(f"The prior {prior} rules out all of the posterior of {scale.name}. Fit again with it.")
        return Change(new[0] - old[0], new[1] - old[1], is_covered=axis not in self._hyper._warps)

    def _of_coefficient(self, prior: Any, name: str) -> Change:
        if not isinstance(prior, Normal):
            raise InputError(f"The other prior of the coefficient {name!r} must be a Normal, not {prior!r}.")
        own, precision = self._names == name, prior.sd**-2.0
        bend, pull = precision - self._precision, precision * prior.mean - self._precision * self._mean
        return Change(bend=own * bend, pull=own * pull)

    def _log_prior(self, parameter: Any, axis: int) -> list[Vector]:
        found = []
        for theta in (self._cloud.theta, self._mixture.theta):
            values, places = np.unique(theta[:, axis], return_inverse=True)
            found.append(np.array([parameter._log_prior_anywhere(value) for value in values])[places])
        return found

    @cached_property
    def _covariances(self) -> Matrix:
        design, mixture = targets.coefficient_design(self._mixture), self._mixture
        right = design.T.toarray()
        return np.array([design @ mixture.gaussian(k).factor.solve(right) for k in range(len(mixture.weights))])

    @cached_property
    def _nearest(self) -> Any:
        """The component that stands for each point of the cloud."""
        if self._mixture.is_exact or not self._hyper.names:
            return np.arange(len(self._cloud.weights)) % len(self._mixture.weights)
        unit = np.sqrt(np.diag(np.atleast_2d(np.cov(self._cloud.theta.T, aweights=self._cloud.weights, ddof=0))))
        return spatial.KDTree(self._mixture.theta / unit).query(self._cloud.theta / unit)[1]

    def table(self, change: Change) -> tuple[pd.DataFrame, float]:
        """With the least effective share of the points or of the cloud."""
        means, sds, at_cloud, at_points = self._normals.means, self._normals.sds, change.at_cloud, change.at_points
        if np.ndim(change.bend):
            at_points, slopes = means @ change.pull - means**2 @ change.bend / 2, change.pull - change.bend * means
            if not self._mixture.is_exact:
                factor = np.eye(len(self._names)) + self._covariances * change.bend
                left = np.linalg.solve(factor, self._covariances)
                moves = np.einsum("kij,kj->ki", left, slopes)
                at_points += ((moves * slopes).sum(axis=1) - np.linalg.slogdet(factor)[1]) / 2
                means, sds = means + moves, np.sqrt(np.einsum("kii->ki", left))
            at_cloud = at_points[self._nearest]
        (weights, share), (cloud, other) = (
            _moved(self._normals.weights, at_points),
            _moved(self._cloud.weights, at_cloud),
        )
        normals = NormalMixture(weights, means[:, self._is_plain], sds[:, self._is_plain])
        fixed = (_of_draws if self._mixture.is_exact else mixture_table)(normals, self._names[self._is_plain])
        hyper = hyper_table(hyper_values(self._hyper, self._cloud._replace(weights=cloud)))
        return pd.concat([own for own in (fixed, hyper) if len(own)]), min(share, other)


def _moved(weights: Vector, log_ratios: Any) -> tuple[Vector, float]:
    used = weights > 0
    found = np.zeros(len(weights))
    found[used] = normalise(np.log(weights[used]) + np.broadcast_to(log_ratios, len(weights))[used])[0]
    return found, float(weights.sum() ** -1 / (found[used] ** 2 / weights[used]).sum())


def _of_draws(draws: NormalMixture, names: pd.Index) -> pd.DataFrame:
    return hyper_table(
        {name: WeightedValues(own, draws.weights) for name, own in zip(names, draws.means.T, strict=True)}
    )
