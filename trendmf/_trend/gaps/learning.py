"""How a `Filler` is learnt: with free factors, or with those of a model that the user gave."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.periods import find_periods
from trendmf._statistics.residuals import Calibration, hold_out
from trendmf._statistics.scaling import fit_scaler
from trendmf._trend.gaps.em import Fit, fit_factors
from trendmf._trend.gaps.filler import Filler, Prediction
from trendmf._trend.gaps.loadings import ROUNDING, Factors, Regression
from trendmf._trend.gaps.pseudo_observations import in_long_gaps
from trendmf._trend.paper.singular_values import leading
from trendmf._trend.paper.span import Span
from trendmf.bases import Basis

_MAX_FACTORS = 32
_MAX_ENTRIES = 2**25  # Of the precision matrices of the factors, one for each timestamp.
_GROWTH = 3
_STEPS, _FACTOR_STEPS, _TOL = 5, 24, 2e-3  # Fills stop improving long before the factors settle.
_WEIGHTS_ALONE = (0.0, 1 / 16, 1 / 4, 1.0, 4.0, 16.0)

Report = Callable[[str], None]


def learn_free(X: Array, report: Callable[[str], None]) -> tuple[Filler, int]:
    """Fit as many factors as earn their place, on no basis. Also gives the steps of EM.

    The first fit does not see some entries. How well it fills them decides the trust in each
    series alone, and the width of the intervals.
    """
    X = _standardised(X, centred=True)
    periods, held = tuple(find_periods(X)), hold_out(np.isnan(X))
    seen = np.where(held, np.nan, X)
    alone, trials, n_iter = Filler.alone(X.shape[1], periods).predict(seen), [], 0
    # Autocorrelated noise may stand for smooth factors that were not added yet. So if the
    # first fit has any, a second one takes the noise for white until its factors are all there.
    for white in (False, True):
        factors, steps = _grow(seen, periods, report, white)
        together, n_iter = _filler(factors, seen, periods).predict(seen), n_iter + steps
        trials.append((_validate(together, alone, X, held), factors))
        if not factors.autocorrelation:
            break
    validated, factors = min(trials, key=lambda trial: trial[0]["held_out_error"])
    final = _improve(X, factors, report)
    return replace(_filler(final.factors, X, periods), **validated), n_iter + final.n_iter


def learn_quickly(X: Array) -> Filler:
    """For the outliers of complete series: principal components, without EM.

    They are those of the intact series if these are most, so that no guess can repeat itself.
    """
    intact = X[~np.isnan(X).any(axis=1)]
    rows = (intact if 2 * len(intact) > len(X) else X)[: 8 * _MAX_FACTORS]
    rows = fit_scaler(rows, "standard").apply(interpolate_gaps(rows))
    return Filler(_principal_components(rows, _most_factors(rows) // 2, None, True)[0], True)


def has_long_gaps(X: Array) -> bool:
    return bool(in_long_gaps(~np.isnan(X)).mean() > 0.01)


def try_models(
    free: Filler, X: Array, models: list[tuple[Basis, int]], own_levels: bool, report: Report
) -> tuple[Filler, int] | None:
    """A filler on the best of the bases and ranks `models`, if it beats the `free` one.

    Pseudo-observations repeat the errors of the filler that made them, so the models are
    compared on the observed entries, by Mallows' Cp. One whose rank is far from that of the
    free factors has no chance.
    """
    rivals = [(b, k) for b, k in models if abs(k - len(free.factors.values)) <= 2]
    if not rivals:
        return None
    X = _standardised(X, centred=own_levels)
    held, filled = hold_out(np.isnan(X)), free.fill(X)
    seen, fits = np.where(held, np.nan, X), []
    for basis, rank in rivals:
        span = Span(basis)
        start = _principal_components(filled, rank, span, own_levels)[0]
        factors = _improve(seen, start, report, span=span).factors
        fit = Regression(seen, factors)
        squares = np.square(fit.residuals).sum(axis=1) + ROUNDING
        cp = fit.counts @ np.log(squares) + 2 * rank * (span.size + len(X))
        fits.append((cp, start, factors, span))
    _, start, factors, span = min(fits, key=lambda entry: entry[0])
    together = _filler(factors, seen, free.periods).predict(seen)
    validated = _validate(together, None, X, held)
    if not validated["held_out_error"] < free.held_out_error:
        return None
    final = _improve(X, start, report, span=span)
    return replace(_filler(final.factors, X, free.periods), **validated), final.n_iter


def _most_factors(X: Array) -> int:
    """Enough of the series, and of the timestamps, must be left to tell the noise."""
    return min(_MAX_FACTORS, 2 * min(X.shape) // 3, int(np.sqrt(_MAX_ENTRIES / X.shape[1])))


def _standardised(X: Array, centred: bool) -> Array:
    X = X[~np.isnan(X).all(axis=1)]
    scaler = fit_scaler(X, "standard")
    return scaler.apply(X) if centred else X / scaler.scale


def _improve(X: Array, start: Factors, report: Report, **options: Any) -> Fit:
    steps = max(_STEPS, _FACTOR_STEPS // max(len(start.values), 1))
    return fit_factors(Blocks(X), start, max_iter=steps, tol=_TOL, report=report, **options)


def _grow(X: Array, periods: tuple[float, ...], report: Report, white: bool) -> tuple[Factors, int]:
    """Add the leading components of the residuals in rounds, while most of them are kept.

    The components of a first fill would not do: its errors in long gaps would pass for factors.
    """
    n, most, n_iter = X.shape[1], _most_factors(X), 0
    factors = Filler.alone(n).factors
    while (wanted := min(_GROWTH * len(factors.values) + 1, most)) > len(factors.values):
        fit, before = Regression(X, factors), len(factors.values)
        residuals = fit.residuals / np.sqrt(np.mean(fit.residuals**2, axis=1) + ROUNDING)[:, None]
        residuals = residuals if before else interpolate_gaps(X)
        new = _principal_components(residuals, wanted - before, None, own_levels=True)[0]
        unknown = np.where(fit.observed.any(axis=0), new.values, np.nan)
        values = np.vstack([factors.values, Filler.alone(n, periods).fill(unknown)])
        uncertainty = np.hstack([factors.uncertainty, new.uncertainty])
        start = replace(factors, values=values, uncertainty=uncertainty)
        result = _improve(X, start, report, white=white)
        factors, n_iter = result.factors, n_iter + result.n_iter
        if wanted == most or 2 * len(factors.values) <= before + wanted:
            break
    if not white:
        return factors, n_iter
    result = _improve(X, factors, report)
    return result.factors, n_iter + result.n_iter


def learn_in_span(
    blocks: Blocks,
    sample: Array,
    span: Span,
    rank: int,
    *,
    own_noise: bool,
    own_levels: bool,
    max_iter: int,
    tol: float,
    report: Callable[[str], None],
) -> tuple[Filler, Fit]:
    """Fit `rank` factors within `span` to all the series, from a start on their `sample`."""
    scales = np.abs(np.nan_to_num(sample)).max(axis=1, keepdims=True)
    scales = np.where(scales > 0, scales, 1.0) if own_noise else scales.max() or 1.0
    start, noise = _principal_components(interpolate_gaps(sample / scales), rank, span, own_levels)
    common_noise = None if own_noise else float(noise * scales)
    fit = fit_factors(
        blocks,
        start,
        max_iter=max_iter,
        tol=tol,
        report=report,
        span=span,
        common_noise=common_noise,
    )
    return replace(_filler(fit.factors, sample, ()), bridged=own_noise), fit


def _principal_components(
    filled: Array, rank: int, span: Span | None, own_levels: bool
) -> tuple[Factors, float]:
    """A start for EM, and the standard deviation of what it leaves."""
    filled = filled - own_levels * filled.mean(axis=1, keepdims=True)
    coordinates = span.coordinates(filled) if span else filled
    sizes, patterns = leading(coordinates, max(min(rank, len(filled)), 1), "gram", 1)
    values = (sizes[:, None] * (span.series(patterns) if span else patterns))[:rank]
    # A start that fits the first guess exactly would never leave it.
    left = max(np.square(filled).sum() - np.square(values).sum(), 0) / filled.size
    noise = np.sqrt(left + 1e-3 * filled.var(axis=1).mean() + ROUNDING)
    values = values / (noise * np.sqrt(len(filled)))
    return Factors(values, np.zeros((2, len(values))), 0.0, own_levels), noise


def _filler(factors: Factors, X: Array, periods: tuple[float, ...]) -> Filler:
    """Where next to no series was observed, a factor has the variance of a gap in it."""
    counts = (~np.isnan(X)).sum(axis=0)
    outages = np.flatnonzero(counts < 0.1 * counts.max())
    if not (len(outages) and len(factors.values)):
        return Filler(factors, True, periods)
    known = factors.values.copy()
    known[:, outages] = np.nan
    own = Filler.alone(X.shape[1], periods).predict(known)
    variances = own.deviations[:, outages] ** 2
    return Filler(factors, True, periods, outages=outages, outage_variances=variances)


def _validate(
    together: Prediction, alone: Prediction | None, X: Array, held: Array
) -> dict[str, Any]:
    """The fields of a `Filler` that its errors at the `held` entries decide."""
    mixes = [together.at(held)]
    if alone:
        mixes += [mixes[0].combined(alone.at(held), weight) for weight in _WEIGHTS_ALONE[1:]]
    losses = np.array([np.square(mix.means - X[held]).sum() for mix in mixes])
    # The second prediction doubles the cost of a fill, so it must gain a per cent.
    best = int(np.argmin(losses)) if losses.min() < 0.99 * losses[0] else 0
    errors, variances = mixes[best].means - X[held], mixes[best].deviations ** 2
    calibration = Calibration.fit(errors, variances, held)
    return {
        "weight_alone": _WEIGHTS_ALONE[best],
        "held_out_error": float(losses[best]),
        "calibration": calibration,
    }
