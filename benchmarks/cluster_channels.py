"""Curves of several channels, beside k-means: python -m benchmarks.cluster_channels

Needs aeon, which ships the two sets from the UEA archive (Bagnall et al., 2018). Each figure is an
adjusted Rand index. The sets guided how the filters read the channels.
"""

import numpy as np
from aeon.datasets import load_basic_motions, load_japanese_vowels
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from benchmarks.measure import Report
from trendmf import CurveClustering


def padded(cases):
    n = max(case.shape[1] for case in cases)
    widths = [((0, 0), (0, n - case.shape[1])) for case in cases]
    return np.array(
        [np.pad(*pair, constant_values=np.nan) for pair in zip(cases, widths, strict=True)]
    )


def k_means(X, y):
    """The better of the channels end to end as they are, and each standardised."""
    standard = (X - np.nanmean(X, (0, 2), keepdims=True)) / np.nanstd(X, (0, 2), keepdims=True)
    model = KMeans(len(set(y)), n_init=10, random_state=0)
    tables = (np.nan_to_num(curves).reshape(len(X), -1) for curves in (X, standard))
    return max(adjusted_rand_score(y, model.fit_predict(table)) for table in tables)


if __name__ == "__main__":
    report = Report()
    for load in (load_basic_motions, load_japanese_vowels):
        cases, y = load()
        X, name = padded(cases), load.__name__.removeprefix("load_")
        peer = k_means(X, y)
        report.add(f"{name}: k-means", peer)
        ours = adjusted_rand_score(y, CurveClustering(len(set(y))).fit_predict(X))
        report.add(f"{name}: CurveClustering", ours, at_least=round(peer, 3))
    report.finish()
