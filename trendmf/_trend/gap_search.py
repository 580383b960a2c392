"""Selection on data with gaps: a few fits in all, not one for each cell."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trendmf._shared.blocks import Blocks
from trendmf._shared.interpolation import interpolate_gaps
from trendmf._trend.fitting import Recipe
from trendmf._trend.grid import Choice
from trendmf._trend.search import Search
from trendmf._trend.statistics import Statistics
from trendmf._trend.stream import Stream, View
from trendmf._trend.survey import Survey

_ROUNDS = 4


def search_with_gaps(
    search: Search, blocks: Blocks, gaps: Survey, recipe_of: Callable[[Choice], Recipe]
) -> tuple[list[Choice], Blocks]:
    """Select on complete stand-ins for the data, each made with the previous choice.

    Also gives the data as the last draft fills them, for the final fit to start from.
    """
    start = Stream(search.widest_basis(), frozenset({search.whitened}))
    shares = gaps.observed / gaps.observed.mean()
    guess = surrogate = blocks.map(interpolate_gaps)
    tried: list[str] = []
    while True:
        view = start.add(surrogate).view(search.whitened)
        choices = search.run(_allow_for(view, float(np.mean(shares**2))))
        if str(choices[0]) in tried or len(tried) == _ROUNDS - 1:
            return choices, guess
        tried.append(str(choices[0]))
        completion, _ = recipe_of(choices[0]).complete(blocks, surrogate, draft=True)
        guess, surrogate = blocks.map(completion.fill), blocks.map(completion.surrogate)


def _allow_for(view: View, unevenness: float) -> View:
    """Gaps that line up in time crowd the noise into fewer timestamps, where it is stronger."""
    if view.noise is None:
        return view
    old = view.statistics
    statistics = Statistics(
        old.n_series, (old.rows / np.sqrt(unevenness),), old.outside / unevenness
    )
    return View(view.frame, statistics, replace(view.noise, variance=view.unit * unevenness))
