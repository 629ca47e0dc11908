"""An expression of the effects, evaluated at joint draws from a posterior, a block of its values at a time."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, warn_caller
from inla_lite.model.expression import Expression
from inla_lite.model.scope import Scope, State
from inla_lite.posterior.draws import LatentDraws
from inla_lite.posterior.kriging import covering_all
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.protocol import Posterior
from inla_lite.results.expression_layout import Layout
from inla_lite.results.extrapolation import OUTSTANDING, Extrapolation, dominance_warning, outstanding, review_means
from inla_lite.results.heavy_tails import tail_remarks
from inla_lite.results.tables import PROBABILITIES, table
from inla_lite.results.tiles import on_executor, spans
from inla_lite_base.arrays import Matrix, Vector

BLOCK_VALUES = 2**23
"""How many draws of values are held at once: 64 MB, and about twice as much while they are summarised."""
_MOST_VALUES = 250_000_000
_NEGLIGIBLE = 0.1
_HEAVY = 1.5
"""The ratio of a total's mean to its median at which its largest draws are looked into."""


class ExpressionDraws:
    """``new`` is by default the data, or no table at all if the expression needs none."""

    def __init__(self, posterior: Posterior, new: pd.DataFrame | None, source: Any, n: int, seed: Any) -> None:
        self.expression = expression = Expression(source, "expression")
        mixtures = [part.posterior.mixture for part in posterior.parts]
        if new is None:
            self.table = _default_table(mixtures[0], expression)
        else:
            self.table, mixtures = new, [_covering(mixture, new, expression) for mixture in mixtures]
        self._problem, self._is_new = mixtures[0].problem, new is not None
        self._vocabularies = [mixture.problem.predictor.vocabulary() for mixture in mixtures]
        self.scopes = self._scopes(slice(None))
        self._draws = LatentDraws(mixtures, [part.weight for part in posterior.parts], n, seed)
        self._probes = [draw for draw, _ in zip(self._draws.states(), range(3), strict=False)]
        results = [expression(self.scopes[part], state) for part, state in self._probes]
        # What the model's own predictor reads, by way of "predictor", was reviewed with the model.
        read = dict.fromkeys(name for scope in self.scopes for name in scope.ambiguous)
        is_open = expression.takes_namespace(self.scopes[0]) or {*expression.names} & {
            *self._vocabularies[0].likelihoods
        }
        for name in (name for name in read if is_open or name in expression.bare):
            warn_caller(expression.both_meanings(name))
        self._layout = Layout.of(results, self.table.index)
        self._probed = [self._layout.flatten(result) for result in results]

    def summary(self, executor: Any = None) -> pd.DataFrame:
        """The usual columns, and the Monte Carlo errors of the mean and of the sd. Each worker makes the same draws."""
        index, n = self._layout.index, self._draws.n
        if n < 2:
            raise InputError("A summary needs two draws or more. Raise n_samples.")
        columns, blocks = np.empty((7, len(index))), spans(len(index), max(BLOCK_VALUES // n, 1))
        parts = on_executor(executor, ExpressionDraws._summarised, [(self, block) for block in blocks], self)
        for block, part in zip(blocks, parts, strict=True):
            columns[:, block] = part
        columns[5:] *= self._draws.error_factor
        found = table(columns[:5], index).assign(mc_error_mean=columns[5], mc_error_sd=columns[6])
        # A quantity that is mostly zero, as an indicator may be, rightly has a mean above its quantiles.
        is_positive = (found["q0.025"] > 0).to_numpy()
        if not self._layout.is_by_row:  # So has the far end of a table of probabilities.
            is_positive = is_positive & (columns[0] > _NEGLIGIBLE * found["q0.975"].max())
        messages = tail_remarks(found[is_positive], is_one_number=len(index) == 1 and not self._layout.is_by_row)
        if self._layout.is_by_row and (found["q0.025"] >= 0).all() and is_positive.any():
            messages += review_means(self._problem, self.table if self._is_new else None, found)
        for message in messages:
            warn_caller(message)
        return found

    def _summarised(self, block: slice) -> Matrix:
        return np.array(_summarise(self._block(block)))

    def array(self) -> Any:
        import xarray as xr

        index, n = self._layout.index, self._draws.n
        if n * len(index) > _MOST_VALUES:
            raise InputError(
                f"{n:,} draws of {len(index):,} values would take over 2 GB. Draw {_MOST_VALUES // len(index):,} at "
                "most, or use predict, which summarises any number."
            )
        draws = self._block(slice(0, len(index)), self._draws.order)
        labels = list(map(str, index)) if index.nlevels > 1 else index
        return xr.DataArray(draws, dims=("draw", "row"), coords={"row": np.asarray(labels)})

    def _scopes(self, rows: slice) -> list[Scope]:
        return [Scope(vocabulary, self.table.iloc[rows]) for vocabulary in self._vocabularies]

    def _block(self, block: slice, order: Any = None) -> Matrix:
        """The draws of some of the values, one a row."""
        is_part = block.stop - block.start < len(self._layout.index)
        own = self._by_rows(block) if is_part and self._may_split else None
        draws = np.empty((self._draws.n, block.stop - block.start))
        is_total, largest, top = not (is_part or self._layout.is_by_row) and len(self.table) > 1, self._probes[0], -1.0
        for number, (part, state) in enumerate(self._draws.states(keep=is_part)):
            result = self.expression((own or self.scopes)[part], state)
            values = result if own else self._layout.flatten(result)[block]
            draws[number if order is None else order[number]] = values
            if is_total and (size := np.abs(values).sum()) > top:
                largest, top = (part, state), size
        if (bad := ~np.isfinite(draws)).any():
            raise InputError(
                f"The expression, {self.expression}, is infinite or undefined in {bad.any(axis=1).mean():.2%} of the "
                f"draws, at {listing(self._layout.index[block][bad.any(axis=0)].tolist())}. Look there for a "
                "logarithm, a root or a division whose argument can be zero or negative."
                + ((own_rows := Extrapolation(self._problem, self.table)).explain(own_rows.rows))
            )
        if is_total:
            sizes = np.abs(draws).sum(axis=1)
            self._review_total(largest if sizes.mean() > _HEAVY * np.median(sizes) > 0 else None)
        return draws

    def _review_total(self, largest: tuple[int, State] | None) -> None:
        """Warn if a few rows rule it: in an ordinary draw, or in the largest if that is given.

        They are sought by the exponential of the terms that were read, and confirmed by leaving them out.
        """
        extrapolation, probe = Extrapolation(self._problem, self.table), self._probes[0]
        if not (largest or extrapolation.rows.any()):
            return
        (part, state), suspect = largest or probe, extrapolation.rows
        level, usual = (_sum_of_terms(each, len(self.table)) for each in (state, probe[1]))
        sizes = np.exp(level - level.max())
        if not (rows := outstanding(sizes, suspect | (level > usual + np.log(OUTSTANDING)))).any():
            return
        rest = Scope(self._vocabularies[part], self.table[~rows])
        try:
            whole, left = (self._size(scope, state) for scope in (self.scopes[part], rest))
        except (TypeError, ValueError, LookupError):  # A function may hold arrays as long as the whole table.
            whole, left = 1.0, 0.0
        if left < whole / 2:
            what = "this total" + (", in its largest draws," if largest else "")
            warn_caller(dominance_warning(rows, sizes, self.table.index, what, extrapolation))

    def _size(self, scope: Scope, state: State) -> float:
        result = self.expression(scope, State(state.latent, state.extras))
        parts = [result] if self._layout.keys is None else [result[key] for key in self._layout.keys]
        return float(sum(np.abs(np.asarray(part, dtype=float)).sum() for part in parts))

    @cached_property
    def _may_split(self) -> bool:
        """Whether each value seems to depend on its own row of the table alone."""
        if not self._layout.is_by_row or np.ptp(self._probed) == 0:
            return False
        # A row alone is its own maximum, mean and total.
        rows = {int(pick(values)) for values in self._probed for pick in (np.argmin, np.argmax)}
        return all(self._by_rows(slice(row, row + 1)) for row in rows)

    def _by_rows(self, block: slice) -> list[Scope] | None:
        """Scopes of these rows alone, if they give what the whole table gave."""
        scopes = self._scopes(block)
        for (part, state), whole in zip(self._probes, self._probed, strict=True):
            try:
                found = np.asarray(self.expression(scopes[part], State(state.latent, state.extras)), dtype=float)
            except (TypeError, ValueError):
                return None
            if found.shape != whole[block].shape or not np.allclose(found, whole[block], rtol=1e-10, atol=0):
                return None
        return scopes


def _sum_of_terms(state: State, rows: int) -> Vector:
    by_row = (values for reader, values in state.read.items() if reader.is_by_row and len(values) == rows)
    return sum(by_row, np.zeros(rows))


def _default_table(mixture: LatentMixture, expression: Expression) -> pd.DataFrame:
    data, vocabulary = mixture.problem.table, mixture.problem.predictor.vocabulary()
    scope = Scope(vocabulary, pd.DataFrame(index=[0]) if data is None else data)
    reads_rows = any(name in scope and not vocabulary.needs_no_row(name) for name in expression.names)
    is_opaque = expression.may_read_all(scope) and expression.names != ("hyper",)
    return scope.table if reads_rows or is_opaque else pd.DataFrame(index=[0])


def _covering(mixture: LatentMixture, new: pd.DataFrame, expression: Expression) -> LatentMixture:
    """With nodes for the new levels and times of the effects that the expression may read."""
    vocabulary = mixture.problem.predictor.vocabulary()
    reads_all = expression.may_read_all(Scope(vocabulary, new))
    is_wide = reads_all or {"linear", "predictor", *vocabulary.likelihoods} & {*expression.names}
    # Each likelihood may call an effect at columns of its own.
    named = [own for name, own in vocabulary.likelihoods.items() if name in expression.names or reads_all]
    requests = []
    for own in (vocabulary, *named):
        known = own.covariates.available(new)
        read = {*(own.terms if is_wide else expression.names)} - own.excluded
        terms = [term for name, term in own.terms.items() if name in read and {*term.columns} <= known]
        requests.append((own.covariates.add_to(new, [name for term in terms for name in term.columns]), terms))
    return covering_all(mixture, requests)


def _summarise(draws: Matrix) -> list[Vector]:
    n, mean, ordered = len(draws), draws.mean(axis=0), np.ascontiguousarray(draws.T)
    ordered.sort()
    mean = np.clip(mean, ordered[:, 0], ordered[:, -1])  # Rounding would give equal draws a spread.
    below, share = np.divmod(np.array(PROBABILITIES) * (n - 1), 1)
    quantiles = ordered[:, below.astype(int)] * (1 - share) + ordered[:, below.astype(int) + 1] * share
    draws -= mean
    # In this unit no fourth power overflows.
    unit = ordered[:, -1] - ordered[:, 0]
    draws /= np.where(unit > 0, unit, 1.0)
    squares = np.square(draws, out=draws)
    second, fourth = squares.mean(axis=0), np.einsum("ij,ij->j", squares, squares) / n
    sd = unit * np.sqrt(second * n / (n - 1))
    error = unit * np.sqrt(np.maximum(fourth - second**2, 0) / np.maximum(4 * n * second, np.finfo(float).tiny))
    return [mean, sd, *quantiles.T, sd / np.sqrt(n), error]
