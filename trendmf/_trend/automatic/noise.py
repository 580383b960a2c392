"""Step 1: the size and the memory of what each series does not share with the others.

The shared components are projected out, and `spectra` are fitted to the rest. With `structure`,
which finds those components anew in the whitened series, this makes one round of factor analysis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from trendmf._core.types import Array
from trendmf._trend.automatic.cycles import Cycles, from_cosines
from trendmf._trend.automatic.spectra import fit_spectra, shapes
from trendmf.bases._filters import WHITE, response

_FEW_SERIES, _TIME_SERIES = 24, 1024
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
    memories: Array  # (n_series, n_bins): the noise of each series over the typical one.
    totals: Array  # (n_series, n_bins): its noise and own trend, over its variance.
    noises: Array
    n_timestamps: int
    has_own_trends: bool = False
    unevenness: float = 1.0

    @classmethod
    def white(cls, d: int, n: int) -> "SeriesNoise":
        flat = np.ones((d, len(shapes(n).edges) - 1))
        return cls(np.ones((d, 1)), WHITE, flat, flat, flat, n)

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
    grid, scales = shapes(before.n_timestamps), np.sqrt(before.variances * before.noise)
    white = cosines / scales
    loadings, triangle = np.linalg.qr(white @ filters.T)
    courses, filters = loadings.T @ white, np.linalg.pinv(triangle).T @ filters
    residuals = cycles.removed_from((white - loadings @ courses) * scales)

    # The fit takes degrees of freedom from each series and from each cosine.
    by_series = np.maximum(1 - np.sum(loadings**2, axis=1, keepdims=True), 1e-3)
    # A series that is most of a component is in part its own prediction: a Heywood case.
    by_series *= np.minimum(2 * by_series / by_series.mean(), 1)
    spectrum = before.balanced(np.ones(white.shape[1], bool))[1] ** 2 / before.noise
    added = np.sum((filters * spectrum) @ filters.T @ courses * courses, axis=0) / spectrum
    dof = np.maximum(cycles.dof * (1 - 2 * np.sum(filters * courses, axis=0) + added), 0.05)
    # What is left of a cosine that is mostly taken up is too small by selection, so it counts less.
    trust = np.minimum(dof, 1 / dof)
    spectra = fit_spectra(residuals**2 / by_series * (trust**2 / dof) + _LEAST_NOISE, trust**2)

    emphasis = np.sum(np.linalg.qr(trends.T)[0] ** 2, axis=1) + 1e-9
    typical, weights = np.exp(np.log(spectra.total).mean(axis=0)), grid.binned(emphasis)
    variances = (spectra.total / typical @ weights / weights.sum())[:, None]
    if len(white) <= _FEW_SERIES:
        ratios = _uniquenesses(
            cosines
            / np.sqrt(
                spectra.total
                @ (np.diff(grid.edges) / typical)[:, None]
                / white.shape[1]
                * grid.interpolated(typical)
            ),
            len(courses),
        )
        spectra = replace(spectra, total=spectra.total * ratios, noise=spectra.noise * ratios)
        variances = variances * ratios
    memory = np.mean(spectra.noise / variances, axis=0)
    noise = np.exp(grid.interpolated(np.log(memory)))
    taps = _inverse_filter(noise / noise.mean())
    # Uneven variation that is also persistent is the detail of curves, and no noise.
    is_white = taps is WHITE and not spectra.gains.any()
    return SeriesNoise(
        variances=variances * noise.mean(),
        taps=taps,
        memories=spectra.noise / variances / memory,
        totals=spectra.total / variances / noise.mean(),
        noises=spectra.noise / variances / noise.mean(),
        n_timestamps=before.n_timestamps,
        unevenness=_unevenness(white - loadings @ courses, courses) if is_white else 1.0,
        has_own_trends=bool(spectra.gains.any()),
    )


def _uniquenesses(white: Array, rank: int) -> Array:
    """Factors on the variances that maximise the likelihood of a factor model of this rank.

    Among a few series, each residual holds much of the others' noise, so one round is not enough.
    The variances stay as they are past Ledermann's bound, where any of them would fit.
    """
    d, size = white.shape
    covariance, ratios = white @ white.T / size, np.ones(d)
    for _ in range(_FACTOR_STEPS if (d - rank) ** 2 > d + rank and size > d else 0):
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(ratios, ratios)))
        weights = vectors**2 * ((np.arange(d) < d - rank) | (values < 1))
        ratios = np.clip(ratios * (weights @ values) / weights.sum(axis=1), 0.1, 10)
    return ratios[:, None]


def _unevenness(residuals: Array, courses: Array) -> float:
    """The variance at the noisiest timestamps, as two deviations above the mean, over the mean."""
    left = 1 - np.sum(np.linalg.qr(from_cosines(courses).T)[0] ** 2, axis=1)
    squares = from_cosines(residuals[:_TIME_SERIES]) ** 2 / np.maximum(left, 0.05)
    squares /= squares.mean(axis=1, keepdims=True) + 1e-300
    spread = squares.mean(axis=0).var() - squares.var(axis=0).mean() / max(len(squares) - 1, 1)
    return 1 + 2 * float(np.sqrt(max(spread, 0)))


def _inverse_filter(spectrum: Array) -> Array:
    """The inverse covariance of the autoregression that AIC would choose for one such series."""
    n = len(spectrum) + 1
    most = min(_MAX_ORDER, n // 4)
    covariance = fft.dct(np.r_[spectrum[0], spectrum, spectrum[-1]], type=1) / (2 * n)
    best, lowest = WHITE, 0.0
    for order in range(1, most + 1):
        lagged = covariance[1 : order + 1]
        weights = np.linalg.solve(linalg.toeplitz(covariance[:order]), lagged)
        variance = covariance[0] - weights @ lagged
        if (aic := n * np.log(variance / covariance[0]) + 2 * order) < lowest:
            whitener = np.r_[1.0, -weights]
            best, lowest = np.convolve(whitener, whitener[::-1]) / variance, aic
    return best
