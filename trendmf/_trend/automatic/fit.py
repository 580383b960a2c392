"""Steps 5 and 6: the common trends on the chosen basis, and then the own trends."""

from dataclasses import replace

import numpy as np

from trendmf._trend.automatic.analysis import Analysis
from trendmf._trend.automatic.bands import in_best_band
from trendmf._trend.automatic.common import Common
from trendmf._trend.automatic.cycles import from_cosines, to_cosines
from trendmf._trend.automatic.own import OwnTrend
from trendmf._trend.automatic.spectra import fit_spectra, for_new_series, shapes
from trendmf._trend.low_rank import LowRank, Model, fit_model
from trendmf._trend.paper.span import Span
from trendmf.bases._filters import apply_filter


def fit_shrunk(analysis: Analysis, wanted: LowRank, common: Common | None = None) -> Model:
    """Weighted least squares with shrinkage: of the `common` part, or else of the whole series."""
    series = analysis.series(analysis.white, analysis.white_levels)
    target = analysis.series(common.white, common.levels) if common else series
    projection = analysis.projection(target)
    model = fit_model(projection, wanted, shrinkage=True)

    # The sums of squares are those of the whole series, whatever part was fitted.
    (d, n), k, taps = series.shape, wanted.rank, analysis.noise.taps
    if common and common.level_share:
        series = series - series.mean(axis=1, keepdims=True)
    weighted = apply_filter(model.components, taps)
    scores = np.linalg.solve(weighted @ model.components.T, weighted @ series.T).T
    residuals = series - scores @ model.components
    contrast = float(np.vdot(residuals, apply_filter(residuals, taps)))
    # What the basis leaves of the pooled trends shows their noise, whether shared or not.
    span, errors = Span(wanted.basis, taps), model.errors
    if n - span.size > 10 * k:
        pooled = np.linalg.pinv(scores) @ target
        left = pooled - span.series(span.coordinates(pooled))
        errors = left @ apply_filter(left, taps).T / (n - span.size) * span.size / n
    errors = errors * np.mean(analysis.noise.noise @ to_cosines(model.components).T ** 2)
    frequencies = np.pi * np.arange(1, n) / n
    dof = d * n - k * (d + span.size - k)
    return replace(
        model,
        contrast=contrast * projection.unit,
        total=model.total + (contrast * projection.unit - model.contrast),
        noise_variance=projection.unit * (contrast / dof if dof > 0 else 1.0),
        autocorrelation=float(np.cos(frequencies) @ analysis.noise.noise) / n,
        uncertainty=errors,
    )


def fit_own(
    analysis: Analysis, common: Common, model: Model, details: bool
) -> tuple[OwnTrend, float]:
    """Without `details`, a series owns only its level. Also gives the variance of the noise."""
    noise, n = analysis.noise, model.components.shape[1]
    series = analysis.series(analysis.white, 0.0 if common.level_share else analysis.white_levels)
    rest = to_cosines(series - series @ model.filters.T @ model.components)
    patterns = filters = np.empty((0, n - 1))
    white = common.n_minor >= 2
    if details and common.n_minor:
        flat, root = common.structure.shared_noise[: 0 if white else None], np.sqrt(noise.noise)
        kept = rest - rest / root @ flat.T @ flat * root
        bands = [*analysis.cycles.bands(), np.ones(n - 1, bool)]
        weights, shares, band = in_best_band(kept, noise, bands, len(rest) - len(flat))
        most = None if white else common.n_minor
        weights, shares = weights[:, :most], shares[:most, None]
        patterns = weights.T @ kept * band / np.sqrt(len(rest))
        filters = patterns / noise.balanced(bands[-1])[1] ** 2
        filters *= shares / np.sum(filters * patterns, axis=1, keepdims=True)
        rest -= rest @ filters.T @ patterns
    used = np.sum(to_cosines(model.filters) * to_cosines(model.components), axis=0)
    dof = np.maximum(1 - used - np.sum(filters * patterns, axis=0), 0.05)
    spectra = fit_spectra(rest**2, dof, white=white)
    prior = for_new_series(spectra.prior, n) if details else None
    own = OwnTrend(
        common.level_share, from_cosines(patterns), from_cosines(filters), dof, prior, white
    )
    variances = (spectra.noise if details else spectra.total) @ np.diff(shapes(n).edges) / (n - 1)
    variances *= (noise.variances * analysis.deviations**2)[:, 0]
    return own, float(np.exp(np.mean(np.log(variances + 1e-300))))
