"""Time and memory of clustering many curves: `python -m benchmarks.cluster_large [N_CURVES]`."""

import resource
import sys

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.measure import Report, timed, unit
from trendmf import CurveClustering, CurveEmbedding


def cylinder_bell_funnel(n_curves, n_timestamps=200):
    """Saito's three shapes: a plateau, a rise and a fall, of random start, length and height."""
    rng = np.random.default_rng(0)
    kinds, t = rng.integers(3, size=n_curves), np.linspace(0, 128, n_timestamps)
    X = rng.normal(size=(n_curves, n_timestamps))
    for curve, kind in zip(X, kinds, strict=True):
        phase = (t - rng.uniform(16, 32)) / rng.uniform(32, 96)
        curve += rng.normal(6) * (np.abs(phase - 0.5) <= 0.5) * (1, phase, 1 - phase)[kind]
    return X, kinds


def cycles_and_walk(n_curves, n_timestamps):
    """A daily and a weekly cycle and a random walk, with random loadings, in noise."""
    rng, t = np.random.default_rng(0), np.arange(n_timestamps)
    walk = rng.normal(0, 0.1, n_timestamps).cumsum()
    factors = [np.sin(2 * np.pi * t / 24), np.sin(2 * np.pi * t / 168), walk]
    return rng.normal(size=(n_curves, 3)) @ factors + rng.normal(0, 0.5, (n_curves, n_timestamps))


if __name__ == "__main__":
    n_curves, report = int(sys.argv[1]) if sys.argv[1:] else 100_000, Report()
    X, kinds = cylinder_bell_funnel(n_curves)
    _, tenth = timed(CurveClustering().fit_predict, X[: n_curves // 10])
    labels, seconds = timed(CurveClustering().fit_predict, X)
    # The peak of the whole process, the data included. Linux counts kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    report.add(f"{n_curves:,} curves of 200 points, units", seconds / unit(), at_most=400)
    report.add("  over the time of a tenth of them", seconds / tenth, at_most=13)
    report.add("  peak memory, GB", peak / 1e9, at_most=2)
    report.add("  adjusted Rand index", adjusted_rand_score(kinds, labels), at_least=0.9)
    one, two = (timed(CurveEmbedding(n_jobs=n).fit_transform, X[:10_000])[1] for n in (1, 2))
    report.add("embedding of 10,000: times faster with n_jobs=2", one / two, at_least=1.5)
    _, seconds = timed(CurveClustering().fit, cycles_and_walk(100, 2000))
    report.add("100 curves of 2,000 points, units", seconds / unit(), at_most=10)
    report.finish()
