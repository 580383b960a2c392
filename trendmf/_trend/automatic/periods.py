"""The cycles that are worth trying as a basis: their periods, and how smooth each is."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from trendmf._core.types import Array
from trendmf._statistics.periods import find_periods
from trendmf._trend.automatic.noise.autocorrelation import spectrum_of
from trendmf._trend.automatic.shrinkage import lost_squares
from trendmf._trend.automatic.whitening import Whitened
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import alternate, squared_singular_values
from trendmf._trend.paper.span import Span
from trendmf.bases import Basis, Cosine, Harmonic, Periodic

# A cycle that is joined to a smooth basis is orthogonalised, at a cubic cost.
MAX_DENSE_PERIOD = 2048
_HARMONICS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)


def leading_periods(projection: Projection, count: int = 10) -> list[float]:
    """The periods of the first `count` singular vectors of whole series, the strongest first."""
    rows, n = projection.statistics.rows, projection.span.basis.n_timestamps
    if n < 4:
        return []
    white = fft.dct(rows, norm="ortho")[:, 1:] / np.sqrt(spectrum_of(projection.taps, n))
    values, vectors, _ = alternate(white, count, 2)
    clear = values > 1e-12 * np.sqrt(projection.statistics.total)
    return find_periods((vectors[clear] @ white.T) @ rows) if clear.any() else []


def useful_harmonics(
    projection: Whitened, periods: Sequence[float], n_cosines: int
) -> dict[float, int | None]:
    """For the `periods` that lower the risk, the best number of harmonics; None is all.

    The cycles are added one by one, the shortest first, to the slowest of `n_cosines` cosines.
    """
    rest, n = projection.statistics.rows, projection.span.basis.n_timestamps

    def split(basis: Basis) -> tuple[Span, Array]:
        span = Span(basis, projection.taps)
        return span, span.coordinates(rest)

    def gain(*parts: Array) -> float:
        """How far the risk is below that of a zero trend."""
        Z, d = np.hstack(parts), projection.statistics.n_noisy
        squares, size = squared_singular_values(Z), Z.shape[1]
        return np.sum(squares - lost_squares(squares, d, size, projection.noise.edge(d, size)))

    # The cosine of index 2 n / p has period p, and the drift must stay well below that.
    span, known = split(Cosine(n, min(n_cosines, int(n / max(periods)) + 1, 64)))
    rest = rest - span.series(known)
    chosen: dict[float, int | None] = {}
    for period in sorted(periods):
        counts = sorted({min(count, int(period // 2)) for count in _HARMONICS})
        span, Z = split(Harmonic(n, period, counts[-1]))
        options: dict[int | None, tuple[Span, Array]] = {
            count: (span, Z[:, : span.size_of_first(2 * count + 1)]) for count in counts
        }
        if period % 1 == 0 and 2 * counts[-1] + 1 < period <= MAX_DENSE_PERIOD:
            options[None] = split(Periodic(n, int(period)))
        gains = {count: gain(known, Z) for count, (_, Z) in options.items()}
        best = max(gains, key=gains.__getitem__)
        if gains[best] > gain(known):
            span, Z = options[best]
            known = np.hstack([known, Z])
            rest = rest - span.series(np.pad(Z, [(0, 0), (0, span.size - Z.shape[1])]))
            chosen[period] = None if best == period // 2 else best
    # A cycle with all its harmonics covers every period that divides its own.
    complete = [period for period, count in chosen.items() if count is None]
    return {p: h for p, h in chosen.items() if not any(q > p and q % p == 0 for q in complete)}
