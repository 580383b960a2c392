"""A model of the noise: one autocorrelation for all series, and a variance for each.

It is learnt from the first series, the pilot, and needs no basis. So the rest of the data can
be weighted in a single pass, and the result does not depend on how they are split in blocks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from trendmf._shared.types import Array
from trendmf._trend import colour
from trendmf._trend.shrinkage import noise_edge
from trendmf._trend.statistics import SMALLEST, check_range, squared_norm
from trendmf.bases._filters import WHITE

_MEDIAN_OF_CHI2 = 0.455
# Early rounds remove only clear components: with a rough model, noise would pass for one.
_MARGINS = (2.0, 2.0, 1.5, 1.2, 1.0, 1.0)
_BANDS = (128, 64, 32, 16, 8)


def pilot_size(n_timestamps: int) -> int:
    return min(int(np.clip(2**18 // n_timestamps, 128, 1024)), max(16, 2**24 // n_timestamps))


@dataclass(frozen=True)
class Noise:
    """Series i has noise of covariance ``variances(X)[i]`` times the inverse of `taps`."""

    taps: Array
    variance: float  # Of a typical series.
    gains: Array  # Whiten the cosine coefficients; 0 where a trend stands out.
    patterns: Array  # The common signal in those coordinates, as orthonormal rows.
    squares: Array  # Its squared singular values.
    dof: float = 1.0  # What they leave of a series with noise of variance 1.
    margin: float = 1.0  # Covers the error of this model in tests against the noise edge.
    trust: float = 1.0  # 0 if the variances differ by chance alone, near 1 if by much more.
    floor: float = 0.0

    def whiten(self, X: Array) -> Array:
        """Give the noise of each series variance 1. Its colour is left to the `Frame`."""
        _check_finite(X)
        return X / np.sqrt(self.variances(X))[:, None]

    def variances(self, X: Array) -> Array:
        cosines = fft.dct(X, norm="ortho")
        floors = np.maximum(_rounding(cosines), self.floor)
        own = np.maximum(self.own_variances(cosines[:, 1:]), floors)
        excess = np.log(own) - np.log(self.variance)
        # Draw each estimate to the common one, unless it is too far off for that to be chance.
        pull = (1 - self.trust) * np.exp(-((excess / (5 * self.error)) ** 4))
        return np.maximum(own * np.exp(-pull * excess), floors)

    def own_variances(self, cosines: Array) -> Array:
        white = cosines * self.gains
        squares = (white @ self.patterns.T) ** 2
        left = np.einsum("ij,ij->i", white, white) - squares.sum(axis=1)
        # The second term puts back the noise that the patterns took up.
        return left / self.dof + squares @ (1 / self.squares)

    @property
    def autocorrelation(self) -> float:
        """At lag 1."""
        n = len(self.gains) + 1
        cosines = np.cos(np.pi * np.arange(1, n) / n)
        return float(cosines @ colour.spectrum_of(self.taps, n)) / n if len(self.taps) > 1 else 0.0

    @property
    def error(self) -> float:
        """The standard error of the logarithm of one series' variance."""
        return np.sqrt(2 / self.dof)


def estimate_noise(pilot: Array) -> Noise:
    """Alternate between removing the common signal and fitting the noise to what is left."""
    _check_finite(pilot)
    n = pilot.shape[1]
    cosines = fft.dct(_distinct(pilot), norm="ortho")
    floors = _rounding(cosines)
    varied = np.einsum("ij,ij->i", cosines[:, 1:], cosines[:, 1:]) > n * floors
    if not varied.any():
        nothing = np.empty((0, n - 1)), np.empty(0)
        return Noise(WHITE, float(np.median(floors)), np.ones(n - 1), *nothing, floor=floors.min())
    cosines, floors = cosines[varied, 1:], floors[varied]

    def bounded(variances: Array) -> Array:
        return np.maximum(variances, np.maximum(floors, 1e-4 * np.median(variances)))

    rough = bounded(_first_variances(cosines))
    taps = colour.first_guess(_unexplained((cosines / np.sqrt(rough)[:, None]).T))
    variances = bounded(_first_variances(cosines / np.sqrt(colour.spectrum_of(taps, n))))
    for margin in _MARGINS:
        noise = _improve(cosines / np.sqrt(variances)[:, None], taps, margin)
        taps, variances = noise.taps, bounded(noise.own_variances(cosines))

    logs = np.log(variances)
    spread = logs.var(ddof=1) / noise.error**2 if len(logs) > 1 else 0.0
    differ = spread > 1 + 3 * np.sqrt(2 / len(logs))
    return replace(
        noise,
        variance=float(np.exp(logs.mean()) if differ else variances.mean()),
        margin=1 + 3 * noise.error / np.sqrt(len(logs)),
        trust=1 - 1 / spread if differ else 0.0,
        # A series that seems free of noise must not outweigh all the others.
        floor=1e-4 * float(np.median(variances)),
    )


def _first_variances(white: Array) -> Array:
    # Each guess is too high where the other is right: for rough trends, and for few series.
    return np.minimum(np.median(white**2, axis=1) / _MEDIAN_OF_CHI2, _unexplained(white))


def _unexplained(rows: Array) -> Array:
    """The variance of each row that a regression on its neighbours leaves."""
    m, width = rows.shape
    size = min(m, 32, max(1, width // 2))
    # The last group overlaps the one before, so that all have one size.
    groups = np.minimum(np.arange(0, m, size), m - size)[:, None] + np.arange(size)
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-150)[groups]
    unit = rows[groups] / norms[:, :, None]
    precisions = np.linalg.pinv(unit @ unit.transpose(0, 2, 1), 1e-12, hermitian=True)
    variances = np.empty(m)
    variances[groups] = norms**2 / np.maximum(np.einsum("ijj->ij", precisions), 1)
    return variances / (width - size + 1)


def _improve(cosines: Array, taps: Array, margin: float) -> Noise:
    """One round, on series whose noise has a variance near 1."""
    m, n = len(cosines), cosines.shape[1] + 1
    spectrum = colour.spectrum_of(taps, n)
    white = cosines / np.sqrt(spectrum)
    ratio, rank = _noise_power(white, margin)
    dof, clean = m - rank, np.ones(n - 1, dtype=bool)
    # A weak, slow trend shows only among the slow cosines, and would pass for red noise.
    for band in (size for size in _BANDS if 3 * size <= n):
        band_ratio, band_rank = _noise_power(white[:, :band], margin)
        if band_rank > rank:
            ratio[:band], rank, clean[:band] = band_ratio, band_rank, False
    ratio /= colour.end_effects(taps, n)
    ratio /= max(np.median(ratio) / (1 - 2 / (9 * dof)) ** 3, 1e-300)
    quiet = colour.quiet_bins(ratio, dof)
    power = spectrum * np.where(quiet, ratio, ratio[quiet].mean())
    taps = colour.fit_filter(power, dof * quiet.sum())
    quiet = quiet & clean if (quiet & clean).any() else quiet
    gains = quiet / np.sqrt(colour.spectrum_of(taps, n))
    patterns, squares, scale = _signal(cosines * gains, margin, quiet.sum())
    dof = max(colour.end_effects(taps, n) @ quiet - len(patterns), 1)
    return Noise(taps, 1.0, gains, patterns, squares / scale, dof)


def _noise_power(white: Array, margin: float) -> tuple[Array, int]:
    """The variance of each column without the common signal, and the rank of that signal."""
    patterns, _, scale = _signal(white, margin)
    residual = white - white @ patterns.T @ patterns
    left = np.einsum("ij,ij->j", residual, residual) / (len(white) - len(patterns))
    return left + scale * (patterns**2).sum(axis=0), len(patterns)


def _signal(white: Array, margin: float, width: int | None = None) -> tuple[Array, Array, float]:
    """The components above the noise edge, their squares, and the variance of the rest."""
    m, width = len(white), width or white.shape[1]
    wide = m < white.shape[1]
    squares, vectors = np.linalg.eigh(white @ white.T if wide else white.T @ white)
    squares, vectors = squares[::-1], vectors[:, ::-1].T
    squares = np.maximum(squares, max(1e-15 * squares[0], 1e-200))
    ranks = np.arange(2 * min(m, width) // 3 + 1)
    scales = np.cumsum(squares[::-1])[::-1][ranks] / ((m - ranks) * (width - ranks))
    edges = margin * noise_edge(m - ranks[:-1], width - ranks[:-1])
    # With many series the edge is so sharp that the least misfit of the model would cross it.
    edges = scales[1:] * np.maximum(edges, 1.6 * m)
    # Searching from above: a weak component only shows once the strong ones are out.
    k = max(np.flatnonzero(squares[ranks[:-1]] > edges) + 1, default=0)
    patterns = np.linalg.qr((vectors[:k] @ white).T)[0].T if wide and k else vectors[:k]
    return patterns.reshape(k, white.shape[1]), squares[:k], scales[k]


def _rounding(cosines: Array) -> Array:
    """The variance below which the noise of a series is a matter of rounding."""
    varying = np.einsum("ij,ij->i", cosines[:, 1:], cosines[:, 1:])
    return np.maximum((1e-13 * varying + 1e-26 * cosines[:, 0] ** 2) / cosines.shape[1], SMALLEST)


def _distinct(X: Array) -> Array:
    """Drop the odd copy of a series, whose noise would pass for a common signal."""
    rows = list({row.tobytes(): index for index, row in enumerate(X)}.values())
    return X[rows] if 2 * len(rows) > len(X) else X


def _check_finite(X: Array) -> None:
    with np.errstate(all="ignore"):
        check_range(squared_norm(X), X)
