"""Step 2, decomposition: the leading eigenvectors of each trajectory matrix, or *filters*."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.threads import threads_for
from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.lanczos import basis_size, is_inaccurate, lanczos, threaded

SOLVERS = ("auto", "dense", "lanczos")

# Up to this size the unblocked LAPACK routine, called directly, saves a fifth of the time.
_SMALL = 320


@stored("ssa.spectrum")
@dataclass(frozen=True)
class Spectrum:
    """Leading eigenpairs, with one row for each series or one for all."""

    eigenvalues: Array  # (rows, k)
    energies: Array  # (rows, k), the squared singular values
    filters: Array  # (rows, k, window)

    def keep(self, wanted: Array) -> "Spectrum":
        """The components marked in each row, followed by zeros."""
        order = np.argsort(~wanted, axis=1, kind="stable")[:, : max(1, wanted.sum(axis=1).max())]
        masked = (self.eigenvalues * wanted, self.energies * wanted)
        return Spectrum(*masked, self.filters * wanted[..., None]).reorder(order)

    def reorder(self, order: Array) -> "Spectrum":
        at = np.arange(len(order))[:, None], order
        return Spectrum(self.eigenvalues[at], self.energies[at], self.filters[at])

    def __getitem__(self, rows: slice | Array) -> "Spectrum":
        return Spectrum(self.eigenvalues[rows], self.energies[rows], self.filters[rows])


def stack(spectra: list[Spectrum]) -> Spectrum:
    """The rows of several spectra, the shorter ones padded with zeros."""
    if len(spectra) == 1:
        return spectra[0]
    k = max(spectrum.filters.shape[1] for spectrum in spectra)
    fields = zip(*((s.eigenvalues, s.energies, s.filters) for s in spectra), strict=True)
    return Spectrum(*(np.concatenate([resize(part, k) for part in field]) for field in fields))


def resize(values: Array, k: int) -> Array:
    """Cut or pad the second axis to k components."""
    result = np.zeros((len(values), k, *values.shape[2:]))
    result[:, : values.shape[1]] = values[:, :k]
    return result


def is_dense(solver: str, n_entries: int, window: int, k: int) -> bool:
    """Whether to form the Gram matrix of series that hold `n_entries` values in all."""
    if solver != "auto":
        return solver == "dense"
    # Rough costs in nanoseconds; a Lanczos step is four FFTs and some bookkeeping.
    dense = window**3 / 12 + 40 * window**2
    step = 25 * n_entries + 60_000 + 3 * window * k + 15 * k**2
    return dense < (20 + 4 * k) * step or 3 * k > window


def working_entries(solver: str, n_entries: int, window: int, k: int) -> int:
    """About how many numbers the solver holds at once."""
    if is_dense(solver, n_entries, window, k):
        return 4 * window**2 + 8 * n_entries
    return 2 * basis_size(k) * window + 12 * n_entries


def leading_components(trajectory: Trajectory, k: int, pooled: bool, solver: str) -> Spectrum:
    """The k leading components of each series, or of them all if `pooled`."""
    n_problems = 1 if pooled else len(trajectory)
    dense = is_dense(solver, trajectory.series.size // n_problems, trajectory.window, k)
    values, filters = np.zeros((n_problems, k)), np.zeros((n_problems, k, trajectory.window))
    if dense:
        # Below a window of about 1,000, LAPACK's many small steps gain nothing from threads.
        with threads_for(trajectory.window**3 / 2):
            values, filters = _dense(trajectory.gram(pooled), k)
    for row in range(n_problems):
        found = _count_reliable(values[row]) if dense else 0
        if found < k:
            problem = trajectory if pooled else trajectory[row : row + 1]
            _complete(problem, values[row], filters[row], found)
    filters *= peak_signs(filters)[..., None]
    energies = np.maximum(trajectory.energies(values, filters), 0.0)
    spectrum = Spectrum(values, energies, filters)
    if (np.diff(energies) <= 0).all():
        return spectrum
    return spectrum.reorder(np.argsort(-energies, axis=1, kind="stable"))


def _dense(grams: Array, k: int) -> tuple[Array, Array]:
    window = grams.shape[1]
    if window <= 24 or 5 * k > window:
        values, vectors = np.linalg.eigh(grams)
    else:
        values, vectors = map(np.stack, zip(*(_largest(gram.T, k) for gram in grams), strict=True))
    return values[:, : -k - 1 : -1].copy(), vectors[..., : -k - 1 : -1].swapaxes(1, 2).copy()


def _largest(gram: Array, k: int) -> tuple[Array, Array]:
    window = len(gram)
    if window <= _SMALL:
        values, vectors, found, _, failed = linalg.lapack.dsyevx(
            gram, range="I", il=window - k + 1, iu=window, lower=1
        )
        if found == k and not failed:
            return values[:k], vectors
    values, vectors = linalg.eigh(gram, subset_by_index=(window - k, window - 1))
    # LAPACK may return too few of a cluster of equal eigenvalues.
    if len(values) < k:
        values, vectors = np.linalg.eigh(gram)
    return values[-k:], vectors[:, -k:]


def _count_reliable(values: Array) -> int:
    inaccurate = is_inaccurate(values)
    return int(inaccurate.argmax()) if inaccurate.any() else len(values)


def _complete(trajectory: Trajectory, values: Array, filters: Array, found: int) -> None:
    """Fill in the components from `found` on, in stages of comparable size.

    The Gram matrix squares the ratio of a large level to the rest. Products with the two
    factors do not, once the components already found are projected out.
    """
    while found < len(values):
        k, resolution = len(values) - found, trajectory.resolution
        with threaded(trajectory.gram_product, trajectory.window) as product:
            rest = lanczos(product, k, filters[:found], values[0], resolution)
        values[found:], filters[found:] = rest
        if values[found] <= resolution * values[0]:
            return
        found += _count_reliable(values[found:])
