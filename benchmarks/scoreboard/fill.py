"""The error of the fills over that of the best of nine peers, picked in hindsight for each case.

The peers are linear interpolation, scikit-learn's KNNImputer and IterativeImputer, ImputeGAP's
CDRec, STMVL, SoftImpute and DynaMMo, statsmodels' DynamicFactorMQ and a small SAITS from PyPOTS.
"""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.preprocessing import StandardScaler

import trendmf
from benchmarks.measure import timed, unit
from benchmarks.scoreboard.protocol import COVERAGE, PATTERNS, fill_case, fill_error, geometric_mean
from benchmarks.scoreboard.sets import load_panel, peers

DEFAULT = "TRMF"
_TARGETS = {
    "ratio": {"at_most": 0.71},
    "worst": {"at_most": 1.1},
    "spikes cost": {"at_most": 1.06},
    "spikes found": {"at_least": 0.9},
    "negative fills": {"at_most": 0},
    "distance of the coverage from 0.8": {"at_most": 0.05},
    "least coverage": {"at_least": 0.6},
    "convergence warnings": {"at_most": 0},
}
TARGETS = {
    "TRMF": {**_TARGETS, "median units": {"at_most": 10}, "most units": {"at_most": 40}},
    "RankTauSelector": {**_TARGETS, "ratio": {"at_most": 0.72}},
}


class Iterative:
    """scikit-learn's imputer, with the standardised series as its features."""

    def fit(self, X):
        scaler = StandardScaler()
        # Without limits, its regressions diverge on some panels.
        imputer = IterativeImputer(min_value=-100, max_value=100, random_state=0)
        self.filled = scaler.inverse_transform(imputer.fit_transform(scaler.fit_transform(X.T))).T
        return self

    def impute(self, X):
        return self.filled


def run(method, names):
    make = Iterative if method == "IterativeImputer" else getattr(trendmf, method)
    cases = {}
    for name, peer in peers("fill", names).items():
        for pattern in PATTERNS:
            case = cases[name, pattern] = _measure(make(), name, pattern)
            # With spikes we are held to the peers' errors without them.
            best = min(peer["points" if pattern == "spikes" else pattern].values())
            case["ratio"] = case["error"] / best
            print(f"{name:14}{pattern:8}", *(f"{key} {value:.3g} " for key, value in case.items()))
    return _figures(cases)


def _measure(model, name, pattern):
    truth, damaged, hidden = fill_case(name, load_panel(name)[0], pattern)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filled, seconds = timed(lambda: model.fit(damaged).impute(damaged))
    case = {
        "error": fill_error(truth, filled, hidden),
        "seconds": seconds,
        "negative": (filled < 0).sum() if truth.min() >= 0 and pattern != "spikes" else 0,
        "unconverged": sum(issubclass(w.category, ConvergenceWarning) for w in caught),
    }
    if hasattr(model, "impute_interval"):
        lower, upper = model.impute_interval(damaged, coverage=COVERAGE)
        case["coverage"] = np.mean(((lower <= truth) & (truth <= upper))[hidden])
    if hasattr(model, "outliers") and pattern == "spikes":
        case["found"] = model.outliers(damaged)[(damaged != truth) & ~hidden].mean()
    return case


def _figures(cases):
    def column(key):
        return [case[key] for case in cases.values() if key in case]

    def ratios(kind):
        return [case["ratio"] for (_, pattern), case in cases.items() if pattern == kind]

    clean = [case["ratio"] for (_, pattern), case in cases.items() if pattern != "spikes"]
    costs = [cases[n, p]["error"] / cases[n, "points"]["error"] for n, p in cases if p == "spikes"]
    figures = {
        "ratio": geometric_mean(clean),
        **{f"  for {kind}": geometric_mean(ratios(kind)) for kind in PATTERNS if kind != "spikes"},
        "worst": max(clean),
        "spikes cost": geometric_mean(costs),
        "negative fills": sum(column("negative")),
        "median seconds": np.median(column("seconds")),
        "most seconds": max(column("seconds")),
        "median units": np.median(column("seconds")) / unit(),
        "most units": max(column("seconds")) / unit(),
        "convergence warnings": sum(column("unconverged")),
    }
    if column("found"):
        figures["spikes found"] = np.mean(column("found"))
    if coverage := column("coverage"):
        figures["coverage"], figures["least coverage"] = np.mean(coverage), min(coverage)
        figures["distance of the coverage from 0.8"] = abs(np.mean(coverage) - COVERAGE)
    return figures
