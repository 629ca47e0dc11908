import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import excursions as ex
from inla_lite.linalg import MappedGaussian, NormalMixture, SparseGaussian
from mesh import Mesh2D

LOG = SimpleNamespace(name="log", bounds=(0.0, np.inf), forward=np.log, inverse=np.exp)


class Mixture:
    """A posterior written outside the package, with dense marginals and a dense sampler to check against."""

    name = "rain"

    def __init__(self, weights, means, precisions, design=None, *, offset=0.0, link=LOG, coordinates=None):
        self.latent_means, self.precisions = np.asarray(means, float), np.asarray(precisions, float)
        self.design = np.eye(self.latent_means.shape[1]) if design is None else design
        self.offset = np.zeros(len(self.design)) + offset
        self.link, self.coordinates, self.calls = link, coordinates, []
        variances = [np.diag(self.design @ np.linalg.inv(q) @ self.design.T) for q in self.precisions]
        centres = self.latent_means @ self.design.T + self.offset
        self.marginals = NormalMixture(weights, centres, np.sqrt(variances))

    def configuration(self, k):
        self.calls.append(k)
        latent = SparseGaussian.from_precision(self.latent_means[k], sparse.csr_array(self.precisions[k]))
        return MappedGaussian(latent, sparse.csr_array(self.design), self.offset)

    def dense_draws(self, n, seed=1):
        """Independent draws, one a row."""
        rng = np.random.default_rng(seed)
        counts = rng.multinomial(n, self.marginals.weights)
        parts = zip(self.latent_means, self.precisions, counts, strict=True)
        latent = np.vstack([rng.multivariate_normal(m, np.linalg.inv(q), count) for m, q, count in parts])
        return latent @ self.design.T + self.offset


def rain():
    """A curve through 8 knots seen at 30 times, so that its distribution is singular."""
    knots, times = np.arange(8.0), np.linspace(0, 7, 30)
    design = np.maximum(1 - np.abs(times[:, None] - knots), 0)
    steps = np.diff(np.eye(8), axis=0)
    structure = 2 * np.eye(8) + 3 * steps.T @ steps
    return Mixture(
        [0.55, 0.3, 0.15],
        [size * np.sin(0.9 * knots + 0.2) + shift for size, shift in ((0.6, 0), (0.5, 0.05), (0.7, -0.1))],
        [scale * structure for scale in (12, 5, 2)],
        design,
        offset=1.9,
        coordinates=pd.DataFrame({"day": times}, index=np.arange(100, 130)),
    )


@pytest.fixture(scope="session")
def make_mixture():
    return Mixture


@pytest.fixture
def mixture():
    return rain()


@pytest.fixture(scope="session")
def mixture_draws():
    return rain().dense_draws(400_000)


@pytest.fixture(scope="session")
def grid():
    """The points of a lattice with unit steps, x fastest."""
    return lambda nx, ny: np.array([(x, y) for y in range(ny) for x in range(nx)], dtype=float)


@pytest.fixture(scope="session")
def case(reference):
    folder = reference / "excursions"
    nodes, vertices = pd.read_csv(folder / "nodes.csv"), pd.read_csv(folder / "vertices.csv")
    return SimpleNamespace(
        nodes=nodes,
        source=ex.Gaussian(nodes["mean"], scipy.io.mmread(folder / "precision.mtx"), coordinates=vertices),
        mesh=Mesh2D(vertices.to_numpy(), pd.read_csv(folder / "triangles.csv").to_numpy()),
        summary=json.loads((folder / "summary.json").read_text()),
    )
