"""Steps 5 and 6: the common trends on the chosen basis, and then the own trends.

The common trends are the truncated SVD of the whitened series on the basis, with shrunk singular
values. The minor trends are the same for the residuals, within the best band.
"""

from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.analysis import Analysis
from trendmf._trend.automatic.common import Common
from trendmf._trend.automatic.components import weights_in_band
from trendmf._trend.automatic.cycles import from_cosines, to_cosines
from trendmf._trend.automatic.own import OwnTrend
from trendmf._trend.automatic.spectra import LEAST_DOF, fit_spectra, for_new_series, shapes
from trendmf._trend.low_rank import LowRank, Model, fit_model
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import squared_norm
from trendmf.bases._filters import apply_filter

# With this many minor trends, or one fewer beside own trends, there is a continuum of them, whose
# weak end has a memory as noise has. Only the white floor beneath it is then taken for noise.
_CONTINUUM = 2


def fit_shrunk(analysis: Analysis, wanted: LowRank, common: Common | None = None) -> Model:
    """Weighted least squares with shrinkage: of the `common` part, or else of the whole series."""
    white, levels = analysis.white, analysis.white_levels
    target = analysis.series(*((common.white, common.levels) if common else (white, levels)))
    projection = analysis.projection(target)
    model = fit_model(projection, wanted, shrinkage=True)
    (d, n), k, noise = target.shape, wanted.rank, analysis.noise

    # The sums of squares are those of the whole series, whatever part was fitted.
    waves = to_cosines(model.components)
    constants = model.components.sum(axis=1, keepdims=True) / np.sqrt(n) * analysis.level_gain
    axes, triangle = np.linalg.qr(np.hstack([constants, waves / np.sqrt(noise.noise)]).T)
    rest = np.hstack([levels * (not common or not common.level_share), white])
    scores = rest @ axes
    rest -= scores @ axes.T
    contrast = squared_norm(rest)

    # What the basis leaves of the pooled trends shows their noise, whether shared or not.
    span, errors = Span(wanted.basis, noise.taps), model.errors
    if n - span.size > 10 * k:
        pooled = triangle @ np.linalg.pinv(scores) @ target
        left = pooled - span.series(span.coordinates(pooled))
        errors = left @ apply_filter(left, noise.taps).T / (n - span.size) * span.size / n
    dof = d * n - k * (d + span.size - k)
    return replace(
        model,
        # Weighting by the noise would let minor trends leak into the scores.
        filters=model.components if common and common.n_minor else model.filters,
        contrast=contrast * projection.unit,
        total=model.total + contrast * projection.unit - model.contrast,
        noise_variance=projection.unit * (contrast / dof if dof > 0 else 1.0),
        autocorrelation=float(np.cos(np.pi * np.arange(1, n) / n) @ noise.noise) / n,
        uncertainty=errors * np.mean(noise.noise @ waves.T**2),
    )


def fit_own(
    analysis: Analysis, common: Common, model: Model, details: bool
) -> tuple[OwnTrend, float]:
    """Without `details`, a series owns only its level. Also gives the variance of the noise."""
    noise, grid = analysis.noise, shapes(analysis.noise.n_timestamps)
    waves, weights = to_cosines(model.components), to_cosines(model.filters)
    scores = analysis.cosines @ weights.T
    if not common.level_share:
        scores += analysis.levels * model.filters.sum(axis=1) / np.sqrt(grid.n)
    rest = (analysis.cosines - scores @ waves) / np.sqrt(noise.variances)

    is_continuum = common.n_minor >= _CONTINUUM - noise.has_own_trends
    patterns = filters = rest[:0]
    if details and common.n_minor:
        patterns, filters = _minor_trends(analysis, rest, is_continuum)
        rest -= rest @ filters.T @ patterns
    used = np.sum(weights * waves, axis=0) + np.sum(filters * patterns, axis=0)
    dof = np.maximum(1 - used, LEAST_DOF)
    spectra = fit_spectra(rest**2, dof, white=is_continuum)
    prior = for_new_series(spectra.prior, grid.n) if details else None
    patterns, filters = from_cosines(patterns), from_cosines(filters)
    variances = grid.mean(spectra.noise if details else spectra.total)
    variances *= (noise.variances * analysis.deviations**2)[:, 0]
    typical = float(np.exp(np.mean(np.log(variances + 1e-300))))
    return OwnTrend(common.level_share, patterns, filters, dof, prior, is_continuum), typical


def _minor_trends(analysis: Analysis, rest: Array, is_continuum: bool) -> tuple[Array, Array]:
    """The shrunk principal components of `rest`, as patterns and the filters for their scores."""
    noise, flat = analysis.noise, analysis.structure.shared_noise
    if not is_continuum:
        root = np.sqrt(noise.noise)
        rest = rest - rest / root @ flat.T @ flat * root
    everywhere = np.ones(rest.shape[1], bool)
    bands = [*analysis.cycles.bands(), everywhere]
    weights, shares, band = weights_in_band(rest, noise, bands, rest[:, :0])
    most = None if is_continuum else _CONTINUUM - 1
    patterns = weights[:, :most].T @ rest * band / np.sqrt(len(rest))
    filters = patterns / noise.balanced(everywhere)[1] ** 2
    return patterns, filters * (shares[:most] / np.sum(filters * patterns, axis=1))[:, None]
