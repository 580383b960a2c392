"""The default selector has no slow inputs: python -m benchmarks.trend_cliffs

Its time is compared with that of four thin SVDs of the same matrix, plus one unit.
"""

import os
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.measure import Report, best_time, unit
from benchmarks.simulations import simulate
from trendmf import RankTauSelector

SHAPE = 1000, 2000
SIGMAS = [0, 1e-6, 1e-3, 0.03, 1]


def own_curves(sigma):
    """Each curve is a Gaussian process of its own, so the singular values fall without a gap."""
    rng = np.random.default_rng(0)
    sizes = 8 * np.exp(-((np.arange(SHAPE[1]) / 60) ** 2))
    return fft.idct(sizes * rng.normal(size=SHAPE), norm="ortho") + sigma * rng.normal(size=SHAPE)


def inputs():
    for path in sorted(Path(os.environ.get("TRENDMF_DATA", ".")).glob("curves/*.npz")):
        yield path.stem, np.load(path)["X"].astype(float)
    for sigma in SIGMAS:
        yield f"three bumps, σ={sigma:g}", simulate("bumps", *SHAPE, sigma)[0]
        yield f"own curves, σ={sigma:g}", own_curves(sigma)


def share_of_allowance(X):
    repeats = 1 if X.size >= 10**6 else 3
    svd = best_time(lambda: np.linalg.svd(X, full_matrices=False), repeats)
    return best_time(lambda: RankTauSelector().fit(X), repeats) / (4 * svd + unit())


if __name__ == "__main__":
    report = Report()
    print("Time over that of 4 thin SVDs plus 1 unit")
    for name, X in inputs():
        report.add(f"  {name}, {X.shape[0]:,} x {X.shape[1]:,}", share_of_allowance(X), at_most=1)
    report.finish()
