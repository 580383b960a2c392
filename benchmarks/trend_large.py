"""Selection on 8 GB that never sit in memory: python -m benchmarks.trend_large"""

import resource
import sys
import time

import dask
import dask.array as da
import numpy as np
from sklearn.base import clone
from sklearn.decomposition import IncrementalPCA

from benchmarks.measure import Report
from benchmarks.trend_speed import PAPER
from trendmf.bases import Fourier

ROWS, LENGTH = 10_000, 1000
FACTORS = Fourier(LENGTH, 25).expand(np.random.default_rng(0).normal(0, 0.5, (3, 25)))
reads = []


def block(index):
    reads.append(index)
    rng = np.random.default_rng([1, index])
    X = rng.standard_normal((ROWS, LENGTH), dtype=np.float32)
    X += rng.normal(0, 0.2, (ROWS, 3)).astype(np.float32) @ FACTORS.astype(np.float32)
    return X


def stream(model, n_series):
    """Seconds inside `partial_fit`: making the blocks does not count."""
    total = 0.0
    for X in map(block, range(n_series // ROWS)):
        start = time.perf_counter()
        model.partial_fit(X)
        total += time.perf_counter() - start
    return total


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


if __name__ == "__main__":
    report, model = Report(), clone(PAPER)
    tenth, whole = stream(clone(PAPER), 200_000), stream(model, 2_000_000)
    print(f"2,000,000 x 1,000 float32, true (3, 25): chose {model.n_components_, model.tau_}")
    report.add("partial_fit: seconds", whole)
    report.add("  time over a tenth of the series", whole / tenth, at_most=13)

    reads.clear()
    parts = [
        da.from_delayed(dask.delayed(block)(i), (ROWS, LENGTH), np.float32) for i in range(200)
    ]
    start = time.perf_counter()
    with dask.config.set(num_workers=2):
        lazy = clone(PAPER).fit(da.concatenate(parts))
    report.add(
        "Dask, two threads: seconds, making the blocks included", time.perf_counter() - start
    )
    report.add("  passes over the data", len(reads) / 200, at_most=1)
    difference = np.abs(lazy.components_ - model.components_).max()
    report.add("  largest difference from the streamed components", difference, at_most=1e-8)
    report.add("Peak memory of the process, GB", peak_gigabytes(), at_most=1)

    ratio = stream(IncrementalPCA(3), 50_000) / stream(clone(PAPER), 50_000)
    report.add("50,000 x 1,000: times faster than IncrementalPCA(3)", ratio, at_least=10)
    report.finish()
