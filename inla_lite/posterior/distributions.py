"""The marginal distributions of many quantities at once, and their mixture over several fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import InputError
from inla_lite.families.links import LARGEST, Identity, Link
from inla_lite.linalg import NormalMixture
from inla_lite.posterior.shapes import NORMAL, Shape
from inla_lite_base.arrays import Indices, Matrix, Vector

_BLOCK_VALUES = 2**18
_SLICES, _SLICE_SD = np.linspace(-5, 5, 21), 0.3


@dataclass(frozen=True, eq=False)
class Distributions:
    """A mixture for each target. With probability ``weights[k]`` it is ``means[k] + sds[k] * u``, u ~ ``shapes[k]``.

    ``means`` and ``sds`` have a row for each component and a column for each target, and ``index`` labels the
    targets. A shape has mean 0 and variance 1 at every target. A component of sd zero is a point mass.
    """

    weights: Vector
    means: Matrix
    sds: Matrix
    shapes: tuple[Shape, ...]
    index: pd.Index

    is_drawn = False
    """Whether the components are the draws of MCMC."""

    @classmethod
    def of_normals(cls, normals: NormalMixture, index: Any) -> "Distributions":
        index = index if isinstance(index, pd.Index) else pd.Index(index)
        return cls(normals.weights, normals.means, normals.sds, (NORMAL,) * len(normals.weights), index)

    @property
    def is_normal(self) -> bool:
        """Whether every component is."""
        return all(shape is NORMAL for shape in self.shapes)

    @cached_property
    def normals(self) -> NormalMixture:
        """The mixture of normals with the same means and sds."""
        return NormalMixture(self.weights, self.means, self.sds)

    def take(self, targets: Indices | slice) -> "Distributions":
        taken = {shape: shape.take(targets) for shape in dict.fromkeys(self.shapes)}
        shapes = tuple(taken[shape] for shape in self.shapes)
        return Distributions(self.weights, self.means[:, targets], self.sds[:, targets], shapes, self.index[targets])

    def blocks(self, values_a_target: int) -> Iterator["Distributions"]:
        """The targets, a few at a time."""
        width = max(_BLOCK_VALUES // values_a_target, 1)
        return (self.take(slice(start, start + width)) for start in range(0, len(self.index), width))

    @cached_property
    def groups(self) -> dict[Shape, list[int]]:
        """The components that share each shape."""
        groups: dict[Shape, list[int]] = {}
        for k, shape in enumerate(self.shapes):
            groups.setdefault(shape, []).append(k)
        return groups

    def _standardised(self, levels: Matrix) -> Iterator[tuple[Shape, Vector, Matrix, Matrix]]:
        levels = np.asarray(levels, dtype=float)[..., None, :]
        most = max(_BLOCK_VALUES // max(levels.size, 1), 1)
        for shape, members in self.groups.items():
            for start in range(0, len(members), most):
                own = members[start : start + most]
                gaps, sds = levels - self.means[own], self.sds[own]
                u = np.divide(gaps, sds, out=np.where(gaps >= 0, 1e6, -1e6), where=sds > 0)
                yield shape, self.weights[own], np.clip(u, -1e6, 1e6), np.where(sds > 0, sds, 1.0)

    def cdf(self, levels: Matrix) -> Matrix:
        """The last axis of the levels runs over the targets."""
        return np.clip(np.sum([w @ shape.cdf(u) for shape, w, u, _ in self._standardised(levels)], axis=0), 0, 1)

    def density(self, levels: Matrix) -> Matrix:
        total = np.zeros(np.shape(levels))
        for shape, weights, u, sds in self._standardised(levels):
            total += weights @ (shape.density(u) / sds)
        return total

    def quantile(self, p: float) -> Vector:
        cut = self.normals.quantile(p)
        if self.is_normal:
            return cut
        # Newton's method on the normal score, kept by bisection within the bounds of Cantelli's inequality.
        mean, sd, score = self.normals.mean, self.normals.sd, special.ndtri(p)
        low, high = mean - 1.01 * sd * np.sqrt((1 - p) / p), mean + 1.01 * sd * np.sqrt(p / (1 - p))
        for attempt in range(200):
            own = special.ndtri(np.clip(self.cdf(cut), 1e-300, 1 - 1e-16))
            low, high = np.where(own < score, cut, low), np.where(own < score, high, cut)
            if not (open_ := (np.abs(own - score) > 1e-8) & (high - low > 1e-12 * sd + 1e-15 * np.abs(cut))).any():
                break
            trial = cut + (score - own) * NORMAL.density(own) / np.maximum(self.density(cut), 1e-150)
            is_safe = (low < trial) & (trial < high) & bool(attempt < 6 or attempt % 3)
            cut = np.where(open_, np.where(is_safe, trial, (low + high) / 2), cut)
        return cut

    def moments(self, link: Link) -> tuple[Matrix, Matrix]:
        """The mean and variance of the inverse link, in each component."""
        if self.is_normal or isinstance(link, Identity):
            return link.moments(self.means, self.sds)
        means, variances = np.hstack([block._integrate(link) for block in self.blocks(200)]).reshape(2, *self.sds.shape)
        return means, variances

    def _integrate(self, link: Link) -> Matrix:
        means, variances = np.empty_like(self.means), np.empty_like(self.means)
        for shape, members in self.groups.items():
            if shape is NORMAL:
                means[members], variances[members] = link.moments(self.means[members], self.sds[members])
                continue
            nodes, weights = shape.rule()
            for k in members:
                with np.errstate(over="ignore"):
                    values = np.minimum(link.inverse(self.means[k] + self.sds[k] * nodes), LARGEST)
                means[k] = (weights * values).sum(axis=0)
                variances[k] = (weights * (values - means[k]) ** 2).sum(axis=0)
        return np.vstack([means, variances])

    def as_normals(self) -> tuple[NormalMixture, Indices]:
        """Nearly the same distributions as mixtures of normals, and the component that each normal stands for.

        The normal score of a skewed component is cut into narrow normal slices, over each of which the
        component's quantile function is nearly straight.
        """
        if self.is_normal:
            return self.normals, np.arange(len(self.weights))
        shares = NORMAL.density(_SLICES / np.sqrt(1 - _SLICE_SD**2))
        scores = np.concatenate([_SLICES - _SLICE_SD, _SLICES + _SLICE_SD])
        ends = {shape: np.split(shape.at_scores(scores), 2) for shape in self.groups}
        means, sds = [], []
        for mean, sd, shape in zip(self.means, self.sds, self.shapes, strict=True):
            low, high = ends[shape]
            means.append(mean + sd * (low + high) / 2)
            sds.append(sd * (high - low) / 2)
        owners = np.repeat(np.arange(len(self.weights)), len(shares))
        return NormalMixture(np.outer(self.weights, shares).ravel(), np.vstack(means), np.vstack(sds)), owners


def pool(parts: Sequence[Distributions], weights: Any) -> Distributions:
    """The mixture of several posteriors of the same targets."""
    if not all(part.index.equals(parts[0].index) for part in parts):
        raise InputError("The fits differ in their coefficients, nodes or rows, so their marginals can't be mixed.")
    joint = np.concatenate([weight * part.weights for part, weight in zip(parts, weights, strict=True)])
    means, sds = np.vstack([part.means for part in parts]), np.vstack([part.sds for part in parts])
    shapes = tuple(shape for part in parts for shape in part.shapes)
    return Distributions(joint / joint.sum(), means, sds, shapes, parts[0].index)
