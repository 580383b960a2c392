"""Wrote `format-1-usage.pickle.gz`, when run with commit f2dfcdb installed.

Each model is pickled on its own, beside the calls that were made on it and what they gave.
"""

import copy
import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from trendmf import SSA, TRMF, RankTauSelector, TrendFactorizer, bases, dynamics

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
t = np.arange(108)
shapes = np.array([t / 50, np.sin(2 * np.pi * t / 12), np.cos(t / 15)])
noise = rng.normal(0, 0.15, (14, 109))
longer = 5 + rng.normal(size=(14, 3)) @ shapes + noise[:, 1:] + 0.7 * noise[:, :-1]
complete, later, new = longer[:10, :96], longer[:10, 96:], longer[10:, :96]
gappy, new_gappy = (np.where(rng.random(X.shape) < 0.15, np.nan, X) for X in (complete, new))
gappy[0, 30:50] = gappy[1, -6:] = gappy[:, 70:73] = new_gappy[0, :10] = np.nan
spiky = gappy - np.nanmin(gappy)
spiky[3, 20] = 60.0
walks = rng.normal(0.2, 1, (3, 400)).cumsum(axis=1)
walks[0, -8:] = np.nan
holiday = (rng.random((1, 108)) < 0.2) * 1.0
own = rng.normal(size=(10, 1, 108))
dates = pd.date_range("2020-01-01", periods=108, freq="D", tz="Europe/Paris")
names = [f"shop {i}" for i in range(10)]
dated = pd.DataFrame(gappy, names, dates[:96])
named = pd.DataFrame(complete, names, dates[:96].strftime("%Y-%m-%d"))


def blocks():
    return [
        dynamics.Smooth(2, order=1.5),
        dynamics.Seasonal(1, period=12, zero_sum=True),
        dynamics.AutoRegressive(1, lags=[1, 12]),
        dynamics.ExponentialSmoothing(1, double=True),
    ]


paper = {"ranks": range(1, 6), "taus": range(3, 40, 2), "heuristic": "slope"}
fourier = TrendFactorizer(basis="fourier")
many = 5 + rng.normal(size=(1100, 3)) @ shapes[:, :24] + rng.normal(0, 0.2, (1100, 24))
fits = {
    "factorizer, gaps": (TrendFactorizer(3, tau=25), gappy),
    "factorizer, gaps, shrunk": (TrendFactorizer(3, tau=25, shrinkage=True), gappy),
    "factorizer, gaps, scaled": (TrendFactorizer(3, tau=6, period=12, scaling="robust"), gappy),
    "factorizer, periodic": (TrendFactorizer(2, basis="periodic", tau=12), complete),
    "factorizer, no basis": (TrendFactorizer(2), complete.astype(np.float32)),
    "factorizer, basis object": (TrendFactorizer(2, basis=bases.Spline(96, 9)), named),
    "selector, complete": (RankTauSelector(), complete),
    "selector, gaps": (RankTauSelector(), gappy),
    "selector, spike": (RankTauSelector(), spiky),
    "selector, dates": (RankTauSelector(scaling="standard"), dated),
    "selector, many series": (RankTauSelector(), many),
    "selector, paper": (RankTauSelector(fourier, **paper), complete),
    "selector, paper, gaps": (RankTauSelector(fourier, **paper), gappy),
    "trmf, gaps": (TRMF(), gappy),
    "trmf, spike": (TRMF(), spiky),
    "trmf, walks": (TRMF(), walks),
    "trmf, noise": (TRMF(), noise[:4, :96]),
    "trmf, dates": (TRMF(scaling="standard"), dated),
    "trmf, constrained": (TRMF(constraint="simplex", max_iter=30), gappy),
    "trmf, interval": (TRMF(blocks(), constraint="interval", max_iter=30), gappy),
    "trmf, blocks": (TRMF(blocks(), scaling="robust", scaling_axis="global", tol=1e-3), gappy),
    "ssa, gaps": (SSA(), gappy),
    "ssa, spike": (SSA(), spiky),
    "ssa, walks": (SSA(), walks),
    "ssa, dates": (SSA(scaling="standard"), dated),
    "ssa, shared": (SSA(shared=True), gappy),
    "ssa, toeplitz": (SSA(24, 4, method="toeplitz"), gappy),
    "ssa, lanczos": (SSA(24, 4, solver="lanczos"), complete.astype(np.float32)),
}
models = {name: (model.fit(X), X) for name, (model, X) in fits.items()}
for name, model in {
    "factorizer, partial_fit": TrendFactorizer(3, tau=25, shrinkage=True),
    "selector, partial_fit": RankTauSelector(),
    "selector, paper, partial_fit": RankTauSelector(fourier, **paper),
}.items():
    models[name] = model.partial_fit(complete[:6]).partial_fit(complete[6:]), complete
extended = np.hstack([gappy, later[:, :6]])
models["trmf, extend"] = TRMF().fit(gappy).extend(later[:, :6]), extended
models["trmf, blocks, extend"] = TRMF(blocks(), tol=1e-3).fit(gappy).extend(later[:, :6]), extended
models["trmf, dates, extend"] = (
    TRMF().fit(dated).extend(pd.DataFrame(later[:, :6], names, dates[96:102])),
    extended,
)

ATTRIBUTES = (
    *("components_", "singular_values_", "explained_variance_ratio_", "noise_variance_"),
    *("n_components_", "n_series_seen_", "n_iter_", "n_features_in_", "feature_names_in_"),
    *("contrast_", "tau_", "basis_", "period_", "ranks_", "taus_", "best_params_", "results_"),
    *("loadings_", "coef_", "ridge_", "objective_", "objective_curve_"),
    *("window_", "eigenvalues_", "filters_"),
)


def calls_on(model, X):
    """Sequences of (method, arguments, keywords); the last one of each gives the result."""
    X = np.asarray(X)
    inputs = [X[:20], *([new_gappy] if X.shape[1] == 96 else [])]
    verbs = ("denoise", "impute", "transform", "score", "decompose", "residuals")
    calls = [[(verb, (Y,), {})] for verb in verbs if hasattr(model, verb) for Y in inputs]
    calls += [[(v, (), {})] for v in ("basis_matrix", "basis_coefficients") if hasattr(model, v)]
    if hasattr(model, "forecast"):
        calls.append([("forecast", (15,), {})])
    if isinstance(model, SSA):
        calls.append([("forecast", (15, "vector"), {})])
    if isinstance(model, TRMF) and len(X) == len(later):
        calls.append([("extend", (later[:, 6:],), {}), ("forecast", (15,), {})])
    if getattr(model, "_stream", None) is not None:
        more = new if X.shape[1] == 96 else X[:5]
        calls.append([("partial_fit", (more,), {}), ("denoise", (more,), {})])
    return calls


def record(model, calls):
    results = []
    for sequence in calls:
        copied = copy.deepcopy(model)
        for method, arguments, keywords in sequence:
            result = getattr(copied, method)(*arguments, **keywords)
        results.append((sequence, np.asarray(result)))
    attributes = {name: getattr(model, name) for name in ATTRIBUTES if hasattr(model, name)}
    return {"pickle": pickle.dumps(model, protocol=4), "calls": results, "attributes": attributes}


stored = {name: record(model, calls_on(model, X)) for name, (model, X) in models.items()}
past = {"regressors": holiday[:, :96], "series_regressors": own[..., :96]}
future = {"regressors": holiday[:, 96:], "series_regressors": own[..., 96:]}
sales = gappy + 2 * holiday[:, :96] + own[:, 0, :96]
for name, model in {"trmf, regressors": TRMF(), "trmf, blocks, regressors": TRMF(blocks())}.items():
    model.fit(sales, weights=np.linspace(0.5, 1, 96)[None], **past)
    stored[name] = record(model, [[("impute", (sales,), past)], [("forecast", (12,), future)]])
pipeline = make_pipeline(TrendFactorizer(2, tau=9), StandardScaler()).fit(complete)
stored["pipeline"] = record(pipeline, [[("transform", (new,), {})]])
for name, model in {
    "unfitted selector": RankTauSelector(fourier, **paper),
    "unfitted trmf": TRMF(blocks(), tol=1e-3),
    "unfitted ssa": SSA(24, 4),
}.items():
    stored[name] = record(model, [[("fit", (complete,), {}), ("denoise", (complete,), {})]])

with (Path(__file__).parent / "format-1-usage.pickle.gz").open("xb") as file:
    file.write(gzip.compress(pickle.dumps(stored, protocol=4), mtime=0))
