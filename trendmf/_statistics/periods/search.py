"""From spectral lines to periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._core.validation import check_number
from trendmf._statistics.periods.changes import standard_changes
from trendmf._statistics.periods.lines import STEPS, WIDTHS, LineTests

# A bound on the chance of a false period, for each of the three kinds of candidate.
_FALSE_ALARMS = 0.01
# The same for a single period that was expected beforehand.
_SUGGESTIVE = 0.05

# Years, weeks and days, in the steps at which data are commonly recorded.
_CALENDAR = (4, 5, 7, 12, 24, 48, 52, 365.25 / 7, 96, 144, 168, 288, 336, 365.25, 1440, 8766)
_COMMON, _SHORTEST_DAY = (7, 12, 24, 52), 12
# The days of a week and the months of a year are among these.
_MULTIPLES = np.arange(2, 13)
_EXPECTED, _WHOLE, _FRACTIONAL = range(3)
# A cycle this many times as long is another season. A half, third or quarter is only a harmonic.
_SHORTEST_WEEK = 5

# The most harmonics that are tested, for each width: few cycles cannot prove a detailed shape.
_HARMONICS = np.array([64, 128, 256, 256, 256])
# Each further harmonic would need a finer grid of fractional periods.
_FRACTIONAL_HARMONICS = 8
# At most this many, spread evenly, go into the final estimate of a period.
_REFINED_HARMONICS = 32


def find_periods(X: Array, max_periods: int = 3) -> list[float]:
    """The periods of X that repeat at least twice, the strongest first; empty if there is none.

    X may have gaps. A period is a whole number, and then an int, unless the data reject that or
    the calendar suggests another, like 365.25. A multiple of a period is listed only if it adds
    a pattern of its own, as a week does to a day. Only the last 65,536 timestamps are read.

    >>> t = np.arange(1000)
    >>> X = np.array([2 * np.sin(2 * np.pi * t / 7) + np.sin(2 * np.pi * t / 29.5)])
    >>> [round(period, 1) for period in find_periods(X)]
    [7, 29.5]
    """
    changes = standard_changes(X)
    if not len(changes):
        return []
    lines = LineTests(changes)
    found: list[float] = []
    unexplained = np.ones(lines.surprise.shape[1], dtype=bool)
    # Some of what is found proves to be a harmonic of what is found later.
    while len(found) < 2 * max_periods and (best := _next_period(lines, found, unexplained)):
        found.append(_plain(best[0]))
        unexplained &= ~_near_harmonics(lines, *best)
    periods: list[float] = []
    for period in (_fundamental(period, found, lines.length) for period in found):
        # The record cannot tell 52 from 52.18 unless they drift half a cycle apart.
        if 1 not in _harmonic_order(period, np.array(periods), lines.length):
            periods.append(period)
    return periods[:max_periods]


def with_expected_periods(X: Array, found: Sequence[float]) -> tuple[float, ...]:
    """The periods `found` in X, shortest first, and one that too few cycles suggest to prove it.

    That is a period of the calendar, or the week of a day that was found. It takes the same test
    at a laxer level and without the correction for a search, since a backtest will judge it again.
    """
    n, expected = X.shape[1], []
    if not found:
        expected = [float(period) for period in _COMMON if 2 * period <= n < 4 * period]
    elif len(found) == 1 and max(_SHORTEST_DAY, n / 29) <= found[0] <= n / 11:
        expected = [7 * found[0]]  # From two weekends to four weeks.
    if expected and len(changes := standard_changes(X)):
        lines, kinds = LineTests(changes), np.full(len(expected), _EXPECTED)
        unexplained = np.ones(lines.surprise.shape[1], dtype=bool)
        for period in found:
            unexplained &= ~_near_harmonics(lines, period, _HARMONICS[0])
        surprise = _add_harmonics(lines, np.array(expected), kinds, unexplained).surprise
        if surprise.max() > -np.log(_SUGGESTIVE):
            found = [*found, _plain(expected[surprise.argmax()])]
    return tuple(sorted(found))


def check_period(value: Any, n_timestamps: int) -> tuple[float, ...] | None:
    """A user's `period` as a tuple, with ints for whole numbers, or None for "auto".

    None and 1 mean that there is no season, and give an empty tuple.
    """
    if isinstance(value, str) and value == "auto":
        return None
    if value is None:
        return ()
    if isinstance(value, str):
        raise ValueError(
            'period must be "auto", None, a number of timestamps or several, such as 12 or '
            f"(24, 168), got {value!r}."
        )
    if isinstance(value, np.ndarray):
        value = value.tolist()
    periods = []
    for item in value if isinstance(value, Iterable) else [value]:
        period = check_number(item, "period", minimum=1)
        if 1 < period < 2 or period > n_timestamps:
            raise ValueError(
                f"period must be between 2 and the length of the series, {n_timestamps:,}, got "
                f'{item!r}. It counts timestamps. Pass "auto" to find it, or None for no season.'
            )
        periods.append(_plain(period))
    return tuple(period for period in dict.fromkeys(periods) if period > 1)


@dataclass(frozen=True)
class _Evidence:
    """For each candidate: minus the log p-value, the harmonics that gave it, and their power."""

    surprise: Array
    n_harmonics: Array
    strength: Array


def _next_period(
    lines: LineTests, known: list[float], unexplained: Array
) -> tuple[float, int] | None:
    """The strongest period that the `unexplained` lines prove, and its number of harmonics."""
    n = lines.length
    periods, kinds = _candidates(lines, known)
    evidence = _add_harmonics(lines, periods, kinds, unexplained)
    # Bonferroni's correction within each kind. Whole periods have weights in proportion to 1 / p.
    n_tests = np.choose(kinds, [(kinds == _EXPECTED).sum(), periods * np.log(n), 4 * n])
    score = evidence.surprise + np.log(_FALSE_ALARMS / n_tests)
    if score.max() <= 0:
        return None

    # The strongest may be a little off, or a harmonic of an expected period, as 6 is of 12.
    strongest = periods[np.argmax(np.where(score > 0, evidence.strength, -1))]
    order = _harmonic_order(strongest, periods, n)
    multiple = np.isin(periods, np.outer(known, _MULTIPLES))
    rivals = order == 1
    if not (kinds[rivals] == _EXPECTED).any():
        plausible = multiple | (order < _SHORTEST_WEEK) | (periods == 12)
        rivals |= (kinds == _EXPECTED) & (order > 1) & plausible
    best = np.argmax(np.where(rivals, score, -np.inf))
    count = evidence.n_harmonics[best]
    if multiple[best]:
        return periods[best], count
    harmonics = np.arange(1, count + 1)
    steps = _steps(lines, harmonics * (n / periods[best]))
    surprise = unexplained[steps] * lines.surprise[_width_index(lines, periods[best]), steps]
    harmonics = harmonics[surprise > surprise.mean() / 2]  # An absent harmonic would only mislead.
    near = (kinds != _FRACTIONAL) & (np.abs(n / periods - n / periods[best]) < 0.25)
    return _refine(lines, periods[best], harmonics, periods[near], kinds[near]), count


def _candidates(lines: LineTests, known: list[float]) -> tuple[Array, Array]:
    """The periods to test, and the kind of each."""
    n, longest = lines.length, lines.n_timestamps / 2
    multiples = np.outer([period for period in known if period % 1 == 0], _MULTIPLES).flat
    expected = np.array([period for period in (*_CALENDAR, *multiples) if period <= longest])
    whole = np.arange(2, int(longest) + 1)
    # The last harmonic moves by a quarter of a cycle from one fractional period to the next.
    turn = max(2, n / (2 * _FRACTIONAL_HARMONICS))
    slow = np.arange(2, turn, 0.25 / _FRACTIONAL_HARMONICS)
    fast = np.exp(np.arange(np.log(turn), np.log(n / 2), 0.5 / n))
    groups = expected, whole, n / np.r_[slow, fast]
    return np.concatenate(groups), np.repeat(range(3), [len(group) for group in groups])


def _near_harmonics(lines: LineTests, period: float, n_harmonics: int) -> Array:
    """The steps within a cycle of the harmonics of `period`.

    The high harmonics of a smooth year are left free, or they would hide the lines of a week.
    """
    spacing = lines.length / period
    frequencies = np.arange(lines.surprise.shape[1]) / STEPS
    nearest = np.maximum(np.rint(frequencies / spacing), 1)
    last = np.inf if n_harmonics >= _HARMONICS[0] else 2 * max(n_harmonics, _FRACTIONAL_HARMONICS)
    return (np.abs(frequencies - nearest * spacing) < 1) & (nearest <= last)


def _add_harmonics(lines: LineTests, periods: Array, kinds: Array, unexplained: Array) -> _Evidence:
    """Combine the tests of the first 1, 2, 4... or all harmonics by Fisher's method.

    The tail of their sum comes from the signed root of the deviance, which does not underflow.
    """
    frequencies, widths = lines.length / periods, _width_index(lines, periods)
    most = np.where(kinds == _FRACTIONAL, _FRACTIONAL_HARMONICS, _HARMONICS[widths])
    last = np.minimum(np.minimum(most, periods // 2), lines.n_events)
    # The last cell is an added zero, which the harmonics past a candidate's last one read.
    addends = np.broadcast_arrays(lines.surprise, lines.strength, 1.0)
    tables = [np.pad(addend * unexplained, ((0, 0), (0, 1))) for addend in addends]
    total, power, count = sums = np.zeros((3, len(periods)))
    root, strength = np.full(len(periods), -np.inf), np.zeros(len(periods))
    n_harmonics, done = np.ones(len(periods), int), 0
    while len(active := np.flatnonzero(last > done)):
        harmonics = np.arange(done + 1, max(2 * done, 1) + 1)[:, None]
        done = harmonics[-1, 0]
        cells = _steps(lines, harmonics * frequencies[active])
        cells += widths[active] * tables[0].shape[1]
        cells[harmonics > last[active]] = -1
        for running, table in zip(sums, tables, strict=True):
            running[active] += table.take(cells).sum(axis=0)

        terms = np.maximum(count[active], 1)
        mean = np.maximum(total[active] / terms, 1)
        latest = np.sqrt(2 * terms * (mean - 1 - np.log(mean)))
        better = active[latest > root[active]]
        root[active] = np.maximum(root[active], latest)
        n_harmonics[better] = np.minimum(done, last[better])
        if done >= _FRACTIONAL_HARMONICS:
            # Once the harmonics of a cycle have faded, a line further up is another cycle's.
            last[(n_harmonics < done) & (root > -special.ndtri(_FALSE_ALARMS))] = 0
        # A multiple of a period has the same lines among more harmonics, and so ranks lower.
        strength[active] = np.maximum(strength[active], power[active] / np.sqrt(terms))
    return _Evidence(-special.log_ndtr(-root), n_harmonics, strength)


def _refine(lines: LineTests, period: float, harmonics: Array, near: Array, kinds: Array) -> float:
    """The period of greatest likelihood, where each step to a less plain kind must be proved."""
    n, width = lines.length, WIDTHS[_width_index(lines, period)]
    offsets = np.linspace(-0.25, 0.25, 101) / np.sqrt(harmonics[-1])
    free = np.maximum(n / (n / period + offsets), 2)
    periods, kinds = np.r_[near, free], np.r_[kinds, np.full(len(free), _FRACTIONAL)]
    likelihood = np.zeros(len(periods))
    for harmonic in harmonics[:: 1 + len(harmonics) // _REFINED_HARMONICS]:
        likelihood += lines.likelihood(harmonic * n / periods, harmonic * n / period, width)
    # A drift over the whole record means nothing if it is under half a timestamp, or if summer
    # time may have caused it: that moves a daily cycle by 1/24, and a fitted drift by up to twice.
    drift = np.abs(n / near - n / periods[likelihood.argmax()])
    if np.any((drift * near < 0.5) | (drift < 2 / 24) & (kinds[: len(near)] == _EXPECTED)):
        likelihood[len(near) :] = -np.inf
    # Long whole periods lie close together, and each is that much less likely beforehand.
    prior = _FALSE_ALARMS**kinds / np.where(kinds == _EXPECTED, 1, max(len(near), 1))
    return periods[np.argmax(likelihood + np.log(prior))]


def _fundamental(period: float, found: list[float], n: int) -> float:
    """The one of `found` of whose shape `period` is only a part; else `period` itself."""
    order = _harmonic_order(period, np.array(found), n)
    own_season = (order >= _SHORTEST_WEEK) & (period >= min(_CALENDAR)) & (period % 1 == 0)
    # Nor does a period of the calendar give way to a multiple that is not one.
    own_season |= (period in _CALENDAR) & ~np.isin(found, _CALENDAR)
    longer = np.array(found)[(order > 1) & ~own_season]
    return _fundamental(_plain(longer.min()), found, n) if len(longer) else period


def _harmonic_order(period: float, periods: Array, n: int) -> Array:
    """Which harmonic `period` is of each of `periods`, to half a cycle in the record; else 0."""
    order = np.rint(periods / period)
    return np.where(np.abs(order * n / periods - n / period) < 0.5, order, 0)


def _width_index(lines: LineTests, periods: Array | float) -> Any:
    """The widest test whose neighbours stop a cycle short of the next harmonic."""
    n_cycles = lines.n_timestamps / periods
    return np.maximum(np.searchsorted(WIDTHS, n_cycles - 1, side="right") - 1, 0)


def _steps(lines: LineTests, frequencies: Array) -> Array:
    return np.rint(STEPS * frequencies).astype(np.intp)


def _plain(period: float) -> float:
    return int(period) if period % 1 == 0 else float(period)
