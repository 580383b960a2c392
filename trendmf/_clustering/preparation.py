"""From the user's series to complete curves of one length."""

from dataclasses import dataclass

import numpy as np

from trendmf._clustering.neighbours import sample_rows, smallest
from trendmf._core.blocks import BLOCK_ENTRIES
from trendmf._core.caller import warn
from trendmf._core.inputs import Labels
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, report_empty_series
from trendmf._statistics.interpolation import interpolate_gaps, observed_means
from trendmf._statistics.outliers import find_sentinels
from trendmf._statistics.residuals import bridge
from trendmf._statistics.scaling import fit_scaler

_MOST_DONORS = 1000
_DONORS_PER_CURVE = 10
_MOST_SCREENED = 256
# Trailing NaN are a gap if a curve's other gaps make so long a run at least this likely.
_CHANCE = 0.01
# In units of `scale`. The squares of larger values would overflow in float32.
_LARGEST = 1e12


def observed_rows(values: Data, labels: Labels, *, required: bool) -> Array:
    """The rows that hold a value, of which one may be `required`. Infinity is refused."""
    step, empty = max(1, BLOCK_ENTRIES // values.shape[1]), []
    for start in range(0, len(values), step):
        block = np.asarray(values[start : start + step], dtype=np.float64)
        check_no_infinity(block, start)
        empty.append(np.isnan(block).all(axis=1))
    is_empty = np.concatenate(empty)
    report_empty_series(np.flatnonzero(is_empty), len(values) if required else None, labels)
    return np.flatnonzero(~is_empty)


def report_sentinels(X: Array) -> None:
    """Warn of a code for a missing value. It is not removed, as a flat peak may be the shape."""
    for value in find_sentinels(X[sample_rows(len(X), _MOST_SCREENED)]):
        # Curves that were scaled one by one tie at other values, but not at whole numbers.
        if value == round(value):
            warn(
                f"The value {value:g} repeats and lies far from the other readings, so it may "
                "decide which curves are alike. If it marks a missing value, replace it by NaN."
            )
            return


def load_rows(values: Data, rows: Array) -> Array:
    """Some rows of an array, a memory map or a Dask array, in memory."""
    return np.asarray(values[rows], dtype=np.float64)


@stored("clustering.Preparation")
@dataclass(frozen=True)
class Preparation:
    """Scales each curve, stretches the short ones if `stretch`, and fills the gaps.

    The `donors` are curves of the fit, with their gaps, and are stored as `(X - center) / scale`.
    """

    scaling: str | None
    stretch: bool
    center: float
    scale: float
    donors: Array

    @classmethod
    def fit(cls, X: Array, scaling: str | None, may_stretch: bool) -> "Preparation":
        X = X[sample_rows(len(X), _MOST_DONORS)]
        X = fit_scaler(X, scaling).apply(X)
        center = float(np.nanmedian(X))
        deviations = np.abs(X - center)
        scale = float(np.nanquantile(deviations, 0.9) or np.nanmax(deviations) or 1)
        donors = ((X - center) / scale).clip(-_LARGEST, _LARGEST)
        stretch = may_stretch and _are_whole_shapes(donors)
        return cls(scaling, stretch, center, scale, _stretched(donors) if stretch else donors)

    def apply(self, X: Array) -> Array:
        """The complete curves, in units in which those of the fit have a spread of 1."""
        X = (self.comparable(X) - self.center) / self.scale
        return _filled(X.clip(-_LARGEST, _LARGEST), self.donors)

    def comparable(self, X: Array) -> Array:
        """The curves scaled and stretched, with their gaps."""
        X = fit_scaler(X, self.scaling).apply(X)
        return _stretched(X) if self.stretch else X

    def restore_units(self, curves: Array) -> Array:
        """Undo the change of units that all curves share, but not each one's own scaling."""
        return curves * self.scale + self.center


def _filled(X: Array, donors: Array) -> Array:
    """Fill from the most similar curves, plus an autoregression of the difference from them."""
    rows = np.flatnonzero(np.isnan(X).any(axis=1))
    if not len(rows):
        return X
    gaps, complete = np.isnan(X[rows]), interpolate_gaps(donors)
    # A donor counts as far as it saw the gaps, so a curve is never its own.
    seen = gaps.astype(float) @ ~np.isnan(donors).T
    distances = _observed_distances(X[rows], complete) + 1e-9
    chosen = smallest(distances / np.maximum(seen, 1e-12), _DONORS_PER_CURVE)
    weights = chosen.distances[:, :1] / chosen.distances
    weights /= weights.sum(axis=1, keepdims=True)
    mixing = np.zeros_like(distances)
    np.put_along_axis(mixing, chosen.indices, weights, axis=1)
    X, guess = X.copy(), _matched(mixing @ complete, X[rows])
    X[rows] = np.where(gaps, guess + bridge(X[rows] - guess), X[rows])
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
    observed, values = ~np.isnan(X), np.nan_to_num(X)
    sums = np.square(values).sum(axis=1, keepdims=True) - 2 * values @ complete.T
    sums += observed @ np.square(complete).T
    return np.maximum(sums, 0) / np.maximum(observed.sum(axis=1, keepdims=True), 1)


def _lengths(X: Array) -> Array:
    """The length of each curve without the NaN that pad it."""
    observed = ~np.isnan(X)
    trailing = observed[:, ::-1].argmax(axis=1)
    share_missing = 1 - observed.sum(axis=1) / (X.shape[1] - trailing)
    return X.shape[1] - np.where(share_missing**trailing < _CHANCE, trailing, 0)


def _stretched(X: Array) -> Array:
    """Resample the padded curves to the full length. Their gaps stay gaps."""
    X, n, lengths = X.copy(), X.shape[1], _lengths(X)
    for row in np.flatnonzero(lengths < n):
        curve, times = X[row, : lengths[row]], np.linspace(0, lengths[row] - 1, n)
        values = np.interp(times, np.arange(len(curve)), interpolate_gaps(curve[None])[0])
        X[row] = np.where(np.isnan(curve[times.round().astype(int)]), np.nan, values)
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
        np.where(longer, _observed_distances(curves, interpolate_gaps(curves)), np.inf).min(axis=1)
        for curves in (X, _stretched(X))
    )
    return bool(np.mean(stretched[voters] < cut_off[voters]) > 0.5)
