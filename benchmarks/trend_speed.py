"""Speed and memory of the trend selection: python -m benchmarks.trend_speed"""

import numpy as np
from sklearn.decomposition import PCA

from benchmarks.measure import Report, best_time, peak_memory, unit
from trendmf import RankTauSelector, TrendFactorizer
from trendmf.bases import Fourier
from trendmf.datasets import make_trends

TRENDTM_UNITS = 7.6
PAPER = RankTauSelector(
    TrendFactorizer(basis="fourier"), ranks=range(1, 16), taus=range(3, 56, 2), heuristic="slope"
)


def seconds(model, X, repeats=3):
    return best_time(lambda: model.fit(X), repeats)


def small(report):
    X, _ = make_trends(random_state=0)
    ratio = TRENDTM_UNITS * unit() / seconds(PAPER, X, 50)
    report.add("100 x 600, paper: times faster than TrendTM", ratio, at_least=100)
    report.add("100 x 600, default: units", seconds(RankTauSelector(), X) / unit(), at_most=0.98)
    X[np.random.default_rng(0).random(X.shape) < 0.3] = np.nan
    units = seconds(RankTauSelector(), X) / unit()
    report.add("100 x 600, default with 30% gaps: units", units, at_most=15)


def tall(report):
    X, _ = make_trends(100_000, 1000, random_state=0)
    matrix = Fourier(1000, 55).matrix()
    product, pca, paper = (
        best_time(lambda: X @ matrix.T, 5),
        seconds(PCA(3), X),
        seconds(PAPER, X, 5),
    )
    report.add("100,000 x 1,000, paper: time over X @ Λ.T", paper / product, at_most=2)
    report.add("  times faster than PCA(3)", pca / paper, at_least=4)
    report.add("  extra memory over X", peak_memory(lambda: PAPER.fit(X)) / X.nbytes, at_most=0.25)
    report.add("  time over a tenth of the series", paper / seconds(PAPER, X[:10_000]), at_most=13)
    default = seconds(RankTauSelector(), X, 2)
    report.add("100,000 x 1,000, default: time over PCA(3)", default / pca, at_most=2.7)


def long(report):
    X, _ = make_trends(13, 1_000_000, random_state=0)
    ratio = seconds(PAPER, X) / seconds(PAPER, make_trends(13, 100_000, random_state=0)[0])
    report.add("13 x 1,000,000, paper: time over a tenth of the length", ratio, at_most=13)
    report.add("  extra memory over X", peak_memory(lambda: PAPER.fit(X)) / X.nbytes, at_most=2)


if __name__ == "__main__":
    report = Report()
    report.add("seconds in a unit", unit())
    for part in (small, tall, long):
        part(report)
    report.finish()
