"""Forward selection of the special days.

The series are pooled into their mean and two principal components. Each has its level and seasons
taken off, and its residuals ranked. If a rule means nothing, the ranks u of its m days are uniform,
and -Σ log u has a gamma distribution of shape m (Fisher's method). A rank bounds what one day can
prove, so a storm or a strike never makes its date special.

Bonferroni's correction turns the best rule's p-value into the number of rules that chance would
make as good. The k-th rule may have k times the level of the first, which controls the share of
false discoveries (Benjamini and Gavrilov, "A simple forward selection procedure based on false
discovery rate control", 2009).
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from scipy import ndimage, special

from trendmf._core.types import Array
from trendmf._statistics.calendar.grid import MAX_SHIFT, Grid
from trendmf._statistics.calendar.regression import LocalRegression
from trendmf._statistics.calendar.rules import WIDELY_KEPT, Rule, shifted
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.periods import find_periods

# The chance of finding any rule in dates that explain nothing.
_FALSE_ALARMS = 0.03
# The mean and the two components are tested with these shares of it.
_SHARES = np.array([0.6, 0.25, 0.15])
_MAX_RULES = 64
# A special day stands out from both sides by this share of its effect, and so many standard errors.
_LEAST_SHOWN, _LEAST_ERRORS = 1 / 3, 2


def pooled_series(Y: Array, grid: Grid) -> Array:
    """The mean of the series and their first principal components, without level and seasons."""
    fit = LocalRegression.fit(Y, grid.seasons(), grid.reach, np.ones(Y.shape[1]))
    scores = np.nan_to_num(fit.residuals / fit.deviation)
    # A gross error in one series must not pass for a component of the panel.
    scores = np.arcsinh(scores / 3)
    rest = scores - scores.mean(axis=0)
    vectors = np.linalg.eigh(rest @ rest.T)[1][:, ::-1][:, : min(len(Y), len(_SHARES)) - 1]
    directions = np.vstack([np.full(len(Y), 1 / len(Y)), vectors.T])
    return np.where(np.isnan(Y).all(axis=0), np.nan, directions @ scores)


def find_rules(pooled: Array, grid: Grid, given: list[Rule]) -> list[Rule]:
    """The `given` rules, and after them those that the `pooled` series support."""
    if grid.monthly:
        return _month_rules(pooled, grid)
    # A cycle of two or four weeks stays in step with "the second Monday of May" for years.
    cycle = max((int(p) for p in find_periods(pooled[:1]) if p in (14, 28)), default=7)
    rules, seasons = list(given), grid.seasons(cycle)
    # The level is mended once the special days no longer pull at it, and more of them show.
    for _ in range(3):
        columns = np.array([grid.column(rule) for rule in rules]).reshape(-1, pooled.shape[1])
        ordinary = columns.sum(axis=0) == 0
        fit = LocalRegression.fit(pooled, np.vstack([seasons, columns]), grid.reach, ordinary)
        if not (more := _forward(_standardised(fit.residuals, grid.reach), grid, rules)):
            break
        rules += more
    return rules


def _standardised(residuals: Array, reach: int) -> Array:
    """Over their local size, or the days of a noisy season would have all the extreme ranks."""
    sizes = ndimage.median_filter(interpolate_gaps(np.abs(residuals)), (1, 4 * reach + 1))
    return residuals / (sizes + 1e-6)


def _forward(residuals: Array, grid: Grid, known: list[Rule]) -> list[Rule]:
    """Add the best rule while it beats chance, and keep them up to the last that is proved."""
    path: list[Rule] = []
    n_kept, seen = 0, ~np.isnan(residuals[0])
    tried = list(known)
    while len(tried) < _MAX_RULES:
        n_false, rule = min(_tests(residuals, grid, tried))
        if n_false > 1:
            break
        tried.append(rule)
        if _is_redundant(np.array([grid.column(each)[seen] for each in (*known, *path, rule)])):
            continue
        path.append(rule)
        if n_false < _FALSE_ALARMS * (len(known) + len(path)):
            n_kept = len(path)
        days = seen & (grid.column(rule) > 0)
        residuals[:, days] -= np.median(residuals[:, days], axis=1, keepdims=True)
    return path[:n_kept]


def _is_redundant(columns: Array) -> bool:
    """Whether the last rule mostly repeats the others and the level, and so has no clear effect."""
    columns = np.vstack([np.ones(columns.shape[1]), columns])
    left = columns[-1] - np.linalg.lstsq(columns[:-1].T, columns[-1], rcond=None)[0] @ columns[:-1]
    return bool(3 * left @ left < columns[-1] @ columns[-1])


def _tests(residuals: Array, grid: Grid, found: list[Rule]) -> Iterator[tuple[float, Rule]]:
    """The best rule of each group, after the number that chance would make as good."""
    seen = ~np.isnan(residuals[0])
    # Residuals of rounding size tie, and a tie counts against a rule.
    values = np.round(np.vstack([residuals, -residuals])[:, seen], 2)
    ranks = np.array([np.searchsorted(np.sort(row), row, side="right") for row in values])
    surprises = -np.log(ranks / seen.sum())
    shares = np.tile(_SHARES[: len(residuals)] / _SHARES[: len(residuals)].sum() / 2, 2)[:, None]

    def best(rules: list[Rule], totals: Array, counts: Array) -> tuple[float, Rule]:
        # Days that are extreme in both directions are only noisy.
        totals = totals * (np.roll(totals, len(residuals), axis=0) < counts)
        chances = (special.gammaincc(np.maximum(counts, 1), totals) / shares).min(axis=0)
        chances[[rule in found for rule in rules] | (counts == 0)] = np.inf
        return n_groups * np.count_nonzero(counts) * chances.min(), rules[chances.argmin()]

    # A day next to a special one is likelier than any other, and so has a small group of its own.
    anchors = {("holidays", 0, 0) if rule[::2] == ("holiday", 0) else rule for rule in found}
    near = [shifted(rule, side * grid.span) for rule in sorted(anchors) for side in (-1, 1)]
    near = [rule for rule in near if abs(rule[2]) <= MAX_SHIFT]
    n_groups = len(grid.families) + 2
    for rules in filter(None, (WIDELY_KEPT, near)):
        columns = np.array([grid.column(rule)[seen] > 0 for rule in rules])
        if columns.any():
            yield best(rules, surprises @ columns.T, columns.sum(axis=1))
    for family in grid.families:
        keys = grid.keys(family)[seen]
        cells = np.nonzero(keys >= 0)[0]
        present, position, counts = np.unique(
            keys[keys >= 0], return_inverse=True, return_counts=True
        )
        if len(present):
            totals = np.array([np.bincount(position, row[cells]) for row in surprises])
            yield best([(family, int(key), 0) for key in present], totals, counts)


def without_edges(Y: Array, grid: Grid, rules: list[Rule], n_given: int) -> list[Rule]:
    """The given `rules`, and those whose days are peaks or dips and not the edge of a season.

    A smooth level rounds off an edge, and so leaves residuals on the same dates every year. But
    those readings lie between the medians of the cells before them and of the cells after them.
    """
    if grid.monthly or len(rules) == n_given:
        return rules
    columns, seasons = np.array([grid.column(rule) for rule in rules]), grid.seasons()
    ordinary = columns.sum(axis=0) == 0
    fit = LocalRegression.fit(Y, np.vstack([columns, seasons]), grid.reach, ordinary)
    effects, week = np.split(fit.coef, [len(rules), len(rules) + 7 * (grid.span == 1)], axis=1)[:2]
    rest, reach = Y - week @ seasons[: week.shape[1]], grid.reach | 1
    padded = np.pad(interpolate_gaps(rest), ((0, 0), (reach, reach)), mode="reflect")
    medians = ndimage.median_filter(padded.ravel(), reach).reshape(padded.shape)
    before, after = (medians[:, at : at + Y.shape[1]] for at in (reach // 2, 3 * reach // 2 + 1))
    beyond = np.nan_to_num(
        rest - np.clip(rest, np.minimum(before, after), np.maximum(before, after))
    )
    weights = effects / fit.deviation**2
    shown = np.sum(weights * (beyond @ columns.T), axis=0)
    claimed = np.sum(weights * effects * (~np.isnan(Y) @ columns.T**2), axis=0)
    # By chance, `shown` has the variance `claimed`.
    clear = shown > np.maximum(_LEAST_SHOWN * claimed, _LEAST_ERRORS * np.sqrt(claimed))
    clear[:n_given] = True
    # The effects of the others change once some rules are gone.
    kept = list(compress(rules, clear))
    return rules if clear.all() else without_edges(Y, grid, kept, n_given)


def _month_rules(pooled: Array, grid: Grid) -> list[Rule]:
    """By t-tests in the mean series, since months differ by degree and not by special days."""
    rules: list[Rule] = []
    seasons, candidates = grid.seasons(), dict(grid.month_columns)
    n = np.count_nonzero(~np.isnan(pooled[0]))

    def chance(rule: Rule) -> float:
        columns = np.vstack([seasons, *map(grid.column, [*rules, rule])])
        fit = LocalRegression.fit(pooled[:1], columns, grid.reach, np.ones(pooled.shape[1]))
        freedom = n - len(columns)
        variance = fit.variance[0, -1] * np.nansum(fit.residuals**2) / freedom / fit.deviation**2
        return 2 * special.stdtr(freedom, -abs(fit.coef[0, -1]) / np.sqrt(variance.item() + 1e-18))

    while candidates and n > 2 * len(seasons) + len(rules):
        least, rule = min((chance(rule), rule) for rule in candidates)
        if least * len(candidates) > _FALSE_ALARMS * (len(rules) + 1):
            break
        rules.append(rule)
        del candidates[rule]
    return rules
