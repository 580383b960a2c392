"""What a series is expected to read at each time, by its neighbours and by its seasons.

Every function judges each row on its own, and skips its gaps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps

# A longer run is a change of level, which the running median follows.
LONGEST_RUN = 5
# So many of the nearest cycles say what is usual at a phase.
_CYCLES = 9


@dataclass(frozen=True)
class Residuals:
    """The series less the parts of one model (`rest`), and that less its running median (`errors`).

    `sizes` measure the noise at each reading, and `usual` is their 95th percentile. Errors and
    sizes are 0 at gaps.
    """

    rest: Array
    errors: Array
    sizes: Array
    usual: Array

    @classmethod
    def of(cls, rest: Array) -> "Residuals":
        packed, counts = pack(rest)
        inside = np.arange(rest.shape[1]) < counts[:, None]
        errors = (packed - _running_median(packed, counts)) * inside
        # A monotone stretch equals its running median, so its steps must speak for it.
        steps, sizes = np.abs(np.diff(packed)), np.abs(errors)
        sizes[:, 1:-1] = np.maximum(sizes[:, 1:-1], np.minimum(steps[:, 1:], steps[:, :-1]))
        usual = upper_quantiles(sizes)[1]
        if packed is rest:
            return cls(rest, errors, sizes, usual)
        both, observed = np.zeros((2, *rest.shape)), ~np.isnan(rest)
        both[0][observed], both[1][observed] = errors[inside], sizes[inside]
        return cls(rest, both[0], both[1], usual)

    def __getitem__(self, rows: Array) -> "Residuals":
        return Residuals(*(part[rows] for part in vars(self).values()))

    @property
    def suspect(self) -> Array:
        """The entries to leave out of a fit that must not be bent by any outlier."""
        return np.abs(self.errors) > 2 * self.usual

    def without_season(self, period: float) -> "Residuals":
        """Take out the median of each phase over the nearest cycles, this one included.

        Between two middle values, and at a phase that was seen once, the neighbours in time decide.
        """
        n, width = self.rest.shape[1], round(period)
        trusted = interpolate_gaps(np.where(self.suspect, np.nan, self.rest))
        whole_cycles = np.arange(n).clip(width // 2, n - (width + 1) // 2)
        detrended = self.rest - ndimage.uniform_filter1d(trusted, width)[:, whole_cycles]
        # The same phase in each of those cycles: (n, n_cycles), with n where there is none.
        times, count = np.arange(n)[:, None], min(_CYCLES, int(n / period) + 1)
        first = np.maximum(
            np.minimum(-(count // 2), (n - 1 - times) // period - count + 1), -(times // period)
        )
        same_phase = np.rint(times + period * (first + np.arange(count))).astype(int).clip(0, n)
        votes = np.pad(detrended, ((0, 0), (0, 1)), constant_values=np.nan)[:, same_phase]
        votes.sort(axis=2)
        n_votes = count - np.isnan(votes).sum(axis=2, keepdims=True)
        low, high = (
            np.take_along_axis(votes, at, 2)[..., 0] for at in ((n_votes - 1) // 2, n_votes // 2)
        )
        local = detrended - self.errors
        season = np.where(n_votes[..., 0] > 1, np.clip(local, low, high), local)
        return Residuals.of(self.rest - season)


def seasonal_models(X: Array, periods: tuple[float, ...]) -> list[Residuals]:
    """The model without a season, and one more for each of the rising `periods`.

    A week holds its days, but a year of days holds no weeks, so those are taken out first.
    """
    models = {1.0: Residuals.of(X)}
    for period in periods:
        base = max((shorter for shorter in models if period % shorter), default=1.0)
        models[period] = models[base].without_season(period)
    return list(models.values())


def upper_quantiles(sizes: Array) -> tuple[Array, Array]:
    """The 75th and 95th percentiles of the non-zero sizes, as columns."""
    ordered, counts = np.sort(sizes, axis=1), np.count_nonzero(sizes, axis=1)
    # Even a short series must be allowed a spike or two.
    beyond = np.maximum(counts // 20, np.minimum(2, counts // 4))
    last = sizes.shape[1] - 1
    return pick(ordered, last - np.maximum(counts // 4, beyond)), pick(ordered, last - beyond)


def pack(X: Array) -> tuple[Array, Array]:
    """Move the observed values of each row to its start, repeat the last, and count them."""
    observed = ~np.isnan(X)
    counts = observed.sum(axis=1)
    if observed.all():
        return X, counts
    inside = np.arange(X.shape[1]) < counts[:, None]
    packed = np.zeros(X.shape)
    packed[inside] = X[observed]
    return np.where(inside, packed, pick(packed, counts - 1)), counts


def pick(X: Array, positions: Array) -> Array:
    """One entry of each row, as a column."""
    return np.take_along_axis(X, positions.clip(0, X.shape[1] - 1)[:, None], axis=1)


def _running_median(packed: Array, counts: Array) -> Array:
    half, n = LONGEST_RUN, packed.shape[1]
    padded = np.pad(packed, ((0, 0), (half, half)), mode="reflect")
    rows, offsets, ends = np.arange(len(packed))[:, None], np.arange(half), counts[:, None]
    padded[rows, half + ends + offsets] = packed[rows, np.maximum(ends - 2 - offsets, 0)]
    # SciPy has a fast algorithm for one dimension only.
    medians = ndimage.median_filter(padded.ravel(), 2 * half + 1).reshape(padded.shape)
    return medians[:, half : half + n]
