"""The fitted trend: a linear map from complete series to scores."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.shrinkage import kept_share
from trendmf._trend.solvers import leading
from trendmf._trend.statistics import squared_norm
from trendmf._trend.stream import View
from trendmf.bases._filters import apply_filter


@stored("trend.model")
@dataclass(frozen=True)
class Model:
    """The trend of complete series X is ``X @ filters.T @ components``."""

    components: Array
    filters: Array
    singular_values: Array
    n_series: int
    contrast: float
    total: float
    noise_variance: float
    autocorrelation: float
    # Measured where the residuals may wander further than the noise model says.
    unexplained: float | None = None

    @property
    def variance_explained(self) -> float:
        """The share of the variation of the series about their means that is trend."""
        if self.unexplained is not None:
            return max(1 - self.unexplained, 0.0)
        moving = float(self.singular_values**2 @ self.components.var(axis=1))
        moving *= self.components.shape[1]
        residual = self.noise_variance * self.n_series * self.components.shape[1]
        return moving / (moving + residual) if moving + residual > 1e-24 * self.total else 1.0


def fit_model(view: View, k: int, solver: str = "auto", max_iter: int = 1) -> Model:
    """The rank-k least-squares fit, shrunk if the view has a noise model."""
    Z, d = view.statistics.rows, view.statistics.n_series
    n = view.frame.basis.n_timestamps
    values, vectors = leading(Z, k, solver, max_iter)
    contrast = view.statistics.outside + squared_norm(Z - Z @ vectors.T @ vectors)
    patterns = view.frame.series(vectors)
    shares = np.ones(k)
    if view.noise:
        shares = kept_share(values**2, view.statistics.n_noisy, view.frame.size, view.edge)

    # The patterns are orthonormal in the metric of the noise; the components, plainly.
    components, triangle = np.linalg.qr(patterns.T)
    _, singular_values, rotation = np.linalg.svd((shares * values)[:, None] * triangle.T)
    components = rotation @ components.T
    components *= peak_signs(components)[:, None]
    filters = components
    if view.noise:
        filters = (components @ patterns.T * shares) @ apply_filter(patterns, view.frame.taps)

    # Weighting changes the sum of squares of the data, so it is put together from its parts.
    removed = contrast + (1 - shares**2) @ values**2
    noisy = view.statistics.n_noisy
    dof = noisy * n - k * (noisy + view.frame.size - k)
    return Model(
        components=components,
        filters=filters,
        singular_values=singular_values * np.sqrt(view.unit),
        n_series=d,
        contrast=contrast * view.unit,
        total=float(singular_values @ singular_values + removed) * view.unit,
        noise_variance=view.unit * contrast / dof if dof > 0 else 0.0,
        autocorrelation=view.noise.autocorrelation if view.noise else 0.0,
    )
