"""How well `SSA()` denoises, fills and forecasts: python -m benchmarks.ssa_accuracy."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.measure import Report
from trendmf import SSA

N_SERIES = 8


def sine(t, period, rng):
    return np.sin(2 * np.pi * (t / period + rng.random()))


def trend_and_sines(t, rng):
    return 4 * (t / len(t)) ** 2 + t / len(t) + 2 * sine(t, 50, rng) + sine(t, 17, rng)


SIGNALS = {
    "trend and two sines": trend_and_sines,
    "the same on a level of 1e9": lambda t, rng: 1e9 + trend_and_sines(t, rng),
    "no signal": lambda t, rng: 0.0 * t,
    "weak sine": lambda t, rng: 0.5 * sine(t, 9.3, rng),
    "sawtooth of period 24": lambda t, rng: (t + rng.integers(24)) % 24 / 4,
    "random walk": lambda t, rng: np.cumsum(rng.normal(0, 0.3, len(t))),
    "fast random walk": lambda t, rng: np.cumsum(rng.normal(0, 1, len(t))),
    "walk and cycle": lambda t, rng: np.cumsum(rng.normal(0, 0.2, len(t))) + 2 * sine(t, 12, rng),
    "steps": lambda t, rng: np.repeat(rng.normal(0, 3, 5), len(t) // 5),
    "chirp": lambda t, rng: 2 * sine(t + t**2 / len(t), 40, rng),
    "growing cycle": lambda t, rng: np.exp(3 * t / len(t)) * (2 + 0.5 * sine(t, 12, rng)),
}


def simulate(kind, n, rho=0.0, seed=0):
    """Signals, and the same with noise of variance 1."""
    rng = np.random.default_rng(seed)
    signal = np.array([SIGNALS[kind](np.arange(n), rng) for _ in range(N_SERIES)])
    noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(N_SERIES, n + 100)))
    return signal, signal + noise[:, 100:]


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def best_in_hindsight(signal, X):
    """The least error of any one window and number of components."""
    n, errors = X.shape[1], [error(0, signal)]
    for window in {max(4, n // divisor) for divisor in (2, 4, 8, 16, 32, 64)}:
        parts = SSA(window, min(window, 30)).fit(X).decompose(X)
        errors.extend(np.mean((parts.cumsum(axis=1) - signal[:, None]) ** 2, axis=(0, 2)))
    return min(errors)


def interpolate(X):
    t = np.arange(X.shape[1])
    return np.array([np.interp(t, t[~np.isnan(x)], x[~np.isnan(x)]) for x in X])


def main():
    report = Report()
    signal, X = simulate("trend and two sines", 2000, seed=1)
    removed = min(1 - error(SSA().fit_transform([x]), s) for s, x in zip(signal, X, strict=True))
    report.add("share of the noise removed, worst series", removed, at_least=0.9)
    for length in (9, 30, 150):
        gaps = np.arange(2000) % (5 * length) // length == 2
        holed = np.where(gaps, np.nan, X)
        fills = SSA().fit(holed).impute(holed), interpolate(holed)
        ours, linear = (error(fill[:, gaps], X[:, gaps]) for fill in fills)
        report.add(f"gaps of {length}: error over linear interpolation's", ours / linear, at_most=1)

    print("\nSquared error of SSA(), then of the best settings in hindsight; the noise has 1")
    cases = [(60, 0.0), (300, 0.0), (2000, 0.0), (2000, 0.7)]
    print(" " * 28 + "".join(f"{f'N={n}, rho={rho}':>18}" for n, rho in cases))
    for kind in SIGNALS:
        print(f"{kind:<28}", end="")
        for n, rho in cases:
            signal, X = simulate(kind, n, rho, seed=1)
            ours = error(SSA().fit_transform(X), signal)
            print(f"{ours:>11.3f} {best_in_hindsight(signal, X):.3f} ", end="", flush=True)
        print()
    report.finish()


if __name__ == "__main__":
    main()
