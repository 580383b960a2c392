"""The low-rank fit: a linear map from complete series to scores."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.random_matrices import kept_share
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import leading
from trendmf._trend.paper.statistics import squared_norm
from trendmf.bases import Basis
from trendmf.bases._filters import apply_filter


@dataclass(frozen=True)
class LowRank:
    """The checked model of a `TrendFactorizer`."""

    basis: Basis
    rank: int
    solver: str
    max_iter: int
    tol: float

    def check_rank(self, size: int) -> None:
        if self.rank > size:
            n = self.basis.n_timestamps
            limit = f"the length of the series (n_features={n})"
            remedy = "Lower n_components."
            if size < n:
                limit = f"the size of the basis (tau={size})"
                remedy = "Lower n_components or raise tau."
            raise ValueError(f"n_components={self.rank} exceeds {limit}. {remedy}")


@stored("trend.model")
@dataclass(frozen=True)
class Model:
    """The trend of complete series X is ``X @ filters.T @ components``.

    `uncertainty` is the covariance of the errors of the components, at a typical timestamp.
    """

    components: Array
    filters: Array
    singular_values: Array
    n_series: int
    contrast: float
    total: float
    noise_variance: float
    autocorrelation: float
    # Only in format 1: the share of the variance that was measured in the residuals.
    unexplained: float | None = None
    uncertainty: Array | None = None

    @property
    def variance_explained(self) -> float:
        """The share of the variation of the series about their means that is trend."""
        if self.unexplained is not None:
            return max(1 - self.unexplained, 0.0)
        moving = float(self.singular_values**2 @ self.components.var(axis=1))
        moving *= self.components.shape[1]
        residual = self.noise_variance * self.n_series * self.components.shape[1]
        return moving / (moving + residual) if moving + residual > 1e-24 * self.total else 1.0

    @property
    def errors(self) -> Array:
        """`uncertainty`, or for a stored model without it, that of a fit with no basis."""
        if self.uncertainty is not None:
            return self.uncertainty
        least = self.n_series * self.noise_variance + 1e-300
        return np.diag(self.noise_variance / np.maximum(self.singular_values**2, least))

    def for_series(self, n_series: int) -> "Model":
        """The model of a sample, with the sums of squares of all the series."""
        ratio = n_series / self.n_series
        return replace(
            self,
            n_series=n_series,
            singular_values=self.singular_values * np.sqrt(ratio),
            contrast=self.contrast * ratio,
            total=self.total * ratio,
        )


def fit_model(projection: Projection, wanted: LowRank, shrinkage: bool = False) -> Model:
    """The least-squares fit. For `shrinkage`, the noise in `projection` must have variance 1."""
    if projection.whole or projection.span.basis.tau > wanted.basis.tau:
        projection = projection.on(wanted.basis)
    span, k = projection.span, wanted.rank
    wanted.check_rank(span.size)
    Z, d, n = projection.statistics.rows, projection.statistics.n_series, span.basis.n_timestamps
    values, vectors = leading(Z, k, wanted.solver, wanted.max_iter)
    contrast = projection.statistics.outside + squared_norm(Z - Z @ vectors.T @ vectors)
    patterns = span.series(vectors)
    shares = kept_share(values**2, d, span.size) if shrinkage else np.ones(k)

    # The patterns are orthonormal in the metric of the noise; the components, plainly.
    components, triangle = np.linalg.qr(patterns.T)
    _, singular_values, rotation = np.linalg.svd((shares * values)[:, None] * triangle.T)
    components = rotation @ components.T
    components *= peak_signs(components)[:, None]
    filters = components
    if shrinkage:
        filters = (components @ patterns.T * shares) @ apply_filter(patterns, span.taps)

    # Weighting changes the sum of squares of the data, so it is put together from its parts.
    removed = contrast + (1 - shares**2) @ values**2
    dof = d * n - k * (d + span.size - k)
    # With no degree of freedom left, only a noise model can tell the noise.
    variance = contrast / dof if dof > 0 else float(shrinkage)
    # Each of the coordinates of a component has the noise over its squared singular value.
    errors = variance * span.size / n / np.maximum(singular_values**2, d * variance + 1e-300)
    return Model(
        components=components,
        filters=filters,
        singular_values=singular_values * np.sqrt(projection.unit),
        n_series=d,
        contrast=contrast * projection.unit,
        total=float(singular_values @ singular_values + removed) * projection.unit,
        noise_variance=projection.unit * variance,
        autocorrelation=0.0,
        uncertainty=np.diag(errors),
    )
