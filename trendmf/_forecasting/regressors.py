"""The effect of known regressors on each series.

On the scale of its link, a series is

    y_t = Σ_j g_j(f_jt) + r_t,        r_t - r_(t-c) = μ + ρ (r_(t-1) - r_(t-1-c) - μ) + noise,

where c is the shortest cycle. Plain least squares would credit a regressor with any trend or season
that it resembles, so the fit is that of Cochrane and Orcutt, "Application of least squares
regression to relationships containing auto-correlated error terms" (1949). Each g_j is a line, or
a linear spline with knots at quantiles of f_j. The link is additive or proportional. Each series
takes the form whose errors one step ahead have the least BIC.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.effects import Effect, Link
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.pooling import TINY, magnitude

_KNOTS = np.array([0.2, 0.4, 0.6, 0.8])


@stored("forecasting.RegressorModel")
@dataclass(frozen=True)
class RegressorModel:
    """`knots` and `slopes` are (n_series, n_regressors, 1 + n_knots).

    The first knot is the median, where g_j is 0, and the first slope that of the line. The others
    add to the slope beyond their knots, away from the median. `relative_error` is a column with
    the standard error of each series' effects over their size.
    """

    link: Link
    knots: Array
    slopes: Array
    relative_error: Array

    @classmethod
    def fit(cls, X: Array, common: Array, own: Array, cycle: int = 1) -> "RegressorModel":
        """On the regressors `common` to all series, (q, n), and each series' `own`, (d, r, n)."""
        cycle = cycle if 3 * cycle <= X.shape[1] else 1
        links = Link.of(X, proportional=False), Link.of(X)
        additive, proportional = (link.transform(X) for link in links)
        shape = len(X), len(common) + own.shape[1], 1 + len(_KNOTS)
        knots, slopes, errors = np.zeros(shape), np.zeros(shape), np.zeros((len(X), 1))
        chosen = links[1].sparse.copy()
        for row in range(len(X)):
            values = np.vstack([common, own[row]])
            knots[row] = np.quantile(values, [0.5, *_KNOTS], axis=1, method="lower").T
            terms, logs = _terms(values, knots[row]), proportional[row]
            if links[1].proportional[row]:
                # The errors may grow with the level whichever way the effect acts, so both links
                # are judged under the better of the two assumptions.
                level = np.exp(interpolate_gaps(logs[None])[0])
                kept = np.where(np.isnan(logs), np.nan, additive[row])
                kept = kept * (links[0].unit / links[1].unit)[row]
                plain = _best_form(kept, terms, cycle, [np.ones(len(level)), level])
                fit = _best_form(logs, terms, cycle, [1 / level, np.ones(len(level))])
                chosen[row] = fit.bic + 2 * np.log(level[fit.times]).sum() < plain.bic
            if not chosen[row] or links[1].sparse[row]:
                fit = _best_form(logs if chosen[row] else additive[row], terms, cycle, [])
            slopes[row], errors[row] = fit.slopes, fit.relative_error
            if links[1].sparse[row]:  # From shares of the mean to shares of the level without them.
                slopes[row] /= max(1 - np.tensordot(fit.slopes, terms).mean(), 0.1)
        return cls(Link.of(X, proportional=chosen), knots, slopes, errors)

    def effect(self, common: Array, own: Array) -> Effect:
        size = np.empty((len(own), own.shape[2]))
        for row, (knots, slopes) in enumerate(zip(self.knots, self.slopes, strict=True)):
            size[row] = np.tensordot(slopes, _terms(np.vstack([common, own[row]]), knots))
        return Effect(self.link, size, self.relative_error * np.abs(size))

    def describe(self) -> str:
        proportional = np.sum(self.link.proportional | self.link.sparse)
        curved = self.slopes[..., 1:].any(axis=(1, 2)).sum()
        count = self.slopes.shape[1]
        return f"{count}, proportional in {proportional:,} series and curved in {curved:,}"

    def mean_slopes(self, X: Array, common: Array, own: Array) -> Array:
        """The least-squares line through each regressor's effect, in the units of X: (d, q + r)."""
        rest = np.nan_to_num(interpolate_gaps(self.effect(common, own).remove(X)).mean(axis=1))
        lines = np.zeros(self.slopes.shape[:2])
        for row, (knots, slopes) in enumerate(zip(self.knots, self.slopes, strict=True)):
            values = np.vstack([common, own[row]])
            sizes = np.einsum("jk,jkn->jn", slopes, _terms(values, knots))
            link = Link(*(column[[row]] for column in vars(self.link).values()))
            factor, offset = link.factor_and_offset(sizes)
            centred = values - values.mean(axis=1, keepdims=True)
            products = np.sum(centred * (rest[row] * (factor - 1) + offset), axis=1)
            lines[row] = products / (np.sum(centred**2, axis=1) + TINY)
        return lines


@dataclass(frozen=True)
class _Form:
    bic: float
    slopes: Array
    relative_error: float
    times: Array


def _terms(values: Array, knots: Array) -> Array:
    """The line and the hinges of each regressor: (n_regressors, 1 + n_knots, n)."""
    terms = values[:, None] - knots[..., None]
    sides = np.sign(_KNOTS - 0.5)[: knots.shape[1] - 1, None]
    terms[:, 1:] = np.maximum(sides * terms[:, 1:], 0)
    return terms


def _best_form(series: Array, terms: Array, cycle: int, spreads: list[Array]) -> _Form:
    """Start from lines, and bend each regressor in turn if that lowers the BIC."""
    used = np.zeros(terms.shape[:2], bool)
    used[:, 0] = True
    best = _fit_form(series, terms, used, cycle, spreads)
    for j, line in enumerate(terms[:, 0]):
        if len(np.unique(line)) > 2:
            bent = used.copy()
            bent[j] = terms[j].any(axis=1)
            if (form := _fit_form(series, terms, bent, cycle, spreads)).bic < best.bic:
                best, used = form, bent
    return best


def _fit_form(series: Array, terms: Array, used: Array, cycle: int, spreads: list[Array]) -> _Form:
    """`spreads` are what the size of the errors may be proportional to, if it is not constant."""
    unit = magnitude(terms[used])
    columns = np.vstack([terms[used] / unit, series])
    lag = cycle * (cycle > 1)
    if lag:
        columns = columns[:, lag:] - columns[:, :-lag]
    pairs = np.flatnonzero(~np.isnan(columns[-1, 1:] + columns[-1, :-1]))
    slopes, times = np.zeros(used.shape), pairs + 1 + lag
    count, freedom = len(unit), len(pairs) - len(columns)
    if freedom < 2:
        return _Form(np.inf, slopes, 0.0, times)
    now, before = (
        part - part.mean(axis=1, keepdims=True)
        for part in (columns[:, pairs + 1], columns[:, pairs])
    )
    correlation = 1.0
    for _ in range(3):
        whitened = now - correlation * before
        design, target = whitened[:-1], whitened[-1]
        # The ridge leaves out a regressor of which only rounding errors remain.
        coef = np.linalg.solve(design @ design.T + 1e-10 * np.eye(count), design @ target)
        errors, earlier = now[-1] - coef @ now[:-1], before[-1] - coef @ before[:-1]
        correlation = np.clip(errors @ earlier / (earlier @ earlier + TINY), -1, 1)
    residuals = target - coef @ design
    inverse_f = np.sum(residuals**2) / freedom / (np.sum((coef @ design) ** 2) / count + TINY)
    # James and Stein's factor, 1 - 1 / F, removes the effects that chance explains.
    slopes[used] = coef / unit[:, 0] * max(1 - inverse_f, 0)
    deviance = min(
        len(times) * np.log(np.mean((residuals / spread[times]) ** 2) + 1e-20)
        + 2 * np.log(spread[times]).sum()
        for spread in spreads or [np.ones(len(series))]
    )
    return _Form(deviance + count * np.log(len(times)), slopes, min(inverse_f, 1) ** 0.5, times)
