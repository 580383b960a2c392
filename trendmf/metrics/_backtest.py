"""Forecasts of the known past, scored beside the seasonal naive forecast."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from trendmf._core.inputs import as_floats, read_series
from trendmf._core.progress import report
from trendmf._core.storage import Storable, stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_coverage, check_integer, check_no_infinity
from trendmf._forecasting import History
from trendmf._forecasting.known import read_clock
from trendmf._statistics.periods import check_period, find_periods

_SCORES = ("mase", "interval_score", "coverage")


def backtest(
    estimator: Any,
    X: Data,
    horizon: int,
    n_origins: int = 3,
    *,
    coverage: float | None = 0.8,
    period: str | float | Sequence[float] | None = "auto",
    times: Data = None,
    regressors: Data = None,
    series_regressors: Data = None,
) -> dict[str, Array]:
    """Hide the end of X, forecast it, and score each series beside the seasonal naive forecast.

    The origins are the last `n_origins` multiples of `horizon` before the end. At each of them a
    copy of the estimator is fitted on the earlier timestamps alone. The seasonal naive forecast
    repeats the last cycle, or the last value if there is no period.

    Parameters
    ----------
    estimator : object with `fit(X)` and `forecast(horizon)`
        It need not be fitted, and is not changed.
    X : array-like of shape (n_series, n_timestamps)
        The series. NaN is a gap, and is not scored.
    horizon : int
        The number of timestamps that each forecast covers.
    n_origins : int, default=3
        The number of forecasts.
    coverage : float or None, default=0.8
        That of the intervals. None leaves them out.
    period : "auto", None, float or sequence of floats, default="auto"
        The cycle of the naive forecast and of the scale: the shortest, if there are several.
    times, regressors, series_regressors : array-like, default=None
        For an estimator that takes them, at all the timestamps of X. A frame whose columns are
        dates supplies the times.

    Returns
    -------
    dict of ndarrays of shape (n_series,)
        Columns for `pandas.DataFrame`. "mase" is the mean absolute error over the scale, which
        is the mean absolute change in a cycle before the origin. "interval_score" is the width
        of the interval plus `2 / (1 - coverage)` times any miss, over the same scale. Lower is
        better for both. "coverage" is the share of the values inside the interval. "naive_mase",
        "naive_interval_score" and "naive_coverage" are those of the seasonal naive forecast.
        A score is NaN where there is no interval, no value to score, or no change in the past.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import PanelForecaster
    >>> from trendmf.metrics import backtest
    >>> X = np.tile([10, 20, 40, 30], 25) + np.random.default_rng(0).normal(size=(20, 100))
    >>> scores = backtest(PanelForecaster(), X, horizon=4)
    >>> bool(scores["mase"].mean() < scores["naive_mase"].mean())
    True
    """
    values, labels = read_series(X)
    data = np.asarray(values, dtype=np.float64)
    check_no_infinity(data)
    coverage = None if coverage is None else check_coverage(coverage)
    origins = _origins(estimator, data.shape[1], horizon, n_origins)
    known = _check_known(data.shape[1], regressors=regressors, series_regressors=series_regressors)
    clock = read_clock(times, labels, data.shape[1], holidays=None)
    if clock is not None and (times is not None or has_fit_parameter(estimator, "times")):
        known["times"] = clock
    periods = check_period(period, origins[0] - 1)
    periods = tuple(find_periods(data[:, : origins[0]])) if periods is None else periods
    cycle = round(min(periods, default=1))

    scores = []
    for count, origin in enumerate(origins, 1):
        report("backtest", f"origin {count} of {len(origins)}", verbose=False)
        past, ahead = data[:, :origin], slice(origin, origin + horizon)
        model = clone(estimator, safe=False)
        model.fit(past.copy(), **{name: values[..., :origin] for name, values in known.items()})
        future = {name: values[..., ahead] for name, values in known.items()}
        ours = [model.forecast(horizon, **future)]
        if coverage is not None and hasattr(model, "forecast_interval"):
            ours += model.forecast_interval(horizon, coverage=coverage, **future)
        scale = _mean(np.abs(past[:, cycle:] - past[:, :-cycle]), axis=1)[:, None]
        both = ours, _seasonal_naive(past, cycle, horizon, coverage)
        scores.append([s for made in both for s in _score(data[:, ahead], scale, coverage, *made)])
    names = [*_SCORES, *(f"naive_{name}" for name in _SCORES)]
    return dict(zip(names, _mean(np.array(scores), axis=(0, 3)), strict=True))


@stored("metrics.RollingOrigin")
class RollingOrigin(Storable):
    """Lets `GridSearchCV` tune a forecaster along time: pass it as both `cv` and `scoring`.

    scikit-learn splits rows, which are series here. So as `cv` this keeps all the series together,
    and as `scoring` it runs :func:`backtest` and gives minus the mean MASE.

    Parameters
    ----------
    horizon, n_origins, period, regressors, series_regressors
        As in :func:`backtest`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from trendmf import PanelForecaster
    >>> from trendmf.metrics import RollingOrigin
    >>> X = np.tile([3, 1, 4, 1, 5, 9, 2], 10) + np.random.default_rng(0).normal(size=(5, 70))
    >>> origins = RollingOrigin(horizon=7)
    >>> search = GridSearchCV(PanelForecaster(), {"period": [5, 7]}, cv=origins, scoring=origins)
    >>> search.fit(X).best_params_
    {'period': 7}
    """

    def __init__(
        self,
        horizon: int,
        n_origins: int = 3,
        *,
        period: str | float | Sequence[float] | None = "auto",
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> None:
        self.horizon = check_integer(horizon, "horizon")
        self.n_origins = check_integer(n_origins, "n_origins")
        self.period = period
        self.regressors = regressors
        self.series_regressors = series_regressors

    def __call__(self, estimator: Any, X: Data, y: None = None) -> float:
        """Minus the mean MASE of the series that have one. Higher is better."""
        return -float(_mean(backtest(estimator, X, coverage=None, **vars(self))["mase"], axis=0))

    def split(self, X: Data, y: None = None, groups: None = None) -> Iterator[tuple[Array, Array]]:
        """Yield one split, with all the series on both sides."""
        rows = np.arange(np.shape(X)[0])
        yield rows, rows

    def get_n_splits(self, X: Data = None, y: None = None, groups: None = None) -> int:
        """The number of splits, which is 1."""
        return 1

    def __repr__(self) -> str:
        return f"RollingOrigin(horizon={self.horizon}, n_origins={self.n_origins})"


def _origins(estimator: Any, n: int, horizon: int, n_origins: int) -> range:
    if isinstance(estimator, type) or not hasattr(estimator, "forecast"):
        raise TypeError(
            "estimator must be an object with fit(X) and forecast(horizon), such as "
            f"PanelForecaster(), got {estimator!r}."
        )
    hidden = check_integer(horizon, "horizon") * check_integer(n_origins, "n_origins")
    if n - hidden < 2:
        raise ValueError(
            f"{n_origins} origins with a horizon of {horizon:,} hide {hidden:,} timestamps, and X "
            f"has {n:,}, of which at least 2 must stay to fit on. Lower horizon or n_origins."
        )
    return range(n - hidden, n, horizon)


def _check_known(n: int, **regressors: Data) -> dict[str, Array]:
    known = {name: as_floats(data, name) for name, data in regressors.items() if data is not None}
    for name, values in known.items():
        if values.shape[-1:] != (n,):
            raise ValueError(
                f"{name} must cover the {n:,} timestamps of X, with time last, got {values.shape}."
            )
    return known


def _seasonal_naive(past: Array, cycle: int, horizon: int, coverage: float | None) -> list[Array]:
    """The last cycle, and the normal interval of a random walk from one cycle to the next."""
    cycles, phases = np.divmod(np.arange(horizon), cycle)
    forecast = History.of(past, [cycle]).filled[:, phases - cycle]
    if coverage is None:
        return [forecast]
    variance = _mean((past[:, cycle:] - past[:, :-cycle]) ** 2, axis=1)[:, None]
    half_width = special.ndtri((1 + coverage) / 2) * np.sqrt(variance * (cycles + 1))
    return [forecast, forecast - half_width, forecast + half_width]


def _score(
    actual: Array, scale: Array, coverage: float | None, forecast: Array, *interval: Array
) -> list[Array]:
    """The terms of the three scores at each entry."""
    if np.shape(forecast) != actual.shape or not np.isfinite(forecast).all():
        raise ValueError(
            f"The estimator must forecast finite values of shape {actual.shape}, one row for "
            f"each series. It gave shape {np.shape(forecast)}, or NaN."
        )
    scale = np.where(scale > 0, scale, np.nan)
    error = np.abs(np.asarray(forecast) - actual) / scale
    if coverage is None or not interval:
        return [error, error * np.nan, error * np.nan]
    lower, upper = np.asarray(interval)
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return [error, (upper - lower + 2 / (1 - coverage) * miss) / scale, 1 - np.sign(miss)]


def _mean(values: Array, axis: int | tuple[int, ...]) -> Array:
    """`np.nanmean`, without its warning where there is nothing to average."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)
