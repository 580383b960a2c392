"""Steps 1 and 2 on a sample of complete series, and the matrices that the later steps work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from trendmf._core.types import Array
from trendmf._statistics.scaling import mean_and_deviation
from trendmf._trend.automatic.components import left_vectors, strong_weights
from trendmf._trend.automatic.cycles import Cycles, to_cosines
from trendmf._trend.automatic.noise import SeriesNoise, estimate_noise
from trendmf._trend.automatic.structure import Structure, find_structure
from trendmf._trend.automatic.widening import PAPER_RANK
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import Statistics, check_range, squared_norm
from trendmf.bases import Identity
from trendmf.bases._filters import response

# The relative error of a number after some hundreds of operations.
_ROUNDING = 1e-13
# The first round takes out this many components, or a weak trend would hide among the own ones.
_FIRST_RANK = 4
# A mixture of series with this share of the median variance is an identity, up to rounding.
_DEPENDENT, _FEW_SERIES = 2e-3, 400


@dataclass(frozen=True)
class Analysis:
    """The distinct series that vary, standardised, with their noise."""

    cosines: Array  # (n_series, n - 1)
    levels: Array  # (n_series, 1): the coefficient of the constant, in the same units.
    deviations: Array  # (n_series, 1): those units.
    cycles: Cycles
    noise: SeriesNoise
    structure: Structure

    @cached_property
    def white(self) -> Array:
        """The cosine coefficients in units of each series' noise at each frequency."""
        return self.cosines / np.sqrt(self.noise.variances * self.noise.noise)

    @property
    def level_gain(self) -> float:
        """What whitens the coefficient of the constant."""
        return float(np.sqrt(response(self.noise.taps, np.zeros(1))[0]))

    @property
    def white_levels(self) -> Array:
        return self.levels / np.sqrt(self.noise.variances) * self.level_gain

    def series(self, white: Array, levels: Array | float = 0.0) -> Array:
        """From whitened coefficients back to time, still in units of each series' noise."""
        constant = np.broadcast_to(levels / self.level_gain, (len(white), 1))
        return fft.idct(np.hstack([constant, white * np.sqrt(self.noise.noise)]), norm="ortho")

    def projection(self, rows: Array, outside: float = 0.0) -> Projection:
        """Of `rows` from `series`, which stand for all the series."""
        d, span = len(self.cosines), Span(Identity(rows.shape[1]))
        unit = np.exp(np.mean(np.log(self.noise.variances * self.deviations**2)))
        return Projection(span, Statistics(d, (rows,), outside), self.noise.taps, float(unit))


def analyse(X: Array, periods: Sequence[float], observed: float = 1.0) -> Analysis:
    """X is in the order of a `Sample`, and the share `observed` of it is not fills."""
    with np.errstate(all="ignore"):
        check_range(squared_norm(X), X)
    n = X.shape[1]
    means, deviations = mean_and_deviation(X)
    varied = deviations[:, 0] > _ROUNDING * np.abs(means[:, 0])
    if varied.any():
        X, means, deviations = X[varied], means[varied], deviations[varied]
    else:
        deviations = np.where(means, _ROUNDING * np.abs(means), 1.0)
    cosines = to_cosines(X - means)
    cosines *= varied.any() / deviations
    if not (kept := _distinct(cosines)).all():
        cosines, means, deviations = cosines[kept], means[kept], deviations[kept]
    cycles = Cycles.of(periods, n)
    noise, structure = _factor_analysis(cosines, cycles, observed)
    levels = np.sqrt(n) * means / deviations
    return Analysis(cosines, levels, deviations, cycles, noise, structure)


def _factor_analysis(
    cosines: Array, cycles: Cycles, observed: float
) -> tuple[SeriesNoise, Structure]:
    """Estimate the noise and the shared components in turn, in two or three rounds."""
    (d, size), bands = cosines.shape, cycles.bands()
    # Start from the principal components before the last gap, and a few in any case.
    squares, leading = left_vectors(cosines, PAPER_RANK + 1)
    squares = squares[: min(PAPER_RANK, 2 * len(squares) // 3) + 1]
    gaps = np.flatnonzero(squares[:-1] > 2 * squares[1:]) + 1
    rank = max([int(d > 1), min(_FIRST_RANK, d // 4, size // 16), *gaps])
    noise = SeriesNoise.white(d, size + 1)
    structure = find_structure(cosines, noise, leading[:, :rank], bands, weak_too=False)

    for _ in range(2):
        noise = estimate_noise(cosines, cycles, noise, structure.filters, structure.trends)
        structure = find_structure(cosines, noise, strong_weights(cosines, noise, False), bands)
        if len(structure.filters) <= rank and not noise.has_own_trends:
            break
    noise = estimate_noise(cosines, cycles, noise, structure.filters, structure.trends)
    noise = replace(noise, fill_excess=observed**-2)
    return noise, find_structure(cosines, noise, strong_weights(cosines, noise, True), bands)


def _distinct(cosines: Array) -> Array:
    """Leave out copies and totals of other series, whose noise would seem to be all shared.

    Exact copies have equal keys, so they are neighbours. If all series are copies of one, or most
    depend on the others, they are trends without noise, and all are kept.
    """
    correlations = np.einsum("ij,ij->i", cosines[1:], cosines[:-1]) / (cosines.shape[1] + 1)
    new = np.abs(correlations) < 1 - 1e-11
    kept = np.r_[True, new | ~new.any()]
    rows = np.flatnonzero(kept)
    # Among many series, a few that depend on the others hardly count.
    if 2 < len(rows) < min(_FEW_SERIES, 0.9 * cosines.shape[1]):
        squares, vectors = np.linalg.eigh(cosines[rows] @ cosines[rows].T)
        null = vectors[:, squares < _DEPENDENT * np.median(squares)]
        if null.size and np.median(squares) > _ROUNDING * squares[-1]:
            # A total weighs more in its equation than any of its terms. The ramp breaks ties.
            pivots = linalg.qr(null.T * np.linspace(1, 1.001, len(rows)), pivoting=True)[2]
            kept[rows[pivots[: null.shape[1]]]] = False
    return kept
