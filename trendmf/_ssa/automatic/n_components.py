"""Which components are signal."""

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.automatic.noise import ArmaNoise, fit_noise, noise_ceilings
from trendmf._ssa.paper.decompose import Spectrum, leading_components, stack
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.settings import Settings

# The search starts with this many components, enough for a trend and a few cycles.
FIRST_COUNT = 12


def find_components(settings: Settings, series: Array, gaps: Array | None = None) -> Spectrum:
    """The components of the signal of complete series, whose `gaps` have been filled in."""
    trajectory = settings.embed(series)
    if (k := settings.n_components) is not None:
        return leading_components(trajectory, k, settings.pooled, settings.solver)
    n_values = np.full(len(series), series.shape[1]) if gaps is None else np.sum(~gaps, axis=1)
    n_values = n_values.sum(keepdims=True) if settings.pooled else n_values
    return _search(settings, trajectory, FIRST_COUNT, n_values)


def _search(settings: Settings, trajectory: Trajectory, k: int, n_values: Array) -> Spectrum:
    """The significant components among the k leading ones, or among more if need be."""
    pooled = settings.pooled
    # These limits bound the time. A long window needs Lanczos, which pays for each component.
    most = min(trajectory.rank, 120 if settings.window > 1024 else 300)
    k = min(k, most)
    spectrum = leading_components(trajectory, k, pooled, settings.solver)
    noise = fit_noise(trajectory.standardised, pooled)
    wanted = significant(trajectory, spectrum, noise)
    # A component has two parameters, and each needs a few values to rest on.
    supported = np.minimum(2 * trajectory.rank // 3, n_values // 4)
    if not pooled:
        # A walk far above its noise fills every component, and needs no recurrence.
        supported = np.where(noise.has_walk, n_values // 2, supported)
    wanted &= np.cumsum(wanted, axis=1) <= np.maximum(supported, 1)[:, None]

    # A series of low rank has no noise to measure.
    nonzero = _nonzero(trajectory, spectrum)
    exact = ~nonzero[:, -1] & (2 * nonzero.sum(axis=1) < np.maximum(n_values, 3))
    # A line is known by its steps, where too few values show that its rank is two.
    if settings.window == 3:
        bends = np.abs(np.diff(trajectory.series, 2)).max(axis=1)
        straight = bends < 1e-6 * np.ptp(trajectory.series, axis=1)
        exact |= straight.reshape(len(exact), -1).all(axis=1)
    wanted[exact] = nonzero[exact]

    unfinished = wanted[:, -4:].any(axis=1) & ~exact & (k < most)
    if not unfinished.any():
        return spectrum.keep(wanted)
    if not pooled:
        trajectory = settings.embed(trajectory.series[unfinished])
    more = _search(settings, trajectory, 5 * k, n_values[unfinished])
    rows = np.arange(len(wanted))
    both = stack([spectrum.keep(wanted), more])
    return both[np.where(unfinished, len(rows) + np.cumsum(unfinished) - 1, rows)]


def significant(trajectory: Trajectory, spectrum: Spectrum, noise: ArmaNoise) -> Array:
    """Mark the components whose energy is too large for noise: (rows, k)."""
    series, k = trajectory.standardised, spectrum.filters.shape[1]
    pooled = len(spectrum.filters) < len(series)
    n_series = 1.0
    if pooled:
        # A few very noisy series average out less noise than many equal ones.
        variances = fit_noise(series, pooled=False).innovation
        n_series = variances.sum() ** 2 / (variances @ variances)
    expected = trajectory.n_lagged * noise.along(spectrum.filters)
    ratios = spectrum.energies / np.maximum(expected, 1e-200)
    # Below twice the noise, a component would bring in more noise than signal.
    ceilings = np.maximum(noise_ceilings(series.shape[1], trajectory.window, k, n_series), 2.0)
    n_found = np.cumprod(-np.sort(-ratios, axis=1) > ceilings, axis=1).sum(axis=1)
    return ratios > ceilings[np.maximum(n_found - 1, 0), None]


def is_exact(series: Array, signal: Array) -> Array:
    """Whether the signal is the whole series, but for rounding."""
    rounding = 1e-6 * series.std(axis=1) + 1e-13 * np.abs(series).max(axis=1)
    return np.std(series - signal, axis=1) <= rounding


def _nonzero(trajectory: Trajectory, spectrum: Spectrum) -> Array:
    """The components above the rounding errors of float32 on the variation of the series."""
    variances = trajectory.standardised.var(axis=1).reshape(len(spectrum.energies), -1)
    variation = variances.sum(axis=1, keepdims=True) * trajectory.window * trajectory.n_lagged
    return spectrum.energies > np.maximum(1e-13 * variation, 1e-26 * spectrum.energies[:, :1])
