"""The rate of sporadic counts, in which a normal model would take each event for a new level."""

import numpy as np
from scipy import signal, special

from trendmf._core.types import Array
from trendmf._statistics.pooling import TINY

# The candidate weights of a timestamp relative to the next, and their prior: most rates are steady.
_DISCOUNTS = {1.0: 0.6, 0.98: 0.15, 0.95: 0.1, 0.9: 0.1, 0.8: 0.05}


def event_rate(X: Array) -> Array:
    """The recent mean of each series as a column, where NaN is a gap and no value is negative.

    It is a discounted mean, averaged over the discounts by their Poisson likelihood.
    """
    known, values = 1.0 * ~np.isnan(X), np.nan_to_num(X)
    total = values.sum(axis=1, keepdims=True)
    # In units of a typical event, so that amounts of rain weigh like counts.
    unit = np.where(total > 0, total, 1) / np.maximum((values > 0).sum(axis=1, keepdims=True), 1)
    counts = values / unit
    mean = total / unit / np.maximum(known.sum(axis=1, keepdims=True), 1)
    last, likelihoods = [], []
    for discount, prior in _DISCOUNTS.items():
        events, exposure = signal.lfilter([1], [1, -discount], [counts, known])
        # Half an event at the mean rate is added, so that a quiet spell does not prove a rate of 0.
        rates = mean * (events + 0.5) / (mean * exposure + 0.5)
        terms = special.xlogy(counts[:, 1:], rates[:, :-1]) - known[:, 1:] * rates[:, :-1]
        last.append(rates[:, -1])
        likelihoods.append(terms.sum(axis=1) + np.log(prior))
    return unit * np.sum(special.softmax(likelihoods, axis=0) * last, axis=0)[:, None]


def sporadic_quantiles(X: Array, rates: Array, levels: Array) -> Array:
    """The quantiles (n_levels, n_series, horizon) of counts whose means are `rates`.

    As in Croston, "Forecasting and stock control for intermittent demands" (1972), a value is an
    event times a size. The sizes are those of the past in X, and the rate sets the chance.
    """
    sizes = np.sort(np.where(X > 0, X, np.nan), axis=1)
    count = np.sum(X > 0, axis=1, keepdims=True)
    chance = np.maximum(rates, 0) * count / (np.nansum(sizes, axis=1, keepdims=True) + TINY)
    # Once an event is certain, a higher rate means larger ones.
    within = 1 - (1 - levels[:, None, None]) / np.clip(chance, TINY, 1)
    position = (np.maximum(within, 0) * count).astype(int)
    chosen = np.take_along_axis(sizes[None], position, axis=2) * np.maximum(chance, 1)
    return np.where(within > 0, chosen, 0)
