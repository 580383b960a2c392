"""How a known effect η, such as that of a holiday or a price, acts on a series.

With x the reading, r what it would have been without the effect, and u a unit of the series:

    additive         x = r + u η
    proportional     x + s = (r + s) exp(η)    s > 0 only if the series comes near 0
    sparse           x = r (1 + η)             for series that are mostly 0, and stay so

Each is linear in η on the scale of `Link.transform`, as with the link of a generalised linear
model.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.pooling import magnitude, row_quantiles

# A level is lifted to this share of the typical one, where its logarithm or inverse would explode.
_FLOOR = 0.1


def log_shift(low: Array) -> Array:
    """What to add before a logarithm, given the least value in units of the median."""
    return np.maximum(_FLOOR - 5 * low, 0)


@stored("statistics.Link")
@dataclass(frozen=True)
class Link:
    """Columns with a value for each series. `shift` is s / u."""

    unit: Array
    shift: Array
    proportional: Array
    sparse: Array

    @classmethod
    def of(cls, X: Array, *, proportional: Array | bool = True) -> "Link":
        """Effects are `proportional` where that is asked for and a series is not negative."""
        # One bad reading must not decide, so the first percentile stands for the least value.
        low, lower, middle, high = row_quantiles(X, [0.01, 1 / 3, 0.5, 0.99])
        largest = magnitude(np.nan_to_num(X))
        allowed = (low >= 0) & proportional
        positive, sparse = allowed & (lower > 0), allowed & (lower == 0) & (high > 0)
        counts = np.maximum(np.sum(~np.isnan(X), axis=1, keepdims=True), 1)
        mean = np.nansum(np.clip(X, 0, high), axis=1, keepdims=True) / counts
        unit = np.select([positive, sparse, high > low], [middle, mean, high - low], largest)
        least = np.min(X, axis=1, keepdims=True, where=X >= 0, initial=np.inf)
        return cls(unit, positive * log_shift(least / unit), positive, sparse)

    def transform(self, X: Array) -> Array:
        """X on the scale on which effects add. What has no logarithm becomes a gap."""
        Y, rows = X / self.unit + self.shift, self.proportional[:, 0]
        Y[rows] = np.log(np.where(Y[rows] > 0, Y[rows], np.nan))
        return Y

    def factor_and_offset(self, size: Array) -> tuple[Array, Array]:
        """Those of x = factor r + offset, for effects η of this `size`."""
        growth = np.exp(np.clip(size, -20, 20))
        factor = np.select([self.proportional, self.sparse], [growth, np.fmax(1 + size, _FLOOR)], 1)
        offset = np.where(self.proportional | self.sparse, self.shift * (factor - 1), size)
        return factor, self.unit * offset


@dataclass(frozen=True)
class Effect:
    """The `size` η at each entry of a panel, and the standard deviation of its `error`."""

    link: Link
    size: Array
    error: Array

    def at(self, times: Array) -> "Effect":
        return Effect(self.link, self.size[:, times], self.error[:, times])

    def remove(self, X: Array) -> Array:
        """X as it would have been without the effect. Gaps stay gaps."""
        factor, offset = self.link.factor_and_offset(self.size)
        return (X - offset) / factor

    def restore(self, rest: Array) -> Array:
        """The inverse of `remove`. `rest` may have further axes in front."""
        factor, offset = self.link.factor_and_offset(self.size)
        return rest * factor + offset

    def deviation(self, rest: Array) -> Array:
        """The standard deviation that `error` gives to `restore(rest)`."""
        raised = Effect(self.link, self.size + self.error, self.error)
        return np.abs(raised.restore(rest) - self.restore(rest))
