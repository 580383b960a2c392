"""Selection on data with gaps: a few fits in all, not one for each cell."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.interpolation import interpolate_gaps, observed_means
from trendmf._core.types import Array
from trendmf._trend.automatic.search import Search
from trendmf._trend.automatic.whitening import Whitened
from trendmf._trend.fitting import Settings
from trendmf._trend.gaps.completion import Completion
from trendmf._trend.gaps.pattern import GapPattern
from trendmf._trend.paper.contrast import Choice
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import squared_singular_values
from trendmf._trend.streaming import Stream
from trendmf.bases import Periodic

_ROUNDS = 3
_GROWTHS = 6
# New components must be this strong beside the strongest, whose holes pass for weaker ones.
_STRENGTH = 0.2
# Drafts are no closer than this to noiseless data, as a share of their variance.
_PRECISION = 1e-7
# The share of timestamps that no series has, from which the first draft can mislead.
_OUTAGE = 0.01


def search_with_gaps(
    search: Search,
    blocks: Blocks,
    gaps: GapPattern,
    scaling: str | None,
    settings_of: Callable[[Choice], Settings],
) -> tuple[list[Choice], Blocks]:
    """Select on complete stand-ins for the data, each made with the previous choice.

    Also gives the data as the last draft fills them, for the final fit to start from.
    """
    basis = search.widest_basis()
    start = Stream(basis, frozenset({search.whitened}))
    n_series = gaps.n_series - len(gaps.empty)
    # Among few series, a timestamp that none has is just a scattered gap.
    unseen = (gaps.observed == 0) & (n_series > 2)
    # Where few series have data, a stand-in is a guess: at first it must not be fitted closely.
    thin = np.mean(unseen | ((gaps.observed < 0.1 * gaps.observed.max()) & (n_series > 20)))
    doubts = [max(thin * 10.0**-power, _PRECISION) for power in range(4)]
    most = min(2 * n_series // 3, basis.tau, max(search.ranks or [64]))
    if search.ranks is None:
        # Without smoothing, a gap is known only from the other series at that timestamp.
        search = replace(
            search, rough_rank=max(4, int(2 * gaps.observed[gaps.observed > 0].mean() / 3))
        )
        most = min(most, search.rough_rank or most)
    draft = _grow(blocks, Settings(basis, most, True, "auto", 1, 0.0, scaling), unseen, doubts[-2])

    def settle(draft: Completion | None) -> tuple[list[Choice], Completion]:
        """Alternate between choosing on a stand-in and drafting the choice."""
        tried: list[str] = []
        while True:
            surrogate = blocks.map(
                partial(draft.surrogate, unseen=unseen) if draft else interpolate_gaps
            )
            projection = start.add(surrogate).projection(search.whitened)
            excess = (
                doubts[0] * draft.varying / projection.unit if draft and search.whitened else 0.0
            )
            choices = search.run(_with_more_noise(projection, max(excess, 1.0)))
            choice = choices[0] if tried else _simplest(choices)
            if excess > 1 and doubts[0] > doubts[-1]:
                doubts.pop(0)
            elif draft and (str(choice) in tried or len(tried) == _ROUNDS):
                return choices, draft
            else:
                tried.append(str(choice))
            guess = blocks.map(draft.fill) if draft else surrogate
            if draft and choice.rank > len(draft.factors):
                guess = surrogate
            draft, _ = settings_of(choice).complete(blocks, guess, draft=True)

    choices, draft = settle(draft)
    # Across an outage a stand-in only echoes its draft, so a cycle needs one of its own.
    cycles = [choice for choice in choices[1:] if choice.grid.kind.cls is Periodic]
    if cycles and unseen.mean() > _OUTAGE:
        rival, _ = settings_of(cycles[0]).complete(blocks, blocks.map(draft.fill), draft=True)
        others, rival = settle(rival)
        if others[0].grid.kind.cls is Periodic or others[0].grid.kind.period:
            choices, draft = others, rival
    return choices, blocks.map(draft.fill)


def _simplest(choices: list[Choice]) -> Choice:
    """The smallest basis of those near the best. A larger one would keep a first draft's faults."""
    best = choices[0]
    if not isinstance(best.grid.projection, Whitened):
        return best
    near = [choice for choice in choices if choice.risk <= best.risk + best.rank * best.curve.size]
    return min(near, key=lambda choice: choice.curve.size)


def _grow(blocks: Blocks, most: Settings, unseen: Array, precision: float) -> Completion | None:
    """A first draft. Its rank rises from below, since a spare component would fit the holes."""
    draft, rank, basis = None, 0, most.basis
    guess = blocks.map(partial(_first_guess, unseen=unseen))
    projection = Stream(basis, frozenset({False})).add(guess).projection(False)
    squares = squared_singular_values(projection.statistics.rows)
    for _ in range(_GROWTHS):
        new = min(int(np.sum(squares >= _STRENGTH * squares[:1])), rank + 1, most.rank - rank)
        if new <= 0:
            break
        guesses = [guess]
        if most.scaling and not rank:
            # Series centred on different stretches lose their common drift; held ends keep it.
            guesses.append(blocks.map(interpolate_gaps))
        rank += new
        drafts = [replace(most, rank=rank).complete(blocks, g, draft=True)[0] for g in guesses]
        draft = min(drafts, key=lambda draft: draft.variance * draft.scale**2)
        if draft.variance * draft.scale**2 <= precision * draft.varying:
            break
        left = blocks.map(partial(draft.surrogate, unseen=unseen, trend=False))
        projection = Stream(basis, frozenset({True})).add(left).whitened()
        projection = projection.on(basis)
        squares = squared_singular_values(projection.statistics.rows)
        squares = squares[squares > 1.2 * projection.edge]
        guess = blocks.map(partial(draft.surrogate, unseen=unseen))
    return draft


def _first_guess(X: Array, unseen: Array) -> Array:
    """Means in the gaps, which invent no shape; lines across the timestamps that none has."""
    return interpolate_gaps(np.where(np.isnan(X) & ~unseen, observed_means(X), X))


def _with_more_noise(projection: Projection, factor: float) -> Projection:
    if not isinstance(projection, Whitened):
        return projection
    old = projection.statistics
    statistics = replace(old, pieces=(old.rows / np.sqrt(factor),), outside=old.outside / factor)
    return Whitened(
        projection.span, statistics, replace(projection.noise, variance=projection.unit * factor)
    )
