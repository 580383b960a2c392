"""From series with gaps, in any units, to their decomposition."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from trendmf._core.caller import warn
from trendmf._core.scaling import Scaler, fit_scaler
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._ssa.decomposition import Decomposition
from trendmf._ssa.gaps import Filling, extents, fill_gaps, stray_fills
from trendmf._ssa.limits import check_fits
from trendmf._ssa.selection import FIRST_BATCH, Recipe
from trendmf._ssa.solvers import Spectrum, resize, stack, working_entries
from trendmf._ssa.wandering import hold_ends

_BATCH_ENTRIES = 2**21
_MAX_BATCH = 256


@stored("ssa.analysis")
@dataclass(frozen=True)
class Analysis:
    """Everything that decides the decomposition of a series."""

    recipe: Recipe
    scaling: str | None
    max_iter: int
    tol: float
    verbose: bool
    # The filters that all the series share, once they are learned.
    learned: Spectrum | None = None

    @property
    def n_components(self) -> int | None:
        """Their number, if it is known before the series are read."""
        return self.learned.filters.shape[1] if self.learned else self.recipe.n_components

    def __call__(self, X: Array, n_jobs: int | None = 1) -> Decomposition:
        step = self._batch_size(*X.shape)
        scaler, unit = self.scaler(X)
        series = scaler.apply(X)
        batches = [series[start : start + step] for start in range(0, len(X), step)]
        fillings, spectra = zip(*self._solve_all(batches, n_jobs), strict=True)
        fields = zip(*(vars(filling).values() for filling in fillings), strict=True)
        filling = Filling(*map(np.concatenate, fields))
        if not filling.converged.all():
            warn(
                f"The gaps of {np.sum(~filling.converged)} series were still changing after "
                f"max_iter={self.max_iter} sweeps. Raise max_iter or tol, or use fewer components.",
                ConvergenceWarning,
            )
        if self.recipe.n_components is None and (wild := stray_fills(series, filling.series)):
            warn(
                f"The fill at an end of {wild} series grows far beyond what was observed. "
                "Unless that is expected, leave out those timestamps."
            )
        spectrum = self.learned or stack(list(spectra))
        return Decomposition(X, self.recipe, scaler, unit, filling, spectrum)

    def read(
        self,
        reading: Callable[[Decomposition], Array],
        shape: tuple[int, ...],
        n_jobs: int | None,
        block: Array,
    ) -> Array:
        """Decompose one block of a larger array, and keep only what `reading` gives."""
        if np.isnan(block).all(axis=1).any():
            warn(
                "Some series are empty, with no observed value, so the result there is a "
                "placeholder and not an estimate. Drop the empty series."
            )
        return self(block, n_jobs).read(reading, shape)

    def scaler(self, X: Array) -> tuple[Scaler, Array]:
        """The user's scaling times a power of two that keeps squares in range, and that power."""
        scaler = fit_scaler(X, self.scaling)
        scaled = X if self.scaling is None else scaler.apply(X)
        peak = np.fmax.reduce(np.abs(scaled), axis=1, keepdims=True, initial=0.0).astype(float)
        if self._together:
            peak[:] = peak.max()
        unit = np.ldexp(0.5, np.frexp(peak)[1])
        return Scaler(np.broadcast_to(scaler.center, unit.shape), scaler.scale * unit), unit

    @property
    def _together(self) -> bool:
        return self.recipe.pooled and self.learned is None

    def _batch_size(self, n_series: int, n_timestamps: int) -> int:
        """How many series to solve at once. Refuses a job that is too large."""
        window, k = self.recipe.window, self.n_components or FIRST_BATCH
        n_entries = n_timestamps * (n_series if self._together else 1)
        work = working_entries(self.recipe.solver, n_entries, window, k)
        kept = 2 * k * window * (1 if self.recipe.pooled else n_series)
        check_fits(
            work + kept + 3 * n_series * n_timestamps,
            f"Decomposing {n_series:,} series into {k:,} components of window {window:,}",
            "Use fewer components, a shorter window, solver='auto' or fewer series at a time.",
        )
        return n_series if self._together else int(np.clip(_BATCH_ENTRIES // work, 1, _MAX_BATCH))

    def _solve_all(
        self, batches: list[Array], n_jobs: int | None
    ) -> Iterator[tuple[Filling, Spectrum]]:
        run = Parallel(n_jobs if len(batches) > 1 else 1, return_as="generator")
        done, total = 0, sum(map(len, batches))
        for filling, spectrum in run(map(delayed(self._solve), batches)):
            before, done = done, done + len(filling.series)
            if self.verbose and 10 * done // total > 10 * before // total:
                print(f"[SSA] window {self.recipe.window}: {done} of {total} series", flush=True)
            yield filling, spectrum

    def _solve(self, series: Array) -> tuple[Filling, Spectrum]:
        window, gaps = self.recipe.window, np.isnan(series)
        filling = fill_gaps(series, self._span, window, self._together, self.max_iter, self.tol)
        spectrum = self._spectrum(filling.series, gaps)
        if self.recipe.n_components is None and gaps[:, [0, -1]].any():
            held = hold_ends(self.recipe, filling.series, spectrum.filters, gaps)
            if not np.array_equal(held, filling.series):
                return replace(filling, series=held), self._spectrum(held, gaps)
        return filling, spectrum

    def _spectrum(self, series: Array, gaps: Array) -> Spectrum:
        return self.learned or self.recipe(series, np.sum(~gaps, axis=1))

    def _span(self, series: Array, gaps: Array) -> Array:
        """The span of the filters, learned without the filled-in ends, which would only echo it."""
        if self.recipe.pooled:
            return self._whole_span(series, gaps)
        n, window = series.shape[1], self.recipe.window
        bounds = extents(gaps)
        too_short = np.diff(bounds)[:, 0] < 1.5 * window
        bounds[too_short | (bounds[:, 0] + n - bounds[:, 1] <= window // 10)] = 0, n
        kinds, kind = np.unique(bounds, axis=0, return_inverse=True)
        members = [np.flatnonzero(kind == index) for index in range(len(kinds))]
        spans = [
            self._whole_span(series[rows, start:stop], gaps[rows, start:stop])
            for rows, (start, stop) in zip(members, kinds, strict=True)
        ]
        k = max(span.shape[1] for span in spans)
        return np.concatenate([resize(span, k) for span in spans])[np.argsort(np.hstack(members))]

    def _whole_span(self, series: Array, gaps: Array) -> Array:
        filters = self._spectrum(series, gaps).filters
        return self.recipe.method(series, self.recipe.window).span(filters)
