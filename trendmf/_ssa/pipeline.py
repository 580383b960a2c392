"""From series with gaps and outliers, in any units, to their decomposition."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from trendmf._core.blocks import BLOCK_ENTRIES
from trendmf._core.caller import warn
from trendmf._core.memory import check_fits
from trendmf._core.progress import report, report_count
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._ssa.automatic.end_gaps import hold_ends, warn_of_growth
from trendmf._ssa.automatic.n_components import FIRST_COUNT, find_components
from trendmf._ssa.filling.first_guess import extents
from trendmf._ssa.filling.sweeps import Filling, fill_gaps
from trendmf._ssa.paper.decompose import Spectrum, resize, stack, working_entries
from trendmf._ssa.result import Decomposition
from trendmf._ssa.settings import Settings
from trendmf._statistics.outliers import Steps

_MAX_BATCH = 256  # So that many short series still give every worker something to do.


@limit_blas_threads(1)
def decompose(settings: Settings, X: Array, n_jobs: int | None = 1) -> Decomposition:
    """Take out the outliers, scale, fill the gaps and find the components."""
    step = _batch_size(settings, *X.shape)
    cleaned = settings.screen.as_gaps(X) if settings.screen else X
    scaler, unit = settings.scaler(cleaned)
    series = scaler.apply(cleaned)
    batches = [series[start : start + step] for start in range(0, len(X), step)]
    fillings, spectra = zip(*_solve_all(settings, batches, n_jobs), strict=True)
    fields = zip(*(vars(filling).values() for filling in fillings), strict=True)
    filling = Filling(*map(np.concatenate, fields))
    if not filling.converged.all():
        warn(
            f"The gaps of {np.sum(~filling.converged)} series were still changing after "
            f"max_iter={settings.max_iter} sweeps. Raise max_iter or tol, or use fewer components.",
            ConvergenceWarning,
        )
    if settings.automatic:
        warn_of_growth(series, filling.series)
    spectrum = settings.learned or stack(list(spectra))
    flagged = None if cleaned is X else np.isnan(cleaned) & ~np.isnan(X)
    return Decomposition(X, settings, scaler, unit, filling, spectrum, flagged)


def adopt_filters(fitted: Decomposition, n_jobs: int | None) -> Decomposition:
    """Make the filters of `fitted` those of all later series.

    Its gaps are filled again with them, so that a series gets the same result in any company.
    """
    settings, filling = replace(fitted.settings, learned=fitted.spectrum), fitted.filling
    if np.isnan(fitted.cleaned()).any():
        again = decompose(settings, fitted.X, n_jobs)
        filling = replace(filling, series=again.filling.series * (again.unit / fitted.unit))
    return replace(fitted, settings=settings, filling=filling)


def fill_across_steps(fitted: Decomposition) -> Array:
    """The filled series. The robust automatic model fills those with steps again without them."""
    filled, settings = fitted.filled(), fitted.settings
    if not (settings.screen and settings.automatic and (steps := Steps.find(fitted.cleaned()))):
        return filled
    again = decompose(replace(settings, screen=None, verbose=False), steps.without)
    fills = steps.fills(filled, again.scaler.undo(again.filling.series))
    return np.where(np.isnan(fitted.X), fitted.bounded(fills), fitted.X)


def _batch_size(settings: Settings, n_series: int, n_timestamps: int) -> int:
    """How many series to solve at once. Refuses a job that is too large."""
    window, k = settings.window, settings.known_count or FIRST_COUNT
    n_entries = n_timestamps * (n_series if settings.learns_together else 1)
    work = working_entries(settings.solver, n_entries, window, k)
    kept = 2 * k * window * (1 if settings.pooled else n_series)
    check_fits(
        work + kept + 3 * n_series * n_timestamps,
        f"Decomposing {n_series:,} series into {k:,} components of window {window:,}",
        "Use fewer components, a shorter window, solver='auto' or fewer series at a time.",
    )
    if settings.learns_together:
        return n_series
    return int(np.clip(2 * BLOCK_ENTRIES // work, 1, _MAX_BATCH))


def _solve_all(
    settings: Settings, batches: list[Array], n_jobs: int | None
) -> Iterator[tuple[Filling, Spectrum]]:
    n_workers = min(effective_n_jobs(n_jobs), len(batches))
    # Not every backend of joblib gives results as they come, so the work goes in ten rounds.
    step = 1 if n_workers == 1 else n_workers * -(-len(batches) // (10 * n_workers))
    # With one batch, only its sweeps can show progress.
    solve = delayed(partial(_solve, settings, verbose=settings.verbose and len(batches) == 1))
    what, done, total = f"window {settings.window}: {{}} series", 0, sum(map(len, batches))
    with Parallel(n_workers) as run:
        for start in range(0, len(batches), step):
            chosen = batches[start : start + step]
            yield from run(map(solve, chosen))
            before, done = done, done + sum(map(len, chosen))
            report_count("SSA", what, before, done, total, settings.verbose)


def _solve(settings: Settings, series: Array, verbose: bool) -> tuple[Filling, Spectrum]:
    gaps = np.isnan(series)
    find_span, progress = partial(_span, settings), partial(report, "SSA", verbose=verbose)
    filling = fill_gaps(series, find_span, settings, progress)
    spectrum = _spectrum(settings, filling.series, gaps)
    if settings.automatic and gaps[:, [0, -1]].any():
        held = hold_ends(settings, filling.series, spectrum.filters, gaps)
        if not np.array_equal(held, filling.series):
            return replace(filling, series=held), _spectrum(settings, held, gaps)
    return filling, spectrum


def _spectrum(settings: Settings, series: Array, gaps: Array) -> Spectrum:
    return settings.learned or find_components(settings, series, gaps)


def _span(settings: Settings, series: Array, gaps: Array) -> Array:
    """The span of the filters, learned without long filled ends, which they made themselves."""
    if settings.pooled:
        return _whole_span(settings, series, gaps)
    n, window = series.shape[1], settings.window
    stretches = extents(gaps)
    lengths = np.diff(stretches)[:, 0]
    stretches[(lengths < 1.5 * window) | (n - lengths <= window // 10)] = 0, n
    kinds, kind = np.unique(stretches, axis=0, return_inverse=True)
    members = [np.flatnonzero(kind == index) for index in range(len(kinds))]
    spans = [
        _whole_span(settings, series[rows, start:stop], gaps[rows, start:stop])
        for rows, (start, stop) in zip(members, kinds, strict=True)
    ]
    k = max(span.shape[1] for span in spans)
    return np.concatenate([resize(span, k) for span in spans])[np.argsort(np.hstack(members))]


def _whole_span(settings: Settings, series: Array, gaps: Array) -> Array:
    return settings.embed(series).span(_spectrum(settings, series, gaps).filters)
