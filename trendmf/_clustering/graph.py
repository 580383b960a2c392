"""Coordinates from a graph of nearest neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, eigh, qr
from sklearn.preprocessing import normalize

from trendmf._clustering.neighbours import Neighbours, View
from trendmf._core.storage import stored
from trendmf._core.types import Array

N_COORDINATES = 64
# The chance that a random walk on the graph ends at each step. Parts of the graph that it
# seldom leaves in 1 / _STOPPING steps count as wholly separate.
_STOPPING = 0.01
_POWER_STEPS = 4


@stored("clustering.ViewMap")
@dataclass(frozen=True)
class ViewMap:
    """The coordinates of curves in one view.

    Each landmark has `coordinates` in the graph, and its neighbours at about its one of `radii`.
    Nine in ten of the landmarks' points lie within `reach` of their `centre`.
    """

    radii: Array
    coordinates: Array
    centre: Array
    reach: float

    @classmethod
    def fit(cls, view: View, frequent: Array) -> "ViewMap":
        """A `frequent` landmark has its own copies for neighbours, so its radius is 0."""
        radii, centre = _radii(view.neighbours) * ~frequent, np.median(view.points, axis=0)
        reach = np.quantile(np.linalg.norm(view.points - centre, axis=1), 0.9) or 1.0
        coordinates = _graph_coordinates(_weights(view.neighbours, radii))
        return cls(radii, coordinates, centre, float(reach))

    def place(self, view: View) -> Array:
        """A curve's place in the graph, and beside it the point itself, each of length up to 1.

        The place is the weighted mean of its neighbours' (Nyström's extension). The graph knows
        which groups there are, and the points know which of them are near each other.
        """
        place = normalize(_weights(view.neighbours, self.radii), "l1") @ self.coordinates
        points = view.points - self.centre
        lengths = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), self.reach)
        return np.hstack([normalize(place), points / lengths])


def _graph_coordinates(weights: sparse.csr_array) -> Array:
    """Place landmarks near each other if a random walk passes easily between them.

    The coordinates are the leading eigenvectors of the regularised Laplacian kernel
    `(L + _STOPPING I)⁻¹`, each times the root of its eigenvalue. A clear split thus outweighs a
    vague one, and the number of groups need not be known.
    """
    identity = sparse.eye_array(weights.shape[0])
    # The faint loops make a landmark that is far from all others a part of its own.
    weights = weights + weights.T - 2 * sparse.diags_array(weights.diagonal()) + 1e-6 * identity
    roots = np.sqrt(weights.sum(axis=1))
    scaling = sparse.diags_array(1 / roots)
    laplacian = (1 + _STOPPING) * identity - scaling @ weights @ scaling
    values, vectors = _smallest_eigenpairs(laplacian, roots / np.linalg.norm(roots))
    return vectors / np.sqrt(values) / roots[:, None]


def _weights(neighbours: Neighbours, radii: Array) -> sparse.csr_array:
    """Gaussian weights at the scale of both ends (Zelnik-Manor and Perona, 2004)."""
    indices, distances = neighbours
    is_copy = (distances[:, 0] == 0) & (radii[indices[:, 0]] == 0)
    own = np.where(is_copy, 0, _radii(neighbours))
    exponents = distances / np.maximum(2 * own[:, None] * radii[indices], 1e-30)
    weights = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
    starts = np.arange(0, indices.size + 1, indices.shape[1])
    shape = (len(indices), len(radii))
    return sparse.csr_array((weights.ravel(), indices.flatten(), starts), shape)


def _radii(neighbours: Neighbours) -> Array:
    """The typical distance of the nearer half of the neighbours. A landmark's first is itself."""
    count = neighbours.distances.shape[1]
    nearer = neighbours.distances[:, min(1, count - 1) : count // 2 + 1]
    return np.sqrt(nearer.mean(axis=1, dtype=np.float64))


def _smallest_eigenpairs(matrix: sparse.csr_array, trivial: Array) -> tuple[Array, Array]:
    """Inverse iteration on a block of vectors, orthogonal to the known eigenvector `trivial`.

    Lanczos' method would miss the repeated eigenvalues of a graph that has separate parts.
    """
    factor = cho_factor(
        matrix.astype(np.float32).toarray(order="F"), overwrite_a=True, check_finite=False
    )
    size = len(trivial)
    vectors = np.random.default_rng(0).normal(size=(size, min(size - 1, 3 * N_COORDINATES // 2)))
    for _ in range(_POWER_STEPS):
        vectors = cho_solve(factor, vectors.astype(np.float32), check_finite=False)
        vectors = qr(np.column_stack([trivial, vectors]), mode="economic")[0][:, 1:]
    values, rotation = eigh(vectors.T @ (matrix @ vectors))
    return values[:N_COORDINATES], vectors @ rotation[:, :N_COORDINATES]
