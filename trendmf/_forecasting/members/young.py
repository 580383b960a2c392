"""A series too young to show its own seasons borrows those of the panel.

The older series, each over its mean, are averaged into one. Its seasonal factors divide a young
series before that is smoothed, and multiply the forecast (Withycombe, "Forecasting with combined
seasonal indices", 1989). Seasons that the older series do not share cancel in the average.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting.benchmarks import smooth_from
from trendmf._forecasting.history import History
from trendmf._statistics.effects import log_shift
from trendmf._statistics.seasons import recent_seasons, shortest_history


def borrowed_forecasts(history: History, origins: Array, horizon: int) -> tuple[Array, Array]:
    """Mark the series that borrow, and forecast them: (n_origins, n_young, horizon).

    The seasons are factors, so only series that are never negative take part.
    """
    X = history.filled
    positive = (X.min(axis=1) >= 0) & (X.max(axis=1) > 0)
    lenders = positive & (X.shape[1] - history.starts >= shortest_history(history.periods))
    young = positive & ~lenders & lenders.any()
    forecasts = np.empty((len(origins), young.sum(), horizon))
    for forecast, origin in zip(forecasts, origins if young.any() else [], strict=False):
        past = X[lenders, :origin]
        means = past.mean(axis=1, keepdims=True)
        mean = np.mean(past / np.where(means > 0, means, 1), axis=0, keepdims=True)
        logs = np.log(mean + log_shift(mean.min()))
        # One more series without a season is counted, so that one lender alone proves little.
        share = len(past) / (len(past) + 1)
        factors = np.exp(share * recent_seasons(logs, history.periods, horizon, pooled=True))
        adjusted = History(history.observed[young, :origin] / factors[:, :origin], history.periods)
        level = smooth_from(adjusted, np.array([origin]), horizon, pooled=True)[0]
        forecast[:] = level * factors[:, origin:]
    return young, forecasts
