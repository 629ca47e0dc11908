"""The scales that all days share: covariates, station biases, the seasonal field and the slow field.

Their unknowns are the rows of one matrix. Its first column is the mean, and the others are the members.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from eustace.network import Network
from eustace.settings import SIZES
from eustace.terms import Term, field, joined, levels
from inla_lite.linalg import Pattern, analyse

SEASONS = 6
KNOT_DAYS = 365.25 / SEASONS


class Parts(NamedTuple):
    """Views with the axes (knot, node, column). The fixed part has one knot: the stations, then the covariates."""

    fixed: np.ndarray
    seasonal: np.ndarray
    slow: np.ndarray


class Scales:
    """Each part has a prior that is a Kronecker product of time and space, and is linear between its knots."""

    def __init__(self, network: Network) -> None:
        settings = network.settings
        size, hyper = SIZES[settings.size], settings.hyperparameters
        stations = levels(np.arange(len(network.sites)) - network.cells, size.stations, hyper.station_bias)
        slopes = Term(sparse.diags_array(np.array(hyper.covariate_sds) ** -2.0), sparse.csr_array(network.covariates))
        self.terms = [
            joined([stations, slopes]),
            field(network, size.seasonal, *hyper.seasonal),
            field(network, size.slow, *hyper.slow),
        ]
        self.design = joined(self.terms).design
        """From a snapshot to the sites."""

        self.times = settings.every * np.arange(settings.days)
        before, share = np.divmod(self.times / KNOT_DAYS, 1)
        knots, days = int(before[-1]) + 2, np.arange(settings.days)
        places = np.tile(days, 2), np.append(before, before + 1).astype(int)
        hats = sparse.csr_array((np.append(1 - share, share), places), shape=(settings.days, knots))
        self.season_of_knot = np.eye(SEASONS)[np.arange(knots) % SEASONS]
        self.in_time = [sparse.csr_array(each) for each in (np.ones((len(days), 1)), hats @ self.season_of_knot, hats)]
        """For each part, the weight of each knot on each day."""

        cycles = 2 * np.pi / SEASONS * np.outer(np.arange(SEASONS), np.arange(len(hyper.harmonics)))
        covariances = [np.ones(1), np.cos(cycles) @ hyper.harmonics, hyper.slow_correlation ** np.arange(knots)]
        self.time_precisions = [linalg.inv(linalg.toeplitz(each)) for each in covariances]
        self._shapes = [(len(time), term.size) for time, term in zip(covariances, self.terms, strict=True)]
        self._ends = np.cumsum([knots * nodes for knots, nodes in self._shapes])
        self.size = int(self._ends[-1])
        self.prior_mean = np.zeros((self.size, 1))
        self.parts(self.prior_mean).fixed[0, size.stations :, 0] = hyper.covariate_means

    def parts(self, values: np.ndarray) -> Parts:
        pieces = np.split(values, self._ends[:-1])
        return Parts(*(piece.reshape(*shape, -1) for piece, shape in zip(pieces, self._shapes, strict=True)))

    def snapshot(self, values: np.ndarray, day: int) -> np.ndarray:
        """The three parts as they stand on one day. A worker needs no more of them."""
        pairs = zip(self._knots_of(day), self.parts(values), strict=True)
        return np.vstack([np.sum(weights * part[knots], axis=0) for (knots, weights), part in pairs])

    def spread(self, snapshot: np.ndarray, day: int, total: np.ndarray) -> None:
        """Add the transpose of `snapshot` to a total."""
        pieces = np.split(snapshot, np.cumsum([term.size for term in self.terms[:-1]]))
        for (knots, weights), piece, part in zip(self._knots_of(day), pieces, self.parts(total), strict=True):
            part[knots] += weights * piece

    def _knots_of(self, day: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for matrix in self.in_time:
            row = slice(*matrix.indptr[day : day + 2])
            yield matrix.indices[row], matrix.data[row, None, None]

    def times_prior(self, values: np.ndarray) -> np.ndarray:
        """The product with the prior precision."""
        products = []
        for time, term, part in zip(self.time_precisions, self.terms, self.parts(values), strict=True):
            products += [term.precision @ knot for knot in np.tensordot(time, part, 1)]
        return np.vstack(products)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the prior, one a column."""
        draws = []
        for time, term in zip(self.time_precisions, self.terms, strict=True):
            pattern = Pattern.of(term.precision)
            factor = analyse(pattern).factor(pattern.values_of(term.precision))
            independent = np.array([factor.sample(count, rng) for _ in time])
            draws += list(np.tensordot(linalg.inv(linalg.cholesky(time)), independent, 1))
        return self.prior_mean + np.vstack(draws)
