import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from trendmf import PanelForecaster

DECILES = np.arange(1, 10) / 10


def test_quantiles_follow_a_skew_and_agree_with_the_intervals():
    X = 20 + np.random.default_rng(0).gamma(2, size=(30, 200))
    model = PanelForecaster("smoothing").fit(X)
    quantiles = model.forecast_quantiles(5, DECILES)
    assert (np.diff(quantiles, axis=0) > 0).all()
    spread = quantiles.mean(axis=(1, 2)) - quantiles[4].mean()
    assert_allclose(spread, stats.gamma(2).ppf(DECILES) - stats.gamma(2).median(), atol=0.25)
    assert_allclose(model.forecast_interval(5, 0.6), quantiles[[1, 7]])
    assert_allclose(quantiles[4], model.forecast(5))
    assert_array_equal(model.forecast_quantiles(5, [0.9, 0.1]), quantiles[[8, 0]])


def test_the_quantiles_of_rare_sales_are_counts():
    X = np.random.default_rng(1).poisson(0.4, (30, 300))
    quantiles = PanelForecaster("smoothing").fit(X).forecast_quantiles(1, [0.1, 0.5, 0.8, 0.97])
    assert_array_equal(
        np.median(quantiles, axis=(1, 2)), stats.poisson(0.4).ppf([0.1, 0.5, 0.8, 0.97])
    )


@pytest.mark.parametrize(("d", "period", "n_cycles"), [(20, 24, 20), (40, 52, 4), (60, 12, 20)])
def test_intervals_are_wider_in_the_noisy_season(d, period, n_cycles):
    cold = np.cos(2 * np.pi * np.arange((n_cycles + 1) * period) / period)
    X = -10 * cold + 2**cold * np.random.default_rng(d).normal(size=(d, len(cold)))
    lower, upper = PanelForecaster("smoothing").fit(X[:, :-period]).forecast_interval(period)
    inside = (lower <= X[:, -period:]) & (X[:, -period:] <= upper)
    for season in (cold[:period] > 0.7, cold[:period] < -0.7):
        assert inside[:, season].mean() == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(
    ("n", "end", "others_walk"), [(3000, 500, True), (600, 100, True), (900, 200, False)]
)
def test_an_interval_counts_from_the_last_reading(n, end, others_walk):
    shocks = np.random.default_rng(n).normal(size=(4, n))
    X = 500 + shocks.cumsum(axis=1)
    X[1:] = X[1:] if others_walk else 500 + shocks[1:]
    X[0, end:] = np.nan
    lower, upper = PanelForecaster("smoothing").fit(X).forecast_interval(1)
    assert 0.5 < (upper - lower)[0, 0] / (2.56 * np.sqrt(n - end)) < 2.5


def test_short_series_with_changing_slopes_are_covered():
    rng = np.random.default_rng(2)
    X = (rng.normal(size=(300, 20)) + rng.normal(0, 0.3, (300, 20)).cumsum(axis=1)).cumsum(axis=1)
    lower, upper = PanelForecaster().fit(X[:, :15]).forecast_interval(5)
    assert 0.73 < np.mean((lower <= X[:, 15:]) & (X[:, 15:] <= upper)) < 0.87


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("config", [{"prefer": "processes"}, {"backend": "loky"}])
def test_a_preference_for_processes_changes_nothing(config, n_jobs):
    X = np.random.default_rng(3).normal(size=(2, 20))
    model = PanelForecaster(["smoothing", "similar_cycles"], n_jobs=n_jobs)
    expected = model.fit(X).forecast(3)
    with joblib.parallel_config(**config):
        assert_array_equal(model.fit(X).forecast(3), expected)


@pytest.mark.parametrize("quantiles", [[], [0, 0.5], [10, 90], [np.nan], "median", [[0.5]]])
def test_bad_quantiles(quantiles):
    with pytest.raises(ValueError, match="quantiles must be"):
        PanelForecaster("theta").fit([[1.0, 2, 4]]).forecast_quantiles(2, quantiles)
