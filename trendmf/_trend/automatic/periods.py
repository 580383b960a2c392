"""The periods that are worth trying as a basis."""

import numpy as np
from scipy import fft

from trendmf._core.periods import sum_over_multiples
from trendmf._core.types import Array
from trendmf._trend.automatic.noise.autocorrelation import spectrum_of
from trendmf._trend.automatic.whitening import Whitened
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import LARGE, alternate, leading, squared_singular_values
from trendmf._trend.paper.span import Span
from trendmf.bases import Periodic

_PATTERNS = 10
# A drift hides a cycle, so the search is repeated with more and more slow cosines removed.
_REMOVED = (1, 4, 16, 64)


def candidate_periods(projection: Projection) -> list[int]:
    """Periods after which the leading patterns of whole series nearly repeat, the best first."""
    n = projection.span.basis.n_timestamps
    if n < 4:
        return []
    cosines = _leading_cosines(projection)
    if not cosines.any():
        return []
    found: dict[int, float] = {}
    for removed in _REMOVED:
        if removed == 1 or 8 * removed <= n:
            cosines[:, :removed] = 0.0
            scores = _scores(fft.idct(cosines, norm="ortho"))
            best = int(scores.argmin())
            # A multiple of the period fits almost as well, and may win by chance.
            near = np.flatnonzero(scores[: best + 1] <= scores[best] + 0.15 * (1 - scores[best]))
            for period in {best, *near[best % near == 0][:1].tolist()}:
                if scores[period] < 1 - 2 / n:
                    found[period] = min(found.get(period, 1.0), scores[period])
    return sorted(found, key=found.__getitem__)[:4]


def may_help(projection: Projection, period: int, n_cosines: int, rank: int) -> bool:
    """Whether a cycle could replace some of the first cosines, or fit something beyond them."""
    if period < n_cosines or not isinstance(projection, Whitened):
        return period < max(n_cosines, 256)
    cosines = fft.dct(projection.statistics.rows, norm="ortho")
    cosines[:, :n_cosines] = 0.0
    span = Span(Periodic(cosines.shape[1], period), projection.taps)
    squares = squared_singular_values(span.coordinates(fft.idct(cosines, norm="ortho")))[:rank]
    # The cycle enlarges the basis of every component, and that must pay.
    return bool(
        squares.sum()
        > projection.noise.edge(projection.statistics.n_noisy, period) + (rank - 1) * period
    )


def _leading_cosines(projection: Projection) -> Array:
    """The cosine coefficients of the leading patterns, in white noise, sized as their signal."""
    cosines = fft.dct(projection.statistics.rows, norm="ortho")
    n = cosines.shape[1]
    cosines[:, 0] = 0.0
    if isinstance(projection, Whitened):
        cosines[:, 1:] /= np.sqrt(spectrum_of(projection.noise.taps, n))
    count = min(_PATTERNS + 1, *cosines.shape)
    if min(cosines.shape) > LARGE // 3:
        values, vectors, _ = alternate(cosines, count, 4)
    else:
        values, vectors = leading(cosines, count)
    if not values[0] > 1e-12 * np.sqrt(projection.statistics.total):
        return np.zeros((1, n))
    squares = (values / values[0]) ** 2
    if count > _PATTERNS:
        squares = squares - 0.99 * squares[-1]
    return np.sqrt(squares)[:, None] * vectors


def _scores(rows: Array) -> Array:
    """For each period up to n / 2, the predicted error of a periodic fit over a constant's."""
    n = rows.shape[1]
    size = 2 * fft.next_fast_len(n, real=True)
    products = fft.irfft(sum(np.abs(fft.rfft(row, size)) ** 2 for row in rows), size)[:n]
    energy = np.concatenate([[0.0], np.cumsum(np.einsum("ij,ij->j", rows, rows))])
    lags = np.arange(n)
    # The variogram: the sum of (x[t + lag] - x[t])², and the number of its terms.
    differences = energy[n - lags] + energy[n] - energy[lags] - 2 * products
    periods = np.arange(1, n // 2 + 1)
    cycles = (n - 1) // periods
    pairs = cycles * n - periods * cycles * (cycles + 1) / 2
    scores = sum_over_multiples(differences)[1:] / pairs + 1e-9 * energy[n] / n + 1e-300
    scores *= 1 + 1.5 * periods / n
    return np.r_[np.inf, np.inf, scores[1:] / scores[0]]
