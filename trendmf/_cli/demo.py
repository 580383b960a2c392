"""`trendmf demo`, which needs no extra."""

from argparse import Namespace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from trendmf import RankTauSelector, TrendFactorizer
from trendmf._cli.console import Console
from trendmf._cli.pictures import save_picture
from trendmf._core.base import format_table
from trendmf._core.extras import require
from trendmf.datasets import make_trends
from trendmf.plotting import TrendDisplay


def run(arguments: Namespace, console: Console) -> None:
    X, truth = make_trends(100, 600, n_components=3, tau=25, random_state=0)
    console.say("Simulated 100 noisy series of 600 timestamps that share 3 trends.\n")
    model = RankTauSelector().fit(X)
    console.say(model.summary() + "\n")
    estimates = {
        "the data": X,
        "plain SVD, told the rank": TrendFactorizer(3).fit(X).denoise(X),
        "trendmf, told nothing": model.denoise(X),
    }
    errors = {name: f"{np.mean((trend - truth) ** 2):.3f}" for name, trend in estimates.items()}
    console.say(format_table("Mean squared error against the true trend", errors) + "\n")
    try:
        require("matplotlib", extra="plot")
    except ModuleNotFoundError as error:
        console.say(f"No picture: {error}")
        return
    draw = partial(TrendDisplay.from_estimator, model, X, series=range(4))
    save_picture(draw, "Simulated data", arguments.plot or _unused_name(), console)


def _unused_name() -> Path:
    paths = (Path(f"trendmf-demo{f'-{number}' if number > 1 else ''}.png") for number in count(1))
    return next(path for path in paths if not path.exists())
