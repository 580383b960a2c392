"""Designs of trends, kinds of noise, and the oracle that the default is measured against."""

import numpy as np
from scipy import fft
from scipy.interpolate import BSpline
from scipy.signal import lfilter

RANK = 3
PERIOD = 24


def _period(n):
    return PERIOD if n >= 200 else 7


def _fourier(n, tau):
    angle = 2 * np.pi * np.outer(np.arange(1, tau // 2 + 1), np.arange(1, n + 1) / n)
    return np.vstack([np.ones(n), *np.stack([np.cos(angle), np.sin(angle)], axis=1) * np.sqrt(2)])


def _paper(rng, n):
    tau = 25 if n >= 200 else 9
    return rng.normal(size=(RANK, tau)) @ _fourier(n, tau)


def _drift(rng, n):
    t = np.linspace(0, 1, n)
    shapes = np.array([t, np.exp(-4 * t), np.tanh(10 * (t - 0.6)), t**2, np.sqrt(t + 0.05)])
    return rng.normal(size=(RANK, 1)) * 0.2 + np.linalg.qr(shapes.T)[0].T[:RANK] * np.sqrt(n)


def _seasonal(rng, n):
    return rng.normal(size=(RANK, _period(n)))[:, np.arange(n) % _period(n)]


def _bumps(rng, n):
    t = np.linspace(0, 1, n)
    centres, widths = rng.uniform(0.1, 0.9, (RANK, 2, 1)), rng.uniform(0.02, 0.08, (RANK, 2, 1))
    return np.exp(-0.5 * ((t - centres) / widths) ** 2).sum(axis=1)


def _chirps(rng, n):
    t = np.linspace(0, 1, n)
    return np.sin(rng.uniform(10, 40, (RANK, 1)) * t**2 + rng.uniform(0, 6, (RANK, 1)))


def _tones(rng, n):
    """Periods that are not whole numbers."""
    return np.sin(2 * np.pi * np.arange(n) / rng.uniform(8, 40, (RANK, 1)) + rng.normal())


TRENDS = {
    "paper": _paper,
    "drift": _drift,
    "seasonal": _seasonal,
    "drift + seasonal": lambda rng, n: _drift(rng, n) + _seasonal(rng, n),
    "no structure": lambda rng, n: rng.normal(size=(RANK, n)),
    "random walks": lambda rng, n: rng.normal(size=(RANK, n)).cumsum(axis=1),
    "bumps": _bumps,
    "steps": lambda rng, n: np.sign(np.arange(n) / n - rng.uniform(0.1, 0.9, (RANK, 1))),
    "chirps": _chirps,
    "tones": _tones,
}


def _autoregressive(rng, d, n, rho=0.8):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(d, n + 50)))[:, 50:]


def _unequal(rng, d, n):
    levels = np.geomspace(1, 10, d)[rng.permutation(d), None]
    return rng.normal(size=(d, n)) * levels / np.sqrt(np.mean(levels**2))


NOISES = {
    "white": lambda rng, d, n: rng.normal(size=(d, n)),
    "AR(1)": _autoregressive,
    "unequal": _unequal,
    "Student": lambda rng, d, n: rng.standard_t(3, (d, n)) / np.sqrt(3),
}


def simulate(design, d, n, sigma, noise="white", seed=0):
    """Data and trend. The trend has a mean square near 3, and the noise one of sigma²."""
    rng = np.random.default_rng(seed)
    factors = TRENDS[design](rng, n)
    factors /= np.sqrt(np.mean(factors**2, axis=1, keepdims=True))
    trend = rng.normal(size=(d, RANK)) @ factors
    return trend + sigma * NOISES[noise](rng, d, n), trend


def svd_error(X, trend):
    left, values, right = np.linalg.svd(X, full_matrices=False)
    return np.mean((left[:, :RANK] * values[:RANK] @ right[:RANK] - trend) ** 2)


def oracle_error(X, trend):
    """The lowest error of any basis, τ and k in hindsight. Uses nothing of trendmf."""
    n = X.shape[1]
    return min(_lowest(Z, T, np.vdot(trend, trend)) for Z, T in _projections(X, trend, n)) / X.size


def _lowest(Z, T, total):
    wide = len(Z) < Z.shape[1]
    if wide:
        Z, T = Z.T, T.T
    vectors = np.linalg.eigh(Z.T @ Z)[1][:, :-8:-1]
    scores = Z @ vectors
    return total + np.cumsum((scores * (scores - 2 * T @ vectors)).sum(axis=0)).min()


def _projections(X, trend, n):
    both, d, p = np.vstack([X, trend]), len(X), _period(n)
    yield X, trend
    sizes = np.unique(np.r_[1:41, np.geomspace(41, max(n, 42), 30).astype(int)])
    sizes = sizes[sizes <= n]
    waves = fft.rfft(both, norm="ortho")[:, : (n + 1) // 2] * np.sqrt(2)
    fourier = np.hstack([waves[:, :1].real / np.sqrt(2), waves[:, 1:].copy().view(float)])
    for nested, taus in ((fft.dct(both, norm="ortho"), sizes), (fourier, np.unique(sizes | 1))):
        yield from ((nested[:d, :tau], nested[d:, :tau]) for tau in taus)

    def onto(rows):
        values, vectors = np.linalg.eigh(rows @ rows.T)
        kept = values > 1e-10 * values[-1]
        Z = both @ rows.T @ (vectors[:, kept] / np.sqrt(values[kept]))
        return Z[:d], Z[d:]

    def cycle(period):
        return (np.arange(n) % period == np.arange(period)[:, None]).astype(float)

    yield from (onto(cycle(period)) for period in range(2, min(n // 2, 50)))
    cosines = np.cos(np.pi * np.outer(np.arange(31), np.arange(n) + 0.5) / n)
    for tau in sizes[(sizes >= 4) & (sizes <= min(n // 2, 150))]:
        knots = np.pad(np.linspace(0, 1, tau - 2), 3, mode="edge")
        splines = BSpline.design_matrix(np.linspace(0, 1, n), knots, 3, True).toarray().T
        yield onto(splines)
        if tau <= 30:
            yield onto(np.vstack([cycle(p), splines]))
            yield onto(np.vstack([cycle(p), cosines[:tau]]))
            yield onto(np.vstack([cycle(p), _fourier(n, tau | 1)]))
