"""The backtest, and the promise that nothing after an origin reaches what is said at it."""

from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from trendmf import SSA, TRMF, PanelForecaster
from trendmf._forecasting import History
from trendmf._forecasting.members import MEMBERS, member_forecasts
from trendmf.dynamics import Seasonal, Smooth
from trendmf.metrics import RollingOrigin, backtest


def panel(d=6, n=100, seed=0):
    rng = np.random.default_rng(seed)
    season = rng.uniform(3, 6, (d, 1)) * np.sin(np.arange(n) * np.pi / 2)
    return 100 + season + rng.normal(0, 0.5, (d, n)).cumsum(axis=1)


class Last:
    seen: ClassVar[list] = []

    def fit(self, X):
        self.last = X[:, -1:]
        self.seen.append(X.copy())

    def forecast(self, horizon):
        return np.tile(self.last, horizon)

    def forecast_interval(self, horizon, coverage):
        return self.forecast(horizon) - 1, self.forecast(horizon) + 1


@pytest.mark.parametrize("Model", [PanelForecaster, TRMF, SSA])
def test_the_future_reaches_no_forecast_weight_or_interval(Model):
    said = []

    class Recorded(Model):
        def forecast_interval(self, horizon, coverage):
            interval = super().forecast_interval(horizon, coverage)
            said.append([*interval, self.forecast(horizon), getattr(self, "weights_", 0)])
            return interval

    X = panel(n=60)
    X[0, 50:55] = np.nan  # A gap across the origin, which a fill would bridge.
    other = np.hstack([X[:, :52], -1000 * panel(n=8, seed=1)])
    scores = [backtest(Recorded(), data, 8, n_origins=1)["mase"] for data in (X, other)]
    assert (scores[1] > 100 * scores[0]).all()
    for first, second in zip(*said, strict=True):
        assert_array_equal(first, second)


@pytest.mark.parametrize("periods", [(), (4,), (24,), (4, 28)])
@pytest.mark.parametrize("name", MEMBERS)
def test_the_future_reaches_no_member_within_the_inner_backtest(name, periods):
    X, origins = panel(), np.array([60, 70, 80])
    other = X + np.maximum(np.arange(100) - 79, 0) * 0.5
    first, second = (
        member_forecasts([name], History.of(data, periods), origins, 32, {}) for data in (X, other)
    )
    assert np.isfinite(first).all()
    # The unit of each series is taken from all its values, and cancels.
    assert_allclose(first, second, rtol=1e-6)


def test_a_users_member_sees_only_the_past():
    X = panel()
    Last.seen.clear()
    PanelForecaster([Last()]).fit(X)
    assert len({past.shape for past in Last.seen}) == 7
    for past in Last.seen:
        assert_array_equal(past, X[:, : past.shape[1]])


def test_the_scores_follow_their_definitions():
    X = np.array([[1.0, 3, 2, 5, 5, 8, 4, np.nan], np.ones(8)])
    scores = backtest(Last(), X, 2, n_origins=2, coverage=0.5, period=2)
    # The scales are 1.5 and 2.25, and the forecasts 5 for (5, 8) and 8 for (4, a gap).
    assert scores["mase"][0] == pytest.approx(np.mean([0, 3 / 1.5, 4 / 2.25]))
    assert scores["interval_score"][0] == pytest.approx(np.mean([2 / 1.5, 10 / 1.5, 14 / 2.25]))
    assert_allclose(scores["coverage"], [1 / 3, 1])
    assert scores["naive_mase"][0] == pytest.approx(np.mean([3 / 1.5, 3 / 1.5, 1 / 2.25]))
    assert np.isnan(scores["mase"][1])


def test_the_naive_intervals_are_right_for_random_walks():
    X = np.random.default_rng(0).normal(size=(300, 100)).cumsum(axis=1)
    scores = backtest(Last(), X, 5)
    assert_allclose(scores["mase"], scores["naive_mase"])
    assert scores["naive_coverage"].mean() == pytest.approx(0.8, abs=0.03)


def test_regressors_are_cut_at_each_origin():
    price = np.random.default_rng(1).normal(size=(1, 100))
    X, model = panel() + 20 * price, PanelForecaster("smoothing")
    known, unknown = (backtest(model, X, 4, 1, regressors=r)["mase"] for r in (price, None))
    assert known.mean() < 0.2 * unknown.mean()


def test_grid_search_tunes_along_time():
    origins = RollingOrigin(8, n_origins=2)
    model = TRMF([Smooth(1), Seasonal(1, period=3)])
    search = GridSearchCV(model, {"factors__1__period": [3, 4, 5]}, cv=origins, scoring=origins)
    search.fit(panel())
    assert search.best_params_ == {"factors__1__period": 4}
    scores = backtest(search.best_estimator_, panel(), 8, n_origins=2)
    assert search.best_score_ == pytest.approx(-scores["mase"].mean())


def test_an_explicit_model_has_intervals_that_move_on_with_it():
    rng = np.random.default_rng(2)
    X = rng.normal(size=(40, 6)) @ rng.normal(size=(6, 160)).cumsum(1) + rng.normal(size=(40, 160))
    model, inside = TRMF(Smooth(6, order=1)).fit(X[:, :100]), []
    for new in np.hsplit(X[:, 100:], 6):
        lower, upper = model.forecast_interval(10)
        assert (np.diff([lower, model.forecast(10), upper], axis=0) > 0).all()
        inside.append((lower <= new) & (new <= upper))
        model.extend(new)
    assert 0.7 < np.mean(inside) < 0.9


def test_bad_backtests():
    with pytest.raises(ValueError, match="Lower horizon or n_origins"):
        backtest(Last(), panel(), 33)
    with pytest.raises(TypeError, match="forecast"):
        backtest(object(), panel(), 3)
    with pytest.raises(ValueError, match="must cover the 100 timestamps"):
        backtest(PanelForecaster(), panel(), 3, regressors=np.ones((1, 103)))
