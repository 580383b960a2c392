"""An autoregression with mean zero for each row, estimated around its gaps.

    x[t] + a₁ x[t - 1] + ... + aₚ x[t - p] = u[t]        u[t] ~ N(0, s²)

Burg's method (1975) gives the coefficients, and the BIC the order p.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from trendmf._core.blocks import CACHE_ENTRIES, row_slices
from trendmf._core.types import Array
from trendmf._statistics.residuals.posterior import GapPosterior

_MAX_ORDER = 32  # Reaches past a day of hours, two years of months and a month of days.
_MIN_TERMS = 8  # The fewest products from which a partial autocorrelation is estimated.
_JUMP = 5.0  # In standard deviations of a step: one Gaussian step in two million.
_COPIES = 4  # Of a batch of rows, which stay in the cache through all the orders.


@dataclass(frozen=True)
class ResidualModel:
    """An autoregression for each row. The results for a row never depend on the others."""

    filters: Array  # (n_series, order + 1): the [1, a1, ...] that whiten, padded with zeros.
    deviations: Array  # (n_series, 1): the standard deviation of the innovations.

    @classmethod
    def fit(
        cls, residuals: Array, max_order: int = _MAX_ORDER, refine: bool = True
    ) -> "ResidualModel":
        """Estimate from residuals in which NaN is a gap.

        Without `refine`, only the stretches between the gaps are used.
        """
        d, n = residuals.shape
        order = min(max_order, n // 3)
        filters, deviations = np.zeros((d, order + 1)), np.zeros((d, 1))
        for rows in row_slices(d, _COPIES * n, CACHE_ENTRIES):
            peaks = np.abs(np.nan_to_num(residuals[rows])).max(axis=1, keepdims=True)
            model = _estimate(residuals[rows] / np.where(peaks > 0, peaks, 1.0), order, refine)
            filters[rows], deviations[rows] = model.filters, model.deviations * peaks
        return cls(_trimmed(filters), deviations)

    def mean(self, residuals: Array) -> Array:
        """The residuals, with their conditional mean in the gaps."""
        filled = np.nan_to_num(residuals)
        for rows, gaps in self._gaps(np.isnan(residuals)):
            filled[rows[gaps.rows], gaps.times] = gaps.mean(filled[rows])
        return filled

    def variance(self, missing: Array) -> Array:
        """The conditional variance of each entry: 0 where the mask `missing` is false."""
        variances = np.zeros(missing.shape)
        for rows, gaps in self._gaps(missing):
            variances[rows[gaps.rows], gaps.times] = gaps.variance()
        return variances * self.deviations**2

    def _gaps(self, missing: Array) -> Iterator[tuple[Array, GapPosterior]]:
        rows = np.flatnonzero(missing.any(axis=1))
        # Rows of like order share a batch, whose highest order sets the cost.
        orders = np.count_nonzero(self.filters[rows], axis=1)
        rows = rows[np.argsort(orders)]
        for part in row_slices(len(rows), _COPIES * missing.shape[1], CACHE_ENTRIES):
            batch = rows[part]
            yield batch, GapPosterior(_trimmed(self.filters[batch]), missing[batch])


def bridge(residuals: Array, refine: bool = True) -> Array:
    """Replace each NaN by its conditional mean under an autoregression fitted to its row."""
    filled, rows = np.nan_to_num(residuals), np.isnan(residuals).any(axis=1)
    filled[rows] = ResidualModel.fit(residuals[rows], refine=refine).mean(residuals[rows])
    return filled


def _estimate(residuals: Array, order: int, refine: bool) -> ResidualModel:
    missing = np.isnan(residuals)
    values = np.where(missing, 0.0, residuals)
    if not (refine and order):
        return _burg(values[None], order, ~missing)
    calm = ~_jumps(values, missing)
    deviations = _burg(values[None], 0, calm & ~missing).deviations
    filters = np.eye(1, order + 1).repeat(len(values), axis=0)
    rows = np.flatnonzero(_correlated(values * calm, ~missing, order))
    if len(rows):
        model = _with_em_step(values[rows], missing[rows], calm[rows], order)
        filters[rows], deviations[rows] = model.filters, model.deviations
    # Rows may look white only because few of their readings have a neighbour.
    counts, adjacent = (~missing).sum(axis=1), (~(missing[:, 1:] | missing[:, :-1])).sum(axis=1)
    lone = (2 * adjacent < counts) & (counts > _MIN_TERMS) & ~filters[:, 1:].any(axis=1)
    for row in np.flatnonzero(lone):
        rho = _correlation_at_a_distance(values[row], np.flatnonzero(~missing[row]))
        filters[row, 1] = -rho
        deviations[row] *= np.sqrt(1 - rho**2)
    return ResidualModel(filters, deviations)


def _correlated(values: Array, observed: Array, order: int) -> Array:
    """Whether the BIC has a chance to prefer an order above 0. This costs a tenth of a fit."""
    size = fft.next_fast_len(values.shape[1] + order, real=True)
    sums, pairs = fft.irfft(np.abs(fft.rfft([values, observed], size)) ** 2, size)[..., : order + 1]
    pairs = np.maximum(pairs.round(), _MIN_TERMS)
    correlations = sums / pairs / np.maximum(sums[:, :1] / pairs[:, :1], np.finfo(float).tiny)
    gains = np.cumsum((pairs * correlations**2 - np.log(pairs))[:, 1:], axis=1)
    return (gains.max(axis=1) > 0) & (pairs[:, 1] > _MIN_TERMS)


def _with_em_step(values: Array, missing: Array, calm: Array, order: int) -> ResidualModel:
    """Start from the stretches without gaps, then take a step of EM, which uses all the data."""
    model = _burg(values[None], order, calm & ~missing)
    rows = np.flatnonzero(missing.any(axis=1))
    if len(rows):
        gaps = GapPosterior(_trimmed(model.filters[rows]), missing[rows])
        # One fixed draw of the errors of the fill stands for their covariance.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], missing.shape[1])
        filled, errors = parts = np.stack([values[rows], np.zeros((len(rows), len(signs)))])
        filled[missing[rows]] = gaps.mean(filled)
        errors[missing[rows]] = gaps.draw(signs[gaps.times])
        errors *= model.deviations[rows]
        better = _burg(parts, order, calm[rows])
        model.filters[rows], model.deviations[rows] = better.filters, better.deviations
    return model


def _jumps(values: Array, missing: Array) -> Array:
    """Mark steps so large that they alone would decide a Gaussian fit, and any gap they cross."""
    rows, times = np.nonzero(~missing)
    squares = np.diff(values[rows, times], prepend=0.0) ** 2 * (np.diff(rows, prepend=-1) == 0)
    lengths = np.maximum(np.diff(times, prepend=0), 1)
    rates = squares / lengths  # As in a random walk.
    totals, counts = (np.bincount(rows, x, len(values)) for x in (rates, rates > 0))
    large = np.flatnonzero(rates * counts[rows] > _JUMP**2 * totals[rows])
    edges = np.zeros((len(values), values.shape[1] + 1), np.int8)
    edges[rows[large], times[large] - lengths[large] + 1] = 1
    edges[rows[large], times[large] + 1] -= 1
    return edges.cumsum(axis=1)[:, :-1] > 0


def _correlation_at_a_distance(values: Array, times: Array) -> float:
    """The coefficient of the AR(1) that has the correlation of successive readings."""
    successive = -_burg(values[None, None, times], 1, np.ones((1, len(times)), bool)).filters[0, 1]
    return max(successive, 0.0) ** (1 / np.median(np.diff(times)))


def _burg(parts: Array, order: int, valid: Array) -> ResidualModel:
    """Burg's method, with the order by the BIC.

    The sums of products run over the first axis of `parts`, and over the stretches that
    are `valid` throughout.
    """
    d, whole = len(valid), valid.all()
    forward = backward = parts
    terms = valid.sum(axis=1)
    variances = _dot(parts * valid, parts) / np.maximum(terms, 1)
    current, unexplained, gain = np.eye(1, order + 1).repeat(d, axis=0), np.ones(d), np.zeros(d)
    best, best_unexplained, best_gain = current.copy(), np.ones(d), np.zeros(d)
    for lag in range(1, order + 1):
        forward, backward, terms = forward[..., 1:], backward[..., :-1], terms - 1
        if not whole:
            valid = valid[:, 1:] & valid[:, :-1]
            forward, backward, terms = forward * valid, backward * valid, valid.sum(axis=1)
        enough = terms >= _MIN_TERMS
        if not enough.any():
            break
        energy = _dot(forward, forward) + _dot(backward, backward)
        reflection = -2 * _dot(forward, backward) / np.maximum(energy, np.finfo(float).tiny)
        # A margin keeps the precision matrix of a noiseless series positive definite.
        room = np.sqrt(np.clip(1 - 1e-8 / unexplained, 0, 1)) * enough
        reflection = np.clip(reflection, -room, room)
        column = reflection[:, None]
        forward, backward = forward + column * backward, backward + column * forward
        current[:, : lag + 1] += column * current[:, lag::-1]
        unexplained = unexplained * (1 - reflection**2)
        gain = gain - terms * np.log1p(-(reflection**2)) - np.log(np.maximum(terms, _MIN_TERMS))
        better = gain > best_gain
        best[better], best_gain[better] = current[better], gain[better]
        best_unexplained[better] = unexplained[better]
    return ResidualModel(best, np.sqrt(variances * best_unexplained)[:, None])


def _trimmed(filters: Array) -> Array:
    return filters[:, : np.flatnonzero(filters.any(axis=0)).max(initial=0) + 1]


def _dot(first: Array, second: Array) -> Array:
    return (first[..., None, :] @ second[..., None]).sum(axis=0)[:, 0, 0]
