"""From series and their times to a `CurveModel`: sample, screen, choose, fit, orthonormalise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trendmf._core.linalg import peak_signs
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.scaling import fit_scaler, mean_and_deviation
from trendmf._trend.curves.em import CurveParameters, fit_own_trend, fit_trends
from trendmf._trend.curves.functions import SMOOTH_BASES
from trendmf._trend.curves.model import CurveModel, CurvePosterior, CurveUnits, find_outliers
from trendmf._trend.curves.readings import Readings
from trendmf._trend.curves.selection import STEPS, TOLERANCE, fit_given, select
from trendmf._trend.curves.times import ReadingTimes
from trendmf._trend.rotation import varimax

# The model has a few hundred parameters at most, which this many readings settle.
_MOST_READINGS, _LEAST_SERIES = 20_000, 16
# The number of times at which `components_` is given, if the series share none.
_GRID = 100
# In median absolute deviations: a reading this far out is kept from the first fit.
_GROSS = 50
# In ranges of the readings: a level this far from zero is taken off.
_FAR = 5
# Series are standardised if their sizes differ by these factors: more is asked of short ones.
_FEW_READINGS, _SIZES, _SIZES_IF_LONG = 8, 30, 3


@dataclass(frozen=True)
class CurveRequest:
    """None is automatic. With `limits`, the most steps and the tolerance, nothing is chosen."""

    bases: Sequence[Any]
    taus: Sequence[int] | None
    ranks: Sequence[int] | None
    scaling: str | None
    robust: bool
    bounds: Any
    rotation: str | None
    automatic: bool = False
    limits: tuple[int, float] | None = None


@dataclass(frozen=True)
class CurveFit:
    """`shares` are those of the common trends, the own trends and the noise in the variance."""

    curves: CurveModel
    tried: list[CurveParameters]
    n_readings: int
    sizes: Array  # The root mean square of the scores on each component.
    shares: Array


@limit_blas_threads(1)
def fit_curves(X: Array, times: ReadingTimes, request: CurveRequest) -> CurveFit:
    _check_request(request)
    entries = np.broadcast_to(times.values, X.shape)
    units = _choose_units(X, entries, request)
    readings = units.readings(X, entries)[0]
    sample = _sample(readings[readings.observed])

    trusted = sample
    if request.robust:
        distances = np.abs(sample.values - np.median(sample.values))
        trusted = sample[distances <= _GROSS * (np.median(distances) or np.inf)]
        # The unit must not come from bad readings.
        ratio = float(np.sqrt(np.mean(trusted.values**2))) or 1.0
        units = replace(units, unit=units.unit * ratio)
        sample, trusted = (replace(part, values=part.values / ratio) for part in (sample, trusted))
    tried = _fit(trusted, request)
    fit = tried[0]
    if request.robust and (kept := ~find_outliers(sample, fit)).sum() != len(trusted.times):
        trusted = sample[kept] if kept.any() else sample
        start = fit if request.limits else fit_own_trend(trusted, fit)
        fit = fit_trends(trusted, start, not request.limits, STEPS, TOLERANCE)

    shared = times.values.ndim == 1 and not np.isnan(times.values).any()
    grid = times.values if shared else units.start + units.span * np.linspace(0, 1, _GRID)
    posterior = CurvePosterior.of(trusted, fit)
    mixing, sizes = _principal_axes(fit, units, grid, posterior.loadings.means, request.rotation)
    n = len(trusted.times)
    bounds = Bounds.fit(X[:_MOST_READINGS], request.bounds, automatic=request.automatic)
    # Akaike's final prediction error allows for the errors of the trends themselves.
    inflation = (n + fit.dof) / max(n - fit.dof, 1)
    curves = CurveModel(
        fit,
        units,
        ReadingTimes(grid, times.kind),
        shared,
        mixing,
        inflation,
        request.robust,
        bounds,
    )
    variances = [np.var(trusted.values - part) for part in (0, posterior.common, posterior.trend)]
    left = np.minimum.accumulate(variances) / (variances[0] or 1.0)
    return CurveFit(curves, tried, n, sizes, np.array([1 - left[1], left[1] - left[2], left[2]]))


def _check_request(request: CurveRequest) -> None:
    if not all(isinstance(name, str) and name in SMOOTH_BASES for name in request.bases):
        raise ValueError(
            "With uneven times the basis must be 'spline', 'cosine' or 'fourier', with a tau and "
            "no period, and the heuristic 'auto'. Change those, or put the series on an even grid."
        )


def _fit(readings: Readings, request: CurveRequest) -> list[CurveParameters]:
    if request.limits and request.taus and request.ranks:
        name, tau, rank = request.bases[0], request.taus[0], request.ranks[0]
        return [fit_given(readings, name, tau, rank, *request.limits)]
    return select(readings, request.bases, request.taus, request.ranks)


def _choose_units(X: Array, times: Array, request: CurveRequest) -> CurveUnits:
    seen = times[~np.isnan(X)]
    scaling = request.scaling or ("standard" if request.automatic and _differ_in_units(X) else None)
    values = fit_scaler(X, scaling).apply(X)[~np.isnan(X)]
    # A level far from zero would swamp the variation, so it is no part of the trends.
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    centre = float(middle) if abs(middle) > _FAR * (high - low) else 0.0
    unit = np.hypot(*mean_and_deviation(values - centre, None)).item()
    return CurveUnits(float(seen.min()), float(np.ptp(seen)) or 1.0, scaling, centre, unit or 1.0)


def _differ_in_units(X: Array) -> bool:
    """Whether to standardise each series, which costs it its size and some of its readings."""
    counts, deviations = np.sum(~np.isnan(X), axis=1), mean_and_deviation(X)[1][:, 0]
    counts, deviations = counts[deviations > 0], deviations[deviations > 0]
    if not len(counts) or counts.min() < _FEW_READINGS:
        return False
    small, large = np.quantile(deviations, [0.1, 0.9], method="nearest")
    return bool(large > (_SIZES_IF_LONG if counts.min() >= 4 * _FEW_READINGS else _SIZES) * small)


def _sample(readings: Readings) -> Readings:
    """Whole series, chosen by their content and not by their order. Long ones are thinned."""
    counts = readings.sums(np.ones(len(readings.times))).astype(int)
    strides = -(-counts * min(np.count_nonzero(counts), _LEAST_SERIES) // _MOST_READINGS)
    positions = np.arange(len(readings.times)) - (np.cumsum(counts) - counts)[readings.series]
    keys = 1000 * readings.sums(np.abs(readings.values) * (1 + readings.times)) % 1
    order = np.argsort(np.where(counts > 0, keys, 2), kind="stable")[: np.count_nonzero(counts)]
    chosen = np.zeros(readings.n_series, bool)
    chosen[order] = np.cumsum(counts[order] // strides[order]) <= _MOST_READINGS
    kept = readings[chosen[readings.series] & (positions % strides[readings.series] == 0)]
    return replace(kept, series=(np.cumsum(chosen) - 1)[kept.series], n_series=int(chosen.sum()))


def _principal_axes(
    fit: CurveParameters, units: CurveUnits, grid: Array, loadings: Array, rotation: str | None
) -> tuple[Array, Array]:
    """The map from loadings to scores on trends that are orthonormal on `grid`, and their sizes."""
    trends = units.unit * fit.coefficients @ fit.functions.at((grid - units.start) / units.span).T
    root = np.linalg.cholesky(np.eye(fit.rank) + np.outer(fit.mean, fit.mean))
    components = np.linalg.svd(root.T @ trends, full_matrices=False)[2]
    components *= peak_signs(components)[:, None]
    if rotation:
        components = varimax(loadings @ trends @ components.T, components) @ components
    mixing = trends @ components.T
    return mixing, np.linalg.norm(root.T @ mixing, axis=0)
