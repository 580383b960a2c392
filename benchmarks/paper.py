"""The paper's Studies 1 to 5: python -m benchmarks.paper [--sets 200] [--figures DIR]"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import Report
from trendmf import RankTauSelector, TrendFactorizer
from trendmf.bases import Fourier
from trendmf.datasets import make_trends

LEVELS = [0.1, 0.5, 1.5, 2.0]
RULES = ["lavielle", "jump", "slope"]
TAUS = range(3, 56, 2)
# For each design: the paper's mean k, mean τ, s.d. of k and s.d. of τ, over 200 data sets.
TABLES = {
    "Table 1 (Study 3)": [
        ({"noise": 0.1}, (3.01, 25.26, 0.099, 0.926)),
        ({"noise": 0.5}, (3.035, 25.18, 0.209, 0.728)),
        ({"noise": 1.5}, (3.045, 25.14, 0.231, 0.618)),
        ({"noise": 2.0}, (3.05, 25.29, 0.267, 1.159)),
    ],
    "Table 2 (Study 4)": [
        ({"noise": 0.1, "rho": -0.8}, (3.0, 25.24, 0.0, 0.973)),
        ({"noise": 0.1, "rho": -0.3}, (3.015, 25.3, 0.157, 1.075)),
        ({"noise": 0.1, "rho": 0.0}, (3.025, 25.25, 0.186, 0.895)),
        ({"noise": 0.1, "rho": 0.3}, (3.005, 25.16, 0.071, 0.760)),
        ({"noise": 0.1, "rho": 0.8}, (3.01, 26.01, 0.099, 2.242)),
    ],
    "Table 3 (Study 4)": [
        ({"noise": 1.5, "rho": -0.8}, (3.05, 25.29, 0.279, 1.030)),
        ({"noise": 1.5, "rho": -0.3}, (3.025, 25.28, 0.157, 0.962)),
        ({"noise": 1.5, "rho": 0.0}, (3.015, 25.25, 0.158, 0.825)),
        ({"noise": 1.5, "rho": 0.3}, (3.025, 25.27, 0.157, 0.936)),
        ({"noise": 1.5, "rho": 0.8}, (1.4, 25.67, 0.783, 5.081)),
    ],
    "Table 4 (Study 5)": [
        ({"noise": 0.5, "df": 50}, (3.02, 25.2, 0.157, 0.807)),
        ({"noise": 0.5, "df": 10}, (3.02, 25.3, 0.122, 1.29)),
        ({"noise": 0.5, "df": 3}, (3.28, 25.4, 0.539, 0.998)),
    ],
}


def outcome(model, X, trend):
    """k, τ and the Frobenius distance to the trend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The choice lies")
        model.fit(X)
    tau = getattr(model, "tau_", None) or getattr(model, "tau", None) or X.shape[1]
    return model.n_components_, tau, np.linalg.norm(model.denoise(X) - trend)


def oracle(X, trend):
    Q = Fourier(600, 55).matrix() / np.sqrt(600)
    Z, T, cells = X @ Q.T, trend @ Q.T, []
    for tau in TAUS:
        left, values, right = np.linalg.svd(Z[:, :tau], full_matrices=False)
        gains = np.cumsum(values * (values - 2 * ((left.T @ T[:, :tau]) * right).sum(axis=1)))
        k = gains[: min(15, tau - 1)].argmin()
        cells.append((k + 1, tau, np.sqrt(np.sum(trend**2) + gains[k])))
    return min(cells, key=lambda cell: cell[2])


def separately(noise, seed):
    """Studies 1 and 2."""
    flat, smooth = (make_trends(tau=tau, noise=noise, random_state=seed) for tau in (None, 25))
    results = {}
    for rule in RULES:
        for top in (15, 35):
            model = RankTauSelector(
                TrendFactorizer(), ranks=range(1, top + 1), taus=None, heuristic=rule
            )
            results[f"k <= {top}", rule] = outcome(model, *flat)
        model = RankTauSelector(
            TrendFactorizer(3, basis="fourier"), ranks=None, taus=TAUS, heuristic=rule
        )
        results["τ alone", rule] = outcome(model, *smooth)
    results["τ alone", "τ = n"] = outcome(TrendFactorizer(3), *smooth)
    return results


def jointly(design, seed, with_default):
    """Studies 3 to 5."""
    data = make_trends(**design, random_state=seed)
    grid = {"ranks": range(1, 16), "taus": TAUS, "heuristic": "slope"}
    results = {
        "slope": outcome(RankTauSelector(TrendFactorizer(basis="fourier"), **grid), *data),
        "true (k, τ)": outcome(TrendFactorizer(3, basis="fourier", tau=25), *data),
        "oracle": oracle(*data),
    }
    return results | {"default": outcome(RankTauSelector(), *data)} if with_default else results


def repeat(study, design, seeds, *more):
    runs = Parallel(-1)(delayed(study)(design, seed, *more) for seed in seeds)
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def pair(values):
    return f"({values[0]:.2f}, {values[1]:.2f})"


def draw(panels, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(
        -(-len(panels) // 2), 2, figsize=(11, 3.2 * -(-len(panels) // 2)), layout="constrained"
    )
    for ax, (title, label, groups) in zip(axes.flat, panels, strict=True):
        for position, methods in enumerate(groups.values()):
            for index, (name, values) in enumerate(methods.items()):
                colour = ["#56B4E9", "#E69F00", "#009E73", "#CC79A7"][index]
                ax.boxplot(
                    values,
                    positions=[position + 0.2 * (index - (len(methods) - 1) / 2)],
                    widths=0.17,
                    patch_artist=True,
                    boxprops={"facecolor": colour},
                    medianprops={"color": "black"},
                    flierprops={"markersize": 3, "markeredgecolor": colour},
                    label=name if position == 0 else None,
                )
        ax.set(title=title, ylabel=label, xticks=range(len(groups)), xticklabels=list(groups))
        ax.legend(fontsize="small")
    figure.savefig(path, dpi=90)


def main(sets, figures):
    report, first = Report(), 10_000
    alone = {s: repeat(separately, s, range(first, first + sets)) for s in LEVELS}
    print("Studies 1 and 2: mean (k, τ), and mean distance to the trend, by s_v")
    for key in alone[LEVELS[0]]:
        means = (alone[s][key].mean(axis=0) for s in LEVELS)
        print(f"{', '.join(key):<20}", *(f"{pair(mean):>16} {mean[2]:6.1f}" for mean in means))

    def panel(title, label, case, column):
        groups = {
            f"s_v = {s}": {
                m: v[:, column]
                for (c, m), v in alone[s].items()
                if c == case and (column == 2 or m in RULES)
            }
            for s in LEVELS
        }
        return title, label, groups

    separate = [
        panel("Study 1: k alone, no trend", "k", "k <= 15", 0),
        panel("Study 1: k alone, no trend", "distance to the trend", "k <= 15", 2),
        panel("Study 1: τ alone", "τ", "τ alone", 1),
        panel("Studies 1 and 2: τ alone", "distance to the trend", "τ alone", 2),
    ]
    joint, scores = [], []
    for title, rows in TABLES.items():
        print(
            f"\n{title:<24}{'mean':>16}{'paper':>16}{'s.d.':>16}{'paper':>16}{'oracle':>16}{'z':>16}"
        )
        groups = {}
        for design, paper in rows:
            first += sets
            results = repeat(jointly, design, range(first, first + sets), len(design) == 1)
            mean, sd = results["slope"].mean(axis=0)[:2], results["slope"].std(axis=0, ddof=1)[:2]
            z = (mean - paper[:2]) / np.sqrt(sd**2 / sets + np.square(paper[2:]) / 200 + 1e-12)
            scores.extend(z)
            name = ", ".join(f"{key}={value}" for key, value in design.items())
            columns = mean, paper[:2], sd, paper[2:], results["oracle"].mean(axis=0), z
            print(f"{name:<24}" + "".join(f"{pair(column):>16}" for column in columns), flush=True)
            if "default" in results:
                exact = {
                    m: np.mean((results[m][:, :2] == (3, 25)).all(axis=1))
                    for m in ("slope", "default")
                }
                print(
                    f"  exactly (3, 25): slope {exact['slope']:.1%}, default {exact['default']:.1%}"
                )
            groups[name.split(", ")[-1]] = {
                method: values[:, 2] for method, values in results.items()
            }
        joint.append((title, "distance to the trend", groups))
    print()
    report.add(f"Largest |z| of the {len(scores)} means", np.abs(scores).max(), at_most=3.2)
    if figures:
        draw(separate, figures / "paper-separate.png")
        draw(joint, figures / "paper-joint.png")
    report.finish()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--figures", type=Path)
    main(**vars(parser.parse_args()))
