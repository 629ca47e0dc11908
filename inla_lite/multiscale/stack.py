"""Several terms side by side, as one latent vector that is observed at the sites."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from inla_lite.linalg import Factor, Pattern, analyse
from inla_lite.linalg.design import Design
from inla_lite.multiscale.terms import Term
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.memory import require_memory

_FEW_NODES = 20
"""A term with no more nodes than this has dense rows, as a coefficient has."""


class Stack:
    """Its pattern holds any weights at the sites, so it is analysed only once. The largest terms come first."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = sorted(terms, key=lambda term: -term.size)
        ends = np.cumsum([term.size for term in self.terms])
        self.nodes = {term.name: slice(end - term.size, end) for term, end in zip(self.terms, ends, strict=True)}
        self.size, self.design = int(ends[-1]), Design(sparse.hstack([term.design for term in self.terms]))
        patterns = [(term.in_space.precision.pattern, self.nodes[term.name].start) for term in self.terms]
        prior = np.hstack([[own.rows + start, own.columns + start] for own, start in patterns])
        self._pattern = Pattern.from_entries(self.size, *np.hstack([prior, self.design.pairs()]))
        self._prior_places = self._pattern.positions(*prior)
        self._analysis = analyse(self._pattern, last=sum(term.size for term in terms if term.size <= _FEW_NODES))
        self.bytes = self._analysis.cost.bytes
        require_memory(self.bytes, "One day's factorisation", "Use coarser meshes, or give the daily fields coarse=.")

    def factor(self, priors: dict[str, Vector], weights: Vector | None = None) -> Factor:
        """Given the values of each term's precision, and the precision of the data at each site."""
        values = np.zeros(self._pattern.entries) if weights is None else self.design.gram(self._pattern, weights)
        values[self._prior_places] += np.concatenate([priors[term.name] for term in self.terms])
        return self._analysis.factor(values)
