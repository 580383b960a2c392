"""The calls that people make, alone and on a busy machine.

    python -m benchmarks.everyday_speed [calls|growth|busy|workers]

The data are a daily and a weekly cycle and a random walk, with random loadings, in noise. SSA gets
a line and two sines in noise, so that two of its eight components are noise.
"""

import multiprocessing
import sys
import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import trendmf
from benchmarks.measure import Report, best_time, peak_memory, unit
from benchmarks.ssa_speed import simulate as line_and_sines


def panel(d, n, gaps=0.0):
    rng, t = np.random.default_rng(0), np.arange(n)
    shapes = np.sin(t * np.pi / 12), np.sin(t * np.pi / 84), rng.normal(0, 0.05, n).cumsum()
    X = rng.normal(size=(d, 3)) @ shapes + rng.normal(0, 0.5, (d, n))
    return np.where(rng.random(X.shape) < gaps, np.nan, X)


def forecast(X, n_jobs=None):
    model = trendmf.PanelForecaster(n_jobs=n_jobs).fit(X)
    return model.forecast(24), *model.forecast_interval(24)


def decompose(X):
    return trendmf.SSA(X.shape[1] // 2, 8).fit_transform(X)


def cluster(X):
    return trendmf.CurveClustering().fit_predict(X)


def fill(estimator, X):
    return estimator().fit(X).impute(X)


def embed(X, n_jobs):
    return trendmf.CurveEmbedding(n_jobs=n_jobs).fit_transform(X)


def grid(X, n_jobs):
    cells = {"ranks": range(1, 16), "taus": range(20, 1500, 20), "heuristic": "slope"}
    model = trendmf.RankTauSelector(trendmf.TrendFactorizer(), **cells, n_jobs=n_jobs)
    return model.fit(X).contrast_


gappy_panel = partial(panel, gaps=0.1)
# The job, its data, their shape, and the most units.
CALLS = {
    "PanelForecaster()": (forecast, panel, 1000, 2000, 25),
    "CurveClustering()": (cluster, panel, 100, 2000, 10),
    "TRMF()": (partial(fill, trendmf.TRMF), gappy_panel, 100, 20_000, 20),
    "RankTauSelector()": (partial(fill, trendmf.RankTauSelector), gappy_panel, 100, 20_000, 30),
    "SSA(n / 2, 8)": (decompose, line_and_sines, 1, 10**6, 9),
}


def calls(report):
    for name, (job, data, d, n, most) in CALLS.items():
        seconds = best_time(partial(job, data(d, n)))
        report.add(f"{name}, {d:,} x {n:,}, {seconds:.1f} s: units", seconds / unit(), at_most=most)


def growth(report):
    """From a tenth of the series, or of the length, to the size in `CALLS`."""
    for name, (job, data, d, n, _) in CALLS.items():
        shapes = [(d, n), (d // 10, n), (d, n // 10)]
        jobs = [partial(job, data(*shape)) for shape in shapes if min(shape)]
        for cost, measure in {"time": partial(best_time, repeats=2), "memory": peak_memory}.items():
            full, *tenths = map(measure, jobs)
            report.add(f"{name}: tenfold growth of the {cost}", full / min(tenths), at_most=13)


def spin():
    while True:
        pass


@contextmanager
def four_busy_processes():
    processes = [multiprocessing.Process(target=spin, daemon=True) for _ in range(4)]
    for process in processes:
        process.start()
    try:
        yield
    finally:
        for process in processes:
            process.kill()


def busy(report):
    X, gappy = panel(200, 1000), gappy_panel(50, 1000)
    jobs = {
        "PanelForecaster()": partial(forecast, X),
        "CurveClustering()": partial(cluster, X),
        "TRMF()": partial(fill, trendmf.TRMF, gappy),
        "RankTauSelector()": partial(fill, trendmf.RankTauSelector, panel(1000, 1000)),
        "SSA()": partial(fill, trendmf.SSA, X[:20]),
    }
    alone = {name: best_time(job, 2) for name, job in jobs.items()}
    with four_busy_processes():
        for name, job in jobs.items():
            report.add(
                f"{name}: times slower when busy", best_time(job, 2) / alone[name], at_most=4.5
            )


def workers(report):
    jobs = {"The grid": (grid, 1500, 2000), "PanelForecaster": (forecast, 1000, 2000)}
    for name, (job, d, n) in (jobs | {"CurveEmbedding": (embed, 10_000, 500)}).items():
        X, results = panel(d, n), []

        def run(n_jobs, job=job, X=X, results=results):
            results.append(job(X, n_jobs))

        with threadpool_limits(1):
            one, two = (best_time(partial(run, n_jobs), 2) for n_jobs in (1, 2))
        np.testing.assert_array_equal(results[0], results[-1])
        report.add(f"{name}, {one:.1f} s: times as fast with n_jobs=2", one / two, at_least=1.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report = Report()
    report.add("seconds in a unit", unit())
    for part in sys.argv[1:] or ("calls", "growth", "busy", "workers"):
        globals()[part](report)
    report.finish()
