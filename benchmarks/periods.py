"""Finding periods, and not inventing them: python -m benchmarks.periods"""

import os
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from benchmarks.measure import Report, best_time, unit
from trendmf._statistics.periods import find_periods

SHAPES = [(1, 60), (1, 400), (10, 36), (10, 400), (60, 150)]
CYCLES = [
    (1, 48, 12),
    (10, 24, 12),
    (3, 60, 7),
    (3, 300, 37),
    (3, 400, 30.44),
    (2, 800, 365.25 / 7),
]
APERIODIC = {
    "white noise": lambda e: e,
    "random walks": lambda e: e.cumsum(axis=1),
    "walks of walks": lambda e: e.cumsum(axis=1).cumsum(axis=1),
    "one shared walk": lambda e: e + e[:, :1] * e[0, ::-1].cumsum(),
    "autoregression": lambda e: lfilter([1], [1, -1.3, 0.6], e),
    "smooth trends": lambda e: 30 * gaussian_filter1d(e[:, ::-1], e.shape[1] / 20) + 0.3 * e,
    "level shifts": lambda e: e + 30 * (e * (e[0, ::-1] > 2.3)).cumsum(axis=1),
}


def seasonal(rng, d, n, period):
    """Three harmonics with a phase of their own in each series, a walk, noise and 10% of gaps."""
    cycles = np.arange(n) / period
    X = sum(np.sin(2 * np.pi * (h * cycles + rng.random((d, 1)))) / h for h in (1, 2, 3))
    X += 0.3 * rng.normal(size=(d, n)) + 0.1 * rng.normal(size=(d, n)).cumsum(axis=1)
    return np.where(rng.random((d, n)) < 0.1, np.nan, X)


def is_right(found, n, period):
    """Exact if the period is whole, and otherwise within a twentieth of a cycle over the record."""
    tolerance = 0.05 if period % 1 else 0
    return len(found) == 1 and abs(n / found[0] - n / period) <= tolerance


if __name__ == "__main__":
    report, rng = Report(), np.random.default_rng(2026)
    print("Percent of 100 panels without a cycle in which one is found")
    for name, make in APERIODIC.items():
        found = [find_periods(make(rng.normal(size=s))) for s, _ in product(SHAPES, range(20))]
        report.add(f"  {name}", sum(map(bool, found)), at_most=5)
    print("Percent of 20 seasonal panels in which the period, and no other, is found")
    for d, n, period in CYCLES:
        right = [is_right(find_periods(seasonal(rng, d, n, period)), n, period) for _ in range(20)]
        report.add(f"  {d} x {n}, period {period:.4g}", 100 * np.mean(right))
    X = seasonal(rng, 100, 2000, 24)
    report.add("Units on 100 x 2,000", best_time(lambda: find_periods(X)) / unit(), at_most=0.7)
    for path in sorted(Path(os.environ.get("TRENDMF_DATA", "."), "panels").glob("*.npz")):
        panel = np.load(path)
        print(f"{path.stem:<14} listed {panel['period']:>3}, found {find_periods(panel['X'])}")
    report.finish()
