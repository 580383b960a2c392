"""Everything that decides what becomes of a series."""

from dataclasses import dataclass, field

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._ssa.paper.correlation import CorrelationTrajectory
from trendmf._ssa.paper.decompose import Spectrum
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.toeplitz import ToeplitzTrajectory
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.scaling import Scaler, fit_scaler

METHODS: dict[str, type[Trajectory]] = {
    "basic": Trajectory,
    "correlation": CorrelationTrajectory,
    "toeplitz": ToeplitzTrajectory,
}


@stored("ssa.settings")
@dataclass(frozen=True)
class Settings:
    """The checked arguments of `SSA`, and what `fit` has learned from all the series."""

    method: str
    window: int
    # None finds their number for each series.
    n_components: int | None
    # Whether the series share their filters.
    pooled: bool
    solver: str
    scaling: str | None
    max_iter: int
    tol: float
    verbose: bool
    # The shared filters, once they are known.
    learned: Spectrum | None = None
    # After this many sweeps in which its moves have not halved, the fill of a series is finished.
    patience: int | None = None
    screen: OutlierScreen | None = None
    bounds: Bounds = field(default_factory=Bounds)
    periods: tuple[float, ...] = ()

    @property
    def automatic(self) -> bool:
        return self.n_components is None

    @property
    def known_count(self) -> int | None:
        """The number of components, if it is known before the series are read."""
        return self.learned.filters.shape[1] if self.learned else self.n_components

    @property
    def learns_together(self) -> bool:
        """Whether the series are one problem, because their shared filters are still unknown."""
        return self.pooled and self.learned is None

    def embed(self, series: Array) -> Trajectory:
        return METHODS[self.method](series, self.window)

    def scaler(self, X: Array) -> tuple[Scaler, Array]:
        """The user's scaling times a power of two that keeps squares in range, and that power."""
        scaler = fit_scaler(X, self.scaling)
        scaled = X if self.scaling is None else scaler.apply(X)
        peak = np.fmax.reduce(np.abs(scaled), axis=1, keepdims=True, initial=0.0).astype(float)
        if self.learns_together:
            peak[:] = peak.max()
        unit = np.ldexp(0.5, np.frexp(peak)[1])
        return Scaler(np.broadcast_to(scaler.center, unit.shape), scaler.scale * unit), unit
