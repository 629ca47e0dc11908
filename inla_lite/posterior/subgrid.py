"""What the meshes of a model's fields leave out of the predictor at some rows, for joint statements to check."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from inla_lite.components.subgrid import Subgrid
from inla_lite.effects.copies import Copied
from inla_lite.errors import rounded
from inla_lite.inference.laplace import conditional_objective
from inla_lite.model.terms import Term
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_WAVES, _ROWS_AT_ONCE = 128, 8192
_HIGHEST = 1e3
"""In cutoffs. Shorter waves are white noise at any locations, and would lose their phase to rounding."""
_EDGES_ASKED = 500


@dataclass(frozen=True, eq=False)
class SubgridRows:
    """The subgrid part of one field at some rows, in the form of ``excursions``' protocol ``Subgrid``.

    Attributes
    ----------
    at_nodes, at_layers : sparse matrix
        The share of each node of the mesh in a row, and the row's weight on each layer.
    amplitudes : array
        The sd that a row would have if it read one layer of unit variance.
    """

    name: str
    field: Subgrid
    at_nodes: Sparse
    at_layers: Sparse
    amplitudes: Vector

    @property
    def sd(self) -> Vector:
        """It is an upper bound at a row that reads several layers."""
        return self.amplitudes * (abs(self.at_layers) @ self.field.layer_sds)

    def take(self, rows: Indices) -> "SubgridRows":
        own = {name: getattr(self, name)[rows] for name in ("at_nodes", "at_layers", "amplitudes")}
        return replace(self, **own)

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draws, one a column: sums of waves from the tail of the spectrum, so that near rows move together."""
        field, draws = self.field, np.zeros((len(self.amplitudes), n), np.float32)
        if not (reached := np.flatnonzero(self.amplitudes)).size:
            return draws
        vertices, shares = field.mesh.vertices, self.at_nodes[reached]
        places, logs = shares @ (vertices - vertices.mean(axis=0)), shares @ np.log2(field.cutoffs)
        # Rows whose cutoffs lie in one octave share their waves.
        middle = float(np.median(logs))
        octaves = np.round(logs - middle)
        for octave in np.unique(octaves):
            waves = self._waves(2 ** (middle + octave), rng)
            layers, weights = field.layer_draws(_WAVES, rng), rng.standard_normal((2 * _WAVES, n), np.float32)
            within = np.flatnonzero(octaves == octave)
            for some in np.array_split(within, math.ceil(len(within) / _ROWS_AT_ONCE)):
                rows, phases = reached[some], (places[some] @ waves).astype(np.float32)
                sizes = sparse.diags_array(self.amplitudes[rows] / math.sqrt(_WAVES)) @ self.at_layers[rows] @ layers
                values = sizes.astype(np.complex64) * (np.cos(phases) + 1j * np.sin(phases))
                draws[rows] = values.view(np.float32) @ weights
        return draws

    def _waves(self, cutoff: float, rng: np.random.Generator) -> Matrix:
        """Wave vectors, one a column. The tail of the spectrum falls as a power of the wavenumber."""
        axes, tails = self.field.mesh.vertices.shape[1], (np.arange(_WAVES) + 0.5) / _WAVES
        lengths = cutoff * np.exp(np.minimum(-np.log(tails) / (2 * self.field.nu), math.log(_HIGHEST)))
        directions = rng.standard_normal((axes, _WAVES))
        # On a surface, the part of a wave vector that points out of it is lost.
        return directions / np.linalg.norm(directions, axis=0) * lengths * math.sqrt(axes / self.field.mesh.dimension)

    def remedy(self, share: float) -> str:
        """How to cut the variance at these rows to this share. It goes as the edge to the power of twice nu."""
        mesh, shares = self.field.mesh, self.at_nodes[np.flatnonzero(self.amplitudes)]
        nodes = shares.indices[:: max(shares.nnz // _EDGES_ASKED, 1)]
        edge = float(np.median(mesh.element_size(mesh.node_coordinates[nodes])))
        wanted = edge * share ** (0.5 / self.field.nu)
        return (
            f"Give {self.name!r} a mesh with edges of {rounded(wanted, 2)} or less in place of "
            f"about {rounded(edge, 2)}, or use a field with no mesh: gp in a formula, or il.GP."
        )


def subgrid_rows(mixture: LatentMixture, k: int, design: Sparse) -> list[SubgridRows]:
    """For each field that ``design @ latent`` reads, in component k."""
    theta, terms = mixture.problem.model.hyper.split(mixture.theta[k]), mixture.problem.predictor.terms
    if not (meshed := {term.name: own for term in terms if (own := term.component.subgrids(theta[term.name]))}):
        return []
    # A field with no mesh has further nodes for new places, which the model's own design lacks.
    is_read = np.zeros(design.shape[1])
    for term in terms:
        is_read[term.nodes] = (term.component.source if isinstance(term.component, Copied) else term.name) in meshed
    mixture, design = mixture.restricted(sparse.csr_array(design @ sparse.diags_array(is_read)))
    mixture, design, _ = mixture.reduced(k, design)
    problem, terms, found = mixture.problem, mixture.problem.predictor.terms, []
    for term in terms:
        if not (fields := meshed.get(term.name)):
            continue
        reading = _reading(term, terms, theta, design.shape[1])
        if not (own := sparse.csr_array(design @ reading)).count_nonzero():
            continue
        unknown = _unknown_share(mixture, k, own, sparse.csr_array(problem.model.design.matrix @ reading))
        found += [_at_rows(term.name, field, own, unknown) for field in fields]
    return found


def _reading(term: Term, terms: tuple[Term, ...], theta: dict[str, Vector], size: int) -> Sparse:
    """From weights on the latent vector to weights on a term's nodes, through its copies too."""
    count = term.nodes.stop - term.nodes.start
    reading = sparse.eye_array(size, count, k=-term.nodes.start, format="csr")
    for other in terms:
        if isinstance(copy := other.component, Copied) and copy.source == term.name:
            scale, own = copy.hyperparameters[0].scales[0].value(theta[other.name][0]), len(copy.mapper.nodes)
            reading = reading + scale * sparse.eye_array(size, own, k=-other.nodes.start) @ sparse.eye_array(own, count)
    return reading


def _unknown_share(mixture: LatentMixture, k: int, rows: Sparse, observed: Sparse) -> Vector:
    """The share of each row's subgrid variance for which the posterior does not allow. It is 1 except at the data.

    The fit counts a site's subgrid part as noise. If the site's n observations have the leverage h in all, the mean
    takes up that share of it, which leaves ``(1 - h) ** 2`` of its variance as an error. The posterior allows for
    ``h ** 2 / n``, as noise that has reached the mean.
    """
    # Rows with the same weights have the same key, and others practically never do.
    key = np.sin(np.arange(1.0, rows.shape[1] + 1) ** 1.5)
    sites, site, counts = np.unique(observed @ key, return_inverse=True, return_counts=True)
    keys, rounding = rows @ key, 1e-12 * np.abs(sites).max(initial=0.0)
    nearest = np.searchsorted(sites, keys - rounding)
    if not (is_site := np.append(sites, np.inf)[nearest] <= keys + rounding).any():
        return np.ones(len(keys))
    model = mixture.problem.model
    terms = conditional_objective(model, mixture.theta[k]).expand(model.design.multiply(mixture._modes[k]))
    # With submodels, the second derivatives across pairs of predictors follow those of the predictors.
    leverage = np.clip(np.bincount(site, -terms.second[: len(site)] * mixture._marginals[k].predictor_variance), 0, 1)
    return np.where(is_site, np.maximum((1 - leverage) ** 2 - leverage**2 / counts, 0).take(nearest, mode="clip"), 1.0)


def _at_rows(name: str, field: Subgrid, design: Sparse, unknown: Vector) -> SubgridRows:
    mesh, (layers, size) = field.mesh, field.nodes.shape
    own = sparse.coo_array(design[:, field.nodes.ravel()])
    layer, node = np.divmod(own.col, size)
    sizes = np.bincount(own.row, np.abs(own.data), len(unknown))
    at_nodes = sparse.csr_array(
        (np.abs(own.data) / np.maximum(sizes, 1e-300)[own.row], (own.row, node)), (len(sizes), size)
    )
    at_layers = sparse.csr_array((own.data, (own.row, layer)), (len(sizes), layers))
    variances, used = np.zeros(size), np.flatnonzero(np.bincount(node))
    variances[used] = field.variances(used)
    # A point reads the nodes of one cell. A mean over many cells averages their subgrid parts away.
    kept = np.minimum((mesh.dimension + mesh.degree) * at_nodes.power(2).sum(axis=1), 1)
    return SubgridRows(name, field, at_nodes, at_layers, np.sqrt(unknown * kept * (at_nodes @ variances)))
