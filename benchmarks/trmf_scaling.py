"""How the time and the memory of TRMF grow.

python -m benchmarks.trmf_scaling [memory] [growth] [constraints]
"""

import sys
import warnings
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks.measure import Report, best_time, peak_memory
from trendmf import TRMF
from trendmf.dynamics import AutoRegressive, ExponentialSmoothing, Free, Seasonal, Smooth

MODELS = {
    "second order": Smooth(3),
    "order 0.5": Smooth(3, order=0.5),
    "period 168": Seasonal(3, period=168),
    "learned lags 1, 2, 168": AutoRegressive(3, (1, 2, 168)),
    "double exponential": ExponentialSmoothing(3, alpha=0.1, double=True),
    "free": Free(3),
    "automatic": "auto",
}


def simulate(n_series, n_timestamps):
    """Mixtures of two cycles and a slow wave, with noise and 20% gaps."""
    rng = np.random.default_rng(0)
    factors = 2 + np.sin(2 * np.pi * np.arange(n_timestamps) / np.array([[24], [168], [1001]]))
    X = rng.dirichlet(np.ones(3), n_series) @ factors
    X += rng.normal(scale=0.2, size=X.shape)
    X[rng.random(X.shape) < 0.2] = np.nan
    return X


def fit(factors, X, sweeps, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return TRMF(factors, max_iter=sweeps, tol=0, **options).fit(X)


def memory(report):
    X = simulate(20, 200_000)
    for name, factors in MODELS.items():
        # The automatic model is at its largest when its second batch of factors has joined.
        job = partial(fit, factors, X, 17 if factors == "auto" else 2)
        report.add(
            f"GB on 20 x 200,000, X included, {name}",
            (peak_memory(job) + X.nbytes) / 1e9,
            at_most=1,
        )


def growth(report):
    sizes = {"series": [(1000, 500), (10_000, 500)], "length": [(20, 20_000), (20, 200_000)]}
    for axis, shapes in sizes.items():
        small, large = (simulate(*shape) for shape in shapes)
        for name, factors in MODELS.items():
            ratio = best_time(partial(fit, factors, large, 5), 3)
            ratio /= best_time(partial(fit, factors, small, 5), 3)
            report.add(f"Time of 5 sweeps at ten times the {axis}, {name}", ratio, at_most=13)


def constraints(report):
    X = simulate(10_000, 100)
    for k in (3, 10):
        free = best_time(partial(fit, Smooth(k), X, 10), 2)
        for constraint in ("nonnegative", "interval", "simplex"):
            ratio = best_time(partial(fit, Smooth(k), X, 10, constraint=constraint), 2) / free
            report.add(
                f"Time over free, 10,000 series, {k} factors, {constraint}", ratio, at_most=5
            )


if __name__ == "__main__":
    parts = {"memory": memory, "growth": growth, "constraints": constraints}
    report = Report()
    for name in sys.argv[1:] or parts:
        parts[name](report)
    report.finish()
