import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from trendmf import PanelForecaster, TrendFactorizer
from trendmf.plotting import ForecastDisplay


def test_the_fan_chart_draws_the_forecast_and_each_interval_at_the_coming_dates():
    walks = np.random.default_rng(0).normal(size=(3, 40)).cumsum(axis=1)
    months = pd.date_range("2020-01-31", periods=40, freq="ME")
    X = pd.DataFrame(walks, index=["a", "b", "c"], columns=months)
    model = PanelForecaster("theta").fit(X)
    display = ForecastDisplay.from_estimator(model, X, 6, coverage=[0.5, 0.9], series="b")
    (ax,) = display.axes_
    assert ax.get_title("left") == "b"
    assert_allclose(ax.lines[1].get_ydata()[1:], model.forecast(6)[1])
    assert ax.lines[1].get_xdata()[-1] == np.datetime64("2023-10-31")
    for band, coverage in zip(ax.collections, [0.5, 0.9], strict=True):
        top = model.forecast_interval(6, coverage)[1][1].max()
        assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(top)
    plt.close(display.figure_)
    with pytest.raises(ValueError, match="Pass those as X"):
        ForecastDisplay.from_estimator(model, X.iloc[:, :30], 6)
    with pytest.raises(ValueError, match="no forecast_interval"):
        ForecastDisplay.from_estimator(TrendFactorizer(), X, 6)
