"""Which components are signal."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._ssa.noise import Noise, fit_noise, noise_ceilings
from trendmf._ssa.solvers import Spectrum, leading, stack
from trendmf._ssa.trajectory import METHODS, Trajectory

FIRST_BATCH = 12
# The search stops at these; the second is for windows too long for the dense solver.
_MAX_COMPONENTS = 300
_MAX_LONG_COMPONENTS = 120
_LONG_WINDOW = 1024


@stored("ssa.settings")
@dataclass(frozen=True)
class Recipe:
    """How to get from complete series to filters; `n_components=None` finds their number."""

    method_name: str
    window: int
    n_components: int | None
    pooled: bool
    solver: str

    @property
    def method(self) -> type[Trajectory]:
        return METHODS[self.method_name]

    def __call__(self, series: Array, n_observed: Array) -> Spectrum:
        """`n_observed` counts the values of each series that are not filled in."""
        trajectory = self.method(series, self.window)
        if self.n_components is not None:
            return leading(trajectory, self.n_components, self.pooled, self.solver)
        n_values = n_observed.sum(keepdims=True) if self.pooled else n_observed
        return self._signal(trajectory, FIRST_BATCH, n_values)

    def _signal(self, trajectory: Trajectory, k: int, n_values: Array) -> Spectrum:
        """The significant components among the k leading ones, or among more if need be."""
        long = self.window > _LONG_WINDOW
        most = min(trajectory.rank, _MAX_LONG_COMPONENTS if long else _MAX_COMPONENTS)
        k = min(k, most)
        spectrum = leading(trajectory, k, self.pooled, self.solver)
        noise = fit_noise(trajectory.standardised, self.pooled)
        wanted = significant(trajectory, spectrum, noise)
        # A component has two parameters, and each needs a few values to rest on.
        supported = np.minimum(2 * trajectory.rank // 3, n_values // 4)
        if not self.pooled:
            # A walk far above its noise fills every component, and needs no recurrence.
            supported = np.where(noise.wanders, n_values // 2, supported)
        wanted &= np.cumsum(wanted, axis=1) <= np.maximum(supported, 1)[:, None]

        # A series of low rank has no noise to measure.
        nonzero = _nonzero(trajectory, spectrum)
        exact = ~nonzero[:, -1] & (2 * nonzero.sum(axis=1) < np.maximum(n_values, 3))
        # A line is known by its steps, where too few values show that its rank is two.
        if self.window == 3:
            bends = np.abs(np.diff(trajectory.series, 2)).max(axis=1)
            straight = bends < 1e-6 * np.ptp(trajectory.series, axis=1)
            exact |= straight.reshape(len(exact), -1).all(axis=1)
        wanted[exact] = nonzero[exact]

        unfinished = wanted[:, -4:].any(axis=1) & ~exact & (k < most)
        if not unfinished.any():
            return spectrum.keep(wanted)
        if not self.pooled:
            trajectory = self.method(trajectory.series[unfinished], self.window)
        both = stack([spectrum.keep(wanted), self._signal(trajectory, 5 * k, n_values[unfinished])])
        rows = np.arange(len(wanted))
        return both[np.where(unfinished, len(rows) + np.cumsum(unfinished) - 1, rows)]


def significant(trajectory: Trajectory, spectrum: Spectrum, noise: Noise) -> Array:
    """Mark the components whose energy is too large for noise: (rows, k)."""
    series, k = trajectory.standardised, spectrum.filters.shape[1]
    pooled = len(spectrum.filters) < len(series)
    n_series = 1.0
    if pooled:
        # A few loud series average out less noise than many equal ones.
        variances = fit_noise(series, pooled=False).innovation
        n_series = variances.sum() ** 2 / (variances @ variances)
    expected = trajectory.n_lagged * noise.along(spectrum.filters)
    ratios = spectrum.energies / np.maximum(expected, 1e-200)
    # Below twice the noise, a component would bring in more noise than signal.
    ceilings = np.maximum(noise_ceilings(series.shape[1], trajectory.window, k, n_series), 2.0)
    n_found = np.cumprod(-np.sort(-ratios, axis=1) > ceilings, axis=1).sum(axis=1)
    return ratios > ceilings[np.maximum(n_found - 1, 0), None]


def _nonzero(trajectory: Trajectory, spectrum: Spectrum) -> Array:
    """The components above the rounding errors of float32 on the variation of the series."""
    variances = trajectory.standardised.var(axis=1).reshape(len(spectrum.energies), -1)
    variation = variances.sum(axis=1, keepdims=True) * trajectory.window * trajectory.n_lagged
    return spectrum.energies > np.maximum(1e-13 * variation, 1e-26 * spectrum.energies[:, :1])
