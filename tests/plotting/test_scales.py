"""What must stay visible in the pictures of tables."""

import numpy as np
import pandas as pd
import pytest

import trendmf
from trendmf.plotting import ForecastDisplay

plt = pytest.importorskip("matplotlib.pyplot")
NOISE = np.random.default_rng(0).normal(10, 1, 6000)


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


class Level:
    def fit(self, X):
        return self

    def impute(self, X):
        return np.where(np.isnan(X), np.nanmedian(X), X)

    def outliers(self, X):
        return X > 20


@pytest.mark.parametrize("length", [3, 900])
def test_a_filled_outage_in_a_long_series_shows(length):
    series = pd.Series(NOISE).mask(np.isin(np.arange(6000), range(3000, 3000 + length)))
    trendmf.impute(series, estimator=Level(), plot=True)
    plt.gcf().canvas.draw()
    box = plt.gcf().axes[0].bbox
    image = np.asarray(plt.gcf().canvas.buffer_rgba(), int)[::-1]
    panel = image[int(box.y0) : int(box.y1), int(box.x0) : int(box.x1)]
    assert (panel[..., 0] - panel[..., 2] > 100).any(axis=0).sum() >= box.width * length / 6500


def test_a_close_up_shows_both_sides_of_an_outlier():
    trendmf.outliers(
        pd.Series(NOISE).mask(np.arange(6000) == 3000, 99), estimator=Level(), plot=True
    )
    assert np.mean(plt.gcf().axes[1].get_xlim()) == pytest.approx(3000, abs=2)


def test_a_flat_series_gets_a_plain_axis():
    flat = np.full((1, 60), 1.9558)
    display = ForecastDisplay(flat + 1e-13 * NOISE[:60], flat[:, :5]).plot()
    assert np.ptp(display.axes_[0].get_ylim()) > 0.1


@pytest.mark.parametrize("spike", [-900, 5000])
@pytest.mark.parametrize("place", [30, 59])
def test_a_spike_does_not_flatten_a_forecast(spike, place):
    data = np.where(np.arange(60) == place, spike, NOISE[None, :60])
    ax = ForecastDisplay(data, np.full((1, 5), 10.0)).plot().axes_[0]
    assert np.ptp(ax.get_ylim()) < 10
    assert [list(line.get_xdata()) for line in ax.lines if line.get_marker() == "x"] == [[place]]
