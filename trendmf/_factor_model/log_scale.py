"""The scale on which the noise of a series has one size, whatever its level.

    y = log |x - pole|

The noise of x is then proportional to |x - pole|: a pole just below the readings suits counts and
growth, one just above suits a quantity that saturates, and a distant one leaves x linear. This is
the shifted logarithm of Box and Cox (1964), and it depends on neither the unit nor the origin of x.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array

# Of the pole from the readings, in units of their range. The first is as good as linear.
_DISTANCES = np.append(1e4, 4.0 ** -np.arange(13))
_FEWEST_PAIRS, _MOST_PAIRS = 12, 256


@dataclass(frozen=True)
class LogScale:
    """Columns, with a row for each series.

    `sign` is that of x - pole. The readings lie between `nearest` and `farthest` from the pole,
    and so does all that this scale gives back. `curved` is False where it is linear.
    """

    pole: Array
    sign: Array
    nearest: Array
    farthest: Array
    curved: Array

    @classmethod
    def fit(cls, X: Array) -> "LogScale":
        """Choose each pole by the BIC, under Laplace's law for the changes between readings.

        X is standardised, with NaN at the gaps.
        """
        observed = ~np.isnan(X)
        counts = observed.sum(axis=1, keepdims=True)
        low = np.min(X, axis=1, keepdims=True, where=observed, initial=-1e-9)
        high = np.max(X, axis=1, keepdims=True, where=observed, initial=1e-9)
        distances = np.tile(_DISTANCES, 2) * (high - low)
        signs = np.repeat([1.0, -1.0], len(_DISTANCES))
        poles = np.where(signs > 0, low, high) - signs * distances

        changes, levels = _changes_and_levels(X, counts)
        costs = np.empty(poles.shape)
        for index, pole in enumerate(poles.T):
            sizes = np.maximum(np.abs(levels - pole[:, None]), distances[:, [index]])
            costs[:, index] = np.log(np.mean(changes / sizes, axis=1)) + np.log(sizes).mean(axis=1)
        n = np.clip(counts - 1, 2, _MOST_PAIRS)
        costs[:, 1:] += np.log(n) / n
        best = costs.argmin(axis=1)[:, None] * (n >= _FEWEST_PAIRS)
        pole, nearest = (np.take_along_axis(each, best, axis=1) for each in (poles, distances))
        return cls(pole, signs[best], nearest, nearest + high - low, best > 0)

    def apply(self, X: Array) -> Array:
        return np.log(self._distance(X))

    def undo(self, Y: Array) -> Array:
        return self.pole + self.sign * np.exp(
            np.clip(Y, np.log(self.nearest), np.log(self.farthest))
        )

    def noise(self, X: Array) -> Array:
        """The size of the noise at the levels X, over its root mean square in the series."""
        return self._distance(X) / np.hypot(self.pole, 1.0)

    def _distance(self, X: Array) -> Array:
        return np.maximum(self.sign * (X - self.pole), self.nearest)


def _changes_and_levels(X: Array, counts: Array) -> tuple[Array, Array]:
    """Of evenly spread pairs of successive readings: the size of the difference, and the mean."""
    readings = np.append(X[~np.isnan(X)], [0.0, 0.0])
    places = np.linspace(0, 1, min(_MOST_PAIRS, X.shape[1])) * np.maximum(counts - 2, 0)
    starts = np.cumsum(counts)[:, None] - counts + np.rint(places).astype(int)
    first, second = readings[starts], readings[starts + 1]
    return np.abs(second - first) + 1e-6, (first + second) / 2
