"""The fitted trend: a linear map from complete series to scores."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.shrinkage import kept_share
from trendmf._trend.automatic.whitening import Whitened, noise_of
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import leading
from trendmf._trend.paper.statistics import squared_norm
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


def fit_model(projection: Projection, k: int, solver: str = "auto", max_iter: int = 1) -> Model:
    """The rank-k least-squares fit, shrunk if the projection has a noise model."""
    Z, d = projection.statistics.rows, projection.statistics.n_series
    n = projection.span.basis.n_timestamps
    values, vectors = leading(Z, k, solver, max_iter)
    contrast = projection.statistics.outside + squared_norm(Z - Z @ vectors.T @ vectors)
    patterns = projection.span.series(vectors)
    shares = np.ones(k)
    if isinstance(projection, Whitened):
        shares = kept_share(
            values**2, projection.statistics.n_noisy, projection.span.size, projection.edge
        )

    # The patterns are orthonormal in the metric of the noise; the components, plainly.
    components, triangle = np.linalg.qr(patterns.T)
    _, singular_values, rotation = np.linalg.svd((shares * values)[:, None] * triangle.T)
    components = rotation @ components.T
    components *= peak_signs(components)[:, None]
    filters = components
    if isinstance(projection, Whitened):
        filters = (components @ patterns.T * shares) @ apply_filter(patterns, projection.span.taps)

    # Weighting changes the sum of squares of the data, so it is put together from its parts.
    removed = contrast + (1 - shares**2) @ values**2
    noisy, noise = projection.statistics.n_noisy, noise_of(projection)
    dof = noisy * n - k * (noisy + projection.span.size - k)
    # With no degree of freedom left, only a noise model can tell the noise.
    return Model(
        components=components,
        filters=filters,
        singular_values=singular_values * np.sqrt(projection.unit),
        n_series=d,
        contrast=contrast * projection.unit,
        total=float(singular_values @ singular_values + removed) * projection.unit,
        noise_variance=projection.unit * (contrast / dof if dof > 0 else float(bool(noise))),
        autocorrelation=noise.autocorrelation if noise else 0.0,
    )
