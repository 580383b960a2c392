"""Inputs on which the noise is hard to judge: python -m benchmarks.trend_noise

Each figure is the squared error of the default selector over that of the better of two trivial
answers: the data themselves, and the mean of each series. Errors are summed over five draws.
With `TRENDMF_DATA`, real curves with added noise follow, as the share of that noise that is left.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Report
from benchmarks.simulations import NOISES, simulate
from trendmf import RankTauSelector

CURVES = sorted(Path(os.environ.get("TRENDMF_DATA", ".")).glob("curves/*.npz"))
SEEDS = range(1000, 1005)


def sparse_counts(rng, d, n):
    rates = 0.12 * rng.gamma(6, 1 / 6, (d, 1)) * (1.1 + np.sin(2 * np.pi * np.arange(n) / 24))
    return rng.poisson(rates), rates


def few_anomalies(rng, d, n):
    X, trend = simulate("paper", d, n, 1.0, seed=rng.integers(2**31))
    return X - X.mean(axis=0), trend - trend.mean(axis=0)


def short_autocorrelated(rng, d, n):
    t = np.linspace(0, 1, n)
    trend = 2 * rng.normal(size=(d, 2)) @ np.array([np.sin(7 * t), t])
    return trend + 0.7 * NOISES["AR(1)"](rng, d, n), trend


def high_rank(rng, d, n):
    rank = 4 * min(d, n) // 5
    trend = rng.normal(size=(d, rank)) @ rng.normal(size=(rank, n))
    return trend + 0.3 * rng.normal(size=(d, n)), trend


def own_walks(rng, d, n):
    walks = rng.normal(size=(d, n)).cumsum(axis=1)
    return walks + 2 * rng.normal(size=(d, n)), walks


def cycles(rng, d, n, periods):
    """Three mixtures of a drift and of three harmonics of each period."""
    t = np.arange(n)
    factors = rng.normal(size=(3, 1)) * t / 500 + sum(
        rng.normal(size=(3, 1)) / h * np.sin(2 * np.pi * h * t / p + rng.uniform(0, 6, (3, 1)))
        for p in periods
        for h in (1, 2, 3)
    )
    trend = rng.normal(size=(d, 3)) @ factors
    return trend + rng.normal(size=trend.shape), trend


CASES = [
    ("Sparse counts", sparse_counts, [(2000, 50), (600, 24), (40, 104)]),
    ("A few series less their mean", few_anomalies, [(4, 240), (8, 240)]),
    ("Short series in AR(1) noise", short_autocorrelated, [(300, 12), (300, 18)]),
    ("Rank of 4/5 of the shorter side", high_rank, [(500, 24), (10, 500)]),
    ("A random walk in each series", own_walks, [(1, 1000), (10, 500), (100, 300)]),
    ("Period 52.18", partial(cycles, periods=[52.18]), [(20, 1000)]),
    ("Periods 7 and 30.44", partial(cycles, periods=[7, 30.44]), [(20, 1000)]),
]


def errors(X, trend):
    guesses = RankTauSelector().fit(X).denoise(X), X, X.mean(axis=1, keepdims=True)
    return [np.mean((guess - trend) ** 2) for guess in guesses]


def noise_left(curves, sigma):
    X = curves + sigma * np.random.default_rng(0).normal(size=curves.shape)
    return errors(X, curves)[0] / sigma**2


if __name__ == "__main__":
    report = Report()
    for name, make, shapes in CASES:
        for d, n in shapes:
            draws = [errors(*make(np.random.default_rng(seed), d, n)) for seed in SEEDS]
            ours, *trivial = np.sum(draws, axis=0)
            report.add(f"{name}, {d:,} x {n:,}", ours / min(trivial))
    for sigma in (0.1, 0.4):
        if left := [noise_left(np.load(path)["X"][:1000].astype(float), sigma) for path in CURVES]:
            report.add(f"{len(left)} sets of curves, σ={sigma}: median noise left", np.median(left))
    report.finish()
