"""Step 2: which shared components are trends, and which are noise that the series share.

Noise has the memory that it has in the single series, so once whitened it spreads evenly over the
cosines. A trend is concentrated in a band. Canonical correlation analysis finds the mixtures of
the shared components that are most concentrated, and Roy's test counts those that beat chance.
The other mixtures are shared noise, and are regressed out of the series. That is generalised least
squares with a covariance of low rank plus diagonal, so no matrix of all pairs is needed.

If no component has any structure in time, they are all trends: the plain low-rank fit. So are the
other mixtures if, as a group, they do not behave as noise.

References
----------
Switzer and Green (1984), Min/max autocorrelation factors for multivariate spatial imagery.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._trend.automatic.components import weights_in_band
from trendmf._trend.automatic.noise import SeriesNoise
from trendmf._trend.automatic.random_matrices import FALSE_ALARMS, largest_root
from trendmf._trend.automatic.spectra import shapes

# With long series, any small error in the memory of the noise would be significant. So a trend
# must be this much denser in its band than outside, and noise this much thinner in a quarter.
_LEAST_CONCENTRATION, _LEAST_THINNING = 2.0, 0.7
# Beside this many trends, a weak one cannot be common.
_MANY_TRENDS = 8


@dataclass(frozen=True)
class Structure:
    """Time courses are rows of cosine coefficients, whitened so that the series' noise is white."""

    trends: Array  # (n_trends, n - 1), not yet smoothed.
    shared_noise: Array  # (rank, n - 1), orthonormal.
    band: Array  # Where the trends are concentrated: everywhere, if they have no structure.
    filters: Array  # (n_shared, n - 1): these give the loadings of a series on both kinds.


def find_structure(
    cosines: Array, noise: SeriesNoise, strong: Array, bands: list[Array], weak_too: bool = True
) -> Structure:
    """Sort the components that the weights `strong` give, and look for weak ones beyond them."""
    white, (d, size) = cosines / np.sqrt(noise.variances), cosines.shape
    white /= np.sqrt(noise.noise)
    courses = np.linalg.qr(white.T @ strong)[0].T
    # The test needs many more cosines than components.
    tested, untested = np.split(courses, [(size + 1) // 3])
    count, band, best, mixtures = 0, np.ones(size, bool), 0.0, tested
    for candidate in bands if len(tested) else ():
        found = _concentrated(tested, candidate, _memory_allowance(noise, candidate))
        if found[:2] > (count, best):
            (count, best, mixtures), band = found, candidate
    trends, flat = mixtures[:count], np.vstack([mixtures[count:], untested])
    # The band holds most of a trend and little of the noise, so it gives better loadings.
    filters = np.vstack([np.linalg.pinv(trends * band).T, flat])

    weak, weak_band = trends[:0], band
    if weak_too and count < _MANY_TRENDS:
        # A wide band finds little that all the cosines do not.
        narrow = [candidate for candidate in bands if candidate.mean() < 1 / 3]
        scaled = white * np.sqrt(noise.noise)
        weights, _, weak_band = weights_in_band(scaled, noise, narrow, white @ filters.T)
        weak = weights.T @ white
    if not count and not len(weak):
        return Structure(courses, flat[:0], band, filters)
    # A third of the series must be left to measure the noise.
    filters = np.vstack([filters, weak[: max(2 * d // 3 - len(courses), 0)] * weak_band])
    if not _is_noise(flat, trends, noise):
        trends, flat = np.vstack([trends, flat]), flat[:0]
    trends = np.vstack([trends, weak - weak @ flat.T @ flat])
    band = (band if count else weak_band) | (weak_band & bool(len(weak)))
    return Structure(trends, flat, band, filters)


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


def against_walks(power: Array, noise: SeriesNoise, where: Array) -> Array:
    """The log-likelihood of each whitened course as noise, over that as a random walk.

    It is in units of the evidence that counts as decisive.
    """
    n = noise.n_timestamps
    walk = 1 / (noise.noise * np.sin(np.pi * np.arange(1, n) / (2 * n)) ** 2)[where]
    power = power[:, where] + 1e-300
    ratios = np.log(np.mean(power / walk, axis=1) / power.mean(axis=1)) + np.log(walk).mean()
    return where.sum() / 2 * ratios / -np.log(FALSE_ALARMS)


def _is_noise(courses: Array, trends: Array, noise: SeriesNoise) -> bool:
    """Whether orthonormal `courses`, taken together, behave as noise.

    If they fill most of the cosines, nothing can tell. In short series with a long memory they may
    as well be random walks. And the details of real curves are a continuum of components that
    leaves some quarter of the spectrum nearly empty, although none is concentrated in a band.
    """
    size, power = courses.shape[1], courses**2
    if 2 * len(courses) > size or against_walks(power, noise, np.ones(size, bool)).sum() < 1:
        return False
    free = 1 - np.sum(trends**2, axis=0)
    for quarter in np.arange(size) * 4 // size == np.arange(4)[:, None]:
        dof = max(len(courses) * free[quarter].sum(), 1e-3)
        least = min(special.chdtri(dof, 1 - FALSE_ALARMS) / dof, _LEAST_THINNING)
        if power[:, quarter].sum() * _memory_allowance(noise, ~quarter) < least * dof / free.sum():
            return False
    return True


def _memory_allowance(noise: SeriesNoise, band: Array) -> float:
    """Shared noise may have the memory of any tenth of the series, and not only the typical one."""
    counts = shapes(noise.n_timestamps).binned(np.array([band, ~band], float)) + 1e-9
    inside, outside = counts / counts.sum(axis=1, keepdims=True) @ noise.memories.T
    return noise.fill_excess * max(1.0, float(np.sort(inside / outside)[9 * len(inside) // 10]))
