"""Which components are signal."""

from dataclasses import dataclass

import numpy as np

from trendmf._shared.types import Array
from trendmf._ssa.noise import fit_noise, noise_ceiling
from trendmf._ssa.solvers import ZERO, Spectrum, leading, stack
from trendmf._ssa.trajectory import Trajectory

FIRST_BATCH = 12
_MAX_COMPONENTS = 96


@dataclass(frozen=True)
class Recipe:
    """How to get from complete series to filters; `n_components=None` finds their number."""

    method: type[Trajectory]
    window: int
    n_components: int | None
    pooled: bool
    solver: str

    def __call__(self, series: Array) -> Spectrum:
        trajectory = self.method(series, self.window)
        if self.n_components is not None:
            return leading(trajectory, self.n_components, self.pooled, self.solver)
        return self._signal(trajectory, FIRST_BATCH)

    def _signal(self, trajectory: Trajectory, k: int) -> Spectrum:
        """The significant components among the k leading ones, or among more if need be."""
        rank = min(self.window, trajectory.n_lagged)
        most = min(rank, _MAX_COMPONENTS)
        k = min(k, most)
        spectrum = leading(trajectory, k, self.pooled, self.solver)
        wanted = significance(trajectory, spectrum) > 1
        wanted[:, max(1, 2 * rank // 3) :] = False

        # A series of low rank has no noise to measure.
        nonzero = _nonzero(trajectory, spectrum)
        exact = ~nonzero[:, -1]
        wanted[exact] = nonzero[exact]

        unfinished = wanted[:, -4:].any(axis=1) & ~exact & (k < most)
        if not unfinished.any():
            return spectrum.keep(wanted)
        rest = (
            trajectory if self.pooled else self.method(trajectory.series[unfinished], self.window)
        )
        both = stack([spectrum.keep(wanted), self._signal(rest, 3 * k)])
        rows = np.arange(len(wanted))
        return both[np.where(unfinished, len(rows) + np.cumsum(unfinished) - 1, rows)]


def significance(trajectory: Trajectory, spectrum: Spectrum) -> Array:
    """The energy of each component over the least that tells it from noise: (rows, k)."""
    series = trajectory.standardised
    pooled = len(spectrum.filters) < len(series)
    n_series = 1.0
    if pooled:
        # A few loud series average out less noise than many equal ones.
        variances = fit_noise(series, pooled=False).innovation
        n_series = variances.sum() ** 2 / (variances @ variances)
    ceiling = noise_ceiling(series.shape[1], trajectory.window, n_series)
    # Below twice the noise, a component would bring in more noise than signal.
    threshold = max(ceiling, 2.0) * trajectory.n_lagged
    expected = fit_noise(series, pooled).along(spectrum.filters)
    return spectrum.energies / np.maximum(threshold * expected, 1e-200)


def _nonzero(trajectory: Trajectory, spectrum: Spectrum) -> Array:
    """The components above the rounding errors of float32 on the variation of the series."""
    variances = trajectory.standardised.var(axis=1).reshape(len(spectrum.energies), -1)
    variation = variances.sum(axis=1, keepdims=True) * trajectory.window * trajectory.n_lagged
    return spectrum.energies > np.maximum(1e-13 * variation, 1e2 * ZERO * spectrum.energies[:, :1])
