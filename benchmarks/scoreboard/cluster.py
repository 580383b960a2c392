"""The adjusted Rand index, given the true number of groups."""

import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

import trendmf
from benchmarks.measure import timed, unit
from benchmarks.scoreboard.sets import load_curves, peers

DEFAULT = "CurveClustering"
TARGETS = {
    "CurveClustering": {
        "mean": {"at_least": 0.38},
        "sets above KASBA": {"at_least": 13},
        "units": {"at_most": 200},
    },
}


def run(method, names):
    """A `method` that only transforms is followed by Ward's linkage."""
    rows, seconds = [], 0.0
    for name, peer in peers("cluster", names).items():
        X, y = load_curves(name)
        k, model = len(set(y)), getattr(trendmf, method)()
        if hasattr(model, "fit_predict"):
            model.set_params(n_clusters=k)
        else:
            model = make_pipeline(model, AgglomerativeClustering(k))
        labels, took = timed(model.fit_predict, X)
        rows.append({"ours": adjusted_rand_score(y, labels), **peer})
        seconds += took
        print(f"{name:30}", *(f"{key} {value:5.2f} " for key, value in rows[-1].items()))
    means = {key: np.mean([row[key] for row in rows]) for key in rows[0]}
    ours = means.pop("ours")
    return {
        "mean": ours,
        **{f"mean of {key}": value for key, value in means.items()},
        "sets above KASBA": sum(row["ours"] > row["KASBA"] for row in rows),
        "units": seconds / unit(),
    }
