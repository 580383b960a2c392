"""How often special days are found in dates that explain nothing.

python -m benchmarks.forecast_special_days [N_PANELS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.measure import Report
from trendmf._statistics.calendar import Calendar

# The step, and the range of the number of timestamps.
STEPS = {"D": (90, 2000), "B": (200, 1200), "h": (1000, 6000), "W": (60, 400), "MS": (30, 240)}


def panel(rng, freq):
    """Seasons, walks and heavy-tailed noise with memory, partly shared, or counts around them."""
    d, n = rng.choice([1, 3, 10, 40]), rng.integers(*STEPS[freq])
    start = pd.Timestamp("2005") + pd.Timedelta(days=int(rng.integers(3000)))
    dates = pd.date_range(start, periods=n, freq=freq)
    year = np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365.25 + rng.uniform(0, 6))
    week = rng.normal(size=7)[dates.day_of_week] * (freq in "DBh")
    shocks = rng.standard_t(rng.choice([3, 30]), (d + 1, n))
    noise = signal.lfilter(
        [1], [1, -rng.choice([0, 0.5, 0.8])], shocks[1:] + rng.random() * shocks[0]
    )
    noise *= 2 ** (year * rng.integers(2))
    walks = rng.normal(0, rng.choice([0, 0.2, 1]), (d, n)).cumsum(axis=1)
    X = 200 + rng.uniform(0, 30) * year + rng.uniform(0, 10) * week + walks + noise
    return (rng.poisson(X.clip(0) / rng.choice([10, 400])) if rng.random() < 0.2 else X), dates


def main(count):
    report, rng, shares = Report(), np.random.default_rng(0), []
    for freq in STEPS:
        panels = (panel(rng, freq) for _ in range(count))
        shares.append(np.mean([bool(Calendar.fit(1.0 * X, t.to_numpy())) for X, t in panels]))
        report.add(f"Share of {count} panels with a special day, step {freq}", shares[-1])
    report.add("  of all", np.mean(shares), at_most=0.05)
    report.finish()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
