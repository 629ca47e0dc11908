"""Patterns from a given intensity, by thinning a uniform one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from inla_lite.columns import by_row, numbers
from inla_lite.errors import InputError
from inla_lite.model.observations.patterns.extents import Extent
from inla_lite.model.row_predictor import Form, RowPredictor
from inla_lite.model.scope import Vocabulary
from inla_lite_base.arrays import Vector

_MARGIN, _AT_ONCE, MOST_PROPOSALS = 0.4, 200_000, 50_000_000


class Thinning:
    """The bound is taken from the rows of the fit. A pattern in which a proposal exceeds it is begun again."""

    def __init__(
        self, extents: Sequence[Extent], table: pd.DataFrame, form: Form, vocabulary: Vocabulary, thinned: bool
    ) -> None:
        self.extents, self._vocabulary = extents, vocabulary
        self._form = form if thinned else replace(form, thinning=None)
        self._at_rows = self._predictor(table)
        self._names = [name for extent in extents for name in extent.names]

    def _predictor(self, table: pd.DataFrame) -> tuple[RowPredictor, Vector | float]:
        offset = self._vocabulary.offset
        table = self._vocabulary.covariates.add_to(table, [offset])
        shift = 0.0 if offset is None else numbers(by_row(offset, table, "offset"))
        return RowPredictor(self._vocabulary, table, self._form), shift

    def __call__(self, latent: Vector, theta: Vector, rng: np.random.Generator) -> pd.DataFrame:
        rows, shift = self._at_rows
        bound = float(np.max(rows.value(latent) + shift)) + _MARGIN
        while True:
            pattern, highest = self._attempt(latent, bound, rng)
            if highest <= bound:
                return pattern
            bound = highest + _MARGIN

    def _attempt(self, latent: Vector, bound: float, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
        log_expected = bound + sum(math.log(extent.capacity) for extent in self.extents)
        if not log_expected < math.log(MOST_PROPOSALS):
            raise InputError(
                f"A draw of the intensity is undefined, or peaks so high that a pattern would take over "
                f"{MOST_PROPOSALS:,} proposals. Give firmer priors, or a smaller window."
            )
        total, kept, highest = rng.poisson(math.exp(log_expected)), [], -math.inf
        for start in range(0, max(total, 1), _AT_ONCE):
            tables, insides = zip(
                *(each.propose(min(_AT_ONCE, total - start), rng) for each in self.extents), strict=True
            )
            table = pd.concat(tables, axis=1)[np.all(insides, axis=0)]
            heights = np.zeros(0)
            if len(table):
                rows, shift = self._predictor(table)
                heights = rows.value(latent) + shift
            if not (highest := float(np.max(heights, initial=highest))) <= bound:
                return table, highest
            kept.append(table[self._names][rng.random(len(table)) < np.exp(heights - bound)])
        return pd.concat(kept, ignore_index=True), highest
