"""From the user's series to complete curves of one length."""

from dataclasses import dataclass

import numpy as np

from trendmf._clustering.neighbours import end_to_end, sample_rows, smallest
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps, observed_means
from trendmf._statistics.residuals import bridge
from trendmf._statistics.scaling import fit_scaler

_MOST_DONORS = 1000
_DONORS_PER_CURVE = 10
# Trailing NaN are a gap if a curve's other gaps make so long a run at least this likely.
_CHANCE = 0.01
# In units of `scale`. The squares of larger values would overflow in float32.
_LARGEST = 1e12


@stored("clustering.Preparation")
@dataclass(frozen=True)
class CurvePreparation:
    """Scales each curve, stretches the short ones if `stretch`, and fills the gaps.

    Curves have shape (n_cases, n_channels, n_timestamps). Each channel has a `center` and a
    `scale`, in a column, so that its units do not count. The `donors` are curves of the fit, with
    their gaps, and are stored as `(X - center) / scale`.
    """

    scaling: str | None
    stretch: bool
    center: Array
    scale: Array
    donors: Array

    @classmethod
    def fit(cls, X: Array, scaling: str | None, may_stretch: bool) -> "CurvePreparation":
        X = _scaled(X[sample_rows(len(X), _MOST_DONORS)], scaling)
        center, scale = np.array([_units(channel) for channel in X.swapaxes(0, 1)]).T[..., None]
        donors = ((X - center) / scale).clip(-_LARGEST, _LARGEST)
        stretch = may_stretch and _are_whole_shapes(donors)
        return cls(scaling, stretch, center, scale, _stretched(donors) if stretch else donors)

    def apply(self, X: Array) -> Array:
        """The complete curves, in units in which those of the fit have a spread of 1."""
        X = (self.comparable(X) - self.center) / self.scale
        return _filled(X.clip(-_LARGEST, _LARGEST), self.donors)

    def comparable(self, X: Array) -> Array:
        """The curves scaled and stretched, with their gaps."""
        X = _scaled(X, self.scaling)
        return _stretched(X) if self.stretch else X

    def restore_units(self, curves: Array) -> Array:
        """Undo the change of units that all curves share, but not each one's own scaling."""
        return curves * self.scale + self.center


def _as_series(curves: Array) -> Array:
    return curves.reshape(-1, curves.shape[2])


def _scaled(X: Array, scaling: str | None) -> Array:
    return fit_scaler(_as_series(X), scaling).apply(_as_series(X)).reshape(X.shape)


def _interpolated(X: Array) -> Array:
    return interpolate_gaps(_as_series(X)).reshape(X.shape)


def _units(channel: Array) -> tuple[float, float]:
    """The median of a channel over all cases, and the distance from it of nine values in ten."""
    if not len(values := channel[~np.isnan(channel)]):
        return 0.0, 1.0
    deviations = np.abs(values - (center := np.median(values)))
    return center, np.quantile(deviations, 0.9) or deviations.max() or 1.0


def _filled(X: Array, donors: Array) -> Array:
    """Fill from the most similar curves, plus an autoregression of the difference from them."""
    rows = np.flatnonzero(np.isnan(X).any(axis=(1, 2)))
    if not len(rows):
        return X
    holed, complete = X[rows], _interpolated(donors)
    # A donor counts as far as it saw the gaps, so a curve is never its own.
    seen = end_to_end(np.isnan(holed)).astype(float) @ ~end_to_end(np.isnan(donors)).T
    distances = _observed_distances(holed, complete) + 1e-9
    chosen = smallest(distances / np.maximum(seen, 1e-12), _DONORS_PER_CURVE)
    weights = chosen.distances[:, :1] / chosen.distances
    weights /= weights.sum(axis=1, keepdims=True)
    mixing = np.zeros_like(distances)
    np.put_along_axis(mixing, chosen.indices, weights, axis=1)
    series = _as_series(holed)
    guess = _matched((mixing @ end_to_end(complete)).reshape(series.shape), series)
    X = X.copy()
    X[rows] = np.where(np.isnan(series), guess + bridge(series - guess), series).reshape(
        holed.shape
    )
    return X


def _matched(guess: Array, X: Array) -> Array:
    """Keep the guess as far as its steps predict those of X, and move it to the level of X.

    Donors whose peaks lie elsewhere would otherwise put false peaks in the gaps.
    """
    steps = np.diff(X)
    guessed = np.where(np.isnan(steps), 0, np.diff(guess))
    products, squares = np.nansum(steps * guessed, axis=1), np.square(guessed).sum(axis=1)
    slopes = np.divide(products, squares, out=np.ones(len(X)), where=squares > 0)
    guess = guess * slopes.clip(0, 1)[:, None]
    return guess + observed_means(X - guess)


def _observed_distances(X: Array, complete: Array) -> Array:
    """Mean squared differences from the `complete` curves, where each row of X is observed."""
    X, complete = end_to_end(X), end_to_end(complete)
    observed, values = ~np.isnan(X), np.nan_to_num(X)
    sums = np.square(values).sum(axis=1, keepdims=True) - 2 * values @ complete.T
    sums += observed @ np.square(complete).T
    return np.maximum(sums, 0) / np.maximum(observed.sum(axis=1, keepdims=True), 1)


def _lengths(X: Array) -> Array:
    """The length of each curve without the NaN that pad it."""
    observed = np.asarray(~np.isnan(X).all(axis=1))
    trailing = observed[:, ::-1].argmax(axis=1)
    share_missing = 1 - observed.sum(axis=1) / (X.shape[2] - trailing)
    return X.shape[2] - np.where(share_missing**trailing < _CHANCE, trailing, 0)


def _stretched(X: Array) -> Array:
    """Resample the padded curves to the full length. Their gaps stay gaps."""
    X, n, lengths = X.copy(), X.shape[2], _lengths(X)
    for row in np.flatnonzero(lengths < n):
        curve, times = X[row, :, : lengths[row]], np.linspace(0, lengths[row] - 1, n)
        values = [np.interp(times, np.arange(len(line)), line) for line in interpolate_gaps(curve)]
        X[row] = np.where(np.isnan(curve[:, times.round().astype(int)]), np.nan, values)
    return X


def _are_whole_shapes(X: Array) -> bool:
    """Tell short curves that ran faster from those that were cut off.

    Each is matched with the clearly longer ones, as it is and after stretching, and votes for
    the closer match. Curves of nearly one length would match equally well either way.
    """
    lengths = _lengths(X)
    longer = lengths > 1.1 * lengths[:, None]
    voters = longer.any(axis=1)
    if not voters.any():
        return False
    cut_off, stretched = (
        np.where(longer, _observed_distances(curves, _interpolated(curves)), np.inf).min(axis=1)
        for curves in (X, _stretched(X))
    )
    return bool(np.mean(stretched[voters] < cut_off[voters]) > 0.5)
