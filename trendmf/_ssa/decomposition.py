"""The decomposition of a block of series, and all that can be read from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.scaling import Scaler
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._core.validation import float_dtype
from trendmf._ssa.gaps import Filling
from trendmf._ssa.grouping import find_trend
from trendmf._ssa.noise import fit_noise
from trendmf._ssa.recurrence import FORECASTS, esprit_periods, has_recurrence, runs_away
from trendmf._ssa.selection import Recipe, significant
from trendmf._ssa.solvers import Spectrum, resize
from trendmf._ssa.trajectory import Trajectory
from trendmf._ssa.wandering import continue_walks, find_misleading, find_walks, split_walks

Groups = Sequence[Sequence[int]]

_BATCH_ENTRIES = 2**21


@stored("ssa.decomposition")
@dataclass(frozen=True)
class Decomposition:
    """The series X, the same completed and scaled to a size of about 1, and their filters."""

    X: Array
    recipe: Recipe
    scaler: Scaler
    # The power of two within `scaler.scale`, which the user did not ask for.
    unit: Array
    filling: Filling
    spectrum: Spectrum

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice) -> "Decomposition":
        return replace(
            self,
            X=self.X[rows],
            scaler=Scaler(self.scaler.center[rows], self.scaler.scale[rows]),
            unit=self.unit[rows],
            filling=Filling(*(field[rows] for field in vars(self.filling).values())),
            spectrum=self.spectrum if self.recipe.pooled else self.spectrum[rows],
        )

    def is_of(self, X: Array) -> bool:
        alike = X.shape == self.X.shape and float_dtype(X) == self.X.dtype
        return alike and bool(np.all((X == self.X) | (np.isnan(X) & np.isnan(self.X))))

    def read(self, reading: Callable[["Decomposition"], Array], shape: tuple[int, ...]) -> Array:
        """Apply `reading` to a few series at a time, so that its work stays small."""
        result = np.empty((len(self), *shape), dtype=self.X.dtype)
        length = max(self.X.shape[1], shape[-1])
        step = max(1, _BATCH_ENTRIES // (length * self.spectrum.filters.shape[1]))
        for start in range(0, len(self), step):
            result[start : start + step] = reading(self[start : start + step])
        return result

    def values(self) -> tuple[Array, Array]:
        """The singular values and the eigenvalues, in the units of the scaled X."""
        unit = self.unit[: len(self.spectrum.filters)] ** self.recipe.method.has_units
        with np.errstate(over="ignore"):
            return np.sqrt(self.spectrum.energies) * unit, self.spectrum.eigenvalues * unit * unit

    def filled(self) -> Array:
        return np.where(np.isnan(self.X), self.scaler.undo(self.filling.series), self.X)

    def signal(self) -> Array:
        return self.scaler.undo(self._trajectory().signal(self.spectrum.filters))

    def grouped(self, groups: Groups) -> Array:
        """The series of each group: (n_series, n_groups, n_timestamps)."""
        trajectory, filters = self._trajectory(), self._filters(groups)
        parts = np.stack([trajectory.reconstruct(filters[:, group]) for group in groups], axis=1)
        parts *= self.scaler.scale[:, None]
        # What was taken out beforehand is a level, so it goes with the slowest component.
        slowest = np.abs(self.spectrum.filters.sum(axis=2)).argmax(axis=1)
        level = self.scaler.undo(trajectory.baseline())
        for index, group in enumerate(groups):
            parts[:, index] += level * np.isin(slowest, group)[:, None]
        return parts

    def trend_oscillations_rest(self) -> Array:
        trajectory, filters = self._trajectory(), self.spectrum.filters
        slow = find_trend(trajectory.series, filters)
        cyclic = ~slow
        if self.recipe.n_components is not None:
            own = np.broadcast_to(filters, (len(self), *filters.shape[1:]))
            lengths = trajectory.lengths(filters)
            noise = fit_noise(trajectory.standardised, pooled=False)
            cyclic &= significant(trajectory, Spectrum(lengths, lengths, own), noise)
        trend = trajectory.signal(filters * slow[..., None])
        oscillations = trajectory.reconstruct(filters * cyclic[..., None])
        rest = trajectory.series - trend - oscillations
        scale = self.scaler.scale
        return np.stack([self.scaler.undo(trend), scale * oscillations, scale * rest], axis=1)

    def w_correlation(self, groups: Groups) -> Array:
        trajectory, filters = self._trajectory(), self._filters(groups)
        parts = np.stack([trajectory.reconstruct(filters[:, group]) for group in groups], axis=1)
        parts = _unit_rows(parts * np.sqrt(trajectory.counts))
        correlation = np.clip(parts @ parts.swapaxes(1, 2), -1, 1)
        correlation[:, np.arange(len(groups)), np.arange(len(groups))] = 1.0
        return correlation

    def principal_components(self, k: int, normalize: bool) -> Array:
        components = self._trajectory().project(resize(self.spectrum.filters, k))
        if normalize:
            return _unit_rows(components)
        return components * self.unit[:, None] ** self.recipe.method.has_units

    def periods(self, group: Sequence[int]) -> Array:
        span = self._filters([group])[:, group]
        if self.recipe.n_components is None:
            # A walk that fills every component has no periods, but the other series do.
            span[span.any(axis=2).sum(axis=1) == self.recipe.window] = 0.0
        return np.broadcast_to(esprit_periods(self._checked(span)), (len(self), len(group)))

    def forecast(self, horizon: int, method: str) -> Array:
        trajectory, filters = self._trajectory(), self.spectrum.filters
        signal = trajectory.signal(filters)
        wanders = held = np.zeros(len(self), dtype=bool)
        if self.recipe.n_components is None:
            wanders = find_walks(trajectory, filters, signal)
            held = find_misleading(self.recipe, trajectory.series, filters, signal, ~wanders)
        span, walks = split_walks(trajectory, filters, signal, wanders | held)
        span = self._checked(span)
        with np.errstate(over="ignore", invalid="ignore"):
            future = FORECASTS[method](trajectory.series - walks, signal - walks, span, horizon)
            scaled = future + continue_walks(walks, horizon, wanders)
            future = self.scaler.undo(scaled).astype(self.X.dtype)
        if not np.isfinite(future).all():
            raise ValueError(
                f"The recurrence grows beyond the range of floats within {horizon} steps. "
                "Use a shorter horizon or fewer components."
            )
        if self.recipe.n_components is None and runs_away(trajectory.series, signal, scaled).any():
            warn(
                "The forecast of some series grows exponentially, far beyond what was observed. "
                "Unless that is expected, use a shorter horizon or longer series."
            )
        return future

    def _trajectory(self) -> Trajectory:
        return self.recipe.method(self.filling.series, self.recipe.window)

    def _filters(self, groups: Groups) -> Array:
        """The filters, with zeros for the components in `groups` that these series lack."""
        return resize(self.spectrum.filters, 1 + max(map(max, groups)))

    def _checked(self, span: Array) -> Array:
        if not has_recurrence(span).all():
            raise ValueError(
                "No linear recurrence exists: within these components, the last value of a "
                f"window of {self.recipe.window} does not follow from the others. "
                "Use fewer components or a longer window."
            )
        return span


def _unit_rows(values: Array) -> Array:
    lengths = np.linalg.norm(values, axis=-1, keepdims=True)
    return values / np.where(lengths > 0, lengths, 1.0)
