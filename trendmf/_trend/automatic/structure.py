"""Step 2: which shared components are trends, and which are noise that the series share.

Noise has the memory that it has in the single series, so once whitened it spreads evenly over the
cosines. A trend is concentrated in a band. Canonical correlation analysis finds the mixtures of
the shared components that are most concentrated, and Roy's test counts those that beat chance.
The other mixtures are shared noise, and are regressed out of the series. That is generalised least
squares with a covariance of low rank plus diagonal, so no matrix of all pairs is needed.

If no component has any structure in time, they are all trends: the plain low-rank fit.

References
----------
Switzer and Green (1984), Min/max autocorrelation factors for multivariate spatial imagery.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._trend.automatic.bands import in_best_band, left_vectors
from trendmf._trend.automatic.noise import SeriesNoise
from trendmf._trend.automatic.random_matrices import count_spikes, largest_root, noise_edge
from trendmf._trend.automatic.spectra import shapes

# With long series, any small error in the memory of the noise would be significant.
_LEAST_CONCENTRATION = 2.0
_CLEAR = 1.5
_PARTS, _FALSE_ALARMS = 4, 1e-3
DECISIVE = -np.log(_FALSE_ALARMS)


@dataclass(frozen=True)
class Structure:
    """Time courses are rows of cosine coefficients, whitened so that the series' noise is white."""

    trends: Array  # (n_trends, n - 1), not yet smoothed.
    shared_noise: Array  # (rank, n - 1), orthonormal.
    band: Array  # Where the trends are concentrated: everywhere, if they have no structure.
    filters: Array  # (n_shared, n - 1): these give the loadings of a series on both kinds.


def shared_weights(cosines: Array, noise: SeriesNoise, final: bool) -> Array:
    """Weights on the series, as columns, that give the components above their own trends and noise.

    Until the `final` round the variances are rough, so only clear components count.
    """
    (d, size), (rows, columns) = cosines.shape, noise.balanced(np.ones(cosines.shape[1], bool))
    squares, vectors = left_vectors(cosines / (np.sqrt(noise.variances) * rows) / columns)
    # Noise that is larger at some times raises the edge, the more so the more series there are.
    raised = float(noise_edge(d * noise.unevenness, size) / noise_edge(d, size))
    rank = count_spikes(squares, d, size, raised)
    if not final and 3 * rank <= 2 * len(squares):
        rank = int(np.sum(squares[: 2 * len(squares) // 3] > _CLEAR * raised * noise_edge(d, size)))
    return vectors[:, :rank] / rows


def find_structure(
    cosines: Array, noise: SeriesNoise, shared: Array, bands: list[Array], weak: int
) -> Structure:
    """Sort the components that the weights `shared` give, and look for `weak` ones beyond them."""
    white, (d, size) = cosines / np.sqrt(noise.variances * noise.noise), cosines.shape
    every = np.linalg.qr(white.T @ shared)[0].T
    # The test needs many more cosines than components.
    courses = every[: (size + 1) // 3]
    count, band, best = 0, np.ones(size, bool), 0.0
    for candidate in bands if len(courses) else ():
        found = _concentrated(courses, candidate, _memory_allowance(noise, candidate))
        if found[:2] > (count, best):
            (count, best, mixtures), band = found, candidate
    trends, flat = (mixtures[:count], mixtures[count:]) if count else (courses[:0], courses)
    # The band holds most of a trend and little of the noise, so it gives better loadings.
    filters = np.vstack([np.linalg.pinv(trends * band).T, flat, every[len(courses) :]])
    loadings = np.linalg.qr(white @ filters.T)[0]

    # A weak trend shows only within a band.
    rest = white - loadings @ (loadings.T @ white)
    candidates = bands if weak else []
    weights, _, weak_band = in_best_band(
        rest * np.sqrt(noise.noise), noise, candidates, d - len(every)
    )
    more = weights[:, :weak].T @ rest
    if not count and not len(more):
        return Structure(every, flat[:0], band, filters)
    filters = np.vstack([filters, more[: max(2 * d // 3 - len(every), 0)] * weak_band])
    flat = np.vstack([flat, every[len(courses) :]])
    evidence = against_walks(flat, noise, np.ones(size, bool)).sum()
    if evidence < DECISIVE or not _is_flat(flat, trends, noise):
        trends, flat = np.vstack([trends, flat]), flat[:0]
    trends = np.vstack([trends, more - more @ flat.T @ flat])
    return Structure(trends, flat, band | weak_band if count else weak_band, filters)


def _concentrated(courses: Array, band: Array, allowance: float) -> tuple[int, float, Array]:
    """How many mixtures beat chance, their log-likelihood, and all by their share in the band."""
    shares, mixing = np.linalg.eigh(courses[:, band] @ courses[:, band].T)
    inside, outside = int(band.sum()), int((~band).sum())
    count, likelihood = 0, 0.0
    for share in np.minimum(shares[::-1], 1 - 1e-15)[: inside if outside > len(courses) else 0]:
        chance = largest_root(len(courses) - count, inside - count, outside)
        ratio = allowance * max(chance, _LEAST_CONCENTRATION * inside / outside)
        if share < ratio / (1 + ratio):
            break
        count += 1
        likelihood -= inside * np.log(share / inside) + outside * np.log((1 - share) / outside)
    return count, likelihood, mixing[:, ::-1].T @ courses


def against_walks(courses: Array, noise: SeriesNoise, where: Array) -> Array:
    """The log-likelihood of each whitened course as noise, over that as a random walk."""
    size = courses.shape[1]
    walk = (1 / (noise.noise * np.sin(np.pi / 2 * np.arange(1, size + 1) / (size + 1)) ** 2))[where]
    power = courses[:, where] ** 2 + 1e-300
    ratios = np.log(np.mean(power / walk, axis=1) / power.mean(axis=1)) + np.log(walk).mean()
    return where.sum() / 2 * ratios


def _is_flat(courses: Array, others: Array, noise: SeriesNoise) -> bool:
    """Whether orthonormal `courses`, taken together, fill each part of the spectrum as noise would.

    The details of real curves are a continuum of components, which fails this test although no
    one of them is concentrated in a band. `others` have used up part of the cosines.
    """
    size, free = courses.shape[1], 1 - np.sum(others**2, axis=0)
    power = np.sum(courses**2, axis=0)
    for part in (np.arange(size) * _PARTS // size == index for index in range(_PARTS)):
        expected = len(courses) * free[part].sum() / free.sum()
        dof = len(courses) * free[part].sum()
        if dof < 1:
            continue
        least = special.chdtri(dof, 1 - _FALSE_ALARMS) / dof
        if power[part].sum() * _memory_allowance(noise, ~part) < expected * min(least, 0.7):
            return False
    return True


def _memory_allowance(noise: SeriesNoise, band: Array) -> float:
    """Shared noise may have the memory of any tenth of the series, and not only the typical one."""
    grid = shapes(len(band) + 1)
    inside, outside = (noise.memories @ grid.binned(part / part.sum()) for part in (band, ~band))
    return max(1.0, float(np.quantile(inside / outside, 0.9)))
