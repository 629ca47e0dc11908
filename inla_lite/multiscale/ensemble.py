"""The result of a multi-scale fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing, require_choice
from inla_lite.linalg import single_blas_thread
from inla_lite.multiscale.days import Days, conditioned
from inla_lite.multiscale.passes import NEAR_ENOUGH, Options, mapping, offset_of
from inla_lite.multiscale.progress import Progress
from inla_lite.multiscale.scoring import Surface
from inla_lite.multiscale.snapshots import snapshot
from inla_lite.multiscale.term_priors import Priors, parts
from inla_lite_base.arrays import Sparse


class Draws(NamedTuple):
    """A posterior mean, and the members, which have one more axis in front."""

    mean: np.ndarray
    members: np.ndarray


class Ensemble:
    """Joint draws from the posterior at the estimated hyperparameters, as `MultiScale.fit` returns them.

    It holds the shared terms. A day's own terms are solved for again when they are asked for.

    Attributes
    ----------
    hyper : pandas.DataFrame
        The usual table, from the curvature at the mode.
    mode : pandas.Series
        The hyperparameters at which the ensemble is drawn. It leaves out their uncertainty.
    rounds : int
        Of the estimation.
    iterations, error
        Of the ensemble's own solve. The error is in posterior sds.
    warnings : tuple of str
    """

    def __init__(self, days: Days, progress: Progress, options: Options) -> None:
        assert progress.state is not None
        simulation, hyper = options.members, days.structure.hyper
        self._days, self._simulation, structure = days, simulation, days.structure
        self._theta, self._fingerprints = progress.theta, progress.fingerprints
        starts = Priors(structure, structure.shared, progress.theta).draw(simulation.sets, simulation.rng())
        self._offset, self._values = offset_of(starts, progress.means), conditioned(starts, progress.means)
        surface = Surface(hyper, progress.theta - progress.last_step, progress.derivatives, options.probes.sets)
        self.hyper = surface.marginals(progress.theta)
        values = [float(own.scales[0].value(at)) for (_, own), at in zip(hyper.free, progress.theta, strict=True)]
        self.mode = pd.Series(values, hyper.names, float, "mode")
        self.rounds, self.iterations = int(progress.rounds), int(progress.state.iterations)
        self.error, split = progress.state.error, hyper.split(progress.theta)
        self.warnings = tuple(message for name, term in structure.terms.items() for message in term.review(split[name]))
        if progress.distance > NEAR_ENOUGH:
            self.warnings += (
                f"The hyperparameters have not settled: after {self.rounds} rounds they are {progress.distance:.2g} "
                "sds from the mode. Fix those that the data can't tell apart, or give them firmer priors.",
            )

    def shared(self, name: str) -> Draws:
        """The nodes of a shared term, with a row for each knot."""
        terms = self._days.structure.shared
        require_choice("name", name, names := [term.name for term in terms])
        return _draws(parts(terms, self._values)[names.index(name)].copy())

    def predict(
        self,
        new: pd.DataFrame,
        sums: Mapping[str, Sequence[str]],
        *,
        days: Iterable[int] | None = None,
        executor: Any = None,
    ) -> Iterator[tuple[int, dict[str, Draws]]]:
        """Yield each day's number, and some sums of terms at the rows of a table, with no noise.

        Parameters
        ----------
        new : pandas.DataFrame
            With the columns that those terms read.
        sums : dict
            For each result, the names of the terms that it adds up.
        days : list of int, optional
            By default all of them.
        executor : distributed.Client or concurrent.futures.Executor, optional
        """
        count = self._days.structure.days
        days = list(range(count) if days is None else days)
        if outside := [day for day in days if not (isinstance(day, int | np.integer) and 0 <= day < count)]:
            raise InputError(f"The days are numbered from 0 to {count - 1}, and there is no {listing(outside)}.")
        return self._predict(days, {key: self._design(pd.DataFrame(new), own) for key, own in sums.items()}, executor)

    def _predict(self, days: list[int], designs: dict[str, Sparse], executor: Any) -> Iterator[tuple[int, Any]]:
        def job(day: int) -> tuple[Any, ...]:
            snapshots = (snapshot(self._days.structure.shared, own, day) for own in (self._offset, self._values))
            return self._days, self._theta, day, *snapshots, self._simulation, designs

        with mapping(executor, self._days, designs) as each:
            results = each(Days.predict, map(job, days))
            for day in days:
                with single_blas_thread():
                    found, fingerprint = next(results)
                if not np.allclose(fingerprint, self._fingerprints[day], rtol=1e-7, atol=0):
                    raise InputError(
                        f"The data or the draws of day {day} are not those of the fit. observe must return the same "
                        "each time, and every worker needs the versions of NumPy and pymetis with which the fit began."
                    )
                yield day, {key: _draws(values) for key, values in found.items()}

    def _design(self, new: pd.DataFrame, names: Sequence[str]) -> Sparse:
        structure, names = self._days.structure, [names] if isinstance(names, str) else names
        for name in names:
            require_choice("term", name, list(structure.terms))
        blocks = [
            term.design_at(new) if term.name in names else sparse.csr_array((len(new), term.size))
            for term in (*structure.shared, *structure.daily.terms)
        ]
        return sparse.csr_array(sparse.hstack(blocks))

    def __repr__(self) -> str:
        return f"<Ensemble of {self._simulation.sets:,} members on {self._days.structure.days:,} days; see .hyper>"


def _draws(values: np.ndarray) -> Draws:
    return Draws(values[..., 0], np.moveaxis(values[..., 1:], -1, 0))
