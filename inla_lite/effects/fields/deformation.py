"""How a Matérn field departs from the stationary and isotropic one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from inla_lite.effects.fields.anisotropy import Anisotropy
from inla_lite.effects.spde.covariates import RANGE, SIGMA, Covariate, Linear, check_covariates
from inla_lite.effects.spde.operator import AnyMesh, Deformed, Operator
from inla_lite.errors import InputError, listing
from inla_lite.priors.hyperparameter import check_setting
from inla_lite.priors.penalised import check_factor


class Deformation:
    """From the keywords of `Matern`, which mean something only once there is a mesh."""

    def __init__(
        self, anisotropy: Any, range_by: Any, sigma_by: Any, anisotropy_by: Any, slopes: Any, variation: Any
    ) -> None:
        if not isinstance(anisotropy, bool | Anisotropy):
            raise InputError(f"anisotropy must be True, False or an Anisotropy(angle=, ratio=), not {anisotropy!r}.")
        given = {"range_by": range_by, "sigma_by": sigma_by, "anisotropy_by": anisotropy_by}
        self._covariates, self._slopes = [check_covariates(own, keyword) for keyword, own in given.items()], slopes
        self._anisotropy = (
            Anisotropy() if anisotropy is True or (self._covariates[2] and not anisotropy) else anisotropy
        )
        if slopes is not None and not any(self._covariates):
            raise InputError(f"slopes are those of covariates. Give some with {listing(given)}, or leave it out.")
        self._variation = variation
        if variation is not None:
            check_factor(variation, "variation")
            if not any(self._covariates):
                raise InputError(f"variation is that along covariates. Give some with {listing(given)}.")
            if not (slopes is None or isinstance(slopes, Mapping)):
                raise InputError("variation and slopes both state the prior of every slope. Leave out one.")
        for setting in slopes.values() if isinstance(slopes, Mapping) else [slopes]:
            check_setting(setting, Linear("slopes"))

    def __bool__(self) -> bool:
        return bool(self._anisotropy or any(self._covariates))

    @property
    def reads_coordinates(self) -> bool:
        """Whether anything is a function of them."""
        return any(self._covariates) or callable(getattr(self._anisotropy, "angle", None))

    @property
    def needs_own_mesh(self) -> bool:
        """Whether anything is given node by node."""
        given = [each for own in self._covariates for each in own.values()]
        return any(np.iterable(each) for each in [*given, getattr(self._anisotropy, "angle", None)])

    def operator(self, mesh: AnyMesh) -> tuple[Operator, str]:
        """With the words for it, to follow the field's description."""
        of_range, of_sigma, of_shape = (
            [Covariate.of(name, given, mesh) for name, given in own.items()] for own in self._covariates
        )
        shapes = self._anisotropy._variations(mesh) if self._anisotropy else []
        priors = self._slopes, self._variation
        variations = shapes + [each.slope("range", RANGE, *priors) for each in of_range]
        variations += [each.slope("sigma", SIGMA, *priors) for each in of_sigma]
        variations += [
            each.slope(shape.scales[0].name, loadings, *priors) for each in of_shape for shape, loadings in shapes
        ]
        hyperparameters, loadings = zip(*variations, strict=True)
        names = [each.scales[0].name for each in hyperparameters]
        if isinstance(self._slopes, Mapping) and (unknown := set(self._slopes) - set(names[len(shapes) :])):
            raise InputError(f"slopes names {listing(sorted(unknown))}. Use {listing(names[len(shapes) :])}.")
        centres = dict.fromkeys(f"{each.name} = {each.mean:.4g}" for each in (*of_range, *of_sigma, *of_shape))
        words = ", anisotropic" * bool(shapes) + f", with its parameters stated at {', '.join(centres)}" * bool(centres)
        return Deformed(mesh, hyperparameters, np.stack(loadings, axis=2)), words
