"""`TRMF()` on 4 GB that never sit in memory: python -m benchmarks.trmf_large [GB]

The series are made chunk by chunk on a local cluster of two workers, one of which dies on the way.
"""

import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from benchmarks.measure import Report
from trendmf import TRMF

ROWS, LENGTH = 5000, 1000
_t = np.arange(LENGTH)
FACTORS = np.vstack([np.sin(2 * np.pi * _t / np.array([[24], [7], [301]])), 2 * _t / LENGTH])


def chunk(index, marker=None):
    """40 MB of series with 20% gaps. The first process to see the file `marker` ends abruptly."""
    if marker is not None and marker.exists():
        marker.unlink()
        os._exit(1)
    rng = np.random.default_rng(index)
    X = rng.normal(size=(ROWS, len(FACTORS))) @ FACTORS
    X += rng.random(X.shape) - 0.5
    X[rng.random(X.shape, dtype=np.float32) < 0.2] = np.nan
    return X


def lazy(count, marker=None):
    parts = (dask.delayed(chunk)(i, marker if i == count // 2 else None) for i in range(count))
    return da.concatenate([da.from_delayed(part, (ROWS, LENGTH), float) for part in parts])


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


if __name__ == "__main__":
    count = round(float(sys.argv[1] if sys.argv[1:] else 4) * 1e9 / (8 * ROWS * LENGTH))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    report = Report()
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
    ):
        marker = Path(folder) / "fail once"
        marker.touch()
        start = time.perf_counter()
        model = TRMF().fit(lazy(count, marker))
        report.add(f"Seconds for {count * ROWS:,} x {LENGTH:,}", time.perf_counter() - start)
        report.add("  workers lost", int(not marker.exists()), at_least=1)
        report.add("  factors found, of 4", model.n_components_ - 1)
        report.add(
            "  GB at most in a worker", max(client.run(peak_gigabytes).values()), at_most=1.5
        )
        report.add("  GB at most in the client", peak_gigabytes(), at_most=1.5)
        on_cluster = TRMF().fit(lazy(2))
    X = np.vstack([chunk(0), chunk(1)])
    difference = np.abs(on_cluster.impute(X) - TRMF().fit(X).impute(X)).max()
    report.add("10,000 series: difference from the fills in memory", difference, at_most=1e-6)
    report.finish()
