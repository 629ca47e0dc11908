"""Objects that ride in a model to other processes, and leave in a folder what happened to them there."""

import os
import time
from collections import Counter
from pathlib import Path

import psutil

from inla_lite_base.parallel.threads import _controller


def blas_threads():
    """Of the libraries that we call. SciPy's optimisers load another, if scikit-sparse is installed."""
    return {each["num_threads"] for each in _controller().info()}


class Probe:
    """It passes calls on to a function. At a call in a worker, it may kill that worker or take its time.

    The first ``victims`` workers that reach the call ``fatal`` are killed. Call zero is the unpickling.
    """

    def __init__(self, folder, function, *, victims=0, fatal=2, seconds=0.0):
        self.folder, self.function, self.victims, self.fatal = Path(folder), function, victims, fatal
        self.seconds, self.home, self.calls = seconds, os.getpid(), 0

    def note(self, event):
        with open(self.folder / f"{os.getpid()}.events", "a") as file:
            print(event, file=file)

    def count(self, event):
        """By process."""
        counts = {int(path.stem): path.read_text().splitlines().count(event) for path in self.folder.glob("*.events")}
        return +Counter(counts)

    def __getstate__(self):
        self.note("pickled")
        return vars(self)

    def __setstate__(self, state):
        vars(self).update(state, calls=0)
        self.note("unpickled")
        self._risk()

    def __del__(self):
        if os.getpid() != self.home:
            self.note("freed")

    def __call__(self, value):
        if os.getpid() != self.home:
            self.calls += 1
            if self.calls == 1:
                self.note(f"BLAS {blas_threads()}")
            if self.seconds:
                self.note("called")
                time.sleep(self.seconds)
            self._risk()
        return self.function(value)

    def _risk(self):
        for victim in range(self.victims if self.calls == self.fatal and os.getpid() != self.home else 0):
            try:
                (self.folder / f"victim {victim}").touch(exist_ok=False)
            except FileExistsError:
                continue
            self.note("killed")
            psutil.Process().kill()


class ProbedPosterior:
    """Each configuration that is asked for is a call of its probe."""

    def __init__(self, folder, source, **options):
        self.configuration = Probe(folder, source.configuration, **options)
        for name in ("marginals", "link", "coordinates", "name", "mode"):
            setattr(self, name, getattr(source, name))
