"""The decomposition of a block of series, and all that can be read from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from trendmf._core.blocks import BLOCK_ENTRIES, CACHE_ENTRIES, row_slices
from trendmf._core.storage import stored
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._core.validation import float_dtype
from trendmf._ssa.automatic.grouping import group_components
from trendmf._ssa.filling.sweeps import Filling
from trendmf._ssa.paper.decompose import Spectrum, resize
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.group import Groups, group_series, unit_rows, w_correlation
from trendmf._ssa.paper.reconstruct import baseline, reconstruct_signal
from trendmf._ssa.paper.recurrence import check_recurrence, esprit_periods
from trendmf._ssa.settings import METHODS, Settings
from trendmf._statistics.scaling import Scaler


@stored("ssa.decomposition")
@dataclass(frozen=True)
class Decomposition:
    """The series X, the same completed and scaled to a size of about 1, and their filters."""

    X: Array
    settings: Settings
    scaler: Scaler
    # The power of two within `scaler.scale`, which the user did not ask for.
    unit: Array
    filling: Filling
    spectrum: Spectrum
    # The outliers, which were treated as gaps, or None if there are none.
    flagged: Array | None = None

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice) -> "Decomposition":
        return replace(
            self,
            X=self.X[rows],
            scaler=Scaler(self.scaler.center[rows], self.scaler.scale[rows]),
            unit=self.unit[rows],
            filling=self.filling[rows],
            spectrum=self.spectrum if self.settings.pooled else self.spectrum[rows],
            flagged=None if self.flagged is None else self.flagged[rows],
        )

    def is_of(self, X: Array) -> bool:
        alike = X.shape == self.X.shape and float_dtype(X) == self.X.dtype
        return alike and bool(np.all((X == self.X) | (np.isnan(X) & np.isnan(self.X))))

    def read(self, reading: Callable[["Decomposition"], Array], shape: tuple[int, ...]) -> Array:
        """Apply `reading` to a few series at a time, so that its work stays small."""
        result = np.empty((len(self), *shape), dtype=self.X.dtype)
        length = max(self.X.shape[1], shape[-1])
        work = length * self.spectrum.filters.shape[1]
        # Only the transforms of a long series are worth the wait for a thread.
        long = length >= CACHE_ENTRIES
        with limit_blas_threads(1) as n_threads, fft.set_workers(n_threads if long else 1):
            for rows in row_slices(len(self), work, 2 * BLOCK_ENTRIES):
                result[rows] = reading(self[rows])
        return result

    def values(self) -> tuple[Array, Array]:
        """The singular values and the eigenvalues, in the units of the scaled X."""
        unit = self.unit[: len(self.spectrum.filters)] ** METHODS[self.settings.method].has_units
        with np.errstate(over="ignore"):
            return np.sqrt(self.spectrum.energies) * unit, self.spectrum.eigenvalues * unit * unit

    def cleaned(self) -> Array:
        """X with gaps in place of its outliers."""
        return self.X if self.flagged is None else np.where(self.flagged, np.nan, self.X)

    def filled(self) -> Array:
        return np.where(
            np.isnan(self.X), self.bounded(self.scaler.undo(self.filling.series)), self.X
        )

    def signal(self) -> Array:
        return self.scaler.undo(reconstruct_signal(self._trajectory(), self.spectrum.filters))

    def grouped(self, groups: Groups) -> Array:
        """The series of each group: (n_series, n_groups, n_timestamps)."""
        trajectory = self._trajectory()
        parts = group_series(trajectory, self._filters(groups), groups)
        parts *= self.scaler.scale[:, None]
        # What was taken out beforehand is a level, so it goes with the slowest component.
        slowest = np.abs(self.spectrum.filters.sum(axis=2)).argmax(axis=1)
        level = self.scaler.undo(baseline(trajectory))
        for index, group in enumerate(groups):
            parts[:, index] += level * np.isin(slowest, group)[:, None]
        return parts

    def trend_oscillations_rest(self) -> Array:
        trend, oscillations = group_components(
            self.settings, self.filling.series, self.spectrum.filters
        )
        rest = self.scaler.apply(self.filled()) - trend - oscillations
        scale = self.scaler.scale
        return np.stack([self.scaler.undo(trend), scale * oscillations, scale * rest], axis=1)

    def w_correlation(self, groups: Groups) -> Array:
        return w_correlation(self._trajectory(), self._filters(groups), groups)

    def principal_components(self, k: int, normalize: bool) -> Array:
        components = self._trajectory().project(resize(self.spectrum.filters, k))
        if normalize:
            return unit_rows(components)
        return components * self.unit[:, None] ** METHODS[self.settings.method].has_units

    def periods(self, group: Sequence[int]) -> Array:
        span = self._filters([group])[:, group]
        if self.settings.automatic:
            # A walk that fills every component has no periods, but the other series do.
            span[span.any(axis=2).sum(axis=1) == self.settings.window] = 0.0
        return np.broadcast_to(esprit_periods(check_recurrence(span)), (len(self), len(group)))

    def bounded(self, values: Array) -> Array:
        """Limit fills or forecasts, which are in the units of X."""
        return self.settings.bounds.clip(values, self.cleaned())

    def _trajectory(self) -> Trajectory:
        return self.settings.embed(self.filling.series)

    def _filters(self, groups: Groups) -> Array:
        """The filters, with zeros for the components in `groups` that these series lack."""
        return resize(self.spectrum.filters, 1 + max(map(max, groups)))
