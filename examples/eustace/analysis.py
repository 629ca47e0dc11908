"""The run: eliminate the days, iterate on the shared scales, and then solve and write each day.

A member is ``start + solve(data - data simulated from start)``, for a start drawn from the prior. That is a draw from
the joint posterior. The shift of the shared scales solves ``(Q + sum(B' inv(V) B)) shift = sum(B' inv(V) gap)``, where
the sums run over the days, and V is the covariance that a day's own unknowns and its noise give to its data.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import inla_lite as il
from eustace import netcdf, tasks
from eustace.folder import Checkpoint, Folder
from eustace.iteration import State, begin, iterate
from eustace.network import Network
from eustace.pools import Pool, Task
from eustace.preconditioner import Preconditioner
from eustace.scales import Scales
from eustace.settings import RefusalError, Stream
from inla_lite.linalg import single_blas_thread


class Analysis:
    def __init__(self, folder: Folder, pool: Pool, report: Callable[[str], object] = print) -> None:
        self.folder, self.pool, self.report = folder, pool, report
        self.seconds: dict[str, list[float]] = defaultdict(list)
        """The CPU time of each step, by its kind."""
        settings, self._days = folder.settings, range(folder.settings.days)
        pool.share(settings)
        with single_blas_thread(), self._timing("scales"):
            self.network = Network(settings)
            self.scales = scales = Scales(self.network)
            self.truth = scales.draw(1, settings.rng(Stream.TRUE_SCALES))
            members = scales.draw(settings.members, settings.rng(Stream.MEMBER_SCALES))
            self.starts = np.hstack([scales.prior_mean, members])

    def run(self, max_iterations: int = 100) -> State:
        """Go on from wherever the folder's run stopped. Nothing is written from an iteration that hasn't converged."""
        tolerance = self.folder.settings.tolerance
        with single_blas_thread():
            checkpoint = self.folder.load()
            if checkpoint is None or not checkpoint.state.meets(tolerance):
                checkpoint = self._solve(checkpoint, max_iterations)
            state = checkpoint.state
            if state.meets(tolerance):
                self._write(checkpoint)
            else:
                warnings.warn(
                    f"The iteration has not converged: after {state.iterations} iterations the error is "
                    f"{state.error:.3g}, and the tolerance {tolerance:g}. No ensemble was written. "
                    "Repeat the command with a higher --max-iterations to go on from here.",
                    il.FitWarning,
                    stacklevel=2,
                )
        return state

    def multiply(self, direction: np.ndarray) -> np.ndarray:
        """The product with the Schur complement: one pass over the days."""
        total = self.scales.times_prior(direction)
        for day, pull in self._each_day(tasks.product, self._days, direction):
            self.scales.spread(pull, day, total)
        return total

    def _solve(self, checkpoint: Checkpoint | None, max_iterations: int) -> Checkpoint:
        with self._timing("preconditioner"):
            precondition = Preconditioner(self.network, self.scales)
        if checkpoint is None:
            right, fingerprints = np.zeros_like(self.starts), np.zeros((len(self._days), self.starts.shape[1]))
            for day, (pull, fingerprint) in self._each_day(tasks.right_side, self._days, self.truth, self.starts):
                self.scales.spread(pull, day, right)
                fingerprints[day] = fingerprint
            checkpoint = Checkpoint(right, fingerprints, begin(np.zeros_like(right), right, precondition))
            self.folder.save(checkpoint)
        self.report(f"Starting at iteration {checkpoint.state.iterations}, with error {checkpoint.state.error:.3g}")
        tolerance = self.folder.settings.tolerance
        with self._timing("iteration"):
            for state in iterate(
                checkpoint.state, checkpoint.right, self.multiply, precondition, tolerance, max_iterations
            ):
                self.folder.save(checkpoint := checkpoint._replace(state=state))
                source = " by the true residual" if state.is_true else ""
                self.report(f"Iteration {state.iterations}: error {state.error:.3g}{source}")
        return checkpoint

    def _write(self, checkpoint: Checkpoint) -> None:
        folder, state = self.folder, checkpoint.state
        missing = [day for day in self._days if not folder.day(day).exists()]
        for day, (maps, fingerprint) in self._each_day(tasks.maps, missing, self.truth, self.starts, state.solution):
            if not np.allclose(fingerprint, checkpoint.fingerprints[day], rtol=1e-7, atol=0):
                raise RefusalError(
                    f"The data or the draws of {folder.date(day)} are not those that the iteration used. Give every "
                    "worker the versions of NumPy and pymetis with which the run began, or give --out a new folder."
                )
            with self._timing("writing"):
                netcdf.write_day(folder, self.network, state, day, maps)
            self.report(f"Wrote {folder.day(day)}")
        if not folder.scales.exists():
            values = np.hstack([self.truth, self.starts + state.solution])
            netcdf.write_scales(folder, self.network, self.scales, state, values)
            self.report(f"Wrote {folder.scales}")

    def _each_day(self, task: Task, days: Iterable[int], *values: np.ndarray) -> Iterator[tuple[int, Any]]:
        jobs = ((day, *(self.scales.snapshot(each, day) for each in values)) for day in days)
        for day, (result, seconds) in zip(days, self.pool.map(task, jobs), strict=True):
            self.seconds[task.__name__].append(seconds)
            yield day, result

    @contextmanager
    def _timing(self, name: str) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.seconds[name].append(time.thread_time() - began)
