"""From series as they come, with gaps and outliers, to the statistics of complete ones.

Outliers become gaps, and gaps are completed, by models that are learnt on a sample of the
series. The series are first taken to have no gaps, so that complete data are read only once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.inputs import Labels
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_option,
    is_out_of_core,
    refuse_infinity,
    report_empty_series,
)
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.scaling import SCALINGS
from trendmf._trend.fitted import Trend, rescale
from trendmf._trend.gaps.filler import Filler
from trendmf._trend.gaps.learning import learn_quickly
from trendmf._trend.gaps.pseudo_observations import pseudo_observations
from trendmf._trend.low_rank import Model
from trendmf._trend.paper.statistics import NotFinite
from trendmf._trend.quality import Quality, Sample
from trendmf._trend.streaming import MAX_ENTRIES, Stream


def sample_size(n_timestamps: int) -> int:
    """How many series the outliers, the fills and the summary are learnt from."""
    return min(int(np.clip(2**20 // n_timestamps, 256, 2048)), max(16, 2**24 // n_timestamps))


@dataclass(frozen=True)
class Reading:
    """The statistics, the `Trend` that a model of them makes, and the sample that was used."""

    stream: Stream
    trend_of: Callable[[Model], Trend]
    n_iter: int
    sample: Sample
    earlier_quality: Quality | None = None
    filler: Filler | None = None  # If one was learnt from gaps in these series.
    # If they had gaps or outliers, reads them with another reader.
    again: "Callable[[Reader], Reading] | None" = None


@dataclass(frozen=True)
class Earlier:
    """What `partial_fit` carries on from."""

    stream: Stream
    trend: Trend
    quality: Quality | None


@dataclass(frozen=True)
class Reader:
    """`learn` gives a filler and its steps of EM, from all the series and a sample of them.

    With `noisy`, the gaps get pseudo-observations, from which the noise can be judged.
    Otherwise they get fills, on which least squares is that on the observed entries.
    """

    start: Stream
    scaling: str | None
    shrinkage: bool
    robust: bool
    bounds: Any
    automatic: bool
    noisy: bool
    learn: Callable[[Blocks, Array], tuple[Filler, int]]
    quick: bool = False  # Whether the outliers of complete series may be filled without `learn`.

    def read(
        self, X: Data, check: Callable[[], bool], names: Any, earlier: Earlier | None = None
    ) -> Reading:
        """`check` searches X for what is not a number, and says whether it has gaps."""
        check_option(self.scaling, "scaling", SCALINGS)
        _check_size(earlier.stream if earlier else self.start, X)
        size = sample_size(X.shape[1])
        head, rest = Blocks(X).split(size)
        raw, others = head[:size], [Blocks(head[size:]), rest]
        if not np.isfinite(raw).all():
            check()
        else:
            try:
                return self._read(X, raw, names[:size], others, earlier, gaps=False)
            except NotFinite:
                if not check():
                    raise
        if X.shape[0] <= size or earlier:
            return self._read(X, raw, names[:size], others, earlier, gaps=True)
        # The first series may all miss the same stretch, so the sample is spread over X.
        rows = np.linspace(0, X.shape[0] - 1, size).astype(int)
        raw, names = Blocks(X[rows]).load(), [names[row] for row in rows]
        return self._read(X, raw, names, None, earlier, gaps=True)

    def _read(
        self,
        X: Data,
        raw: Array,
        names: Any,
        others: list[Blocks] | None,
        earlier: Earlier | None = None,
        *,
        gaps: bool,
    ) -> Reading:
        """`others` are the series after the sample `raw`, or None if that is spread over X."""
        stream, filler, n_iter = self.start, None, 1
        if earlier:
            stream, screen, filler = earlier.stream, earlier.trend.screen, earlier.trend.filler
            trusted, trend_of = _screened(raw, screen), partial(_with_model, earlier.trend)
        else:
            screen = OutlierScreen.fit(raw) if self.robust else None
            trusted = _screened(raw, screen)
            bounds = Bounds.fit(trusted, self.bounds, automatic=self.automatic)
            if self.quick and not gaps and trusted is not raw:
                filler = learn_quickly(trusted)
            elif gaps or trusted is not raw:
                everything = Blocks(X, (partial(_screened, screen=screen),))
                whole = len(raw) == X.shape[0]
                filler, n_iter = self.learn(Blocks(trusted) if whole else everything, trusted)
            trend_of = partial(
                Trend,
                scaling=self.scaling,
                shrinkage=self.shrinkage,
                screen=screen,
                bounds=bounds,
                allows_steps=self.robust and self.automatic,
                # A few outliers must not change how the model fills new series.
                learnt_filler=filler if gaps else None,
            )

        complete = _Completion(screen, filler, self.noisy, self.scaling, gaps)
        completed = complete.in_gaps(trusted) if gaps or trusted is not raw else raw
        if others is not None:
            stream = stream.add(Blocks(completed).map(partial(rescale, scaling=self.scaling)))
        for part in [Blocks(X)] if others is None else others:
            stream = stream.add(part.map(complete)) if part.shape[0] else stream
        n_outliers = 0 if trusted is raw else int(np.isnan(trusted).sum() - np.isnan(raw).sum())
        sample = Sample(trusted, completed, names, n_outliers)
        if earlier:
            return Reading(stream, trend_of, n_iter, sample, earlier.quality)
        again = partial(Reader._read, X=X, raw=raw, names=names, others=others, gaps=gaps)
        return Reading(
            stream,
            trend_of,
            n_iter,
            sample,
            None,
            filler if gaps else None,
            again if filler else None,
        )


@dataclass(frozen=True)
class _Completion:
    """Turns a block into what the statistics are taken of."""

    screen: OutlierScreen | None
    filler: Filler | None
    noisy: bool
    scaling: str | None
    gaps: bool

    def __call__(self, X: Array) -> Array:
        if not (self.gaps or self.screen or self.scaling):
            return X
        if not (self.gaps or np.isfinite(X).all()):
            return X  # The statistics will refuse it.
        trusted = _screened(X, self.screen)
        return rescale(self.in_gaps(trusted) if self.gaps or trusted is not X else X, self.scaling)

    def in_gaps(self, X: Array) -> Array:
        # If the sample had no outlier they are rare, and a series' own neighbours will do.
        filler = self.filler or Filler.alone(X.shape[1])
        return pseudo_observations(X, filler) if self.noisy else filler.fill(X)


def check_entries(X: Data, labels: Labels) -> bool:
    """Refuse infinities, name the empty series, and say whether there are gaps."""
    found = np.array(Blocks(X).sum(_irregular_entries)).reshape(-1, 2)
    for row in np.flatnonzero(found[:, 0] >= 0)[:1]:
        refuse_infinity(int(row), int(found[row, 0]))
    report_empty_series(np.flatnonzero(found[:, 1] == X.shape[1]), len(found), labels)
    return bool(found[:, 1].any())


def _irregular_entries(X: Array) -> list[int]:
    """For each series in turn, where its first infinity is, or -1, and how many gaps it has."""
    infinite = np.isinf(X)
    first = np.where(infinite.any(axis=1), infinite.argmax(axis=1), -1)
    return np.c_[first, np.isnan(X).sum(axis=1)].ravel().tolist()


def _screened(X: Array, screen: OutlierScreen | None) -> Array:
    return screen.as_gaps(X) if screen else X


def _with_model(trend: Trend, model: Model) -> Trend:
    return replace(trend, model=model)


def _check_size(stream: Stream, X: Data) -> None:
    if is_out_of_core(X) and (entries := stream.entries(X.shape[0])) > MAX_ENTRIES:
        raise ValueError(
            f"On {stream.basis!r}, the statistics of this out-of-core array would take "
            f"{entries / 2**17:,.0f} MiB, and the limit is {MAX_ENTRIES // 2**17}. Use the cosine "
            "or Fourier basis with tau (or taus) up to 4096, or load X into memory."
        )
