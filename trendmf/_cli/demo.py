"""`trendmf demo`: each job on simulated series, beside a simple method. It needs no extra."""

from argparse import Namespace
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

import trendmf
from trendmf._cli.console import Console
from trendmf._core.base import format_table
from trendmf._core.extras import require
from trendmf._core.types import Array
from trendmf.datasets import make_trends
from trendmf.plotting._canvas import BLUE, GREY, PALETTE, VERMILION, Axes, name_panel, panels

_DAY = 24

# A job's report, and a function that draws it.
_Shown = tuple[str, Callable[[Axes], None]]


def run(arguments: Namespace, console: Console) -> None:
    drawings = {}
    for name, job in _JOBS.items():
        with console.working(name):
            text, drawings[name] = job()
        console.say(f"{name}. {text}\n")
    try:
        require("matplotlib", extra="plot")
    except ModuleNotFoundError as error:
        console.say(f"No picture: {error}")
        return

    def draw() -> Any:
        axes = panels(None, 2, 2, size=(12, 7))
        for ax, (name, drawing) in zip(axes.flat, drawings.items(), strict=True):
            drawing(ax)
            name_panel(ax, name)
            ax.margins(x=0)
            ax.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)
        return axes[0, 0].figure

    console.save_picture(draw, "Simulated data", arguments.plot or _unused_name())


def _denoise() -> _Shown:
    X, truth = make_trends(100, 600, n_components=3, tau=25, random_state=0)
    model = trendmf.RankTauSelector().fit(X)
    trend, plain = model.denoise(X), trendmf.TrendFactorizer(3).fit(X).denoise(X)
    errors = _errors(truth, {"the data": X, "plain SVD, told the rank": plain, "trendmf": trend})

    def draw(ax: Axes) -> None:
        ax.plot(X[0], color=GREY, linewidth=0.8, label="data")
        ax.plot(trend[0], color=BLUE, label="trend")

    return f"100 noisy series share 3 trends.\n{model.summary()}\n{errors}", draw


def _fill() -> _Shown:
    X = _meters()
    hours = np.arange(X.shape[1])
    starts = np.linspace(5 * _DAY, len(hours) - 3 * _DAY, len(X))[:, None]
    lost = (hours >= starts) & (hours < starts + 2 * _DAY)
    broken = np.where(lost, np.nan, X)
    filled = trendmf.TRMF().fit(broken).impute(broken)
    lines = np.array([np.interp(hours, hours[~m], x[~m]) for x, m in zip(X, lost, strict=True)])
    errors = _errors(X[lost], {"straight lines": lines[lost], "trendmf": filled[lost]})

    def draw(ax: Axes) -> None:
        shown = slice(10 * _DAY)
        ax.plot(broken[0, shown], color="0.45", linewidth=0.9, label="data")
        ax.plot(np.where(lost, X, np.nan)[0, shown], color=GREY, linewidth=0.9, label="lost")
        ax.plot(np.where(lost, filled, np.nan)[0, shown], color=VERMILION, label="filled")

    return f"Each of {len(X)} hourly meters lost two days.\n{errors}", draw


def _forecast() -> _Shown:
    past, future = np.split(_meters(), [-2 * _DAY], axis=1)
    model = trendmf.PanelForecaster().fit(past)
    ahead, (lower, upper) = model.forecast(2 * _DAY), model.forecast_interval(2 * _DAY, 0.8)
    errors = _errors(future, {"the last day again": np.tile(past[:, -_DAY:], 2), "trendmf": ahead})
    inside = np.mean((lower <= future) & (future <= upper))

    def draw(ax: Axes) -> None:
        hours = np.arange(-5 * _DAY, 2 * _DAY)
        ax.plot(hours, np.append(past[0, -5 * _DAY :], future[0]), color=GREY, label="data")
        ax.plot(hours[hours >= 0], ahead[0], color=VERMILION, label="forecast")
        band = {"color": VERMILION, "alpha": 0.2, "linewidth": 0, "label": "80% interval"}
        ax.fill_between(hours[hours >= 0], lower[0], upper[0], **band)

    return f"The meters' last two days; the 80% interval held {inside:.0%} of them.\n{errors}", draw


def _cluster() -> _Shown:
    rng, kinds = np.random.default_rng(0), np.arange(90) % 3
    t = (np.arange(120) - rng.uniform(50, 70, (90, 1))) / 6
    shapes = np.array([np.exp(-(t**2)), 2 * t * np.exp(-(t**2)), np.exp(-((np.abs(t) - 1.5) ** 2))])
    X = shapes[kinds, np.arange(90)] + rng.normal(0, 0.08, t.shape)
    found = trendmf.CurveClustering().fit_predict(X)
    methods = {
        "Ward, told there are 3": AgglomerativeClustering(3).fit_predict(X),
        "trendmf": found,
    }
    scores = {name: f"{adjusted_rand_score(kinds, groups):.2f}" for name, groups in methods.items()}

    def draw(ax: Axes) -> None:
        for group in np.unique(found):
            style = {"color": PALETTE[group % len(PALETTE)], "linewidth": 0.7, "alpha": 0.7}
            lines = ax.plot(X[found == group][:8].T - 2 * group, **style)
            lines[0].set_label(f"group {group + 1}")
        ax.set_yticks([])

    table = format_table("Agreement with the true groups (1 is perfect)", scores)
    return (
        f"90 curves have 3 shapes, at shifted times. Found {found.max() + 1} groups.\n{table}",
        draw,
    )


def _meters() -> Array:
    """Three weeks of twelve meters, with a morning and an evening peak and the same weather."""
    rng, hours = np.random.default_rng(0), np.arange(21 * _DAY)
    peaks = np.exp(-((hours % _DAY - np.array([[8], [19]])) ** 2) / 8)
    weather = 0.02 * rng.normal(size=len(hours)).cumsum()
    signal = rng.uniform(2, 6, (12, 3)) @ np.vstack([peaks, weather])
    return 10 + signal + rng.normal(0, 0.4, signal.shape)


def _errors(truth: Array, estimates: dict[str, Array]) -> str:
    errors = {name: f"{np.mean((values - truth) ** 2):.3f}" for name, values in estimates.items()}
    return format_table("Mean squared error", errors)


def _unused_name() -> Path:
    paths = (Path(f"trendmf-demo{f'-{number}' if number > 1 else ''}.png") for number in count(1))
    return next(path for path in paths if not path.exists())


_JOBS = {"Denoise": _denoise, "Fill": _fill, "Forecast": _forecast, "Cluster": _cluster}
