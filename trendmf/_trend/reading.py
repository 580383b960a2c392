"""The first steps of every fit: sample the series, screen them, fill them, and add them up."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.inputs import Labels
from trendmf._core.types import Array, Data
from trendmf._factor_model import fit_filler
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.outliers import OutlierScreen
from trendmf._trend.automatic.analysis import Analysis, analyse
from trendmf._trend.automatic.cycles import leading_periods
from trendmf._trend.cleaning import Cleaner, rescale
from trendmf._trend.gaps.filler import ComponentFiller, leading_patterns
from trendmf._trend.gaps.learning import fit_around_gaps
from trendmf._trend.low_rank import LowRank
from trendmf._trend.paper.statistics import NotFinite
from trendmf._trend.quality import Quality
from trendmf._trend.sample import Sample, series_for_fit, series_for_summary
from trendmf._trend.streaming import Stream
from trendmf.bases import Basis


@dataclass(frozen=True)
class Series:
    """The series of one call. `names` are those that a summary shows."""

    X: Data
    labels: Labels | None
    names: Sequence[object]

    def after(self, held: Sample, count: int) -> tuple["Series", "Series"]:
        """The `held` series followed by `count` of these, and the rest of these."""
        first = Sample.draw(self.X[:count], self.labels, self.names, count)
        joined = Series(np.vstack([held.rows, first.rows]), None, held.names + first.names)
        return joined, Series(self.X[count:], None, self.names[count:])


@dataclass(frozen=True)
class Request:
    """How an estimator wants its series read."""

    scaling: str | None
    robust: bool
    bounds: Any
    automatic: bool = False  # Whether the "auto" of `bounds` is on.
    for_noise: bool = False  # Whether a model of the noise will be fitted to the sample.
    basis: Basis | None = None  # Of the statistics of all the series, if those are wanted.
    # If given, this model is fitted around the gaps. Otherwise the dynamic factor model fills them.
    least_squares: LowRank | None = None
    periods: Sequence[float] | None = None

    def n_sampled(self, n_timestamps: int) -> int:
        return (series_for_fit if self.for_noise else series_for_summary)(n_timestamps)


@dataclass(frozen=True)
class Reading:
    """`trusted` is the sample with gaps for its outliers, and `completed` the same once filled.

    `has_fills` says whether the statistics may rest on fills.
    """

    sample: Sample
    cleaner: Cleaner
    trusted: Array
    completed: Array
    stream: Stream | None
    has_fills: bool = False
    n_iter: int = 1
    periods: Sequence[float] = ()  # Of the sample, if its noise will be modelled.

    def analysis(self) -> Analysis:
        """The noise of the sample, and what its series share."""
        observed = np.mean(~np.isnan(self.trusted), axis=1)
        # A series that is nearly all fills would seem free of noise, and outweigh the others.
        kept = 4 * observed >= np.median(observed)
        series = rescale(
            self.completed if kept.all() else self.completed[kept], self.cleaner.scaling
        )
        return analyse(series, self.periods, float(observed[kept].mean()) or 1.0)


@dataclass(frozen=True)
class Earlier:
    """What `partial_fit` carries on from."""

    sample: Sample | None
    cleaner: Cleaner
    stream: Stream | None
    quality: Quality | None
    had_gaps: bool


def read(series: Series, request: Request, earlier: Earlier | None) -> Reading:
    X, labels, names = series.X, series.labels, series.names
    stream = earlier.stream if earlier else Stream(request.basis) if request.basis else None
    if stream:
        stream.check_size(X)
    if stream and not (request.robust or request.for_noise):
        # Complete series are read only once: a sum that is not finite shows that there are gaps.
        with suppress(NotFinite):
            return _read_complete(X, names, request, stream, earlier)

    size = request.n_sampled(X.shape[1])
    sample = Sample.draw(X, labels, names, size)
    X = sample.rows if sample.is_whole else X
    if earlier and earlier.sample and request.for_noise:
        sample = earlier.sample.merged(sample, size)
    periods = request.periods
    if periods is None and request.for_noise:
        rows = sample.rows[: series_for_summary(X.shape[1])]
        periods = leading_periods(rescale(interpolate_gaps(rows), "standard"))
    if earlier and stream:
        # Series that were added up cannot be cleaned anew, so all are cleaned alike.
        cleaner, n_iter = earlier.cleaner, 1
        trusted = cleaner.trusted(sample.rows)
    else:
        cleaner, trusted, n_iter = _fit_cleaner(X, sample, request, periods)
    completed = cleaner.filled(trusted)
    has_fills = sample.has_gaps or completed is not trusted
    if stream:
        inflated = has_fills and not request.least_squares
        patterns = leading_patterns(completed) if inflated else None
        stream = stream.add(Blocks(X).map(partial(cleaner.completed, patterns=patterns)))
    return Reading(sample, cleaner, trusted, completed, stream, has_fills, n_iter, periods or ())


def _read_complete(
    X: Data, names: Sequence[object], request: Request, stream: Stream, earlier: Earlier | None
) -> Reading:
    """The sample serves only the summary here, so it is the first series."""
    size = request.n_sampled(X.shape[1])
    head, rest = Blocks(X).split(size)
    for part in (Blocks(head), rest):
        stream = stream.add(part.map(partial(_scaled, scaling=request.scaling)))
    sample = Sample(head[:size], [str(name) for name in names[:size]], X.shape[0], False)
    bounds = Bounds.fit(sample.rows, request.bounds, automatic=request.automatic)
    cleaner = earlier.cleaner if earlier else Cleaner(request.scaling, bounds=bounds)
    return Reading(sample, cleaner, sample.rows, sample.rows, stream)


def _scaled(X: Array, scaling: str | None) -> Array:
    """A block that is not finite stays as it is, for the statistics to refuse."""
    return rescale(X, scaling) if scaling and np.isfinite(X).all() else X


def _fit_cleaner(
    X: Data, sample: Sample, request: Request, periods: Sequence[float] | None
) -> tuple[Cleaner, Array, int]:
    """Also gives the sample without its outliers, and the steps of a fit around the gaps."""
    screen = OutlierScreen.fit(sample.rows, periods) if request.robust else None
    cleaner = Cleaner(request.scaling, screen)
    trusted = cleaner.trusted(sample.rows)
    bounds = Bounds.fit(trusted, request.bounds, automatic=request.automatic)
    cleaner, n_iter = replace(cleaner, bounds=bounds), 1
    if not sample.has_gaps and trusted is sample.rows:
        return cleaner, trusted, n_iter
    if request.least_squares:
        blocks = Blocks(trusted) if sample.is_whole else Blocks(X, (cleaner.trusted,))
        scaled = partial(rescale, scaling=request.scaling)
        filler, n_iter = fit_around_gaps(
            blocks.map(scaled), scaled(trusted), request.least_squares, bool(request.scaling)
        )
    elif sample.has_gaps:
        steps = screen.shared_steps if screen and request.automatic else None
        return replace(cleaner, filler=fit_filler(trusted, request.periods, steps)), trusted, 1
    else:
        filler = ComponentFiller.of_series(trusted)
    return replace(cleaner, filler=filler), trusted, n_iter
