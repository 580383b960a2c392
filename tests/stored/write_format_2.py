"""Wrote `format-2.pickle.gz`, when run with version 0.2.0 installed.

Each model is pickled on its own, beside the calls that were made on it and what they gave.
"""

import copy
import gzip
import pickle
from pathlib import Path

import numpy as np

import trendmf
from trendmf.dynamics import Seasonal, Smooth

rng, t = np.random.default_rng(0), np.arange(78)
shapes = np.array([t / 50, np.sin(2 * np.pi * t / 12)])
longer = 8 + rng.normal(size=(16, 2)) @ shapes + rng.normal(0, 0.15, (16, 78))
longer[rng.random(longer.shape) < 0.1] = np.nan
longer[3, 20] = longer[13, 30] = -9999
X, later, new = longer[:12, :72], longer[:12, 72:], longer[12:, :72]
clean = np.where(X < -1000, np.nan, X)

fits = {
    "factorizer": (trendmf.TrendFactorizer(3, tau=4, period=11.9, n_harmonics=2, robust=True), X),
    "selector": (trendmf.RankTauSelector(), X),
    "trmf": (trendmf.TRMF(), X),
    "trmf, blocks": (trendmf.TRMF([Smooth(2), Seasonal(1, period=12)], tol=1e-3), clean),
    "ssa": (trendmf.SSA(), X),
    "forecaster": (trendmf.PanelForecaster(), X),
    "embedding": (trendmf.CurveEmbedding(max_shift=3), clean),
    "clustering": (trendmf.CurveClustering(3), clean),
}
VERBS = ("denoise", "impute", "impute_interval", "outliers", "transform", "predict")
CALLS = [
    *([(verb, (data,), {})] for verb in VERBS for data in (clean, new)),
    [("impute", (X,), {})],
    [("forecast", (15,), {})],
    [("forecast_interval", (15,), {})],
    [("extend", (later,), {}), ("forecast", (15,), {})],
]

stored = {}
for name, (model, data) in fits.items():
    state, results = pickle.dumps(model.fit(data), protocol=4), []
    for sequence in (calls for calls in CALLS if hasattr(model, calls[0][0])):
        copied = copy.deepcopy(model)
        for method, arguments, keywords in sequence:
            result = getattr(copied, method)(*arguments, **keywords)
        results.append((sequence, np.asarray(result, float)))
    attributes = {
        key: value
        for key, value in vars(model).items()
        if key.endswith("_") and isinstance(value, np.ndarray | int | float)
    }
    stored[f"format 2, {name}"] = {"pickle": state, "calls": results, "attributes": attributes}

with (Path(__file__).parent / "format-2.pickle.gz").open("xb") as file:
    file.write(gzip.compress(pickle.dumps(stored, protocol=4), mtime=0))
