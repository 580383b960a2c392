"""Draw the pictures of the manual that no example draws: `python docs/make_images.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from sklearn.cluster import AgglomerativeClustering

from trendmf import SSA, TRMF, CurveClustering, RankTauSelector, TrendFactorizer
from trendmf.datasets import fetch_air_quality, fetch_ecg200, make_trends
from trendmf.plotting import (
    ClusterDisplay,
    ContrastDisplay,
    PairsDisplay,
    ScoresDisplay,
    SlopeDisplay,
    SpectrumDisplay,
    TrendDisplay,
    WCorrelationDisplay,
)

FOLDER = Path(__file__).parent / "images"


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


def clusters():
    X = fetch_ecg200().data
    return ClusterDisplay.from_estimator(CurveClustering().fit(X), X).figure_


def paper_air_quality():
    """The paper's Figure 8: its gaps are zeros."""
    air = fetch_air_quality()
    X = np.nan_to_num(air.data)
    trend = TrendFactorizer(7, basis="fourier", tau=13).fit(X).denoise(X)
    figure, axes = plt.subplots(4, 4, figsize=(11, 6.5), layout="constrained")
    for ax, name, series, line in zip(axes.flat, air.series_names, X, trend, strict=False):
        ax.plot(series, color="0.75", linewidth=0.3)
        ax.plot(line, color="#0072B2")
        ax.set_title(name, fontsize="medium")
    for ax in axes.flat[len(X) :]:
        ax.remove()
    figure.supxlabel("hour")
    return figure


def paper_ecg():
    """The paper's Figures 9, 10 and 12."""
    ecg = fetch_ecg200()
    X, kinds = ecg.data, np.where(ecg.target == 1, "normal", "abnormal")
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for ax, tau, title in zip(axes[0], (None, 32), ("No structure", "Period 32"), strict=True):
        model = TrendFactorizer(2, basis="periodic", tau=tau).fit(X)
        ScoresDisplay.from_estimator(model, X, labels=kinds, ax=ax)
        ax.set_title(f"{title}, by diagnosis")
    model = TrendFactorizer(6, basis="periodic", tau=32).fit(X)
    groups = AgglomerativeClustering(3).fit_predict(model.transform(X)) + 1
    ScoresDisplay.from_estimator(model, X, labels=groups, ax=axes[1, 1])
    for group, points in enumerate(axes[1, 1].collections, 1):
        axes[1, 0].plot(X[groups == group].T, color=points.get_facecolor()[0], linewidth=0.4)
    axes[1, 0].set(title="The heartbeats, by cluster", xlabel="timestamp")
    axes[1, 1].set_title("Period 32 and k = 6, by cluster")
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw in (forecast, selection, grouping, clusters, paper_air_quality, paper_ecg):
        draw().savefig(FOLDER / f"{draw.__name__.replace('_', '-')}.png", dpi=110)
