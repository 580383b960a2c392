"""Step 1: the size and the memory of what each series does not share with the others.

The shared components are projected out, and `spectra` are fitted to the rest. With `structure`,
which finds those components anew in the whitened series, this makes one round of factor analysis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from trendmf._core.blocks import rows_per_block
from trendmf._core.types import Array
from trendmf._trend.automatic.cycles import Cycles, from_cosines
from trendmf._trend.automatic.random_matrices import CLEAR, noise_edge
from trendmf._trend.automatic.spectra import LEAST_DOF, fit_spectra, shapes
from trendmf.bases._filters import WHITE, response

_FEW_SERIES = 24
# About the step between neighbouring shapes of `spectra`, as a logarithm.
_SPECTRUM_TOLERANCE = 0.2
_MAX_ORDER, _SINKHORN_STEPS, _FACTOR_STEPS = 8, 3, 30
# Below this share of a series' variance, a Gram matrix cannot resolve the noise.
_LEAST_NOISE = 1e-13


@dataclass(frozen=True)
class SeriesNoise:
    """The noise of series i has the spectrum ``variances[i] * noise``.

    `noise` is that of the typical series. For a series with another memory, the variance is the
    one that is right at the frequencies of the trends.
    """

    variances: Array  # (n_series, 1)
    taps: Array  # The inverse covariance of the noise, as a symmetric filter.
    noises: Array  # (n_series, n_bins): the spectrum of each series' noise, over its variance.
    totals: Array  # The same with its own trend.
    n_timestamps: int
    has_own_trends: bool = False
    unevenness: float = 1.0  # The variance at the noisiest timestamps, over the mean.
    # Fills are smoother than noise, and pool it over the series. They raise a band by up to this.
    fill_excess: float = 1.0

    @classmethod
    def white(cls, d: int, n: int) -> "SeriesNoise":
        flat = np.ones((d, len(shapes(n).edges) - 1))
        return cls(np.ones((d, 1)), WHITE, flat, flat, n)

    @cached_property
    def memories(self) -> Array:
        """The spectrum of each series' noise over the typical one."""
        grid = shapes(self.n_timestamps)
        return self.noises * (np.diff(grid.edges) / grid.binned(self.noise))

    @cached_property
    def noise(self) -> Array:
        return 1 / response(self.taps, np.arange(1, self.n_timestamps) / (2 * self.n_timestamps))

    @cached_property
    def typical(self) -> Array:
        return np.exp(np.log(self.totals).mean(axis=0))

    def balanced(self, band: Array) -> tuple[Array, Array]:
        """Scales for the series and for the cosines of `band`, which even out `totals` within it.

        Once all its rows and columns have a mean variance of 1, a matrix has the singular values
        of white noise, whatever the memory of each row (Landa, Zhang and Kluger, 2022).
        """
        grid = shapes(self.n_timestamps)
        weights, columns = grid.binned(band / band.sum()), self.typical
        for _ in range(_SINKHORN_STEPS):
            rows = self.totals @ (weights / columns)
            columns = (1 / rows) @ self.totals / len(rows)
        return np.sqrt(rows)[:, None], grid.interpolated(np.sqrt(columns))[band]


def estimate_noise(
    cosines: Array, cycles: Cycles, before: SeriesNoise, filters: Array, trends: Array
) -> SeriesNoise:
    """Without the cycles, and without the shared components that `filters` pick out.

    The `filters` and the `trends` are whitened by the noise as it was `before`.
    """
    grid, scales = shapes(before.n_timestamps), np.sqrt(before.variances) * np.sqrt(before.noise)
    rest = cosines / scales
    loadings, triangle = np.linalg.qr(rest @ filters.T)
    courses, filters = loadings.T @ rest, np.linalg.pinv(triangle).T @ filters
    rest -= loadings @ courses

    # The fit has taken degrees of freedom from each series and from each cosine. A series that is
    # most of a component is also in part its own prediction, which is a Heywood case.
    by_series = np.maximum(1 - np.sum(loadings**2, axis=1, keepdims=True), 1e-3)
    by_series *= np.minimum(2 * by_series / by_series.mean(), 1)
    spectrum = grid.interpolated(before.typical) / before.noise
    added = np.sum((filters * spectrum) @ filters.T @ courses * courses, axis=0) / spectrum
    dof = np.maximum(cycles.dof * (1 - 2 * np.sum(filters * courses, axis=0) + added), LEAST_DOF)
    # What is left of a cosine that is mostly taken up is too small by selection, so it counts less.
    weights = np.minimum(dof, 1 / dof) ** 2
    power = np.square(cycles.removed_from(rest * scales))
    power *= weights / dof
    spectra = fit_spectra(power / by_series + _LEAST_NOISE, weights)

    typical = np.exp(np.log(spectra.total).mean(axis=0))
    emphasis = grid.binned(np.sum(np.linalg.qr(trends.T)[0] ** 2, axis=1) + 1e-9)
    variances = (spectra.total / typical @ emphasis / emphasis.sum())[:, None]
    memory = np.mean(spectra.noise / variances, axis=0)
    noise = np.exp(grid.interpolated(np.log(memory)))
    taps, has_own_trends = _inverse_filter(noise / noise.mean()), bool(spectra.gains.any())
    noises, totals = (part / variances / noise.mean() for part in (spectra.noise, spectra.total))
    estimate = SeriesNoise(variances * noise.mean(), taps, noises, totals, grid.n, has_own_trends)
    if len(cosines) <= _FEW_SERIES:
        rows, columns = estimate.balanced(np.ones(grid.n - 1, bool))
        ratios = _uniquenesses(cosines / np.sqrt(estimate.variances) / rows / columns, len(courses))
        estimate = replace(estimate, variances=estimate.variances * ratios)
    if taps is not WHITE or has_own_trends:
        # Uneven variation that is also persistent is the detail of curves, and no noise.
        return estimate
    return replace(
        estimate, unevenness=_unevenness(rest[: rows_per_block(grid.n, min_rows=64) // 4], courses)
    )


def _uniquenesses(white: Array, rank: int) -> Array:
    """Factors on the variances that maximise the likelihood of a factor model of this rank.

    Among a few series, each residual holds much of the others' noise, so one round is not enough.
    The variances stay as they are past Ledermann's bound, where any of them would fit.
    """
    d, size = white.shape
    covariance, ratios = white @ white.T / size, np.ones(d)
    # A factor too many would take up one series whole.
    rank = min(rank, np.sum(np.linalg.eigvalsh(covariance) > CLEAR * noise_edge(d, size) / size))
    for _ in range(_FACTOR_STEPS if (d - rank) ** 2 > d + rank and size > d else 0):
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(ratios, ratios)))
        weights = vectors**2 * ((np.arange(d) < d - rank) | (values < 1))
        ratios = np.clip(ratios * (weights @ values) / weights.sum(axis=1), 0.1, 10)
    return ratios[:, None]


def _unevenness(residuals: Array, courses: Array) -> float:
    """The variance at the noisiest timestamps, as two deviations above the mean, over the mean."""
    left = 1 - np.sum(np.linalg.qr(from_cosines(courses).T)[0] ** 2, axis=1)
    squares = from_cosines(residuals) ** 2 / np.maximum(left, LEAST_DOF)
    squares /= squares.mean(axis=1, keepdims=True) + 1e-300
    spread = squares.mean(axis=0).var() - squares.var(axis=0).mean() / max(len(squares) - 1, 1)
    return 1 + 2 * float(np.sqrt(max(spread, 0)))


def _inverse_filter(spectrum: Array) -> Array:
    """The inverse covariance of the shortest autoregression that follows `spectrum` closely."""
    n = len(spectrum) + 1
    covariance = fft.dct(np.r_[spectrum[0], spectrum, spectrum[-1]], type=1) / (2 * n)
    taps, frequencies = WHITE, np.arange(1, n) / (2 * n)
    for order in range(1, min(_MAX_ORDER, n // 4) + 1):
        if np.abs(np.log(spectrum * response(taps, frequencies))).max() < _SPECTRUM_TOLERANCE:
            break
        lagged = covariance[1 : order + 1]
        weights = np.linalg.solve(linalg.toeplitz(covariance[:order]), lagged)
        whitener = np.r_[1.0, -weights]
        taps = np.convolve(whitener, whitener[::-1]) / (covariance[0] - weights @ lagged)
    return taps
