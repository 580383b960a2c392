"""Time and memory of SSA beside its peers: python -m benchmarks.ssa_speed [long|ssalib|pyts]."""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.measure import Report, best_time, peak_memory, unit
from trendmf import SSA

# Rssa 1.1 on two cores: one series, window N / 2, six components and their sum.
RSSA_UNITS = {10**5: 1.2, 10**6: 10.0}


def simulate(n_series, n, periods=(50, 17)):
    """A line, sines and unit noise; the signal has two components for each of its terms."""
    t = np.arange(n)
    signal = 10 * t / n + sum(np.sin(2 * np.pi * t / period) for period in periods)
    return signal + np.random.default_rng(0).normal(size=(n_series, n))


def with_noise_components(n):
    """Series whose signal has fewer than six components."""
    level = simulate(1, n) + 5 - 10 * np.arange(n) / n
    return {"one of the six being noise": level, "two being noise": simulate(1, n, periods=(50,))}


def six_components(X):
    return SSA(X.shape[1] // 2, 6).fit_transform(X)


def long(report):
    peaks = []
    for n, rssa in RSSA_UNITS.items():
        job = partial(six_components, simulate(1, n))
        report.add(f"N = {n:,}: units", best_time(job) / unit(), at_most=1.25 * rssa)
        peaks.append(peak_memory(job) / 1e9)
        # Eigenvalues of noise lie close together, which any Lanczos method pays for.
        for name, X in with_noise_components(n).items():
            units = best_time(partial(six_components, X), 3 if n < 10**6 else 1) / unit()
            report.add(f"N = {n:,}, {name}: units", units, at_most=1.25 * rssa)
    report.add("N = 1,000,000: GB", peaks[1], at_most=1)
    report.add("memory at ten times the length, ratio", peaks[1] / peaks[0], at_most=13)


def ssalib(report):
    from ssalib import SingularSpectrumAnalysis

    X = simulate(1, 10_000)

    def peer(solver):
        ssa = SingularSpectrumAnalysis(X[0], window=5000, svd_solver=solver, standardize=False)
        return ssa.decompose(n_components=6).reconstruct({"signal": list(range(6))})["signal"]

    # Its other two solvers compute the full SVD, which takes far longer.
    fastest = min(best_time(partial(peer, s), 1) for s in ("scipy_sparse", "sklearn_randomized"))
    ours = best_time(partial(six_components, X), 5)
    report.add("N = 10,000: times faster than ssalib", fastest / ours, at_least=50)


def pyts(report):
    from pyts.decomposition import SingularSpectrumAnalysis

    X = simulate(100, 480, periods=(50,))
    peer = partial(SingularSpectrumAnalysis(window_size=100, groups=[[0, 1, 2]]).fit_transform, X)
    ours = partial(SSA(100, 3).fit_transform, X)
    report.add("100 x 480: largest difference from pyts", np.abs(peer() - ours()).max())
    report.add("100 x 480: times faster than pyts", best_time(peer) / best_time(ours), at_least=2)


def main():
    report, parts = Report(), {"long": long, "ssalib": ssalib, "pyts": pyts}
    for name in sys.argv[1:] or parts:
        if name == "long" or find_spec(name):
            parts[name](report)
        else:
            print(f"Skipped the comparison with {name}: pip install {name}")
    report.finish()


if __name__ == "__main__":
    main()
