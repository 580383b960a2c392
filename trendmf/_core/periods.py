"""Whole-number periods that many series share.

The spectrum proposes periods. Each is then tested against an autoregression with a drift, which
explains random walks and smooth trends without any cycle.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, special

from trendmf._core.interpolation import interpolate_gaps
from trendmf._core.types import Array

_MAX_ENTRIES = 2**20
_MAX_ROWS = 32
_MIN_LENGTH = 8
_HARMONICS = (1, 2, 3, 5, 8)
_FALSE_ALARMS = 1e-3
_ALONE = 25

# More independent series than this would make any small misfit of the autoregression significant.
_MAX_INDEPENDENT = 12


def find_periods(X: Array, max_periods: int = 3) -> list[int]:
    """Periods of X that repeat at least twice, the clearest first; empty if there is none.

    X may have gaps. A multiple of a period is listed only if it adds a pattern of its own,
    as a week does to a day.
    """
    if X.shape[1] < _MIN_LENGTH:
        return []
    rows = _standard_sample(X)
    floor = 1e-10 * np.vdot(rows, rows)
    periods: list[int] = []
    while len(periods) < max_periods and np.vdot(rows, rows) > floor:
        period = _clearest_period(rows, periods)
        if period is None:
            break
        periods.append(period)
        rows = _without_cycles(rows, periods)
    return periods


def fold(X: Array, period: int) -> Array:
    """Add up the cycles of each row: (d, n) -> (d, period). The last cycle may be partial."""
    cycles, rest = divmod(X.shape[1], period)
    total = X[:, : cycles * period].reshape(len(X), cycles, period).sum(axis=1)
    total[:, :rest] += X[:, cycles * period :]
    return total


def sum_over_multiples(values: Array) -> Array:
    """For p up to half the length, the sum of `values` at p, 2p, 3p..., and 0 for p = 0."""
    n = len(values)
    total = np.zeros(n // 2 + 1)
    # Short periods have many multiples and long ones few, so each kind gets its own loop.
    split = min(int(np.sqrt(n)) + 1, len(total))
    for period in range(1, split):
        total[period] = values[period::period].sum()
    for multiple in range(1, n // split + 1):
        terms = values[multiple * split :: multiple][: len(total) - split]
        total[split : split + len(terms)] += terms
    return total


def _standard_sample(X: Array) -> Array:
    """A few complete rows of equal size, without level or drift."""
    rows = interpolate_gaps(X[:: max(1, X.size // (4 * _MAX_ENTRIES))])
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(float).tiny)
    rows = _without_line(rows)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows /= np.where(norms > 1e-11, norms, np.inf)
    count = min(_MAX_ROWS, max(2, _MAX_ENTRIES // X.shape[1]))
    if len(rows) <= count:
        return rows
    # Random mixtures keep the spectrum. Principal components of random walks would be sines.
    return np.random.default_rng(0).standard_normal((count, len(rows))) @ rows


def _without_line(rows: Array) -> Array:
    line = np.linspace(-1, 1, rows.shape[1])
    return rows - rows.mean(axis=1, keepdims=True) - np.outer(rows @ line / (line @ line), line)


def _mean_cycle(rows: Array, period: int) -> Array:
    phase = np.arange(rows.shape[1]) % period
    return (fold(rows, period) / np.bincount(phase))[:, phase]


def _without_cycles(rows: Array, periods: list[int]) -> Array:
    # The cycles and the line overlap a little, so one pass would leave some of each.
    for period in periods * 4:
        rows = _without_line(rows - _mean_cycle(rows, period))
    return rows


def _clearest_period(rows: Array, known: list[int]) -> int | None:
    n = rows.shape[1]
    test = _CycleTest(rows, int(np.clip(n // 20, 1 + (n > 15), 8)))
    # An autoregression as long as a cycle imitates it, and better if the cycle grows.
    short_test = _CycleTest(rows, 2) if test.order > 2 else test

    @cache
    def evidence(period: int, cautious: bool = True) -> float:
        # A cycle of fractional length leaves a trace at the periods beside the known one.
        if not 2 <= period <= n // 2 or any(
            abs(n / period - n / p) < 1 or p % period == 0 for p in known
        ):
            return -np.inf
        return (short_test if period <= test.order + 1 else test).evidence(period, cautious)

    best = max(_candidates(rows), key=evidence)
    if evidence(best) <= 0:
        return None
    step = max(1, best**2 // (2 * n))
    while step:
        nearby = max(best, best - step, best + step, key=lambda p: evidence(p, False))
        best, step = nearby, step // 2 if nearby == best else step
    best = max(best, 2 * best, 3 * best, key=evidence)
    divisors = [p for p in range(2, best + 1) if best % p == 0]
    enough = max(0.0, evidence(best) - test.margin)
    best = next((p for p in divisors if evidence(p) >= enough), best)
    # Two cycles are weak proof of a third; a multiple of a known period is expected.
    needed = 12 if n < 3 * best else 2 if any(best % p == 0 for p in known) else 4
    if not _is_peak(rows, best, needed):
        return None

    # A week holds its days, and a common multiple holds two periods: name the short one first.
    energy = {p: np.linalg.norm(_mean_cycle(rows, p)) ** 2 for p in divisors if best % p == 0}
    parts = [p for p in energy if 5 * p <= best and energy[p] > 0.4 * energy[best]]
    parts = [
        p for p in parts if evidence(p) > 0 and energy[p] > 0.9 * max(energy[q] for q in parts)
    ]
    return min(parts, default=best)


def _whitened(rows: Array) -> Array:
    memory = max(0.0, np.vdot(rows[:, 1:], rows[:, :-1]) / np.vdot(rows, rows))
    return rows[:, 1:] - memory * rows[:, :-1]


def _power(rows: Array, size: int) -> Array:
    return (np.abs(fft.rfft(rows, size)) ** 2).sum(axis=0)


def _is_peak(rows: Array, period: int, height: float) -> bool:
    """Tell a cycle from a piece of a broad band, such as the wiggles of a smooth trend."""
    rows = _without_line(_whitened(rows))
    size = 2 * fft.next_fast_len(rows.shape[1], real=True)
    cycle = _mean_cycle(rows, period)
    peaks = _power(cycle, size)
    around = ndimage.uniform_filter1d(_power(rows - cycle, size), 13, mode="mirror")
    # The mean of a long cycle is mostly noise, so its first harmonic may also speak alone.
    first = round(size / period)
    alone = peaks[first] > _ALONE * height * around[first]
    return bool(alone or peaks @ peaks > height * (peaks @ around))


def _candidates(rows: Array) -> list[int]:
    """The periods whose first few harmonics, or all, stand highest in the spectrum."""
    n = rows.shape[1]
    size = 4 * fft.next_fast_len(n, real=True)
    power = _power(_whitened(rows), size)
    level = np.repeat(ndimage.median_filter(power[::4], min(25, n // 2), mode="mirror"), 4)
    periods = np.arange(2, n // 2 + 1)
    found = set()
    for background in (level[: len(power)] + 1e-12 * power.max(), power.mean()):
        excess = power / background - 1.5
        total = np.zeros(len(periods))
        for harmonic in range(1, _HARMONICS[-1] + 1):
            bins = np.rint(harmonic * size / periods).astype(int)
            total += np.where(2 * harmonic <= periods, excess.take(bins, mode="clip"), 0)
            if harmonic in _HARMONICS:
                found.add(total.argmax())
        folded = _folded_energy(fft.irfft(excess, size)[:n])[2:]
        found |= {folded.argmax(), (folded / np.sqrt(periods)).argmax()}
    return sorted(int(periods[position]) for position in found)


def _folded_energy(autocovariance: Array) -> Array:
    """For each period p, the energy of the mean cycle: a sum over the lags that p divides."""
    total = sum_over_multiples(autocovariance)
    total[1] = 0.0
    return np.arange(len(total)) * (2 * total + autocovariance[0])


def _count_independent(rows: Array) -> float:
    overlap = rows @ rows.T
    count = np.trace(overlap) ** 2 / max(np.vdot(overlap, overlap), np.finfo(float).tiny)
    return float(np.clip(count, 1, _MAX_INDEPENDENT))


class _CycleTest:
    """Regress each value on its past and a line, with and without a cycle."""

    def __init__(self, rows: Array, order: int) -> None:
        self.order = order
        self.length = rows.shape[1] - self.order
        self.lagged = sliding_window_view(rows, self.length, axis=1).transpose(1, 0, 2)
        self.line = np.linspace(-1, 1, self.length)
        self.along_line = self.lagged @ self.line
        self.gram = np.einsum("idt,jdt->ij", self.lagged, self.lagged)
        # A trace of white noise keeps the autoregression from predicting a pure sine exactly.
        self.gram += 1e-9 * self.gram[0, 0] * np.eye(self.order + 1)
        folded, line, _ = self._folded(1)
        error, coefficients = self._error(folded, line)
        self.null_error = error + 1e-8 * self.gram[0, 0]
        innovations = _without_line(np.tensordot(coefficients, self.lagged, 1))
        self.independent = _count_independent(innovations)
        # What two needless parameters may gain by chance.
        self.margin = 10 / self.length

    def evidence(self, period: int, cautious: bool) -> float:
        """The likelihood ratio of the best shape of cycle, less what chance would reach.

        `cautious` counts series as one if their cycles are alike, as a shared wiggle would be.
        """
        folded, line, weights = self._folded(period)
        counts = [count for count in _HARMONICS if 3 * count < period]
        angles = (
            np.outer(np.arange(period), np.arange(1, max(counts, default=0) + 1))
            * 2
            * np.pi
            / period
        )
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(period, -1)
        basis = np.linalg.qr(np.column_stack([weights, waves * weights[:, None]]))[0]
        smooth, smooth_line = folded @ basis, line @ basis
        shapes = [(smooth[..., : 2 * c + 1], smooth_line[: 2 * c + 1]) for c in counts]
        # A free shape would take an outlier for a cycle at any phase that occurs once.
        if 2 * period <= self.length:
            shapes.append((folded, line))
        return max((self._surplus(*shape, cautious) for shape in shapes), default=-np.inf)

    def _folded(self, period: int) -> tuple[Array, Array, Array]:
        """The coordinates of the lagged rows and the line in an orthonormal basis of cycles."""
        weights = np.sqrt(np.bincount(np.arange(self.length) % period))
        folded = np.stack([fold(rows, period) for rows in self.lagged])
        return folded / weights, fold(self.line[None], period)[0] / weights, weights

    def _error(self, cycle: Array, line: Array) -> tuple[float, Array]:
        drift = self.along_line - cycle @ line
        gram = self.gram - np.einsum("idp,jdp->ij", cycle, cycle)
        gram -= drift @ drift.T / (self.line @ self.line - line @ line)
        last = np.linalg.inv(gram)[-1]
        return 1 / last[-1], last / last[-1]

    def _surplus(self, cycle: Array, line: Array, cautious: bool) -> float:
        error, coefficients = self._error(cycle, line)
        added = len(line) - 1
        independent = self.independent
        if cautious:
            independent = min(
                independent, 2 * _count_independent(np.tensordot(coefficients, cycle, 1))
            )
        left = self.length - added - 2 - self.order / independent
        if left < 2:
            return -np.inf
        # The F test of `added` parameters a series, allowing for the number of periods tried.
        chance = special.betaincinv(
            independent * left / 2, independent * added / 2, _FALSE_ALARMS / self.length
        )
        return float(np.log(chance * self.null_error / error))
