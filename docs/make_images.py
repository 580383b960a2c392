"""Draw the pictures of the manual: `python docs/make_images.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

from trendmf import SSA, TRMF, RankTauSelector
from trendmf.datasets import make_trends
from trendmf.plotting import (
    ContrastDisplay,
    PairsDisplay,
    SlopeDisplay,
    SpectrumDisplay,
    TrendDisplay,
    WCorrelationDisplay,
)

FOLDER = Path(__file__).parent / "images"


def readme():
    """Simulated, so that the true trend can be drawn beside the estimate."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2023-01-01", periods=730)
    X, truth = make_trends(100, len(days), tau=25, noise=0.6, random_state=0)
    for series in X:
        start = rng.integers(40, 560)
        series[start : start + 130] = np.nan
    frame = pd.DataFrame(X, [f"sensor {number + 1}" for number in range(len(X))], days)
    model = RankTauSelector().fit(frame)

    figure, axes = plt.subplots(3, figsize=(10, 5), sharex=True, layout="constrained")
    TrendDisplay.from_estimator(model, frame, series=range(3), ax=axes)
    for ax, series in zip(axes, truth, strict=False):
        (true_line,) = ax.plot(days, series, "k--", linewidth=0.9, label="true trend")
    legend = axes[0].get_legend()
    figure.legend(
        handles=[*legend.legend_handles, true_line],
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    legend.remove()
    figure.suptitle(
        f"100 simulated series with gaps: RankTauSelector() finds the {model.n_components_} trends "
        "that they share"
    )
    return figure


def forecast():
    rng = np.random.default_rng(0)
    t = np.arange(144)
    factors = [t / 60, np.sin(2 * np.pi * t / 12), np.cos(2 * np.pi * t / 6)]
    X = 10 + rng.uniform(0.3, 2, (30, 3)) @ factors + rng.normal(0, 0.7, (30, len(t)))
    X[0, 50:70] = X[1, 100:112] = np.nan
    months = pd.period_range("2013-01", periods=len(t), freq="M")
    frame = pd.DataFrame(X, [f"shop {number + 1}" for number in range(len(X))], months)
    return TrendDisplay.from_estimator(TRMF().fit(frame), frame, horizon=24, series=[0, 1]).figure_


def selection():
    model = RankTauSelector().fit(make_trends(random_state=0)[0])
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    ContrastDisplay.from_estimator(model, ax=left)
    SlopeDisplay.from_estimator(model, ax=right)
    return figure


def grouping():
    t = np.arange(400)
    noise = np.random.default_rng(0).normal(0, 0.4, (1, len(t)))
    X = 2 + t / 400 + np.sin(2 * np.pi * t / 20) + 0.5 * np.sin(2 * np.pi * t / 7) + noise
    model = SSA(window=140, n_components=12).fit(X)
    figure, axes = plt.subplot_mosaic(
        "ab;cc", figsize=(9, 5.8), height_ratios=[3, 2], layout="constrained"
    )
    SpectrumDisplay.from_estimator(model, ax=axes["a"])
    WCorrelationDisplay.from_estimator(model, X, ax=axes["b"])
    PairsDisplay.from_estimator(model, X, n_components=5, ax=axes["c"])
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw in (readme, forecast, selection, grouping):
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=110)
