"""Items that were launched or withdrawn, in a table that is padded with zeros."""

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._statistics.interpolation import last_before_gap

# The chance that an item on sale throughout is taken for launched, or for withdrawn.
_FALSE_ALARMS = 1e-4
# A shorter run of zeros may be a closure or an outage.
_SHORTEST_RUN = 4


def outside_lifetime(X: Array) -> tuple[Array, Array]:
    """Mark the entries before a launch and after a withdrawal, and the series that are withdrawn.

    If the k sales among n readings came in random order, they would all miss a run of m at one end
    with the chance C(n - m, k) / C(n, k). Zeros also come in spells, as at night or out of season,
    so the run must be over twice as long as any between two sales.
    """
    outside, withdrawn = np.zeros(X.shape, bool), np.zeros(len(X), bool)
    rows = (X == 0).any(axis=1) & (X > 0).any(axis=1) & ~(X < 0).any(axis=1)
    sold, zeros = X[rows] > 0, np.cumsum(X[rows] == 0, axis=1)
    before = ~np.logical_or.accumulate(sold, axis=1)
    after = ~np.logical_or.accumulate(sold[:, ::-1], axis=1)[:, ::-1]
    runs = zeros - np.take_along_axis(zeros, last_before_gap(~sold), axis=1)
    longest, n_sales = np.max(runs * ~(before | after), axis=1), sold.sum(axis=1)

    def is_off_sale(end: Array) -> Array:
        run, n = np.sum(end & (X[rows] == 0), axis=1), n_sales + zeros[:, -1]
        chance = _log_choose(n - run, n_sales) - _log_choose(n, n_sales)
        return (chance < np.log(_FALSE_ALARMS)) & (run > 2 * longest) & (run >= _SHORTEST_RUN)

    withdrawn[rows] = is_off_sale(after)
    outside[rows] = before & is_off_sale(before)[:, None] | after & withdrawn[rows, None]
    return outside, withdrawn


def _log_choose(n: Array, k: Array) -> Array:
    return -np.log(n + 1) - special.betaln(n - k + 1, k + 1)
