"""The default selector against the oracle: python -m benchmarks.trend_accuracy [draws]

A cell is a design, a shape and a noise level. Its ratio is that of the errors summed over the
draws. The report has, for each design, the mean ratio of its cells and the worst one.
"""

import sys
from itertools import product

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Report
from benchmarks.simulations import NOISES, TRENDS, oracle_error, simulate, svd_error
from trendmf import RankTauSelector

SHAPES = [(10, 5000), (30, 200), (100, 600), (2000, 50)]
SIGMAS = [0.5, 1.5, 3.0]
STRUCTURED = ["paper", "drift", "seasonal", "drift + seasonal"]
FIRST_SEED = 1000


def errors(design, shape, sigma, noise, draws):
    """Summed over the draws: ours, the oracle's, the SVD's, and ours with 30% gaps."""
    total = np.zeros(4)
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        X, trend = simulate(design, *shape, sigma, noise, seed)
        total[0] += np.mean((RankTauSelector().fit(X).denoise(X) - trend) ** 2)
        total[1:3] += oracle_error(X, trend), svd_error(X, trend)
        if noise == "white":
            X[np.random.default_rng(seed + 500).random(shape) < 0.3] = np.nan
            total[3] += np.mean((RankTauSelector().fit(X).denoise(X) - trend) ** 2)
    return total


def compare(report, title, ratios, limit, by_cell=False):
    print(f"\n{title}")
    for design, cells in zip(TRENDS, ratios, strict=True):
        shape, sigma = np.unravel_index(cells.argmax(), cells.shape)
        worst = f"{cells.max():.2f} at {SHAPES[shape]}, σ={SIGMAS[sigma]}"
        if by_cell:
            report.add(f"  {design}: worst cell", cells.max(), at_most=limit)
        else:
            report.add(f"  {design} (worst cell {worst})", cells.mean(), at_most=limit)


def pure_noise(report):
    shares = []
    for noise, shape in product(NOISES, SHAPES):
        X = np.subtract(*simulate("paper", *shape, 1.0, noise, FIRST_SEED))
        shares.append(RankTauSelector().fit(X).denoise(X).var() / X.var())
    report.add("\nPure noise: largest share of variance in the trend", max(shares), at_most=0.02)


if __name__ == "__main__":
    report, draws = Report(), int(sys.argv[1]) if len(sys.argv) > 1 else 2
    for noise in NOISES:
        cells = product(TRENDS, SHAPES, SIGMAS)
        results = Parallel(-1)(delayed(errors)(*cell, noise, draws) for cell in cells)
        ours, oracle, svd, gappy = np.transpose(results).reshape(4, len(TRENDS), len(SHAPES), -1)
        compare(
            report,
            f"Over the oracle, {noise} noise",
            ours / oracle,
            1.25 if noise == "white" else 1.5,
        )
        if noise == "white":
            compare(report, "Over a plain SVD at the true rank", ours / svd, 1.05, by_cell=True)
            compare(report, "With 30% gaps, over complete data", gappy / ours, 2)
            print("\nTimes below the SVD on 100 x 600, at the worst noise level")
            for design in STRUCTURED:
                gain = (svd / ours)[list(TRENDS).index(design), SHAPES.index((100, 600))]
                report.add(f"  {design}", gain.min(), at_least=4)
    pure_noise(report)
    report.finish()
