"""The calendar effects of a panel.

On the scale of its link (the logarithm, for a positive series), series i on day t is

    y_it = level_it + season_it + Σ_k β_ik f_k(t) + noise_it,        β_ik ~ N(μ_k, τ_k²).

The level is smooth, and the season is a pattern of weekdays and a smooth year. f_k marks the days
of rule k; for weeks it counts them, and for months it is a regressor of Bell and Hillmer, "Modeling
time series with calendar variation" (1983). Each hour of the day counts as a series of its own.
μ_k and τ_k are estimated from the panel, so a noisy series borrows the effect of the others.

A holiday on a fixed date meets every weekday, so for daily data its f_k is adapted in two ways. It
fades on a weekday that is quiet anyway. And it spills over to a Monday or Friday that stands in for
it, or that bridges it to the weekend.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.calendar.clock import YEAR, step_in_days
from trendmf._statistics.calendar.grid import Grid
from trendmf._statistics.calendar.holidays import read_holidays
from trendmf._statistics.calendar.regression import LocalRegression
from trendmf._statistics.calendar.rules import Rule, rule_name, weekday
from trendmf._statistics.calendar.search import find_rules, pooled_series, without_edges
from trendmf._statistics.effects import Effect, Link
from trendmf._statistics.pooling import TINY, normalised, row_quantiles

# The last days or longer steps that are read, and the series that the search pools.
_MAX_CELLS, _MAX_POOLED = 4096, 128
_MIN_CELLS = 16
# An effect is erratic if its error is this many times the noise of an ordinary day.
_ERRATIC = 2.0
# A weekday and the days since the holiday: Monday for a Sunday or a Saturday, Friday for a
# Saturday, the Monday before a Tuesday, and the Friday after a Thursday.
_SPILLS = ((0, 1), (0, 2), (4, -1), (0, -1), (4, 1))


def calendar_effect(X: Array, clock: Array, holidays: Any = None) -> Effect | None:
    """The calendar's effect on each entry of X, or None if the dates explain nothing.

    X is (n_series, n_timestamps) with NaN for gaps, and `clock` its rising local datetime64.
    """
    calendar = Calendar.fit(X, clock, holidays)
    return calendar.effect(clock) if calendar else None


@stored("statistics.Calendar")
@dataclass(frozen=True)
class Calendar:
    """`coef` holds β and `variance` that of its error on a new day: (n_series, n_hours, n_rules).

    `weekday_shares` (n_rules, 7) is the part of an effect that each weekday shows, and `spills`
    (n_rules, 5) the parts that go to the days of `_SPILLS`. `noise` is a column with the
    standard deviation of an ordinary day.
    """

    link: Link
    span: int
    hours: Array
    holidays: dict[str, Array]
    rules: list[Rule]
    weekday_shares: Array
    spills: Array
    coef: Array
    variance: Array
    noise: Array

    @classmethod
    def fit(cls, X: Array, clock: Array, holidays: Any = None) -> "Calendar | None":
        """None if no rule is given or found."""
        named, span = read_holidays(holidays, clock), max(round(step_in_days(clock)), 1)
        link = Link.of(X)
        Y, hours, grid = _on_grid(link.transform(X), clock, span, named)
        if 2 * span > YEAR or np.count_nonzero(~np.isnan(Y).all(axis=0)) < _MIN_CELLS:
            return None
        sample = Y[np.linspace(0, len(Y) - 1, min(len(Y), _MAX_POOLED)).astype(int)]
        given = _given_rules(grid)
        rules = find_rules(pooled_series(sample, grid), grid, given)
        rules = without_edges(sample, grid, rules, len(given))
        if not rules:
            return None
        shares, spills = np.ones((len(rules), 7)), np.zeros((len(rules), len(_SPILLS)))
        if span == 1:
            shares, spills = _adapt_to_weekdays(sample, grid, rules)
        coef, variance, noise = _estimate(Y, grid, rules, _columns(grid, rules, shares, spills))
        shape = len(X), len(hours), -1
        coef, variance = coef.reshape(shape), variance.reshape(shape)
        noise = noise.reshape(shape).mean(axis=1)
        return cls(link, span, hours, named, rules, shares, spills, coef, variance, noise)

    def effect(self, clock: Array) -> Effect:
        """At any dates, past or future."""
        grid = Grid.of(clock, self.span, self.holidays)
        columns = _columns(grid, self.rules, self.weekday_shares, self.spills)
        hour = np.searchsorted(self.hours, _hours(clock)).clip(max=len(self.hours) - 1)
        size, variance = np.zeros((2, len(self.coef), len(clock)))
        for position in np.unique(hour):
            at = hour == position
            size[:, at] = self.coef[:, position] @ columns[:, at]
            variance[:, at] = self.variance[:, position] @ columns[:, at] ** 2
        return Effect(self.link, size, np.sqrt(variance))

    def is_erratic(self, clock: Array) -> Array:
        """Mark the entries whose effect is too uncertain to show what an ordinary day would be."""
        error = self.effect(clock).error
        return error > _ERRATIC * np.maximum(self.noise, np.median(error, axis=1, keepdims=True))

    def names(self) -> list[str]:
        """Those of the rules, the best proved first."""
        names = (rule_name(rule) for rule in self.rules)
        return list(dict.fromkeys(names))


def _hours(clock: Array) -> Array:
    return clock.astype("datetime64[h]").astype(int) % 24


def _on_grid(
    Y: Array, clock: Array, span: int, holidays: dict[str, Array]
) -> tuple[Array, Array, Grid]:
    """The series on the last cells, and the hours of the day that each has a row for."""
    grid, hours = Grid.of(clock, span, holidays), np.zeros(1, int)
    if span > 1:
        return Y[:, -_MAX_CELLS:], hours, replace(grid, starts=grid.starts[-_MAX_CELLS:])
    days = np.arange(max(grid.starts[0], grid.starts[-1] + 1 - _MAX_CELLS), grid.starts[-1] + 1)
    kept = grid.starts >= days[0]
    cells, Y = grid.starts[kept] - days[0], Y[:, kept]
    if step_in_days(clock) < 0.75:
        hours, hour = np.unique(_hours(clock[kept]), return_inverse=True)
        cells = cells + len(days) * hour
    totals, counts = (
        np.array([np.bincount(cells, row, len(hours) * len(days)) for row in values])
        for values in (np.nan_to_num(Y), ~np.isnan(Y))
    )
    means = totals / np.where(counts > 0, counts, np.nan)
    return means.reshape(-1, len(days)), hours, replace(grid, starts=days)


def _given_rules(grid: Grid) -> list[Rule]:
    """One for each of the user's holidays, if the data hold any."""
    if grid.monthly or not grid.column(("holidays", 0, 0)).any():
        return []
    return [("holiday", key, 0) for key in range(len(grid.holidays))]


def _columns(grid: Grid, rules: list[Rule], shares: Array, spills: Array) -> Array:
    """The f_k: (n_rules, n_cells)."""
    days = weekday(grid.starts)
    columns = np.array([grid.column(rule) for rule in rules]) * shares[:, days]
    for k, j in np.argwhere(spills):
        (family, key, _), (day, shift) = rules[k], _SPILLS[j]
        columns[k] += spills[k, j] * (days == day) * grid.column((family, key, shift))
    return columns


def _regress(Y: Array, grid: Grid, columns: Array) -> LocalRegression:
    """On the `columns`, and after them the seasons."""
    ordinary = (np.count_nonzero(columns, axis=0) == 0) | grid.monthly
    return LocalRegression.fit(Y, np.vstack([columns, grid.seasons()]), grid.reach, ordinary)


def _adapt_to_weekdays(Y: Array, grid: Grid, rules: list[Rule]) -> tuple[Array, Array]:
    """The weekday shares and the spills that fit the mean series best."""
    columns, days = np.array([grid.column(rule) for rule in rules]), weekday(grid.starts)
    fit = _regress(Y, grid, columns)
    counts = np.sum(~np.isnan(Y), axis=0)
    seen = counts > 0
    residual = np.nansum(fit.residuals, axis=0) / np.maximum(counts, 1)
    effects, week = np.split(fit.coef.mean(axis=0)[: len(rules) + 7], [len(rules)])
    given = np.array([rule[0] == "holiday" and not rule[2] for rule in rules])
    if given.any():  # A holiday that has not come yet is expected to be like the others.
        unseen = ~np.any(columns * seen, axis=1)
        effects[given & unseen] = effects[given].mean()
    noise = np.mean(residual[seen] ** 2) + TINY
    present = np.isin(np.arange(7), days[seen])
    quiet = present * np.maximum(np.median(week[present]) - week, 0)
    shares, fading = np.ones((len(rules), 7)), np.linspace(0, 1, 5)
    for k, column in enumerate(columns * seen):
        # A closed day is like a Sunday, and so a dip is expected to fade as far as a Sunday allows.
        expected = 0.75 * (effects[k] < 0)
        options = 1 - np.outer(fading, quiet / max(quiet.max(), abs(effects[k]) / 2, TINY))
        target, trials = residual + effects[k] * column, options[:, days] * column
        sizes = trials @ target / (np.sum(trials**2, axis=1) + TINY)
        misfit = np.sum((target - sizes[:, None] * trials) ** 2, axis=1) / noise
        best = np.argmin(misfit + ((fading - expected) / 0.5) ** 2)
        shares[k], effects[k] = options[best], sizes[best]
        residual = target - sizes[best] * trials[best]
    fixed = np.array([rule[0] in ("date", "holiday") and not rule[2] for rule in rules])
    free = seen & ~columns.any(axis=0)
    spills = np.zeros((len(rules), len(_SPILLS)))
    for j, (day, shift) in enumerate(_SPILLS):
        moved = np.array([grid.column((family, key, shift)) for family, key, _ in rules])
        regressor = (fixed * effects) @ moved * (days == day) * free
        # The prior of a spill has a standard deviation of a half.
        spill = regressor @ residual / (regressor @ regressor + noise / 0.5**2)
        spills[fixed, j] = np.clip(spill, 0, 1)
    return shares, spills


def _estimate(Y: Array, grid: Grid, rules: list[Rule], columns: Array) -> tuple[Array, ...]:
    """The posterior means of β, the variance of their errors on a new day, and the noise."""
    fit, k = _regress(Y, grid, columns), len(rules)
    coef, variance = fit.coef[:, :k], fit.variance[:, :k]
    # A special day differs from year to year by more than the noise of an ordinary one.
    weights = ~np.isnan(Y) @ (columns**2).T
    misfit = np.nan_to_num(fit.residuals**2 - fit.deviation**2) @ (columns**2).T
    occurrences = np.maximum(weights / ((columns**2).max(axis=1) + TINY), 2)
    extra = np.maximum(misfit, 0) / (weights + TINY) * occurrences / (occurrences - 1)
    extra = extra * (not grid.monthly)
    variance = np.where(weights > 0, variance + extra / occurrences, np.inf)
    coef, variance = _shrink(coef, variance)
    if (given := np.array([rule[0] == "holiday" and not rule[2] for rule in rules])).any():
        coef[:, given], variance[:, given] = (
            A.T for A in _shrink(coef[:, given].T, variance[:, given].T)
        )
    return coef, np.nan_to_num(variance, posinf=0) + extra, fit.deviation


def _shrink(estimates: Array, variance: Array) -> tuple[Array, Array]:
    """The posterior means and variances of each column's entries, as draws from one normal law.

    Its variance is estimated by moments, as by DerSimonian and Laird (1986). An entry that was
    never seen has an infinite `variance`.
    """
    seen = np.isfinite(variance)
    variance = np.where(seen, variance, 0) + TINY
    typical = row_quantiles(np.where(seen, variance, np.nan).T, [0.5])[0].T
    say = normalised((seen / (variance + typical)).T + TINY).T * seen
    mean = np.sum(say * estimates, axis=0)
    between = np.sum(say * ((estimates - mean) ** 2 - variance), axis=0)
    between = np.maximum(between, (mean / 10) ** 2)  # No two effects are known to be equal.
    own = seen * between / (between + variance)
    posterior = (1 - own) * (between + np.sum(say**2 * variance, axis=0))
    return mean + own * (estimates - mean), np.where(seen.any(axis=0), posterior, np.inf)
