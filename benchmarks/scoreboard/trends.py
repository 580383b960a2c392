"""`RankTauSelector()` on the job that it is named for: a few common trends under real noise.

`known` hides trends of a known rank in noise that is correlated between series, or whose memory
differs between series. `real` asks whether two halves of a real panel give the same trends.
"""

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import subspace_angles
from scipy.signal import lfilter

import trendmf
from benchmarks import simulations
from benchmarks.scoreboard.protocol import geometric_mean
from benchmarks.scoreboard.sets import data_file

DEFAULT = "RankTauSelector"
TARGETS = {
    DEFAULT: {
        "ratio": {"at_most": 1.25},
        "worst": {"at_most": 4},
        "right rank": {"at_least": 0.8},
        "moved by the order of rows": {"at_most": 1e-6},
        "median rank": {"at_most": 6},
        "largest rank": {"at_most": 15},
        "explained": {"at_least": 0.75},
    }
}
PANELS = (
    "air",
    "chlorine",
    "eeg",
    "electricity",
    "employment",
    "gas-sensors",
    "metro",
    "temperature",
)


def standardised(X):
    return (X - X.mean(axis=1, keepdims=True)) / X.std(axis=1, keepdims=True)


def autoregressive(shocks, rho):
    """Each row of `shocks` through a first-order filter that keeps its variance."""
    rho = np.broadcast_to(rho, len(shocks))
    return np.array(
        [lfilter([np.sqrt(1 - r * r)], [1, -r], row) for r, row in zip(rho, shocks, strict=True)]
    )


def simulated_noises(rng, d, n):
    def white(rows=d):
        return rng.normal(size=(rows, n))

    def neighbours():
        return autoregressive(white().T, 0.7).T

    yield "two memories", autoregressive(white(), 0.8 * (np.arange(d) >= d // 2))
    yield "all memories", autoregressive(white(), rng.uniform(0, 0.9, d))
    yield "neighbours", neighbours()
    yield "neighbours with memory", autoregressive(neighbours(), 0.6)
    yield "groups of five", 0.6 * white() + 0.8 * np.repeat(white(d // 5), 5, axis=0)
    yield "one shock for all", 0.7 * white() + 0.7 * rng.uniform(0.5, 1.5, (d, 1)) * white(1)


def real_shocks(rng, panel, order=8):
    """What its own past does not predict of each series, with the timestamps shuffled.

    That leaves the real correlations between the series and the real tails, but no trend or cycle.
    """
    rows = []
    for x in standardised(panel):
        past = np.lib.stride_tricks.sliding_window_view(x[:-1], order)
        rows.append(x[order:] - past @ np.linalg.lstsq(past, x[order:], rcond=None)[0])
    return rng.permutation(standardised(np.array(rows)), axis=1)


def smooth_trends(rng, d, n, k):
    t = np.linspace(0, 1, n)
    waves = np.sin(
        2 * np.pi * np.outer(np.arange(k) + rng.uniform(1, 1.6), t) + rng.uniform(0, 6, (k, 1))
    )
    return rng.normal(size=(d, k)) @ standardised(waves)


def cycles(rng, d, n, k):
    """Shapes of three harmonics of one period."""
    angles = 2 * np.pi * np.arange(n) / rng.choice([7, 12, 17.3, 24])
    shapes = [
        sum(rng.normal() / h * np.sin(h * angles + rng.uniform(0, 6)) for h in (1, 2, 3))
        for _ in range(k)
    ]
    return rng.normal(size=(d, k)) @ standardised(np.array(shapes))


def cycles_and_drift(rng, d, n, k):
    return cycles(rng, d, n, 1) + smooth_trends(rng, d, n, k - 1)


DESIGNS = {"smooth": smooth_trends, "cycles": cycles, "mixed": cycles_and_drift}


def oracle_error(X, truth, k):
    """The paper's estimator on the cosines, with the true rank and the best tau in hindsight."""
    coefficients, errors = dct(X, norm="ortho"), []
    for tau in (8, 10, 12, 14, 16, 20, 24, 32, 48):
        U, s, V = np.linalg.svd(coefficients[:, :tau], full_matrices=False)
        errors.append(
            np.mean((idct(U[:, :k] * s[:k] @ V[:k], n=X.shape[1], norm="ortho") - truth) ** 2)
        )
    return min(errors)


def known_cases(data, panels, seed, trends=smooth_trends):
    rng = np.random.default_rng(seed)
    noises = [
        (f"{name} {d}x{n}", noise)
        for d, n in ((30, 300), (300, 600))
        for name, noise in simulated_noises(rng, d, n)
    ]
    noises += [
        (
            f"shocks of {name}",
            real_shocks(rng, np.load(data / "panels" / f"{name}.npz")["X"].astype(float)),
        )
        for name in panels
    ]
    for position, (name, noise) in enumerate(noises):
        k = 2 + position % 2
        truth = trends(rng, *noise.shape, k)
        yield name, truth + noise, truth, k


def known(data, panels=PANELS, seed=0, trends=smooth_trends):
    """The squared error over the oracle's, beside that of the paper's own selection."""
    rows = []
    for name, X, truth, k in known_cases(data, panels, seed, trends):
        ours = trendmf.RankTauSelector().fit(X)
        paper = trendmf.RankTauSelector(
            trendmf.TrendFactorizer(basis="cosine"),
            ranks=range(1, min(16, len(X))),
            taus=range(3, 56, 2),
            heuristic="slope",
        ).fit(X)
        trend, least = ours.denoise(X), oracle_error(X, truth, k)
        order = np.random.default_rng(seed).permutation(len(X))
        moved = np.abs(
            trendmf.RankTauSelector().fit(X[order]).denoise(X[order]) - trend[order]
        ).max()
        rows.append(
            (
                np.mean((trend - truth) ** 2) / least,
                np.mean((paper.denoise(X) - truth) ** 2) / least,
                ours.n_components_ == k,
                moved,
            )
        )
        print(
            f"{name:32} rank {ours.n_components_:3} for {k}  over the oracle {rows[-1][0]:6.2f}  "
            f"the paper's {rows[-1][1]:5.2f}"
        )
    ratios, papers, right, moved = np.array(rows).T
    return {
        "ratio": geometric_mean(ratios),
        "worst": ratios.max(),
        "paper's ratio": geometric_mean(papers),
        "right rank": right.mean(),
        "moved by the order of rows": moved.max(),
    }


def real(data, panels=PANELS):
    """Common trends should come back from either half of the series, and explain the other half.

    `agreement` is the mean squared cosine of the angles between the halves' trends, with 0 for a
    trend that only one half has. `explained` is the share of one half's variance that the other
    half's trends explain.
    """
    rows = []
    for name in panels:
        X = standardised(np.load(data / "panels" / f"{name}.npz")["X"].astype(float))
        halves = np.array_split(np.random.default_rng(0).permutation(X), 2)
        A, B = (trendmf.RankTauSelector().fit(half).components_ for half in halves)
        agreement = np.sum(np.cos(subspace_angles(A.T, B.T)) ** 2) / max(len(A), len(B))
        explained = np.mean(
            [
                np.sum((half @ other.T) ** 2) / half.size
                for half, other in zip(halves, (B, A), strict=True)
            ]
        )
        rank = trendmf.RankTauSelector().fit(X).n_components_
        rows.append((rank, agreement, explained))
        print(
            f"{name:14} {len(X):3} series  rank {rank:3}  agreement {agreement:.2f}  "
            f"explained {explained:.2f}"
        )
    ranks, agreements, explained = np.array(rows).T
    return {
        "median rank": np.median(ranks),
        "largest rank": ranks.max(),
        "agreement": agreements.mean(),
        "explained": explained.mean(),
    }


def other_designs(data, panels):
    """Each design over the best basis, τ and rank in hindsight, with its bands and with gaps."""
    figures = {}
    for design, trends in DESIGNS.items():
        rows = []
        for _, X, truth, k in known_cases(data, panels, 0, trends):
            gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
            model = trendmf.RankTauSelector().fit(X)
            error = np.mean((model.denoise(X) - truth) ** 2)
            with_gaps = np.mean((trendmf.RankTauSelector().fit(gappy).denoise(gappy) - truth) ** 2)
            lower, upper = model.denoise_interval(X)
            inside = np.mean((lower <= truth) & (truth <= upper))
            ratio = error / simulations.oracle_error(X, truth)
            rows.append((ratio, model.n_components_ == k, inside, with_gaps / error))
        ratios, right, inside, gaps = np.transpose(rows)
        figures |= {
            f"{design}: over the best of all bases": geometric_mean(ratios),
            f"{design}: worst": ratios.max(),
            f"{design}: right rank": right.mean(),
            f"{design}: coverage of 80%": inside.mean(),
            f"{design}: 20% gaps over none": geometric_mean(gaps),
            f"{design}: the worst of those": gaps.max(),
        }
    return figures


def run(method, names):
    data, panels = data_file("panels", "").parent, names or PANELS
    return known(data, panels) | real(data, panels) | other_designs(data, panels)
