"""Clustering of the scoreboard's curves without the number of groups, with gaps and with noise.

    python -m benchmarks.cluster_accuracy [auto] [gaps] [noise] [pipeline]

Each figure is a mean adjusted Rand index. The sets guided the defaults.
"""

import sys
from functools import cache

import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from benchmarks.measure import Report
from benchmarks.scoreboard.sets import load_curves, peers
from trendmf import CurveClustering, CurveEmbedding


def unchanged(X, rng):
    return X


def with_gaps(X, rng):
    return np.where(rng.random(X.shape) < 0.2, np.nan, X)


def with_noise(X, rng):
    return X + rng.normal(0, 0.3, X.shape)


@cache
def mean_score(make_model, damage=unchanged):
    """`make_model` is given the true number of groups."""
    scores = []
    for name in peers("cluster"):
        X, y = load_curves(name)
        labels = make_model(len(set(y))).fit_predict(damage(X, np.random.default_rng(0)))
        scores.append(adjusted_rand_score(y, labels))
    print("   ", *(f"{score:.2f}" for score in scores), flush=True)
    return np.mean(scores)


def auto(report):
    report.add('n_clusters="auto"', mean_score(lambda k: CurveClustering()), at_least=0.28)


def gaps(report):
    complete, damaged = mean_score(CurveClustering), mean_score(CurveClustering, with_gaps)
    report.add("complete curves", complete, at_least=0.38)
    report.add("20% of the entries missing", damaged)
    report.add("  loss", complete - damaged, at_most=0.03)


def noise(report):
    ours = mean_score(CurveClustering, with_noise)
    report.add("noise of standard deviation 0.3", ours)
    gain = ours - mean_score(AgglomerativeClustering, with_noise)
    report.add("  above Ward on the same curves", gain, at_least=0.06)


def pipeline(report):
    score = mean_score(lambda k: make_pipeline(CurveEmbedding(), AgglomerativeClustering(k)))
    report.add("CurveEmbedding, then AgglomerativeClustering", score)
    difference = abs(score - mean_score(CurveClustering))
    report.add("  difference from CurveClustering", difference, at_most=0.02)


if __name__ == "__main__":
    jobs, report = {job.__name__: job for job in (auto, gaps, noise, pipeline)}, Report()
    if not set(sys.argv[1:]) <= set(jobs):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or jobs:
        jobs[name](report)
    report.finish()
